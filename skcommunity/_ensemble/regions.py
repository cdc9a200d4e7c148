"""Regions, which are the sets of nodes that are clustered together, with their graphs and their coordinates."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components
from sklearn.utils.extmath import randomized_svd

from skcommunity._ensemble.agreement import sample_nodes
from skcommunity._graph.csr import Graph, entry_rows, keep_entries, offsets, reduce_rows, with_data
from skcommunity._graph.labels import compact, components, subgraph
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.network import (
    REFERENCE_NEIGHBORS,
    GraphNetwork,
    Neighbors,
    Network,
    Points,
    Renumbered,
    TableNetwork,
    equalize_noise,
    links_to,
    reference_size,
)
from skcommunity._graph.objective import Aggregate
from skcommunity._neighbors.graph import FAR_RANK, intrinsic_dimension, is_rounded, kth_distances
from skcommunity._neighbors.keys import ROW_MASK, keep_smallest, make_key
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, Block, arc_blocks, in_parallel, parallel_map, row_blocks
from skcommunity._utils.typing import Array, Sparse

# The weighted graphs on which communities are sought. Only the order of distances, or a weight beside its node's
# others, counts in them, so no unit and no single link can decide the result.

WIDEST = 32  # neighbours; with weights that fall by rank, more add little
_LINKS_IN_ALL = 2**20  # a long table needs fewer for each row, which saves time and memory
FEWEST_LINKS = 3  # neighbours; with fewer, a cluster falls apart
_RANK_OFFSET = 2  # so that the nearest neighbour weighs 1/2 and not as much as the next three together


def count_table_links(n_nodes: int, n_neighbors: int | None = None) -> int:
    """How many links a table's row has in its widest graph: from ``n_neighbors`` to about three times as many."""
    fewest = n_neighbors or REFERENCE_NEIGHBORS
    return count_links(n_nodes, int(np.clip(_LINKS_IN_ALL // n_nodes, fewest, fewest * WIDEST // REFERENCE_NEIGHBORS)))


def count_links(n_nodes: int, most: int = WIDEST) -> int:
    """How many links a node chooses. In a small input, many would reach across all groups."""
    return min(most, max(FEWEST_LINKS, n_nodes // 5))


def build_rank_graph(neighbors: Neighbors, k: int, node_weights: Array) -> Graph:
    """Link each row to its ``k`` nearest, weighted by one over their rank. Equal distances share a rank.

    A link between repeated rows counts as many times as the rarer one.
    """
    indices = neighbors.indices[:, :k]
    distances = neighbors.distances[:, :k]
    ranks = np.zeros(indices.shape, np.float32)
    ranks[:, 1:] = np.arange(1, indices.shape[1], dtype=np.float32) * (distances[:, 1:] > distances[:, :-1])
    weights = 1 / (np.maximum.accumulate(ranks, axis=1) + _RANK_OFFSET)
    if np.ptp(node_weights):
        weights = weights * np.minimum(node_weights[:, None], node_weights[indices])
    chosen = links_to(indices)._replace(weights=weights[indices >= 0]).to_csr()
    del neighbors, indices, distances, ranks, weights  # a long table's fit peaks in the next lines
    both_ways = chosen + chosen.T
    del chosen
    return Graph.from_csr(both_ways)


@kernel
def _select(start: int, stop: int, graph: Graph, ranks: Array, selected: Array, keys: Array) -> None:
    """Give each node its weight of the given rank, counted from 1 for the lightest."""
    for node in range(start, stop):
        first = graph.indptr[node]
        degree = graph.indptr[node + 1] - first
        if not degree:
            continue
        for place in range(degree):
            keys[place] = make_key(graph.weights[first + place], place)
        keep_smallest(keys, degree, ranks[node])
        selected[node] = graph.weights[first + (keys[ranks[node] - 1] & ROW_MASK)]


def kth_heaviest(graph: Graph, k: int | Array) -> Array:
    """Each node's k-th heaviest weight, or its lightest if it has fewer links."""
    degrees = graph.degrees
    ranks = np.clip(degrees + 1 - k, 1, np.maximum(degrees, 1))
    selected = np.zeros(graph.n_nodes)

    def keys() -> tuple[Array]:
        return (np.empty(degrees.max(), np.int64),)

    in_parallel(_select, arc_blocks(graph.indptr), graph, ranks, selected, scratch=keys)
    return selected


def _is_common_floor(graph: Graph, magnitudes: Array, is_kept: Array) -> Array:
    """Whether ties kept a weight that a node has to most nodes alike, though it has heavier ones."""
    degrees = graph.degrees
    lightest = reduce_rows(np.minimum, np.where(is_kept, magnitudes, np.inf), graph.indptr)
    is_lightest = magnitudes == np.repeat(lightest, degrees)
    n_tied = reduce_rows(np.add, is_lightest.astype(np.int32), graph.indptr)
    has_floor = (2 * n_tied >= graph.n_nodes) & (reduce_rows(np.maximum, magnitudes, graph.indptr) > lightest)
    return np.asarray(is_lightest & np.repeat(has_floor, degrees))


def temper_weights(graph: Graph, n_neighbors: int | None) -> Graph:
    """A given graph's weights, as each of their two ends sees them.

    A node keeps its heaviest links, by as much as they exceed the heaviest that it drops: a similarity matrix has a
    floor that says nothing. They then count by the logarithm of their ratio to its median. Signs are kept.
    """
    if (graph.weights == 1).all():
        return graph
    magnitudes = np.abs(graph.weights)
    if not np.ptp(magnitudes):
        return graph._replace(weights=np.sign(graph.weights))
    degrees = graph.degrees
    k = n_neighbors or count_links(graph.n_nodes, max(WIDEST, int(np.sqrt(graph.n_nodes))))
    is_kept = magnitudes >= np.repeat(kth_heaviest(graph._replace(weights=magnitudes), k), degrees)
    is_kept &= ~_is_common_floor(graph, magnitudes, is_kept)
    floors = reduce_rows(np.maximum, np.where(is_kept, 0, magnitudes), graph.indptr)

    kept = keep_entries(graph.to_csr(), is_kept)
    nodes = entry_rows(kept)
    n_kept = np.diff(kept.indptr).astype(np.int64)
    excess = np.abs(kept.data) - floors[nodes]
    medians = kth_heaviest(Graph.from_csr(with_data(kept, excess)), (n_kept + 1) // 2)
    with np.errstate(over="ignore"):
        ratios = np.clip(excess / medians[nodes], 1 / k**2, k)  # no link vanishes, and none outweighs all others
    one_way = with_data(kept, np.sign(kept.data) * np.log1p(ratios))
    return Graph.from_csr(one_way + one_way.T)


def _temper_layers(layers: tuple[Graph, ...], nodes: Array, n_neighbors: int | None) -> tuple[Graph, ...]:
    """Temper each layer among some nodes, without direction."""
    tempered = []
    for layer in layers:
        arcs = subgraph(layer, nodes).to_csr()
        undirected = Graph.from_csr(arcs + arcs.T)
        if len(undirected.indices):
            graph = temper_weights(undirected, n_neighbors)
            tempered.append(graph._replace(weights=equalize_noise(graph.weights)))
    return tuple(tempered)


# What lies far apart is kept apart: an input's separate parts, and the regions in which they are clustered.
# A region holds parts of similar size. So a tiny part never meets a much larger one, and changes nothing in it.

SIGNIFICANCE_LEVEL = 0.02  # how often data without structure is said to have some
SMALLEST_GROUP = 5  # rows; fewer that lie close together are no evidence of a cluster
_GAP = 3  # in a plane, a distance this many times the usual one is a gap; chance leaves one only among very few rows
_SIMILAR_SIZE = 3  # parts within this factor of a region's largest belong to it
_FEW_COMPONENTS = 8  # more of a similar size are clustered in one pass, which bounds the time
_LEAST_TIGHT_SHARE = 0.25  # of the rows; chance puts under a tenth into tight groups, even in one column


class TightGroups(NamedTuple):
    """Groups of three rows or more, whose members have all the others before a gap in their lists."""

    labels: Array  # any other row has a label of its own
    radii: Array  # each row's last distance before its gap; infinite if it is in no group
    exits: Array  # its first distance after the gap

    @property
    def is_member(self) -> Array:
        return self.radii < np.inf

    @property
    def fill_table(self) -> bool:
        return bool(self.is_member.mean() >= _LEAST_TIGHT_SHARE)


def _least_jump(neighbors: Neighbors) -> float:
    """The ratio between two of a row's distances to its neighbours that shows a gap.

    In many dimensions distances vary little, so a smaller jump spans as much empty volume as ``_GAP`` in a plane.
    """
    return float(_GAP ** min(1, 2 / intrinsic_dimension(neighbors)))


def find_tight_groups(neighbors: Neighbors) -> TightGroups | None:
    """Find the tight groups that chance does not explain: all if they fill the table, or else those with wide gaps."""
    if neighbors.width < 3:
        return None
    before = neighbors.distances[:, 1:-1]
    after = neighbors.distances[:, 2:]
    rows = np.flatnonzero(((after / _least_jump(neighbors) > before) & (after < np.inf)).any(axis=1))
    if not len(rows):
        return None
    n_nodes = len(before)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        jumps = np.where((after[rows] > 0) & (after[rows] < np.inf), after[rows] / before[rows], 0)
    n_others = np.zeros(n_nodes, np.int32)
    n_others[rows] = 2 + jumps.argmax(axis=1)
    inner = np.where(np.arange(neighbors.width) < n_others[rows, None], neighbors.indices[rows], -1)
    links = links_to(inner)._replace(indptr=offsets(n_others))
    labels = components(links, within=n_others)
    is_tight = (np.bincount(labels)[labels] == n_others + 1) & (n_others > 0)
    if is_tight.mean() < _LEAST_TIGHT_SHARE:
        # By chance, each of the other members lies in so small a share of the empty ball's volume.
        log_chances = np.zeros(n_nodes)
        log_chances[rows] = -intrinsic_dimension(neighbors) * n_others[rows] * np.log(jumps.max(axis=1))
        is_doubtful = log_chances > np.log(SIGNIFICANCE_LEVEL / n_nodes)
        is_tight &= np.bincount(labels, is_doubtful)[labels] == 0
    if not is_tight.any():
        return None
    nodes = np.arange(n_nodes)
    radii, exits = (np.where(is_tight, neighbors.distances[nodes, rank], np.inf) for rank in (n_others - 1, n_others))
    return TightGroups(compact(np.where(is_tight, labels, n_nodes + nodes)), radii, exits)


def _find_usual_gap(tight: TightGroups, is_outlying: Array) -> float:
    """If the rows outside a table's dense clusters are mostly tiny groups, give the usual distance between those."""
    is_apart = tight.is_member & is_outlying
    n_groups = len(np.unique(tight.labels[is_apart]))
    if n_groups < SMALLEST_GROUP or is_apart.sum() < _LEAST_TIGHT_SHARE * is_outlying.sum():
        return np.inf
    return float(np.median(tight.exits[is_apart]))


def find_table_parts(neighbors: Neighbors, tight: TightGroups | None) -> Array:
    """Put rows in one part if a chain of neighbours joins them without crossing a gap."""
    reach = kth_distances(neighbors, reference_size(len(neighbors.indices)))
    jump = _least_jump(neighbors)
    usual_reach = np.median(reach if tight is None else np.minimum(reach, tight.radii))
    longest = np.inf
    if tight is not None:
        # Single rows have no reach of their own, and would chain up groups that lie as far apart as they do.
        longest = max(_find_usual_gap(tight, reach > jump * usual_reach) / jump, jump * usual_reach)
        reach = np.minimum(reach, tight.radii)
    reach = np.maximum(reach, usual_reach)  # a dense spot is not cut off from what surrounds it
    indices = neighbors.indices[:, :WIDEST]
    limits = np.minimum(np.minimum(jump * reach, longest)[:, None], _GAP * reach[indices])
    return components(links_to(np.where(neighbors.distances[:, :WIDEST] <= limits, indices, -1)))


def group_into_regions(parts: Array) -> list[Array]:
    """The nodes of each region, from that of the largest parts down."""
    sizes = np.bincount(parts)[parts]
    found = []
    largest = sizes.max()
    while largest:
        is_smaller = sizes * _SIMILAR_SIZE < largest
        found.append(np.flatnonzero((sizes <= largest) & ~is_smaller))
        largest = sizes[is_smaller].max(initial=0)
    return found


def group_components(parts: Array) -> list[Array]:
    """Group a graph's components into regions. A few stay apart, since no edge makes one bear on another."""
    found = []
    for nodes in group_into_regions(parts):
        labels, sizes = np.unique(parts[nodes], return_counts=True)
        if len(labels) > _FEW_COMPONENTS:
            found.append(nodes)
        else:
            found += [nodes[parts[nodes] == label] for label in labels[np.argsort(-sizes, kind="stable")]]
    return found


# A rounded column beside unrounded ones cuts a table into layers, which are no clusters.

_OFF_GRID = 0.05  # of a step; storing a value in single precision moves it by less
_ROUNDING = 1e-5  # a length this much smaller than the largest is a rounding error


def rounding_steps(table: Array) -> Array:
    """The step of the even grid on which each column's values lie, or 0 if there is none."""
    differences = np.diff(np.sort(table, axis=0), axis=0)
    spans = np.ptp(table, axis=0)
    is_real = differences > _ROUNDING * spans
    least = np.min(differences, axis=0, where=is_real, initial=np.inf)
    n_steps = np.round(differences / least).sum(axis=0)
    steps = np.where(n_steps > 0, spans / np.maximum(n_steps, 1), np.inf)  # less affected by rounding errors
    places = (table - table[0]) / steps
    is_on_grid = np.abs(places - places.round()).max(axis=0) < _OFF_GRID
    return np.where(is_on_grid & (n_steps > 0), steps, 0)


def scale_steps(table: Array) -> Array:
    """Each column's rounding step, but 0 for a column of two values, which is a yes or no and no measurement."""
    steps = rounding_steps(table)
    return np.where(np.ptp(table, axis=0) > steps * (1 + _OFF_GRID), steps, 0)


def blur_layers(network: TableNetwork, random: np.random.Generator) -> TableNetwork:
    """Spread a column's values over its step, if that is longer than the usual distance between neighbours."""
    n_nodes, width = network.neighbors.indices.shape
    nodes = np.sort(random.permutation(n_nodes)[:FITTED_ROWS])
    columns = network.points_of(nodes).coordinates()
    if columns is None or sp.issparse(columns):
        return network
    neighbors = network.neighbors.indices[nodes, min(reference_size(n_nodes), width) - 1]
    if neighbors.min() < 0:
        return network
    distinct, places = np.unique(neighbors, return_inverse=True)
    reach = np.median(np.linalg.norm(network.points_of(distinct).coordinates()[places] - columns, axis=1))
    is_wide = np.ptp(columns, axis=0) > reach  # no other column can have so long a step
    steps = np.zeros(columns.shape[1])
    steps[is_wide] = scale_steps(columns[:, is_wide])
    steps[steps <= reach] = 0
    if not steps.any():
        return network

    columns = network.points_of(np.arange(n_nodes)).coordinates()
    spread = columns + steps * random.uniform(-0.5, 0.5, columns.shape)
    points = euclidean_points(spread)
    return replace(network, neighbors=points.neighbors(width), points_of=points.subset)


# A table's principal components, from its columns or from its distances.

MOST_COMPONENTS = 50  # further ones hold mostly noise, even in embeddings of texts
_EXACT_COLUMNS = 64  # among so few, the randomised method is slower and gives the same axes
_LENGTHS_AT_ONCE = 2**20


class Projection(NamedTuple):
    """From a table's columns to its principal components, with a total variance of 1."""

    axes: Array  # columns × components
    center: Array  # by component

    @classmethod
    def fit(cls, rows: Array | Sparse) -> "Projection":
        """Fit the axes. Sparse rows are not centred, which would fill them, so their first axis follows their mean."""
        centered = rows if sp.issparse(rows) else rows - rows.mean(axis=0)
        n_components = min(MOST_COMPONENTS, *rows.shape)
        if sp.issparse(rows) or rows.shape[1] > _EXACT_COLUMNS:
            _, lengths, axes = randomized_svd(centered, n_components, n_iter=3, random_state=0)
        else:
            centered = centered.astype(float, copy=False)
            squares, vectors = np.linalg.eigh(centered.T @ centered)
            lengths = np.sqrt(np.maximum(squares[::-1][:n_components], 0))
            axes = vectors.T[::-1][:n_components]
        axes = axes[lengths >= _ROUNDING * lengths[0]].T.astype(float)
        scores = rows @ axes
        spread = np.sqrt(scores.var(axis=0).sum()) or 1.0
        return cls(axes / spread, scores.mean(axis=0) / spread)

    def transform(self, rows: Array | Sparse) -> Array:
        return np.asarray(rows @ self.axes - self.center)


def classical_scaling(similarities: Array) -> Array:
    """The principal components of points with these inner products. Negated squared distances serve as well."""
    centered = similarities / (np.abs(similarities).max() or 1)
    centered = centered - centered.mean(axis=0)
    centered -= centered.mean(axis=1)[:, None]
    n_points = len(centered)
    variances, axes = eigh(centered, subset_by_index=[max(n_points - MOST_COMPONENTS, 0), n_points - 1])
    is_kept = variances > _ROUNDING * variances.max()
    return np.asarray(axes[:, is_kept] * np.sqrt(variances[is_kept]))


def path_lengths(neighbors: Neighbors, nodes: Array) -> Array:
    """Distances among some nodes along the listed links, for when the user gave no others."""
    from scipy.sparse.csgraph import dijkstra  # slow to import, and seldom needed

    links = neighbors.to_csr(len(neighbors.indices))
    blocks = row_blocks(len(nodes), 1 + _LENGTHS_AT_ONCE // links.shape[0])
    lengths = np.vstack([dijkstra(links, directed=False, indices=nodes[slice(*block)])[:, nodes] for block in blocks])
    return np.minimum(lengths, lengths[np.isfinite(lengths)].max())


# A region's lists of neighbours: by position in the region, and without the rows of other parts.


@dataclass(frozen=True)
class RegionNeighbors:
    """A region's neighbours, cut from the table's when asked for. A lasting copy would be a fit's largest array."""

    of_table: Neighbors
    nodes: Array  # of the table
    places: Array  # of the table's nodes in the region; a last entry keeps the -1 in a short list as it is
    shortened: Array  # the places of the few nodes that list a row of another part
    short_neighbors: Neighbors  # theirs, with the table's numbers
    width: int

    @classmethod
    def of(cls, neighbors: Neighbors, parts: Array, nodes: Array) -> "RegionNeighbors":
        places = np.full(len(parts) + 1, -1, np.int32)
        places[nodes] = np.arange(len(nodes))

        def is_inside(some: Array) -> Array:
            indices = neighbors.indices[some]
            return np.asarray((parts[indices] == parts[some, None]) & (indices >= 0))

        def count_inside(block: Block) -> Array:
            return np.asarray(np.count_nonzero(is_inside(nodes[slice(*block)]), axis=1))

        lengths = np.full(len(nodes), neighbors.width)
        if parts.any():
            lengths = np.concatenate(parallel_map(count_inside, _blocks(len(nodes), neighbors.width)))
        shortened = np.flatnonzero(lengths < neighbors.width)
        some = nodes[shortened]
        short_neighbors = Neighbors(neighbors.indices[some], neighbors.distances[some]).kept(is_inside(some))
        return cls(neighbors, nodes, places, shortened, short_neighbors, width=max(1, int(np.median(lengths))))

    def first(self, k: int) -> Neighbors:
        """Each node's ``k`` nearest, or as many as a typical node has."""
        ranks = slice(min(k, self.width))
        indices, distances = self.of_table
        if len(self.nodes) == len(indices) and not len(self.shortened):
            return Neighbors(indices[:, ranks], distances[:, ranks])
        neighbors = Neighbors(np.empty((len(self.nodes), ranks.stop), np.int32), distances[self.nodes, ranks])
        for start, stop in _blocks(len(self.nodes), ranks.stop):
            neighbors.indices[start:stop] = self.places[indices[self.nodes[start:stop], ranks]]
        neighbors.indices[self.shortened] = self.places[self.short_neighbors.indices[:, ranks]]
        neighbors.distances[self.shortened] = self.short_neighbors.distances[:, ranks]
        return neighbors

    def whole(self) -> Neighbors:
        return self.first(self.width)


def _blocks(n_nodes: int, width: int) -> list[Block]:
    return row_blocks(n_nodes, 1 + ARCS_PER_BLOCK // width)


# A region: the nodes of an input that are clustered together, numbered by their position among them.

FITTED_ROWS = 2000  # enough for principal components, k-means and mixtures
_ROWS_AT_ONCE = 2**14  # whose columns are held in memory together


@dataclass(frozen=True)
class Region:
    nodes: Array  # of the network
    parts: Array  # no candidate joins two of them
    graph: Graph  # on which Leiden's algorithm runs
    sample: Array  # the nodes on which candidates are compared

    def objective(self, dropped_share: float = 0) -> Aggregate:
        """Build the region's modularity. A share of the links is dropped only where we chose their number."""
        return Aggregate.from_graph(self.graph)


@dataclass(frozen=True)
class GraphRegion(Region):
    given: Graph  # with the user's own weights
    arcs: Graph | None = None  # if direction counts; ``graph`` is the mean of them and their reverse
    layers: tuple[Graph, ...] = ()  # of a multiplex network; they add up to ``graph``

    @classmethod
    def of(
        cls, network: Network, parts: Array, nodes: Array, n_neighbors: int | None, random: np.random.Generator
    ) -> "GraphRegion":
        given = subgraph(network.graph, nodes)
        layers = _temper_layers(network.layers, nodes, n_neighbors) if isinstance(network, GraphNetwork) else ()
        graph = (
            Graph.from_csr(sum(layer.to_csr() for layer in layers)) if layers else temper_weights(given, n_neighbors)
        )
        return cls(nodes, compact(parts[nodes]), graph, sample_nodes(len(nodes), random), given, layers=layers)

    @property
    def links(self) -> Graph:
        """The links on which the region's modularity is measured."""
        return self.graph if self.arcs is None else self.arcs

    def objective(self, dropped_share: float = 0) -> Aggregate:
        return Aggregate.from_graph(self.graph, self.arcs, self.layers)


@dataclass(frozen=True)
class PrincipalComponents:
    """The principal components of a region's rows. Only those of the sample are kept in memory."""

    projection: Projection
    points_of: Callable[[Array], Points]
    n_nodes: int
    sample: Array

    def scores(self, nodes: Array) -> Array:
        return self.projection.transform(self.points_of(nodes).coordinates())

    @functools.cached_property
    def sample_scores(self) -> Array:
        return self.scores(self.sample)

    def predict(self, label_scores: Callable[[Array], Array]) -> Array:
        """The labels that a model of the principal components gives to all nodes."""
        if len(self.sample) == self.n_nodes:
            return label_scores(self.sample_scores)
        blocks = row_blocks(self.n_nodes, _ROWS_AT_ONCE)
        return np.concatenate([label_scores(self.scores(np.arange(start, stop))) for start, stop in blocks])


@dataclass(frozen=True)
class TableRegion(Region):
    neighbors: RegionNeighbors
    n_links: int  # to how many of the listed rows a row is linked in ``graph``
    dimension: float  # intrinsic
    is_rounded: bool
    node_weights: Array
    points_of: Callable[[Array], Points]
    principal: PrincipalComponents | None  # None if only distances are known

    @classmethod
    def of(
        cls, network: TableNetwork, parts: Array, nodes: Array, n_neighbors: int | None, random: np.random.Generator
    ) -> "TableRegion":
        points_of = Renumbered(network.points_of, nodes)
        neighbors = RegionNeighbors.of(network.neighbors, parts, nodes)
        nearest = neighbors.first(FAR_RANK)
        dimension = intrinsic_dimension(nearest)
        has_ties = is_rounded(nearest)
        del nearest  # to make room for the graph

        n_links = count_table_links(len(nodes), n_neighbors)
        node_weights = network.node_weights[nodes]
        graph = build_rank_graph(neighbors.first(n_links), n_links, node_weights)
        columns = network.points_of(np.sort(random.permutation(nodes)[:FITTED_ROWS])).coordinates()
        sample = sample_nodes(len(nodes), random)
        principal = None
        if columns is not None:
            principal = PrincipalComponents(Projection.fit(columns), points_of, len(nodes), sample)
        own_parts = compact(parts[nodes])
        return cls(
            nodes, own_parts, graph, sample, neighbors, n_links, dimension, has_ties, node_weights, points_of, principal
        )

    def objective(self, dropped_share: float = 0) -> Aggregate:
        if not dropped_share:
            return Aggregate.from_graph(self.graph)
        n_links = max(round(self.n_links * (1 - dropped_share)), min(FEWEST_LINKS, self.n_links))
        return Aggregate.from_graph(build_rank_graph(self.neighbors.first(n_links), n_links, self.node_weights))

    @functools.cached_property
    def nearest_sampled(self) -> Array:
        """For each node, the place in the sample of the node that is fewest links away, or 0 if none is linked."""
        places = np.full(len(self.nodes), -1, np.int32)
        places[self.sample] = np.arange(len(self.sample))
        attach_by_edges(self.graph, places, by_degree=False)
        return np.maximum(places, 0)


def draw_by_weight(node_weights: Array, size: int, random: np.random.Generator) -> Array:
    """Draw nodes in proportion to their sample weights. A node repeats only if its weight calls for that."""
    order = random.permutation(len(node_weights))
    ends = np.cumsum(node_weights[order] / node_weights.sum())
    return np.asarray(order[np.searchsorted(ends, (np.arange(size) + 0.5) / size)])


# A region with the direction of its edges.


def _has_circulation(arcs: Graph) -> bool:
    """Whether most nodes lie on a cycle.

    Otherwise direction only puts the nodes in order, as in citations or in one triangle of a symmetric matrix. Directed
    modularity would then part early nodes from late ones.
    """
    strong_parts = connected_components(arcs.to_csr(), connection="strong")[1]
    return bool(np.mean(np.bincount(strong_parts)[strong_parts] > 1) > 1 / 2)


def add_direction(region: GraphRegion, all_arcs: Graph) -> GraphRegion | None:
    """Share each link between its two directions as the given weights are. None without circulation."""
    arcs = subgraph(all_arcs, region.nodes)
    if not _has_circulation(arcs):
        return None
    forward = abs(arcs.to_csr()) / np.abs(arcs.weights).max()
    mean = (forward + forward.T) / 2
    shares = forward.multiply(with_data(mean, 1 / np.maximum(mean.data, np.finfo(float).tiny)))
    return replace(region, arcs=Graph.from_csr(sp.csr_array(region.graph.to_csr().multiply(shares))))
