"""What a scorer works out from a fitted clusterer and from X."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._algorithms.neighborhood_graph import NeighborhoodGraph
from skcommunity._base import CommunityEstimator, GraphEstimator
from skcommunity._ensemble.candidates import MOST_RUNS
from skcommunity._ensemble.peaks import SCALES
from skcommunity._ensemble.search import Consensus, find_consensus
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import Graph
from skcommunity._graph.modularity import Modularity, Terms, weigh_rows
from skcommunity._graph.network import Network
from skcommunity._input.containers import Nodes, is_graph_object, is_lazy, row_names
from skcommunity._input.graphs import read_graph_object
from skcommunity._input.parameters import TABLE_AFFINITIES, InputParameters
from skcommunity._memory import content_of
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import FitInput, read_fit_input
from skcommunity._unwrap import unwrap_steps
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import warn

# A cache of the last few results that scorers worked out from X. It saves time, and never changes a score.

Built = TypeVar("Built")

_MOST_KEPT = 12  # a search goes through all its folds for each model, and seldom has over ten


def _make_hashable(value: Any, functions: list[Any]) -> Any:
    """Give a form whose pickle depends on the content alone. A function is known by its address, and is listed."""
    if isinstance(value, tuple):
        return tuple(_make_hashable(part, functions) for part in value)
    if is_lazy(value):
        return str(value.__dask_keys__())
    if callable(value):
        functions.append(value)
        return id(value)
    return content_of(value)


@functools.lru_cache(_MOST_KEPT)
def _cache_entry(fingerprint: str) -> dict[str, Any]:
    """Give the place for one result. It is filled by the caller, so that the cache does not keep X alive."""
    return {}


def build_once(key: Any, build: Callable[[], Built]) -> Built:
    """Return the result of ``build``, which is called once for each of the last few keys."""
    functions: list[Any] = []  # they are kept with the result, so that no other function can get their addresses
    entry = _cache_entry(joblib.hash(_make_hashable(key, functions)))
    if not entry:
        entry.update(result=build(), functions=functions)
    return cast(Built, entry["result"])


# A fitted clusterer as a scorer sees it: its labels for some rows, and the space in which it saw them.

_KINDS_OF_DATA = ("precomputed", "haversine")  # metrics that say what X is, and not how to compare its rows
_LEAST_COHERENCE = 0.2  # the normalised modularity under which labels_ seem to be of other rows


class View(NamedTuple):
    """Rows or nodes, and how to read them."""

    X: Any
    parameters: InputParameters  # their affinity is "knn" for any table

    @property
    def is_table(self) -> bool:
        return self.parameters.affinity == "knn"


def _read_parameters(step: Any) -> InputParameters:
    """Tell how a step reads X, from the parameters that scikit-learn's estimators share with ours."""
    metric = getattr(step, "metric", None) or "euclidean"
    affinity = getattr(step, "affinity", None)
    if isinstance(step, GraphEstimator):
        own = InputParameters.from_estimator(step)
        is_declared_graph = bool(own.endpoints) or affinity not in ("auto", *TABLE_AFFINITIES)
        is_graph = step.eps_ is None if hasattr(step, "eps_") else is_declared_graph
        if is_graph:
            return InputParameters(own.affinity, weight=own.weight, endpoints=own.endpoints)
        table = InputParameters("knn", metric, own.metric_params)
        return table.with_chosen_metric(step.metric_) if metric == "auto" and hasattr(step, "metric_") else table
    if affinity == "precomputed":
        return InputParameters("precomputed")
    if affinity == "precomputed_nearest_neighbors":
        return InputParameters("knn", "precomputed")
    params = dict(getattr(step, "metric_params", None) or {})
    if metric == "minkowski" and getattr(step, "p", None):
        params["p"] = step.p
    return InputParameters("knn", metric, params or None)


def read_view(view: View, requirements: Requirements, sample_weight: Any = None) -> FitInput:
    if view.parameters.metric == "precomputed" and view.X.shape[0] != view.X.shape[1]:
        raise ValueError("Held-out rows of a distance matrix have no distances to each other. Use cv=FullData().")
    return read_fit_input(view.X, view.parameters, requirements, sample_weight)


def cache_key(view: View) -> View:
    """A graph object is known by the edges that the view reads from it."""
    if not is_graph_object(view.X):
        return view
    return view._replace(X=read_graph_object(view.X, view.parameters.weight, reads_signs=True))


class Reference(NamedTuple):
    """The links on which any clusterer's labels for a view are scored."""

    links: Graph
    dimension: float | None  # of a table

    def terms(self, labels: Array, weights: Array | None = None) -> Terms:
        return Modularity(weigh_rows(self.links, weights)).terms(labels)


