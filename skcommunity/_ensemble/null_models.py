"""Null models: random tables and graphs that resemble a given one, but have no clusters."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import isotonic_regression
from scipy.special import ndtr
from sklearn.preprocessing import normalize

from skcommunity._graph.csr import Graph, drop_loops
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, in_order, row_blocks
from skcommunity._utils.typing import Array, Index

# A table's null model has one peak, and the table's own correlations, skew and rounding.

_ROUNDS = 4  # of imposing the columns' shapes and then their correlations, after which both nearly hold
_OFF_GRID = 0.05  # of a step; storing a value in single precision moves it by less
_TINY = 1e-10  # a variance this much smaller than the largest is a rounding error


def rounding_steps(table: Array) -> Array:
    """The step of the even grid on which each column's values lie, or 0 if there is none."""
    differences = np.diff(np.sort(table, axis=0), axis=0)
    spans = np.ptp(table, axis=0)
    is_real = differences > np.sqrt(_TINY) * spans
    least = np.min(differences, axis=0, where=is_real, initial=np.inf)
    n_steps = np.round(differences / least).sum(axis=0)
    steps = np.where(n_steps > 0, spans / np.maximum(n_steps, 1), np.inf)  # less affected by rounding errors
    places = (table - table[0]) / steps
    is_on_grid = np.abs(places - places.round()).max(axis=0) < _OFF_GRID
    return np.where(is_on_grid & (n_steps > 0), steps, 0)


def scale_steps(table: Array) -> Array:
    """Each column's rounding step, but 0 for a column of two values, which is a yes or no and no measurement."""
    steps = rounding_steps(table)
    return np.where(np.ptp(table, axis=0) > steps * (1 + _OFF_GRID), steps, 0)


def one_peak_quantiles(values: Array) -> Array:
    """The sorted values, moved as little as gives them one peak (Grenander's estimate of a density).

    Under one peak, the distances between sorted values only fall up to the peak, and only rise after it.
    """
    quantiles = np.sort(values)
    window = int(np.sqrt(len(values)))
    peak = (quantiles[window:] - quantiles[:-window]).argmin() + window // 2
    distances = np.diff(quantiles)
    falling = isotonic_regression(distances[:peak], increasing=False).x
    rising = isotonic_regression(distances[peak:]).x
    return np.asarray(quantiles[0] + np.r_[0, np.cumsum(np.r_[falling, rising])])


def _standardize(table: Array) -> Array:
    centered = table - table.mean(axis=0)
    spreads = centered.std(axis=0)
    return np.asarray(centered / np.where(spreads > 0, spreads, 1))


def _correlations(table: Array) -> Array:
    scores = _standardize(table)
    return np.asarray(scores.T @ scores / len(table))


def _matrix_power(correlations: Array, exponent: float) -> Array:
    """Raise a correlation matrix to a power. Directions without variance stay without."""
    variances, axes = np.linalg.eigh(correlations)
    is_kept = variances > _TINY * variances.max()
    return np.asarray((axes[:, is_kept] * variances[is_kept] ** exponent) @ axes[:, is_kept].T)


