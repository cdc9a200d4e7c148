"""The tree of levels."""

from typing import Any

import numpy as np

from skcommunity._utils.typing import Array
from skcommunity.plot._style import axes, colors, counted, require_fitted

_HEIGHT = 0.8  # of a level's band
_SHOWN_ROWS = 6000
_LEAST_NUMBERED = 0.014  # of the rows for each digit, for a community's number to fit
_LEAST_OUTLINED = 0.002
_MIXED = (0.82, 0.82, 0.85, 1.0)


def _draw_band(ax: Any, band: int, level: Array, labels: Array) -> None:
    """Both are by shown row. A cell that lies in one of the model's communities has its colour."""
    starts = np.flatnonzero(np.r_[True, level[1:] != level[:-1]])
    widths = np.diff(np.r_[starts, len(level)]) / len(level)
    # Noise, which is -1, is in no community and does not make a cell mixed.
    highest = np.maximum.reduceat(labels, starts)
    lowest = np.minimum.reduceat(np.where(labels < 0, labels.max(), labels), starts)
    faces = np.where((lowest >= highest)[:, None], colors(highest), _MIXED)
    outlines = np.where(widths >= _LEAST_OUTLINED, 0.7, 0)
    spans = list(zip(starts / len(level), widths, strict=True))
    ax.broken_barh(spans, (band - _HEIGHT / 2, _HEIGHT), facecolors=faces, edgecolors="white", linewidths=outlines)
    is_whole = (lowest == highest) & np.isclose(widths * len(level), np.bincount(labels + 1)[highest + 1], rtol=0.3)
    for (start, width), label in zip(np.array(spans)[is_whole], highest[is_whole], strict=True):
        if width >= _LEAST_NUMBERED * len(str(label)):
            ax.text(start + width / 2, band, str(label), ha="center", va="center", fontsize=7)


def plot_levels(estimator: Any, *, ax: Any = None) -> Any:
    """Draw the tree of AutoCommunities' levels: each community is a bar above its parts, as wide as it is large.

    Colours and numbers are those of ``labels_``. A community that holds several of those is grey.

    Parameters
    ----------
    estimator : fitted AutoCommunities
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.plot import plot_levels
    >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
    >>> ax = plot_levels(model)
    """
    require_fitted(estimator, "levels_", "a fitted AutoCommunities")
    ax = axes(ax)
    labels = estimator._labels
    bands = [
        (level.labels, f"{counted(level.n_communities)}\nstability {level.stability:.2f}" + "\n(chosen)" * level.chosen)
        for level in estimator.levels_
    ]
    if not any(level.chosen and level.n_communities == estimator.n_communities_ for level in estimator.levels_):
        place = sum(level.n_communities <= estimator.n_communities_ for level in estimator.levels_)
        bands.insert(place, (labels, f"{counted(estimator.n_communities_)}\n(labels_)"))
    levels, titles = zip(*bands, strict=True)
    shown = np.lexsort(levels[::-1])[:: 1 + len(labels) // _SHOWN_ROWS]
    for band, level in enumerate(levels):
        _draw_band(ax, band, level[shown], labels[shown])
    ax.set_yticks(range(len(levels)), titles)
    ax.set(xlim=(0, 1), ylim=(len(levels) - 0.5, -0.5), xlabel="share of the rows", title="Levels, coarse to fine")
    return ax
