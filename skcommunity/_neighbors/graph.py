"""A table's graph, and the density that its distances show."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, entry_rows, keep_entries, with_data
from skcommunity._graph.network import Neighbors, TableNetwork, reference_size
from skcommunity._graph.ordering import CACHED_NODES
from skcommunity._input.parameters import InputParameters
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table
from skcommunity._utils.threads import ARCS_PER_BLOCK, row_blocks, stage
from skcommunity._utils.typing import Array, Sparse

# What the distances to a row's neighbours say of the density around it.

_MOST_DIMENSIONS = 10  # beyond this, twenty neighbours cannot tell dimensions apart
FAR_RANK = 20
_TIED_RANKS = 10  # the neighbours among which a tie shows rounding
_SAMPLED_ROWS = 5000  # enough for a median


def intrinsic_dimension(neighbors: Neighbors) -> float:
    """Estimate the dimension, from 1 to 10, by how fast distance grows between the 10th and the 20th neighbour.

    Nearer neighbours are left out: in texts they are often near-copies, which would suggest few dimensions.
    """
    far = min(FAR_RANK, neighbors.width)
    near = max(far // 2, 1)
    sample = neighbors.distances[:: 1 + len(neighbors.distances) // _SAMPLED_ROWS]
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.log(sample[:, far - 1] / sample[:, near - 1]) / np.log(far / near)
    growth = growth[np.isfinite(growth)]
    return float(1 / np.clip(np.median(growth), 1 / _MOST_DIMENSIONS, 1)) if len(growth) else 1.0


def is_rounded(neighbors: Neighbors) -> bool:
    """Whether most rows have two near neighbours at the very same distance."""
    nearest = neighbors.distances[:, :_TIED_RANKS]
    return bool((nearest[:, 1:] == nearest[:, :-1]).any(axis=1).mean() > 0.5)


def kth_distances(neighbors: Neighbors, k: int) -> Array:
    """Each row's distance to its k-th neighbour. A short list gives its last distance, and an empty one 0."""
    last = np.count_nonzero(neighbors.indices[:, :k] >= 0, axis=1) - 1
    return np.where(last >= 0, neighbors.distances[np.arange(len(last)), last], 0.0)


def log_reach(neighbors: Neighbors, k: int) -> Array:
    """The logarithm of each row's distance to its k-th neighbour, kept finite."""
    reach = neighbors.distances[:, min(k, neighbors.width) - 1]
    usable = reach[(reach > 0) & (reach < np.inf)]
    if not len(usable):
        return np.zeros(len(reach))
    return np.log(np.clip(reach, usable.min(), usable.max()) / usable.max())


# All pairs of rows within a given ε, unless there are too many.

_SAMPLE = 300  # rows, from which a long table's number of edges is estimated
_ENTRIES_PER_SEARCH = 2**23
_WIDENING = 4  # how many times longer the lists of each further search are
_DOUBT = 1e-6  # a listed distance is rounded, so this close to ε it could lie on either side


class _TooMany(Exception):
    def __init__(self, distances: Array, complete_below: float) -> None:
        self.distances = distances
        self.complete_below = complete_below


