"""Type aliases."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Index = Any  # an integer of any width, inside compiled code
Sparse = Any  # a scipy.sparse.csr_array; SciPy ships no types
