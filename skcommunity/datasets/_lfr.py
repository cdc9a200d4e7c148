"""The benchmark graphs of Lancichinetti, Fortunato and Radicchi."""

from typing import Any

import numpy as np

from skcommunity._graph.csr import offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import BOOLEAN, NONE, SEED, check_values, integer, make_generator, number
from skcommunity.datasets._wiring import MAX_EDGES, require, to_adjacency, to_matrix, wire

_RULES = {
    "n_nodes": integer(2),
    "mu": number(0, 1, "[]"),
    "average_degree": number(1),
    "max_degree": integer(1),
    "min_community": integer(2),
    "max_community": integer(2),
    "degree_exponent": number(0, 20, "[]"),
    "size_exponent": number(0, 20, "[]"),
    "n_overlapping": integer(0),
    "n_memberships": integer(2),
    "directed": BOOLEAN,
    "mu_weights": NONE | number(0, 1, "()"),
    "weight_exponent": number(0, 10, "[]"),
    "random_state": SEED,
}
_TOO_SMALL = (
    "The communities are too small for the degrees. Raise max_community, min_community or mu, or lower max_degree."
)


def _draw_degrees(n_nodes: int, mean: float, most: int, exponent: float, random: np.random.Generator) -> Array:
    """A power law whose lower end, a fraction in general, gives the mean."""
    values = np.arange(1, most + 1)

    def chances(least: float) -> Array:
        weights = np.clip(values + 1 - least, 0, 1) * values.astype(float) ** -exponent
        return weights / weights.sum()

    lowest = chances(1) @ values
    require(lowest <= mean, f"average_degree must be at least {lowest:.2f}. Raise it, or lower max_degree.")
    low = 1.0
    high = float(most)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if chances(middle) @ values < mean else (low, middle)
    return random.choice(values, n_nodes, p=chances(low))


