"""A warning for when the units of a column leave the others without a say in the Euclidean distance."""

from typing import Any

import numpy as np

from skcommunity._utils.typing import Array
from skcommunity._utils.warn import quoted, warn

_DROWNING = 10  # times the spread of all other columns together, which then hold 1% of the squared distances
_FEWEST_ROWS = 20  # fewer do not tell a spread
_SAMPLED_ROWS = 1000
_LENGTH_TO_DEVIATION = 0.3  # of the length that a Gaussian's values fill, as it is measured below


def _spread_without_gaps(column: Array) -> float:
    """Clusters that lie far apart along one column give it a large deviation, and that is no matter of units."""
    distinct = np.unique(column)
    window = int(np.sqrt(len(distinct)) / 2) or 1
    filled_length = np.median(distinct[window:] - distinct[:-window]) * len(distinct) / window
    return float(min(column.std(), _LENGTH_TO_DEVIATION * filled_length))


def warn_of_drowned_columns(points: Any, names: Array | None) -> None:
    """For a dense table in memory. The columns that drown the others must be one, or a minority."""
    if not isinstance(points, np.ndarray) or len(points) < _FEWEST_ROWS:
        return
    sample = points[:: 1 + len(points) // _SAMPLED_ROWS].astype(float)
    variances = np.where(np.ptp(sample, axis=0), sample.var(axis=0), 0)
    widest_first = np.argsort(-variances)[: np.count_nonzero(variances)]
    narrower = np.cumsum(variances[widest_first[::-1]])[::-1][1:]  # the variance of all columns after each
    is_drowning = variances[widest_first[:-1]] >= _DROWNING**2 * narrower
    for last in np.flatnonzero(is_drowning[: max(1, (len(widest_first) - 1) // 2)])[::-1]:
        drowning = widest_first[: last + 1]
        if min(map(_spread_without_gaps, sample.T[drowning])) >= _DROWNING * np.sqrt(narrower[last]):
            named = quoted((drowning if names is None else names[drowning]).tolist())
            warn(
                f"The units of {'columns' if last else 'column'} {named} drown all the others, which hardly count in "
                "the distances. Pass metric='adaptive', or scale the columns with StandardScaler. If the units are "
                "meant, metric='l2' is the same distance without this warning."
            )
            return
