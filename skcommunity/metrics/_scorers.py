"""Scorers for GridSearchCV, RandomizedSearchCV and cross_validate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from sklearn.pipeline import Pipeline

from skcommunity._base import CommunityEstimator
from skcommunity._fitted.placement import fitted_data, place
from skcommunity._graph.sparse import one_hot, strongest, with_data
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._neighborhood_graph import NeighborhoodGraph
from skcommunity.metrics._covers import overlapping_nmi
from skcommunity.metrics._modularity import cover_modularity


def _steps(estimator: Any) -> list[Any]:
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_)
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps if step not in (None, "passthrough") for inner in _steps(step)]
    return [estimator]


def _transformed(steps: list[Any], X: Any) -> Any:
    for step in steps:
        X = step.transform(X)
    return X


def _require_ours(estimator: Any) -> CommunityEstimator:
    if not isinstance(estimator, CommunityEstimator):
        raise TypeError(
            f"This scorer needs a skcommunity estimator, alone or as a Pipeline's last step, not "
            f"{type(estimator).__name__}. For others, call skcommunity.metrics.modularity on a graph of your own."
        )
    return estimator


def _comparable_modularity(estimator: Any, X: Any, y: Any) -> float:
    *steps, last = _steps(estimator)
    last = _require_ours(last)
    if not steps or not isinstance(steps[-1], NeighborhoodGraph):
        return last.score(_transformed(steps, X))
    # The estimator saw a graph that changes with ε, so the step that saw the table supplies the reference.
    builder = steps[-1]
    table = _transformed(steps[:-1], X)
    with running(builder.n_jobs):
        return fitted_data(builder).locate(builder, table).score(last.labels_, last.predict(builder.transform(table)))


def _own_graph_modularity(estimator: Any, X: Any, overlapping: bool) -> float:
    *steps, last = _steps(estimator)
    last = _require_ours(last)
    new, membership = place(last, _transformed(steps, X))
    links = new.own_links(last)

    def cover(matrix: Sparse) -> Sparse:
        if not overlapping:
            return one_hot(strongest(matrix), matrix.shape[1])
        return with_data(matrix, np.ones(matrix.nnz)).sorted_indices()

    return cover_modularity(links, cover(membership), cover(last.membership_))


def _q(estimator: Any, X: Any, y: Any) -> float:
    return _own_graph_modularity(estimator, X, overlapping=False)


def _eq(estimator: Any, X: Any, y: Any) -> float:
    return _own_graph_modularity(estimator, X, overlapping=True)


def _require_truth(y: Any, n_nodes: int) -> None:
    if y is None:
        raise ValueError("This scorer needs true labels: call fit(X, y). Without labels, use modularity_scorer.")
    if np.shape(y)[0] != n_nodes:
        raise ValueError(
            f"y has {np.shape(y)[0]} labels for {n_nodes} nodes. Cross-validation cuts an edge list by edges, so pass "
            "an adjacency matrix with affinity='precomputed', and one label for each node."
        )


def _labellings(estimator: Any, X: Any, y: Any) -> tuple[Any, Array]:
    """Each noise row counts as a community of one, so that calling rows noise earns nothing."""
    if not hasattr(estimator, "predict"):
        raise TypeError("This scorer needs an estimator with a predict method, such as those of skcommunity.")
    labels = np.asarray(estimator.predict(X))
    _require_truth(y, len(labels))
    return y, np.where(labels < 0, -1 - np.arange(len(labels)), labels)


def _nmi(estimator: Any, X: Any, y: Any) -> float:
    return float(normalized_mutual_info_score(*_labellings(estimator, X, y)))


def _ari(estimator: Any, X: Any, y: Any) -> float:
    return float(adjusted_rand_score(*_labellings(estimator, X, y)))


def _overlapping_nmi(estimator: Any, X: Any, y: Any) -> float:
    *steps, last = _steps(estimator)
    membership = place(_require_ours(last), _transformed(steps, X)).membership
    _require_truth(y, membership.shape[0])
    return overlapping_nmi(y, membership)


class _Scorer:
    """``scorer(estimator, X, y=None)``; higher is better."""

    def __init__(self, name: str, score: Callable[[Any, Any, Any], float]) -> None:
        self._name, self._score = name, score
        self.__module__ = "skcommunity.metrics"

    def __call__(self, estimator: Any, X: Any, y: Any = None) -> float:
        return self._score(estimator, X, y)

    def __repr__(self) -> str:
        return self._name

    def __reduce__(self) -> str:
        return self._name  # a pickled search stores the public name alone

    def get_metadata_routing(self) -> Any:
        from sklearn.utils.metadata_routing import MetadataRequest

        return MetadataRequest(owner=self._name)


modularity_scorer = _Scorer("modularity_scorer", _comparable_modularity)
q_scorer = _Scorer("q_scorer", _q)
eq_scorer = _Scorer("eq_scorer", _eq)
nmi_scorer = _Scorer("nmi_scorer", _nmi)
ari_scorer = _Scorer("ari_scorer", _ari)
overlapping_nmi_scorer = _Scorer("overlapping_nmi_scorer", _overlapping_nmi)
