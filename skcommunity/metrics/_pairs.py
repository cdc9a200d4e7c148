"""Measures over pairs of nodes, counted without listing the pairs."""

from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import offsets
from skcommunity._graph.hashing import hash_rows
from skcommunity._graph.sparse import entry_rows, with_data
from skcommunity._utils.threads import arc_blocks
from skcommunity._utils.typing import Array, Sparse
from skcommunity.metrics._forms import as_covers

_BASE = 2**26  # a pair's code is its shared true communities times this, plus its shared found ones


def _distinct_rows(matrix: Sparse, weights: Array) -> tuple[Sparse, Array]:
    _, first, inverse = np.unique(hash_rows(matrix), return_index=True, return_inverse=True)
    return matrix[first], np.bincount(inverse, weights)


def _tally(codes: Array, weights: Array) -> dict[int, float]:
    distinct, inverse = np.unique(codes, return_inverse=True)
    return dict(zip(distinct.astype(np.int64).tolist(), np.bincount(inverse, weights).tolist(), strict=True))


def _count_pairs(rows: Sparse, weights: Array, worth: Array) -> Counter[int]:
    """How many ordered pairs of nodes, a node with itself included, have each code."""
    rows, weights = _distinct_rows(rows, weights)
    sizes = np.bincount(rows.indices, minlength=rows.shape[1])
    # The pairs of a large community are too many to list. They are counted first, over the few distinct ways to
    # belong to large ones, and then corrected for the pairs that also share a small one.
    largest = np.argsort(-sizes, kind="stable")[:12]
    large = largest[sizes[largest] > 256]
    counts: Counter[int] = Counter()
    if 0 < len(large) < np.count_nonzero(sizes) and len(weights) > 2 ** len(large):
        counts.update(_count_pairs(rows[:, large], weights, worth[large]))
    else:
        large = large[:0]
        counts[0] = int(weights.sum()) ** 2
    bits = 1 << np.arange(len(large))
    masks = (rows[:, large] @ bits).astype(np.int64)
    worth_of_mask = ((np.arange(2 ** len(large))[:, None] & bits) > 0) @ worth[large]

    small = np.setdiff1d(np.arange(rows.shape[1]), large)
    rows = rows[:, small]
    columns = with_data(rows, worth[small][rows.indices]).T.tocsr()
    for start, stop in arc_blocks(offsets((rows @ sizes[small]).astype(np.int64)), 2**21):
        shared = rows[start:stop] @ columns
        first = start + entry_rows(shared)
        second = shared.indices
        before = worth_of_mask[masks[first] & masks[second]]
        pairs = weights[first] * weights[second]
        counts.subtract(_tally(before, pairs))
        counts.update(_tally(before + shared.data, pairs))
    return counts


def _pair_table(true: Any, found: Any) -> tuple[Array, Array, Array]:
    """Numbers of shared true and found communities, and how many ordered pairs of distinct nodes have them."""
    true, found = as_covers(true, found)
    rows = sp.hstack([true, found], format="csr")
    worth = np.repeat([float(_BASE), 1.0], [true.shape[1], found.shape[1]])
    counts = _count_pairs(rows, np.ones(rows.shape[0]), worth)
    counts.subtract(_tally(rows @ worth, np.ones(rows.shape[0])))
    return *np.divmod(list(counts), _BASE), np.array(list(counts.values()), float)


def omega_index(true: Any, found: Any) -> float:
    """Measure how many pairs of nodes share equally many communities on both sides, adjusted for chance.

    Without overlap, this is the adjusted Rand index.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        It is 1 for equal communities, and about 0 for unrelated ones.

    Examples
    --------
    >>> from skcommunity.metrics import omega_index
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(omega_index(true, found), 2)
    0.62
    """
    in_true, in_found, pairs = _pair_table(true, found)
    if not pairs[in_true != in_found].any():
        return 1.0
    shares = pairs / pairs.sum()
    size = max(in_true.max(), in_found.max()) + 1
    expected = np.bincount(in_true, shares, size) @ np.bincount(in_found, shares, size)
    return float((shares[in_true == in_found].sum() - expected) / (1 - expected))


def pairwise_f_score(true: Any, found: Any) -> float:
    """Measure how well the pairs of nodes that share a community were found.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        The F1 score of that set of pairs, from 0 to 1. It is 1 if neither side has such a pair.

    Examples
    --------
    >>> from skcommunity.metrics import pairwise_f_score
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(pairwise_f_score(true, found), 2)
    0.89
    """
    in_true, in_found, pairs = _pair_table(true, found)
    total = pairs[in_true > 0].sum() + pairs[in_found > 0].sum()
    return float(2 * pairs[(in_true > 0) & (in_found > 0)].sum() / total) if total else 1.0
