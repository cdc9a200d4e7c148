"""Communities on a table or on a laid-out graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.placement import fitted_data
from skcommunity._graph.sparse import entry_rows
from skcommunity._input.frames import is_frame
from skcommunity._input.matrices import is_lazy, read_matrix
from skcommunity._utils.typing import Array
from skcommunity.plot._layout import lay_out, project
from skcommunity.plot._style import NOISE, PLAIN, axes, colors, counted, require_fitted

_MOST_EDGES = 4000
_MOST_NAMES = 65


def _table_places(X: Any, n_rows: int) -> tuple[Array, list[str]]:
    table = read_matrix(X.compute() if is_lazy(X) else X)
    if table.shape[0] != n_rows:
        raise ValueError(f"X has {table.shape[0]} rows, but {n_rows} were fitted. Pass the table that was fitted.")
    if table.shape[1] > 2:
        return project(table), ["first principal component", "second principal component"]
    titles = list(map(str, X.columns)) if is_frame(X) else [f"column {axis}" for axis in range(table.shape[1])]
    table = table.toarray() if sp.issparse(table) else table
    return (table, titles) if len(titles) == 2 else (np.c_[table, np.arange(n_rows)], [*titles, "row"])


def _given_places(pos: Any, names: Array) -> Array:
    if isinstance(pos, Mapping):
        pos = [pos[name] for name in names.tolist() if name in pos]
    places = np.asarray(pos, dtype=float)
    if places.shape != (len(names), 2):
        raise ValueError(f"pos must give two coordinates for each of the {len(names)} nodes.")
    return places


def _draw_edges(ax: Any, adjacency: Any, places: Array) -> None:
    from matplotlib.collections import LineCollection

    shown = np.random.default_rng(0).choice(adjacency.nnz, min(adjacency.nnz, _MOST_EDGES), replace=False)
    ends = np.column_stack([entry_rows(adjacency)[shown], adjacency.indices[shown]])
    alpha = float(np.clip(150 / max(len(shown), 1), 0.04, 0.4))
    ax.add_collection(LineCollection(list(places[ends]), colors="0.4", linewidths=0.6, alpha=alpha, zorder=0))


def plot_communities(
    estimator: Any, X: Any = None, *, pos: Any = None, names: bool | None = None, ax: Any = None
) -> Any:
    """Draw each row or node in its community's colour. Overlapping nodes get a ring, and noise a grey cross.

    Parameters
    ----------
    estimator : fitted estimator
    X : table, optional
        The fitted table, for axes in its own units. More than two columns are projected onto two. Unused for a graph.
    pos : array of shape (n_nodes, 2) or mapping from names, optional
        Your own positions. By default a graph of over 500 nodes is drawn as one disc for each community.
    names : bool, optional
        Whether to write the nodes' names. By default, on graphs of up to 65 nodes.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes
    """
    require_fitted(estimator, "labels_")
    labels = estimator.labels_
    coordinates = fitted_data(estimator).coordinates()
    is_graph = coordinates is None
    titles = None
    if pos is not None:
        places = _given_places(pos, estimator.node_names_)
    elif is_graph:
        places = lay_out(estimator.affinity_matrix_, labels)
    elif X is not None:
        places, titles = _table_places(X, len(labels))
    else:
        places = _table_places(coordinates, len(labels))[0]

    ax = axes(ax)
    if is_graph:
        _draw_edges(ax, estimator.affinity_matrix_, places)
        ax.set_aspect("equal", adjustable="datalim")
    size = float(np.clip(12_000 / len(labels), 0.6, 70))
    is_noise, overlaps = labels < 0, np.diff(estimator.membership_.indptr) > 1
    common = {"s": size, "rasterized": len(labels) > 5000}
    ax.scatter(*places[~is_noise].T, c=colors(labels[~is_noise]), linewidths=0, **common)
    if overlaps.any():
        ring = {"facecolors": "none", "edgecolors": "black", "linewidths": min(1.3, size / 20)}
        ax.scatter(*places[overlaps].T, label="in several communities", **ring, **common)
    if is_noise.any():
        ax.scatter(*places[is_noise].T, marker="x", color=NOISE, linewidths=min(1, size / 3), label="noise", **common)
    if overlaps.any() or is_noise.any():
        for handle in ax.legend(loc="upper right", fontsize="small").legend_handles:
            handle.set(sizes=[30], linewidth=1)
    if names or (names is None and is_graph and len(labels) <= _MOST_NAMES):
        for name, place in zip(estimator.node_names_.tolist(), places, strict=True):
            ax.annotate(str(name), place, (0, 5), textcoords="offset points", ha="center", fontsize=7, **PLAIN)
    if titles:
        ax.set_xlabel(titles[0], **PLAIN)
        ax.set_ylabel(titles[1], **PLAIN)
    else:
        ax.set(xticks=[], yticks=[])
    ax.set_title(f"{type(estimator).__name__}: {counted(estimator.n_communities_)}")
    return ax
