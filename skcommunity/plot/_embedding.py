"""A map of a table's rows in the plane. It knows nothing of the labels, so clusters that overlap are drawn so."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import shortest_path
from threadpoolctl import threadpool_limits

from skcommunity._graph.components import components
from skcommunity._graph.contraction import contract
from skcommunity._graph.csr import Graph
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.network import links_to
from skcommunity._graph.sparse import normalize_rows, with_data
from skcommunity._utils.typing import Array, Sparse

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


def _by_t_sne(links: Sparse) -> Array:
    """From the shortest paths, on which a weak link is a long one."""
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
    """From each row's list of its nearest rows. A row that no landmark reaches gets NaN."""
    if len(nearest) < 3:
        return np.column_stack([np.arange(len(nearest)), np.zeros(len(nearest))])
    by_rank = np.broadcast_to(1 / np.arange(2, 2 + nearest.shape[1]), nearest.shape)
    chosen = links_to(nearest)._replace(weights=by_rank[nearest >= 0]).to_csr()
    links = sp.csr_array(chosen + chosen.T)
    if len(nearest) <= _LANDMARKS:
        return _by_t_sne(links)

    landmarks = _landmarks(Graph.from_csr(links))
    owners = np.full(len(nearest), -1, np.int32)
    owners[landmarks] = np.arange(len(landmarks))
    attach_by_edges(Graph.from_csr(links), owners, by_degree=False)
    reached = np.flatnonzero(owners >= 0)
    links = links[reached][:, reached]
    places = np.full((len(nearest), 2), np.nan)
    of_landmarks = _by_t_sne(contract(Graph.from_csr(links), owners[reached]).to_csr())
    places[reached] = _around_landmarks(links, owners[reached], of_landmarks)
    return places
