"""Pictures of the tables in :mod:`skcommunity.inspection`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.ids import community_sizes, to_columns
from skcommunity._input.containers import is_frame
from skcommunity._utils.typing import Array
from skcommunity.inspection._describe import describe, readable
from skcommunity.inspection._structure import community_graph
from skcommunity.plot._layout import disc_centers
from skcommunity.plot._style import PLAIN, Namer, Writer, axes, colors, counted, fitted_step, read_names, write_labels

_INCHES_PER_BAR = 0.2
_MOST_DESCRIBED = 12
_MOST_LINES = 300


def plot_description(
    description: Any, X: Any = None, *, communities: Any = None, names: Any = None, ax: Any = None
) -> Any:
    """Draw what distinguishes each community, as bars of effect size.

    Parameters
    ----------
    description : dict or data frame, or a fitted estimator, Pipeline or search
        The result of :func:`skcommunity.inspection.describe`, or the model to describe.
    X : table, optional
        With a model, the rows to describe it by.
    communities : sequence of int, optional
        Which to draw. By default the 12 largest.
    names : dict or series, optional
        The communities' names, by id.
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
    if X is not None:
        description = describe(description, X)
    if not isinstance(description, Mapping) and not is_frame(description):
        raise TypeError("plot_description needs a model and X, or the result of inspection.describe(model, X).")
    if communities is None:
        ids, starts = np.unique(description["community"], return_index=True)
        communities = ids[np.argsort(-np.asarray(description["size"])[starts], kind="stable")[:_MOST_DESCRIBED]]
    is_shown = np.isin(description["community"], communities)
    name_of = read_names(names, ids=None, prefix="community ")
    fields = ("community", "size", "feature", "value", "rest", "effect_size")
    labels, sizes, features, values, rests, effects = (np.asarray(description[name])[is_shown] for name in fields)
    is_first = np.diff(labels, prepend=-1) != 0
    heights = np.arange(len(labels)) + 1.3 * np.cumsum(is_first)  # leaves a line for each community's heading
    if ax is None:
        ax = axes(None)
        ax.figure.set_size_inches(7, 1.2 + _INCHES_PER_BAR * heights.max(initial=0))
    ax.barh(heights, effects, color=colors(labels))
    ax.axvline(0, color="0.3", linewidth=0.8)
    texts = [
        f"{feature}: {readable(value)} against {readable(rest)}"
        for feature, value, rest in zip(features, values, rests, strict=True)
    ]
    firsts = zip(labels[is_first], sizes[is_first], strict=True)
    headings = [f"{name_of(label)}, {size:,} rows" for label, size in firsts]
    ax.set_yticks(np.r_[heights, heights[is_first] - 1], texts + headings, fontsize=8, **PLAIN)
    for heading in ax.get_yticklabels()[len(texts) :]:
        heading.set_fontweight("bold")
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(heights.max(initial=0) + 1, -0.5), xlabel="difference from the rest, in standard deviations")
    return ax


