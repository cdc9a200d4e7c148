"""The OCDW estimator."""

import functools
from typing import Any

from sklearn.utils.validation import check_is_fitted

from skcommunity._base import Found
from skcommunity._fitted.memberships import members_by_name
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._reading import Data
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import one_of
from skcommunity._utils.typing import Array
from skcommunity.algorithms._local import LocalEstimator
from skcommunity.algorithms._ocdw._algorithm import ocdw


@with_shared_docs
class OCDW(LocalEstimator):
    """Overlapping communities by seed expansion on weighted graphs.

    Dense subgraphs grow from the nodes of highest weighted degree, merge where they overlap, and then take in
    the nodes around them. Weights are used, and directed edges count in both directions. In a table's graph,
    closer rows get heavier edges.

    Parameters
    ----------
    retire : {"changed", "unchanged"}, default="changed"
        Which nodes of a new subgraph stop being seeds: those whose weighted degree fell by over 30%%, as in the
        paper's prose, or the others, as in its listing.
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    dense_subgraphs_ : list of ndarray
        The members of each dense subgraph before merging, by name, in the order found.
    %(attributes)s

    Notes
    -----
    A seed costs its subgraph's size times the number of nodes around it.

    References
    ----------
    Overlap community detection on weighted networks (the algorithm's name), Journal of Software 28(11), 2017.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import OCDW
    >>> bow_tie = nx.compose(nx.complete_graph(range(5)), nx.complete_graph(range(4, 9)))
    >>> OCDW().fit(bow_tie).communities_
    [array([0, 1, 2, 3, 4]), array([4, 5, 6, 7, 8])]
    """

    _rules = {**LocalEstimator._rules, "retire": one_of("changed", "unchanged")}

    def __init__(
        self,
        retire: str = "changed",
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
        self.retire = retire

    def _requirements(self) -> Requirements:
        return super()._requirements()._replace(weighs_closeness=True, orders_tables=True, orders_graphs=True)

    def _find(self, data: Data) -> Found:
        result = ocdw(data.network.graph, self.retire == "changed")
        subgraphs = data.network.by_row(result.dense_subgraphs)
        return Found(self._merged(data.network, result.cover), {"_subgraphs": subgraphs})

    @functools.cached_property
    def dense_subgraphs_(self) -> list[Array]:
        """The members of each dense subgraph, by name."""
        check_is_fitted(self)
        return members_by_name(self._subgraphs, self.node_names_)
