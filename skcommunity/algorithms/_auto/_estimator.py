"""The AutoCommunities estimator."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skcommunity._base import CommunityEstimator
from skcommunity._ensemble.peaks import SCALES
from skcommunity._fitted.outliers import typicality
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.covers import share_inside, share_of_listed
from skcommunity._graph.labels import renumber
from skcommunity._graph.leftovers import dissolve_small
from skcommunity._graph.network import Network
from skcommunity._input.names import Nodes
from skcommunity._neighbors.neighborhood import Needs, only_linked_neighbors
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import NONE, SEED, integer, make_generator
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn
from skcommunity.algorithms._auto._algorithm import Options, auto_communities
from skcommunity.algorithms._auto._levels import TreeLevel
from skcommunity.algorithms._auto._noise import background

_LEAVES_PER_CLUSTER = 4  # so that a cut into n_clusters has a choice


@with_shared_docs
class AutoCommunities(CommunityEstimator):
    """Disjoint communities with nothing to tune.

    It forms candidate partitions at many scales and returns the one that the others agree with most. Data
    without structure gives one community. Edge weights are used, and directed edges count in both directions.
    A table becomes a k-NN graph, unless ``eps`` or ``affinity`` asks for another.

    Parameters
    ----------
    n_clusters : int, optional
        The number of communities, if you know it. Parts of a graph that share no edge are never joined.
    min_cluster_size : int, optional
        Smaller communities join their closest, or become noise under ``unassigned="noise"``.
    random_state : int, RandomState or None, default=0
        Seeds the order in which nodes move, and the sample on which candidates are compared.
    %(parameters)s

    Attributes
    ----------
    levels_ : list of Bunch
        Up to five distinct stable partitions, from coarse to fine. Each has ``labels``, ``n_communities``,
        ``stability`` (from 0 to 1) and ``chosen``. Hints and noise are applied afterwards, to ``labels_`` alone.
    probabilities_ : ndarray of shape (n_nodes,)
        The confidence in each label, from 0 to 1, and 0 for noise. It ranks rows; it is not calibrated.
    %(attributes)s

    Notes
    -----
    One neighbour search serves all scales. Beyond it, time and memory are close to linear.

    References
    ----------
    V. A. Traag, L. Waltman and N. J. van Eck, From Louvain to Leiden, Scientific Reports 9, 5233, 2019.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from skcommunity import AutoCommunities
    >>> X, _ = make_moons(500, noise=0.05, random_state=0)
    >>> AutoCommunities().fit(X).n_communities_
    2
    """

    _rules = {
        **CommunityEstimator._rules,
        "n_clusters": NONE | integer(1),
        "min_cluster_size": NONE | integer(1),
        "random_state": SEED,
    }

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        min_cluster_size: int | None = None,
        random_state: Any = 0,
        affinity: str = "auto",
        unassigned: str = "attach",
        weight: str | int | None = "weight",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            affinity=affinity,
            unassigned=unassigned,
            weight=weight,
            eps=eps,
            n_neighbors=n_neighbors,
            metric=metric,
            metric_params=metric_params,
            neighbor_search=neighbor_search,
            max_edges=max_edges,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.random_state = random_state

    def _needs(self) -> Needs:
        return Needs(
            affinity="knn",
            n_nearest=max(SCALES[-1], self.n_neighbors or 0),
            reads_masses=True,
            reads_signs=True,
            thins_dense_graphs=True,
            orders_tables=True,
            orders_graphs=True,
        )

    def _find(self, network: Network, nodes: Nodes, **side_data: Any) -> Array:
        n_rows = network.masses.sum()
        if (self.n_clusters or 1) * (self.min_cluster_size or 1) > max(n_rows, network.n_rows):
            raise ValueError(
                f"n_samples={network.n_rows} is too few for n_clusters={self.n_clusters} and "
                f"min_cluster_size={self.min_cluster_size}. Lower them."
            )
        seed = int(make_generator(self.random_state).integers(2**63))
        options = Options(self.n_neighbors, _LEAVES_PER_CLUSTER * (self.n_clusters or 0), seed)
        is_restricted = self.affinity in ("epsilon", "mutual_knn") or self.eps != "auto"
        result = auto_communities(only_linked_neighbors(network) if is_restricted else network, options)
        self.levels_ = [_describe(level, network) for level in result.levels]
        if result.is_chance and self.n_clusters is None:
            warn(
                "No structure was found: chance explains the best partition of X, so it is left whole. levels_ holds "
                "the best candidates, and n_clusters forces a split."
            )

        self._tree = self._cut_to_size(result.tree)
        labels = self._tree.labels()
        self.probabilities_ = self._confidence(network, labels)
        if self.unassigned == "noise":
            labels = np.where(network.by_row(background(network, network.by_node(labels))), -1, labels)
            labels = dissolve_small(labels, self.min_cluster_size or 2, network.row_weights)
            self.probabilities_[labels < 0] = 0
        n_found = len(np.unique(labels[labels >= 0]))
        if self.n_clusters not in (None, n_found):
            warn(
                f"Found {n_found} communities for n_clusters={self.n_clusters}: parts that share no edge stay apart, "
                "and equal rows stay together. unassigned='noise' sets isolated nodes aside."
            )
        return network.by_node(labels)

    def _confidence(self, network: Network, labels: Array) -> Array:
        if network.neighbors is None:
            return share_inside(self._fitted_data.training_links(), labels)
        agreeing = network.by_row(share_of_listed(network.neighbors, network.by_node(labels)))
        return np.asarray(agreeing * typicality(self._fitted_data.outlier_scores(labels)))

    def _cut_to_size(self, tree: CommunityTree) -> CommunityTree:
        least = self.min_cluster_size or 0
        if self.n_clusters is not None:
            return tree.cut_into(self.n_clusters, least)
        if least and self.unassigned == "attach":
            whole = tree.uncut()
            return whole.with_cuts(whole.next_cuts(tree.ranking[tree.is_cut[tree.ranking]], least).edges)
        return tree


def _describe(level: TreeLevel, network: Network) -> Bunch:
    labels = renumber(level.labels, network.row_weights, network.precedence())
    return Bunch(labels=labels, n_communities=int(labels.max()) + 1, stability=level.stability, chosen=level.is_chosen)
