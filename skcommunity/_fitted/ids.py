"""Ids that a community keeps from one fit to the next.

Inside the package a community is a column of the membership matrix. Users see its id. Columns are in order of id.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import (
    Graph,
    drop_loops,
    entry_rows,
    keep_entries,
    make_csr,
    normalize_rows,
    one_hot,
    strongest,
    with_data,
)
from skcommunity._graph.labels import as_labels, drop_empty_communities, links_inside, ranks_by_size, renumber
from skcommunity._graph.leftovers import attach
from skcommunity._graph.network import Network
from skcommunity._input.containers import name_list
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import check_values, integer

# Of the smaller of two communities. If they have fewer rows in common, those merely crossed a border.
_LEAST_COMMON_SHARE = 0.2
_NONE = np.empty(0, np.intp)


def to_ids(columns: Array, ids: Array) -> Array:
    """Turn columns of the membership matrix into ids. Noise stays -1."""
    return np.append(ids, -1)[columns]


def to_columns(labels: Array, ids: Array) -> Array:
    """Turn ids into columns of the membership matrix. Noise stays -1."""
    return np.where(labels < 0, -1, np.searchsorted(ids, labels))


def community_sizes(membership: Sparse) -> Array:
    return np.bincount(membership.indices, minlength=membership.shape[1])


class History(NamedTuple):
    """How a model's communities came from those of the model before it."""

    n_ids: int  # how many were ever given out
    previous_ids: Array
    previous_sizes: Array
    flows: Sparse  # previous × present communities: how many rows they have in common
    edited: Array  # the ids of the communities that the user joined or split
    keeps_ids: bool  # False while ``recut`` may number the communities afresh

    @classmethod
    def first(cls, n_communities: int) -> "History":
        return cls(n_communities, _NONE, _NONE, sp.csr_array((0, n_communities)), _NONE, keeps_ids=False)


class Result(NamedTuple):
    """The communities of the fitted rows, as users see them."""

    labels: Array  # ids
    membership: Sparse
    ids: Array
    history: History

    @classmethod
    def first(cls, labels: Array, membership: Sparse) -> "Result":
        """Each community's id is its column."""
        count = membership.shape[1]
        return cls(labels, membership, np.arange(count), History.first(count))

    @property
    def columns(self) -> Array:
        return to_columns(self.labels, self.ids)


class Previous(NamedTuple):
    """The last result, carried over to the rows of a new fit."""

    result: Result
    membership: Sparse  # the new rows × its communities; empty for a row that was in none, or fits none
    vote_weights: Array  # how much each row counts in deciding who inherits an id

    @classmethod
    def on_same_rows(cls, result: Result) -> "Previous":
        return cls(result, result.membership, np.ones(len(result.labels)))

    @property
    def columns(self) -> Array:
        return strongest(self.membership)

    @property
    def is_edited(self) -> Array:
        """Whether the user joined or split each community, by column."""
        return np.isin(self.result.ids, self.result.history.edited)


def _count_common_rows(before: Sparse, after: Sparse, row_weights: Array) -> Sparse:
    """The weight of the rows that each community of one cover has in common with each of the other."""
    weighted = with_data(before, row_weights[entry_rows(before)])
    return sp.csr_array(weighted.T @ with_data(after, np.ones(after.nnz))).sorted_indices()


def keep_main_flows(flows: Sparse, previous_sizes: Array, sizes: Array) -> Sparse:
    """Keep the flows that make one community a source of the other."""
    smaller = np.minimum(previous_sizes[entry_rows(flows)], sizes[flows.indices])
    return keep_entries(flows, flows.data >= _LEAST_COMMON_SHARE * smaller)


def _match_predecessors(claims: Sparse) -> Array:
    """For each column its row, or -1. The strongest claims are granted first, and no row is granted twice."""
    order = np.argsort(-claims.data, kind="stable")
    rows = entry_rows(claims)[order]
    columns = claims.indices[order]
    predecessors = np.full(claims.shape[1], -1)
    while len(rows):
        first_of_row = np.unique(rows, return_index=True)[1]
        first_of_column = np.unique(columns, return_index=True)[1]
        granted = np.intersect1d(first_of_row, first_of_column)
        predecessors[columns[granted]] = rows[granted]
        is_open = ~np.isin(rows, rows[granted]) & ~np.isin(columns, columns[granted])
        rows = rows[is_open]
        columns = columns[is_open]
    return predecessors


def inherit_ids(membership: Sparse, previous: Previous) -> Array:
    """Each column gets the id of its predecessor, or else one that was never used."""
    last = previous.result
    flows = _count_common_rows(previous.membership, membership, np.ones(len(previous.vote_weights)))
    is_source = keep_main_flows(flows, community_sizes(last.membership), community_sizes(membership)) > 0
    claims = sp.csr_array(
        _count_common_rows(previous.membership, membership, previous.vote_weights).multiply(is_source)
    )
    ids = to_ids(_match_predecessors(claims), last.ids)
    is_new = ids < 0
    ids[is_new] = last.history.n_ids + np.arange(np.count_nonzero(is_new))
    return ids


