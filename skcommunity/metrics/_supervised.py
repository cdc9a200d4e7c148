"""Agreement with known labels, where rows have weights and some are noise (-1)."""

import numpy as np
import scipy.sparse as sp
from scipy.special import entr

from skcommunity._utils.typing import Array, Sparse


def _contingency(true: Array, found: Array, weights: Array) -> Sparse:
    return sp.csr_array((weights, (true, found)), shape=(true.max(initial=0) + 1, found.max(initial=0) + 1))


def _pairs(sizes: Array) -> float:
    return float((sizes * np.maximum(sizes - 1, 0)).sum() / 2)


def adjusted_rand(true: Array, found: Array, weights: Array) -> float:
    """A noise row is together with no other."""
    is_placed = found >= 0
    table = _contingency(true[is_placed], found[is_placed], weights[is_placed])
    true_pairs = _pairs(np.bincount(true, weights))
    found_pairs = _pairs(table.sum(axis=0))
    chance = true_pairs * found_pairs / (_pairs(weights.sum(keepdims=True)) or 1)
    span = (true_pairs + found_pairs) / 2 - chance
    return (_pairs(table.data) - chance) / span if span > 0 else 1.0


def _entropy(sizes: Array) -> float:
    return float(entr(sizes / (sizes.sum() or 1)).sum())


def normalized_information(true: Array, found: Array, weights: Array) -> float:
    """Noise rows carry no information, but count in the entropies by which it is divided."""
    is_placed = found >= 0
    table = _contingency(true[is_placed], found[is_placed], weights[is_placed])
    share = weights[is_placed].sum() / weights.sum()
    information = share * (_entropy(table.sum(axis=0)) + _entropy(table.sum(axis=1)) - _entropy(table.data))
    most = (_entropy(np.bincount(true, weights)) + _entropy(np.bincount(found + 1, weights))) / 2
    return float(np.clip(information / most, 0, 1) if most else share)
