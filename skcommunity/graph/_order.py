"""Node orders in which linked nodes lie close together."""

import numpy as np

from skcommunity._compile import kernel
from skcommunity._typing import Array


@kernel
def _breadth_first(indptr: Array, indices: Array, seen: Array, order: Array) -> None:
    head = tail = 0
    for root in range(len(order)):
        if seen[root]:
            continue
        seen[root], order[tail] = True, root
        tail += 1
        while head < tail:
            for arc in range(indptr[order[head]], indptr[order[head] + 1]):
                if not seen[indices[arc]]:
                    seen[indices[arc]], order[tail] = True, indices[arc]
                    tail += 1
            head += 1


def breadth_first_order(indptr: Array, indices: Array) -> Array:
    order = np.empty(len(indptr) - 1, np.int32)
    _breadth_first(indptr, indices, np.zeros(len(order), bool), order)
    return order
