"""One row of figures for each community."""

from typing import Any

import numpy as np

from skcommunity._fitted.ids import community_sizes
from skcommunity._graph.covers import links_inside
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import entry_rows, keep_entries, with_data, without_loops
from skcommunity._input.names import name_list
from skcommunity._utils.parameters import check_values, integer
from skcommunity._utils.typing import Array, Sparse

_ROUNDING = 1e-12


def summarize(adjacency: Sparse, membership: Sparse, ids: Array, names: Array, n_central: int) -> dict[str, Any]:
    check_values("summary", {"n_central": integer(0)}, {"n_central": n_central})
    adjacency = without_loops(keep_entries(adjacency, adjacency.data > 0))
    scaled = with_data(adjacency, adjacency.data / adjacency.data.max(initial=0))
    undirected = scaled + scaled.T
    nodes = entry_rows(membership)
    communities = membership.indices
    count = membership.shape[1]

    sizes = community_sizes(membership)
    arcs_inside = np.bincount(communities, links_inside(Graph.from_csr(adjacency).unweighted(), membership), count)

    inward = links_inside(Graph.from_csr(undirected), membership)
    strengths = undirected.sum(axis=1)
    volumes = np.bincount(communities, strengths[nodes], count)
    cuts = np.maximum(volumes - np.bincount(communities, inward, count), 0)
    smaller = np.minimum(volumes, strengths.sum() - volumes)

    ranked = names[nodes[np.lexsort((-inward, communities))]]
    return {
        "community": ids.copy(),
        "size": sizes,
        "density": arcs_inside / np.maximum(sizes * (sizes - 1), 1),
        "conductance": np.divide(cuts, smaller, out=np.zeros(count), where=smaller > _ROUNDING * strengths.sum()),
        "central_members": [name_list(members[:n_central]) for members in np.split(ranked, np.cumsum(sizes))[:-1]],
    }
