"""Where to draw nodes and communities. Places in the plane are complex numbers until they are returned."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path
from threadpoolctl import threadpool_limits

from skcommunity._graph.csr import Graph, entry_rows, keep_entries, normalize_rows, offsets, one_hot, with_data
from skcommunity._graph.labels import compact, components, contract, group_members, renumber
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.network import links_to
from skcommunity._utils.typing import Array, Sparse

SMALL_GRAPH = 500  # nodes, or communities, whose pairs can all be weighed
_MOST_COMPONENTS = 100  # that are laid out by their edges; smaller ones are drawn as plain discs
_AROUND_COMPONENT = 0.5
_ROUNDS = 100
_BETWEEN_COMMUNITIES = 2.5  # the length of such an edge, where others have 1
_DISC_MARGIN = 1.25
_SMOOTHING_STEPS = 30
_PULL = 0.4  # how far a node moves towards the other communities to which it links
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def _as_columns(places: Array) -> Array:
    return np.column_stack([places.real, places.imag])


def _place_by_stress(lengths: Sparse) -> Array:
    """Distances on the page follow the shortest paths, by stress majorisation from classical scaling."""
    goal = shortest_path(lengths, directed=False)
    goal[np.isinf(goal)] = 2 + goal[np.isfinite(goal)].max() / 2
    weights = np.divide(1, goal**2, out=np.zeros_like(goal), where=goal > 0)
    squares = goal**2 - (goal**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(squares - squares.mean(axis=1)[:, None]) / 2)
    jitter = np.random.default_rng(0).normal(0, 0.01, (len(goal), 2))  # parts nodes that have the same links
    places = (vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + jitter) @ [1j, 1]
    for _ in range(_ROUNDS):
        apart = places[:, None] - places
        wanted = places + goal * np.exp(1j * np.angle(apart))
        places = (places + (weights * wanted).sum(axis=1) / weights.sum(axis=1)) / 2
    return np.asarray(places)


def _push_apart(centers: Array, radii: Array) -> Array:
    least = np.add.outer(radii, radii) * (1 - np.eye(len(radii)))
    for _ in range(3 * _ROUNDS):
        apart = centers[:, None] - centers
        centers = centers + (np.maximum(least - np.abs(apart), 0) * np.exp(1j * np.angle(apart))).sum(axis=1) / 2
    return centers


def _place_in_rings(radii: Array) -> Array:
    """Place discs in rings around the first."""
    radii = np.maximum.accumulate(radii[::-1])[::-1]
    centers = np.zeros(len(radii), complex)
    n_placed = 1
    edge = radii[0]
    while n_placed < len(radii):
        orbit = edge + radii[n_placed]
        turns = 2 * np.arcsin(radii[n_placed:] / orbit)
        turns = turns[np.cumsum(turns) <= 2 * np.pi]
        middles = (np.cumsum(turns) - turns / 2) / turns.sum()
        centers[n_placed : n_placed + len(turns)] = orbit * np.exp(2j * np.pi * middles)
        edge = orbit + radii[n_placed]
        n_placed += len(turns)
    return centers


def disc_centers(between: Sparse, radii: Array) -> Array:
    """Discs that do not overlap, and lie the closer the more of their weight links them."""
    if not 2 < len(radii) <= SMALL_GRAPH:
        return _place_in_rings(radii)
    links = abs(between + between.T).toarray()
    volumes = np.maximum(links.sum(axis=1), np.finfo(float).tiny)
    shares = links / np.minimum.outer(volumes, volumes)
    gaps = np.mean(radii) * np.clip(-np.log10(np.maximum(shares, 1e-9)) - 1, 0, 3)
    centers = _place_by_stress(sp.csr_array((np.add.outer(radii, radii) + gaps) * (1 - np.eye(len(radii)))))
    # Many discs all want to lie equally close, so they are first spread over the area that they need.
    return _push_apart(centers * max(1, np.sqrt((radii**2).sum() / centers.var())), radii)


def _within_discs(walk: Sparse, groups: Array) -> Array:
    """Each group fills a disc evenly. Random places, smoothed along its own links, bring neighbours together."""
    inside = normalize_rows(keep_entries(walk, groups[entry_rows(walk)] == groups[walk.indices]))
    means = normalize_rows(one_hot(groups).T.tocsr())
    places = np.random.default_rng(0).normal(size=(len(groups), 2)) @ [1, 1j]
    for _ in range(_SMOOTHING_STEPS):
        places = (places + 3 * (inside @ places)) / 4
    places -= (means @ places)[groups]
    # Rank across a sunflower's columns, and then along each: the disc is filled, and the order is kept.
    ranks = np.arange(len(groups)) - offsets(np.bincount(groups))[np.sort(groups)]
    seeds = np.sqrt(ranks + 0.5) * np.exp(1j * _GOLDEN_ANGLE * ranks)
    strips = np.floor(ranks / np.sqrt(np.bincount(groups))[np.sort(groups)])

    def in_strips(points: Array, owners: Array) -> Array:
        across = np.lexsort((points.real, owners))
        return np.asarray(across[np.lexsort((points.imag[across], strips, owners[across]))])

    result = np.empty(len(groups), complex)
    result[in_strips(places, groups)] = seeds[in_strips(seeds, np.sort(groups))]
    return result


def _in_discs(links: Sparse, labels: Array) -> Array:
    """A disc for each community, and one for noise. Nodes on a border lean towards the other side."""
    groups = compact(np.where(labels < 0, labels.max() + 1, labels))
    members = one_hot(groups)
    walk = normalize_rows(links)
    centers = disc_centers(members.T @ walk @ members, _DISC_MARGIN * np.sqrt(np.bincount(groups)) + 0.5)[groups]
    pulls = walk @ centers - walk.sum(axis=1) * centers
    return np.asarray(centers + _within_discs(walk, groups) + _PULL * pulls * _restraint(pulls, groups))


def _restraint(pulls: Array, groups: Array) -> Array:
    """The factor that keeps a pull within the radius of the node's disc."""
    radii = np.sqrt(np.bincount(groups))[groups]
    return np.asarray(radii / np.maximum(np.abs(pulls), radii))


