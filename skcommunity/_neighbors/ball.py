"""All pairs of rows within a given ε, unless there are too many."""

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.network import Neighbors
from skcommunity._neighbors.table import Table
from skcommunity._utils.typing import Array, Sparse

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
        for batch, lists in pending:
            lists = lists or table.neighbors(k, radius, batch)
            is_full = (lists.indices[:, -1] >= 0) & (k < table.n_nodes - 1)
            parts.append(lists.to_csr(table.n_nodes, (lists.indices >= 0) & ~is_full[:, None])[~is_full])
            owners.append(batch[~is_full])
            full.append(batch[is_full])
            n_arcs += parts[-1].nnz
            reach = min(reach, lists.distances[is_full, -1].min(initial=np.inf))
            if n_arcs + k * sum(map(len, full)) > max_arcs:
                seen = [part.data for part in parts] + [lists.distances[is_full].ravel()]
                raise _TooMany(np.concatenate(seen), reach)
        waiting = np.concatenate(full)
        if not len(waiting):
            return sp.vstack(parts, format="csr")[np.argsort(np.concatenate(owners))]
        k = min(_WIDENING * k, table.n_nodes - 1)
        pending = [(batch, None) for batch in np.array_split(waiting, 1 + len(waiting) * k // _ENTRIES_PER_SEARCH)]


def _refusal(table: Table, eps: float, max_edges: int, excess: _TooMany, share: float) -> ValueError:
    distances = np.sort(excess.distances)
    # Half of the limit leaves room for the error of a sample, and the margin for rounding and for ties.
    radius = min(distances[min(int(max_edges * share), len(distances) - 1)], excess.complete_below)
    fitting = 0.99 * float(table.space.to_metric(radius))
    advice = f"Try eps={fitting:.3g}, or eps='auto'" if fitting > 0 else "Try affinity='knn'"
    return ValueError(
        f"eps={eps:g} would link more than max_edges={max_edges:,} pairs of rows. {advice}, or raise max_edges."
    )


def _within(table: Table, lists: Neighbors, k: int, radius: float) -> Neighbors:
    """The listed neighbours that lie within the radius. Where rounding leaves doubt, the search itself decides."""
    inside = lists.distances <= radius
    result = Neighbors(np.where(inside, lists.indices, -1), np.where(inside, lists.distances, np.inf))
    doubtful = np.abs(lists.distances / radius - 1) < _DOUBT if 0 < radius < np.inf else lists.distances == 0
    again = np.flatnonzero(doubtful.any(axis=1) | (radius > table.space.horizon))
    if len(again):
        result.indices[again], result.distances[again] = table.neighbors(k, radius, again)
    return result


def ball_distances(table: Table, eps: float, max_edges: int, k: int) -> tuple[Sparse, Neighbors]:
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
        return _collect(table, np.arange(n_nodes), _within(table, nearest, k, radius), radius, 2 * max_edges), nearest
    except _TooMany as excess:
        raise _refusal(table, eps, max_edges, excess, share) from None
