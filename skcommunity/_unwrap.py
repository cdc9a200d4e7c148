"""The estimator of ours behind what the user passed."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import CommunityEstimator
from skcommunity._input.containers import in_memory, is_lazy


def best_of(model: Any) -> Any:
    """The estimator inside a search or a FrozenEstimator."""
    if isinstance(model, FrozenEstimator):
        return best_of(model.estimator)
    return getattr(model, "best_estimator_", model)


def final_estimator(model: Any) -> Any:
    """Of a fitted estimator, Pipeline or search."""
    model = best_of(model)
    if isinstance(model, Pipeline):
        return final_estimator(model[-1])
    if not isinstance(model, CommunityEstimator):
        raise TypeError(
            f"This needs a skcommunity estimator, alone or as a Pipeline's last step, not {type(model).__name__}."
        )
    check_is_fitted(model)
    return model


def as_seen_by_last_step(model: Any, X: Any) -> Any:
    model = best_of(model)
    if not isinstance(model, Pipeline):
        return X
    return as_seen_by_last_step(model[-1], model[:-1].transform(X) if len(model) > 1 else X)


def held_rows(estimator: Any, X: Any) -> Any:
    """The fitted X in memory. Of a Dask table under ``max_samples``, the model holds only the representatives."""
    if estimator._sample_labels is not None and is_lazy(X):
        from skcommunity._dask.sampling import LazyTable

        return LazyTable(X).rows(estimator.node_names_)
    return in_memory(X)
