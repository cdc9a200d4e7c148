"""Updates of a fit: the grown input, whether it needs a new search, and which communities stay as they were."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.early_rows import EarlyRows, append_rows, keep_while_few
from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.ids import Previous
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._graph.csr import keep_entries, one_hot, renumber_nodes, strongest, with_data
from skcommunity._graph.labels import compact, edges_within, intersect, label_of_groups, positive_part
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.network import Network
from skcommunity._graph.validation import check_adjacency, require_square
from skcommunity._input.columns import ColumnTable
from skcommunity._input.containers import (
    Nodes,
    append_names,
    in_memory,
    is_list_of_layers,
    positions_in,
    spell_as_known,
)
from skcommunity._input.detect import compute_graph, detect_after_graph, read_input
from skcommunity._input.metric_choice import choose_numeric_metric
from skcommunity._input.parameters import MIXED_METRICS, InputParameters
from skcommunity._input.tables import Input, has_missing, read_given_weights, unless_ones
from skcommunity._neighbors.graph import Requirements
from skcommunity._neighbors.table import Earlier, GrownTable
from skcommunity._reading import FitInput, link_table, prepare_graph, prepare_table
from skcommunity._utils.typing import Array, Sparse
from skcommunity.preprocessing._metrics import Preparation

# From what a fit holds, and more rows or edges, to the data of the next fit.

_FORGOTTEN = 0.01  # of its first weight; what has decayed to less is dropped


def _or_ones(weights: Array | None, count: int) -> Array:
    return np.ones(count) if weights is None else weights


def remaining_rows(held: FittedTable, decay: float) -> Array:
    return np.flatnonzero(decay * _or_ones(held.recency, len(held.names)) >= _FORGOTTEN)


def _name_new_rows(held: Array, given: Nodes) -> Array:
    """Name the added rows. Those that are merely numbered go on counting."""
    if not np.array_equal(given.names, np.arange(len(given.names))):
        return given.names
    return given.names + (held.max() + 1 if held.dtype.kind in "iu" else len(held))


def _stack_points(held: Any, new: Any) -> Any:
    if sp.issparse(held):
        return sp.vstack([held, new], format="csr")
    limit = np.finfo(held.dtype).max ** 0.25  # so that a row too far out for the held precision stays measurable
    return np.concatenate([held, new if new.dtype == held.dtype else np.clip(new, -limit, limit)], dtype=held.dtype)


class Batch(NamedTuple):
    """What a call of ``partial_fit`` brings besides X."""

    sample_weight: Any
    weight_unit: float  # that of the first fit
    decay: float

    def weights(self, nodes: Nodes) -> Array:
        unit = 1 if self.sample_weight is None else self.weight_unit
        return read_given_weights(self.sample_weight, nodes) / unit


class _GrownRows(NamedTuple):
    """The rows that remain, and then the new ones."""

    nodes: Nodes
    weights: Array
    recency: Array

    @classmethod
    def of(cls, held: FittedTable, given: Nodes, batch: Batch) -> "_GrownRows":
        rows = remaining_rows(held, batch.decay)
        weights = np.r_[batch.decay * _or_ones(held.weights, len(held.names))[rows], batch.weights(given)]
        recency = np.r_[batch.decay * _or_ones(held.recency, len(held.names))[rows], np.ones(len(given.names))]
        names = append_names(held.names[rows], _name_new_rows(held.names, given))
        return cls(given._replace(names=names), weights, recency)


def _with_row_counts(data: FitInput) -> FitInput:
    table = cast(FittedTable, data.fitted)
    return data._replace(row_counts=table.row_counts)


def _choose_metric_anew(
    last: Preparation, columns: ColumnTable, weights: Array | None, parameters: InputParameters
) -> tuple[Any, InputParameters]:
    """Give the table as its metric reads it, and parameters that name that metric."""
    if last.metric in MIXED_METRICS:
        return columns, parameters.with_chosen_metric(last.metric) if last.is_metric_chosen else parameters
    numbers = np.column_stack([column.floats() for column in columns.columns])
    if not last.is_metric_chosen:
        return numbers, parameters
    metric = choose_numeric_metric(numbers, weights, parameters)
    if metric == "euclidean" and has_missing(numbers):
        metric = "nan_euclidean"
    return columns if metric in MIXED_METRICS else numbers, parameters.with_chosen_metric(metric)


def relearn_table(
    held: FittedTable,
    early: EarlyRows,
    given: Input,
    batch: Batch,
    parameters: InputParameters,
    requirements: Requirements,
) -> FitInput:
    """Add rows to a table of few, and learn its encoding anew. The caller describes the result's columns."""
    grown = _GrownRows.of(held, given.nodes(), batch)
    weights = unless_ones(grown.weights)
    columns = append_rows(early, remaining_rows(held, batch.decay), given.matrix)
    table, parameters = _choose_metric_anew(held.preparation, columns, weights, parameters)
    requirements = requirements._replace(tries_latent_spaces=False)
    data = prepare_table(Input(table, False, grown.nodes.names), None, weights, parameters, requirements)
    fitted = replace(cast(FittedTable, data.fitted), recency=grown.recency)
    data = data._replace(nodes=grown.nodes, fitted=fitted, early_rows=keep_while_few(columns, parameters))
    return _with_row_counts(data)


