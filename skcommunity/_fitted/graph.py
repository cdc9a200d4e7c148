"""What a fit keeps of a graph, and new nodes placed beside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.outliers import graph_outlier_scores
from skcommunity._graph.csr import Graph
from skcommunity._graph.hashing import hash_rows, identify
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.sparse import keep_entries, one_hot, with_data, without_loops
from skcommunity._input.adjacency import check_adjacency
from skcommunity._input.columns import columns_by_name
from skcommunity._input.frames import is_frame
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import positions_in
from skcommunity._input.read import read_named_graph
from skcommunity._utils.typing import Array, Sparse


@dataclass(frozen=True)
class NewNodes:
    known: Array  # the fitted node that each one is, or -1
    links: Sparse  # new nodes × fitted nodes

    def votes(self, model: Any) -> Sparse:
        """The say of each fitted row on each unknown node."""
        return self.links[self.known < 0]

    def reference_links(self) -> Graph:
        """The links on which a label-free score judges these nodes."""
        return Graph.from_csr(self.links)

    def own_links(self, model: Any) -> Sparse:
        """The links that the estimator itself would see."""
        return self.links

    def score(self, labels: Array, new_labels: Array) -> float:
        return Modularity(self.reference_links(), len(labels)).terms(labels, new_labels).modularity


@dataclass(frozen=True)
class FittedGraph:
    adjacency: Sparse
    names: Array

    def coordinates(self) -> None:
        """A graph's nodes have none."""

    def training_links(self) -> Graph:
        """Each fitted node's positive edges, in both directions."""
        edges = without_loops(keep_entries(self.adjacency, self.adjacency.data > 0))
        halves = with_data(edges, edges.data / 2)
        return Graph.from_csr(halves + halves.T)

    def outlier_scores(self, labels: Array) -> Array:
        return graph_outlier_scores(self.training_links(), labels)

    def locate(self, model: Any, X: Any) -> NewNodes:
        """Validate new nodes, and recognise the fitted ones among them."""
        if named := read_named_graph(X, model.affinity):
            assert named.names is not None
            return self._locate_by_name(named.names, check_adjacency(named.matrix).matrix)
        links = columns_by_name(model, X, self.names) if is_frame(X) else read_matrix(X)
        if links.shape[1] != len(self.names):
            raise ValueError(
                f"X has {links.shape[1]} features, but {type(model).__name__} is expecting {len(self.names)} "
                "features as input: one column for each fitted node, holding the new nodes' links to it."
            )
        links = check_adjacency(links).matrix
        known = identify(hash_rows(self.adjacency), hash_rows(links), is_blank=np.diff(links.indptr) == 0)
        return NewNodes(known, links)

    def _locate_by_name(self, names: Array, adjacency: Sparse) -> NewNodes:
        known = positions_in(self.names, names)
        pointed_to = sp.diags_array((known < 0).astype(float)) @ adjacency.T  # a new node may have no arc of its own
        return NewNodes(known, sp.csr_array(adjacency.maximum(pointed_to) @ one_hot(known, len(self.names))))