def _collect(table: Table, nodes: Array, found: Neighbors, radius: float, max_arcs: float) -> Sparse:
    """Widen the search for the nodes whose lists lie wholly within the radius, until none does."""
    parts = []
    owners = []
    n_arcs = 0
    k = found.width
    pending: list[tuple[Array, Neighbors | None]] = [(nodes, found)]
    while True:
        full = []
        reach = np.inf
        for batch, neighbors in pending:
            neighbors = neighbors or table.neighbors(k, radius, batch)
            is_full = (neighbors.indices[:, -1] >= 0) & (k < table.n_nodes - 1)
            parts.append(neighbors.to_csr(table.n_nodes, (neighbors.indices >= 0) & ~is_full[:, None])[~is_full])
            owners.append(batch[~is_full])
            full.append(batch[is_full])
            n_arcs += parts[-1].nnz
            reach = min(reach, neighbors.distances[is_full, -1].min(initial=np.inf))
            if n_arcs + k * sum(map(len, full)) > max_arcs:
                seen = [part.data for part in parts] + [neighbors.distances[is_full].ravel()]
                raise _TooMany(np.concatenate(seen), reach)
        waiting = np.concatenate(full)
        if not len(waiting):
            return sp.vstack(parts, format="csr")[np.argsort(np.concatenate(owners))]
        k = min(_WIDENING * k, table.n_nodes - 1)
        pending = [(batch, None) for batch in np.array_split(waiting, 1 + len(waiting) * k // _ENTRIES_PER_SEARCH)]


def _explain_excess(table: Table, eps: float, max_edges: int, excess: _TooMany, share: float) -> ValueError:
    distances = np.sort(excess.distances)
    # Half of the limit leaves room for the error of a sample, and the margin for rounding and for ties.
    radius = min(distances[min(int(max_edges * share), len(distances) - 1)], excess.complete_below)
    fitting = 0.99 * float(table.space.to_metric(radius))
    advice = f"Try eps={fitting:.3g}, or eps='auto'" if fitting > 0 else "Try affinity='knn'"
    return ValueError(
        f"eps={eps:g} would link more than max_edges={max_edges:,} pairs of rows. {advice}, or raise max_edges."
    )


def _keep_within(table: Table, neighbors: Neighbors, k: int, radius: float) -> Neighbors:
    """The listed neighbours that lie within the radius. Where rounding leaves doubt, the search itself decides."""
    inside = neighbors.distances <= radius
    result = Neighbors(np.where(inside, neighbors.indices, -1), np.where(inside, neighbors.distances, np.inf))
    doubtful = np.abs(neighbors.distances / radius - 1) < _DOUBT if 0 < radius < np.inf else neighbors.distances == 0
    again = np.flatnonzero(doubtful.any(axis=1) | (radius > table.space.horizon))
    if len(again):
        result.indices[again], result.distances[again] = table.neighbors(k, radius, again)
    return result


def search_ball(table: Table, eps: float, max_edges: int, k: int) -> tuple[Sparse, Neighbors]:
    """The searched distances within ``eps``, and each node's ``k`` nearest at any distance."""
    radius = table.space.search_radius(eps)
    n_nodes = table.n_nodes
    share = 1.0
    try:
        if n_nodes > 4 * _SAMPLE and n_nodes * (n_nodes - 1) > 2 * max_edges:
            share = _SAMPLE / n_nodes
            sample = np.sort(np.random.default_rng(0).choice(n_nodes, _SAMPLE, replace=False))
            allowed = 3 * max_edges * share + _SAMPLE  # half as many again as the sample's share of the arcs
            _collect(table, sample, table.neighbors(k, radius, sample), radius, allowed)
            share = 1.0
        nearest = table.neighbors(k)
        return _collect(
            table, np.arange(n_nodes), _keep_within(table, nearest, k, radius), radius, 2 * max_edges
        ), nearest
    except _TooMany as excess:
        raise _explain_excess(table, eps, max_edges, excess, share) from None


# A table's ε-ball, k-NN or mutual k-NN graph.

_KNN_NEIGHBORS = 10
_EPS_QUANTILE = 0.6  # the share of rows that have n_neighbors others within eps="auto"
# One ε for all rows would make a dense spot a near-complete graph, so each row chooses only so many.
_NARROWEST_BALL = 32
_WIDEST_BALL = 128
_BALL_ENTRIES = 2**20  # between those bounds, in all
_LIST_ENTRIES = 2**21  # longer lists than an algorithm insists on are a luxury of small tables
_DISTANCE_ROUNDING = 2**-21  # a search rounds distances to this share
_SINGLE_RANGE = 1e15  # the ratio of two distances within this factor of 1 still fits single precision
_FARTHEST = 1e9  # typical lengths, beyond which a link's weight no longer falls


class Requirements(NamedTuple):
    """What an algorithm asks of its input, beyond the user's parameters."""

    affinity: str = "epsilon"  # how a table becomes a graph if the user does not say
    weighs_closeness: bool = False  # whether closer rows get heavier edges
    n_nearest: int = FAR_RANK  # how many nearest rows it reads beside the graph; so many tell the dimension
    fewest_nearest: int = _NARROWEST_BALL  # how many of those it insists on in a long table
    reads_node_weights: bool = False  # whether one node may stand for all copies of a row
    reads_neighbors: bool = (
        False  # whether it works on the lists, and needs neither the links' weights nor exact distances
    )
    reads_signs: bool = False  # whether edges may be negative
    reads_layers: bool = False  # whether a graph may be a multiplex network
    fills_missing: bool = True  # whether missing values are filled, or skipped as their metric defines
    thins_dense_graphs: bool = False  # whether it drops the weak links of a similarity matrix itself
    keeps_unrelated: bool = False  # whether columns that show no sign of groups still count under "adaptive"
    tries_latent_spaces: bool = False  # whether it compares a matrix of words in latent spaces too
    is_updated: bool = False  # whether rows may be added later, which is quicker if the lists of neighbours are kept
    # Whether it reads the graph often enough to repay putting the nodes in order.
    orders_tables: bool = False
    orders_graphs: bool = False


class Neighborhood(NamedTuple):
    network: TableNetwork
    eps: float  # in the user's metric; for a k-NN graph, its longest link
    n_neighbors: int
    width: int | None  # the most rows that one row chooses, or None for all within eps
    k_distances: Array  # each node's distance to its n_neighbors-th neighbour, in the user's metric
    neighbors: Neighbors  # as the search gave them, in its own units


class _Choice(NamedTuple):
    """The rows that each row chooses to link to."""

    distances: Sparse  # in the search's units
    neighbors: Neighbors  # the nearest rows, chosen or not
    eps: float
    width: int | None


def _symmetrize(chosen: Sparse, mutual: bool) -> Sparse:
    """Keep the links that both ends chose, or that either did. Values must be positive."""
    reverse = chosen.T.tocsr()
    chosen = reverse.T.tocsr()  # a second transpose sorts the rows faster than sorting does
    return chosen.minimum(reverse) if mutual else chosen.maximum(reverse)


def _to_graph(space: Space, distances: Sparse, mutual: bool, weighted: bool) -> Graph:
    if not weighted:
        return Graph.from_csr(_symmetrize(with_data(distances, np.ones(distances.nnz, np.int8)), mutual))
    lengths = space.to_metric(distances.data)
    typical = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    closeness = 1 / (1 + np.minimum(lengths / typical, _FARTHEST) ** 2)
    return Graph.from_csr(_symmetrize(with_data(distances, closeness), mutual))


def _require_room(n_edges: int, max_edges: int) -> None:
    if n_edges > max_edges:
        raise ValueError(
            f"The table's graph would have {n_edges:,} edges or more, over max_edges={max_edges:,}. Pass "
            "max_samples to the estimator, which then clusters only so many representatives. Or raise max_edges, or "
            "lower n_neighbors or eps."
        )


def _count_neighbors(n_nodes: int, parameters: InputParameters) -> int:
    """The value of ``n_neighbors``. In a small table, many would reach across the gaps between clusters."""
    usual = int(np.clip(0.6 * np.sqrt(n_nodes), 8, 20)) if parameters.affinity == "epsilon" else _KNN_NEIGHBORS
    return max(1, min(parameters.n_neighbors or min(usual, 1 + n_nodes // 4), n_nodes - 1))


def _choose(table: Table, parameters: InputParameters, k: int, n_nearest: int) -> _Choice:
    is_ball = parameters.affinity == "epsilon"
    if is_ball and parameters.eps != "auto":
        eps = float(parameters.eps)
        distances, neighbors = search_ball(table, eps, int(parameters.max_edges), max(_NARROWEST_BALL, k, n_nearest))
        return _Choice(distances, neighbors, eps, None)

    _require_room(table.n_nodes * k // 4, int(parameters.max_edges))
    width = k
    if is_ball:
        width = max(int(np.clip(_BALL_ENTRIES // table.n_nodes, _NARROWEST_BALL, _WIDEST_BALL)), k * 8 // 5)
    neighbors = table.neighbors(max(width, n_nearest))
    chosen = neighbors.first(width)
    keep = chosen.indices >= 0
    if is_ball:
        radius = float(np.quantile(kth_distances(neighbors, k), _EPS_QUANTILE, method="lower"))
        keep &= chosen.distances <= radius
    distances = chosen.to_csr(table.n_nodes, keep)
    if not is_ball:
        radius = distances.data.max(initial=0)
    return _Choice(distances, neighbors, float(table.space.to_metric(radius * (1 + _DISTANCE_ROUNDING))), width)


def _typical_length(neighbors: Neighbors) -> int:
    """A sparse matrix of distances gives short lists."""
    sample = neighbors.indices[:: 1 + len(neighbors.indices) // 1000]
    return max(1, int(np.median(np.count_nonzero(sample >= 0, axis=1))))


def _convert_distances(space: Space, searched: Array, may_round: bool) -> Array:
    """Convert distances to the user's metric. A long table's get single precision, which is finer than the search."""
    if not may_round or len(searched) <= CACHED_NODES:
        return np.asarray(space.to_metric(searched))
    distances = np.empty(searched.shape, np.float32)
    for start, stop in row_blocks(len(searched), 1 + ARCS_PER_BLOCK // searched.shape[1]):
        block = space.to_metric(searched[start:stop])
        lengths = block[(block > 0) & (block < np.inf)]
        if lengths.max(initial=1) > _SINGLE_RANGE or lengths.min(initial=1) < 1 / _SINGLE_RANGE:
            return np.asarray(space.to_metric(searched))
        distances[start:stop] = block
    return distances


def build_neighborhood(table: Table, parameters: InputParameters, requirements: Requirements) -> Neighborhood:
    stage("Finding neighbours")
    k = _count_neighbors(table.n_nodes, parameters)
    n_nearest = min(requirements.n_nearest, max(requirements.fewest_nearest, k, _LIST_ENTRIES // table.n_nodes))
    choice = _choose(table, parameters, k, n_nearest)

    stage("Building the graph")
    graph = _to_graph(table.space, choice.distances, parameters.affinity == "mutual_knn", requirements.weighs_closeness)
    _require_room(len(graph.indices) // 2, int(parameters.max_edges))
    if requirements.reads_neighbors:
        graph = graph.unweighted()
    kept = choice.neighbors.first(min(_typical_length(choice.neighbors), n_nearest))
    network = TableNetwork(
        graph,
        rows=table.rows,
        node_of_row=table.node_of_row,
        neighbors=Neighbors(
            kept.indices, _convert_distances(table.space, kept.distances, requirements.reads_neighbors)
        ),
        points_of=table.points_of,
        row_weights=table.weights,
        is_by_value=table.is_by_value,
    )
    k_distances = table.space.to_metric(kth_distances(choice.neighbors, k))
    return Neighborhood(network, choice.eps, k, choice.width, k_distances, choice.neighbors)


def matrix_by_row(network: TableNetwork) -> Sparse:
    """The graph over the user's rows. A repeated row that is not a node is linked to its first copy."""
    graph = network.graph
    n_rows = network.n_rows
    if np.array_equal(network.rows, np.arange(n_rows)):
        return graph.to_csr()
    matrix = graph.to_csr() if len(graph.weights) else graph.pattern()
    is_first = np.zeros(len(network.rows), bool)  # of the nodes behind which one weighted row stands
    is_first[np.unique(network.rows, return_index=True)[1]] = True
    if not is_first.all():
        matrix = keep_entries(matrix, is_first[entry_rows(matrix)] & is_first[matrix.indices])
    repeats = np.flatnonzero(np.bincount(network.rows, minlength=n_rows) == 0)
    originals = network.by_row(network.rows)[repeats]
    rows = network.rows.astype(np.int32)
    sources = np.concatenate([rows[entry_rows(matrix)], repeats, originals], dtype=np.int32)
    targets = np.concatenate([rows[matrix.indices], originals, repeats], dtype=np.int32)
    weights = np.r_[matrix.data, np.ones(2 * len(repeats), matrix.dtype)]
    by_row = sp.csr_array((weights, (sources, targets)), shape=(n_rows, n_rows))
    return with_data(by_row, by_row.data.astype(float, copy=False))


def keep_linked_neighbors(network: TableNetwork, links_strays: bool) -> TableNetwork:
    """Drop the neighbours that a table's graph does not link.

    One ε cannot suit a dense and a sparse cluster, and would leave the sparse one in single rows. So under
    ``links_strays``, every row keeps its nearest few neighbours, whether the graph links them or not.
    """
    indices = network.neighbors.indices
    rows = np.arange(len(indices)).repeat(indices.shape[1])
    is_kept = (network.graph.to_csr()[rows, indices.ravel()] > 0).reshape(indices.shape)
    if links_strays:
        is_kept[:, : reference_size(len(indices))] = True
    return replace(network, neighbors=network.neighbors.kept(is_kept & (indices >= 0)))
