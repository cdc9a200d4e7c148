"""The AutoCommunities estimator."""

import functools
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skcommunity._auto.labels import add_overlap, compute_confidence, mark_noise
from skcommunity._auto.levels import descend_to, describe_level, is_same_partition
from skcommunity._auto.search import AutoResult, Options, choose_space, search_communities
from skcommunity._auto.side_data import mark_level_of_known, read_node_features, search_features, spread_known_labels
from skcommunity._auto.updates import (
    Batch,
    grow_graph,
    grow_table,
    keep_unless_refuted,
    needs_search,
    relearn_table,
    remaining_rows,
    restore_edits,
)
from skcommunity._base import AlgorithmOutput, CommunityEstimator
from skcommunity._ensemble.peaks import SCALES
from skcommunity._fitted.early_rows import EarlyRows
from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.ids import Previous, Result, assign_ids, succeed, to_columns
from skcommunity._fitted.predict import (
    Arrivals,
    carry_by_name,
    carry_by_place,
    carry_by_prediction,
    get_fitted_data,
    label_zero_weight_rows,
)
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import one_hot, strongest
from skcommunity._graph.labels import renumber
from skcommunity._input.containers import in_memory
from skcommunity._limits import COUNT, SIZE, SizeLimits
from skcommunity._memory import MEMORY, Cache
from skcommunity._neighbors.graph import FAR_RANK, Requirements
from skcommunity._reading import FitInput, localize
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import running, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import (
    BOOLEAN,
    NONE,
    SEED,
    check_values,
    integer,
    make_generator,
    number,
    quoted,
    warn,
)