class UnimodalNull:
    """The null model of a table, from which random ones are drawn. No column of the given one may be constant."""

    def __init__(self, table: Array, random: np.random.Generator) -> None:
        self._steps = rounding_steps(table)
        self._origin = table[0]
        totals = table.sum(axis=1)
        self._total = totals[0] if table.min() >= 0 and np.allclose(totals, totals[0], atol=0) else None  # of shares
        unrounded = table + self._steps * random.uniform(-0.5, 0.5, table.shape)
        self._quantiles = np.column_stack([one_peak_quantiles(column) for column in unrounded.T])

        correlations = _correlations(table)
        self._mixing = _matrix_power(correlations, 0.5)
        # Rounding adds a twelfth of the squared step to a variance (Sheppard), so it weakens the correlations.
        rounding = scale_steps(table) ** 2 / 12 / table.var(axis=0)
        self._unrounded_mixing = _matrix_power(correlations - np.diag(rounding), 0.5)

    def draw(self, random: np.random.Generator) -> Array:
        """A random table of as many rows."""
        scores = random.normal(size=self._quantiles.shape) @ self._unrounded_mixing
        ranks = np.arange(len(scores))
        places = ranks[-1] * ndtr(np.sort(scores, axis=0) / np.linalg.norm(self._unrounded_mixing, axis=0))
        columns = [np.interp(own, ranks, shape) for own, shape in zip(places.T, self._quantiles.T, strict=True)]
        return self._arrange(np.column_stack(columns), scores)

    def shuffle(self, random: np.random.Generator) -> Array:
        """As ``draw``, but each column holds the very quantiles, and only their order is random."""
        return self._arrange(self._quantiles, random.normal(size=self._quantiles.shape) @ self._unrounded_mixing)

    def _arrange(self, sorted_values: Array, scores: Array) -> Array:
        """Start from Gaussian ``scores``, and give them the columns' values and their correlations in turn.

        The correlations come last and hold exactly.
        """
        sorted_values = self._round(sorted_values)

        rows = np.empty_like(sorted_values)
        for _ in range(_ROUNDS):
            np.put_along_axis(rows, scores.argsort(axis=0), sorted_values, axis=0)
            if self._total is not None:  # one large share lowers all others in proportion, which no correlation tells
                rows = self._total * normalize(rows, norm="l1")
            scores = _standardize(rows) @ _matrix_power(_correlations(rows), -0.5) @ self._mixing
        return self._round(rows.mean(axis=0) + rows.std(axis=0) * scores)

    def _round(self, rows: Array) -> Array:
        is_rounded = self._steps > 0
        steps = np.where(is_rounded, self._steps, 1)
        return np.where(is_rounded, self._origin + steps * np.round((rows - self._origin) / steps), rows)


# Graphs like a given one that have no communities.

_SWAPS_PER_EDGE = 5  # each moves two edges, so hardly any is left in place


@helper
def _is_linked(graph: Graph, node: Index, other: Index) -> bool:
    """Whether two nodes are linked. Rows are not sorted, so the shorter of the two is scanned."""
    if graph.indptr[node + 1] - graph.indptr[node] > graph.indptr[other + 1] - graph.indptr[other]:
        node, other = other, node
    is_found = False
    for arc in range(graph.indptr[node], graph.indptr[node + 1]):
        is_found |= graph.indices[arc] == other
    return is_found


@kernel
def _swap_ends(start: int, stop: int, graph: Graph, sources: Array, reverse: Array, picks: Array) -> None:
    """Turn each picked pair of edges a-b and c-d into a-d and c-b, unless that makes a loop or a repeat."""
    _, indices, weights = graph
    for pick in range(start, stop):
        ab = picks[pick, 0]
        cd = picks[pick, 1]
        a = sources[ab]
        b = indices[ab]
        c = sources[cd]
        d = indices[cd]
        if a == d or c == b or _is_linked(graph, a, d) or _is_linked(graph, c, b):
            continue
        ba = reverse[ab]
        dc = reverse[cd]
        indices[ab] = d
        indices[dc] = a
        indices[cd] = b
        indices[ba] = c
        reverse[ab] = dc
        reverse[dc] = ab
        reverse[cd] = ba
        reverse[ba] = cd
        weights[dc] = weights[ab]
        weights[ba] = weights[cd]


def _swap_edges(graph: Graph, n_arcs: int, random: np.random.Generator) -> Graph:
    """Make many swaps among the graph's first ``n_arcs`` arcs. Their reverses follow them."""
    sorted_graph = Graph.from_csr(graph.to_csr().sorted_indices())
    reverse = np.argsort(sorted_graph.indices, kind="stable")
    sources = sorted_graph.sources
    picks = random.integers(
        n_arcs, size=(_SWAPS_PER_EDGE * len(graph.indices) // 2, 2), dtype=np.int32 if n_arcs < 2**31 else np.int64
    )
    in_order(_swap_ends, row_blocks(len(picks), ARCS_PER_BLOCK), sorted_graph, sources, reverse, picks)
    return sorted_graph


def rewire(graph: Graph, random: np.random.Generator) -> Graph:
    """A random graph with the same degrees and the same set of weights."""
    return _swap_edges(graph, len(graph.indices), random)


def rewire_arcs(arcs: Graph, random: np.random.Generator) -> Graph:
    """Rewire a directed graph, as the bipartite graph of its sources and its targets."""
    matrix = arcs.to_csr()
    two_sided = Graph.from_csr(sp.block_array([[None, matrix], [matrix.T, None]], format="csr"))
    swapped = _swap_edges(two_sided, matrix.nnz, random).to_csr()
    return Graph.from_csr(drop_loops(swapped[: arcs.n_nodes, arcs.n_nodes :]))
