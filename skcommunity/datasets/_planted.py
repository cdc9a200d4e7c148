"""Planted partitions and planted overlapping groups."""

from typing import Any

import numpy as np

from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import BOOLEAN, SEED, check_values, integer, make_generator, number
from skcommunity.datasets._wiring import MAX_EDGES, require, to_adjacency, to_matrix

_RULES = {
    "n_groups": integer(1),
    "group_size": integer(1),
    "p_in": number(0, 1, "[]"),
    "p_out": number(0, 1, "[]"),
    "shuffle": BOOLEAN,
    "random_state": SEED,
}


def _draw_pairs(n_blocks: int, size: int, chance: float, directed: bool, random: np.random.Generator) -> list[Array]:
    """Block, source and target of the pairs that a coin chose, without visiting the others."""
    n_pairs = n_blocks * size * size
    require(n_pairs * chance <= MAX_EDGES, f"The graph would have over {MAX_EDGES:,} edges. Lower p_in or p_out.")
    drawn = random.choice(n_pairs, random.binomial(n_pairs, chance), replace=False, shuffle=False)
    blocks, sources, targets = np.unravel_index(drawn, (n_blocks, size, size))
    keep = sources != targets if directed else sources < targets
    return [blocks[keep], sources[keep], targets[keep]]


def _plant(
    n_groups: int, size: int, overlap: int, p_in: float, p_out: float, directed: bool, shuffle: bool, random_state: Any
) -> tuple[Sparse, Sparse]:
    """Groups on a ring, each sharing its last ``overlap`` nodes with the next."""
    random = make_generator(random_state)
    step = size - overlap
    n_nodes = n_groups * step
    require(n_nodes < 2**31, "The graph would have over 2**31 - 1 nodes. Lower n_groups or group_size.")
    _, sources, targets = _draw_pairs(1, n_nodes, p_out, directed, random)
    apart = ((targets - sources // step * step) % n_nodes >= size) & (
        (sources - targets // step * step) % n_nodes >= size
    )
    groups, first, second = _draw_pairs(n_groups, size, p_in, directed, random)
    own = (first < step) | (second < step)  # a pair of shared nodes is drawn by the next group alone
    place = random.permutation(n_nodes) if shuffle else np.arange(n_nodes)
    sources = place[np.r_[sources[apart], (groups * step + first)[own] % n_nodes]]
    targets = place[np.r_[targets[apart], (groups * step + second)[own] % n_nodes]]
    groups, members = np.divmod(np.arange(n_groups * size), size)
    membership = to_matrix(place[(groups * step + members) % n_nodes], groups, (n_nodes, n_groups))
    return to_adjacency(sources, targets, n_nodes, directed), membership


def make_planted_partition(
    n_groups: int = 4,
    group_size: int = 50,
    p_in: float = 0.3,
    p_out: float = 0.02,
    *,
    directed: bool = False,
    shuffle: bool = True,
    random_state: Any = None,
) -> tuple[Sparse, Array]:
    """Generate equal groups whose pairs are linked independently. Time and memory are linear in the edges.

    Parameters
    ----------
    n_groups, group_size : int
        The number of groups, and of nodes in each.
    p_in, p_out : float
        The chance of an edge within a group, and between groups.
    directed : bool, default=False
        Whether each direction of a pair is drawn on its own.
    shuffle : bool, default=True
        Whether the nodes come in random order.
    random_state : int, RandomState or None
        The seed.

    Returns
    -------
    adjacency : sparse array of shape (n_nodes, n_nodes)
    labels : ndarray of shape (n_nodes,)

    Examples
    --------
    >>> from skcommunity.datasets import make_planted_partition
    >>> adjacency, labels = make_planted_partition(4, 50, random_state=0)
    >>> adjacency.shape
    (200, 200)
    """
    check_values("make_planted_partition", {**_RULES, "directed": BOOLEAN}, locals())
    adjacency, membership = _plant(int(n_groups), int(group_size), 0, p_in, p_out, directed, shuffle, random_state)
    return adjacency, membership.indices.astype(np.intp)


def make_planted_overlap(
    n_groups: int = 10,
    group_size: int = 100,
    p_in: float = 0.5,
    p_out: float = 0.02,
    *,
    overlap: int = 10,
    shuffle: bool = True,
    random_state: Any = None,
) -> tuple[Sparse, Sparse]:
    """Generate a ring of equal groups, each of which shares some nodes with the next.

    Parameters
    ----------
    n_groups, group_size : int
        The number of groups (at least 3), and of nodes in each.
    p_in, p_out : float
        The chance of an edge between nodes that share a group, and between others.
    overlap : int, default=10
        How many nodes two adjacent groups share; at most half a group.
    shuffle : bool, default=True
        Whether the nodes come in random order.
    random_state : int, RandomState or None
        The seed.

    Returns
    -------
    adjacency : sparse array of shape (n_nodes, n_nodes)
        There are ``n_groups * (group_size - overlap)`` nodes.
    membership : sparse array of shape (n_nodes, n_groups)

    Examples
    --------
    >>> from skcommunity.datasets import make_planted_overlap
    >>> adjacency, membership = make_planted_overlap(4, 50, overlap=5, random_state=0)
    >>> adjacency.shape, membership.shape
    ((180, 180), (180, 4))
    """
    check_values("make_planted_overlap", {**_RULES, "n_groups": integer(3), "overlap": integer(0)}, locals())
    require(2 * overlap <= group_size, "overlap cannot exceed half of group_size. Lower it, or enlarge the groups.")
    return _plant(int(n_groups), int(group_size), int(overlap), p_in, p_out, False, shuffle, random_state)
