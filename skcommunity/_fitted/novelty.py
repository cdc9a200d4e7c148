"""How well new rows and nodes fit a model's communities, and which of them fit none."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.graph import FittedGraph, NewNodes
from skcommunity._fitted.placement import Communities
from skcommunity._fitted.table import NewRows
from skcommunity._fitted.voting import merge_known
from skcommunity._graph.covers import links_inside
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, group_medians
from skcommunity._graph.network import REFERENCE_NEIGHBORS, Neighbors
from skcommunity._graph.sparse import entry_rows, keep_entries, one_hot, reduce_rows, strongest
from skcommunity._neighbors.density import kth_distances
from skcommunity._utils.typing import Array, Sparse

_NEAREST_ROWS = 5  # fewer are noisy, and more reach beyond a small community
_FALSE_ALARMS = 0.01  # the share of rows like the fitted ones that are said to fit none


def row_typicality(new: NewRows) -> Array:
    """From 0 to 1. It falls as the mean distance to the nearest fitted rows grows. A repeated row counts each time."""
    table = new.table
    nearest = new.nearest_nodes(_NEAREST_ROWS)
    is_found = nearest.indices >= 0
    masses = np.where(is_found, table.masses[nearest.indices], 0)
    masses = np.where(masses > 0, np.maximum(masses, 1), 0)  # a decayed row still shows where rows have been
    counts = np.clip(_NEAREST_ROWS - (np.cumsum(masses, axis=1) - masses), 0, masses)
    totals = (counts * np.where(is_found, nearest.distances, 0)).sum(axis=1)
    n_counted = counts.sum(axis=1)
    reach = np.divide(totals, n_counted, out=np.full(len(totals), np.inf), where=n_counted > 0)
    return np.asarray(table.usual_reach / (table.usual_reach + reach))


def node_typicality(links: Graph, labels: Array, graph: FittedGraph, fitted_labels: Array) -> Array:
    """From 0 to 1: a node's weight into its community, over all its weight plus what a usual member has there."""
    training = graph.training_links()
    unit = training.weights.max(initial=0) or 1
    n_columns = max(fitted_labels.max(), labels.max()) + 2
    members = one_hot(fitted_labels + 1, n_columns)
    groups = compact(fitted_labels + 1)
    usual = np.zeros(n_columns)
    usual[fitted_labels + 1] = group_medians(groups, links_inside(_in_units(training, unit), members))[groups]

    links = _in_units(links, unit)
    inside = links_inside(links, members, row_cover=one_hot(labels + 1, n_columns))
    totals = reduce_rows(np.add, links.weights, links.indptr) + usual[labels + 1]
    return np.divide(inside, totals, out=np.zeros(len(labels)), where=(labels >= 0) & (inside > 0))


def _in_units(links: Graph, unit: float) -> Graph:
    """Negative links say nothing of where a node belongs."""
    return links._replace(weights=np.maximum(links.weights, 0) / unit)


def nodes_that_fit(new: NewNodes, labels: Array, graph: FittedGraph, fitted_labels: Array) -> Array:
    of_fitted = node_typicality(graph.training_links(), fitted_labels, graph, fitted_labels)
    of_new = node_typicality(new.reference_links(), labels, graph, fitted_labels)
    return np.asarray((labels >= 0) & ((new.known >= 0) | (of_new >= np.quantile(of_fitted, _FALSE_ALARMS))))


class Arrivals(NamedTuple):
    """New rows beside a fitted table."""

    membership: Sparse  # as ``predict`` gives it
    is_known: Array
    is_near: Array  # False for a row that lies further from the fitted ones than they do from each other
    hosts: Array  # the nearest fitted row in its community, or else the nearest of all

    def after_fitted(self, rows: Array, membership: Sparse) -> "Arrivals":
        """With some fitted rows in front. The ``membership`` is that of all fitted rows."""
        yes = np.ones(len(rows), bool)
        stacked = sp.vstack([membership[rows], self.membership], format="csr")
        return Arrivals(stacked, np.r_[yes, self.is_known], np.r_[yes, self.is_near], np.r_[rows, self.hosts])

    def of_those_that_fit(self) -> Sparse:
        return keep_entries(self.membership, self.is_near[entry_rows(self.membership)])


def _farthest_fitting(reach: Array, labels: Array) -> Array:
    """By fitted row, as ``reach`` is. A community that is sparse throughout has a limit of its own."""
    groups = compact(labels + 1)
    return np.asarray(np.maximum(np.quantile(reach, 1 - _FALSE_ALARMS), group_medians(groups, reach)[groups]))


def _hosts(voters: Array, labels: Array, fitted_labels: Array) -> Array:
    """``voters`` are each row's nearest fitted rows."""
    rank = (fitted_labels[voters] == labels[:, None]).argmax(axis=1)
    return voters[np.arange(len(voters)), rank]


def arrivals(new: NewRows, fitted: Communities, n_neighbors: int) -> Arrivals:
    """A row is judged by the distance to its ``n_neighbors``-th fitted row, which the fit kept for its own rows."""
    table = new.table
    is_unknown = new.known < 0
    is_near = np.ones(len(new.known), bool)
    if not is_unknown.any():
        return Arrivals(sp.csr_array(fitted.membership[new.known]), ~is_unknown, is_near, new.known)

    nearest: Neighbors = new.unknown().nearest_nodes(max(n_neighbors, REFERENCE_NEIGHBORS))
    voted = fitted.voted(table.votes(nearest.first(REFERENCE_NEIGHBORS), fitted.noise))
    voters = table.rows[np.where(nearest.indices >= 0, nearest.indices, nearest.indices[:, :1])]
    hosts = new.known.copy()
    hosts[is_unknown] = _hosts(voters, strongest(voted), strongest(fitted.membership))
    limits = _farthest_fitting(table.k_distances[table.node_of_row], fitted.labels)
    is_near[is_unknown] = kth_distances(nearest, n_neighbors) <= limits[hosts[is_unknown]]
    return Arrivals(merge_known(new.known, fitted.membership, voted), ~is_unknown, is_near, hosts)
