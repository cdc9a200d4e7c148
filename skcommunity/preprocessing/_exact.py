"""Numbers on a grid of binary fractions, whose sums of products have no rounding error.

A matrix product adds its terms in an order that depends on the number of rows and threads. On the grid the order does
not matter, so a row gets the same bits alone as in any batch, and ``predict`` can recognise a fitted row.
"""

import numpy as np

from skcommunity._utils.typing import Array

_STEP = 2.0**-16  # for values of about 1; a product has 32 bits after the point, which leaves 21 before it
_FARTHEST = 64


def on_grid(values: Array) -> Array:
    rounded = np.clip(values, -_FARTHEST, _FARTHEST)
    rounded /= _STEP
    np.rint(rounded, out=rounded)
    rounded *= _STEP
    return rounded
