"""A warning for when the user's own parameters have ruined a result."""

from typing import Any

import numpy as np

from skcommunity._graph.network import Network, TableNetwork
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import warn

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

_FEWEST_ROWS = 20  # fewer may well be one community, or none
_COLLAPSED = 0.98  # of the rows in one community
_SHATTERED = 0.75  # of the rows in no community of three, or with under two links


def warn_if_degenerate(network: Network, labels: Array, parameters: dict[str, Any], defaults: dict[str, Any]) -> None:
    is_table = isinstance(network, TableNetwork)
    ways = {**_FINER_ON_TABLES, **_FINER} if is_table else _FINER
    ways = {name: way for name, way in ways.items() if name in defaults and parameters[name] != defaults[name]}
    if parameters["affinity"] in ("knn", "mutual_knn"):
        ways.pop("eps", None)
    if not ways:
        return
    degrees = network.graph.degrees
    if not is_table:
        labels = labels[network.by_row(degrees > 0)]
    if len(labels) < _FEWEST_ROWS:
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
