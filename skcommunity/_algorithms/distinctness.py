"""Whether the parts of a group of nodes are groups in their own right. Each function judges all groups at once.

No edge may join two groups, and the parts must divide them. Labels are compact, and a weight of 1 is one edge.
"""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.significance import log_partitions
from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.csr import Graph, offsets, reduce_rows, strongest
from skcommunity._graph.labels import (
    Members,
    contract,
    edges_within,
    group_members,
    label_of_groups,
    singletons,
    subgraph,
)
from skcommunity._graph.modularity import surprise
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array

_TINY = np.finfo(float).tiny
_ROUNDING = 1e-6
_SLACK = 1 / 4  # small random graphs exceed the eigenvalue of large ones a little; clear parts exceed it by more
_SHORTFALL = 1.5  # the best division of a random graph falls short of the bound on luck by about this, over its degree


def _strengths(graph: Graph) -> Array:
    return np.asarray(graph.to_csr() @ np.ones(graph.n_nodes))


@kernel
def _sum_by_side(start: int, stop: int, graph: Graph, labels: Array, at_home: Array, abroad: Array) -> None:
    indptr, indices, weights = graph
    for node in range(start, stop):
        inside = 0.0
        total = 0.0
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            inside += weights[arc] * (labels[np.uint32(indices[arc])] == labels[node])
            total += weights[arc]
        at_home[node] = inside
        abroad[node] = total - inside


def weigh_sides(graph: Graph, labels: Array) -> tuple[Array, Array]:
    """Each node's weight into its own community, and into all others."""
    at_home = np.empty(graph.n_nodes)
    abroad = np.empty(graph.n_nodes)
    in_parallel(_sum_by_side, arc_blocks(graph.indptr), graph, labels, at_home, abroad)
    return at_home, abroad


class Blocks(NamedTuple):
    """Sets of nodes, and the graph between them."""

    graph: Graph
    sizes: Array
    inside: Array  # the part of each one's volume that stays in it
    volumes: Array

    @classmethod
    def of(cls, graph: Graph, sizes: Array, inside: Array) -> "Blocks":
        return cls(graph, sizes, inside, inside + _strengths(graph))

    @classmethod
    def of_nodes(cls, graph: Graph) -> "Blocks":
        return cls.of(graph, np.ones(graph.n_nodes, np.int64), np.zeros(graph.n_nodes))

    def merge(self, labels: Array) -> "Blocks":
        between = contract(self.graph, labels)
        volumes = np.bincount(labels, self.volumes)
        inside = np.maximum(volumes - _strengths(between), 0)
        return Blocks(between, np.bincount(labels, self.sizes).astype(np.int64), inside, volumes)

    def select(self, kept: Array) -> "Blocks":
        """Keep some blocks, which must have no edge to the others."""
        return Blocks(subgraph(self.graph, kept), self.sizes[kept], self.inside[kept], self.volumes[kept])

    def within(self, groups: Array) -> "Blocks":
        """Drop the edges between groups."""
        return Blocks.of(edges_within(self.graph, groups), self.sizes, self.inside)


def _modularity_terms(parts: Blocks, groups: Array) -> tuple[Array, Array, Array]:
    """Each group's volume, the share of it inside the parts, and the share that chance would put there."""
    volumes = parts.volumes
    totals = np.maximum(np.bincount(groups, volumes), _TINY)
    return totals, np.bincount(groups, parts.inside) / totals, np.bincount(groups, (volumes / totals[groups]) ** 2)


def _slowest_at_random(volumes: Array, sizes: Array) -> Array:
    """The second eigenvalue of a random walk in random graphs: Alon and Boppana's limit, lowered for dense ones."""
    degrees = np.maximum(volumes / sizes, 2)
    sparsity = np.maximum(1 - degrees / np.maximum(sizes - 1, 1), 0)
    limit = 2 * np.sqrt((degrees - 1) * sparsity) / degrees
    return np.asarray(limit * (1 + _SLACK * (1 - limit)))


def weigh_evidence(parts: Blocks, groups: Array, is_lenient: bool = False) -> Array:
    """How many times more distinct each group's parts are than luck can make them. ``groups`` has each part's label.

    Two bounds on luck serve. The first limits the surprise of the weight inside parts of those sizes; ``is_lenient``
    lowers it to what random graphs really reach. The second is better for a small part beside a large one: no
    normalised modularity exceeds the second eigenvalue.
    """
    totals, inside, expected = _modularity_terms(parts, groups)
    sizes = np.bincount(groups, parts.sizes)
    luckiest = np.maximum(log_partitions(parts.sizes, groups), 1)
    if is_lenient:
        luckiest *= np.maximum(1 - _SHORTFALL * sizes / np.maximum(totals, 1), 1 / 2)
    by_surprise = totals / 2 * surprise(inside, expected) / luckiest
    most_modularity = (1 - expected) * _slowest_at_random(totals, sizes)
    by_modularity = np.divide(
        inside - expected, most_modularity, out=np.zeros(len(sizes)), where=most_modularity > _ROUNDING
    )
    return np.asarray(np.maximum(by_surprise, by_modularity))


