"""The rows that stand for a long table.

Most are a plain random sample, which keeps the densities. A small, far group would get too few of those to be seen, so
more are drawn from the rows that lie far from a first, small sample. Those are kept where they form separate groups.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from skcommunity._ensemble.regions import SMALLEST_GROUP, find_table_parts
from skcommunity._graph.validation import hash_to_uniform
from skcommunity._input.containers import select_rows
from skcommunity._input.parameters import InputParameters
from skcommunity._neighbors.graph import FAR_RANK
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table, embed, find_neighbors
from skcommunity._utils.threads import row_blocks, stage
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quietly
from skcommunity.preprocessing._metrics import Preparation, fit_preparation

_FAR_SHARE = 0.05  # of the representatives, at most
# The pilot is the first sample. A group with fewer of its rows than the rank counts as far, and any other gets about
# three times eight representatives by chance.
_PILOT_SHARE = 1 / 8
_PILOT_RANK = 3
_MOST_PILOT_ROWS = 1000  # every row of the table is measured against these
_USUAL = 0.99  # the share of the pilot's own rows that are not far
_MOST_EXCESS = 3  # times the usual distance; without a cap, a few wild rows would take all places
_EXCESS_POWER = 3  # so that one far group outweighs the fringes of all clusters


class DistanceReference(NamedTuple):
    """A first, small sample, against which any rows can be measured."""

    preparation: Preparation
    space: Space
    points: Any
    usual: float = np.inf

    @classmethod
    def of(cls, pilot: Any, parameters: InputParameters) -> "DistanceReference":
        with quietly():  # the fit gives the warnings that also hold for the representatives
            preparation, _ = fit_preparation(pilot, parameters, sample_weight=None)
        space, _, points = embed(
            preparation.apply(pilot).matrix, Space.after(preparation, parameters.metric_params), True
        )
        reference = cls(preparation, space, points)
        distances = reference._distances(points, skip=np.arange(points.shape[0]))
        return reference._replace(usual=float(np.quantile(distances, _USUAL, method="lower")))

    def _distances(self, points: Any, skip: Array) -> Array:
        found = find_neighbors(self.space.search(self.points), points, _PILOT_RANK, np.inf, skip)
        return np.asarray(self.space.to_metric(found.distances[:, -1]))

    def parts(self, rows: Any) -> Array:
        """The groups into which gaps divide these rows. Equal rows are searched for once."""
        _, hashes, points = embed(self.preparation.apply(rows).matrix, self.space, is_fitting=False)
        table = Table(self.space, hashes, points, "auto", keeps_copies=False, weights=None)
        nearest = table.neighbors(FAR_RANK)
        return find_table_parts(nearest._replace(distances=self.space.to_metric(nearest.distances)), None)[
            table.node_of_row
        ]

    def farness(self, rows: Any) -> Array:
        """How far each row lies from the sample. It is 0 for a row among them."""
        _, _, points = embed(self.preparation.apply(rows).matrix, self.space, is_fitting=False)
        distances = self._distances(points, skip=np.full(points.shape[0], -1))
        is_far = distances > self.usual
        with np.errstate(divide="ignore"):  # where nearly all rows repeat, any other is far
            excess = np.divide(distances, self.usual, out=np.ones(len(distances)), where=is_far) - 1
        return np.asarray(np.minimum(excess, _MOST_EXCESS) ** _EXCESS_POWER)


class Draw(NamedTuple):
    """Rows drawn in proportion to some weight, by priority sampling (Duffield, Lund and Thorup, 2007)."""

    rows: Array
    priorities: Array  # falling

    @classmethod
    def of(cls, weights: Array, first_row: int, count: int) -> "Draw":
        rows = np.flatnonzero(weights)
        return cls.merged([cls(first_row + rows, weights[rows] / hash_to_uniform(first_row + rows))], count)

    @classmethod
    def merged(cls, draws: list["Draw"], count: int) -> "Draw":
        rows, priorities = map(np.concatenate, zip(*draws, strict=True))
        highest = np.argsort(-priorities, kind="stable")[:count]
        return cls(rows[highest], priorities[highest])

    def threshold(self, count: int) -> float:
        """If the first ``count`` are taken, a row's chance was its weight over this."""
        return float(self.priorities[count]) if count < len(self.rows) else 0.0


