"""Pictures of the tables in :mod:`skcommunity.inspection`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.ids import to_columns
from skcommunity._input.containers import is_frame
from skcommunity.inspection._community_graph import community_graph
from skcommunity.plot._layout import disc_centers
from skcommunity.plot._style import PLAIN, axes, colors, counted, require_fitted
from skcommunity.plot._texts import Writer, write_labels

_INCHES_PER_BAR = 0.2
_MOST_DESCRIBED = 12
_MOST_LINES = 300


def plot_description(description: Any, *, communities: Any = None, ax: Any = None) -> Any:
    """Draw what distinguishes each community, as bars of effect size.

    Parameters
    ----------
    description : dict or data frame
        The result of :func:`skcommunity.inspection.describe`.
    communities : sequence of int, optional
        Which to draw. By default the 12 largest.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import describe
    >>> from skcommunity.plot import plot_description
    >>> flowers = load_iris(as_frame=True).data
    >>> ax = plot_description(describe(AutoCommunities().fit(flowers), flowers))
    """
    if not isinstance(description, Mapping) and not is_frame(description):
        raise TypeError("plot_description needs the result of skcommunity.inspection.describe(model, X).")
    if communities is None:
        ids, firsts = np.unique(description["community"], return_index=True)
        communities = ids[np.argsort(-np.asarray(description["size"])[firsts], kind="stable")[:_MOST_DESCRIBED]]
    is_shown = np.isin(description["community"], communities)
    names = ("community", "size", "feature", "value", "rest", "effect_size")
    labels, sizes, features, values, rests, effects = (np.asarray(description[name])[is_shown] for name in names)
    is_first = np.diff(labels, prepend=-1) != 0
    heights = np.arange(len(labels)) + 1.3 * np.cumsum(is_first)  # leaves a line for each community's heading
    if ax is None:
        ax = axes(None)
        ax.figure.set_size_inches(7, 1.2 + _INCHES_PER_BAR * heights.max(initial=0))
    ax.barh(heights, effects, color=colors(labels))
    ax.axvline(0, color="0.3", linewidth=0.8)
    texts = [
        f"{feature}: {_short(value)} against {_short(rest)}"
        for feature, value, rest in zip(features, values, rests, strict=True)
    ]
    headings = [
        f"community {label}, {size:,} rows" for label, size in zip(labels[is_first], sizes[is_first], strict=True)
    ]
    ax.set_yticks(np.r_[heights, heights[is_first] - 1], texts + headings, fontsize=8, **PLAIN)
    for heading in ax.get_yticklabels()[len(texts) :]:
        heading.set_fontweight("bold")
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(heights.max(initial=0) + 1, -0.5), xlabel="difference from the rest, in standard deviations")
    return ax


def _short(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def plot_community_graph(estimator: Any, *, ax: Any = None) -> Any:
    """Draw each community as a disc whose area is its size, and the weight between them as the width of a line.

    Parameters
    ----------
    estimator : fitted estimator
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.plot import plot_community_graph
    >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
    >>> ax = plot_community_graph(model)
    """
    require_fitted(estimator, "membership_")
    ax = axes(ax)
    from matplotlib.collections import LineCollection, PatchCollection
    from matplotlib.patches import Circle

    count = estimator.n_communities_
    ax.set(xticks=[], yticks=[], title=f"Links between {counted(count)}")
    if not count:
        return ax
    ids = estimator.community_ids_
    edges = community_graph(estimator)
    sources, targets = (to_columns(edges[end], ids) for end in ("source", "target"))
    weights = edges["weight"]
    radii = np.sqrt(estimator.membership_.sum(axis=0))
    between = sp.csr_array((weights, (sources, targets)), shape=(count, count))
    centers = disc_centers(between, 1.5 * radii + radii.mean() / 2)
    places = np.c_[centers.real, centers.imag]

    across = np.flatnonzero((sources != targets) & (weights > 0))
    across = across[np.argsort(-weights[across], kind="stable")[:_MOST_LINES]]
    widths = 0.2 + 6 * weights[across] / weights[across].max(initial=0)
    lines = list(places[np.c_[sources[across], targets[across]]])
    ax.add_collection(LineCollection(lines, linewidths=widths, colors="0.5", alpha=0.6, zorder=0))
    discs = list(map(Circle, map(tuple, places), radii))
    ax.add_collection(PatchCollection(discs, facecolors=colors(ids), edgecolors="white"))
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    write_labels(Writer(ax), ids, places, sizes=radii**2)
    return ax