def _draw_sizes(seats: int, least: int, most: int, exponent: float, random: np.random.Generator) -> Array:
    fewest = -(-seats // most)
    count = seats // least
    require(fewest <= count, f"No community sizes from {least} to {most} add up to {seats}. Widen that range.")
    values = np.arange(least, most + 1)
    weights = values.astype(float) ** -exponent
    sizes = random.choice(values, count, p=weights / weights.sum())
    sizes = sizes[: np.clip(np.searchsorted(np.cumsum(sizes), seats) + 1, fewest, count)]
    excess = int(sizes.sum()) - seats
    room = sizes - least if excess > 0 else most - sizes
    return sizes - np.sign(excess) * random.multivariate_hypergeometric(room, abs(excess))


@kernel
def _seat(
    nodes: Array, limits: Array, draws: Array, seats: Array, firsts: Array, entries: Array, result: Array
) -> None:
    """Give each claim a random seat in a community that is large enough, and that its node is not yet in.

    Seats come largest community first and claims by falling need, so each claim draws from a growing range.
    """
    for turn in range(len(nodes)):
        node = nodes[turn]
        span = max(limits[turn] - turn, 1)
        pick = turn + int(draws[turn] * span)
        for attempt in range(min(len(seats) - turn, 1000)):
            place = turn + (pick - turn + attempt * attempt) % (span if attempt < 100 else len(seats) - turn)
            taken = False
            for entry in range(firsts[node], firsts[node + 1]):
                taken |= result[entry] == seats[place]
            if not taken:
                pick = place
                break
        seats[turn], seats[pick] = seats[pick], seats[turn]
        result[entries[turn]] = seats[turn]


def _assign(nodes: Array, needs: Array, sizes: Array, random: np.random.Generator) -> Array:
    """A community for each claim, larger than its need where one has room, and never twice the same for a node."""
    sizes = -np.sort(-sizes)
    seats = np.repeat(np.arange(len(sizes)), sizes)
    firsts = offsets(np.bincount(nodes))
    order = np.lexsort((random.random(len(nodes)), -needs))
    limits = offsets(sizes)[np.searchsorted(-sizes, -needs[order])]
    result = np.full(len(nodes), -1)
    _seat(nodes[order], limits, random.random(len(nodes)), seats, firsts, order, result)
    for _ in range(1000):  # the last claims had no choice, so those that repeat trade with random others
        by_pair = np.argsort(nodes * len(sizes) + result, kind="stable")
        repeats = by_pair[1:][(np.diff(nodes[by_pair]) == 0) & (np.diff(result[by_pair]) == 0)]
        if not len(repeats):
            return result
        traded = np.unique(np.r_[repeats, random.choice(order[len(order) // 2 :], len(repeats))])
        result[traded] = random.permutation(result[traded])
    raise ValueError("There are too few communities for the overlap. Lower n_memberships or the community sizes.")


def _spread_evenly(stubs: Array, pools: Array, random: np.random.Generator) -> Array:
    """Each pool's total, shared equally among its members."""
    order = np.lexsort((random.random(len(pools)), pools))
    sizes = np.bincount(pools)
    ranks = np.empty(len(pools), np.int64)
    ranks[order] = np.arange(len(pools)) - offsets(sizes)[pools[order]]
    return (np.bincount(pools, stubs).astype(np.int64)[pools] + ranks) // sizes[pools]


def _fit_weights(sources: Array, targets: Array, strengths: Array) -> Array:
    """Edge weights whose sums at each node approach ``strengths``, by scaling both ends in turn."""
    weights = np.ones(len(sources))
    for _ in range(20):
        sums = np.bincount(sources, weights, len(strengths)) + np.bincount(targets, weights, len(strengths))
        weights *= np.sqrt(strengths[sources] / sums[sources] * strengths[targets] / sums[targets])
    return weights


def make_lfr(
    n_nodes: int = 1000,
    mu: float = 0.3,
    *,
    average_degree: float = 15,
    max_degree: int = 50,
    min_community: int = 20,
    max_community: int = 100,
    degree_exponent: float = 2,
    size_exponent: float = 1,
    n_overlapping: int = 0,
    n_memberships: int = 2,
    directed: bool = False,
    mu_weights: float | None = None,
    weight_exponent: float = 1.5,
    random_state: Any = None,
) -> tuple[Sparse, Array | Sparse]:
    """Generate an LFR graph, whose degrees and community sizes follow power laws.

    Parameters
    ----------
    n_nodes : int, default=1000
        The number of nodes.
    mu : float, default=0.3
        The share of each node's edges that leave its communities.
    average_degree, max_degree : float and int, default=15 and 50
        Of the in-degrees, if the graph is directed. Out-degrees are then nearly equal.
    min_community, max_community : int, default=20 and 100
        The range of community sizes.
    degree_exponent, size_exponent : float, default=2 and 1
        The exponents of the two power laws.
    n_overlapping, n_memberships : int, default=0 and 2
        How many nodes lie in several communities, and in how many each.
    directed : bool, default=False
        Whether edges have a direction.
    mu_weights : float, optional
        Makes the graph weighted: the share of each node's weight that leaves its communities.
    weight_exponent : float, default=1.5
        A node's total weight is its degree to this power.
    random_state : int, RandomState or None
        The seed.

    Returns
    -------
    adjacency : sparse array of shape (n_nodes, n_nodes)
    communities : ndarray of shape (n_nodes,), or sparse array of shape (n_nodes, n_communities)
        Labels, or a membership matrix if ``n_overlapping`` is positive.

    Notes
    -----
    Edges that cannot be placed without a loop or a repeat are dropped. If over 5% are, the parameters are refused.

    References
    ----------
    A. Lancichinetti and S. Fortunato, Physical Review E 80, 016118, 2009.

    Examples
    --------
    >>> from skcommunity.datasets import make_lfr
    >>> adjacency, labels = make_lfr(1000, mu=0.2, random_state=0)
    >>> labels.shape
    (1000,)
    """
    check_values("make_lfr", _RULES, locals())
    require(average_degree <= max_degree < n_nodes, "average_degree <= max_degree < n_nodes must hold. Adjust them.")
    require(
        min_community <= max_community <= n_nodes, "min_community <= max_community <= n_nodes must hold. Adjust them."
    )
    require(n_overlapping <= n_nodes, "n_overlapping cannot exceed n_nodes. Lower it.")
    seats = int(n_nodes) + int(n_overlapping) * (int(n_memberships) - 1)
    require(
        max(seats, n_nodes * average_degree) <= MAX_EDGES,
        f"The graph would have over {MAX_EDGES:,} edges. Lower n_nodes.",
    )
    require(n_overlapping == n_nodes or (1 - mu) * max_degree < max_community + 1, _TOO_SMALL)
    random = make_generator(random_state)

    degrees = _draw_degrees(n_nodes, average_degree, max_degree, degree_exponent, random)
    inward = ((1 - mu) * degrees + random.random(n_nodes)).astype(np.int64)
    counts = np.ones(n_nodes, np.int64)
    counts[random.choice(n_nodes, n_overlapping, replace=False)] = n_memberships
    nodes = np.repeat(np.arange(n_nodes), counts)
    needs = (inward[nodes] + np.arange(seats) - offsets(counts)[nodes]) // counts[nodes]

    sizes = _draw_sizes(seats, min_community, max_community, size_exponent, random)
    require(len(sizes) >= counts.max(), "There are fewer communities than n_memberships. Lower it, or their sizes.")
    require(len(sizes) > 1 or mu == 0, "One community leaves mu no edges to mix. Lower max_community.")
    communities = _assign(nodes, needs, sizes, random)
    membership = to_matrix(nodes, communities, (n_nodes, len(sizes)))
    needs = np.minimum(needs, np.bincount(communities)[communities] - 1)
    require(needs.sum() >= 0.95 * inward.sum(), _TOO_SMALL)

    def connect(owners: Array, pools: Array, stubs: Array, apart: Sparse | None) -> tuple[Array, Array]:
        if directed:
            return wire(owners, pools, _spread_evenly(stubs, pools, random), stubs, apart, random)
        return wire(owners, pools, stubs, None, apart, random)

    inner = connect(nodes, communities, needs, None)
    outer = connect(np.arange(n_nodes), np.zeros(n_nodes, np.int64), degrees - inward, membership)
    placed = (len(inner[0]) + len(outer[0])) * (1 if directed else 2)
    require(
        placed + len(sizes) + 1 >= 0.95 * degrees.sum(),
        "Over 5% of the edges found no place. Lower the degrees, or allow more and larger communities.",
    )
    sources = np.r_[inner[0], outer[0]]
    targets = np.r_[inner[1], outer[1]]
    weights = None
    if mu_weights is not None:
        strengths = np.bincount(np.r_[sources, targets], minlength=n_nodes).astype(float) ** weight_exponent
        weights = np.r_[
            _fit_weights(*inner, (1 - mu_weights) * strengths), _fit_weights(*outer, mu_weights * strengths)
        ]
    return to_adjacency(sources, targets, n_nodes, directed, weights), membership if n_overlapping else communities
