"""What all estimators share: the steps of a fit, its results, and their use on new data."""

import functools
import inspect
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.memberships import finish, strongest
from skcommunity._fitted.placement import NewNodes, merge_known, nodes_by_links, nodes_by_name, vote, votes_by_distance
from skcommunity._fitted.summary import summarize
from skcommunity._graph.csr import REFERENCE_NEIGHBORS, Graph, Network
from skcommunity._graph.modularity import Judge
from skcommunity._graph.ordering import localized
from skcommunity._input.adjacency import check_adjacency
from skcommunity._input.frames import is_frame
from skcommunity._input.matrices import read_matrix
from skcommunity._input.read import EDGE_AFFINITIES, TABLE_AFFINITIES, read_named_graph
from skcommunity._reader import GraphReader, NewRows
from skcommunity._utils.parameters import Rule, one_of
from skcommunity._utils.threads import running, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn

Self = TypeVar("Self", bound="CommunityEstimator")

_DENSE_COMMUNITIES = 100


class Placed(NamedTuple):
    membership: Sparse
    new: NewRows | NewNodes


class CommunityEstimator(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, GraphReader):
    """A subclass adds its parameters and their rules, and implements ``_find``."""

    unassigned: str

    _rules: ClassVar[dict[str, Rule]] = {
        **GraphReader._rules,
        "affinity": one_of("auto", "precomputed", *TABLE_AFFINITIES, *EDGE_AFFINITIES),
        "unassigned": one_of("attach", "noise"),
    }
    # The subclass's parameters that can ruin a result, and how to move each to get more communities.
    _finer: ClassVar[dict[str, str]] = {}

    def _repays_ordering(self) -> bool:
        """Whether the algorithm reads the graph often enough to repay putting its nodes in order."""
        return False

    def _find(self, network: Network, **side_data: Any) -> Array | Sparse:
        """The nodes' labels (-1 for those left over), or their memberships."""
        raise NotImplementedError

    def fit(self: Self, X: Any, y: Any = None) -> Self:
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored

        Returns
        -------
        self
        """
        return self._fit(X)

    def _fit(self: Self, X: Any, **side_data: Any) -> Self:
        self._start_fit()
        with running(self.n_jobs, self.verbose):
            network = self._read(X)
            network = localized(network) if self._repays_ordering() else network
            found = self._find(network, **side_data)
            stage("Labelling")
            self.labels_, self.membership_ = finish(network, found, self.unassigned == "attach")
        self.n_communities_ = self.membership_.shape[1]
        self._warn_if_degenerate(network)
        return self

    def _warn_if_degenerate(self, network: Network) -> None:
        is_table = self._table is not None
        finer = {**({"eps": "lower", "n_neighbors": "lower"} if is_table else {}), **self._finer}
        defaults = inspect.signature(type(self).__init__).parameters
        chosen = {
            name: way
            for name, way in finer.items()
            if name in defaults and getattr(self, name) != defaults[name].default
        }
        if not chosen:
            return
        labels = self.labels_ if is_table else self.labels_[network.by_row(network.graph.degrees > 0)]
        if len(labels) < 20:
            return
        sizes = np.bincount(labels + 1, minlength=2)[1:]
        if sizes.max() >= 0.98 * len(labels):
            outcome = "collapsed into one community"
        elif sizes[sizes >= 3].sum() < 0.25 * len(labels) or (is_table and np.mean(network.graph.degrees < 2) > 0.75):
            outcome = "shattered into noise or tiny communities"
            chosen = {name: "higher" if way == "lower" else "lower" for name, way in chosen.items()}
        else:
            return
        advice = " or ".join(f"a {way} {name} than {getattr(self, name)!r}" for name, way in chosen.items())
        warn(f"The result {outcome}. Try {advice}, or the defaults, which adapt to the data.")

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return int(self.n_communities_)

    @functools.cached_property
    def communities_(self) -> list[Array]:
        """The members of each community, by name."""
        check_is_fitted(self)
        return self._members(self.membership_)

    def _members(self, cover: Sparse) -> list[Array]:
        columns = cover.tocsc()
        return np.split(self.node_names_[columns.indices], columns.indptr[1:])[:-1]

    def _read_new_nodes(self, X: Any) -> NewNodes:
        if named := read_named_graph(X, self.affinity):
            assert named.names is not None
            return nodes_by_name(self.node_names_, named.names, check_adjacency(named.matrix).matrix)
        links = self._align_columns(X) if is_frame(X) else read_matrix(X)
        if links.shape[1] != len(self.node_names_):
            raise ValueError(
                f"X has {links.shape[1]} features, but {type(self).__name__} is expecting {len(self.node_names_)} "
                "features as input: one column for each fitted node, holding the new nodes' links to it."
            )
        return nodes_by_links(self.affinity_matrix_, check_adjacency(links).matrix)

    def _vote_on_rows(self, new: NewRows) -> Sparse:
        assert self._table is not None
        rows = self._table["rows"]
        if new.known.min() >= 0:
            return self.membership_[:0]
        nearest = self._nearest_nodes(new.unknown(), REFERENCE_NEIGHBORS)
        if self.unassigned == "noise":
            placed, first = self.labels_[rows] >= 0, nearest.indices[:, 0]
            reach = self.eps_ if self._table["affinity"] == "epsilon" else self._table["k_distances"][first]
            nearest.indices[~placed[first] | (nearest.distances[:, 0] > reach)] = -1
        return vote(votes_by_distance(nearest, len(rows)), self.membership_[rows])

    def _place(self, X: Any) -> Placed:
        check_is_fitted(self)
        new: NewRows | NewNodes
        with running(self.n_jobs):
            if self._table is None:
                new = self._read_new_nodes(X)
                votes = vote(new.links[new.known < 0], self.membership_)
            else:
                new = self._read_new_rows(X)
                votes = self._vote_on_rows(new)
        return Placed(merge_known(new.known, self.membership_, votes), new)

    def predict(self, X: Any) -> Array:
        """Give new rows or nodes a fitted community. The training data gets ``labels_``.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            After a table: more rows, which their nearest fitted rows vote on. After a graph: a matrix of the new
            nodes' links to the fitted ones, or a graph object or edge list that names both.

        Returns
        -------
        labels : ndarray of shape (n_rows,)
            -1 where nothing links a row to a community.
        """
        return strongest(self._place(X).membership)

    def transform(self, X: Any) -> Array | Sparse:
        """Give each row's strength in each community, as features.

        Parameters
        ----------
        X : as for :meth:`predict`

        Returns
        -------
        memberships : ndarray or sparse array of shape (n_rows, n_communities)
            Rows sum to 1, or to 0 for noise. Sparse above 100 communities, unless ``set_output`` asks for a frame.
        """
        return self._as_features(self._place(X).membership)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array | Sparse:
        """Fit, and give the memberships of the training data as :meth:`transform` does."""
        return self._as_features(self.fit(X, y, **fit_params).membership_.copy())

    def _as_features(self, membership: Sparse) -> Array | Sparse:
        container = getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])
        is_dense = container != "default" or self.n_communities_ <= _DENSE_COMMUNITIES
        return membership.toarray() if is_dense else membership

    def score(self, X: Any, y: Any = None) -> float:
        """Judge the communities without labels; higher is better.

        For a graph this is modularity. For a table it is a normalised modularity on the links to each row's 10
        nearest fitted rows, which is comparable across ``eps``.

        Parameters
        ----------
        X : as for :meth:`predict`
        y : ignored

        Returns
        -------
        score : float
            At most 1. One community, or only noise, scores 0.
        """
        membership, new = self._place(X)
        if isinstance(new, NewRows):
            judge = Judge(self._reference_links(new), len(self.labels_), weighted=False)
            return judge.terms(self.labels_, strongest(membership)).separation
        return Judge(Graph.from_csr(new.links), len(self.labels_)).terms(self.labels_, strongest(membership)).modularity

    def summary(self, n_central: int = 3) -> dict[str, Any]:
        """Describe each community in one row. Pass the result to ``pandas.DataFrame`` or ``polars.DataFrame``.

        Parameters
        ----------
        n_central : int, default=3
            How many members to name.

        Returns
        -------
        columns : dict
            ``community``; ``size``; ``density``, the share of its pairs that are linked; ``conductance``, the weight
            that leaves it over the smaller of its own and the rest's total; and ``central_members``, those with
            the most weight inside it.
        """
        check_is_fitted(self)
        return summarize(self.affinity_matrix_, self.membership_, self.node_names_, n_central)
