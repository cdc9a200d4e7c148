"""What all estimators share: the steps of a fit, its results, and their use on new data."""

import functools
from typing import Any, ClassVar, TypeVar

from sklearn import get_config
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.degenerate import warn_if_degenerate
from skcommunity._fitted.memberships import finish, members_by_name
from skcommunity._fitted.placement import place
from skcommunity._fitted.summary import summarize
from skcommunity._graph.network import Network
from skcommunity._input.read import EDGE_AFFINITIES, TABLE_AFFINITIES
from skcommunity._reader import GraphReader
from skcommunity._utils.parameters import Rule, one_of
from skcommunity._utils.threads import running, stage
from skcommunity._utils.typing import Array, Sparse

Self = TypeVar("Self", bound="CommunityEstimator")

_DENSE_COMMUNITIES = 100  # beyond this, a dense matrix of memberships would be nearly all zeros


class CommunityEstimator(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, GraphReader):
    """A subclass adds its parameters and their rules, and implements ``_find``."""

    _rules: ClassVar[dict[str, Rule]] = {
        **GraphReader._rules,
        "affinity": one_of("auto", "precomputed", *TABLE_AFFINITIES, *EDGE_AFFINITIES),
        "unassigned": one_of("attach", "noise"),
    }

    def __init__(self, *, unassigned: str, **reading: Any) -> None:
        super().__init__(**reading)
        self.unassigned = unassigned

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
            found = self._find(network, **side_data)
            stage("Labelling")
            self.labels_, self.membership_ = finish(network, found, self.unassigned == "attach")
        self.n_communities_ = self.membership_.shape[1]
        warn_if_degenerate(self, network)
        return self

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
        return members_by_name(self.membership_, self.node_names_)

    @functools.cached_property
    def outlier_scores_(self) -> Array:
        """How far each row lies outside its community, from 0 to 1."""
        check_is_fitted(self)
        return self._fitted_data.outlier_scores(self.labels_)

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
        return place(self, X).labels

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
        return self._as_features(place(self, X).membership)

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
        placement = place(self, X)
        return placement.new.score(self.labels_, placement.labels)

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
