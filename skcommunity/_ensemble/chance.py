"""Whether chance explains the communities. Each test gives evidence on a scale where 1 rules chance out."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from skcommunity._ensemble.peaks import DEPTHS
from skcommunity._ensemble.regions import neighbors_within, table_parts
from skcommunity._ensemble.weights import count_links, rank_graph
from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import Level, settled_leiden
from skcommunity._graph.modularity import Modularity, Terms
from skcommunity._graph.network import Neighbors, Network, Points
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import PointSet
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, in_order, parallel_map, row_blocks
from skcommunity._utils.typing import Array, Index

_TWINS = 4  # of each kind; their mean then has half the noise of the data's own figure
_ARCS_IN_ALL_TWINS = 2**20  # a large graph's figure has little noise, so one twin is enough
_SWAPS_PER_EDGE = 5  # each moves two edges, so hardly any is left in place
_MODULARITY_NOISE = 0.2  # measured on random graphs: the deviation of Q, times the root of the number of edges

_TWIN_ROWS = 800  # all their distances are cheap, and dozens of clusters still show
_TWIN_NEIGHBORS = 15
_TWIN_RESOLUTION = 0.5  # at 1, Leiden cuts even clear clusters into pieces, which hides their gaps
_LOSS_NOISE = 2.4  # measured on Gaussian tables: three deviations of the log loss, times the root of the rows

_LEAST_VALLEY_SUPPORT = 0.05  # the best partition of a Gaussian or uniform table rarely gets so much
_VALLEY_POWER = 4
_FAINT_EVIDENCE = 0.5  # the published algorithms do not test for structure, so only a plain blob is left whole
_FEW_PIECES = 2  # a score that cuts up a blob prefers more pieces than this
CLEAN_CUT = 0.99  # the normalised modularity of a cut that needs no test
_LINE_DEPTH = 1.5


def _best_of_leiden(graph: Graph, resolution: float, random: np.random.Generator) -> Terms:
    labels = settled_leiden(Level.from_graph(graph), resolution, random)
    return Modularity(graph, symmetric=True).terms(labels)


@helper
def _is_linked(graph: Graph, node: Index, other: Index) -> bool:
    """Rows are not sorted, so the shorter of the two is scanned."""
    if graph.indptr[node + 1] - graph.indptr[node] > graph.indptr[other + 1] - graph.indptr[other]:
        node, other = other, node
    is_found = False
    for arc in range(graph.indptr[node], graph.indptr[node + 1]):
        is_found |= graph.indices[arc] == other
    return is_found


@kernel
def _swap_ends(start: int, stop: int, graph: Graph, sources: Array, reverse: Array, picks: Array) -> None:
    """Turn each picked pair of edges a-b and c-d into a-d and c-b, unless that makes a loop or a repeat."""
    _, indices, weights = graph
    for pick in range(start, stop):
        ab = picks[pick, 0]
        cd = picks[pick, 1]
        a = sources[ab]
        b = indices[ab]
        c = sources[cd]
        d = indices[cd]
        if a == d or c == b or _is_linked(graph, a, d) or _is_linked(graph, c, b):
            continue
        ba = reverse[ab]
        dc = reverse[cd]
        indices[ab] = d
        indices[dc] = a
        indices[cd] = b
        indices[ba] = c
        reverse[ab] = dc
        reverse[dc] = ab
        reverse[cd] = ba
        reverse[ba] = cd
        weights[dc] = weights[ab]
        weights[ba] = weights[cd]


def rewired(graph: Graph, random: np.random.Generator) -> Graph:
    """A random graph with the same degrees and the same set of weights."""
    n_arcs = len(graph.indices)
    sorted_graph = Graph.from_csr(graph.to_csr().sorted_indices())
    reverse = np.argsort(sorted_graph.indices, kind="stable")
    sources = sorted_graph.sources
    picks = random.integers(
        n_arcs, size=(_SWAPS_PER_EDGE * n_arcs // 2, 2), dtype=np.int32 if n_arcs < 2**31 else np.int64
    )
    in_order(_swap_ends, row_blocks(len(picks), ARCS_PER_BLOCK), sorted_graph, sources, reverse, picks)
    return sorted_graph


def _log_partitions(labels: Array) -> float:
    """Of how many partitions have communities of these sizes."""
    sizes = np.bincount(labels)
    return float(gammaln(len(labels) + 1) - gammaln(sizes + 1).sum() - gammaln(np.bincount(sizes) + 1).sum())


def graph_evidence(graph: Graph, labels: Array, terms: Terms, random: np.random.Generator) -> float:
    """By how much the graph's modularity exceeds that of rewired copies."""
    n_edges = np.abs(graph.weights).sum() ** 2 / (graph.weights**2).sum() / 2  # uneven weights count as fewer edges
    if graph.weights.min() > 0 and n_edges * terms.surprise > _log_partitions(labels):
        return 1.0  # no partition of these sizes would be so lucky in a random graph, so none need be drawn
    n_twins = int(np.clip(_ARCS_IN_ALL_TWINS // len(graph.indices), 1, 2 * _TWINS))

    def modularity(task: tuple[bool, np.random.Generator]) -> float:
        is_twin, stream = task
        return _best_of_leiden(rewired(graph, stream) if is_twin else graph, 1, stream).modularity

    tasks = list(zip([False, True] * n_twins, random.spawn(2 * n_twins), strict=True))
    own, twins = np.reshape(parallel_map(modularity, tasks), (-1, 2)).mean(axis=0)
    deviations = (own - twins) * np.sqrt(n_edges) / _MODULARITY_NOISE
    # A handful of nodes can be wired in few ways, so none of them is many deviations out.
    return float(deviations / np.log(graph.n_nodes / 2))


def valley_evidence(depths: Array, agreements: Array, dimension: float) -> Array:
    """For partitions with these agreements with peaks of these depths: how far deep valleys support them.

    On a line one chance gap makes a valley, where a plane needs a whole row of them, so there it must be deeper.
    """
    is_deep = depths > DEPTHS[0] * (_LINE_DEPTH if round(dimension) == 1 else 1)
    return np.asarray((agreements[..., is_deep] ** _VALLEY_POWER).mean(axis=-1) / _LEAST_VALLEY_SUPPORT)


def _spreads(squared_distances: Array) -> Array:
    """The deviations along the principal axes, by classical scaling."""
    centered = squared_distances - squared_distances.mean(axis=0)
    centered -= centered.mean(axis=1)[:, None]
    variances = np.linalg.eigvalsh(-centered)
    return np.sqrt(variances[variances >= 1e-6 * variances.max()])


def _log_loss(neighbors: Neighbors, random: np.random.Generator) -> float:
    """What the best partition of the rows' graph falls short of a modularity of 1."""
    n_rows = len(neighbors.indices)
    graph = rank_graph(neighbors, neighbors.width, np.ones(n_rows))
    terms = _best_of_leiden(graph, _TWIN_RESOLUTION, random)
    return float(np.log(1 - terms.inside + _TWIN_RESOLUTION * terms.expected))


def table_evidence(points_of: Callable[[Array], Points], neighbors: Neighbors, random: np.random.Generator) -> float:
    """By how much better a sample of the rows divides than tables like it that have no clusters.

    One kind of twin is a Gaussian with the sample's covariance. The other has its columns, each shuffled: skewed,
    rounded or flat columns divide a little better than a Gaussian does. Both must be beaten.
    """
    n_nodes = len(neighbors.indices)
    nodes = np.sort(random.choice(n_nodes, min(n_nodes, _TWIN_ROWS), replace=False))
    k = count_links(len(nodes), _TWIN_NEIGHBORS)
    points = points_of(nodes)
    squared = points.squared_distances()
    if squared is None:
        points = PointSet(Space.create("precomputed"), _path_lengths(neighbors, nodes))
        squared = points.squared_distances()
    assert squared is not None
    spreads = _spreads(squared)
    shape = len(nodes), len(spreads)

    def twin(coordinates: Array) -> Points:
        space = Space.create("euclidean").fitted_to(coordinates)
        return PointSet(space, space.embed(coordinates))

    def losses(stream: np.random.Generator) -> list[float]:
        gaussian = twin(stream.normal(size=shape) * spreads)
        shuffled = points.shuffled(stream) or twin(stream.random(shape) * spreads)
        return [_log_loss(lists, stream) for lists in (own_lists, gaussian.neighbors(k), shuffled.neighbors(k))]

    own_lists = points.neighbors(k)
    own, *twins = np.mean(parallel_map(losses, random.spawn(_TWINS)), axis=0)
    return float((min(twins) - own) * np.sqrt(len(nodes)) / _LOSS_NOISE)


def _path_lengths(neighbors: Neighbors, nodes: Array) -> Array:
    """Distances among some nodes along the listed links, for when the user gave no others."""
    from scipy.sparse.csgraph import dijkstra

    links = neighbors.to_csr(len(neighbors.indices))
    batches = np.array_split(nodes, 1 + len(nodes) * links.shape[0] // _ARCS_IN_ALL_TWINS)
    lengths = np.vstack([dijkstra(links, directed=False, indices=batch)[:, nodes] for batch in batches if len(batch)])
    return np.minimum(lengths, lengths[np.isfinite(lengths)].max())


def is_cut_by_chance(network: Network, labels: Array, terms: Terms) -> bool:
    """Whether the labels cut up a part that is most of the table, though it divides no better than one blob would."""
    assert network.neighbors is not None and network.points_of is not None
    if terms.normalized >= CLEAN_CUT:
        return False
    points_of = network.points_of
    parts = table_parts(network.neighbors, None)
    nodes = np.flatnonzero(parts == np.bincount(parts).argmax())
    if 2 * len(nodes) <= len(parts) or len(np.unique(labels[nodes])) <= _FEW_PIECES:
        return False
    lists = neighbors_within(network.neighbors, parts, nodes)
    return table_evidence(lambda some: points_of(nodes[some]), lists, np.random.default_rng(0)) < _FAINT_EVIDENCE
