"""Which of a table's rows become nodes, where some are equal."""

import numpy as np

from skcommunity._utils.typing import Array

# Copies of a row form a clique, so only a few are kept: enough to make a community where the table has few
# distinct rows, and too few to hide the shapes of a large table of rounded values.
_FEWEST_COPIES = 3
_MOST_COPIES = 50
_NODES_FOR_COPIES = 1000  # between those bounds, a table is filled up to so many nodes


def thin_repeats(hashes: Array, keeps_copies: bool) -> tuple[Array, Array]:
    """The rows that become nodes, and for every row the node of its first copy."""
    everything = np.arange(len(hashes))
    ordered = np.sort(hashes)
    is_first = np.r_[True, ordered[1:] != ordered[:-1]]
    if is_first.all():
        return everything, everything
    order = np.argsort(hashes, kind="stable")
    starts = np.flatnonzero(is_first)
    start_of = starts[np.cumsum(is_first) - 1]
    copies = np.clip(_NODES_FOR_COPIES // len(starts), _FEWEST_COPIES, _MOST_COPIES) if keeps_copies else 1
    kept = np.sort(order[everything - start_of < copies])
    first_copy = np.empty_like(everything)
    first_copy[order] = order[start_of]
    return kept, np.searchsorted(kept, first_copy)
