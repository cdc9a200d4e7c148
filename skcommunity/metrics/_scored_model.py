"""A fitted clusterer as a scorer sees it: its labels for some rows, and the space in which it saw them."""

import functools
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skcommunity._base import CommunityEstimator
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import Graph
from skcommunity._graph.modularity import Modularity, Terms, weigh_rows
from skcommunity._graph_estimator import GraphEstimator
from skcommunity._input.containers import is_graph_object, row_names
from skcommunity._input.graph_objects import read_graph_object
from skcommunity._input.names import Nodes
from skcommunity._input.read import TABLE_AFFINITIES
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._reading import Data, InputParameters, read_data
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn
from skcommunity.algorithms._neighborhood_graph import NeighborhoodGraph
from skcommunity.metrics._memory import remembered

_LEAST_COHERENCE = 0.2  # the normalised modularity under which labels_ seem to be of other rows


class View(NamedTuple):
    """Rows or nodes, and how to read them."""

    X: Any
    affinity: str  # "knn" for any table
    metric: Any = "euclidean"
    metric_params: dict[str, Any] | None = None
    weight: Any = "weight"
    endpoints: Any = None

    @property
    def is_table(self) -> bool:
        return self.affinity == "knn"


def _steps(estimator: Any) -> list[Any]:
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_)
    if isinstance(estimator, FrozenEstimator):
        return _steps(estimator.estimator)
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps if step not in (None, "passthrough") for inner in _steps(step)]
    return [estimator]


def view_of(step: Any, X: Any) -> View:
    """By the parameters that scikit-learn's estimators share with ours."""
    metric = getattr(step, "metric", None) or "euclidean"
    affinity = getattr(step, "affinity", None)
    if isinstance(step, GraphEstimator):
        is_fitted = hasattr(step, "eps_")
        endpoints = getattr(step, "endpoints", None)
        is_graph = step.eps_ is None if is_fitted else bool(endpoints) or affinity not in ("auto", *TABLE_AFFINITIES)
        return (
            View(X, step.affinity, weight=getattr(step, "weight", None), endpoints=endpoints)
            if is_graph
            else View(X, "knn", metric, step.metric_params)
        )
    if affinity == "precomputed":
        return View(X, "precomputed")
    if affinity == "precomputed_nearest_neighbors":
        return View(X, "knn", "precomputed")
    params = dict(getattr(step, "metric_params", None) or {})
    if metric == "minkowski" and getattr(step, "p", None):
        params["p"] = step.p
    return View(X, "knn", metric, params or None)


def read_view(view: View, requirements: Requirements, sample_weight: Any = None) -> Data:
    if view.metric == "precomputed" and view.X.shape[0] != view.X.shape[1]:
        raise ValueError("Held-out rows of a distance matrix have no distances to each other. Use cv=FullData().")
    parameters = InputParameters(view.affinity, view.metric, view.metric_params, view.weight, view.endpoints)
    return read_data(view.X, parameters, requirements, sample_weight)


def cache_key(view: View) -> View:
    """A graph object is known by the edges that the view reads from it."""
    if not is_graph_object(view.X):
        return view
    return view._replace(X=read_graph_object(view.X, view.weight, reads_signs=True))


class Reference(NamedTuple):
    """The links on which any clusterer's labels for a view are scored."""

    links: Graph
    dimension: float | None  # of a table

    def terms(self, labels: Array, weights: Array | None = None) -> Terms:
        return Modularity(weigh_rows(self.links, weights)).terms(labels)


def reference_of(view: View) -> Reference:
    def build() -> Reference:
        data = read_view(view, Requirements(reads_signs=True)).fitted
        if isinstance(data, FittedTable):
            return Reference(data.training_links(), data.dimension)
        return Reference(Graph.from_csr(data.adjacency), None)

    return remembered(("reference", cache_key(view)), build)


class ScoredModel:
    """A clusterer, alone or at the end of a Pipeline, with the X on which it is scored."""

    def __init__(self, estimator: Any, X: Any) -> None:
        *self.transformers, self.model = _steps(estimator)
        self.X = X
        # A graph changes with ε, so the step that saw the table says in which space the rows lie.
        has_graph_step = bool(self.transformers) and isinstance(self.transformers[-1], NeighborhoodGraph)
        self.graph_step = self.transformers.pop() if has_graph_step else None
        for step in self.transformers:
            X = step.transform(X)
        self.view = view_of(self.model if self.graph_step is None else self.graph_step, X)
        self.seen = X if self.graph_step is None else self.graph_step.transform(X)
        self.placement = self.model._place(self.seen) if isinstance(self.model, CommunityEstimator) else None
        if self.placement is not None:
            self.placement.new.warn_if_fold()

    @functools.cached_property
    def labels(self) -> Array:
        """Noise is -1."""
        if self.placement is not None:
            return self.placement.labels
        found = self.model.predict(self.seen) if hasattr(self.model, "predict") else self._fitted_labels()
        return np.maximum(np.asarray(found), -1)

    @property
    def nodes(self) -> Nodes:
        if self.placement is not None:
            return self.placement.nodes
        return Nodes.of(row_names(self.X), len(self.labels), is_graph=False)

    def _fitted_labels(self) -> Array:
        name = type(self.model).__name__
        if not hasattr(self.model, "labels_"):
            raise TypeError(f"This scorer needs a fitted clusterer, with predict or labels_. This {name} has neither.")
        labels = np.maximum(self.model.labels_, -1)
        if len(labels) != np.shape(self.seen)[0]:
            raise ValueError(f"{name} cannot predict, so it can be scored only on its fitted rows. Use cv=FullData().")
        # Nothing records which rows were fitted, but the labels of other rows would not follow these rows' links.
        if np.ptp(labels) and reference_of(self.view).terms(labels + 1).normalized < _LEAST_COHERENCE:
            warn(
                f"{name} cannot predict, and its labels_ do not follow the scored rows, so a copy is fitted to those "
                "rows and scored instead. To score the fitted rows, use cv=FullData()."
            )
            return np.asarray(clone(self.model).fit_predict(self.seen))
        return np.asarray(labels)
