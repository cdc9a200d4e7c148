"""Warnings about a fit."""

from typing import Any

import numpy as np

from skcommunity._graph.network import Network, TableNetwork
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn

# A warning for when the user's own parameters have ruined a result.

# The parameters that can do that, and which way each gives more communities.
_FINER_ON_TABLES = {"eps": "lower", "n_neighbors": "lower"}
_FINER = {
    "k": "lower",
    "weak_threshold": "higher",
    "threshold": "higher",
    "min_cluster_size": "lower",
    "resolution": "higher",
}
_OPPOSITE = {"lower": "higher", "higher": "lower"}

_FEWEST_FOR_A_VERDICT = 20  # fewer may well be one community, or none
_COLLAPSED = 0.98  # of the rows in one community
_SHATTERED = 0.75  # of the rows in no community of three, or with under two links


def warn_if_degenerate(network: Network, labels: Array, parameters: dict[str, Any], defaults: dict[str, Any]) -> None:
    is_table = isinstance(network, TableNetwork)
    ways = {**_FINER_ON_TABLES, **_FINER} if is_table else _FINER
    ways = {name: way for name, way in ways.items() if name in defaults and parameters[name] != defaults[name]}
    if not ways:
        return
    degrees = network.graph.degrees
    if not is_table:
        labels = labels[network.by_row(degrees > 0)]
    if len(labels) < _FEWEST_FOR_A_VERDICT:
        return

    sizes = np.bincount(labels + 1, minlength=2)[1:]
    is_barely_linked = is_table and np.mean(degrees < 2) > _SHATTERED
    if sizes.max() >= _COLLAPSED * len(labels):
        outcome = "collapsed into one community"
    elif sizes[sizes >= 3].sum() < (1 - _SHATTERED) * len(labels) or is_barely_linked:
        outcome = "shattered into noise or tiny communities"
        ways = {name: _OPPOSITE[way] for name, way in ways.items()}
    else:
        return
    advice = " or ".join(f"a {way} {name} than {parameters[name]!r}" for name, way in ways.items())
    warn(f"The result {outcome}. Try {advice}, or the defaults, which adapt to the data.")


# A warning for when the units of a column leave the others without any weight in the Euclidean distance.

_DROWNING = 10  # times the spread of all other columns together, which then hold 1% of the squared distances
_FEWEST_FOR_A_SPREAD = 20  # fewer do not tell a spread
_SAMPLED_ROWS = 1000
_LENGTH_TO_DEVIATION = 0.3  # of the length that a Gaussian's values fill, as it is measured below


def _spread_without_gaps(column: Array) -> float:
    """A column's spread without the empty space between far clusters, which is no matter of units."""
    distinct = np.unique(column)
    window = int(np.sqrt(len(distinct)) / 2) or 1
    filled_length = np.median(distinct[window:] - distinct[:-window]) * len(distinct) / window
    return float(min(column.std(), _LENGTH_TO_DEVIATION * filled_length))


def warn_of_drowned_columns(points: Any, names: Array | None) -> None:
    """Warn if the units of one column, or of a minority, drown the others in a dense table in memory."""
    if not isinstance(points, np.ndarray) or len(points) < _FEWEST_FOR_A_SPREAD:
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
