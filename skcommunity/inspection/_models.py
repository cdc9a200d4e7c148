"""The estimator of ours behind what the user passed."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import CommunityEstimator


def best_of(model: Any) -> Any:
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
