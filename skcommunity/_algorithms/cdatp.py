"""CDATP: communities from asymmetric transition probabilities."""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr
from sklearn.utils.validation import check_is_fitted

from skcommunity._algorithms.postprocessing import PublishedEstimator
from skcommunity._base import AlgorithmOutput
from skcommunity._graph.csr import Graph, fetch_community, fetch_neighbor, with_data
from skcommunity._graph.labels import intersect, singletons
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import GraphNetwork, Network
from skcommunity._input.columns import Column, warn_if_unparsed
from skcommunity._input.containers import Nodes, category_codes
from skcommunity._input.tables import read_side_columns
from skcommunity._reading import FitInput
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import arc_blocks, in_order, in_parallel, stage
from skcommunity._utils.typing import Array, Index
from skcommunity._utils.validation import NONE, number

# Node attributes as categories.

_BINS = 4  # a continuous column is cut into quartiles


class Attribute(NamedTuple):
    name: Any
    codes: Array  # each node's category, or -1 where it is missing


def _categorize(column: Column) -> Array:
    warn_if_unparsed(column)
    missing = column.is_missing
    codes = np.full(len(missing), -1, np.int32)
    is_measured = column.holds_times or (column.kind == "number" and column.values.dtype.kind in "fO")
    present = (column.floats() if is_measured else column.values)[~missing]
    if not len(present):
        return codes
    if present.dtype == object:
        codes[~missing] = category_codes(present)[1]
        return codes
    distinct, inverse = np.unique(present, return_inverse=True)
    # Whole numbers are categories even as floats, which is what a missing value makes of integers.
    is_continuous = column.holds_times or (is_measured and (distinct != np.rint(distinct)).any())
    if is_continuous and len(distinct) > max(_BINS, np.sqrt(len(present)) / 2):
        inverse = np.searchsorted(np.quantile(inverse, np.arange(1, _BINS) / _BINS), inverse)
    codes[~missing] = inverse
    return codes


def read_attributes(attributes: Any, nodes: Nodes) -> list[Attribute]:
    columns, rows = read_side_columns(attributes, nodes, "attributes")
    return [Attribute(column.name, np.r_[_categorize(column), np.int32(-1)][rows]) for column in columns]


# Step 1: the choice of the attributes that follow the edges.

_LEAST_SURPRISE = 10.0  # nats; chance gives as much once in over 20,000 columns
_MAX_ENTROPY = 1.5  # nats; the limit in the paper's own rule
_LEAST_EXCESS = 0.01  # of normalised modularity; on a huge graph even less would be surprising


class Grouping(NamedTuple):
    groups: Array  # -1 where a chosen attribute is missing
    names: list[Any]


def _combine(first: Array, second: Array) -> Array:
    return np.where((first < 0) | (second < 0), np.int32(-1), intersect(first + 1, second + 1))


def choose_attributes(graph: Graph, columns: list[Attribute]) -> Grouping | None:
    """From the most telling attribute down, keep those that make agreement along edges more surprising."""
    modularity = Modularity(graph.unweighted(), symmetric=True)
    n_edges = len(graph.indices) / 2

    def surprise(groups: Array) -> float:
        terms = modularity.terms(groups)
        return n_edges * terms.surprise if terms.normalized > _LEAST_EXCESS else 0.0

    names: list[Any] = []
    groups = np.zeros(graph.n_nodes, np.int32)
    best = 0.0
    alone = [surprise(codes) for _, codes in columns]
    for position in np.argsort(np.negative(alone), kind="stable"):
        name, codes = columns[position]
        combined = _combine(groups, codes)
        if alone[position] > _LEAST_SURPRISE and (gained := surprise(combined)) > best + _LEAST_SURPRISE:
            groups = combined
            names.append(name)
            best = gained
    if not names:
        return None
    return Grouping(groups, names)


def _entropy(groups: Array) -> float:
    sizes = np.bincount(groups[groups >= 0])
    return float(entr(sizes / max(sizes.sum(), 1)).sum())


