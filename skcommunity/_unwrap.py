"""The estimators inside a Pipeline, a search or a FrozenEstimator."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import CommunityEstimator
from skcommunity._input.containers import in_memory, is_lazy


def unwrap_search(model: Any) -> Any:
    """The estimator inside a search or a FrozenEstimator."""
    if isinstance(model, FrozenEstimator):
        return unwrap_search(model.estimator)
    return getattr(model, "best_estimator_", model)


def unwrap_steps(model: Any) -> list[Any]:
    """List the estimators through which X passes, however they are nested."""
    model = unwrap_search(model)
    if not isinstance(model, Pipeline):
        return [model]
    return [inner for _, step in model.steps if step not in (None, "passthrough") for inner in unwrap_steps(step)]


def final_estimator(model: Any) -> Any:
    """Return the last step, which must be a fitted estimator of this package."""
    estimator = unwrap_steps(model)[-1]
    if not isinstance(estimator, CommunityEstimator):
        raise TypeError(
            f"This needs a skcommunity estimator, alone or as a Pipeline's last step, not {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator


def transform_for_last_step(model: Any, X: Any) -> Any:
    for step in unwrap_steps(model)[:-1]:
        X = step.transform(X)
    return X


def fetch_held_rows(estimator: Any, X: Any) -> Any:
    """The fitted X in memory. Of a Dask table under ``max_samples``, the model holds only the representatives."""
    if estimator._sample_labels is not None and is_lazy(X):
        from skcommunity._dask.sampling import LazyTable

        return LazyTable(X).rows(estimator.node_names_)
    return in_memory(X)