def grow_table(new: NewRows, batch: Batch, parameters: InputParameters, requirements: Requirements) -> FitInput:
    """Add rows, which are measured as the held ones were. The caller describes the result's columns."""
    held = new.table
    rows = remaining_rows(held, batch.decay)
    grown = _GrownRows.of(held, new.nodes(), batch)

    nodes = held.node_of_row[rows]
    points = in_memory(held.points)
    if not np.array_equal(nodes, np.arange(len(held.rows))):
        points = points[nodes]
    points = _stack_points(points, in_memory(new.points))
    hashes = np.r_[held.hashes[rows], new.hashes]
    earlier = Earlier(nodes, held.get_neighbors, held.cells)
    table = GrownTable(held.space, hashes, points, parameters.neighbor_search, unless_ones(grown.weights), earlier)
    return _with_row_counts(link_table(table, held.preparation, grown.nodes, parameters, requirements, grown.recency))


def _read_more_edges(held: FittedGraph, X: Any, parameters: InputParameters) -> tuple[Sparse, Nodes]:
    if held.has_layers or is_list_of_layers(X):
        raise ValueError(
            "partial_fit cannot add layers, or add to them. Fit all the layers with warm_start=True, which keeps the "
            "ids too."
        )
    X = compute_graph(X, parameters.max_edges)
    given, _ = read_input(X, detect_after_graph(X, parameters, held.names), reads_signs=True)
    require_square(given.matrix.shape, "An adjacency matrix")
    nodes = given.nodes()
    n_held = len(held.names)
    if not nodes.is_named and not np.array_equal(held.names, np.arange(n_held)):
        if len(nodes.names) != n_held:
            raise ValueError(
                f"X does not name its nodes, so it must have the {n_held} in node_names_. To add nodes, pass a graph "
                "object or an edge list."
            )
        nodes = nodes._replace(names=held.names)
    elif not nodes.is_named and len(nodes.names) < n_held:
        raise ValueError(
            f"X does not name its nodes, so it must begin with the {n_held} fitted ones, but it has "
            f"{len(nodes.names)}. Give absent nodes empty rows, or pass a graph object or an edge list."
        )
    nodes = nodes._replace(names=spell_as_known(held.names, nodes.names))
    return check_adjacency(given.matrix, reads_signs=True).matrix, nodes


def _mark_seen(adjacency: Sparse) -> Sparse:
    """Mark each edge with 1, and each node with 1 on the diagonal."""
    return with_data(adjacency, np.ones(adjacency.nnz)).maximum(sp.eye_array(adjacency.shape[0], format="csr"))