def plot_community_graph(estimator: Any, *, names: Any = None, ax: Any = None) -> Any:
    """Draw each community as a disc whose area is its size, and the weight between them as the width of a line.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
    names : dict or series, optional
        The communities' names, by id.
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
    estimator = fitted_step(estimator, "membership_")
    name_of = read_names(names, estimator.community_ids_)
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
    write_labels(Writer(ax), ids, places, name_of, sizes=radii**2)
    return ax


# The flow of rows from the communities of one fit to those of the next.

_MOST_BARS = 30  # on each side; the smaller communities share one
_LEAST_BAR = 0.03  # of the largest community
_BAR_WIDTH = 0.04
_GAPS = 0.35  # of the rows' height, between all bars of a side
_LEAST_GAP = 0.03  # of that height, which a line of text needs
_OTHERS = -1


class _Side(NamedTuple):
    """The bars of one fit, from the top."""

    ids: Array
    sizes: Array
    bar_of_column: Array
    n_others: int

    @classmethod
    def of(cls, ids: Array, sizes: Array, heights: Array) -> "_Side":
        """The bars are in the order of ``heights``."""
        shown = np.argsort(-sizes, kind="stable")[:_MOST_BARS]
        shown = shown[sizes[shown] >= _LEAST_BAR * sizes.max(initial=0)]
        shown = shown[np.lexsort((ids[shown], heights[shown]))]
        bars = np.full(len(ids), len(shown))
        bars[shown] = np.arange(len(shown))
        bar_sizes = np.bincount(bars, sizes)
        return cls(np.append(ids[shown], _OTHERS)[: len(bar_sizes)], bar_sizes, bars, len(ids) - len(shown))

    def tops(self, gap: float) -> Array:
        return np.asarray(np.cumsum(self.sizes + gap) - self.sizes - gap)


def _draw_side(ax: Any, side: _Side, gap: float, is_left: bool, events: dict[int, str], name_of: Namer) -> None:
    tops = side.tops(gap)
    ax.bar(-_BAR_WIDTH / 2 if is_left else 1 + _BAR_WIDTH / 2, side.sizes, _BAR_WIDTH, tops, color=colors(side.ids))
    for community, size, top in zip(side.ids, side.sizes, tops, strict=True):
        name = f"{side.n_others:,} small" if community == _OTHERS else name_of(community)
        event = events.get(community, "continued")
        text = f"{name} ({size:,.0f})" + ("" if event == "continued" else f", {event}")
        x, alignment = (-1.5 * _BAR_WIDTH, "right") if is_left else (1 + 1.5 * _BAR_WIDTH, "left")
        ax.text(x, top + size / 2, text, ha=alignment, va="center", fontsize=8, **PLAIN)


def _draw_flows(ax: Any, flows: Array, before: _Side, after: _Side, gap: float) -> None:
    """Where more rows flow than a bar holds, as under overlap, its bands are narrowed to fit."""
    leaving = flows * np.minimum(1, before.sizes / np.maximum(flows.sum(axis=1), 1))[:, None]
    arriving = flows * np.minimum(1, after.sizes / np.maximum(flows.sum(axis=0), 1))
    starts = before.tops(gap)[:, None] + np.cumsum(leaving, axis=1) - leaving
    ends = after.tops(gap) + np.cumsum(arriving, axis=0) - arriving
    x = np.linspace(0, 1, 40)
    eased = (1 - np.cos(np.pi * x)) / 2
    for flow in zip(*np.nonzero(flows), strict=True):
        upper = starts[flow] + (ends[flow] - starts[flow]) * eased
        width = leaving[flow] + (arriving[flow] - leaving[flow]) * eased
        ax.fill_between(x, upper, upper + width, color=colors(before.ids[flow[0]]), alpha=0.45, linewidth=0)


def changes(model: Any, *, names: Any = None, ax: Any = None) -> Any:
    """Draw how rows flowed from the communities of the fit before, on the left, to the present ones.

    A bar is labelled with its community's id and size. The part of it that no band touches holds rows that are only
    in one of the two fits, or that fitted no earlier community.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        After a warm refit, ``partial_fit``, ``join`` or ``split``.
    names : dict or series, optional
        The communities' names, by id.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import AutoCommunities, plot
    >>> model = AutoCommunities(warm_start=True).fit(nx.ring_of_cliques(4, 6))
    >>> plot.changes(model.fit(nx.ring_of_cliques(5, 6))).get_title()
    'From 4 to 5 communities'
    """
    model = fitted_step(model, "membership_")
    name_of = read_names(names, model.community_ids_)
    history = model._history
    sizes = community_sizes(model.membership_)
    before = _Side.of(history.previous_ids, history.previous_sizes, history.previous_ids)
    # Each community is drawn level with its sources, so that few bands cross. One without a source comes last.
    inflows = history.flows.sum(axis=0)
    heights = np.divide(
        before.bar_of_column @ history.flows, inflows, out=np.full(len(sizes), np.inf), where=inflows > 0
    )
    after = _Side.of(model.community_ids_, sizes, heights)

    flows = history.flows.tocoo()
    between_bars = np.zeros((len(before.ids), len(after.ids)))
    np.add.at(between_bars, (before.bar_of_column[flows.row], after.bar_of_column[flows.col]), flows.data)
    n_bars = max(between_bars.shape)
    gap = max(before.sizes.sum(), after.sizes.sum(), 1) * max(_GAPS / max(n_bars, 4), _LEAST_GAP)

    if ax is None:
        ax = axes(None)
        ax.figure.set_size_inches(7, max(4, 0.28 * n_bars))
    events = dict(zip(model.changes_["community"].tolist(), model.changes_["change"].tolist(), strict=True))
    _draw_side(ax, before, gap, True, events, name_of)
    _draw_side(ax, after, gap, False, events, name_of)
    _draw_flows(ax, between_bars, before, after, gap)
    bottom = max(side.sizes.sum() + gap * len(side.ids) for side in (before, after))
    ax.set(
        xlim=(-0.45, 1.45), ylim=(bottom, -gap), title=f"From {len(history.previous_ids):,} to {counted(len(sizes))}"
    )
    ax.set_axis_off()
    return ax
