"""Communities on a table or on a laid-out graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.predict import get_fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import entry_rows
from skcommunity._input.columns import read_columns
from skcommunity._input.containers import as_table, is_frame
from skcommunity._unwrap import fetch_held_rows
from skcommunity._utils.typing import Array
from skcommunity.inspection._words import is_list_of_texts
from skcommunity.plot._layout import lay_out, neighbor_map
from skcommunity.plot._style import NOISE, PLAIN, Writer, axes, colors, counted, fitted_step, read_names, write_labels

_MOST_EDGES = 4000
_MOST_NAMES = 100
_MOST_TRIED_NAMES = 1000  # more would find no room


def _in_plane(table: Any) -> Array:
    """A single column is drawn against the row numbers."""
    table = table.toarray() if sp.issparse(table) else table
    return np.asarray(table if table.shape[1] == 2 else np.c_[table, np.arange(len(table))])


def _own_places(X: Any, weights: dict[Any, float]) -> tuple[Array, list[str]] | None:
    """Use the rows' own values if the table has one or two columns of numbers, or only so many of its columns count."""
    n_columns = X.shape[1]
    counted = np.flatnonzero(list(weights.values())) if n_columns == len(weights) > 2 else np.arange(n_columns)
    if not 0 < len(counted) <= 2:
        return None
    all_columns = read_columns(as_table(X))
    columns = [all_columns[place] for place in counted]
    if any(column.kind != "number" for column in columns):
        return None
    titles = [
        str(column.name) if is_frame(X) else f"column {place}" for column, place in zip(columns, counted, strict=True)
    ]
    return _in_plane(np.column_stack([column.floats() for column in columns])), [*titles, "row"][:2]


def _places(estimator: Any, X: Any) -> tuple[Array, list[str] | None]:
    """Where to draw the rows, and the axes' titles if they have units."""
    labels = estimator._labels
    data = get_fitted_data(estimator)
    if not isinstance(data, FittedTable):
        return lay_out(data.training_links().to_csr(), labels), None
    if X is not None and not data.space.holds_distances and not is_list_of_texts(X):
        X = as_table(fetch_held_rows(estimator, X)) if not sp.issparse(X) else X
        if X.shape[0] != len(labels):
            raise ValueError(f"X has {X.shape[0]} rows, but {len(labels)} were fitted. Pass the table that was fitted.")
        if in_own_units := _own_places(X, getattr(estimator, "column_weights_", {})):
            return in_own_units
    if data.space.metric == "haversine":
        x, y, z = data.coordinates().T
        return np.degrees(np.c_[np.arctan2(y, x), np.arcsin(z)]), ["longitude", "latitude"]
    if data.points is not None and data.points.shape[1] <= 2 and data.space.metric not in ("cosine", "gower"):
        return _in_plane(data.coordinates()), None
    return neighbor_map(data.nearest)[data.node_of_row], None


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


def plot_communities(estimator: Any, X: Any = None, *, pos: Any = None, names: Any = None, ax: Any = None) -> Any:
    """Draw each row or node in its numbered community's colour. Overlap gets a ring, and noise a grey cross.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search
    X : table, optional
        The fitted table, for axes in its own units. With more than two columns, t-SNE draws a map of the rows from
        their nearest neighbours. It does not see the labels, so communities that overlap are drawn overlapping.
    pos : array of shape (n_nodes, 2) or mapping from names, optional
        Your own positions. By default a graph of over 500 nodes is drawn as a disc for each community, with linked
        communities close together.
    names : dict, series or bool, optional
        The communities' names, by id. True or False says instead whether to write the nodes' names. By default they
        are written on graphs of up to 100 nodes. A name that would cover another is left out, those with the fewest
        links first.
    ax : matplotlib Axes, optional

    Returns
    -------
    ax : matplotlib Axes

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.plot import plot_communities
    >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
    >>> ax = plot_communities(model)
    """
    estimator = fitted_step(estimator, "membership_")
    writes_nodes = names if isinstance(names, bool | np.bool_) else None
    name_of = read_names(names if writes_nodes is None else None, estimator.community_ids_)
    labels = estimator._labels
    is_graph = estimator.eps_ is None
    places, titles = _places(estimator, X) if pos is None else (_given_places(pos, estimator.node_names_), None)

    ax = axes(ax)
    if is_graph:
        _draw_edges(ax, estimator.affinity_matrix_, places)
    if is_graph or (pos is None and estimator.n_features_in_ > 2 and titles is None):
        ax.set_aspect("equal", adjustable="datalim")
    size = float(np.clip(12_000 / len(labels), 0.6, 70))
    is_noise = labels < 0
    overlaps = np.diff(estimator.membership_.indptr) > 1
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
    if titles:
        ax.set_xlabel(titles[0], **PLAIN)
        ax.set_ylabel(titles[1], **PLAIN)
    else:
        ax.set(xticks=[], yticks=[])
    ax.set_title(f"{type(estimator).__name__}: {counted(estimator.n_communities_)}")

    writer = Writer(ax)
    is_drawn = np.isfinite(places.sum(axis=1))
    write_labels(writer, np.where(is_drawn, labels, -1), places, name_of, on_members=len(labels) > _MOST_NAMES)
    if writes_nodes or (writes_nodes is None and is_graph and len(labels) <= _MOST_NAMES):
        by_degree = np.argsort(-np.diff(estimator.affinity_matrix_.indptr), kind="stable")
        for node in by_degree[is_drawn[by_degree]][:_MOST_TRIED_NAMES]:
            writer.write(str(estimator.node_names_[node]), places[node], fontsize=7)
    return ax
