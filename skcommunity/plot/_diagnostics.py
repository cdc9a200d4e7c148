"""Plots that show why a result came out as it did."""

from typing import Any, cast

import numpy as np

from skcommunity._fitted.placement import fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.sparse import entry_rows
from skcommunity.plot._style import PLAIN, axes, colors, counted, require_fitted

_PIXELS = 300


def plot_adjacency(estimator: Any, *, ax: Any = None) -> Any:
    """Draw the adjacency matrix ordered by community, with noise last. A large one shows edges per pixel.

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
    >>> from skcommunity.plot import plot_adjacency
    >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
    >>> ax = plot_adjacency(model)
    """
    require_fitted(estimator, "membership_")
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
    if n_nodes <= 40:
        names = list(map(str, estimator.node_names_[order].tolist()))
        ax.set_xticks(np.arange(n_nodes) + 0.5, names, rotation=90, fontsize=7, **PLAIN)
        ax.set_yticks(np.arange(n_nodes) + 0.5, names, fontsize=7, **PLAIN)
    ax.set(xlabel="nodes, by community", title=f"Adjacency matrix: {counted(estimator.n_communities_)}")
    return ax


def plot_k_distances(estimator: Any, *, ax: Any = None) -> Any:
    """Draw the rows' sorted distances to their k-th neighbour, and ε. Rows above the line have under k links.

    Parameters
    ----------
    estimator : estimator or NeighborhoodGraph, fitted on a table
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
    require_fitted(estimator, "eps_", "an estimator that was fitted on a table")
    table = cast(FittedTable, fitted_data(estimator))  # only a table has an eps_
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
