"""The cuts of the tree that are worth a look. They follow one sequence of cuts, so they are nested."""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.clustering import Clustering
from skcommunity._graph.network import Network
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._assembly import Assembly, least_community
from skcommunity.algorithms._auto._other_levels import MOST_OTHER_LEVELS, other_levels


class TreeLevel(NamedTuple):
    labels: Array  # by row
    stability: float
    is_chosen: bool


def _pairs_together(labels: Array, masses: Array) -> float:
    return float((np.bincount(labels, masses) ** 2).sum() / 2)


def tree_levels(network: Network, assembly: Assembly, main: Clustering | None) -> list[TreeLevel]:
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

    masses = network.masses[main.region.nodes]
    together = (
        _pairs_together(region_labels(whole.labels()), masses) - np.r_[0, np.cumsum(whole.next_cuts(sequence).pairs)]
    )
    together = np.maximum(
        together, (masses**2).sum() / 2
    )  # a cut also parts rows of other regions that hang on this one
    counts = {len(made)}
    others = [candidate.labels() for candidate in other_levels(main)]
    for labels in (others if main.is_real else [main.winner, *others])[:MOST_OTHER_LEVELS]:
        counts.add(int(np.abs(np.log(together / _pairs_together(labels, masses))).argmin()))

    levels = []
    for count in sorted(counts):
        labels = whole.with_cuts(sequence[:count]).labels()
        own = region_labels(labels)
        if np.ptp(own) or count == len(made):
            levels.append(TreeLevel(labels, main.stability(own), count == len(made)))
    return levels