@with_shared_docs
class AutoCommunities(CommunityEstimator):
    """Find clusters in a table, or communities in a graph, with nothing to tune.

    It forms candidate partitions at many scales by several methods, ranks them, and returns the best. Data without
    structure gives one community and a warning. It takes raw tables, matrices of words and embeddings as they are.
    Edge weights are used, negative ones too. Direction is used where it gives a steadier result. A list of graphs is
    read as the layers of one network.

    Parameters
    ----------
    n_clusters : int or (int, int), optional
        The number of communities, or the range in which the best number is sought, with both ends included. If a table
        has no division of its own into so many, it gets the most compact one. Parts of a graph that share no edge are
        never joined.
    min_cluster_size : int or float, optional
        Smaller communities join the closest other one, or become noise under ``unassigned="noise"``. A float is a
        share of the rows.
    max_cluster_size : int or float, optional
        Larger communities are divided. A float is a share of the rows.
    overlap : bool, default=False
        Whether a node or row may belong to several communities, in ``membership_`` and ``communities_``. It joins a
        further one only if chance does not explain its links to it, and ``labels_`` holds its strongest. In a graph,
        small and dense groups are then preferred to large ones, unless you set ``n_clusters``.
    random_state : int, RandomState or None, default=0
        Seeds the order in which nodes move, and the sample on which candidates are compared.
    memory : str or joblib.Memory, optional
        A folder in which the neighbours and the candidates are kept. Fits of the same X that differ only in
        ``n_clusters``, the limits on size or ``known_labels`` then share them, as those of a search do.
    %(parameters)s

    Attributes
    ----------
    evidence_ : float
        From 0 to 1: how clearly X, or its one large part, has communities. At 1/2 or under, that part is left whole.
        A value from about 0.2 to 0.8 is a close call. It is NaN in a model that release 0.1 stored.
    levels_ : list of Bunch
        Nested partitions, from coarse to fine. Each has ``labels``, ``n_communities``, ``chosen`` and ``stability``.
        The stability says how well independent runs find the level again, from 0 for chance to 1. A level numbers its
        communities by size, and has no noise. Under ``max_cluster_size`` the levels lead down to the result, which is
        the last. No other limit affects them.
    probabilities_ : ndarray of shape (n_nodes,)
        The confidence in each label, from 0 to 1. It is low on borders and for outliers, and 0 for noise. It ranks
        rows and is not calibrated; see :meth:`predict_proba`.
    n_components_ : int or None
        The width of the latent space in which a matrix of words was clustered. None if the rows were compared as given.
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

    levels_: list[Bunch]
    _tree: CommunityTree | None
    _has_known_labels: bool
    _n_unsearched: int  # how many of the last rows were placed without a search
    _rules = {
        **CommunityEstimator._rules,
        "n_clusters": NONE | COUNT,
        "min_cluster_size": NONE | SIZE,
        "max_cluster_size": NONE | SIZE,
        "overlap": BOOLEAN,
        "random_state": SEED,
        "memory": MEMORY,
    }
    __metadata_request__fit = {"attributes": True, "known_labels": True}

    def __init__(
        self,
        n_clusters: int | tuple[int, int] | None = None,
        *,
        min_cluster_size: float | None = None,
        max_cluster_size: float | None = None,
        overlap: bool = False,
        random_state: Any = 0,
        memory: Any = None,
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
            n_nearest=max(SCALES[-1], self.n_neighbors or 0),
            fewest_nearest=FAR_RANK,
            reads_node_weights=True,
            reads_neighbors=True,
            reads_signs=True,
            reads_layers=True,
            thins_dense_graphs=True,
            keeps_unrelated=self.n_clusters is not None,
            tries_latent_spaces=True,
            is_updated=True,
            orders_tables=True,
            orders_graphs=True,
        )

    def _read(self, X: Any, sample_weight: Any = None) -> FitInput:
        cache = Cache.of(self.memory, X, sample_weight, self._input_parameters(), self._requirements())
        return cache.recall(functools.partial(super()._read, X, sample_weight))._replace(cache=cache)

    def _size_limits(self, n_rows: float) -> SizeLimits:
        allows_noise = self.unassigned == "noise"
        return SizeLimits.of(self.n_clusters, self.min_cluster_size, self.max_cluster_size, allows_noise, n_rows)

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, attributes: Any = None, known_labels: Any = None
    ) -> "AutoCommunities":
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object, list of graphs or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
            It is never read, so a search that passes the true labels cannot leak them into the fit.
        sample_weight : array or series of shape (n_nodes,), optional
            How many times each row counts.
        attributes : array, sparse matrix or data frame with a row for each node, optional
            Features of the nodes, of any kind. They are used only if linked nodes tend to have similar features, and
            if they do not erase finer communities that the edges show. A community then need not be connected.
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

    def _find(self, data: FitInput, attributes: Any = None, known_labels: Any = None) -> AlgorithmOutput:
        weighed = data.weigh_by_counts(data.network)
        limits = self._size_limits(weighed.node_weights.sum())
        limits.check_feasible(weighed)
        known = data.read_known_labels(known_labels)
        features = None if attributes is None else read_node_features(attributes, data.nodes)

        options = self._options(data, limits, has_features=features is not None)
        data, result = self._search(data, options)
        searched = data.network
        if features is not None:
            searched, result = search_features(
                data, features, result, options, self._input_parameters(), self._requirements()
            )
        if limits.has_sizes:
            data = data.with_single_voter()
        network = data.weigh_by_counts(data.network)
        levels = [describe_level(level, network) for level in result.levels]
        chosen = result.tree
        if data.row_counts is not None:
            chosen = chosen.replace_rows(np.arange(network.n_rows), data.row_counts)
        tree = limits.cut_tree(chosen)
        random = np.random.default_rng(options.seed)
        labels = limits.enforce(data.weigh_by_counts(searched), chosen, tree.labels(), random)
        if data.previous is not None:
            kept = keep_unless_refuted(searched, data.previous, labels, result.voters)
            if data.previous.is_edited.any():  # the user's own edits come before the count that was first asked for
                limits = limits._replace(n_clusters=None)
            is_allowed = limits.allow(np.bincount(kept, network.row_weights))
            labels = kept if is_allowed else restore_edits(data.previous, kept, labels)
        has_known = bool(known.max() >= 0)
        if has_known:
            if not (self.n_clusters or self.min_cluster_size or self.max_cluster_size):
                levels, labels = mark_level_of_known(known, levels)
            labels = spread_known_labels(searched, labels, known)
        elif result.is_insignificant and self.n_clusters is None and self.max_cluster_size is None:
            warn(
                "No structure was found: chance explains the best partition of X, so it is left whole. levels_ holds "
                "the best candidates, and n_clusters forces a split."
            )
        if self.max_cluster_size is not None:
            levels = descend_to(labels, levels, network, result.stability_of, random)
        if self.unassigned == "noise":
            labels = mark_noise(searched, labels, known, limits.min_cluster_size or 2, network.row_weights)
        limits.warn_if_missed(labels, network.row_weights)

        fitted = {
            "levels_": levels,
            "evidence_": result.evidence,
            "probabilities_": compute_confidence(data.fitted, labels),
            "_tree": tree,
            "_has_known_labels": has_known,
            "_n_unsearched": 0,
        }
        communities = add_overlap(data.fitted, labels, self.n_neighbors) if self.overlap else labels
        return AlgorithmOutput(network.by_node(communities), fitted, data)

    def _options(self, data: FitInput, limits: SizeLimits, has_features: bool) -> Options:
        all_rows = data.weigh_by_counts(data.network).node_weights.sum()
        rows_per_weight = all_rows / data.network.node_weights.sum()  # over 1 under max_samples or decay
        return Options(
            n_neighbors=self.n_neighbors,
            n_clusters=limits.n_clusters,
            least=(limits.min_cluster_size or 0) / rows_per_weight,
            most=limits.most / rows_per_weight,
            seed=int(make_generator(self.random_state).integers(2**63)),
            keeps_to_graph=isinstance(data.fitted, FittedTable) and data.fitted.affinity != "knn",
            links_strays=self.unassigned == "attach",
            seeks_small_groups=bool(self.overlap) and self.n_clusters is None,
            draws_voters=data.previous is not None or bool(data.latent) or has_features,
            previous=None if data.previous is None else data.previous.columns,
            cache=data.cache,
        )

    def _search(self, data: FitInput, options: Options) -> tuple[FitInput, AutoResult]:
        """Search the input, and its latent spaces if it has any. Returns the best result, and the input behind it."""
        inputs = [data, *map(data.in_space_of, data.latent)]
        results = [search_communities(each.network, options) for each in inputs]
        best = choose_space(results, options) if data.latent else 0
        return inputs[best], results[best]

    @property
    def n_components_(self) -> int | None:
        """The width of the latent space in which words were compared, or None."""
        data = get_fitted_data(self)
        projection = data.preparation.projection if isinstance(data, FittedTable) else None
        return None if projection is None else int(projection["axes"].shape[1])

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, decay: float = 1.0) -> "AutoCommunities":
        """Add rows, or nodes and edges, to those that the model holds. Communities keep their ids.

        The first call is a fit. Afterwards ``labels_`` covers all that the model holds, in the order of
        ``node_names_``, and ``changes_`` tells what the call has changed.

        Parameters
        ----------
        X : array, sparse matrix, data frame or graph object
            If the model holds a table, pass more rows. They are encoded as those of the first call were, unless that
            had only a few. If it holds a graph, pass a graph object, an edge list or an adjacency matrix. Its weights
            are added to the held ones.
        y : ignored
        sample_weight : array or series with a value for each row or node of X, optional
            How many times each counts.
        decay : float, default=1
            From 0 to 1. The weight of the rows or edges that are held is first multiplied by this. Those that have
            fallen under 1% of their first weight are dropped, and so is a node that X has not named for as long.

        Returns
        -------
        self

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs(300, centers=[[0, 0], [9, 0]], random_state=0)
        >>> later, _ = make_blobs(100, centers=[[0, 30]], random_state=0)
        >>> AutoCommunities().partial_fit(X).partial_fit(later).changes_["change"].tolist()
        ['continued', 'continued', 'born']
        """
        check_values("partial_fit", {"decay": number(0, 1, "[]")}, {"decay": decay})
        if not self.__sklearn_is_fitted__():
            return self.fit(X, sample_weight=sample_weight)
        self._check_parameters()
        held = self._fitted_data
        with running(self.n_jobs, self.verbose):
            stage("Reading the input")
            batch = Batch(sample_weight, self._weight_unit, float(decay))
            if isinstance(held, FittedGraph):
                self._add_edges(held, X, batch)
            else:
                self._add_rows(held, X, batch)
        return self

    def _as_update(self, data: FitInput, previous: Previous) -> FitInput:
        data = data._replace(weight_unit=self._weight_unit, previous=previous)
        if isinstance(data.fitted, FittedGraph):
            return data
        return data._replace(
            n_features=self.n_features_in_,
            feature_names=getattr(self, "feature_names_in_", None),
            column_weights=data.column_weights or getattr(self, "column_weights_", None),
        )

    def _add_edges(self, held: FittedGraph, X: Any, batch: Batch) -> None:
        data = grow_graph(held, X, batch, self._input_parameters(), self._requirements())
        data = self._as_update(data, carry_by_name(self._result(), held.names, data.nodes.names))
        self._conclude(data, self._find(data))

    def _add_to_few_rows(self, held: FittedTable, early: EarlyRows, X: Any, batch: Batch) -> None:
        """The old encoding can say nothing of the new rows, so only the held ones carry their communities over."""
        given = held.read(in_memory(X), self)
        given = given._replace(matrix=given.matrix.toarray()) if sp.issparse(given.matrix) else given
        data = relearn_table(held, early, given, batch, self._input_parameters(), self._requirements())
        places = np.r_[remaining_rows(held, batch.decay), np.full(given.matrix.shape[0], -1)]
        data = self._as_update(data, carry_by_place(self._result(), places))
        self._conclude(data, self._find(data))

    def _add_rows(self, held: FittedTable, X: Any, batch: Batch) -> None:
        if held.is_reduced:
            raise ValueError(
                "partial_fit cannot add to a table that max_samples has reduced. Fit the whole table with "
                "warm_start=True, which keeps the ids too."
            )
        if held.points is None:
            raise ValueError(
                "partial_fit cannot add to a matrix of distances. Fit the whole matrix with warm_start=True, which "
                "keeps the ids too."
            )
        if self._early_rows is not None:
            self._add_to_few_rows(held, self._early_rows, X, batch)
            return
        new = held.locate(X, self)
        rows = remaining_rows(held, batch.decay)
        arrived = self._arrivals(new).prepend_fitted(rows, self.membership_)
        data = grow_table(new, batch, self._input_parameters(), self._requirements())
        data = self._as_update(data, carry_by_prediction(self._result(), arrived))
        n_unsearched = self._n_unsearched + len(new.known)
        if len(rows) == len(held.names) and self._may_extend(data, arrived, n_unsearched):
            self._conclude(data, self._extended(data, arrived, n_unsearched))
        else:
            data = localize(data)
            self._conclude(data, self._find(data))

    def _may_extend(self, data: FitInput, arrived: Arrivals, n_unsearched: int) -> bool:
        labels = strongest(arrived.membership)[data.network.rows]
        is_placed = labels >= 0
        if self._tree is None or not is_placed.any() or (self.unassigned == "attach" and not is_placed.all()):
            return False
        counts = data.weigh_by_counts(data.network).node_weights
        sizes = np.bincount(labels[is_placed], counts[is_placed])
        limits = self._size_limits(counts.sum())
        return limits.allow(sizes) and not needs_search(cast(FittedTable, data.fitted), n_unsearched)

    def _extended(self, data: FitInput, arrived: Arrivals, n_unsearched: int) -> AlgorithmOutput:
        """The new rows get the labels that ``predict`` gives them."""
        network = data.weigh_by_counts(data.network)
        labels = strongest(arrived.membership)
        levels = [
            Bunch(**{**level, "labels": renumber(level.labels[arrived.hosts], network.row_weights)})
            for level in self.levels_
        ]
        fitted = {
            "levels_": levels,
            "evidence_": self.evidence_,
            "probabilities_": compute_confidence(data.fitted, labels),
            "_tree": self._stored_tree().replace_rows(arrived.hosts, network.row_weights),
            "_n_unsearched": n_unsearched,
        }
        communities = add_overlap(data.fitted, labels, self.n_neighbors) if self.overlap else labels
        return AlgorithmOutput(network.by_node(communities), fitted)

    def recut(self, n_clusters: int) -> "AutoCommunities":
        """Cut the fitted tree into another number of communities, without a new search.

        Parameters
        ----------
        n_clusters : int
            The number of communities. Cuts are nested: a finer one only divides the communities of a coarser one.

        Returns
        -------
        model : AutoCommunities
            A fitted copy with the same parameters, so a later fit or update is not held to this count. Noise stays
            noise. The tree knows nothing of :meth:`join`, :meth:`split` or ``known_labels``, so they are dropped, the
            last with a warning. Communities keep their ids under ``warm_start=True``, or after :meth:`partial_fit` or
            :meth:`join`. Otherwise they are numbered from 0 again.

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import AutoCommunities
        >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
        >>> model.n_communities_, model.recut(2).n_communities_
        (4, 2)
        """
        tree = self._stored_tree()
        check_values("recut", {"n_clusters": integer(1)}, {"n_clusters": n_clusters})
        if n_clusters > len(self._labels):
            raise ValueError(f"{len(self._labels)} rows are too few for n_clusters={n_clusters}. Lower it.")
        model = self._copy()
        if n_clusters == self.n_communities_ and not len(self._history.edited):
            return model
        if self._has_known_labels:
            warn("recut does not keep the known_labels of the fit. To keep them, fit again with n_clusters.")
        limits = self._size_limits(tree.sizes.sum())._replace(n_clusters=(n_clusters, n_clusters))
        model._tree = limits.cut_tree(tree)
        weights = self._fitted_data.row_counts
        columns = renumber(np.where(self._labels < 0, -1, model._tree.labels()), weights)
        previous = Previous.on_same_rows(self._result()) if self.warm_start or self._history.keeps_ids else None
        result = assign_ids(columns, self._membership(columns), previous)
        model._adopt(_change_history(result, edited=np.empty(0, np.intp)))  # a new cut undoes all edits
        if model.n_communities_ < n_clusters:
            _warn_of_few_leaves(model.n_communities_, n_clusters)
        else:
            limits.warn_if_missed(model._result().columns, weights)
        return model

    def split(self, community: int, n_clusters: int | None = None) -> "AutoCommunities":
        """Divide one community along the fitted tree, without a new search.

        Parameters
        ----------
        community : int
            Its id. Its largest part keeps it, and the others get new ids.
        n_clusters : int, optional
            The number of parts. By default, as many as the next finer level in ``levels_`` has, or two.

        Returns
        -------
        model : AutoCommunities
            A fitted copy, in which every other row has the label that it had.

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> model = AutoCommunities().fit(X)
        >>> model.split(0, n_clusters=2).community_ids_.tolist()
        [0, 1, 2]
        """
        tree = self._stored_tree()
        rules = {"community": integer(0), "n_clusters": NONE | integer(1)}
        check_values("split", rules, {"community": community, "n_clusters": n_clusters})
        self._require_ids(np.array([community]))
        weights = self._fitted_data.row_counts
        rows = np.flatnonzero((self._labels == community) & ~self._has_zero_weight())
        counts = (len(np.unique(level.labels[rows])) for level in self.levels_)
        wanted = n_clusters or next((count for count in counts if count > 1), 2)
        least = self._size_limits(tree.sizes.sum()).min_cluster_size or 0
        parts = renumber(tree.restrict_to(rows, weights).cut_into(wanted, least).labels())
        if parts.max() + 1 < wanted:
            _warn_of_few_leaves(parts.max() + 1, wanted)
        labels = self._labels.copy()
        labels[rows] = np.where(parts == 0, community, self._history.n_ids - 1 + parts)
        return self._edited(labels, np.unique(labels[rows]), self._history.keeps_ids)

    def join(self, communities: Any) -> "AutoCommunities":
        """Make one community of several, without a new search. Later updates and warm refits keep them together.

        Parameters
        ----------
        communities : sequence of int
            Their ids. The joined community gets the lowest, and the others are never used again.

        Returns
        -------
        model : AutoCommunities
            A fitted copy, in which every other row has the label that it had.

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import AutoCommunities
        >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
        >>> model.join([1, 2]).community_ids_.tolist()
        [0, 1, 3]
        """
        check_is_fitted(self)
        ids = np.unique(list(communities)) if np.iterable(communities) else np.empty(0)
        if ids.dtype.kind not in "iu" or len(ids) < 2:
            raise ValueError(f"join needs the ids of two or more communities, as in join([2, 5]). Got {communities!r}.")
        self._require_ids(ids)
        ids = ids.astype(np.intp)
        return self._edited(np.where(np.isin(self._labels, ids), ids[0], self._labels), ids[:1], keeps_ids=True)

    def _require_ids(self, ids: Array) -> None:
        unknown = np.setdiff1d(ids, self.community_ids_)
        if len(unknown):
            raise ValueError(f"There is no community {unknown[0]}. The ids are {quoted(self.community_ids_.tolist())}.")

    def _edited(self, labels: Array, edited: Array, keeps_ids: bool) -> "AutoCommunities":
        """A copy whose rows have these ids."""
        ids = np.unique(labels[labels >= 0])
        columns = to_columns(labels, ids)
        result = succeed(Previous.on_same_rows(self._result()), columns, self._membership(columns), ids)
        model = self._copy()
        model._adopt(_change_history(result, edited=np.union1d(result.history.edited, edited), keeps_ids=keeps_ids))
        return model

    def _stored_tree(self) -> CommunityTree:
        check_is_fitted(self)
        if self._tree is None:
            raise ValueError("This model was saved without its tree. Please refit it.")
        return self._tree

    def _has_zero_weight(self) -> Array:
        """Whether each row has weight 0, and so is placed by the vote of the others and not by the tree."""
        rows, _ = self._fitted_data.zero_weight_votes(noise=None)
        return np.isin(np.arange(len(self._labels)), rows)

    def _membership(self, columns: Array) -> Sparse:
        return add_overlap(self._fitted_data, columns, self.n_neighbors) if self.overlap else one_hot(columns)

    def _adopt(self, result: Result) -> None:
        data = self._fitted_data
        columns = result.columns
        levels = [Bunch(**{**level, "chosen": is_same_partition(level, columns)}) for level in self.levels_]
        result = label_zero_weight_rows(data, result, self._noise_rule(result.labels, self.eps_))
        self._set_fitted(None, result, levels_=levels, probabilities_=compute_confidence(data, result.labels))


def _change_history(result: Result, **fields: Any) -> Result:
    return result._replace(history=result.history._replace(**fields))


def _warn_of_few_leaves(n_found: int, n_clusters: int) -> None:
    warn(
        f"The fitted tree gives only {n_found} communities for n_clusters={n_clusters}. Fit with n_clusters, which "
        "builds a finer tree, or lower min_cluster_size."
    )
