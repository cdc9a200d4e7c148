"""The links that join what the regions' trees leave apart: the shortest ones, as in single linkage."""

import numpy as np

from skcommunity._graph.components import spanning_edges
from skcommunity._graph.contraction import positive_part
from skcommunity._graph.network import Network
from skcommunity._graph.sparse import entry_rows, with_data
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._auto._linkage import Merges, concatenated, no_merges

_SAMPLED_ROWS = 400  # beside one of each part, to tell which parts lie closest
_FEWEST_NEIGHBORS = 30
_DISTANCES_PER_SEARCH = 2**21


def _bridge(lengths: Sparse, nodes: Array, leaves: Array, parent: Array) -> Merges:
    """Unite the leaves' sets in ``parent`` along ``lengths``, a matrix among ``nodes``."""
    sources = leaves[nodes[entry_rows(lengths)]]
    targets = leaves[nodes[lengths.indices]]
    across = np.flatnonzero(parent[sources] != parent[targets])
    kept = spanning_edges(across[np.argsort(lengths.data[across], kind="stable")], sources, targets, parent)
    return Merges(sources[kept], targets[kept], lengths.data[kept])


def listed_bridges(network: Network, leaves: Array, parent: Array, parts: Array) -> Merges:
    """Along a graph's own edges, or to the rows that a table's rows list."""
    nodes = np.arange(len(leaves))
    sets = parent[leaves]
    if network.neighbors is not None:
        is_across = (network.neighbors.indices >= 0) & (sets[network.neighbors.indices] != sets[:, None])
        return _bridge(network.neighbors.to_csr(len(nodes), is_across), nodes, leaves, parent)
    if len(np.unique(parent)) == parts.max() + 1:  # the trees already span every part
        return no_merges()
    edges = positive_part(network.graph).to_csr()
    return _bridge(with_data(edges, -edges.data), nodes, leaves, parent)


def searched_bridges(network: Network, leaves: Array, parent: Array) -> Merges:
    """Between a table's parts of which neither lists a row of the other."""
    found = [no_merges()]
    while network.points_of is not None and parent.any():
        representatives = np.unique(parent[leaves], return_index=True)[1]
        nodes = np.union1d(representatives, np.arange(0, len(leaves), 1 + len(leaves) // _SAMPLED_ROWS))
        k = max(_FEWEST_NEIGHBORS, _DISTANCES_PER_SEARCH // len(nodes) // len(found))
        lengths = network.points_of(nodes).neighbors(k, radius=np.inf).to_csr(len(nodes))
        found.append(_bridge(lengths, nodes, leaves, parent))
        if not len(found[-1].costs):
            break
    return concatenated(found)
