"""The one change that is made to another library.

scikit-learn takes a frame's rows with pandas' ``take``, which a Dask frame lacks, and a splitter has no other way in.
"""

from typing import Any

import numpy as np

from skcommunity._utils.typing import Array


def _take(frame: Any, rows: Array, axis: int = 0) -> Any:
    if axis or not np.array_equal(rows, np.arange(len(frame))):
        raise TypeError("A Dask frame cannot take some rows by number. Pass frame.to_dask_array(lengths=True).")
    return frame


def lend_take(frame_type: Any) -> None:
    if not hasattr(frame_type, "take"):
        frame_type.take = _take
