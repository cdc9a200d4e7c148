"""The Leiden estimator, which optimises one objective at a resolution that the user sets."""

from typing import Any

from skcommunity._base import AlgorithmOutput, CommunityEstimator
from skcommunity._graph.leftovers import dissolve_small
from skcommunity._graph.network import Network
from skcommunity._graph.optimizing import UNTIL_SETTLED, build_objective, optimize, optimize_from
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import FitInput
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import SEED, Rule, integer, make_generator, number, one_of, warn


@with_shared_docs
class Leiden(CommunityEstimator):
    """Disjoint, connected communities at a resolution that you set.

    Leiden's algorithm optimises modularity or the constant Potts model (CPM). Weights, negative weights and direction
    are used as they are given. A table becomes the graph of each row's 10 nearest. Unlike :class:`AutoCommunities`, it
    makes no significance test, so it also divides data that has no structure.

    Parameters
    ----------
    resolution : float, default=1
        Higher values give more and smaller communities. Under CPM it is the least mean weight between two members of a
        community, so for an unweighted graph or a table it must be under 1.
    objective : {"modularity", "cpm"}, default="modularity"
        Modularity compares the weight in a community with what the nodes' degrees lead one to expect. CPM compares
        it with ``resolution`` for each pair of members, so it finds small, dense groups however large the graph is.
    n_iterations : int, default=2
        Each iteration improves the last one's partition. With -1 they go on until one improves nothing.
    random_state : int, RandomState or None, default=0
        Seeds the order in which nodes move.
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Notes
    -----
    An iteration is close to linear in the edges. Under ``unassigned="noise"``, a node that ends up alone is noise.

    References
    ----------
    V. A. Traag, L. Waltman and N. J. van Eck, From Louvain to Leiden, Scientific Reports 9, 5233, 2019.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import Leiden
    >>> ring = nx.ring_of_cliques(40, 5)
    >>> Leiden(0.5, objective="cpm").fit(ring).n_communities_
    40
    """

    _rules = {
        **CommunityEstimator._rules,
        "resolution": number(0),
        "objective": one_of("modularity", "cpm"),
        "n_iterations": Rule("-1 or a positive integer", lambda value: integer(UNTIL_SETTLED).accepts(value) and value),
        "random_state": SEED,
    }

    def __init__(
        self,
        resolution: float = 1.0,
        objective: str = "modularity",
        n_iterations: int = 2,
        random_state: Any = 0,
        *,
        affinity: str = "auto",
        unassigned: str = "attach",
        weight: str | int | None = "weight",
        endpoints: tuple[Any, Any] | None = None,
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "auto",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        max_samples: int | None = None,
    ) -> None:
        self._store_parameters(locals())

    def _requirements(self) -> Requirements:
        return Requirements(
            affinity="knn", reads_signs=True, thins_dense_graphs=True, orders_tables=True, orders_graphs=True
        )

    def _find(self, data: FitInput) -> AlgorithmOutput:
        aggregate = build_objective(data.network, self.objective, float(self.resolution))
        random = make_generator(self.random_state)
        if data.previous is None:
            labels = optimize(aggregate, self.n_iterations, random)
        else:
            labels = optimize_from(aggregate, data.network.by_node(data.previous.columns), self.n_iterations, random)
        return AlgorithmOutput(dissolve_small(labels, 2) if self.unassigned == "noise" else labels, {})

    def _warn_if_ruined(self, network: Network, labels: Array) -> None:
        heaviest = network.graph.weights.max(initial=0)
        if self.objective == "cpm" and 0 < heaviest <= self.resolution and network.row_weights is None:
            warn(
                f"Under objective='cpm', resolution={self.resolution!r} leaves every node alone, since no edge weighs "
                f"more. It is the least mean weight between two members of a community. Try {heaviest / 10:.2g}."
            )
        else:
            super()._warn_if_ruined(network, labels)
