"""What all estimators share: the steps of a fit, its results, and their use on new data."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.degenerate import warn_if_degenerate
from skcommunity._fitted.memberships import finish, members_by_name
from skcommunity._fitted.placement import Communities, Placement, fitted_data, place, with_uncounted_placed
from skcommunity._fitted.soft import exemplars_of, soft_memberships
from skcommunity._fitted.summary import summarize
from skcommunity._fitted.voting import NoiseRule
from skcommunity._graph.network import Network
from skcommunity._graph_estimator import GraphEstimator
from skcommunity._input.containers import is_pandas
from skcommunity._input.read import EDGE_AFFINITIES, TABLE_AFFINITIES
from skcommunity._input.side_data import read_sample_weight
from skcommunity._reading import Data
from skcommunity._utils.output import output_container
from skcommunity._utils.parameters import ENDPOINTS, NONE, Rule, integer, one_of, parameter_defaults
from skcommunity._utils.threads import running, stage
from skcommunity._utils.typing import Array, Sparse

Self = TypeVar("Self", bound="CommunityEstimator")

_DENSE_COMMUNITIES = 100  # beyond this, a dense matrix of memberships would be nearly all zeros


class Found(NamedTuple):
    """What an algorithm found."""

    communities: Array | Sparse  # the nodes' labels, with -1 for those left over, or their memberships
    attributes: dict[str, Any]  # the fitted attributes that only this algorithm has


def label_attributes(labels: Array, membership: Sparse) -> dict[str, Any]:
    return {"labels_": labels, "membership_": membership, "n_communities_": membership.shape[1]}


class CommunityEstimator(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, GraphEstimator):
    """A subclass adds its parameters and their rules, and implements ``_find``."""

    _rules: ClassVar[dict[str, Rule]] = {
        **GraphEstimator._rules,
        "affinity": one_of("auto", "precomputed", *TABLE_AFFINITIES, *EDGE_AFFINITIES, "bipartite"),
        "weight": NONE | Rule("a name", lambda value: isinstance(value, str)) | integer(0),
        "endpoints": ENDPOINTS,
        "unassigned": one_of("attach", "noise"),
    }

    def __init__(self, *, unassigned: str, weight: str | int | None, endpoints: Any, **reading: Any) -> None:
        super().__init__(**reading)
        self.unassigned = unassigned
        self.weight = weight
        self.endpoints = endpoints

    def _find(self, data: Data) -> Found:
        """Run the algorithm. It changes nothing on the estimator."""
        raise NotImplementedError

    def fit(self: Self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the communities.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            A table or a graph; see ``affinity``.
        y : ignored
        sample_weight : array or series of shape (n_nodes,), optional
            How many times each row counts. A series is matched by name.

        Returns
        -------
        self
        """
        return self._fit(X, sample_weight, self._find)

    def _fit(self: Self, X: Any, sample_weight: Any, find: Callable[[Data], Found]) -> Self:
        self._check_parameters()
        with running(self.n_jobs, self.verbose):
            data = self._read(X, sample_weight)
            found = find(data)
            stage("Labelling")
            labels, membership = finish(data.network, found.communities, self.unassigned == "attach")
            labels, membership = with_uncounted_placed(data.fitted, self._communities(labels, membership, data.eps))
        self._warn_if_ruined(data.network, labels)
        self._set_fitted(data.attributes() | found.attributes | label_attributes(labels, membership))
        return self

    def _warn_if_ruined(self, network: Network, labels: Array) -> None:
        warn_if_degenerate(network, labels, self.get_params(deep=False), parameter_defaults(type(self)))

    def _communities(self, labels: Array, membership: Sparse, eps: float | None) -> Communities:
        return Communities(labels, membership, NoiseRule(labels, eps) if self.unassigned == "noise" else None)

    def _place(self, X: Any) -> Placement:
        data = fitted_data(self)
        with running(self.n_jobs):
            new = data.locate(X, self._fitted_format())
            return place(new, self._communities(self.labels_, self.membership_, self.eps_))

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
            nodes' links to the fitted ones, or a graph object or edge list that names both. The labels then follow
            its nodes, which for an edge list are sorted.

        Returns
        -------
        labels : ndarray of shape (n_rows,)
            -1 where nothing links a row to a community.
        """
        return self._place(X).labels

    def predict_proba(self, X: Any) -> Array | Sparse:
        """Give soft memberships, which pass smoothly between communities that touch.

        Parameters
        ----------
        X : as for :meth:`predict`

        Returns
        -------
        shares : ndarray or sparse array of shape (n_rows, n_communities)
            Rows sum to 1, or to 0 for noise, and the largest is that of :meth:`predict`. For a graph they follow a
            node's weight into each community. Sparse above 100 communities.
        """
        placement = self._place(X)
        with running(self.n_jobs):
            shares = soft_memberships(placement, self.membership_, exemplars_of(self._fitted_data, self.labels_))
        return shares.toarray() if self.n_communities_ <= _DENSE_COMMUNITIES else shares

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
        new, membership = self._place(X)
        return self._as_features(membership, X, new.names)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array | Sparse:
        """Fit, and give the memberships of the training data as :meth:`transform` does."""
        self.fit(X, y, **fit_params)
        if self.affinity == "bipartite":
            return self.transform(X)  # a matrix gives a row for each of its own, as a Pipeline needs
        return self._as_features(self.membership_.copy(), X, self.node_names_)

    def _as_features(self, membership: Sparse, X: Any, names: Array | None) -> Any:
        container = output_container(self)
        if container == "default" and self.n_communities_ > _DENSE_COMMUNITIES:
            return membership
        features = membership.toarray()
        if container != "pandas" or names is None:
            return features
        import pandas as pd

        is_own_index = is_pandas(X) and np.array_equal(X.index.to_numpy(), names)
        return pd.DataFrame(features, index=X.index if is_own_index else pd.Index(names, tupleize_cols=False))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Judge the communities without labels; higher is better.

        For a graph this is modularity. For a table it is a normalised modularity on the links to each row's 10
        nearest fitted rows, weighed against splitting off a mere island. It is comparable across ``eps``.

        Parameters
        ----------
        X : as for :meth:`predict`
        y : ignored
        sample_weight : array or series of shape (n_rows,), optional
            How many times each row's links count.

        Returns
        -------
        score : float
            At most 1. One community, or only noise, scores 0.
        """
        placement = self._place(X)
        placement.new.warn_if_fold()
        weights = read_sample_weight(sample_weight, placement.nodes)
        return placement.new.score(self.labels_, placement.labels, weights)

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
