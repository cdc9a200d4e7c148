"""An estimator's answers for a Dask table under ``max_samples``, which stay on the workers."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from skcommunity._input.tables import check_columns
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import set_output_container


def lazy_table(X: Any) -> Any:
    from skcommunity._dask.sampling import LazyTable  # it imports Dask

    return LazyTable(X)


def for_workers(estimator: Any) -> Any:
    """A copy that a later fit leaves alone. It gives plain arrays, and uses one thread, as Dask runs many tasks."""
    copy = object.__new__(type(estimator))
    copy.__dict__ = vars(estimator) | {"n_jobs": 1, "_lazy_table": None}
    set_output_container(copy, "default")
    return copy


def _answer(estimator: Any, method: str, rows: Any) -> Array:
    answer = getattr(estimator, method)(rows)
    return np.asarray(answer.toarray() if sp.issparse(answer) else answer)


def lazily(estimator: Any, method: str, X: Any, sizes: Any = None) -> Any:
    """What the method gives, as a dense Dask array."""
    from skcommunity._dask.sampling import map_rows

    check_columns(estimator, X, X)
    shape = (0,) if method in ("predict", "score_samples") else (0, estimator.n_communities_)
    empty = np.empty(shape, np.intp if method == "predict" else float)
    return map_rows(functools.partial(_answer, for_workers(estimator), method), X, empty, sizes)


class LazyLabels:
    """``labels_`` after such a fit. Any other fit sets an attribute of that name, which hides this one."""

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        check_is_fitted(estimator)
        source = estimator._lazy_table
        if source is None:
            raise AttributeError("This model was saved without its Dask table, and so has no labels_. Call predict.")
        return lazily(estimator, "predict", source.table, source.sizes)
