"""A splitter for tuning without held-out rows."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from narwhals.dependencies import is_dask_dataframe
from sklearn.model_selection import BaseCrossValidator

from skcommunity._input.containers import TO_ADJACENCY, has_headers, is_graph_object
from skcommunity._utils.typing import Array

__all__ = ["FullData"]


def _take_all(frame: Any, rows: Array, axis: int = 0) -> Any:
    if axis or not np.array_equal(rows, np.arange(len(frame))):
        raise TypeError("A Dask frame cannot take some rows by number. Pass frame.to_dask_array(lengths=True).")
    return frame


class FullData(BaseCrossValidator):
    """One split that fits and scores on all rows.

    A clustering is usually judged on the data that it describes, and this costs one fit for each setting.

    Examples
    --------
    >>> from skcommunity.model_selection import FullData
    >>> list(FullData().split([[0], [1], [2]]))
    [(array([0, 1, 2]), array([0, 1, 2]))]
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield all row numbers twice, to fit and to score.

        Examples
        --------
        >>> from skcommunity.model_selection import FullData
        >>> next(FullData().split([[5], [7]]))
        (array([0, 1]), array([0, 1]))
        """
        if is_graph_object(X):
            raise TypeError(f"scikit-learn cannot take the rows of a graph object. {TO_ADJACENCY}")
        if is_dask_dataframe(X):
            # scikit-learn selects a frame's rows with ``take``, which Dask lacks. Only this one object gets it.
            vars(X)["take"] = functools.partial(_take_all, X.copy())
        n_rows = X.shape[0] if hasattr(X, "shape") and not has_headers(X) else len(X)
        if np.isnan(n_rows):
            raise ValueError(
                "The Dask array does not know its number of rows. Call X.compute_chunk_sizes(), or make it with "
                "to_dask_array(lengths=True)."
            )
        yield np.arange(n_rows), np.arange(n_rows)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits, which is always 1.

        Examples
        --------
        >>> from skcommunity.model_selection import FullData
        >>> FullData().get_n_splits()
        1
        """
        return 1
