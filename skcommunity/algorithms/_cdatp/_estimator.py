"""The CDATP estimator."""

import functools
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import Found
from skcommunity._reading import Data
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import NONE, number
from skcommunity._utils.typing import Array
from skcommunity.algorithms._cdatp._algorithm import cdatp
from skcommunity.algorithms._cdatp._categories import Attribute, read_attributes
from skcommunity.algorithms._local import LocalEstimator


@with_shared_docs
class CDATP(LocalEstimator):
    """Disjoint communities in directed graphs, with optional node attributes.

    Two steps of a random walk give each node a core index, which is high where the walk gathers. Each node follows
    the neighbour that attracts it most, until it reaches a centre. Nodes on the borders then move to the community
    that surrounds them. Direction is used, and weights are ignored.

    Parameters
    ----------
    back : float, default=0.1
        The share of a node's core index that stays with it in each step. More tends to give more communities.
    max_entropy : float, optional
        By default, an attribute is used if linked nodes tend to share its value. A number selects the paper's rule
        instead: every attribute with at most this entropy, in nats, is used, and all nodes that agree are linked. The
        paper's value is 1.5.
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    core_index_ : ndarray of shape (n_nodes,)
        How much of the walk gathers at each node; the mean is 1.
    centers_ : ndarray of shape (n_communities,)
        The row number of each community's member with the highest core index.
    selected_attributes_ : list
        The names, or else positions, of the attribute columns that were chosen.
    %(attributes)s

    Notes
    -----
    Each round of trimming is linear in the edges, and memory is linear in nodes plus edges.

    References
    ----------
    Xu Pinghua, Hu Wenbin et al., Journal of Software, 2019.

    Examples
    --------
    >>> from skcommunity import CDATP
    >>> from skcommunity.datasets import make_planted_partition
    >>> graph, _ = make_planted_partition(3, 30, 0.5, 0.01, directed=True, random_state=0)
    >>> CDATP().fit(graph).n_communities_
    3
    """

    _rules = {**LocalEstimator._rules, "back": number(0, 1, "[]"), "max_entropy": NONE | number(0)}
    __metadata_request__fit = {"attributes": True}

    def __init__(
        self,
        back: float = 0.1,
        *,
        max_entropy: float | None = None,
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
        self.back = back
        self.max_entropy = max_entropy

    def fit(self, X: Any, y: Any = None, attributes: Any = None, sample_weight: Any = None) -> "CDATP":  # type: ignore[override]
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
        attributes : array or data frame of shape (n_nodes,) or (n_nodes, n_attributes), optional
            Strings, categories or integers; continuous columns are cut into quartiles. A missing value agrees
            with nothing. A frame's index is matched to the nodes' names.
        sample_weight : array or series of shape (n_nodes,), optional
            How many times each row counts.

        Returns
        -------
        self

        Examples
        --------
        >>> import networkx as nx
        >>> import pandas as pd
        >>> from skcommunity import CDATP
        >>> graph = nx.karate_club_graph()
        >>> members = pd.DataFrame({"club": nx.get_node_attributes(graph, "club")})
        >>> CDATP().fit(graph, attributes=members).selected_attributes_
        ['club']
        """
        return self._fit(X, sample_weight, functools.partial(self._find, attributes=attributes))

    def _find(self, data: Data, attributes: Any = None) -> Found:
        network = data.network
        by_row = [] if attributes is None else read_attributes(attributes, data.nodes)
        by_node = [Attribute(name, network.by_node(codes)) for name, codes in by_row]
        result = cdatp(network, self.back, by_node, self.max_entropy)
        fitted = {"core_index_": network.by_row(result.core_index), "selected_attributes_": result.selected_attributes}
        return Found(self._merged(network, result.labels), fitted)

    @functools.cached_property
    def centers_(self) -> Array:
        """The position of each community's member with the highest core index."""
        check_is_fitted(self)
        order = np.argsort(-self.core_index_, kind="stable")
        labels, first = np.unique(self._labels[order], return_index=True)
        return order[first[labels >= 0]]
