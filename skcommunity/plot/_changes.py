"""The flow of rows from the communities of one fit to those of the next."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._fitted.ids import community_sizes
from skcommunity._utils.typing import Array
from skcommunity.plot._style import axes, colors, counted, require_fitted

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


def _draw_side(ax: Any, side: _Side, gap: float, is_left: bool, events: dict[int, str]) -> None:
    tops = side.tops(gap)
    ax.bar(-_BAR_WIDTH / 2 if is_left else 1 + _BAR_WIDTH / 2, side.sizes, _BAR_WIDTH, tops, color=colors(side.ids))
    for community, size, top in zip(side.ids, side.sizes, tops, strict=True):
        name = f"{side.n_others:,} small" if community == _OTHERS else str(community)
        event = events.get(community, "continued")
        text = f"{name} ({size:,.0f})" + ("" if event == "continued" else f", {event}")
        x, alignment = (-1.5 * _BAR_WIDTH, "right") if is_left else (1 + 1.5 * _BAR_WIDTH, "left")
        ax.text(x, top + size / 2, text, ha=alignment, va="center", fontsize=8)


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


def changes(model: Any, *, ax: Any = None) -> Any:
    """Draw how rows flowed from the communities of the fit before, on the left, to the present ones.

    A bar is labelled with its community's id and size. The part of it that no band touches holds rows that are only
    in one of the two fits, or that fitted no earlier community.

    Parameters
    ----------
    model : fitted estimator
        After a warm refit, ``partial_fit``, ``join`` or ``split``.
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
    require_fitted(model, "membership_")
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
    _draw_side(ax, before, gap, True, events)
    _draw_side(ax, after, gap, False, events)
    _draw_flows(ax, between_bars, before, after, gap)
    bottom = max(side.sizes.sum() + gap * len(side.ids) for side in (before, after))
    ax.set(
        xlim=(-0.45, 1.45), ylim=(bottom, -gap), title=f"From {len(history.previous_ids):,} to {counted(len(sizes))}"
    )
    ax.set_axis_off()
    return ax
