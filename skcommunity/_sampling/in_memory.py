"""The representatives of a table in memory. The other rows stay in the table, with a weight of 0."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing  # documented, despite its name

from skcommunity._sampling.representatives import Draw, choose_representatives, random_rows
from skcommunity._utils.threads import row_blocks, stage
from skcommunity._utils.typing import Array

ROWS_AT_ONCE = 2**16


def rows_of(table: Any, rows: Array | slice) -> Any:
    """Of an array, a sparse matrix or any kind of frame."""
    return _safe_indexing(table, rows)


def in_parts(function: Callable[[Any], Array], table: Any) -> Array:
    """The function's results for a few rows at a time, which bounds the memory that it needs."""
    return np.concatenate([function(rows_of(table, slice(*part))) for part in row_blocks(table.shape[0], ROWS_AT_ONCE)])


class _Source:
    def __init__(self, table: Any, weights: Array | None) -> None:
        self._table = table
        self._weights = 1 if weights is None else weights
        self.n_rows = table.shape[0]

    def matrix(self, rows: Array) -> Any:
        return rows_of(self._table, rows)

    def draw(self, weigh: Callable[[Any], Array], count: int) -> Draw:
        return Draw.of(in_parts(weigh, self._table) * self._weights, 0, count)


def sampled_weights(
    table: Any, weights: Array | None, max_samples: int, metric: Any, metric_params: dict[str, Any] | None
) -> Array:
    """1 for a representative and 0 for any other row. A row that outweighs the usual one's share gets more than 1."""
    stage("Choosing representatives")
    n_rows = table.shape[0]
    if weights is None:
        chosen = random_rows(n_rows, max_samples)
        multiples = np.ones(n_rows)
    else:
        # The far rows are drawn by the row numbers too. Counting on from n_rows keeps the two draws independent.
        draw = Draw.of(weights, first_row=n_rows, count=max_samples + 1)
        chosen = draw.rows[:max_samples] - n_rows
        multiples = np.maximum(weights / draw.threshold(max_samples), 1)
    rows = choose_representatives(_Source(table, weights), chosen, metric, metric_params).rows
    sampled = np.zeros(n_rows)
    sampled[rows] = multiples[rows]
    return sampled
