"""The AutoCommunities estimator."""

import functools
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skcommunity._auto.labels import background, confidence, overlapping
from skcommunity._auto.partial import UpdatingEstimator
from skcommunity._auto.search import AutoResult, Options, auto_communities
from skcommunity._auto.side_data import best_level, feature_table, read_node_features, with_known_labels
from skcommunity._auto.tree import TreeLevel
from skcommunity._auto.updates import kept_unless_refuted
from skcommunity._base import Found
from skcommunity._ensemble.peaks import SCALES
from skcommunity._ensemble.search import SETTLED
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import renumber
from skcommunity._graph.leftovers import dissolve_small
from skcommunity._graph.network import Network
from skcommunity._input.parameters import InputParameters
from skcommunity._input.tables import read_labels
from skcommunity._neighbors.graph import FAR_RANK, Requirements, build_neighborhood
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table, embed
from skcommunity._reading import Data
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import BOOLEAN, NONE, SEED, integer, make_generator, warn


@with_shared_docs
class AutoCommunities(UpdatingEstimator):
    """Find clusters in a table, or communities in a graph, with nothing to tune.

    It forms candidate partitions at many scales by several methods, ranks them, and returns the best. Data without
    structure gives one community and a warning. For embeddings and texts pass ``metric="cosine"``, and for a raw
    table ``metric="adaptive"``. Edge weights are used, negative ones too. Direction is used where it gives a
    steadier result.

    Parameters
    ----------
    n_clusters : int, optional
        The number of communities, if you know it. Parts of a graph that share no edge are never joined.
    min_cluster_size : int, optional
        Smaller communities join the closest other one, or become noise under ``unassigned="noise"``.
    max_cluster_size : int, optional
        Larger communities are divided.
    overlap : bool, default=False
        Whether a node or row may belong to several communities, in ``membership_`` and ``communities_``. It joins a
        further one only if chance does not explain its links to it, and ``labels_`` holds its strongest. In a graph,
        small and dense groups are then preferred to large ones, unless you set ``n_clusters``.
    random_state : int, RandomState or None, default=0
        Seeds the order in which nodes move, and the sample on which candidates are compared.
    %(parameters)s

    Attributes
    ----------
    levels_ : list of Bunch
        Up to five nested partitions, from coarse to fine. Each has ``labels``, ``n_communities``, ``chosen`` and
        ``stability``. The stability says how well independent runs find the level again, from 0 for chance to 1. A
        level numbers its communities by size. Lasting ids, limits on size, known labels and noise affect only
        ``labels_``, and not the levels.
    probabilities_ : ndarray of shape (n_nodes,)
        The confidence in each label, from 0 to 1. It is low on borders and for outliers, and 0 for noise. It ranks
        rows and is not calibrated; see :meth:`predict_proba`.
    %(attributes)s

    Notes
    -----
    A table's neighbours are searched once. The rest of the fit takes time and memory close to linear in the rows.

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
        **UpdatingEstimator._rules,
        "n_clusters": NONE | integer(1),
        "min_cluster_size": NONE | integer(1),
        "max_cluster_size": NONE | integer(1),
        "overlap": BOOLEAN,
        "random_state": SEED,
    }
    __metadata_request__fit = {"attributes": True, "known_labels": True}

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        min_cluster_size: int | None = None,
        max_cluster_size: int | None = None,
        overlap: bool = False,
        random_state: Any = 0,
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
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.max_cluster_size = max_cluster_size
        self.overlap = overlap
        self.random_state = random_state

    def _requirements(self) -> Requirements:
        return Requirements(
            affinity="knn",
            n_nearest=max(SCALES[-1], self.n_neighbors or 0),
            fewest_nearest=FAR_RANK,
            reads_masses=True,
            reads_lists=True,
            reads_signs=True,
            thins_dense_graphs=True,
            is_updated=True,
            orders_tables=True,
            orders_graphs=True,
        )

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, attributes: Any = None, known_labels: Any = None
    ) -> "AutoCommunities":
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
            It is never read, so a search that passes the true labels cannot leak them into the fit.
        sample_weight : array or series of shape (n_nodes,), optional
            How many times each row counts.
        attributes : array, sparse matrix or data frame with a row for each node, optional
            Features of the nodes, of any kind. They are used only if linked nodes tend to have similar features. A
            community then need not be connected.
        known_labels : array, series or mapping, optional
            The labels of some rows, with -1, NaN or None for the others. Rows with the same label end up together,
            and rows with different labels apart. Communities without a known row stay as they are.

        Returns
        -------
        self

        Notes
        -----
        An argument that has an index, such as a pandas series, is matched to the nodes by name.

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> AutoCommunities().fit(X).n_communities_
        2
        """
        find = functools.partial(self._find, attributes=attributes, known_labels=known_labels)
        return self._fit(X, sample_weight, find)

    def _find(self, data: Data, attributes: Any = None, known_labels: Any = None) -> Found:
        network = data.counted(data.network)
        self._check_sizes(network)
        known = np.full(network.n_rows, -1)
        if known_labels is not None:
            known = read_labels(known_labels, data.nodes, "known_labels")
        features = None if attributes is None else read_node_features(attributes, data.nodes)

        searched, result = self._search(data, features)
        levels = [_describe(level, network) for level in result.levels]
        chosen = result.tree
        if data.row_counts is not None:
            chosen = chosen.with_rows(np.arange(network.n_rows), data.row_counts)
        tree = self._cut_to_size(chosen)
        labels = self._fitted_to_sizes(data.counted(searched), chosen, tree.labels())
        if data.previous is not None:
            kept = kept_unless_refuted(searched, data.previous, labels, result.voters)
            labels = kept if self._size_limits().allow(np.bincount(kept, network.row_weights)) else labels
        has_known = bool(known.max() >= 0)
        if has_known:
            if not (self.n_clusters or self.min_cluster_size or self.max_cluster_size):
                levels, labels = _chosen_by(known, levels)
            labels = with_known_labels(searched, labels, known)
        elif result.is_chance and self.n_clusters is None and self.max_cluster_size is None:
            warn(
                "No structure was found: chance explains the best partition of X, so it is left whole. levels_ holds "
                "the best candidates, and n_clusters forces a split."
            )
        if self.unassigned == "noise":
            labels = self._with_noise(searched, labels, known, network.row_weights)
        self._warn_of_missed_sizes(labels, network.row_weights)

        fitted = {
            "levels_": levels,
            "probabilities_": confidence(data.fitted, labels),
            "_tree": tree,
            "_has_known_labels": has_known,
            "_n_unsearched": 0,
        }
        communities = overlapping(data.fitted, labels, self.n_neighbors) if self.overlap else labels
        return Found(network.by_node(communities), fitted)

    def _search(self, data: Data, features: Any) -> tuple[Network, AutoResult]:
        """The result, and the network in which it was found."""
        network = data.network
        rows_per_mass = data.counted(network).masses.sum() / network.masses.sum()  # over 1 under max_samples
        options = Options(
            n_neighbors=self.n_neighbors,
            n_clusters=self.n_clusters,
            least=(self.min_cluster_size or 0) / rows_per_mass,
            most=(self.max_cluster_size or np.inf) / rows_per_mass,
            seed=int(make_generator(self.random_state).integers(2**63)),
            keeps_to_graph=self.affinity in ("epsilon", "mutual_knn") or self.eps != "auto",
            seeks_small_groups=bool(self.overlap) and self.n_clusters is None,
            previous=None if data.previous is None else data.previous.columns,
        )
        result = auto_communities(network, options)
        if features is None or any(level.is_chosen and level.stability >= SETTLED for level in result.levels):
            return network, result

        stage("Reading the attributes")
        links = data.fitted.training_links().to_csr()
        points = feature_table(Graph.from_csr(links + links.T), features)
        if points is None:
            warn("The attributes do not follow the edges more than chance would, so they are not used.")
            return network, result
        embedded = embed(points, Space.create("euclidean"), is_fitting=True)
        table = Table(*embedded, self.neighbor_search, False, network.row_weights)
        parameters = InputParameters("knn", max_edges=self.max_edges)
        by_features = build_neighborhood(table, parameters, self._requirements()).network
        found = auto_communities(by_features, options._replace(keeps_to_graph=False))
        return (network, result) if found.is_chance else (by_features, found)

    def _with_noise(self, network: Network, labels: Array, known: Array, weights: Array | None) -> Array:
        """A row with a known label is never noise, and neither are its copies."""
        is_noise = network.by_row(background(network, network.by_node(labels)))
        kept = dissolve_small(np.where(is_noise, -1, labels), self.min_cluster_size or 2, weights)
        is_known = np.isin(network.node_of_row, network.node_of_row[known >= 0])
        return np.where(is_known, labels, kept)


def _chosen_by(known: Array, levels: list[Bunch]) -> tuple[list[Bunch], Array]:
    """The levels after the known labels have chosen one, and that one's labels."""
    chosen = [level.chosen for level in levels].index(True)
    best = best_level([level.labels for level in levels], chosen, known)
    marked = [Bunch(**{**level, "chosen": position == best}) for position, level in enumerate(levels)]
    return marked, levels[best].labels


def _describe(level: TreeLevel, network: Network) -> Bunch:
    labels = renumber(level.labels, network.row_weights, network.precedence())
    return Bunch(labels=labels, n_communities=int(labels.max()) + 1, stability=level.stability, chosen=level.is_chosen)
