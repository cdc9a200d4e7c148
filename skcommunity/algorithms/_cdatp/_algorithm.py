"""CDATP's steps in order."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._graph.network import Network
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._cdatp._attributes import choose_attributes, choose_by_entropy
from skcommunity.algorithms._cdatp._categories import Attribute
from skcommunity.algorithms._cdatp._trim import trim
from skcommunity.algorithms._cdatp._walk import core_indices, first_communities, forces


class CDATPResult(NamedTuple):
    labels: Array  # -1 for isolated nodes
    core_index: Array
    selected_attributes: list[Any]


def cdatp(network: Network, back: float, attributes: list[Attribute], max_entropy: float | None) -> CDATPResult:
    as_published = max_entropy is not None
    graph = network.graph
    grouping = None
    if attributes:
        stage("Choosing attributes")
        grouping = (
            choose_attributes(graph, attributes) if max_entropy is None else choose_by_entropy(attributes, max_entropy)
        )
    groups, selected = grouping or (None, [])

    stage("Walking")
    force = forces(network, groups, len(selected), links_all_pairs=as_published)
    core = core_indices(graph, force, back)

    stage("Trimming")
    labels = first_communities(graph, force, core)
    voting_groups = force.groups[:0] if as_published else force.groups  # the paper trims along edges alone
    if len(
        voting_groups
    ):  # on a noisy graph one community would flood all, so agreeing nodes settle among themselves first
        labels = trim(graph, core, voting_groups, labels, strangers=0)
    labels = trim(graph, core, voting_groups, labels)
    is_alone = (graph.degrees == 0) & (np.bincount(labels)[labels] == 1)
    return CDATPResult(np.where(is_alone, -1, labels), core, selected)