class Source(Protocol):
    """A long table, in memory or on a cluster."""

    n_rows: int

    def matrix(self, rows: Array) -> Any:
        """Fetch these sorted rows, validated and in memory."""

    def draw(self, weigh: Callable[[Any], Array], count: int) -> Draw:
        """Draw rows by the weights that ``weigh`` gives to those of a validated block."""


class Representatives(NamedTuple):
    rows: Array  # sorted
    counts: Array  # for how many rows each one stands


def _in_far_groups(parts: Array, is_drawn_as_far: Array) -> Array:
    """Whether each row's part is a group that the random rows alone would have missed."""
    sizes = np.bincount(parts)
    return np.asarray(((2 * np.bincount(parts, is_drawn_as_far) > sizes) & (sizes >= SMALLEST_GROUP))[parts])


def choose_representatives(source: Source, random_rows: Array, parameters: InputParameters) -> Representatives:
    """Choose as many rows as there are ``random_rows``, whose last ones make room for far groups."""
    count = len(random_rows)
    n_pilot = int(np.clip(_PILOT_SHARE * count, 1 + _PILOT_RANK, _MOST_PILOT_ROWS))
    reference = DistanceReference.of(source.matrix(np.sort(random_rows[:n_pilot])), parameters)
    n_far = int(_FAR_SHARE * count)
    far = source.draw(reference.farness, n_far + 1)

    # Most far rows are only the fringes of clusters. Drawn so densely, they would pass for clusters of their own.
    drawn = np.union1d(far.rows[:n_far], random_rows)
    matrix = source.matrix(drawn)
    is_far = _in_far_groups(reference.parts(matrix), np.isin(drawn, far.rows[:n_far]))
    far_rows = drawn[is_far][:count]
    others = random_rows[~np.isin(random_rows, far_rows)][: count - len(far_rows)]

    # A row stands for one over its chance to be drawn.
    as_far = np.minimum(reference.farness(matrix)[is_far][:count] / max(far.threshold(n_far), np.finfo(float).eps), 1)
    far_counts = 1 / (1 - (1 - count / source.n_rows) * (1 - as_far))
    other_counts = np.full(len(others), source.n_rows / count)
    rows = np.r_[far_rows, others]
    counts = np.r_[far_counts, other_counts][np.argsort(rows)]
    return Representatives(np.sort(rows), counts * source.n_rows / counts.sum())


def draw_random_rows(n_rows: int, count: int) -> Array:
    """Draw row numbers in random order. It takes no memory for the rows that are left out."""
    return np.random.default_rng(0).choice(n_rows, min(count, n_rows), replace=False)


# The representatives of a table in memory. The other rows stay in the table, with a weight of 0.

ROWS_AT_ONCE = 2**16


def apply_in_parts(function: Callable[[Any], Array], table: Any) -> Array:
    """The function's results for a few rows at a time, which bounds the memory that it needs."""
    return np.concatenate(
        [function(select_rows(table, slice(*part))) for part in row_blocks(table.shape[0], ROWS_AT_ONCE)]
    )


class _Source:
    def __init__(self, table: Any, weights: Array | None) -> None:
        self._table = table
        self._weights = 1 if weights is None else weights
        self.n_rows = table.shape[0]

    def matrix(self, rows: Array) -> Any:
        return select_rows(self._table, rows)

    def draw(self, weigh: Callable[[Any], Array], count: int) -> Draw:
        return Draw.of(apply_in_parts(weigh, self._table) * self._weights, 0, count)


def weigh_representatives(table: Any, weights: Array | None, max_samples: int, parameters: InputParameters) -> Array:
    """Weigh representatives 1 and other rows 0. A row that outweighs the usual one's share gets more than 1."""
    stage("Choosing representatives")
    n_rows = table.shape[0]
    if weights is None:
        chosen = draw_random_rows(n_rows, max_samples)
        multiples = np.ones(n_rows)
    else:
        # The far rows are drawn by the row numbers too. Counting on from n_rows keeps the two draws independent.
        draw = Draw.of(weights, first_row=n_rows, count=max_samples + 1)
        chosen = draw.rows[:max_samples] - n_rows
        multiples = np.maximum(weights / draw.threshold(max_samples), 1)
    rows = choose_representatives(_Source(table, weights), chosen, parameters).rows
    sampled = np.zeros(n_rows)
    sampled[rows] = multiples[rows]
    return sampled
