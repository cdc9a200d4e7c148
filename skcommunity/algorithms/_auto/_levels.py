"""The cuts of the tree that are worth a look. They follow one sequence of cuts, so they are nested."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.network import Network
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._assembly import Assembly, least_community
from skcommunity.algorithms._auto._study import Study


class TreeLevel(NamedTuple):
    labels: Array  # by row
    stability: float
    is_chosen: bool


def _pairs_together(labels: Array, masses: Array) -> float:
    return float((np.bincount(labels, masses) ** 2).sum() / 2)


def tree_levels(network: Network, assembly: Assembly, study: Study | None) -> list[TreeLevel]:
    """The chosen cut, and those as fine as the main region's rival candidates. Other regions stay as they are."""
    chosen = assembly.tree
    if study is None:
        return [TreeLevel(chosen.labels(), 0.0, True)]
    edges = assembly.main_edges
    made = edges[chosen.is_cut[edges]]
    is_cut = chosen.is_cut.copy()
    is_cut[made] = False
    whole = chosen._replace(is_cut=is_cut)
    sequence = np.r_[made, chosen.next_cuts(edges, max(2, least_community(network))).edges]

    def region_labels(labels: Array) -> Array:
        return network.by_node(labels)[study.nodes]

    masses = network.masses[study.nodes]
    together = (
        _pairs_together(region_labels(whole.labels()), masses) - np.r_[0, np.cumsum(whole.next_cuts(sequence).pairs)]
    )
    counts = {len(made)}
    others = study.rivals if study.is_real else [study.winner, *study.rivals[:-1]]
    for rival in others:
        counts.add(int(np.abs(np.log(together / _pairs_together(rival, masses))).argmin()))

    levels = []
    for count in sorted(counts):
        labels = whole.with_cuts(sequence[:count]).labels()
        own = region_labels(labels)
        recurrence = study.ensemble.recurrence(study.ensemble.agreement_with(own)) if np.ptp(own) else 0.0
        if np.ptp(own) or count == len(made):
            levels.append(TreeLevel(labels, recurrence * study.evidence, count == len(made)))
    return levels
