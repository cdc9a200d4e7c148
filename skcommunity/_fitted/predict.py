"""New rows and nodes, placed in a fitted estimator's communities."""

from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.graph import FittedGraph, NewNodes
from skcommunity._fitted.ids import Previous, Result, to_columns, to_ids
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import NoiseRule, merge_known, vote
from skcommunity._graph.csr import (
    Graph,
    entry_rows,
    keep_entries,
    make_csr,
    normalize_rows,
    offsets,
    one_hot,
    reduce_rows,
    strongest,
    with_data,
)
from skcommunity._graph.labels import compact, group_medians, links_inside
from skcommunity._graph.network import REFERENCE_NEIGHBORS, Neighbors, links_to
from skcommunity._input.containers import Nodes, in_memory, match_across_types
from skcommunity._neighbors.graph import kth_distances
from skcommunity._neighbors.keys import Search
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import find_neighbors, take_rows
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn

FittedData = FittedTable | FittedGraph


class Placement(NamedTuple):
    new: NewRows | NewNodes
    membership: Sparse
    ids: Array  # of its columns

    @property
    def columns(self) -> Array:
        return strongest(self.membership)

    @property
    def labels(self) -> Array:
        return to_ids(self.columns, self.ids)

    @property
    def nodes(self) -> Nodes:
        return Nodes.of(self.new.names, len(self.new.known), is_graph=False)


class Communities(NamedTuple):
    """The communities of the fitted rows. The labels may be ids or columns."""

    labels: Array
    membership: Sparse
    noise: NoiseRule | None  # None if every row is attached to a community

    def voted(self, votes: Sparse) -> Sparse:
        """The memberships of other rows. They may overlap only if those of the fitted rows do."""
        has_extra = self.membership.nnz > len(self.labels)
        overlaps = has_extra or (self.noise is not None and bool((self.membership.data < 1).any()))
        return vote(votes, self.membership, overlaps)


class _Estimator(Protocol):
    _fitted_data: FittedData


def get_fitted_data(estimator: _Estimator) -> FittedData:
    """What an estimator of this package keeps of its training data."""
    check_is_fitted(estimator)
    return estimator._fitted_data


def place_rows(new: NewRows | NewNodes, fitted: Communities, ids: Array) -> Placement:
    """Fitted rows keep their memberships, and the others get them by the vote of their neighbours."""
    return Placement(new, merge_known(new.known, fitted.membership, fitted.voted(new.votes(fitted.noise))), ids)


def label_zero_weight_rows(data: FittedData, result: Result, noise: NoiseRule | None) -> Result:
    """Label the rows that took no part in the fit, by the vote of their neighbours."""
    rows, votes = data.zero_weight_votes(noise)
    if not len(rows):
        return result
    known = np.arange(len(result.labels))
    known[rows] = -1
    voted = Communities(result.labels, result.membership, noise).voted(votes)
    membership = merge_known(known, result.membership, voted)
    return result._replace(labels=to_ids(strongest(membership), result.ids), membership=membership)


# Rows that lie between two communities.
# In many columns, a row halfway between two separate communities is still nearer to nearly all rows of one of them, so
# a vote among near rows misses it. Its place on the line between the two centres shows it.

_HALFWAY = 0.5
_USUAL_MEMBERS = 0.9  # the share of a community's rows that count as its own alone


def _squared_gaps(centers: Any, first: Array, second: Array) -> Array:
    pairs, places = np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)
    gaps = centers[pairs[:, 0]] - centers[pairs[:, 1]]
    return np.asarray((gaps * gaps).sum(axis=1))[places]


def _progress(centers: Search, points: Any, own: Array) -> tuple[Array, Array]:
    """Each row's nearest other centre, and how far it lies on the way there: from 0 at its own centre to 1.

    A row whose own centre is not one of its two nearest belongs to no round community, and gets 0.
    """
    nearest, squares = find_neighbors(centers, points, 2, np.inf, np.full(len(own), -1))
    is_first = nearest[:, 0] == own
    rivals = np.where(is_first, nearest[:, 1], nearest[:, 0])
    lead = np.where(is_first, 1, -1) * (squares[:, 1] - squares[:, 0])
    gaps = _squared_gaps(centers.points, own, rivals)
    is_round = (is_first | (nearest[:, 1] == own)) & (gaps > 0)
    return rivals, np.where(is_round, _HALFWAY - lead / np.where(is_round, 2 * gaps, 1), 0)


