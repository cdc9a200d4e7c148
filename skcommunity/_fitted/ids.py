"""Ids that a community keeps from one fit to the next.

Inside the package a community is a column of the membership matrix. Users see its id. Columns are in order of id.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import make_csr
from skcommunity._graph.sparse import entry_rows, keep_entries, strongest, with_data
from skcommunity._utils.typing import Array, Sparse

# Of the smaller of two communities. If they have fewer rows in common, those merely crossed a border.
_LEAST_COMMON_SHARE = 0.2
_NONE = np.empty(0, np.intp)


def to_ids(columns: Array, ids: Array) -> Array:
    """Noise stays -1."""
    return np.append(ids, -1)[columns]


def to_columns(labels: Array, ids: Array) -> Array:
    """Noise stays -1."""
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

    def attributes(self, is_of_sample: bool = False) -> dict[str, Any]:
        """If the rows are only a Dask table's representatives, their labels are not the estimator's ``labels_``."""
        labels = {"_sample_labels": self.labels} if is_of_sample else {"_sample_labels": None, "labels_": self.labels}
        return {
            **labels,
            "membership_": self.membership,
            "n_communities_": len(self.ids),
            "community_ids_": self.ids,
            "_history": self.history,
        }


class Previous(NamedTuple):
    """The last result, carried over to the rows of a new fit."""

    result: Result
    membership: Sparse  # the new rows × its communities; empty for a row that was in none, or fits none
    say: Array  # how much each row counts in deciding who inherits an id

    @classmethod
    def on_same_rows(cls, result: Result) -> "Previous":
        return cls(result, result.membership, np.ones(len(result.labels)))

    @property
    def columns(self) -> Array:
        return strongest(self.membership)

    @property
    def is_edited(self) -> Array:
        """By column."""
        return np.isin(self.result.ids, self.result.history.edited)


def _in_common(before: Sparse, after: Sparse, row_weights: Array) -> Sparse:
    """The weight of the rows that each community of one cover has in common with each of the other."""
    weighted = with_data(before, row_weights[entry_rows(before)])
    return sp.csr_array(weighted.T @ with_data(after, np.ones(after.nnz))).sorted_indices()


def main_flows(flows: Sparse, previous_sizes: Array, sizes: Array) -> Sparse:
    """Those that make one community a source of the other."""
    smaller = np.minimum(previous_sizes[entry_rows(flows)], sizes[flows.indices])
    return keep_entries(flows, flows.data >= _LEAST_COMMON_SHARE * smaller)


def _predecessors(claims: Sparse) -> Array:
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


def inherited_ids(membership: Sparse, previous: Previous) -> Array:
    """Each column gets the id of its predecessor, or else one that was never used."""
    last = previous.result
    flows = _in_common(previous.membership, membership, np.ones(len(previous.say)))
    is_source = main_flows(flows, community_sizes(last.membership), community_sizes(membership)) > 0
    claims = sp.csr_array(_in_common(previous.membership, membership, previous.say).multiply(is_source))
    ids = to_ids(_predecessors(claims), last.ids)
    is_new = ids < 0
    ids[is_new] = last.history.n_ids + np.arange(np.count_nonzero(is_new))
    return ids


def succeeding(previous: Previous, columns: Array, membership: Sparse, ids: Array) -> Result:
    """The result that follows the previous one, if its columns have these ``ids``."""
    places = np.argsort(np.argsort(ids))
    ordered = make_csr(membership.data, places[membership.indices], membership.indptr, membership.shape)
    ordered = ordered.sorted_indices()
    last = previous.result
    history = History(
        n_ids=max(last.history.n_ids, int(ids.max(initial=-1)) + 1),
        previous_ids=last.ids,
        previous_sizes=community_sizes(last.membership),
        flows=_in_common(previous.membership, ordered, np.ones(len(columns))),
        edited=np.intersect1d(last.history.edited, ids),
        keeps_ids=True,
    )
    return Result(to_ids(columns, ids), ordered, np.sort(ids), history)


def identified(columns: Array, membership: Sparse, previous: Previous | None) -> Result:
    if previous is None:
        return Result.first(columns, membership)
    return succeeding(previous, columns, membership, inherited_ids(membership, previous))
