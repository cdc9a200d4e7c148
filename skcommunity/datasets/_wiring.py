"""The configuration model: half-edges paired at random, with loops and repeats swapped away."""

import numpy as np

from skcommunity._graph.csr import offsets
from skcommunity._graph.hashing import scramble
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import in_order, row_blocks
from skcommunity._utils.typing import Array, Sparse

_TRIES = 300


@helper
def _may_link(stub: int, other: int, owners: Array, starts: Array, linked: Array, firsts: Array, groups: Array) -> bool:
    node, target = owners[stub], owners[other]
    if node == target:
        return False
    for slot in range(starts[node], starts[node + 1]):
        if linked[slot] == target:
            return False
    if len(groups):
        for entry in range(firsts[node], firsts[node + 1]):
            for second in range(firsts[target], firsts[target + 1]):
                if groups[entry] == groups[second]:
                    return False
    return True


@kernel
def _pair(
    start: int,
    stop: int,
    left: Array,
    right: Array,
    pools: Array,
    pool_starts: Array,
    directed: bool,
    repair: bool,
    seed: int,
    owners: Array,
    starts: Array,
    linked: Array,
    firsts: Array,
    groups: Array,
) -> None:
    for edge in range(start, stop):
        a, b = left[edge], right[edge]
        if linked[a] >= 0:
            continue
        low, high = pool_starts[pools[edge]], pool_starts[pools[edge] + 1]
        for attempt in range(_TRIES if repair else 1):
            if _may_link(a, b, owners, starts, linked, firsts, groups):
                linked[a], linked[b] = owners[b], owners[a]
                break
            if not repair:
                break
            # Take over one end of another edge. The freed ends try next, so the search walks out of dead ends.
            luck = np.int64(scramble(np.uint64(seed + edge * _TRIES + attempt)) >> np.uint64(1))
            rival = low + (luck >> 1) % (high - low)
            if luck & 1 and not directed:
                a, b = b, a
                left[edge], right[edge] = a, b
            if luck & 2**40 and not directed and rival != edge:
                left[rival], right[rival] = right[rival], left[rival]
            c, d = left[rival], right[rival]
            if linked[c] < 0:
                continue
            if _may_link(a, d, owners, starts, linked, firsts, groups):
                linked[a], linked[d], linked[c] = owners[d], owners[a], -1
                left[edge], left[rival], a = c, a, c
            elif _may_link(c, b, owners, starts, linked, firsts, groups):
                linked[c], linked[b], linked[d] = owners[b], owners[c], -1
                right[edge], right[rival], b = d, b, d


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
    stubs = owners, starts, linked, firsts.astype(np.int64), groups.astype(np.int32)
    edges = left, right, edge_pools, offsets(np.bincount(edge_pools)), in_stubs is not None
    for repair in (False, True):
        in_order(_pair, row_blocks(len(left), 2**14), *edges, repair, int(random.integers(2**60)), *stubs)
    placed = linked[left] >= 0
    return owners[left[placed]], owners[right[placed]]