class Blends(NamedTuple):
    centers: Search
    communities: Array  # those that have a centre
    usual: Array  # the progress up to which a community's own rows lie

    @classmethod
    def of(cls, space: Space, points: Any, labels: Array) -> "Blends | None":
        """Find the centres from some rows of each community. None without coordinates, or with only one community."""
        communities, own = np.unique(labels, return_inverse=True)
        if not space.is_euclidean or len(communities) < 2:
            return None
        means = normalize_rows(sp.csr_array(one_hot(own).T)).astype(points.dtype) @ points
        centers = space.searched_by("exact", len(communities)).search(means)
        _, progress = _progress(centers, points, own)
        sizes = np.bincount(own)
        ranked = progress[np.lexsort((progress, own))]
        return cls(centers, communities, ranked[offsets(sizes)[:-1] + (_USUAL_MEMBERS * sizes).astype(int)])

    def odds(self, points: Any, labels: Array, n_communities: int) -> Sparse:
        """The odds of each row's rival against its own community, from 0 among its usual rows to 1 halfway."""
        own = np.minimum(np.searchsorted(self.communities, labels), len(self.communities) - 1)
        rivals, progress = _progress(self.centers, points, own)
        usual = np.maximum(self.usual[own], 0)
        rows = np.flatnonzero((self.communities[own] == labels) & (progress > usual) & (usual < _HALFWAY))
        odds = np.minimum((progress - usual)[rows] / (_HALFWAY - usual[rows]), 1)
        return sp.csr_array((odds, (rows, self.communities[rivals[rows]])), shape=(len(labels), n_communities))


# Soft memberships.
# A vote among the nearest rows would turn from one community to the other within a few rows, however much they overlap.
# So a table's vote is held among a few exemplars of each community, which lie as far apart as it is wide.

_MOST_EXEMPLARS = 96  # of each community
_FEWEST_EXEMPLARS = 8
_EXEMPLARS_IN_ALL = 4096  # between those bounds
_VOTERS = 24
_SHARPNESS = 3  # the farthest voter weighs e to the minus this; set for calibration on Gaussian mixtures
_CALIBRATED_DIMENSION = 4  # up to which that holds; beyond, the votes get a power in proportion
_MOST_POWER = 16
_ROWS_PER_BLOCK = 2**16
_LEAD = 1 + 1e-9


def _find_power(space: Space, search: Search, points: Any) -> float:
    """In many dimensions chance decides more of who is nearest, so a vote is closer than the odds are.

    The dimension is Levina and Bickel's estimate.
    """
    own = np.arange(points.shape[0])
    if len(own) <= _VOTERS:
        return 1.0
    distances = space.to_metric(find_neighbors(search, points, _VOTERS, space.horizon, own).distances)
    distances = distances[(distances[:, 0] > 0) & np.isfinite(distances[:, -1])]
    mean_log_ratio = np.log(distances[:, -1:] / distances[:, :-1]).sum() / max(distances[:, :-1].size, 1)
    mean_log_ratio *= 1 / 2 if space.metric == "cosine" else 1  # that distance grows as the square of the angle
    if not mean_log_ratio:
        return 1.0
    return float(np.clip(1 / mean_log_ratio / _CALIBRATED_DIMENSION, 1, _MOST_POWER))