def get_reference(view: View) -> Reference:
    def build() -> Reference:
        data = read_view(view, Requirements(reads_signs=True, reads_layers=True)).fitted
        if isinstance(data, FittedTable):
            return Reference(data.training_links(), data.dimension)
        return Reference(Graph.from_csr(data.adjacency), None)

    return build_once(("reference", cache_key(view)), build)


class ScoredModel:
    """A clusterer, alone or at the end of a Pipeline, with the X on which it is scored."""

    def __init__(self, estimator: Any, X: Any) -> None:
        *self.transformers, self.model = unwrap_steps(estimator)
        self.X = X
        # A graph changes with ε, so the step that saw the table says in which space the rows lie.
        has_graph_step = bool(self.transformers) and isinstance(self.transformers[-1], NeighborhoodGraph)
        self.graph_step = self.transformers.pop() if has_graph_step else None
        for step in self.transformers:
            X = step.transform(X)
        self.view = View(X, _read_parameters(self.model if self.graph_step is None else self.graph_step))
        self.seen = X if self.graph_step is None else self.graph_step.transform(X)
        self.placement = self.model._place(self.seen) if isinstance(self.model, CommunityEstimator) else None
        if self.placement is not None:
            self.placement.new.warn_if_fold()

    @functools.cached_property
    def labels(self) -> Array:
        """The labels of the scored rows, with -1 for noise."""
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
        if np.ptp(labels) and get_reference(self.view).terms(labels + 1).normalized < _LEAST_COHERENCE:
            warn(
                f"{name} cannot predict, and its labels_ do not follow the scored rows, so a copy is fitted to those "
                "rows and scored instead. To score the fitted rows, use cv=FullData()."
            )
            return np.asarray(clone(self.model).fit_predict(self.seen))
        return np.asarray(labels)


# How well the ranked partitions of X agree with a clusterer's labels.


class ConsensusOfRows(NamedTuple):
    consensus: Consensus
    rows: Array  # behind its sample

    def expected_agreement(self, labels: Array) -> float:
        """Each noise row is a cluster of one. One cluster for all scores 0."""
        own = labels[self.rows]
        own = np.where(own < 0, -1 - np.arange(len(own)), own)
        return float(self.consensus.expected_agreement([own])[0]) if np.ptp(own) else 0.0


def read_network(view: View, weights: Array | None) -> Network:
    """Read a view as AutoCommunities would."""
    requirements = Requirements(
        n_nearest=SCALES[-1], reads_node_weights=True, reads_signs=True, reads_layers=True, thins_dense_graphs=True
    )
    return read_view(view, requirements, weights).network


def _build(view: View, weights: Array | None) -> ConsensusOfRows:
    network = read_network(view, weights)
    consensus = find_consensus(network, MOST_RUNS)
    return ConsensusOfRows(consensus, network.by_node(np.arange(network.n_rows))[consensus.sample])


def get_consensus(view: View, weights: Array | None) -> ConsensusOfRows:
    return build_once(("consensus", cache_key(view), weights), lambda: _build(view, weights))


def _plain_view(scored: ScoredModel) -> View:
    """View X as it was given, in a way that no parameter of the model or of its Pipeline changes.

    Only what says which kind of data X is comes from the model: a graph, distances, or places on a globe.
    """
    X = scored.X
    first_step = [*scored.transformers, scored.graph_step or scored.model][0]
    if hasattr(first_step, "build_analyzer"):
        from sklearn.feature_extraction.text import TfidfVectorizer  # slow to import

        return View(TfidfVectorizer().fit_transform(X), InputParameters("knn", "cosine"))
    if is_graph_object(X):
        return scored.view
    if not scored.transformers and (not scored.view.is_table or scored.view.parameters.metric in _KINDS_OF_DATA):
        return scored.view
    return View(X, InputParameters("knn", "auto"))


def get_plain_consensus(scored: ScoredModel, weights: Array | None) -> ConsensusOfRows | None:
    """The ensemble of X itself. None if X is nothing that AutoCommunities could read without the Pipeline."""
    view = _plain_view(scored)
    if view is scored.view:
        return None
    try:
        return get_consensus(view, weights)
    except (ValueError, TypeError):
        return None


def reference_view(reference: Any, X: Any) -> View:
    """Transform X as the ``reference`` does. A NeighborhoodGraph at its end gives the metric."""
    steps = [step for _, step in reference.steps] if isinstance(reference, Pipeline) else [reference]
    last = steps.pop() if isinstance(steps[-1], NeighborhoodGraph) else None
    for step in steps:
        X = X if step in (None, "passthrough") else clone(step).fit_transform(X)
    return View(X, _read_parameters(last))


def get_reference_consensus(reference: Any, X: Any, weights: Array | None) -> ConsensusOfRows:
    """The reference is fitted once for each X too, so a random one gives all models the same space."""
    unfitted = reference if reference == "passthrough" else clone(reference)
    return build_once((joblib.hash(unfitted), X, weights), lambda: _build(reference_view(reference, X), weights))
