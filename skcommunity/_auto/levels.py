"""The nested partitions of ``levels_``."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils import Bunch

from skcommunity._auto.tree import Assembly, least_community
from skcommunity._ensemble.agreement import agreement, canonicalize
from skcommunity._ensemble.candidates import FINEST_DENSITY
from skcommunity._ensemble.regions import GraphRegion
from skcommunity._ensemble.search import PLAIN, SAME_LEVEL, Clustering, find_other_levels
from skcommunity._ensemble.significance import are_significant
from skcommunity._graph.csr import one_hot, reduce_rows, strongest
from skcommunity._graph.labels import compact, edges_within, intersect, label_of_groups, positive_part, renumber
from skcommunity._graph.network import Network
from skcommunity._graph.objective import Aggregate
from skcommunity._graph.optimizing import gather_to_fit
from skcommunity._graph.resolutions import run_leiden_twice
from skcommunity._utils.typing import Array

# The cuts of the tree that are worth a look. They follow one sequence of cuts, so they are nested.

_STEADY = 0.9  # the stability of a level inside which a finer one is sought


class TreeLevel(NamedTuple):
    labels: Array  # by row
    stability: float
    is_chosen: bool


def _pairs_together(labels: Array, node_weights: Array) -> float:
    return float((np.bincount(labels, node_weights) ** 2).sum() / 2)


def _look_inside(network: Network, region: GraphRegion, level: TreeLevel) -> TreeLevel | None:
    """Find a plain level inside dense communities, which even the finest resolution of the candidates leaves whole."""
    labels = network.by_node(level.labels)
    outer = compact(labels[region.nodes])
    if level.stability < _STEADY:
        return None
    inside = edges_within(positive_part(region.graph), outer)
    if len(inside.indices) < FINEST_DENSITY * (np.bincount(outer) ** 2).sum():
        return None
    aggregate = Aggregate.from_areas(inside, reduce_rows(np.add, inside.weights, inside.indptr), outer)

    def divide(seed: int) -> Array:
        parts = run_leiden_twice(aggregate, 1, np.random.default_rng(seed))
        return canonicalize(intersect(outer, np.where(are_significant(inside, parts, outer)[outer], parts, 0)))

    inner = divide(0)
    if agreement(inner[None], canonicalize(outer)[None])[0, 0] >= SAME_LEVEL:
        return None
    stability = float(agreement(inner[None], divide(1)[None])[0, 0])
    labels[region.nodes] = labels.max() + 1 + inner
    return TreeLevel(network.by_row(compact(labels)), stability, False) if stability >= PLAIN else None


def list_levels(network: Network, assembly: Assembly, main: Clustering | None) -> list[TreeLevel]:
    """The chosen cut, and those as fine as the main region's other good candidates. Other regions stay as they are."""
    chosen = assembly.tree
    if main is None:
        return [TreeLevel(chosen.labels(), 0.0, True)]
    edges = assembly.main_edges
    made = edges[chosen.is_cut[edges]]
    is_cut = chosen.is_cut.copy()
    is_cut[made] = False
    whole = chosen._replace(is_cut=is_cut)
    sequence = np.r_[made, chosen.next_cuts(edges, max(2, least_community(network))).edges]

    def region_labels(labels: Array) -> Array:
        return network.by_node(labels)[main.region.nodes]

    node_weights = network.node_weights[main.region.nodes]
    parted = np.r_[0, np.cumsum(whole.next_cuts(sequence).pairs)]
    together = _pairs_together(region_labels(whole.labels()), node_weights) - parted
    # A cut also parts rows of other regions that hang on this one, so the difference can be too low.
    together = np.maximum(together, (node_weights**2).sum() / 2)
    counts = {len(made)}
    others = [candidate.labels() for candidate in find_other_levels(main)]
    for labels in others if main.is_significant else [main.winner, *others]:
        counts.add(int(np.abs(np.log(together / _pairs_together(labels, node_weights))).argmin()))

    levels = []
    for count in sorted(counts):
        labels = whole.with_cuts(sequence[:count]).labels()
        own = region_labels(labels)
        if np.ptp(own) or count == len(made):
            levels.append(TreeLevel(labels, main.stability(own), count == len(made)))
    while isinstance(main.region, GraphRegion) and (finer := _look_inside(network, main.region, levels[-1])):
        levels.append(finer)
    return levels


def describe_level(level: TreeLevel, network: Network) -> Bunch:
    labels = renumber(level.labels, network.row_weights, network.precedence())
    return Bunch(labels=labels, n_communities=int(labels.max()) + 1, stability=level.stability, chosen=level.is_chosen)


def is_same_partition(level: Bunch, labels: Array) -> bool:
    if level.n_communities != labels.max() + 1:
        return False
    is_placed = labels >= 0
    own = level.labels[is_placed]
    return bool(np.array_equal(label_of_groups(own, labels[is_placed])[own], labels[is_placed]))


# Under a cap on size, the levels lead down to the result in steps.

_LONGEST_STEP = 4  # the factor between the largest communities of two levels, beyond which others are put between


def _round_to(coarse: Array, fine: Array) -> Array:
    """Put each of the ``fine`` communities wholly in the ``coarse`` one that has most of it."""
    return compact(strongest(sp.csr_array(one_hot(fine).T @ one_hot(coarse)))[fine])


def _steps_between(network: Network, fine: Array, coarse: Array, random: np.random.Generator) -> list[Array]:
    """Nested partitions whose largest communities grow by an even factor, from ``fine`` to ``coarse``."""
    low, high = (np.bincount(labels, network.node_weights).max() for labels in (fine, coarse))
    n_steps = int(np.ceil(np.log(high / low) / np.log(_LONGEST_STEP)))
    steps = []
    for most in np.geomspace(low, high, n_steps + 1)[1:-1]:
        gathered = gather_to_fit(network, fine, coarse, most, random)
        if coarse.max() < gathered.max() < fine.max():
            steps.append(gathered)
            fine = gathered
    return steps


def descend_to(
    labels: Array,
    levels: list[Bunch],
    network: Network,
    stability_of: Callable[[Array], float],
    random: np.random.Generator,
) -> list[Bunch]:
    """Make the levels end in the rows' ``labels``, which become the chosen one. Finer levels are dropped."""
    rising = [compact(network.by_node(labels))]
    for level in reversed(levels):
        coarse = _round_to(network.by_node(level.labels), rising[-1])
        if max(level.n_communities - 1, coarse.max()) < rising[-1].max():
            rising += [*_steps_between(network, rising[-1], coarse, random), coarse]
    by_row = list(map(network.by_row, reversed(rising)))
    return [describe_level(TreeLevel(own, stability_of(own), own is by_row[-1]), network) for own in by_row]