class Exemplars(NamedTuple):
    space: Space
    search: Search
    votes: Sparse  # exemplars × communities: how many rows each stands for
    touching: Sparse  # communities × communities: 1 where nearest rows link them
    blends: Blends | None
    power: float  # to which the votes are raised

    @classmethod
    def choose(cls, table: FittedTable, labels: Array, n_communities: int) -> "Exemplars":
        node_weights = table.node_weights
        own = labels[table.rows]
        nodes = np.flatnonzero((own >= 0) & (node_weights > 0))
        nodes = nodes[np.lexsort((table.hashes[table.rows[nodes]], own[nodes]))]  # random, whatever the rows' order
        ranks = np.arange(len(nodes)) - offsets(np.bincount(own[nodes]))[own[nodes]]
        chosen = np.sort(nodes[ranks < np.clip(_EXEMPLARS_IN_ALL // n_communities, _FEWEST_EXEMPLARS, _MOST_EXEMPLARS)])
        totals, sampled = (np.bincount(own[some], node_weights[some], n_communities) for some in (nodes, chosen))
        votes = with_data(
            one_hot(own[chosen], n_communities), node_weights[chosen] * totals[own[chosen]] / sampled[own[chosen]]
        )

        members = one_hot(own, n_communities)
        linked = members.T @ (links_to(table.nearest).to_csr() @ members)
        space = table.space.searched_by("auto", len(chosen))
        touching = sp.csr_array((linked + linked.T) > 0, dtype=float)
        points = in_memory(take_rows(table.points, chosen))
        search = space.search(points)
        return cls(
            space, search, votes, touching, Blends.of(space, points, own[chosen]), _find_power(space, search, points)
        )

    def vote(self, points: Any, own: Sparse) -> Sparse:
        """Vote on rows, for the communities that touch their ``own`` and one towards which they lie unusually far."""
        k = min(_VOTERS, self.votes.shape[0])
        found = find_neighbors(self.search, points, k, self.space.horizon, np.full(points.shape[0], -1))
        is_found = found.indices >= 0
        squares = np.where(is_found, found.distances, 0) ** (1 if self.space.is_euclidean else 2)
        excess = np.maximum(squares - squares[:, :1], 0)
        weights = np.exp(-_SHARPNESS * excess / np.maximum(excess.max(axis=1, keepdims=True), np.finfo(float).tiny))
        votes = Neighbors(found.indices, weights).to_csr(self.votes.shape[0]) @ self.votes
        votes = normalize_rows(sp.csr_array(votes.multiply((own @ self.touching + own) > 0))).power(self.power)
        if self.blends is None:
            return votes
        odds = self.blends.odds(points, strongest(own), own.shape[1])
        peaks = reduce_rows(np.maximum, votes.data, votes.indptr)
        return votes.maximum(with_data(odds, odds.data * peaks[entry_rows(odds)]))


def get_exemplars(data: FittedData, labels: Array, ids: Array) -> Exemplars | None:
    """Give the exemplars, or None without points. They are cached by labels, since edited copies share the data."""
    if not isinstance(data, FittedTable) or data.points is None or labels.max() < 0:
        return None
    last_labels, exemplars = data.derived.get("exemplars", (None, None))
    if last_labels is not labels:
        exemplars = Exemplars.choose(data, to_columns(labels, ids), len(ids))
        data.derived["exemplars"] = labels, exemplars
    return exemplars


def _favor_own(own: Sparse, votes: Sparse) -> Sparse:
    """Turn votes into shares in which each row's own community leads. On a border two are equal, so nothing jumps."""
    votes = sp.csr_array(sp.diags_array(np.diff(own.indptr).astype(float)) @ normalize_rows(votes))
    peaks = reduce_rows(np.maximum, votes.data, votes.indptr)
    leading = with_data(own, np.where(peaks > 0, peaks * _LEAD, 1)[entry_rows(own)])
    return normalize_rows(sp.csr_array(votes.maximum(leading)))


def soft_memberships(placement: Placement, membership: Sparse, exemplars: Exemplars | None) -> Sparse:
    """Give the placed rows' shares. Without ``exemplars`` their links vote, by the fitted rows' ``membership``."""
    new = placement.new
    own = one_hot(placement.columns, membership.shape[1])
    if exemplars is None or not isinstance(new, NewRows):
        indptr, indices, weights = new.reference_links()
        weights = np.maximum(weights, 0) / np.abs(weights).max() if len(weights) else np.ones(len(indices))
        return _favor_own(own, make_csr(weights, indices, indptr, (own.shape[0], membership.shape[0])) @ membership)
    blocks = [np.arange(*block) for block in row_blocks(own.shape[0], _ROWS_PER_BLOCK)]
    parts = [_favor_own(own[rows], exemplars.vote(take_rows(new.points, rows), own[rows])) for rows in blocks]
    return sp.vstack(parts, format="csr")


# How well new rows and nodes fit a model's communities, and which of them fit none.

_NEAREST_ROWS = 5  # fewer are noisy, and more reach beyond a small community
_FALSE_ALARMS = 0.01  # the share of rows like the fitted ones that are said to fit none


def row_typicality(new: NewRows) -> Array:
    """Score rows from 0 to 1, by the mean distance to the nearest fitted rows.

    It falls as the mean distance to the nearest fitted rows grows. A repeated row counts each time.
    """
    table = new.table
    nearest = new.nearest_nodes(_NEAREST_ROWS)
    is_found = nearest.indices >= 0
    node_weights = np.where(is_found, table.node_weights[nearest.indices], 0)
    node_weights = np.where(
        node_weights > 0, np.maximum(node_weights, 1), 0
    )  # a decayed row still shows where rows have been
    counts = np.clip(_NEAREST_ROWS - (np.cumsum(node_weights, axis=1) - node_weights), 0, node_weights)
    totals = (counts * np.where(is_found, nearest.distances, 0)).sum(axis=1)
    n_counted = counts.sum(axis=1)
    reach = np.divide(totals, n_counted, out=np.full(len(totals), np.inf), where=n_counted > 0)
    return np.asarray(table.usual_reach / (table.usual_reach + reach))


def node_typicality(links: Graph, labels: Array, graph: FittedGraph, fitted_labels: Array) -> Array:
    """Score nodes from 0 to 1: the weight into their community, over all their weight plus a usual member's there."""
    training = graph.training_links()
    unit = training.weights.max(initial=0) or 1
    n_columns = max(fitted_labels.max(), labels.max()) + 2
    members = one_hot(fitted_labels + 1, n_columns)
    groups = compact(fitted_labels + 1)
    usual = np.zeros(n_columns)
    usual[fitted_labels + 1] = group_medians(groups, links_inside(_rescale_links(training, unit), members))[groups]

    links = _rescale_links(links, unit)
    inside = links_inside(links, members, row_cover=one_hot(labels + 1, n_columns))
    totals = reduce_rows(np.add, links.weights, links.indptr) + usual[labels + 1]
    return np.divide(inside, totals, out=np.zeros(len(labels)), where=(labels >= 0) & (inside > 0))


def _rescale_links(links: Graph, unit: float) -> Graph:
    """Divide the weights by a unit, and drop negative links, which do not tell where a node belongs."""
    return links._replace(weights=np.maximum(links.weights, 0) / unit)


def find_fitting_nodes(new: NewNodes, labels: Array, graph: FittedGraph, fitted_labels: Array) -> Array:
    of_fitted = node_typicality(graph.training_links(), fitted_labels, graph, fitted_labels)
    of_new = node_typicality(new.reference_links(), labels, graph, fitted_labels)
    return np.asarray((labels >= 0) & ((new.known >= 0) | (of_new >= np.quantile(of_fitted, _FALSE_ALARMS))))


class Arrivals(NamedTuple):
    """New rows beside a fitted table."""

    membership: Sparse  # as ``predict`` gives it
    is_known: Array
    is_near: Array  # False for a row that lies further from the fitted ones than they do from each other
    hosts: Array  # the nearest fitted row in its community, or else the nearest of all

    def prepend_fitted(self, rows: Array, membership: Sparse) -> "Arrivals":
        """Put some fitted rows in front. The ``membership`` is that of all fitted rows."""
        yes = np.ones(len(rows), bool)
        stacked = sp.vstack([membership[rows], self.membership], format="csr")
        return Arrivals(stacked, np.r_[yes, self.is_known], np.r_[yes, self.is_near], np.r_[rows, self.hosts])

    def fitting_membership(self) -> Sparse:
        return keep_entries(self.membership, self.is_near[entry_rows(self.membership)])


def _farthest_fitting(reach: Array, labels: Array) -> Array:
    """The greatest ``reach`` that fits beside each fitted row.

    A community that is sparse throughout has a limit of its own.
    """
    groups = compact(labels + 1)
    return np.asarray(np.maximum(np.quantile(reach, 1 - _FALSE_ALARMS), group_medians(groups, reach)[groups]))


def _find_hosts(voters: Array, labels: Array, fitted_labels: Array) -> Array:
    """Pick each row's nearest voter in its own community, or else its nearest of all."""
    rank = (fitted_labels[voters] == labels[:, None]).argmax(axis=1)
    return voters[np.arange(len(voters)), rank]


def locate_arrivals(new: NewRows, fitted: Communities, n_neighbors: int) -> Arrivals:
    """Place new rows, and judge each by its distance to its ``n_neighbors``-th fitted row, as the fit did its own."""
    table = new.table
    is_unknown = new.known < 0
    is_near = np.ones(len(new.known), bool)
    if not is_unknown.any():
        return Arrivals(sp.csr_array(fitted.membership[new.known]), ~is_unknown, is_near, new.known)

    nearest: Neighbors = new.unknown().nearest_nodes(max(n_neighbors, REFERENCE_NEIGHBORS))
    voted = fitted.voted(table.votes(nearest.first(REFERENCE_NEIGHBORS), fitted.noise))
    voters = table.rows[np.where(nearest.indices >= 0, nearest.indices, nearest.indices[:, :1])]
    hosts = new.known.copy()
    hosts[is_unknown] = _find_hosts(voters, strongest(voted), strongest(fitted.membership))
    limits = _farthest_fitting(table.k_distances[table.node_of_row], fitted.labels)
    is_near[is_unknown] = kth_distances(nearest, n_neighbors) <= limits[hosts[is_unknown]]
    return Arrivals(merge_known(new.known, fitted.membership, voted), ~is_unknown, is_near, hosts)


# The last result, carried over to the rows or nodes of a new fit.

_CHANCE_AGREEMENT = 0.05  # an adjusted Rand index


def carry_by_place(last: Result, places: Array) -> Previous:
    """Carry a result over to rows that had these ``places`` in it, with -1 for a new row."""
    return Previous(last, sp.csr_array(one_hot(places, len(last.labels)) @ last.membership), np.ones(len(places)))


def carry_by_name(last: Result, last_names: Array, names: Array) -> Previous:
    return carry_by_place(last, match_across_types(last_names, names))


def carry_by_prediction(last: Result, arrived: Arrivals) -> Previous:
    """Carry a result over. A fitted row has one vote, and the new rows that lie nearest to it share another.

    Otherwise a large new group at the edge of a small community would take that community's id.
    """
    n_guests = np.bincount(arrived.hosts, ~arrived.is_known)[arrived.hosts]
    return Previous(last, arrived.fitting_membership(), 1 / np.where(arrived.is_known, 1, n_guests))


def _is_shuffled(before: Array, after: Array) -> bool:
    """Whether two divisions of the same rows agree no better than chance."""
    is_in_both = (before >= 0) & (after >= 0)
    before = before[is_in_both]
    after = after[is_in_both]
    if not all(1 < len(np.unique(labels)) < len(labels) / 2 for labels in (before, after)):
        return False
    return bool(adjusted_rand_score(before, after) < _CHANCE_AGREEMENT)


def warn_if_unrelated(previous: Previous, result: Result) -> None:
    has_all_new_ids = len(previous.result.ids) and not np.isin(result.ids, previous.result.ids).any()
    if has_all_new_ids or _is_shuffled(previous.columns, result.labels):
        warn(
            "No community of the last fit continues, so the ids mean something else now. If the data has not changed "
            "that much, check that the columns have the same units as in the last fit, and the nodes the same names. "
            "Nodes without names are matched by position."
        )