def _lay_out_component(links: Sparse, labels: Array) -> Array:
    if len(labels) > SMALL_GRAPH:
        return _in_discs(links, labels)
    is_inside = labels[entry_rows(links)] == labels[links.indices]
    return _place_by_stress(with_data(links, np.where(is_inside, 1.0, _BETWEEN_COMMUNITIES)))


def lay_out(links: Sparse, labels: Array) -> Array:
    """Lay out a graph with positive weights. Each component has room of its own, in rings around the largest."""
    parts = renumber(components(Graph.from_csr(links)))
    starts, nodes = group_members(parts)
    sizes = np.diff(starts)
    places = _within_discs(normalize_rows(links), parts) / 2
    for part in np.flatnonzero(sizes[:_MOST_COMPONENTS] > 2):
        members = nodes[starts[part] : starts[part + 1]]
        own = _lay_out_component(links[members][:, members], labels[members])
        places[members] = own * max(1, np.sqrt(len(own) / own.var()) / 2)  # a large one has more to show
    places -= (one_hot(parts).T @ places / sizes)[parts]
    radii = np.maximum.reduceat(np.abs(places[nodes]), starts[:-1]) + _AROUND_COMPONENT
    return _as_columns(places + _place_in_rings(radii)[parts])


# A map of a table's rows in the plane. It knows nothing of the labels, so clusters that overlap are drawn so.

_LANDMARKS = 2000  # rows that t-SNE places itself, in a few seconds
_PERPLEXITY = 30
_ITERATIONS = 500
_LONGEST_STEP = 1.5  # spacings of the landmarks, that another row moves from its own


def _landmarks(graph: Graph) -> Array:
    """Random rows, and one in each of the largest components that those miss."""
    chosen = np.random.default_rng(0).permutation(graph.n_nodes)[:_LANDMARKS]
    parts = components(graph)
    _, firsts, sizes = np.unique(parts, return_index=True, return_counts=True)
    missed = np.setdiff1d(parts, parts[chosen])
    return np.union1d(chosen, firsts[missed[np.argsort(-sizes[missed], kind="stable")[:_LANDMARKS]]])


def _place_by_t_sne(links: Sparse) -> Array:
    """Place points by their shortest paths, on which a weak link is a long one."""
    from sklearn.manifold import TSNE  # slow to import

    lengths = shortest_path(with_data(links, links.data**-0.5), directed=False)
    lengths[np.isinf(lengths)] = 2 * lengths[np.isfinite(lengths)].max() + 1
    perplexity = min(_PERPLEXITY, len(lengths) / 4)
    t_sne = TSNE(metric="precomputed", init="random", perplexity=perplexity, max_iter=_ITERATIONS, random_state=0)
    with threadpool_limits(1):  # on so few rows its threads gain little, and on a busy machine they lose much
        return np.asarray(t_sne.fit_transform(lengths), float)


def _around_landmarks(links: Sparse, owners: Array, landmarks: Array) -> Array:
    """Each row leans from its landmark towards those of its neighbours, with a little scatter."""
    from scipy.spatial import KDTree

    spacing = KDTree(landmarks).query(landmarks, [min(4, len(landmarks))])[0][owners]
    places = landmarks[owners]
    pulls = normalize_rows(links) @ places - places
    pulls *= np.minimum(1, _LONGEST_STEP * spacing / (np.linalg.norm(pulls, axis=1, keepdims=True) + 1e-12))
    return np.asarray(places + pulls + np.random.default_rng(0).normal(size=places.shape) * spacing / 3)


def neighbor_map(nearest: Array) -> Array:
    """Map the rows by the indices of their nearest neighbours. A row that no landmark reaches gets NaN."""
    if len(nearest) < 3:
        return np.column_stack([np.arange(len(nearest)), np.zeros(len(nearest))])
    by_rank = np.broadcast_to(1 / np.arange(2, 2 + nearest.shape[1]), nearest.shape)
    chosen = links_to(nearest)._replace(weights=by_rank[nearest >= 0]).to_csr()
    links = sp.csr_array(chosen + chosen.T)
    if len(nearest) <= _LANDMARKS:
        return _place_by_t_sne(links)

    landmarks = _landmarks(Graph.from_csr(links))
    owners = np.full(len(nearest), -1, np.int32)
    owners[landmarks] = np.arange(len(landmarks))
    attach_by_edges(Graph.from_csr(links), owners, by_degree=False)
    reached = np.flatnonzero(owners >= 0)
    links = links[reached][:, reached]
    places = np.full((len(nearest), 2), np.nan)
    of_landmarks = _place_by_t_sne(contract(Graph.from_csr(links), owners[reached]).to_csr())
    places[reached] = _around_landmarks(links, owners[reached], of_landmarks)
    return places