def weigh_closest_pairs(blocks: Blocks, is_lenient: bool = False) -> tuple[Array, Array]:
    """Each block's neighbour with the most weight between them, or -1, and the evidence that the two are distinct."""
    closest = strongest(blocks.graph.to_csr())
    between = reduce_rows(np.maximum, blocks.graph.weights, blocks.graph.indptr)
    pairs = np.column_stack([np.arange(len(closest)), closest]).ravel()
    partners = singletons(len(pairs)) ^ 1  # 0 with 1, 2 with 3, and so on
    two_by_two = Graph(np.arange(len(pairs) + 1), partners, between.repeat(2))
    parts = Blocks.of(two_by_two, blocks.sizes[pairs], blocks.inside[pairs])
    return closest, weigh_evidence(parts, np.arange(len(pairs)) // 2, is_lenient)


# What triangles tell. They need fewer edges than the evidence above, and they know a gap from a cut across a cluster.

_RICH = 2  # times as many triangles as chance gives
_NEARLY_NONE = 1 / 4  # of the triangles that an edge inside a part closes
_LEAST_EXCESS = 0.05  # of the neighbours of an edge's ends; under it, the excess is noise


class Triangles(NamedTuple):
    """For each group, what its triangles say of its parts."""

    are_tight: Array  # the group is rich in triangles, and they lie within its parts
    are_bridged: Array  # every node lies in a triangle, and no edge between the parts does
    likeness: Array  # the triangles beyond chance that an edge between the parts closes, over those of an edge inside


def compare_triangles(graph: Graph, parts: Array, groups: Array) -> Triangles:
    """Compare the common neighbours of the edges between parts with those of the edges inside. Labels are by node."""
    n_groups = groups.max() + 1
    degrees = graph.degrees.astype(float)
    sources = graph.sources
    group_of_arc = groups[sources]
    common = count_common_neighbors(graph)
    wedges = np.bincount(groups, degrees * (degrees - 1)) / np.maximum(np.bincount(groups, degrees), 1) ** 2
    sizes = np.maximum(np.bincount(groups), 3)
    wedges *= sizes * (sizes - 1) / (sizes - 2) ** 2  # which makes it exact for a complete graph
    by_chance = ((degrees - 1) * wedges[groups])[sources] * (degrees - 1)[graph.indices]
    excess = (common - by_chance) / np.sqrt(degrees[sources] * degrees[graph.indices])

    # Each group has two bins: first its arcs inside a part, then those between parts.
    kinds = 2 * group_of_arc + (parts[sources] != parts[graph.indices])
    counts = np.maximum(np.bincount(kinds, minlength=2 * n_groups), 1)

    def means(by_arc: Array) -> Array:
        return np.asarray(np.bincount(kinds, by_arc, 2 * n_groups) / counts).reshape(-1, 2).T

    common_inside, common_between = means(common)
    excess_inside, excess_between = means(excess)
    is_rich = np.bincount(group_of_arc, common - _RICH * by_chance, n_groups) > 0
    is_divided = np.bincount(label_of_groups(parts, groups)) > 1
    n_without_triangle = np.bincount(groups, reduce_rows(np.maximum, common, graph.indptr) == 0)
    return Triangles(
        are_tight=is_divided & is_rich & (common_between < _NEARLY_NONE * common_inside),
        are_bridged=is_divided & (n_without_triangle == 0) & (common_between == 0),
        likeness=np.maximum(excess_between, 0) / np.maximum(excess_inside, _LEAST_EXCESS),
    )


# A quick look, which spares most groups the search for parts.

_STEPS_PER_DOUBLING = 2  # of a group's size; the slowest mode starts as one among as many as there are nodes
_SPARSE = 3  # edges for each node; with fewer, random graphs are slow too, and the walk cannot tell


@kernel
def _walk(start: int, stop: int, graph: Graph, members: Members, values: Array, stepped: Array, rates: Array) -> None:
    """Average the values over neighbours again and again. The rate is what the last step leaves of their spread."""
    indptr, indices, weights = graph
    for group in range(start, stop):
        nodes = members.nodes[members.starts[group] : members.starts[group + 1]]
        for _ in range(int(_STEPS_PER_DOUBLING * np.log2(2 * len(nodes)))):
            volume = _TINY
            total = 0.0
            squares = 0.0
            for node in nodes:
                strength = _TINY
                received = 0.0
                for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                    strength += weights[arc]
                    received += weights[arc] * values[np.uint32(indices[arc])]
                stepped[node] = received / strength
                volume += strength
                total += received
                squares += received * stepped[node]
            mean = total / volume
            rates[group] = np.sqrt(max(squares / volume - mean**2, 0.0))
            if rates[group] < _ROUNDING:
                break
            for node in nodes:
                values[node] = (stepped[node] - mean) / rates[group]


def mix_slowly(graph: Graph, groups: Array, random: np.random.Generator) -> Array:
    """Whether a random walk evens out more slowly in each group than in a random graph with as many edges."""
    members = group_members(groups)
    sizes = np.diff(members.starts)
    values = random.standard_normal(graph.n_nodes)
    rates = np.zeros(len(sizes))
    blocks = arc_blocks(offsets(graph.degrees[members.nodes])[members.starts])
    in_parallel(_walk, blocks, graph, members, values, np.empty_like(values), rates)

    n_arcs = np.bincount(groups, graph.degrees)
    is_too_sparse = (n_arcs < _SPARSE * sizes) & (sizes > 2)
    return np.asarray(is_too_sparse | (rates > _slowest_at_random(n_arcs, sizes)))
