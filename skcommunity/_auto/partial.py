"""The part of AutoCommunities that adds rows or edges to a fit."""

from typing import Any, TypeVar, cast

import numpy as np
from sklearn.utils import Bunch

from skcommunity._auto.labels import confidence, overlapping
from skcommunity._auto.refining import TreeEstimator
from skcommunity._auto.updates import grown_graph, grown_table, needs_search, remaining_rows
from skcommunity._base import Found
from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.predict import Arrivals, carried_by_name, carried_by_prediction
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import strongest
from skcommunity._graph.labels import renumber
from skcommunity._reading import Data, in_local_order
from skcommunity._utils.threads import running, stage
from skcommunity._utils.validation import check_values, number

Self = TypeVar("Self", bound="UpdatingEstimator")


class UpdatingEstimator(TreeEstimator):
    """A subclass's ``_find`` gives ``_n_unsearched`` as 0."""

    _n_unsearched: int  # the last rows, which were placed without a search

    def partial_fit(self: Self, X: Any, y: Any = None, sample_weight: Any = None, *, decay: float = 1.0) -> Self:
        """Add rows, or nodes and edges, to those that the model holds. Communities keep their ids.

        The first call is a fit. Afterwards ``labels_`` covers all that the model holds, in the order of
        ``node_names_``, and ``changes_`` tells what the call has changed.

        Parameters
        ----------
        X : array, sparse matrix, data frame or graph object
            If the model holds a table, pass more rows. They are encoded as those of the first call were. If it holds
            a graph, pass a graph object, an edge list or an adjacency matrix. Its weights are added to the held ones.
        y : ignored
        sample_weight : array or series with a value for each row or node of X, optional
            How many times each counts.
        decay : float, default=1
            From 0 to 1. The weight of the rows or edges that are held is first multiplied by this. Those that have
            fallen under 1% of their first weight are dropped, and so is a node that X has not named for as long.

        Returns
        -------
        self

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs(300, centers=[[0, 0], [9, 0]], random_state=0)
        >>> later, _ = make_blobs(100, centers=[[0, 30]], random_state=0)
        >>> AutoCommunities().partial_fit(X).partial_fit(later).changes_["change"].tolist()
        ['continued', 'continued', 'born']
        """
        check_values("partial_fit", {"decay": number(0, 1, "[]")}, {"decay": decay})
        if not self.__sklearn_is_fitted__():
            return self.fit(X, sample_weight=sample_weight)
        self._check_parameters()
        held = self._fitted_data
        with running(self.n_jobs, self.verbose):
            stage("Reading the input")
            if isinstance(held, FittedGraph):
                self._add_edges(held, X, sample_weight, float(decay))
            else:
                self._add_rows(held, X, sample_weight, float(decay))
        return self

    def _add_edges(self, held: FittedGraph, X: Any, sample_weight: Any, decay: float) -> None:
        parameters = self._input_parameters()
        data = grown_graph(held, X, sample_weight, decay, parameters, self._requirements())
        data = data._replace(previous=carried_by_name(self._result(), held.names, data.nodes.names))
        self._conclude(data, self._find(data))

    def _add_rows(self, held: FittedTable, X: Any, sample_weight: Any, decay: float) -> None:
        if held.is_reduced:
            raise ValueError(
                "partial_fit cannot add to a table that max_samples has reduced. Fit the whole table with "
                "warm_start=True, which keeps the ids too."
            )
        if held.points is None:
            raise ValueError(
                "partial_fit cannot add to a matrix of distances. Fit the whole matrix with warm_start=True, which "
                "keeps the ids too."
            )
        new = held.locate(X, self)
        rows = remaining_rows(held, decay)
        arrived = self._arrivals(new).after_fitted(rows, self.membership_)
        data = grown_table(new, sample_weight, decay, self._input_parameters(), self._requirements())
        data = data._replace(
            n_features=self.n_features_in_,
            feature_names=getattr(self, "feature_names_in_", None),
            column_weights=getattr(self, "column_weights_", None),
            previous=carried_by_prediction(self._result(), arrived),
        )
        n_unsearched = self._n_unsearched + len(new.known)
        if len(rows) == len(held.names) and self._may_extend(data, arrived, n_unsearched):
            self._conclude(data, self._extended(data, arrived, n_unsearched))
        else:
            data = in_local_order(data)
            self._conclude(data, self._find(data))

    def _may_extend(self, data: Data, arrived: Arrivals, n_unsearched: int) -> bool:
        labels = strongest(arrived.membership)[data.network.rows]
        is_placed = labels >= 0
        if self._tree is None or not is_placed.any() or (self.unassigned == "attach" and not is_placed.all()):
            return False
        sizes = np.bincount(labels[is_placed], data.network.masses[is_placed])
        return self._size_limits().allow(sizes) and not needs_search(cast(FittedTable, data.fitted), n_unsearched)

    def _extended(self, data: Data, arrived: Arrivals, n_unsearched: int) -> Found:
        """The new rows get the labels that ``predict`` gives them."""
        network = data.network
        labels = strongest(arrived.membership)
        levels = [
            Bunch(**{**level, "labels": renumber(level.labels[arrived.hosts], network.row_weights)})
            for level in self.levels_
        ]
        fitted = {
            "levels_": levels,
            "probabilities_": confidence(data.fitted, labels),
            "_tree": self._stored_tree().with_rows(arrived.hosts, network.row_weights),
            "_n_unsearched": n_unsearched,
        }
        communities = overlapping(data.fitted, labels, self.n_neighbors) if self.overlap else labels
        return Found(network.by_node(communities), fitted)
