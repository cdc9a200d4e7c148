"""The links that join what the regions' trees leave apart: the shortest ones, as in single linkage."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.components import spanning_edges
from skcommunity._graph.contraction import positive_part
from skcommunity._graph.labels import compact, narrowed
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._graph.sparse import entry_rows, with_data
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._auto._linkage import Merges, concatenated, no_merges

_SAMPLED_ROWS = 400  # beside one of each part, to tell which parts lie closest
_FEWEST_NEIGHBORS = 30
_DISTANCES_PER_SEARCH = 2**21


class Bridges(NamedTuple):
    listed: Merges  # along a graph's own edges, or to the rows that a table's rows list
    searched: Merges  # between a table's parts of which neither lists a row of the other


def _bridge(lengths: Sparse, nodes: Array, leaves: Array, parent: Array) -> Merges:
    """Unite the leaves' sets in ``parent`` along ``lengths``, a matrix among ``nodes``."""
    sources = leaves[nodes[entry_rows(lengths)]]
    targets = leaves[nodes[lengths.indices]]
    across = np.flatnonzero(parent[sources] != parent[targets])
    kept = spanning_edges(across[np.argsort(lengths.data[across], kind="stable")], sources, targets, parent)
    return Merges(sources[kept], targets[kept], lengths.data[kept])


def _along_edges(network: Network, leaves: Array, parent: Array, parts: Array) -> Merges:
    if len(np.unique(parent)) == parts.max() + 1:  # the trees already span every part
        return no_merges()
    edges = positive_part(network.graph).to_csr()
    return _bridge(with_data(edges, -edges.data), np.arange(len(leaves)), leaves, parent)


def _along_lists(network: TableNetwork, leaves: Array, parent: Array) -> Merges:
    sets = narrowed(compact(parent[leaves]))
    is_across = sets[network.neighbors.indices] != sets[:, None]
    is_across &= network.neighbors.indices >= 0
    return _bridge(network.neighbors.to_csr(len(leaves), is_across), np.arange(len(leaves)), leaves, parent)


def _by_search(network: TableNetwork, leaves: Array, parent: Array) -> Merges:
    found = [no_merges()]
    while parent.any():
        representatives = np.unique(parent[leaves], return_index=True)[1]
        nodes = np.union1d(representatives, np.arange(0, len(leaves), 1 + len(leaves) // _SAMPLED_ROWS))
        k = max(_FEWEST_NEIGHBORS, _DISTANCES_PER_SEARCH // len(nodes) // len(found))
        lengths = network.points_of(nodes).neighbors(k, radius=np.inf).to_csr(len(nodes))
        found.append(_bridge(lengths, nodes, leaves, parent))
        if not len(found[-1].costs):
            break
    return concatenated(found)


def find_bridges(network: Network, leaves: Array, parent: Array, parts: Array) -> Bridges:
    """Unite the leaves' sets in ``parent``, as far as anything links them."""
    if isinstance(network, TableNetwork):
        return Bridges(_along_lists(network, leaves, parent), _by_search(network, leaves, parent))
    return Bridges(_along_edges(network, leaves, parent, parts), no_merges())
