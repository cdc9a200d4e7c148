"""A fitted clusterer as a scorer sees it: its labels for some rows, and the space in which it saw them."""

import functools
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._base import CommunityEstimator
from skcommunity._fitted.placement import fitted_data, place
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import Graph
from skcommunity._graph.modularity import Modularity, Terms, weigh_rows
from skcommunity._input.frames import row_names
from skcommunity._input.names import Nodes
from skcommunity._input.read import TABLE_AFFINITIES, Reading
from skcommunity._neighbors.neighborhood import Needs
from skcommunity._reader import GraphReader
from skcommunity._utils.typing import Array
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

    @property
    def is_table(self) -> bool:
        return self.affinity == "knn"


def _steps(estimator: Any) -> list[Any]:
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_)
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps if step not in (None, "passthrough") for inner in _steps(step)]
    return [estimator]


def view_of(step: Any, X: Any) -> View:
    """By the parameters that scikit-learn's estimators share with ours."""
    metric = getattr(step, "metric", None) or "euclidean"
    affinity = getattr(step, "affinity", None)
    if isinstance(step, GraphReader):
        is_fitted = hasattr(step, "eps_")
        is_graph = step.eps_ is None if is_fitted else affinity not in ("auto", *TABLE_AFFINITIES)
        return (
            View(X, step.affinity, weight=step.get_params().get("weight"))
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


class Reader(GraphReader):
    """Reads a view once, for all the candidates that are judged in it."""

    def __init__(self, view: View, needs: Needs) -> None:
        super().__init__(
            affinity=view.affinity,
            eps="auto",
            n_neighbors=None,
            metric=view.metric,
            metric_params=view.metric_params,
            neighbor_search="auto",
            max_edges=2**62,
            n_jobs=None,
            verbose=0,
        )
        self.view = view
        self.needs = needs

    def _needs(self) -> Needs:
        return self.needs

    def _reading(self) -> Reading:
        return Reading(self.affinity, self.metric, self.view.weight, reads_signs=True)

    def fit(self, sample_weight: Any = None) -> "Reader":
        if self.metric == "precomputed" and self.view.X.shape[0] != self.view.X.shape[1]:
            raise ValueError("Held-out rows of a distance matrix have no distances to each other. Use cv=FullData().")
        self.network_, _ = self._read(self.view.X, sample_weight)
        return self


class Reference(NamedTuple):
    """The links on which any clusterer's labels for a view are scored."""

    links: Graph
    dimension: float | None  # of a table

    def terms(self, labels: Array, weights: Array | None = None) -> Terms:
        return Modularity(weigh_rows(self.links, weights)).terms(labels)


def reference_of(view: View) -> Reference:
    def build() -> Reference:
        reader = Reader(view, Needs(reads_signs=True))
        reader.fit()
        data = fitted_data(reader)
        if isinstance(data, FittedTable):
            return Reference(data.training_links(), data.dimension)
        return Reference(Graph.from_csr(data.adjacency), None)

    return remembered(("reference", view), build)


class Candidate:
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
        self.placement = place(self.model, self.seen) if isinstance(self.model, CommunityEstimator) else None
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
        names = row_names(self.X)
        return Nodes(np.arange(len(self.labels)) if names is None else names, names is not None, is_graph=False)

    def _fitted_labels(self) -> Array:
        name = type(self.model).__name__
        if not hasattr(self.model, "labels_"):
            raise TypeError(f"This scorer needs a fitted clusterer, with predict or labels_. This {name} has neither.")
        labels = np.maximum(self.model.labels_, -1)
        if len(labels) != np.shape(self.seen)[0]:
            raise ValueError(f"{name} cannot predict, so it can be scored only on its fitted rows. Use cv=FullData().")
        # Nothing records which rows were fitted, but the labels of other rows would not follow these rows' links.
        if np.ptp(labels) and reference_of(self.view).terms(labels + 1).normalized < _LEAST_COHERENCE:
            return np.asarray(clone(self.model).fit_predict(self.seen))
        return np.asarray(labels)

    def space(self) -> str:
        """Equal for candidates whose label-free scores can be compared."""
        return str(joblib.hash(([clone(step) for step in self.transformers], self.view[2:])))
