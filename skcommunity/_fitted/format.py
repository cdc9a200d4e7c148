"""The columns of X, held against those that an estimator was fitted on."""

import functools
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skcommunity._input.containers import column_names, is_frame, is_lazy
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import name_array, positions_in
from skcommunity._utils.typing import Array


@functools.cache
def _estimator_class(name: str) -> type:
    """scikit-learn keeps the columns on an estimator, and names its class in the messages."""
    return type(name, (BaseEstimator,), {})


def _described(X: Any, matrix: Any) -> Any:
    if is_lazy(X) and hasattr(X, "columns"):
        return X._meta  # an empty pandas frame with the same columns
    return X if is_frame(X) else matrix


def feature_names(X: Any, matrix: Any) -> Array | None:
    """The headers of X, if scikit-learn would record them."""
    holder = BaseEstimator()
    validate_data(holder, _described(X, matrix), skip_check_array=True)
    return getattr(holder, "feature_names_in_", None)


class FittedFormat(NamedTuple):
    """What new input must have in common with the input of the fit."""

    estimator_name: str
    n_features: int
    feature_names: Array | None
    affinity: str
    weight: Any
    endpoints: Any

    def check_columns(self, X: Any, matrix: Any) -> None:
        """Raise or warn as scikit-learn's own estimators do."""
        holder = _estimator_class(self.estimator_name)()
        holder.n_features_in_ = self.n_features
        if self.feature_names is not None:
            holder.feature_names_in_ = self.feature_names
        validate_data(holder, _described(X, matrix), reset=False, skip_check_array=True)

    def columns_by_name(self, frame: Any, names: Array, allows_inf: bool = False) -> Any:
        """A frame of links or distances to the fitted nodes, with its columns in their order."""
        values = read_matrix(frame, allows_inf=allows_inf)
        order = positions_in(name_array(map(str, column_names(frame))), name_array(map(str, names)))
        if order.min() >= 0:
            return values[:, order]
        self.check_columns(frame, None)
        return values
