"""AutoCommunities' steps in order."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.regions import regions, table_parts, tight_groups
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.components import components, singletons
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Network, links_to
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._assembly import assemble, least_community
from skcommunity.algorithms._auto._levels import TreeLevel, tree_levels
from skcommunity.algorithms._auto._linkage import LeafLimits
from skcommunity.algorithms._auto._study import Study, study_graph, study_table

_LEAST_DIVISIBLE = 4  # nodes; a smaller part is one community
_FEWEST_FOR_DENSITY = 30  # distinct places; among fewer, no cluster could be told from chance
_NEAR_COPIES = 1000  # groups this many times tighter than their spacing are copies of a row, whatever else is found
_CLEAR = 0.95  # a normalised modularity that no cut through an even spread of groups reaches
_SHORTEST_SCALE = 5  # steps; fewer distinct rows are kinds and not measurements


class Options(NamedTuple):
    n_neighbors: int | None
    leaves: LeafLimits
    seed: int


class AutoResult(NamedTuple):
    tree: CommunityTree  # cut into the chosen communities
    levels: list[TreeLevel]
    is_chance: bool  # whether the main region had candidates, and chance explains them


def _result(network: Network, parts: Array, studies: list[Study], options: Options) -> AutoResult:
    assembly = assemble(network, parts, studies, options.leaves)
    main = studies[0] if studies else None
    is_chance = main is not None and not main.is_real and main.winner.max() > 0
    return AutoResult(assembly.tree, tree_levels(network, assembly, main), bool(is_chance))


def _on_regions(network: Network, parts: Array, options: Options) -> AutoResult:
    sizes = np.bincount(parts)
    studies: list[Study] = []
    for region in regions(parts):
        if sizes[parts[region]].max() < _LEAST_DIVISIBLE:
            continue
        nodes = region[sizes[parts[region]] > 1]
        main_arcs = len(studies[0].graph.indices) if studies else 0
        study = study_table if network.is_table else study_graph
        studies.append(study(network, parts, nodes, main_arcs, options.n_neighbors, options.seed))
    return _result(network, parts, studies, options)


def _collapsed(network: Network, groups: Array) -> Network:
    """A table with one node for each group of its nodes."""
    assert network.neighbors is not None and network.points_of is not None and network.rows is not None
    points_of = network.points_of
    nodes = np.unique(groups, return_index=True)[1]
    return replace(
        network,
        graph=links_to(np.empty((len(nodes), 0), np.int32)),
        rows=network.rows[nodes],
        node_of_row=network.by_row(groups),
        neighbors=points_of(nodes).neighbors(network.neighbors.width),
        points_of=lambda some: points_of(nodes[some]),
    )


def _are_kinds(network: Network) -> bool:
    """Whether a table is a few rows, each repeated, that are not the evenly spaced steps of a scale."""
    assert network.neighbors is not None
    n_nodes = network.graph.n_nodes
    if n_nodes >= _FEWEST_FOR_DENSITY or np.median(network.masses) < least_community(network) or n_nodes == 1:
        return False
    nearest = network.neighbors.distances[:, 0]
    return bool(n_nodes < _SHORTEST_SCALE or np.mean(np.isclose(nearest, np.median(nearest), atol=0)) <= 0.5)


def _on_table(network: Network, options: Options) -> AutoResult:
    assert network.neighbors is not None
    tight = tight_groups(network.neighbors)
    if tight is not None and tight.labels.max() + 1 >= max(_FEWEST_FOR_DENSITY, options.leaves.fewest):
        # Many tight groups may be repeated measurements. They are, if they lie in clear clusters themselves.
        collapsed = _collapsed(network, tight.labels)
        assert collapsed.neighbors is not None
        result = _on_regions(collapsed, table_parts(collapsed.neighbors, None), options)
        labels = collapsed.by_node(result.tree.labels())
        is_clear = Modularity(collapsed.reference()).terms(labels).normalized >= _CLEAR
        if is_clear or tight.tightness >= _NEAR_COPIES:
            return result
    result = _on_regions(network, table_parts(network.neighbors, tight), options)
    if not result.tree.labels().any() and _are_kinds(network):
        return _on_regions(network, singletons(network.graph.n_nodes), options)
    return result


def auto_communities(network: Network, options: Options) -> AutoResult:
    return _on_table(network, options) if network.is_table else _on_regions(network, components(network.graph), options)