def choose_by_entropy(columns: list[Attribute], max_entropy: float) -> Grouping | None:
    """The paper's rule: by rising entropy, keep those that leave the entropy of their combination under its limit."""
    names: list[Any] = []
    groups = np.zeros(len(columns[0].codes), np.int32)
    for name, codes in sorted(columns, key=lambda column: _entropy(column.codes)):
        combined = _combine(groups, codes)
        if _entropy(codes) > 0 and _entropy(combined) <= max_entropy:
            groups = combined
            names.append(name)
    return Grouping(groups, names) if names else None


# Steps 2 to 5: forces, core indices, directions and the first communities.

_DECAY = 0.02  # the paper's rate, at which both forces fall with degree
_INWARD = 0.1  # the force of an entering arc, which the paper calls far smaller than that of a leaving one
_ATTRIBUTE = 0.5  # places the force of agreement between those two
_WALK_STEPS = 2
_LEAVES = 1
_ENTERS = 2


class Forces(NamedTuple):
    """The force on a node is ``outward`` and ``inward`` by its arcs' direction, plus ``shared`` where both agree."""

    directions: Array  # by arc: _LEAVES, _ENTERS or their sum. Empty if all arcs do both.
    outward: Array
    inward: Array
    groups: Array  # of nodes that agree on the chosen attributes; empty without attributes
    shared: Array
    n_virtual: Array  # how many neighbours a node's group counts as


def compute_forces(network: Network, groups: Array | None, n_attributes: int, links_all_pairs: bool) -> Forces:
    """Compute the forces of step 2. A node's group is one more neighbour, or each member under ``links_all_pairs``."""
    graph = network.graph
    if not isinstance(network, GraphNetwork) or network.arcs is None:
        directions = np.empty(0, np.int8)
        leaving = entering = graph.degrees
    else:
        arcs = with_data(network.arcs.to_csr(), np.ones(len(network.arcs.indices), np.int8))
        directions = (_LEAVES * arcs + _ENTERS * arcs.T).data
        leaving = network.arcs.degrees
        entering = np.bincount(arcs.indices, minlength=graph.n_nodes)
    # Only ratios within a row matter, so each row is scaled to keep a hub's exponentials from vanishing.
    least = np.minimum(np.where(leaving, leaving, entering), np.where(entering, entering, leaving))
    outward = np.exp(-_DECAY * np.maximum(leaving - least, 0))
    inward = _INWARD * np.exp(-_DECAY * np.maximum(entering - least, 0))
    if groups is None:
        return Forces(directions, outward, inward, np.empty(0, np.int32), np.empty(0), np.empty(0))
    sizes = np.bincount(groups + 1)[groups + 1]
    growth = (1 - 1.1 ** (-0.05 * sizes)) * np.log2(1 + n_attributes)  # the paper's
    shared = _INWARD + (1 - _INWARD) * np.minimum(_ATTRIBUTE * growth, 1)
    n_virtual = sizes - 1.0 if links_all_pairs else np.ones(len(sizes))
    return Forces(directions, outward, inward, groups, np.where((groups >= 0) & (sizes > 1), shared, 0), n_virtual)


@helper
def _force(force: Forces, node: int, arc: int, other: Index) -> float:
    direction = force.directions[arc] if len(force.directions) else _LEAVES + _ENTERS
    total = (direction & _LEAVES) * force.outward[node] + (direction >= _ENTERS) * force.inward[node]
    if len(force.groups) and force.groups[node] == force.groups[other]:
        total += force.shared[node]
    return float(total)


@kernel
def _send(graph: Graph, force: Forces, core: Array, received: Array, pooled: Array) -> None:
    """Take one step of the walk. What a node sends to its group's virtual node goes to ``pooled``."""
    indptr, indices, _ = graph
    for node in range(len(core)):
        virtual = force.shared[node] * force.n_virtual[node] if len(force.groups) else 0.0
        total = virtual
        for arc in range(indptr[node], indptr[node + 1]):
            total += _force(force, node, arc, indices[arc])
        if total == 0:
            received[node] += core[node]
            continue
        share = core[node] / total
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, received)
            received[np.uint32(indices[arc])] += share * _force(force, node, arc, indices[arc])
        if len(force.groups):
            pooled[force.groups[node] + 1] += share * virtual


