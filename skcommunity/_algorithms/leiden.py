"""The Leiden estimator, which optimises one objective at a resolution that the user sets."""

import functools
from typing import Any

import numpy as np

from skcommunity._base import AlgorithmOutput, CommunityEstimator
from skcommunity._graph.leftovers import dissolve_small
from skcommunity._graph.network import Network
from skcommunity._graph.optimizing import UNTIL_SETTLED, build_objective, optimize_with_known
from skcommunity._input.detect import detect_edge_list, exceeds_max_edges
from skcommunity._input.parameters import EDGE_AFFINITIES, InputParameters, check_combination
from skcommunity._limits import SIZE, SizeLimits, known_by_node
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import FitInput, describe_nodes
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import NONE, SEED, Rule, integer, make_generator, number, one_of, warn


@with_shared_docs
class Leiden(CommunityEstimator):
    """Disjoint, connected communities at a resolution that you set.

    Leiden's algorithm optimises modularity or the constant Potts model (CPM). Weights, negative weights and direction
    are used as they are given. A table becomes the graph of each row's 10 nearest. Unlike :class:`AutoCommunities`, it
    makes no significance test, so it also divides data that has no structure. A list of graphs is read as the layers
    of one network, and a Dask edge list of over ``max_edges`` stays on the workers.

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
    max_cluster_size : int or float, optional
        No community gets more nodes or rows than this. A float is a share of them.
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
        "max_cluster_size": NONE | SIZE,
    }
    __metadata_request__fit = {"known_labels": True}

    def __init__(
        self,
        resolution: float = 1.0,
        objective: str = "modularity",
        n_iterations: int = 2,
        random_state: Any = 0,
        *,
        max_cluster_size: float | None = None,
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
            affinity="knn",
            reads_signs=True,
            reads_layers=True,
            thins_dense_graphs=True,
            orders_tables=True,
            orders_graphs=True,
        )

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, known_labels: Any = None) -> "Leiden":
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object, list of graphs or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
        sample_weight : array or series of shape (n_nodes,), optional
            How many times each row counts. A series is matched by name.
        known_labels : array, series or mapping, optional
            The labels of some nodes, with -1, NaN or None for the others. Nodes with the same label stay together,
            and nodes with different labels apart. The communities are still numbered by size.

        Returns
        -------
        self

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import Leiden
        >>> Leiden().fit(nx.barbell_graph(4, 0), known_labels={0: "a", 3: "b", 4: "b"}).labels_.tolist()
        [1, 1, 1, 0, 0, 0, 0, 0]
        """
        self._check_parameters()
        parameters = detect_edge_list(X, self._input_parameters())
        if parameters.affinity in EDGE_AFFINITIES and exceeds_max_edges(X, self.max_edges):
            self._fit_on_cluster(X, parameters, sample_weight, known_labels)
            return self
        return self._fit(X, sample_weight, functools.partial(self._find, known_labels=known_labels))

    def _find(self, data: FitInput, known_labels: Any = None) -> AlgorithmOutput:
        network = data.weigh_by_counts(data.network)
        limits = SizeLimits.of(None, None, self.max_cluster_size, False, network.node_weights.sum())
        aggregate = build_objective(data.network, self.objective, float(self.resolution))
        if limits.has_sizes:
            aggregate = aggregate.with_limit(network.node_weights / limits.most)
            data = data.with_single_voter()
        known = known_by_node(network, data.read_known_labels(known_labels))
        previous = None if data.previous is None else network.by_node(data.previous.columns)
        labels = optimize_with_known(aggregate, known, previous, self.n_iterations, make_generator(self.random_state))
        if limits.has_sizes:
            limits.warn_if_missed(network.by_row(labels), network.row_weights)
        return AlgorithmOutput(np.where(known >= 0, labels, self._mark_noise(labels)), {}, data)

    def _mark_noise(self, labels: Array) -> Array:
        return dissolve_small(labels, 2) if self.unassigned == "noise" else labels

    def _fit_on_cluster(self, X: Any, parameters: InputParameters, sample_weight: Any, known_labels: Any) -> None:
        from skcommunity._dask.leiden import run_on_cluster

        check_combination(X, parameters)
        if not (sample_weight is None and known_labels is None and self.max_cluster_size is None):
            raise ValueError(
                f"X has over max_edges={self.max_edges:,} edges, so it stays on the Dask workers. sample_weight, "
                "known_labels and max_cluster_size do not work there. Leave them out, or raise max_edges."
            )
        with running(self.n_jobs, self.verbose):
            random = make_generator(self.random_state)
            names, labels = run_on_cluster(X, parameters, self.objective, self.resolution, self.n_iterations, random)
            data = self._with_last_fit(X, describe_nodes(names))
            self._conclude(data, AlgorithmOutput(self._mark_noise(labels), {}))

    def _warn_if_ruined(self, network: Network, labels: Array) -> None:
        heaviest = network.graph.weights.max(initial=0)
        if self.objective == "cpm" and 0 < heaviest <= self.resolution and network.row_weights is None:
            warn(
                f"Under objective='cpm', resolution={self.resolution!r} leaves every node alone, since no edge weighs "
                f"more. It is the least mean weight between two members of a community. Try {heaviest / 10:.2g}."
            )
        else:
            super()._warn_if_ruined(network, labels)
