"""Plots that show why a result came out as it did."""

from typing import Any, cast

import numpy as np

from skcommunity._fitted.predict import get_fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import entry_rows
from skcommunity._unwrap import unwrap_steps
from skcommunity._utils.typing import Array
from skcommunity.plot._style import PLAIN, Namer, axes, colors, counted, fitted_step, read_names

_PIXELS = 300


def plot_adjacency(estimator: Any, *, names: Any = None, ax: Any = None) -> Any:
    """Draw the adjacency matrix ordered by community, with noise last. A large one shows edges per pixel.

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
    >>> from skcommunity.plot import plot_adjacency
    >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
    >>> ax = plot_adjacency(model)
    """
    estimator = fitted_step(estimator, "membership_")
    name_of = read_names(names, estimator.community_ids_)
    ax = axes(ax)
    from matplotlib.colors import PowerNorm
    from matplotlib.patches import Rectangle

    labels = estimator._result().columns
    adjacency = abs(estimator.affinity_matrix_)
    n_nodes = len(labels)
    pixels = min(n_nodes, _PIXELS)
    order = np.argsort(np.where(labels < 0, n_nodes, labels), kind="stable")
    pixel = np.argsort(order) * pixels // n_nodes
    cells = pixel[entry_rows(adjacency)] * pixels + pixel[adjacency.indices]
    totals = np.bincount(cells, adjacency.data / adjacency.data.max(initial=0), pixels**2).reshape(pixels, pixels)
    image = totals / np.outer(np.bincount(pixel), np.bincount(pixel))
    ax.imshow(image, cmap="Greys", norm=PowerNorm(0.5, 0), extent=(0, n_nodes, n_nodes, 0), interpolation="nearest")
    sizes = np.bincount(labels[labels >= 0])
    starts = np.cumsum(sizes) - sizes
    framed = np.flatnonzero(sizes >= n_nodes / 100)
    for start, size, color in zip(starts[framed], sizes[framed], colors(estimator.community_ids_[framed]), strict=True):
        ax.add_patch(Rectangle((start, start), size, size, fill=False, edgecolor=color, linewidth=1.5))
    if names is not None:
        titles = list(map(name_of, estimator.community_ids_[framed]))
        ax.secondary_yaxis("right").set_yticks((starts + sizes / 2)[framed], titles, fontsize=8, **PLAIN)
    if n_nodes <= 40:
        node_names = list(map(str, estimator.node_names_[order].tolist()))
        ax.set_xticks(np.arange(n_nodes) + 0.5, node_names, rotation=90, fontsize=7, **PLAIN)
        ax.set_yticks(np.arange(n_nodes) + 0.5, node_names, fontsize=7, **PLAIN)
    ax.set(xlabel="nodes, by community", title=f"Adjacency matrix: {counted(estimator.n_communities_)}")
    return ax


def plot_k_distances(estimator: Any, *, ax: Any = None) -> Any:
    """Draw the rows' sorted distances to their k-th neighbour, and ε. Rows above the line have under k links.

    Parameters
    ----------
    estimator : estimator, NeighborhoodGraph, Pipeline or search, fitted on a table
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from skcommunity import CDWD
    >>> from skcommunity.plot import plot_k_distances
    >>> X, _ = make_moons(300, noise=0.05, random_state=0)
    >>> ax = plot_k_distances(CDWD().fit(X))
    """
    graph_steps = [step for step in unwrap_steps(estimator) if getattr(step, "eps_", None) is not None]
    estimator = fitted_step([estimator, *graph_steps][-1], "eps_", "an estimator that was fitted on a table")
    table = cast(FittedTable, get_fitted_data(estimator))  # only a table has an eps_
    ax = axes(ax)
    shares = np.linspace(0, 1, min(len(table.k_distances), 1000))
    distances = np.quantile(table.k_distances, shares)
    ax.plot(100 * shares, distances)
    name = "ε" if table.affinity == "epsilon" else "longest link"
    ax.axhline(estimator.eps_, color="C3", linestyle="--", label=f"{name} = {estimator.eps_:.3g}")
    if distances[0] > 0 and distances[-1] > 20 * distances[0]:
        ax.set_yscale("log")
    ax.set(
        xlabel="share of rows (%)", ylabel=f"distance to neighbour {estimator.n_neighbors_}", title="k-distance curve"
    )
    ax.legend(loc="upper left")
    return ax


# The tree of levels.

_HEIGHT = 0.8  # of a level's band
_SHOWN_ROWS = 6000
_LEAST_NUMBERED = 0.014  # of the rows for each digit, for a community's number to fit
_LEAST_OUTLINED = 0.002
_MIXED = (0.82, 0.82, 0.85, 1.0)


def _draw_band(ax: Any, band: int, level: Array, labels: Array, name_of: Namer) -> None:
    """Draw one level, from values by shown row. A cell that lies in one of the model's communities has its colour."""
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
        if width >= _LEAST_NUMBERED * len(name_of(label)):
            ax.text(start + width / 2, band, name_of(label), ha="center", va="center", fontsize=7, **PLAIN)


def plot_levels(estimator: Any, *, names: Any = None, ax: Any = None) -> Any:
    """Draw the tree of AutoCommunities' levels: each community is a bar above its parts, as wide as it is large.

    Colours and numbers are those of ``labels_``. A community that holds several of those is grey.

    Parameters
    ----------
    estimator : fitted AutoCommunities, alone or in a Pipeline or a search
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
    >>> from skcommunity.plot import plot_levels
    >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
    >>> ax = plot_levels(model)
    """
    estimator = fitted_step(estimator, "levels_", "a fitted AutoCommunities")
    name_of = read_names(names, estimator.community_ids_)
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
        _draw_band(ax, band, level[shown], labels[shown], name_of)
    ax.set_yticks(range(len(levels)), titles)
    ax.set(xlim=(0, 1), ylim=(len(levels) - 0.5, -0.5), xlabel="share of the rows", title="Levels, coarse to fine")
    return ax
