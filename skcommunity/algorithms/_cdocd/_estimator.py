"""The CDOCD estimator."""

from typing import Any

from skcommunity._base import Found
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._reading import Data
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import AUTO, number
from skcommunity.algorithms._cdocd._algorithm import cdocd
from skcommunity.algorithms._local import LocalEstimator


@with_shared_docs
class CDOCD(LocalEstimator):
    """Overlapping communities by community density.

    Each edge proposes its two ends and their common neighbours. Proposals that are dense enough merge with
    similar communities. Direction and weights are ignored.

    Parameters
    ----------
    threshold : float in [0, 1) or "auto", default="auto"
        The least density of a community, and the Jaccard similarity above which two merge. Higher values give
        more and smaller communities. "auto" tries eleven values, on a part of the graph if it is large.
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    threshold_ : float
        The value used for ``threshold``.
    %(attributes)s

    Notes
    -----
    An edge costs the degrees of its proposal's nodes. Near a threshold of 0, a merge can cost the whole graph.

    References
    ----------
    Zhao Yangyang, Liu Shihu and Hu Zhitao, Advances in Applied Mathematics, 2023, doi 10.12677/AAM.2023.126303.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import CDOCD
    >>> bow_tie = nx.compose(nx.complete_graph(range(5)), nx.complete_graph(range(4, 9)))
    >>> CDOCD().fit(bow_tie).membership_.toarray()[4].round(2)
    array([0.5, 0.5])
    """

    _rules = {**LocalEstimator._rules, "threshold": AUTO | number(0, 1)}

    def __init__(
        self,
        threshold: float | str = "auto",
        *,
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
            merge=merge,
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
        self.threshold = threshold

    def _requirements(self) -> Requirements:
        return super()._requirements()._replace(orders_tables=True, orders_graphs=True)

    def _find(self, data: Data) -> Found:
        result = cdocd(data.network.graph, self.threshold)
        return Found(self._merged(data.network, result.cover), {"threshold_": result.threshold})
