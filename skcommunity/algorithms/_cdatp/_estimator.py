"""The CDATP estimator."""

from typing import Any

import numpy as np

from skcommunity._base import CommunityEstimator
from skcommunity._graph.csr import Network
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import number
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._cdatp._attributes import choose_attributes, read_attributes
from skcommunity.algorithms._cdatp._trim import trim
from skcommunity.algorithms._cdatp._walk import core_indices, first_communities, forces


@with_shared_docs
class CDATP(CommunityEstimator):
    """Disjoint communities in directed graphs, with optional node attributes.

    Two steps of a random walk give each node a core index. Nodes follow their strongest pull towards a centre,
    and the borders are then trimmed. Direction is used, and weights are ignored.

    Parameters
    ----------
    back : float, default=0.1
        The share of a node's core index that stays with it in each step. More tends to give more communities.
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

    back: float

    _rules = {**CommunityEstimator._rules, "back": number(0, 1, "[]")}
    __metadata_request__fit = {"attributes": True}

    def __init__(
        self,
        back: float = 0.1,
        *,
        affinity: str = "auto",
        unassigned: str = "attach",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "exact",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store_parameters(locals())

    def fit(self, X: Any, y: Any = None, attributes: Any = None) -> "CDATP":
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
        attributes : array or data frame of shape (n_nodes,) or (n_nodes, n_attributes), optional
            Strings, categories or integers; continuous columns are cut into quartiles. A missing value agrees
            with nothing. Rows go by position, unless a frame's index holds exactly the nodes' names.

        Returns
        -------
        self
        """
        self._fit(X, attributes=attributes)
        order = np.argsort(-self.core_index_, kind="stable")
        labels, first = np.unique(self.labels_[order], return_index=True)
        self.centers_ = order[first[labels >= 0]]
        return self

    def _find(self, network: Network, **side_data: Any) -> Array:
        graph, grouping = network.graph, None
        if side_data["attributes"] is not None:
            stage("Choosing attributes")
            columns = read_attributes(side_data["attributes"], self.node_names_)
            nodes = slice(None) if network.rows is None else network.rows
            grouping = choose_attributes(graph, [(name, codes[nodes]) for name, codes in columns])
        groups, self.selected_attributes_ = grouping or (None, [])

        stage("Walking")
        force = forces(network, groups, len(self.selected_attributes_))
        core = core_indices(graph, force, self.back)
        self.core_index_ = network.by_row(core)
        stage("Trimming")
        labels = first_communities(graph, force, core)
        if grouping:  # on a noisy graph one community would flood all, so agreeing nodes settle among themselves first
            labels = trim(graph, core, force.groups, labels, strangers=0)
        labels = trim(graph, core, force.groups, labels)
        return np.where((graph.degrees == 0) & (np.bincount(labels)[labels] == 1), -1, labels)
