"""The edges of a generated graph."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.validation import scramble
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import in_order, row_blocks
from skcommunity._utils.typing import Array, Index, Sparse

# What the generators share.

MAX_EDGES = 10**9


def require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def to_matrix(rows: Array, columns: Array, shape: tuple[int, int], weights: Array | None = None) -> Sparse:
    """Build the matrix of some pairs. Without ``weights``, a repeated pair counts once."""
    pairs = rows.astype(np.int32), columns.astype(np.int32)
    matrix = sp.csr_array((np.ones(len(rows)) if weights is None else weights, pairs), shape=shape)
    if weights is None:
        matrix.data[:] = 1
    return matrix


def to_adjacency(sources: Array, targets: Array, n_nodes: int, directed: bool, weights: Array | None = None) -> Sparse:
    matrix = to_matrix(sources, targets, (n_nodes, n_nodes), weights)
    return matrix if directed else matrix.maximum(matrix.T)


# The configuration model: half-edges paired at random, with loops and repeats swapped away.

_TRIES = 300  # trades for one edge, after which it is dropped


class _Stubs(NamedTuple):
    """Half-edges. Those that leave a node lie together."""

    owners: Array
    starts: Array  # of each node's stubs
    linked: Array  # the node that each leads to, or -1
    apart: Graph  # nodes × communities; nodes that share one may not be linked


class _Edges(NamedTuple):
    """Pairs of stubs, pool by pool."""

    left: Array
    right: Array
    pools: Array
    pool_starts: Array
    directed: bool


@helper
def _may_link(stubs: _Stubs, stub: Index, other: Index) -> bool:
    node = stubs.owners[stub]
    target = stubs.owners[other]
    if node == target:
        return False
    for slot in range(stubs.starts[node], stubs.starts[node + 1]):
        if stubs.linked[slot] == target:
            return False
    firsts, groups, _ = stubs.apart
    if len(groups):
        for entry in range(firsts[node], firsts[node + 1]):
            for second in range(firsts[target], firsts[target + 1]):
                if groups[entry] == groups[second]:
                    return False
    return True


@helper
def _link(stubs: _Stubs, stub: Index, other: Index) -> None:
    stubs.linked[stub] = stubs.owners[other]
    stubs.linked[other] = stubs.owners[stub]


@helper
def _take_over(stubs: _Stubs, edges: _Edges, edge: int, draw: Index) -> None:
    """Take one end of a random other edge. The freed ends try next, so the search walks out of dead ends."""
    left, right, pools, pool_starts, directed = edges
    first = pool_starts[pools[edge]]
    partner = first + (draw >> 1) % (pool_starts[pools[edge] + 1] - first)
    if draw & 1 and not directed:
        left[edge], right[edge] = right[edge], left[edge]
    if draw & 2**40 and not directed and partner != edge:
        left[partner], right[partner] = right[partner], left[partner]
    if stubs.linked[left[partner]] < 0:
        return
    if _may_link(stubs, left[edge], right[partner]):
        _link(stubs, left[edge], right[partner])
        stubs.linked[left[partner]] = -1
        left[edge], left[partner] = left[partner], left[edge]
    elif _may_link(stubs, left[partner], right[edge]):
        _link(stubs, left[partner], right[edge])
        stubs.linked[right[partner]] = -1
        right[edge], right[partner] = right[partner], right[edge]


@kernel
def _pair(start: int, stop: int, stubs: _Stubs, edges: _Edges, repair: bool, seed: int) -> None:
    """Link each edge's stubs if that is allowed. To ``repair`` the others, trade ends with edges that are linked."""
    for edge in range(start, stop):
        if stubs.linked[edges.left[edge]] >= 0:
            continue
        for attempt in range(_TRIES if repair else 1):
            if _may_link(stubs, edges.left[edge], edges.right[edge]):
                _link(stubs, edges.left[edge], edges.right[edge])
                break
            if repair:
                draw = np.int64(scramble(np.uint64(seed + edge * _TRIES + attempt)) >> np.uint64(1))
                _take_over(stubs, edges, edge, draw)


def wire(
    nodes: Array,
    pools: Array,
    out_stubs: Array,
    in_stubs: Array | None,
    apart: Sparse | None,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Sources and targets of a simple graph in which ``nodes[i]`` has ``out_stubs[i]`` edges within ``pools[i]``.

    ``nodes`` is sorted. With ``in_stubs``, whose totals match within each pool, the graph is directed. Nodes that
    share a community of ``apart`` are not linked. The few stubs that find no partner are dropped.
    """
    counts = out_stubs if in_stubs is None else np.r_[out_stubs, in_stubs]
    owners = np.repeat(np.resize(nodes, len(counts)), counts).astype(np.int32)
    pool_of = np.repeat(np.resize(pools, len(counts)), counts)

    def shuffled(start: int, stop: int) -> Array:
        return start + np.argsort(
            (pool_of[start:stop].astype(np.int64) << 32) | random.integers(2**32, size=stop - start)
        )

    n_out = int(out_stubs.sum())
    left = shuffled(0, n_out)
    if in_stubs is None:
        sizes = np.bincount(pool_of)
        left = np.delete(left, np.cumsum(sizes)[sizes % 2 == 1] - 1)
        left, right = left[::2].copy(), left[1::2].copy()
    else:
        right = shuffled(n_out, len(owners))
    edge_pools = pool_of[left].astype(np.int64)
    starts = offsets(np.bincount(nodes, out_stubs).astype(np.int64))
    linked = np.full(len(owners), -1, np.int32)
    firsts, groups = (np.empty(0), np.empty(0)) if apart is None else (apart.indptr, apart.indices)
    stubs = _Stubs(owners, starts, linked, Graph(firsts.astype(np.int64), groups.astype(np.int32), np.empty(0)))
    edges = _Edges(left, right, edge_pools, offsets(np.bincount(edge_pools)), in_stubs is not None)
    for repair in (False, True):
        in_order(_pair, row_blocks(len(left), 2**14), stubs, edges, repair, int(random.integers(2**60)))
    placed = linked[left] >= 0
    return owners[left[placed]], owners[right[placed]]
