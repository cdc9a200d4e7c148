"""The columns of X, held against those that an estimator was fitted on."""

from typing import Any

from sklearn.utils.validation import validate_data

from skcommunity._input.frames import column_names, is_frame
from skcommunity._input.matrices import is_lazy, read_matrix
from skcommunity._input.names import name_array, positions_in
from skcommunity._utils.typing import Array


def check_columns(model: Any, X: Any, matrix: Any, reset: bool) -> None:
    """Record or check ``n_features_in_`` and ``feature_names_in_``, as scikit-learn does."""
    described = X if is_frame(X) else matrix
    if is_lazy(X) and hasattr(X, "columns"):
        described = X._meta  # an empty pandas frame with the same columns
    validate_data(model, described, reset=reset, skip_check_array=True)


def columns_by_name(model: Any, frame: Any, names: Array, allows_inf: bool = False) -> Any:
    """A frame of links or distances to the fitted nodes, with its columns in their order."""
    values = read_matrix(frame, allows_inf=allows_inf)
    order = positions_in(name_array(map(str, column_names(frame))), name_array(map(str, names)))
    if order.min() >= 0:
        return values[:, order]
    check_columns(model, frame, None, reset=False)
    return values