def grow_graph(
    held: FittedGraph, X: Any, batch: Batch, parameters: InputParameters, requirements: Requirements
) -> FitInput:
    """Add edges, whose weights add up. A node's own weight is the last that was given for it."""
    decay = batch.decay
    added, given = _read_more_edges(held, X, parameters)
    names = append_names(held.names, given.names[positions_in(held.names, given.names) < 0])
    held_places = np.arange(len(held.names))
    added_places = positions_in(names, given.names)
    n_nodes = len(names)

    recency = renumber_nodes(
        decay * (_mark_seen(held.adjacency) if held.recency is None else held.recency), held_places, n_nodes
    )
    recency = keep_entries(recency, recency.data >= _FORGOTTEN)
    decayed = renumber_nodes(decay * held.adjacency, held_places, n_nodes).multiply(recency > 0)
    adjacency = sp.csr_array(decayed + renumber_nodes(added, added_places, n_nodes))
    recency = recency.maximum(renumber_nodes(_mark_seen(added), added_places, n_nodes))

    weights = np.ones(n_nodes)
    weights[held_places] = _or_ones(held.weights, len(held_places))
    if batch.sample_weight is not None:
        weights[added_places] = batch.weights(given)

    kept = np.flatnonzero(recency.diagonal())
    graph = Input(adjacency[kept][:, kept], is_graph=True, names=names[kept])
    return prepare_graph(graph, None, unless_ones(weights[kept]), parameters, requirements, recency[kept][:, kept])


# A few more rows of a table join the communities as they are, which spares a new search.

_FEW = 0.05  # of the table's weight; less hardly changes which partition is best


def needs_search(table: FittedTable, n_unsearched: int) -> bool:
    """Whether the last ``n_unsearched`` rows weigh much, or lie so close together that they may be a new community."""
    is_unsearched = np.arange(len(table.names)) >= len(table.names) - n_unsearched
    if np.average(is_unsearched, weights=table.weights) > _FEW:
        return True
    unsearched_weights = np.bincount(table.node_of_row, is_unsearched * (1 if table.weights is None else table.weights))
    nodes = np.flatnonzero(is_unsearched[table.rows])
    nearest = table.nearest[nodes]
    around = unsearched_weights[nodes] + (unsearched_weights[nearest] * (nearest >= 0)).sum(axis=1)
    return bool((2 * around > 1 + nearest.shape[1]).any())


# The previous communities, changed only where the data speaks against them.
# The previous and the newly chosen partition cut each other into cells. A community's largest cell is its core. The
# likely candidates then vote on whether another cell leaves its core, and on whether two cores merge.

_CLEAR_MAJORITY = 0.85  # of the candidates; where they are divided, the data has no objection
# New rows that merely lie next to a community crowd onto a few of its rows, and so have a low vote weight.
_NEWCOMERS_VOTE = 0.5
_A_GROUP = 0.05  # of a community's nodes
_LEAST_CORE = 3  # nodes; fewer are no community that is worth keeping against the chosen one


