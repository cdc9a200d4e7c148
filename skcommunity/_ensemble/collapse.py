"""A warning for when a published algorithm has run a graph's communities together."""

import numpy as np

from skcommunity._ensemble.luck import is_beyond_luck
from skcommunity._graph.aggregate import Aggregate
from skcommunity._graph.contraction import subgraph
from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import settled_leiden
from skcommunity._graph.sparse import entry_rows, one_hot
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn

_NEARLY_ALL = 0.8  # of the nodes that have an edge


def warn_of_collapse(estimator_name: str, graph: Graph, found: Array | Sparse) -> None:
    """If one community holds nearly all nodes, though it has communities of its own that chance cannot explain."""
    cover = one_hot(found) if isinstance(found, np.ndarray) else found
    sizes = np.bincount(cover.indices, minlength=1)
    n_linked = np.count_nonzero(graph.degrees)
    if not n_linked or sizes.max() < _NEARLY_ALL * n_linked:
        return
    inside = subgraph(graph, entry_rows(cover)[cover.indices == sizes.argmax()])
    if not len(inside.indices):
        return
    inside = inside._replace(weights=inside.weights / inside.weights.max())
    labels = settled_leiden(Aggregate.from_graph(inside), 1, np.random.default_rng(0))
    if is_beyond_luck(inside, labels):
        warn(
            f"The result collapsed: {estimator_name} put {sizes.max():,} of {graph.n_nodes:,} nodes into one "
            "community, although those nodes fall into clear groups. Try AutoCommunities, with overlap=True if you "
            "need overlap, or Leiden."
        )
