"""Segments against columns, as a table in colour."""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from skcommunity._unwrap import final_estimator
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import check_values, integer
from skcommunity.inspection._describe import Contrasts, contrast_table, count_members, readable
from skcommunity.plot._style import PLAIN, axes, read_names

_MOST_SEGMENTS = 12
_STRONGEST = 2  # standard deviations, at which the colour is full
_DARK = 0.65  # of that, from which the text is white
_INCHES_PER_CELL = (1.25, 0.42)
_MARGIN_INCHES = (3.8, 1.5)
_HEADING_WIDTH = 14  # characters
_FEATURE_WIDTH = 34


class _Profile(NamedTuple):
    features: list[str]
    effects: Array  # features × segments
    texts: list[list[str]]


def _choose_features(traits: Contrasts, count: int) -> list[str]:
    """Take every segment's strongest trait, then every segment's second, and so on."""
    is_first = np.diff(traits.communities, prepend=-1) != 0
    ranks = np.arange(len(is_first)) - np.flatnonzero(is_first)[np.cumsum(is_first) - 1]
    order = np.lexsort((-np.abs(traits.effects), ranks))
    return list(dict.fromkeys(traits.features[order]))[:count]


def _tabulate(contrasts: Contrasts, shown: Array, sizes: Array, count: int) -> _Profile:
    traits = contrasts.main_traits(count)
    features = _choose_features(traits.select(np.isin(traits.communities, shown)), count)
    effects = np.zeros((len(features), len(shown)))
    texts = []
    for line, feature in enumerate(features):
        own = contrasts.select(contrasts.features == feature).for_each(shown, sizes)
        effects[line] = own.effects
        write = "{:.0%}".format if own.are_shares[0] else readable
        texts.append(["" if np.isnan(value) else write(value) for value in own.values])
    return _Profile(features, effects, texts)


def plot_profile(model: Any, X: Any, *, n_features: int = 10, names: Any = None, ax: Any = None) -> Any:
    """Draw the segments against the columns that tell them apart.

    Each segment is headed by its share of the rows. A cell gives the segment's mean, or its share of a category or a
    word, and dates are in years. The colour says how far that lies above or below the other rows.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        Its 12 largest segments are drawn.
    X : table
        Fitted or new rows, as for :func:`skcommunity.inspection.describe`.
    n_features : int, default=10
        The most lines to draw.
    names : dict or series, optional
        The segments' names, by id.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.plot import plot_profile
    >>> flowers = load_iris(as_frame=True).data
    >>> ax = plot_profile(AutoCommunities(3).fit(flowers), flowers, names={0: "common"})
    """
    check_values("plot_profile", {"n_features": integer(1)}, {"n_features": n_features})
    ids = final_estimator(model).community_ids_
    name_of = read_names(names, ids, prefix="segment ")
    given, contrasts = contrast_table(model, X, feature_names=None)
    sizes = count_members(given, len(ids))
    shown = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_SEGMENTS)]
    profile = _tabulate(contrasts, shown, np.bincount(given.columns + 1, minlength=len(ids) + 1), n_features)

    if ax is None:
        ax = axes(None)
        cells = np.array([len(shown), max(len(profile.features), 3)])
        ax.figure.set_size_inches(_MARGIN_INCHES + cells * _INCHES_PER_CELL)
    mesh = ax.pcolormesh(
        profile.effects, cmap="RdBu_r", vmin=-_STRONGEST, vmax=_STRONGEST, edgecolors="white", linewidth=2
    )
    for (line, place), effect in np.ndenumerate(profile.effects):
        color = "white" if abs(effect) > _DARK * _STRONGEST else "black"
        ax.text(place + 0.5, line + 0.5, profile.texts[line][place], ha="center", va="center", color=color, fontsize=11)
    if not profile.features:
        ax.text(len(shown) / 2, 0.5, "No column tells the segments apart.", ha="center", va="center")

    total = len(given.rows) if given.counts is None else given.counts.sum()
    titles = [name_of(ids[column]) for column in shown]
    headings = [
        f"{textwrap.fill(title, _HEADING_WIDTH)}\n{sizes[column] / total:.0%} of rows"
        for title, column in zip(titles, shown, strict=True)
    ]
    ax.set_xticks(np.arange(len(shown)) + 0.5, headings, fontsize=10, fontweight="bold", **PLAIN)
    lines = [textwrap.fill(feature, _FEATURE_WIDTH, max_lines=2) for feature in profile.features]
    ax.set_yticks(np.arange(len(lines)) + 0.5, lines, fontsize=10, **PLAIN)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.set(xlim=(0, max(len(shown), 1)), ylim=(max(len(lines), 1), 0))
    ax.spines[:].set_visible(False)
    bar = ax.figure.colorbar(mesh, ax=ax, shrink=0.7, aspect=15, ticks=[-_STRONGEST, 0, _STRONGEST])
    bar.ax.set_yticklabels(["far below", "as the rest", "far above"])
    bar.outline.set_visible(False)
    return ax
