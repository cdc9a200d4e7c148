"""Soft memberships.

A vote among the nearest rows would turn from one community to the other within a few rows, however much they overlap.
So a table's vote is held among a few exemplars of each community, which lie as far apart as it is wide.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.blends import Blends
from skcommunity._fitted.ids import to_columns
from skcommunity._fitted.placement import FittedData, Placement
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._graph.csr import make_csr, offsets
from skcommunity._graph.network import Neighbors, links_to
from skcommunity._graph.sparse import entry_rows, normalize_rows, one_hot, reduce_rows, strongest, with_data
from skcommunity._input.containers import in_memory
from skcommunity._neighbors.search.keys import Search
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import find_neighbors, take_rows
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array, Sparse

_MOST_EXEMPLARS = 96  # of each community
_FEWEST_EXEMPLARS = 8
_EXEMPLARS_IN_ALL = 4096  # between those bounds
_VOTERS = 24
_SHARPNESS = 3  # the farthest voter weighs e to the minus this; set for calibration on Gaussian mixtures
_ROWS_PER_BLOCK = 2**16
_MARGIN = 1 + 1e-9


class Exemplars(NamedTuple):
    space: Space
    search: Search
    votes: Sparse  # exemplars × communities: how many rows each stands for
    touching: Sparse  # communities × communities: 1 where nearest rows link them
    blends: Blends | None

    @classmethod
    def choose(cls, table: FittedTable, labels: Array, n_communities: int) -> "Exemplars":
        masses = table.masses
        own = labels[table.rows]
        nodes = np.flatnonzero((own >= 0) & (masses > 0))
        nodes = nodes[np.lexsort((table.hashes[table.rows[nodes]], own[nodes]))]  # random, whatever the rows' order
        ranks = np.arange(len(nodes)) - offsets(np.bincount(own[nodes]))[own[nodes]]
        chosen = np.sort(nodes[ranks < np.clip(_EXEMPLARS_IN_ALL // n_communities, _FEWEST_EXEMPLARS, _MOST_EXEMPLARS)])
        totals, sampled = (np.bincount(own[some], masses[some], n_communities) for some in (nodes, chosen))
        votes = with_data(
            one_hot(own[chosen], n_communities), masses[chosen] * totals[own[chosen]] / sampled[own[chosen]]
        )

        members = one_hot(own, n_communities)
        linked = members.T @ (links_to(table.nearest).to_csr() @ members)
        space = table.space.searched_by("auto", len(chosen))
        touching = sp.csr_array((linked + linked.T) > 0, dtype=float)
        points = in_memory(take_rows(table.points, chosen))
        return cls(space, space.search(points), votes, touching, Blends.of(space, points, own[chosen]))

    def vote(self, points: Any, own: Sparse) -> Sparse:
        """Only the communities that touch a row's ``own`` get votes, and one towards which it lies unusually far."""
        k = min(_VOTERS, self.votes.shape[0])
        found = find_neighbors(self.search, points, k, self.space.horizon, np.full(points.shape[0], -1))
        is_found = found.indices >= 0
        squares = np.where(is_found, found.distances, 0) ** (1 if self.space.is_euclidean else 2)
        excess = np.maximum(squares - squares[:, :1], 0)
        weights = np.exp(-_SHARPNESS * excess / np.maximum(excess.max(axis=1, keepdims=True), np.finfo(float).tiny))
        votes = Neighbors(found.indices, weights).to_csr(self.votes.shape[0]) @ self.votes
        votes = sp.csr_array(votes.multiply((own @ self.touching + own) > 0))
        if self.blends is None:
            return votes
        odds = self.blends.odds(points, strongest(own), own.shape[1])
        peaks = reduce_rows(np.maximum, votes.data, votes.indptr)
        return votes.maximum(with_data(odds, odds.data * peaks[entry_rows(odds)]))


def exemplars_of(data: FittedData, labels: Array, ids: Array) -> Exemplars | None:
    """None where there are no points. Those of the last labels are kept; a copy with other labels shares the data."""
    if not isinstance(data, FittedTable) or data.points is None or labels.max() < 0:
        return None
    last_labels, exemplars = data.derived.get("exemplars", (None, None))
    if last_labels is not labels:
        exemplars = Exemplars.choose(data, to_columns(labels, ids), len(ids))
        data.derived["exemplars"] = labels, exemplars
    return exemplars


def _led_by(own: Sparse, votes: Sparse) -> Sparse:
    """Shares in which each row's own community is the largest. On a border the two are equal, so nothing jumps."""
    votes = sp.csr_array(sp.diags_array(np.diff(own.indptr).astype(float)) @ normalize_rows(votes))
    peaks = reduce_rows(np.maximum, votes.data, votes.indptr)
    leading = with_data(own, np.where(peaks > 0, peaks * _MARGIN, 1)[entry_rows(own)])
    return normalize_rows(sp.csr_array(votes.maximum(leading)))


def soft_memberships(placement: Placement, membership: Sparse, exemplars: Exemplars | None) -> Sparse:
    """Without ``exemplars``, a row's links vote. ``membership`` is that of the fitted rows."""
    new = placement.new
    own = one_hot(placement.columns, membership.shape[1])
    if exemplars is None or not isinstance(new, NewRows):
        indptr, indices, weights = new.reference_links()
        weights = np.maximum(weights, 0) / np.abs(weights).max() if len(weights) else np.ones(len(indices))
        return _led_by(own, make_csr(weights, indices, indptr, (own.shape[0], membership.shape[0])) @ membership)
    blocks = [np.arange(*block) for block in row_blocks(own.shape[0], _ROWS_PER_BLOCK)]
    parts = [_led_by(own[rows], exemplars.vote(take_rows(new.points, rows), own[rows])) for rows in blocks]
    return sp.vstack(parts, format="csr")