def compute_core_indices(graph: Graph, force: Forces, back: float) -> Array:
    """Compute step 3's core indices, rounded so that the order of a sum decides no tie."""
    core = np.ones(graph.n_nodes)
    group_sizes = np.bincount(force.groups + 1)
    for _ in range(_WALK_STEPS):
        received = np.zeros(graph.n_nodes)
        pooled = np.zeros(len(group_sizes))
        _send(graph, force, core, received, pooled)
        if len(group_sizes):
            received += (pooled / np.maximum(group_sizes, 1))[force.groups + 1]
        core = back * core + (1 - back) * received
    return np.round(core, 10)


@kernel
def _aim(start: int, stop: int, graph: Graph, force: Forces, core: Array, targets: Array) -> None:
    """Point each node to the neighbour that pulls most; of equal ones, to that with the higher core index."""
    indptr, indices, _ = graph
    for node in range(start, stop):
        most = -1.0
        highest = 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, core)
            other = np.uint32(indices[arc])
            pull = _force(force, node, arc, indices[arc])
            if pull > most or (pull == most and core[other] > highest):
                targets[node] = other
                most = pull
                highest = core[other]


@kernel
def _gather(order: Array, targets: Array, is_visited: Array, labels: Array) -> None:
    """A node whose target was visited before it joins that node's community. Any other starts one."""
    for node in order:
        labels[node] = labels[targets[node]] if is_visited[targets[node]] else node
        is_visited[node] = True


def form_first_communities(graph: Graph, force: Forces, core: Array) -> Array:
    """Form the communities of steps 4 and 5. Each label is the node that started the community."""
    order = np.argsort(-core, kind="stable")
    targets = singletons(graph.n_nodes)
    if len(force.groups):  # a node without edges still has its virtual neighbour, which leads to the group's core
        leaders = np.empty(force.groups.max() + 2, np.int32)
        leaders[force.groups[order[::-1]] + 1] = order[::-1]
        targets = np.where(force.groups >= 0, leaders[force.groups + 1], targets)
    in_parallel(_aim, arc_blocks(graph.indptr), graph, force, core, targets)
    labels = np.empty(graph.n_nodes, np.int32)
    _gather(order, targets, np.zeros(graph.n_nodes, bool), labels)
    return labels


# Step 6: nodes move to the community with the most core among their neighbours.

_MOST_ROUNDS = 50  # of moving at once; a long path would otherwise take as many as it has nodes
_UNIT = 2**24  # votes are whole numbers, so that ties are exact
_AGREEING = 2  # how many times a neighbour with the same attributes votes
_NEIGHBORS_PER_VIRTUAL_VOTE = 4  # a group's virtual node votes like a quarter of a node's neighbours


class _Voters(NamedTuple):
    votes: Array  # each node's core index
    groups: Array  # empty without attributes
    strangers: int  # how many times a neighbour with other attributes votes
    offers: Array  # the community that each group's virtual node votes for


class _Round(NamedTuple):
    """The state of a round. In moves by turn, ``chosen`` is ``labels`` and ``is_woken`` is ``is_active``."""

    labels: Array
    chosen: Array
    is_active: Array
    is_woken: Array  # whether a neighbour has moved


