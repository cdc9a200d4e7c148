"""Steps 1 and 2: edge weights and weighted degrees."""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import reduce_rows
from skcommunity._utils.threads import Block, arc_blocks, parallel_map
from skcommunity._utils.typing import Array

UNIT = 2**20  # weights are whole numbers, so that ties are exact
TOPOLOGY_SHARE = 0.7  # the paper's α + β; the given weight has the rest
_LEAST_WEIGHT = 0.2  # of an edge with no common neighbour and no given weight, as in the paper


def edge_weights(graph: Graph, counts: Array, alpha: float) -> Array:
    """From the counts of common neighbours and the given weights."""
    degrees = graph.degrees.astype(np.int32)
    heaviest = graph.weights.max()
    weights = np.empty_like(counts)

    def weigh(block: Block) -> None:
        start, stop = block
        arcs = slice(graph.indptr[start], graph.indptr[stop])
        own = np.repeat(degrees[start:stop], degrees[start:stop])
        other = degrees[graph.indices[arcs]]
        mixed = alpha * (counts[arcs] / np.minimum(own, other)) ** 2
        mixed += (TOPOLOGY_SHARE - alpha) * (counts[arcs] / np.maximum(own, other)) ** 2
        mixed += (1 - TOPOLOGY_SHARE) * (graph.weights[arcs] / heaviest)
        weights[arcs] = np.rint(UNIT * (_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * mixed))

    parallel_map(weigh, arc_blocks(graph.indptr))
    return weights


def weighted_degrees(graph: Graph) -> Array:
    """Each node's sum of its edges' weights times the degrees of their other ends."""
    degrees = graph.degrees

    def total(block: Block) -> Array:
        start, stop = block
        indptr = graph.indptr[start : stop + 1]
        arcs = slice(indptr[0], indptr[-1])
        return reduce_rows(np.add, graph.weights[arcs] * degrees[graph.indices[arcs]], indptr - indptr[0])

    return np.concatenate(parallel_map(total, arc_blocks(graph.indptr)))