def succeed(previous: Previous, columns: Array, membership: Sparse, ids: Array) -> Result:
    """The result that follows the previous one, if its columns have these ``ids``."""
    places = np.argsort(np.argsort(ids))
    ordered = make_csr(membership.data, places[membership.indices], membership.indptr, membership.shape)
    ordered = ordered.sorted_indices()
    last = previous.result
    history = History(
        n_ids=max(last.history.n_ids, int(ids.max(initial=-1)) + 1),
        previous_ids=last.ids,
        previous_sizes=community_sizes(last.membership),
        flows=_count_common_rows(previous.membership, ordered, np.ones(len(columns))),
        edited=np.intersect1d(last.history.edited, ids),
        keeps_ids=True,
    )
    return Result(to_ids(columns, ids), ordered, np.sort(ids), history)


def assign_ids(columns: Array, membership: Sparse, previous: Previous | None) -> Result:
    if previous is None:
        return Result.first(columns, membership)
    return succeed(previous, columns, membership, inherit_ids(membership, previous))


# What became of each community between two fits.


def list_changes(result: Result) -> dict[str, Any]:
    """Build the table of ``changes_``, with one row for each id of either fit."""
    history = result.history
    sizes = community_sizes(result.membership)
    ids = np.union1d(history.previous_ids, result.ids)
    places_before = np.searchsorted(ids, history.previous_ids)
    places_now = np.searchsorted(ids, result.ids)
    is_born = ~np.isin(ids, history.previous_ids)
    is_gone = ~np.isin(ids, result.ids)

    # Rows that pass between two communities that both go on make neither a split nor a merge.
    flows = keep_main_flows(history.flows, history.previous_sizes, sizes)
    sources = places_before[entry_rows(flows)]
    targets = places_now[flows.indices]
    is_event = is_gone[sources] | is_born[targets]
    events = sp.csr_array((flows.data[is_event], (sources[is_event], targets[is_event])), shape=(len(ids), len(ids)))
    related = (events + events.T).sorted_indices()
    has_related = np.diff(related.indptr) > 0

    conditions = {
        "split": is_born & has_related,
        "born": is_born,
        "merged": is_gone & has_related,
        "ended": is_gone,
    }
    return {
        "community": ids,
        "change": np.select(list(conditions.values()), list(conditions), "continued"),
        "previous_size": np.bincount(places_before, history.previous_sizes, len(ids)).astype(np.intp),
        "size": np.bincount(places_now, sizes, len(ids)).astype(np.intp),
        "related": [some.tolist() for some in np.split(ids[related.indices], related.indptr[1:])[:-1]],
    }


# From what an algorithm found to numbered labels and a membership matrix.

_MARGIN = 1e-12  # keeps each label the strongest of its row, whatever order the columns take


def label_rows(network: Network, found: Array | Sparse, attach_leftovers: bool) -> tuple[Array, Sparse]:
    """The labels and memberships of the user's rows, from the nodes' labels or memberships."""
    own = as_labels(found)
    labels = attach(network, own) if attach_leftovers else own
    if isinstance(found, np.ndarray):
        labels = renumber(network.by_row(labels), network.row_weights, network.precedence())
        return labels, one_hot(labels)

    # Communities that are nobody's strongest keep their columns, so new ones are numbered after them.
    labels = np.where(labels > own.max(), labels - own.max() - 1 + found.shape[1], labels)
    n_columns = max(found.shape[1], int(labels.max()) + 1)
    widened = make_csr(found.data, found.indices, found.indptr, (len(labels), n_columns))
    membership: Sparse = network.by_row(normalize_rows(widened + _MARGIN * one_hot(labels, n_columns)))
    labels = network.by_row(labels)
    ranks = ranks_by_size(labels, n_columns, network.row_weights, network.precedence())
    membership = make_csr(membership.data, ranks[membership.indices], membership.indptr, membership.shape)
    return ranks[labels], drop_empty_communities(membership)


def members_by_name(cover: Sparse, names: Array) -> list[Array]:
    columns = cover.tocsc()
    return np.split(names[columns.indices], columns.indptr[1:])[:-1]


# One row of figures for each community.

_ROUNDING = 1e-12


def summarize(adjacency: Sparse, membership: Sparse, ids: Array, names: Array, n_central: int) -> dict[str, Any]:
    check_values("summary", {"n_central": integer(0)}, {"n_central": n_central})
    adjacency = drop_loops(keep_entries(adjacency, adjacency.data > 0))
    scaled = with_data(adjacency, adjacency.data / adjacency.data.max(initial=0))
    undirected = scaled + scaled.T
    nodes = entry_rows(membership)
    communities = membership.indices
    count = membership.shape[1]

    sizes = community_sizes(membership)
    arcs_inside = np.bincount(communities, links_inside(Graph.from_csr(adjacency).unweighted(), membership), count)

    inward = links_inside(Graph.from_csr(undirected), membership)
    strengths = undirected.sum(axis=1)
    volumes = np.bincount(communities, strengths[nodes], count)
    cuts = np.maximum(volumes - np.bincount(communities, inward, count), 0)
    smaller = np.minimum(volumes, strengths.sum() - volumes)

    ranked = names[nodes[np.lexsort((-inward, communities))]]
    return {
        "community": ids.copy(),
        "size": sizes,
        "density": arcs_inside / np.maximum(sizes * (sizes - 1), 1),
        "conductance": np.divide(cuts, smaller, out=np.zeros(count), where=smaller > _ROUNDING * strengths.sum()),
        "central_members": [name_list(members[:n_central]) for members in np.split(ranked, np.cumsum(sizes))[:-1]],
    }
