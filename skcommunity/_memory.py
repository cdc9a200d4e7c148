"""The steps of a fit that ``memory`` keeps on disk, so that a search over counts or sizes takes them once."""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import joblib
import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_memory

from skcommunity._graph.validation import check_csr
from skcommunity._input.columns import read_columns
from skcommunity._input.containers import is_frame, is_lazy, row_names, unpack_records
from skcommunity._input.tables import names_of_rows
from skcommunity._utils.compiling import package_digest
from skcommunity._utils.validation import NONE, Rule

Kept = TypeVar("Kept")

MEMORY = (
    NONE
    | Rule("the path of a folder", lambda value: isinstance(value, str))
    | Rule("a joblib.Memory", lambda value: hasattr(value, "cache"))
)


def content_of(X: Any) -> Any:
    """Give a form of X whose pickle depends on its values, and not on how they lie in memory."""
    if sp.issparse(X):
        matrix = check_csr(X)
        return matrix.shape, matrix.data, matrix.indices, matrix.indptr, names_of_rows(X)
    if is_frame(X):
        return [tuple(column) for column in read_columns(X)], row_names(X)
    return np.ascontiguousarray(X) if type(X) is np.ndarray else X


def _hash(*values: Any) -> str:
    return str(joblib.hash(values, "sha1"))  # most processors have instructions for it, and none for joblib's MD5


def _pickled(key: str, compute: Callable[[], Any]) -> bytes:
    """joblib's own pickler is slow on hundreds of small arrays, and could give them back read-only."""
    return pickle.dumps(compute(), pickle.HIGHEST_PROTOCOL)


class Cache(NamedTuple):
    """Results that are kept for one input."""

    memory: Any = None  # None if nothing is kept
    key: str = ""

    @classmethod
    def of(cls, memory: Any, X: Any, *how_it_is_read: Any) -> "Cache":
        if memory is None or is_lazy(X):  # the data behind a Dask collection can change unseen
            return cls()
        return cls(check_memory(memory), _hash(package_digest(), content_of(unpack_records(X)), how_it_is_read))

    def given(self, *depends_on: Any) -> "Cache":
        """The cache for results that depend on these values too."""
        return self if self.memory is None else self._replace(key=_hash(self.key, depends_on))

    def recall(self, compute: Callable[[], Kept]) -> Kept:
        """Give the result of ``compute``, which may depend on nothing but what the cache was given."""
        if self.memory is None:
            return compute()
        return cast(Kept, pickle.loads(self.memory.cache(_pickled, ignore=["compute"])(self.key, compute)))
