"""The CDWD estimator."""

from typing import Any

from skcommunity._base import CommunityEstimator, Found
from skcommunity._ensemble.consensus import LISTED_NEIGHBORS
from skcommunity._fitted.degenerate import warn_of_no_triangles
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._reading import Data
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import AUTO, BOOLEAN, integer, one_of
from skcommunity.algorithms._cdwd._algorithm import cdwd


@with_shared_docs
class CDWD(CommunityEstimator):
    """Disjoint communities from weak edges and a directed influence graph.

    Edges with few common neighbours are removed, each node points to its ``k`` most similar remaining neighbours,
    and the weakly connected components are the communities. Direction and weights are ignored.
    ``CDWD(k=3, weak_threshold="min")`` is the published algorithm.

    Parameters
    ----------
    k : int, "auto" or None, default="auto"
        How many neighbours each node points to. More gives fewer communities, and None points to all.
    weak_threshold : int, "auto", "min" or None, default="auto"
        Edges with at most this many common neighbours are removed. "min" is the graph's smallest count, and None
        removes no edge. "auto" chooses, here and for ``k``, the value with the best modularity when weights and
        direction are ignored. On a table it is the one that agrees best with :class:`AutoCommunities`' candidates.
    similarity : {"common_neighbors", "jaccard", "adamic_adar"}, default="common_neighbors"
        How a node ranks its neighbours.
    merge : "auto" or bool, default="auto"
        Whether pieces of one cluster of a table may be joined again. This applies only while ``k``, ``weak_threshold``
        and ``eps`` are all "auto". A graph's communities are never joined.
    %(parameters)s

    Attributes
    ----------
    k_ : int or None
        The value used for ``k``.
    weak_threshold_ : int or None
        The value used for ``weak_threshold``.
    %(attributes)s

    Notes
    -----
    Each edge costs the smaller degree of its ends, and memory is linear.

    References
    ----------
    Chen Mei, Wang Huan et al., Community detection algorithm based on weak edge identification and directed
    propagation mechanism, Control and Decision, 2025, doi 10.13195/j.kzyjc.2025.0681.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from skcommunity import CDWD
    >>> X, _ = make_moons(500, noise=0.05, random_state=0)
    >>> CDWD().fit(X).n_communities_
    2
    """

    _rules = {
        **CommunityEstimator._rules,
        "k": one_of("auto", None) | integer(1),
        "weak_threshold": one_of("auto", "min", None) | integer(0),
        "similarity": one_of("common_neighbors", "jaccard", "adamic_adar"),
        "merge": AUTO | BOOLEAN,
    }

    def __init__(
        self,
        k: int | str | None = "auto",
        *,
        weak_threshold: int | str | None = "auto",
        similarity: str = "common_neighbors",
        merge: bool | str = "auto",
        affinity: str = "auto",
        unassigned: str = "attach",
        weight: str | int | None = "weight",
        endpoints: tuple[Any, Any] | None = None,
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        max_samples: int | None = None,
    ) -> None:
        super().__init__(
            affinity=affinity,
            unassigned=unassigned,
            weight=weight,
            endpoints=endpoints,
            eps=eps,
            n_neighbors=n_neighbors,
            metric=metric,
            metric_params=metric_params,
            neighbor_search=neighbor_search,
            max_edges=max_edges,
            n_jobs=n_jobs,
            verbose=verbose,
            warm_start=warm_start,
            max_samples=max_samples,
        )
        self.k = k
        self.weak_threshold = weak_threshold
        self.similarity = similarity
        self.merge = merge

    def _requirements(self) -> Requirements:
        return Requirements(n_nearest=LISTED_NEIGHBORS, orders_tables="auto" in (self.k, self.weak_threshold))

    def _find(self, data: Data) -> Found:
        if self.affinity == "bipartite":
            warn_of_no_triangles(type(self).__name__)
        may_join = bool(self.merge) and self.k == self.weak_threshold == self.eps == "auto"
        result = cdwd(data.network, self.k, self.weak_threshold, self.similarity, self.unassigned == "attach", may_join)
        return Found(result.labels, {"k_": result.k, "weak_threshold_": result.weak_threshold})
