"""Type aliases."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Sparse = Any  # a scipy.sparse.csr_array; SciPy ships no types