@kernel
def _choose(start: int, stop: int, graph: Graph, voters: _Voters, moves: _Round, sums: Array) -> None:
    """Let each active node choose. Of equal communities it keeps its own, or else takes the first that it meets."""
    indptr, indices, _ = graph
    votes, groups, strangers, offers = voters
    labels = moves.labels
    for node in range(start, stop):
        if not moves.is_active[node]:
            continue
        moves.is_active[node] = False
        arcs = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))
        group = groups[node] if len(groups) else -1
        for arc in arcs:
            fetch_neighbor(indices, arc, labels)
            fetch_neighbor(indices, arc, votes)
            fetch_community(indices, arc, labels, sums)
            other = np.uint32(indices[arc])
            times = 1
            if group >= 0:
                times = _AGREEING if groups[other] == group else strangers
            sums[np.uint32(labels[other])] += times * votes[other]
        offer = labels[node]
        if group >= 0:
            offer = offers[group]
            sums[offer] += max(_UNIT, (indptr[node + 1] - indptr[node]) * _UNIT // _NEIGHBORS_PER_VIRTUAL_VOTE)

        best = offer if sums[offer] > sums[labels[node]] else labels[node]
        most = sums[best]
        sums[offer] = 0
        for arc in arcs:
            label = labels[np.uint32(indices[arc])]
            if sums[np.uint32(label)] > most:
                best = label
                most = sums[np.uint32(label)]
            sums[np.uint32(label)] = 0
        if best != labels[node]:
            moves.chosen[node] = best
            for arc in arcs:
                moves.is_woken[np.uint32(indices[arc])] = True


def _find_offers(groups: Array, labels: Array, core: Array) -> Array:
    """Find the community that each virtual node votes for: the one with the most core in its group."""
    offers = np.zeros(groups.max(initial=-1) + 1, np.int32)
    members = np.flatnonzero(groups >= 0)
    if len(members):
        codes = groups[members].astype(np.int64) * len(labels) + labels[members]
        pairs, inverse = np.unique(codes, return_inverse=True)
        by_rising_core = np.argsort(np.bincount(inverse, core[members]), kind="stable")
        group, label = np.divmod(pairs[by_rising_core], len(labels))
        offers[group] = label  # the last assignment to a group stays
    return offers


def trim(graph: Graph, core: Array, groups: Array, labels: Array, strangers: int = 1) -> Array:
    """Move all nodes at once. Should that oscillate or drag on, move them in turn, which always ends."""
    votes = np.maximum(np.rint(core * _UNIT), 1).astype(np.int64)
    voters = _Voters(votes, groups, strangers, _find_offers(groups, labels, core))
    blocks = arc_blocks(graph.indptr)
    is_active = np.ones(len(labels), bool)
    earlier = labels

    def sums() -> tuple[Array]:
        return (np.zeros(len(labels), np.int64),)

    for _ in range(_MOST_ROUNDS):
        moves = _Round(labels, labels.copy(), is_active, np.zeros(len(labels), bool))
        in_parallel(_choose, blocks, graph, voters, moves, scratch=sums)
        is_cycle = np.array_equal(moves.chosen, earlier) or np.array_equal(moves.chosen, labels)
        earlier = labels
        labels = moves.chosen
        offers = _find_offers(groups, labels, core)
        is_active = moves.is_woken | (not np.array_equal(offers, voters.offers))
        voters = voters._replace(offers=offers)
        if is_cycle:
            break
    # Each move raises the sum of vote × vote over the edges inside communities, which is bounded.
    scratch = sums()
    while is_active.any():
        in_order(_choose, blocks, graph, voters, _Round(labels, labels, is_active, is_active), *scratch)
    return labels


# CDATP's steps in order.


class CDATPResult(NamedTuple):
    labels: Array  # -1 for isolated nodes
    core_index: Array
    selected_attributes: list[Any]


def cdatp(network: Network, back: float, attributes: list[Attribute], max_entropy: float | None) -> CDATPResult:
    follows_paper = max_entropy is not None
    graph = network.graph
    grouping = None
    if attributes:
        stage("Choosing attributes")
        grouping = (
            choose_attributes(graph, attributes) if max_entropy is None else choose_by_entropy(attributes, max_entropy)
        )
    groups, selected = grouping or (None, [])

    stage("Walking")
    force = compute_forces(network, groups, len(selected), links_all_pairs=follows_paper)
    core = compute_core_indices(graph, force, back)

    stage("Trimming")
    labels = form_first_communities(graph, force, core)
    voting_groups = force.groups[:0] if follows_paper else force.groups  # the paper trims along edges alone
    # On a noisy graph one community would flood all, so agreeing nodes settle among themselves first.
    if len(voting_groups):
        labels = trim(graph, core, voting_groups, labels, strangers=0)
    labels = trim(graph, core, voting_groups, labels)
    is_alone = (graph.degrees == 0) & (np.bincount(labels)[labels] == 1)
    return CDATPResult(np.where(is_alone, -1, labels), core, selected)


# The CDATP estimator.


@with_shared_docs
class CDATP(PublishedEstimator):
    """Disjoint communities in directed graphs, with optional node attributes.

    Two steps of a random walk give each node a core index, which is high where the walk gathers. Each node follows
    the neighbour that attracts it most, until it reaches a centre. Nodes on the borders then move to the community
    that surrounds them. Direction is used, and weights are ignored.

    Parameters
    ----------
    back : float, default=0.1
        The share of a node's core index that stays with it in each step. More tends to give more communities.
    max_entropy : float, optional
        By default, an attribute is used if linked nodes tend to share its value. A number selects the paper's rule
        instead: every attribute with at most this entropy, in nats, is used, and all nodes that agree are linked. The
        paper's value is 1.5, which is the default under ``as_published``.
    %(as_published)s
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    core_index_ : ndarray of shape (n_nodes,)
        How much of the walk gathers at each node; the mean is 1.
    centers_ : ndarray of shape (n_communities,)
        The row number of each community's member with the highest core index.
    selected_attributes_ : list
        The names, or else positions, of the attribute columns that were chosen.
    %(repaired)s
    %(attributes)s

    Notes
    -----
    Each round of trimming is linear in the edges, and memory is linear in nodes plus edges.

    References
    ----------
    Xu Pinghua, Hu Wenbin et al., Journal of Software, 2019.

    Examples
    --------
    >>> from skcommunity import CDATP
    >>> from skcommunity.datasets import make_planted_partition
    >>> graph, _ = make_planted_partition(3, 30, 0.5, 0.01, directed=True, random_state=0)
    >>> CDATP().fit(graph).n_communities_
    3
    """

    _rules = {
        **PublishedEstimator._rules,
        "back": number(0, 1, "[]"),
        "max_entropy": NONE | number(0),
    }
    __metadata_request__fit = {"attributes": True}

    def __init__(
        self,
        back: float = 0.1,
        *,
        max_entropy: float | None = None,
        as_published: bool = False,
        merge: bool | str = "auto",
        affinity: str = "auto",
        unassigned: str = "attach",
        weight: str | int | None = "weight",
        endpoints: tuple[Any, Any] | None = None,
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "auto",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        max_samples: int | None = None,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, attributes: Any = None) -> "CDATP":
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
        sample_weight : array or series of shape (n_nodes,), optional
            How many times each row counts.
        attributes : array or data frame of shape (n_nodes,) or (n_nodes, n_attributes), optional
            Strings, categories or integers; continuous columns are cut into quartiles. A missing value agrees
            with nothing. A frame's index is matched to the nodes' names.

        Returns
        -------
        self

        Examples
        --------
        >>> import networkx as nx
        >>> import pandas as pd
        >>> from skcommunity import CDATP
        >>> graph = nx.karate_club_graph()
        >>> members = pd.DataFrame({"club": nx.get_node_attributes(graph, "club")})
        >>> CDATP().fit(graph, attributes=members).selected_attributes_
        ['club']
        """
        return self._fit(X, sample_weight, functools.partial(self._find, attributes=attributes))

    def _find(self, data: FitInput, attributes: Any = None) -> AlgorithmOutput:
        network = data.network
        by_row = [] if attributes is None else read_attributes(attributes, data.nodes)
        by_node = [Attribute(name, network.by_node(codes)) for name, codes in by_row]
        max_entropy = _MAX_ENTROPY if self.as_published and self.max_entropy is None else self.max_entropy
        result = cdatp(network, self.back, by_node, max_entropy)
        fitted = {"core_index_": network.by_row(result.core_index), "selected_attributes_": result.selected_attributes}
        return self._finish(network, result.labels, fitted, follows_edges=not result.selected_attributes)

    @functools.cached_property
    def centers_(self) -> Array:
        """The position of each community's member with the highest core index."""
        check_is_fitted(self)
        order = np.argsort(-self.core_index_, kind="stable")
        labels, first = np.unique(self._labels[order], return_index=True)
        return order[first[labels >= 0]]