class _Cells(NamedTuple):
    of_node: Array
    sizes: Array
    previous: Array  # the community, or -1
    chosen: Array
    vote_weights: Array  # the mean of its nodes
    votes: Array  # candidates × cells: the community that holds most of the cell

    @classmethod
    def of(cls, previous: Array, vote_weights: Array, chosen: Array, candidates: list[Array]) -> "_Cells":
        of_node = intersect(previous + 1, chosen)
        members = sp.csr_array(one_hot(of_node).T)
        votes = np.array([strongest(members @ one_hot(labels)) for labels in candidates])
        sizes = np.bincount(of_node)
        by_cell = label_of_groups(of_node, previous), label_of_groups(of_node, chosen)
        return cls(of_node, sizes, *by_cell, np.bincount(of_node, vote_weights) / sizes, votes)

    def largest(self, groups: Array, is_eligible: Array) -> Array:
        """For each cell, the eligible cell of its group with the greatest total vote weight, or -1."""
        cells = np.flatnonzero(is_eligible)
        cells = cells[np.argsort(-(self.sizes * self.vote_weights)[cells], kind="stable")]
        found, first = np.unique(groups[cells], return_index=True)
        largest = np.full(groups.max() + 2, -1)  # the last is for the group -1
        largest[found] = cells[first]
        return largest[groups]

    def together(self, others: Array) -> Array:
        """The share of the candidates that put each cell with its cell in ``others``."""
        return np.asarray((self.votes == self.votes[:, others]).mean(axis=0))

    def fill_most(self, is_counted: Array) -> Array:
        """For each cell, whether the counted cells make up most of its chosen community."""
        counted = np.bincount(self.chosen, self.sizes * is_counted)
        return np.asarray((2 * counted > np.bincount(self.chosen, self.sizes))[self.chosen])


def _label_cells(cells: _Cells, is_edited: Array) -> Array:
    """Each cell's community, named by a cell. It is -1 for one that leaves its own and founds no other."""
    numbers = np.arange(len(cells.sizes))
    cores = cells.largest(cells.previous, (cells.previous >= 0) & (cells.sizes >= _LEAST_CORE))
    is_core = cores == numbers
    is_by_hand = (cores >= 0) & np.append(is_edited, False)[cells.previous]

    is_clearly_apart = 1 - cells.together(cores) >= _CLEAR_MAJORITY
    # Single nodes may leave a community that the user made, but not the groups that the user put into it.
    n_placed_before = np.bincount(cells.chosen, cells.sizes * (cells.previous >= 0))[cells.chosen]
    n_in_previous = np.bincount(cells.previous + 1, cells.sizes)[cells.previous + 1]
    was_joined = is_by_hand & ((2 * cells.sizes > n_placed_before) | (cells.sizes >= _A_GROUP * n_in_previous))
    is_newcomer = cells.vote_weights < _NEWCOMERS_VOTE * cells.vote_weights[cores]
    leaves = (cores < 0) | is_newcomer | (is_clearly_apart & ~was_joined)

    may_merge = is_core & ~is_by_hand
    hosts = cells.largest(cells.chosen, may_merge)
    merges = may_merge & (cells.together(hosts) >= _CLEAR_MAJORITY)
    labels = np.where(leaves, -1, np.where(merges, hosts, numbers)[cores])

    has_core = cells.largest(cells.chosen, is_core | (was_joined & ~leaves)) >= 0
    is_born = cells.fill_most(leaves) & ~has_core
    return np.where(is_born, len(numbers) + cells.chosen, labels)


def keep_unless_refuted(network: Network, previous: Previous, chosen: Array, candidates: list[Array]) -> Array:
    """Keep the previous communities unless the candidates vote against them. The partitions are all by row."""
    by_node = network.by_node
    chosen = by_node(chosen)
    cells = _Cells.of(by_node(previous.columns), by_node(previous.vote_weights), chosen, list(map(by_node, candidates)))
    labels = _label_cells(cells, previous.is_edited)[cells.of_node].astype(np.int32)
    attach_by_edges(edges_within(positive_part(network.graph), chosen), labels, by_degree=False)
    return network.by_row(compact(np.where(labels >= 0, labels, labels.max() + 1 + chosen)))


def restore_edits(previous: Previous, kept: Array, labels: Array) -> Array:
    """Put those of the ``kept`` communities into the ``labels`` that continue one which the user joined or split."""
    if not previous.is_edited.any():
        return labels
    before = one_hot(previous.columns, len(previous.is_edited))
    successors = strongest(sp.csr_array(before.T @ one_hot(kept)))
    is_edited = np.isin(kept, successors[previous.is_edited])
    return compact(np.where(is_edited, labels.max() + 1 + kept, labels))
