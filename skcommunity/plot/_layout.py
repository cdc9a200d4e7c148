"""Where to draw rows and nodes."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path
from sklearn.decomposition import PCA

from skcommunity._graph.sparse import entry_rows, with_data
from skcommunity._utils.typing import Array, Sparse

SMALL_GRAPH = 500
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def project(table: Any) -> Array:
    """The first two principal components, of a sample if the table is long."""
    if table.shape[0] < 3:
        return np.column_stack([np.arange(table.shape[0]), np.zeros(table.shape[0])])
    table = table / (abs(table).max() or 1)
    with np.errstate(invalid="ignore"):
        return np.asarray(PCA(2, random_state=0).fit(table[:: 1 + table.shape[0] // 10_000]).transform(table))


def _by_stress(adjacency: Sparse, labels: Array) -> Array:
    """Distances on the page follow those in the graph, where an edge between communities is longer."""
    lengths = np.where(labels[entry_rows(adjacency)] == labels[adjacency.indices], 1.0, 2.5)
    goal = shortest_path(with_data(adjacency, lengths), directed=False)
    goal[np.isinf(goal)] = 2 + goal[np.isfinite(goal)].max() / 2
    weights = np.divide(1, goal**2, out=np.zeros_like(goal), where=goal > 0)
    squares = goal**2 - (goal**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(squares - squares.mean(axis=1)[:, None]) / 2)
    start = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + np.random.default_rng(0).normal(0, 0.01, (len(goal), 2))
    places = start @ [1j, 1]
    for _ in range(100):
        apart = places[:, None] - places
        wanted = places + goal * apart / np.maximum(np.abs(apart), 1e-9)
        places = (places + (weights * wanted).sum(axis=1) / weights.sum(axis=1)) / 2
    return np.column_stack([places.real, places.imag])


def _in_discs(adjacency: Sparse, labels: Array) -> Array:
    """A disc for each community, in rings around the largest, with its best-linked nodes in the middle."""
    labels = np.where(labels < 0, labels.max() + 1, labels)
    sizes = np.bincount(labels)
    radii = 1.25 * np.maximum.accumulate(np.sqrt(sizes)[::-1])[::-1] + 0.5
    centers, placed, edge = np.zeros(len(sizes), complex), 1, radii[0]
    while placed < len(sizes):
        orbit = edge + radii[placed]
        turns = 2 * np.arcsin(radii[placed:] / orbit)
        turns = turns[np.cumsum(turns) <= 2 * np.pi]
        centers[placed : placed + len(turns)] = orbit * np.exp(
            2j * np.pi * (np.cumsum(turns) - turns / 2) / turns.sum()
        )
        placed, edge = placed + len(turns), orbit + radii[placed]
    order, ranks = np.lexsort((-np.diff(adjacency.indptr), labels)), np.empty(len(labels))
    ranks[order] = np.arange(len(labels)) - (np.cumsum(sizes) - sizes)[labels[order]]
    places = centers[labels] + np.sqrt(ranks) * np.exp(1j * _GOLDEN_ANGLE * ranks)
    return np.column_stack([places.real, places.imag])


def lay_out(adjacency: Sparse, labels: Array) -> Array:
    return _by_stress(adjacency, labels) if 2 < len(labels) <= SMALL_GRAPH else _in_discs(adjacency, labels)
