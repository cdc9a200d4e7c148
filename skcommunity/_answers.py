"""What every fitted estimator offers: its results, and their use on new data."""

import functools
from typing import Any, cast

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.ids import History, Result, list_changes, members_by_name, summarize
from skcommunity._fitted.predict import (
    Arrivals,
    Communities,
    Placement,
    arrivals,
    exemplars_of,
    fitted_data,
    node_typicality,
    place,
    row_typicality,
    soft_memberships,
)
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import NoiseRule
from skcommunity._graph_estimator import GraphEstimator
from skcommunity._input.containers import is_lazy, is_pandas
from skcommunity._input.detect import is_reduced_on_cluster
from skcommunity._input.tables import read_sample_weight
from skcommunity._lazy_results import LazyLabels, lazily, lazy_table
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import output_container

_DENSE_COMMUNITIES = 100  # beyond this, a dense matrix of memberships would be nearly all zeros


class AnsweringEstimator(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, GraphEstimator):
    """A subclass has these parameters, and its ``fit`` sets the attributes of a ``Data`` and of a ``Result``."""

    unassigned: str
    max_samples: int | None

    labels_ = LazyLabels()
    _history: History
    _lazy_table: Any = None  # the Dask table of a fit under max_samples; it is not pickled
    _sample_labels: Array | None = None  # those of its representatives

    @property
    def _labels(self) -> Array:
        """Of the rows that the model holds. They are ``labels_``, unless that is lazy."""
        return cast(Array, self.labels_) if self._sample_labels is None else self._sample_labels

    def _works_on_cluster(self, X: Any) -> bool:
        return is_reduced_on_cluster(X, self._input_parameters())

    def _answers_lazily(self, X: Any) -> bool:
        data = fitted_data(self)
        return isinstance(data, FittedTable) and not is_lazy(data.points) and self._works_on_cluster(X)

    def _result(self) -> Result:
        return Result(self._labels, self.membership_, self.community_ids_, self._history)

    def _noise_rule(self, labels: Array, eps: float | None) -> NoiseRule | None:
        return NoiseRule(labels, eps) if self.unassigned == "noise" else None

    def _communities(self) -> Communities:
        return Communities(self._labels, self.membership_, self._noise_rule(self._labels, self.eps_))

    def _place(self, X: Any) -> Placement:
        data = fitted_data(self)
        with running(self.n_jobs):
            return place(data.locate(X, self), self._communities(), self.community_ids_)

    def _arrivals(self, new: NewRows) -> Arrivals:
        return arrivals(new, self._communities(), self.n_neighbors_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "membership_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return int(self.n_communities_)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name each column of :meth:`transform` by the estimator and the community's id, as in "leiden7".

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import AutoCommunities
        >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
        >>> model.get_feature_names_out()[:2].tolist()
        ['autocommunities0', 'autocommunities1']
        """
        super().get_feature_names_out(input_features)  # for scikit-learn's checks of the fit and of the features
        return np.array([f"{type(self).__name__.lower()}{community}" for community in self.community_ids_], object)

    @functools.cached_property
    def changes_(self) -> dict[str, Any]:
        """What became of each community since the fit before."""
        check_is_fitted(self)
        return list_changes(self._result())

    @functools.cached_property
    def communities_(self) -> list[Array]:
        """The members of each community, by name."""
        check_is_fitted(self)
        return members_by_name(self.membership_, self.node_names_)

    @functools.cached_property
    def outlier_scores_(self) -> Array:
        """How far each row lies outside its community, from 0 to 1."""
        check_is_fitted(self)
        return self._fitted_data.outlier_scores(self._labels)

    def predict(self, X: Any) -> Any:
        """Place new rows or nodes in the fitted communities. The training data gets ``labels_``.

        Parameters
        ----------
        X : array, sparse matrix, data frame, graph object or Dask collection
            If the model was fitted on a table, pass more rows. Each gets the community of its nearest fitted rows.
            If it was fitted on a graph, pass a matrix of the new nodes' links to the fitted ones, or a graph object
            or edge list that names both. There is then one label for each node that X names, in the graph's order,
            or in sorted order for an edge list.

        Returns
        -------
        labels : ndarray of shape (n_rows,)
            -1 where nothing links a row to a community.

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> model = AutoCommunities().fit(X)
        >>> model.predict([[1, 0], [8, 1]]).tolist()
        [0, 1]
        """
        if self._answers_lazily(X):
            return lazily(self, "predict", X)
        return self._place(X).labels

    def predict_proba(self, X: Any) -> Array | Sparse:
        """Give soft memberships, which pass smoothly between communities that touch.

        Parameters
        ----------
        X : as for :meth:`predict`

        Returns
        -------
        shares : ndarray or sparse array of shape (n_rows, n_communities)
            The columns follow ``community_ids_``. Rows sum to 1, or to 0 for noise, and the largest share is that of
            :meth:`predict`. For a graph they follow a node's weight into each community. Sparse above 100
            communities.

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> model = AutoCommunities().fit(X)
        >>> model.predict_proba([[0, 0], [4.5, 0]]).round(1)
        array([[1. , 0. ],
               [0.5, 0.5]])
        """
        if self._answers_lazily(X):
            return lazily(self, "predict_proba", X)
        placement = self._place(X)
        with running(self.n_jobs):
            exemplars = exemplars_of(self._fitted_data, self._labels, self.community_ids_)
            shares = soft_memberships(placement, self.membership_, exemplars)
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

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> model = AutoCommunities().fit(X)
        >>> model.transform([[0, 0], [9, 0]])
        array([[1., 0.],
               [0., 1.]])
        """
        if self._answers_lazily(X):
            return lazily(self, "transform", X)
        new, membership, _ = self._place(X)
        return self._as_features(membership, X, new.names)

    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Array | Sparse:
        """Fit, and give the memberships of the training data as :meth:`transform` does.

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> AutoCommunities().fit_transform(X).shape
        (300, 2)
        """
        self.fit(X, y, **fit_params)
        if self.affinity == "bipartite" or self._lazy_table is not None:
            return self.transform(X)  # which gives a row for each of X's own, as a Pipeline needs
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

        For a graph this is modularity. For a table, each row is linked to its 10 nearest fitted rows. The score is
        high if few of those links cross between communities, and lower if the communities only set a small group
        apart. Scores at different values of ``eps`` can be compared.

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

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import AutoCommunities
        >>> graph = nx.ring_of_cliques(4, 6)
        >>> round(AutoCommunities().fit(graph).score(graph), 2)
        0.69
        """
        if self._answers_lazily(X) and sample_weight is None:
            X = lazy_table(X).random_sample(self.max_samples)
        placement = self._place(X)
        placement.new.warn_if_fold()
        weights = read_sample_weight(sample_weight, placement.nodes)
        return placement.new.score(self._labels, placement.labels, weights)

    def score_samples(self, X: Any) -> Any:
        """Tell how typical each row or node is of the fitted communities.

        Parameters
        ----------
        X : as for :meth:`predict`

        Returns
        -------
        scores : ndarray of shape (n_rows,)
            From 0 to 1; higher is more typical, and about 1/2 is usual. A row's score falls as the mean distance to
            its five nearest fitted rows grows. A node's rises with its weight into its community, and falls with its
            weight into others.

        Examples
        --------
        >>> from sklearn.datasets import make_blobs
        >>> from skcommunity import AutoCommunities
        >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
        >>> model = AutoCommunities().fit(X)
        >>> model.score_samples([[1, 1], [0, 50]]).round(1)
        array([0.7, 0. ])
        """
        if self._answers_lazily(X):
            return lazily(self, "score_samples", X)
        data = fitted_data(self)
        with running(self.n_jobs):
            if isinstance(data, FittedTable):
                return row_typicality(data.locate(X, self))
            placement = self._place(X)
            return node_typicality(placement.new.reference_links(), placement.labels, data, self._labels)

    def summary(self, n_central: int = 3) -> dict[str, Any]:
        """Describe each community in one row. Pass the result to ``pandas.DataFrame`` or ``polars.DataFrame``.

        Parameters
        ----------
        n_central : int, default=3
            How many members to name.

        Returns
        -------
        columns : dict
            ``community`` is the id, and ``size`` the number of members. ``density`` is the share of the pairs of
            members that are linked. ``conductance`` is the weight that leaves the community, divided by its total
            weight (or by that of the rest, if that is smaller), so it is low for a well separated one.
            ``central_members`` names the members with the most weight inside it.

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import AutoCommunities
        >>> model = AutoCommunities().fit(nx.ring_of_cliques(4, 6))
        >>> model.summary()["size"].tolist()
        [6, 6, 6, 6]
        """
        check_is_fitted(self)
        columns = summarize(self.affinity_matrix_, self.membership_, self.community_ids_, self.node_names_, n_central)
        if self._sample_labels is not None:
            columns["size"] = np.rint((self.membership_ > 0).T @ self._fitted_data.weights).astype(np.intp)
        return columns
