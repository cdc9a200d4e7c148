"""One row of figures for each community."""

from typing import Any

import numpy as np

from skcommunity._fitted.memberships import links_inside
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import entry_rows, keep_entries, with_data
from skcommunity._utils.parameters import check_values, integer
from skcommunity._utils.typing import Array, Sparse


def summarize(adjacency: Sparse, membership: Sparse, names: Array, n_central: int) -> dict[str, Any]:
    check_values("summary", {"n_central": integer(0)}, {"n_central": n_central})
    adjacency = keep_entries(adjacency, adjacency.indices != entry_rows(adjacency))
    scaled = with_data(adjacency, adjacency.data / adjacency.data.max(initial=0))
    undirected = Graph.from_csr(scaled + scaled.T)
    nodes, communities, count = entry_rows(membership), membership.indices, membership.shape[1]

    sizes = np.bincount(communities, minlength=count)
    arcs = np.bincount(communities, links_inside(Graph.from_csr(adjacency), membership, np.empty(0)), count)
    inward = links_inside(undirected, membership, undirected.weights)
    strengths = undirected.to_csr().sum(axis=1)
    volumes = np.bincount(communities, strengths[nodes], count)
    cuts = np.maximum(volumes - np.bincount(communities, inward, count), 0)
    smaller = np.minimum(volumes, strengths.sum() - volumes)

    ranked = names[nodes[np.lexsort((-inward, communities))]]
    return {
        "community": np.arange(count),
        "size": sizes,
        "density": arcs / np.maximum(sizes * (sizes - 1), 1),
        "conductance": np.divide(cuts, smaller, out=np.zeros(count), where=smaller > 1e-12 * strengths.sum()),
        "central_members": [members[:n_central].tolist() for members in np.split(ranked, np.cumsum(sizes))[:-1]],
    }
