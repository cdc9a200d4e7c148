"""The part of AutoCommunities that cuts its tree: to the sizes asked for in a fit, and again afterwards."""

from typing import Any, TypeVar

import numpy as np
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from skcommunity._auto.labels import confidence, overlapping
from skcommunity._auto.sizes import SizeLimits, even_pieces
from skcommunity._base import CommunityEstimator
from skcommunity._fitted.ids import Previous, Result, identified, succeeding, to_columns
from skcommunity._fitted.predict import with_uncounted_placed
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import one_hot
from skcommunity._graph.labels import label_of_groups, renumber
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._persistence.state import DERIVED_ATTRIBUTES
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import NONE, check_values, integer, quoted, warn

Self = TypeVar("Self", bound="TreeEstimator")


class TreeEstimator(CommunityEstimator):
    """A subclass has these parameters, and its fit gives ``_tree``, ``levels_`` and ``_has_known_labels``."""

    n_clusters: int | None
    min_cluster_size: int | None
    max_cluster_size: int | None
    overlap: bool
    levels_: list[Bunch]
    _tree: CommunityTree | None
    _has_known_labels: bool

    def _check_sizes(self, network: Network) -> None:
        n_rows = network.masses.sum()
        least = self.min_cluster_size or 1
        most = self.max_cluster_size or np.inf
        if (self.n_clusters or 1) * least > max(n_rows, network.n_rows):
            raise ValueError(
                f"n_samples={network.n_rows} is too few for n_clusters={self.n_clusters} and "
                f"min_cluster_size={self.min_cluster_size}. Lower them."
            )
        if most < least or (self.n_clusters or np.inf) * most < n_rows:
            raise ValueError(
                f"max_cluster_size={most} is too small for n_clusters={self.n_clusters} and "
                f"min_cluster_size={self.min_cluster_size} on {n_rows:g} rows. Raise it."
            )

    def _cut_to_size(self, tree: CommunityTree) -> CommunityTree:
        least = self.min_cluster_size or 0
        if self.n_clusters is not None:
            tree = tree.cut_into(self.n_clusters, least)
        elif least and self.unassigned == "attach":
            whole = tree.uncut()
            tree = whole.with_cuts(whole.next_cuts(tree.ranking[tree.is_cut[tree.ranking]], least).edges)
        return tree if self.max_cluster_size is None else tree.capped(self.max_cluster_size, least)

    def _size_limits(self) -> SizeLimits:
        becomes_noise = self.unassigned == "noise" and self.n_clusters is None
        least = 0 if becomes_noise else self.min_cluster_size or 0
        return SizeLimits(self.n_clusters, least, self.max_cluster_size or np.inf)

    def _fitted_to_sizes(self, network: Network, chosen: CommunityTree, labels: Array) -> Array:
        """``labels``, unless the tree had no cut of the sizes asked for. A table is then cut into even pieces."""
        limits = self._size_limits()
        has_sizes = self.min_cluster_size or self.max_cluster_size
        if not has_sizes or limits.allow(np.bincount(labels, network.row_weights)):
            return labels
        if not isinstance(network, TableNetwork):  # the pieces of a graph would not be connected
            return labels
        pieces = even_pieces(network, network.by_node(chosen.labels()), limits)
        return labels if pieces is None else network.by_row(pieces)

    def _warn_of_missed_sizes(self, labels: Array, weights: Array | None) -> None:
        sizes = np.bincount(labels + 1, weights)[1:]
        if self.n_clusters not in (None, np.count_nonzero(sizes)):
            warn(
                f"Found {np.count_nonzero(sizes)} communities for n_clusters={self.n_clusters}: parts that share "
                "no edge stay apart, equal rows stay together, and sizes and known labels come first. "
                "unassigned='noise' sets isolated nodes aside."
            )
        if sizes.max(initial=0) > (self.max_cluster_size or np.inf):
            warn(
                f"A community has {sizes.max():g} rows, over max_cluster_size={self.max_cluster_size}: equal rows stay "
                "together, and min_cluster_size and known labels come first."
            )

    def recut(self: Self, n_clusters: int) -> Self:
        """Cut the fitted tree into another number of communities, without a new search.

        Parameters
        ----------
        n_clusters : int
            The number of communities. Cuts are nested: a finer one only divides the communities of a coarser one.

        Returns
        -------
        model : AutoCommunities
            A fitted copy. Noise stays noise. The tree knows nothing of :meth:`join`, :meth:`split` or ``known_labels``,
            so they are dropped, the last with a warning. Communities keep their ids under ``warm_start=True``, or
            after :meth:`partial_fit` or :meth:`join`. Otherwise they are numbered from 0 again.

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
        model.n_clusters = n_clusters
        if n_clusters == self.n_communities_:
            return model
        if self._has_known_labels:
            warn("recut does not keep the known_labels of the fit. To keep them, fit again with n_clusters.")
        model._tree = model._cut_to_size(tree)
        weights = self._fitted_data.weights
        columns = renumber(np.where(self._labels < 0, -1, model._tree.labels()), weights)
        previous = Previous.on_same_rows(self._result()) if self.warm_start or self._history.keeps_ids else None
        result = identified(columns, self._membership(columns), previous)
        model._adopt(_with_history(result, edited=np.empty(0, np.intp)))  # a new cut undoes all edits
        if model.n_communities_ < n_clusters:
            _warn_of_few_leaves(model.n_communities_, n_clusters)
        else:
            model._warn_of_missed_sizes(model._result().columns, weights)
        return model

    def split(self: Self, community: int, n_clusters: int | None = None) -> Self:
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
        weights = self._fitted_data.weights
        rows = np.flatnonzero((self._labels == community) & ~self._is_uncounted())
        counts = (len(np.unique(level.labels[rows])) for level in self.levels_)
        wanted = n_clusters or next((count for count in counts if count > 1), 2)
        parts = renumber(tree.of_rows(rows, weights).cut_into(wanted, self.min_cluster_size or 0).labels())
        if parts.max() + 1 < wanted:
            _warn_of_few_leaves(parts.max() + 1, wanted)
        labels = self._labels.copy()
        labels[rows] = np.where(parts == 0, community, self._history.n_ids - 1 + parts)
        return self._edited(labels, np.unique(labels[rows]), self._history.keeps_ids)

    def join(self: Self, communities: Any) -> Self:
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

    def _edited(self: Self, labels: Array, edited: Array, keeps_ids: bool) -> Self:
        """A copy whose rows have these ids."""
        ids = np.unique(labels[labels >= 0])
        columns = to_columns(labels, ids)
        result = succeeding(Previous.on_same_rows(self._result()), columns, self._membership(columns), ids)
        model = self._copy()
        model._adopt(_with_history(result, edited=np.union1d(result.history.edited, edited), keeps_ids=keeps_ids))
        return model

    def _stored_tree(self) -> CommunityTree:
        check_is_fitted(self)
        if self._tree is None:
            raise ValueError("This model was saved without its tree. Please refit it.")
        return self._tree

    def _copy(self: Self) -> Self:
        """It shares the fitted data, which nothing changes, and not what was derived from the labels."""
        model = object.__new__(type(self))
        model.__dict__ = {name: value for name, value in vars(self).items() if name not in DERIVED_ATTRIBUTES}
        return model

    def _is_uncounted(self) -> Array:
        """Whether each row has weight 0, and so is placed by the vote of the others and not by the tree."""
        rows, _ = self._fitted_data.uncounted_votes(noise=None)
        return np.isin(np.arange(len(self._labels)), rows)

    def _membership(self, columns: Array) -> Sparse:
        return overlapping(self._fitted_data, columns, self.n_neighbors) if self.overlap else one_hot(columns)

    def _adopt(self, result: Result) -> None:
        data = self._fitted_data
        columns = result.columns
        levels = [Bunch(**{**level, "chosen": _is_same(level, columns)}) for level in self.levels_]
        result = with_uncounted_placed(data, result, self._noise_rule(result.labels, self.eps_))
        self.__dict__.update(
            result.attributes(self._sample_labels is not None),
            levels_=levels,
            probabilities_=confidence(data, result.labels),
        )


def _with_history(result: Result, **fields: Any) -> Result:
    return result._replace(history=result.history._replace(**fields))


def _is_same(level: Bunch, labels: Array) -> bool:
    if level.n_communities != labels.max() + 1:
        return False
    is_placed = labels >= 0
    own = level.labels[is_placed]
    return bool(np.array_equal(label_of_groups(own, labels[is_placed])[own], labels[is_placed]))


def _warn_of_few_leaves(n_found: int, n_clusters: int) -> None:
    warn(
        f"The fitted tree gives only {n_found} communities for n_clusters={n_clusters}. Fit with n_clusters, which "
        "builds a finer tree, or lower min_cluster_size."
    )
