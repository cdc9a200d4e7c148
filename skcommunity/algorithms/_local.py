"""The base of the four algorithms that look only at a node's surroundings."""

from typing import Any

from skcommunity._base import CommunityEstimator
from skcommunity._ensemble.collapse import warn_of_collapse
from skcommunity._ensemble.consensus import LISTED_NEIGHBORS
from skcommunity._ensemble.joining import joined
from skcommunity._fitted.degenerate import warn_of_no_triangles
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._utils.parameters import AUTO, BOOLEAN
from skcommunity._utils.typing import Array, Sparse


class LocalEstimator(CommunityEstimator):
    """They cut a table's clusters into pieces, which ``merge`` joins."""

    _rules = {**CommunityEstimator._rules, "merge": AUTO | BOOLEAN}

    def __init__(self, *, merge: bool | str, **shared: Any) -> None:
        super().__init__(**shared)
        self.merge = merge

    def _requirements(self) -> Requirements:
        return Requirements(n_nearest=LISTED_NEIGHBORS) if self.merge else Requirements()

    def _merged(self, network: Network, found: Array | Sparse) -> Array | Sparse:
        """A table's pieces are joined. A graph's communities stay as they are, with a warning if they are ruined."""
        if self.affinity == "bipartite":
            warn_of_no_triangles(type(self).__name__)
        elif not isinstance(network, TableNetwork):
            warn_of_collapse(type(self).__name__, network.graph, found)
        return joined(network, found) if self.merge and isinstance(network, TableNetwork) else found
