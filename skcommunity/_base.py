"""The two base classes."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np
from narwhals.dependencies import is_pandas_dataframe
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.early_rows import EarlyRows
from skcommunity._fitted.graph import NoEdgesError
from skcommunity._fitted.ids import (
    History,
    Previous,
    Result,
    assign_ids,
    label_rows,
    list_changes,
    members_by_name,
    summarize,
)
from skcommunity._fitted.predict import (
    Arrivals,
    Communities,
    FittedData,
    Placement,
    carry_by_name,
    carry_by_prediction,
    get_exemplars,
    get_fitted_data,
    label_zero_weight_rows,
    locate_arrivals,
    node_typicality,
    place_rows,
    row_typicality,
    soft_memberships,
    warn_if_unrelated,
)
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import NoiseRule
from skcommunity._fitted.warnings import warn_if_degenerate
from skcommunity._graph.network import Network
from skcommunity._input.containers import is_lazy, with_index_of
from skcommunity._input.detect import is_reduced_on_cluster
from skcommunity._input.parameters import (
    EDGE_AFFINITIES,
    METRICS_FOR_MISSING,
    MIXED_METRICS,
    TABLE_AFFINITIES,
    InputParameters,
)
from skcommunity._input.tables import are_same_names, read_sample_weight
from skcommunity._neighbors.graph import Requirements
from skcommunity._persistence.pickling import PublicClass
from skcommunity._persistence.state import DERIVED_ATTRIBUTES, restore_state, store_state
from skcommunity._reading import FitInput, read_fit_input, read_representatives
from skcommunity._utils.threads import running, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import (
    AUTO,
    BOOLEAN,
    ENDPOINTS,
    NONE,
    WEIGHT,
    Rule,
    check_values,
    integer,
    number,
    one_of,
    output_container,
    parameter_defaults,
)

Self = TypeVar("Self", bound="GraphEstimator")

_FEWEST_SAMPLES = 10  # fewer could show no two clusters
_START_AFRESH = "To start afresh, with new ids, pass warm_start=False or clone the estimator."
_ROWS_FOR_ONE_THREAD = 16  # on so few, counting the cores would take longer than a second thread saves
_DENSE_COMMUNITIES = 100  # beyond this, a dense matrix of memberships would be nearly all zeros


def _is_metric(value: Any) -> bool:
    if not isinstance(value, str):
        return callable(value)
    if value in ("auto", "euclidean", "cosine", "haversine", "precomputed", *METRICS_FOR_MISSING):
        return True
    from sklearn.neighbors import VALID_METRICS  # slow to import, and seldom needed

    return value != "pyfunc" and any(value in names for names in VALID_METRICS.values())


class _AbsentEdges:
    """``affinity_matrix_`` of a graph that stayed on a Dask cluster. Any other fit hides this attribute."""

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        raise NoEdgesError() if hasattr(estimator, "node_names_") else NotFittedError("Call fit first.")


class GraphEstimator(BaseEstimator):
    """Anything that is fitted on a table or a graph: it checks its parameters, reads X, and can be pickled.

    A subclass extends ``_rules`` by its own parameters, and may override ``_requirements``.
    """

    affinity_matrix_ = _AbsentEdges()
    _fitted_data: FittedData
    _history: History
    _weight_unit: float
    _early_rows: EarlyRows | None
    _lazy_table: Any = None  # the Dask table of a fit under max_samples; it is not pickled
    _sample_labels: Array | None = None  # the labels of that table's representatives

    _rules: ClassVar[dict[str, Rule]] = {
        "eps": AUTO | number(0, ends="()"),
        "n_neighbors": NONE | integer(1),
        "metric": Rule(
            "'auto', the name of a scikit-learn metric, 'adaptive', 'gower', 'precomputed' or a callable", _is_metric
        ),
        "metric_params": NONE | Rule("a dict", lambda value: isinstance(value, dict)),
        "neighbor_search": one_of("auto", "exact", "approximate"),
        "max_edges": number(1),
        "n_jobs": NONE | Rule("an integer other than 0", lambda value: integer(-(2**31)).accepts(value) and value != 0),
        "verbose": BOOLEAN | integer(0),
    }

    def _store_parameters(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's ``locals()``. Each subclass lists all its parameters, as scikit-learn requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _requirements(self) -> Requirements:
        return Requirements()

    def _check_parameters(self) -> None:
        check_values(type(self).__name__, self._rules, vars(self))

    def _input_parameters(self) -> InputParameters:
        return InputParameters.from_estimator(self)

    def _read(self, X: Any, sample_weight: Any = None) -> FitInput:
        return read_fit_input(X, self._input_parameters(), self._requirements(), sample_weight)

    def _copy(self: Self) -> Self:
        """Make a shallow copy. It shares the fitted data, and leaves out what was derived from the labels."""
        copy = object.__new__(type(self))
        copy.__dict__ = {name: value for name, value in vars(self).items() if name not in DERIVED_ATTRIBUTES}
        return copy

    def _set_fitted(self, data: FitInput | None, result: Result | None, **own_attributes: Any) -> None:
        """Set the fitted attributes. An edit brings no new ``data``, and NeighborhoodGraph has no ``result``.

        They replace the old ones in one step, so that a fit that fails or is interrupted leaves the last one whole.
        """
        fitted = self._copy()
        if data is not None:
            for name in [name for name in vars(fitted) if name.endswith("_") and not name.startswith("_")]:
                delattr(fitted, name)
            fitted.n_features_in_ = data.n_features
            if data.feature_names is not None:
                fitted.feature_names_in_ = data.feature_names
            if data.column_weights is not None:
                fitted.column_weights_ = data.column_weights
            fitted.node_names_ = data.nodes.names
            if (affinity_matrix := data.build_affinity_matrix()) is not None:
                fitted.affinity_matrix_ = affinity_matrix
            fitted.metric_ = data.fitted.preparation.metric if isinstance(data.fitted, FittedTable) else None
            fitted.eps_ = data.eps
            fitted.n_neighbors_ = data.n_neighbors
            fitted._has_names = data.nodes.is_named
            fitted._fitted_data = data.fitted
            fitted._lazy_table = data.lazy_table
            fitted._weight_unit = data.weight_unit
            fitted._early_rows = data.early_rows
        if result is not None:
            has_lazy_labels = self._sample_labels is not None if data is None else data.lazy_table is not None
            if not has_lazy_labels:
                fitted.labels_ = result.labels
            fitted._sample_labels = result.labels if has_lazy_labels else None
            fitted.membership_ = result.membership
            fitted.n_communities_ = len(result.ids)
            fitted.community_ids_ = result.ids
            fitted._history = result.history
        self.__dict__ = vars(fitted) | own_attributes

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.metric != "adaptive"
        tags.input_tags.pairwise = "precomputed" in (self.affinity, self.metric)
        tags.input_tags.positive_only = self.metric == "precomputed" or (
            tags.input_tags.pairwise and not self._requirements().reads_signs
        )
        is_automatic = self.metric == "auto" and self.affinity in ("auto", *TABLE_AFFINITIES)
        tags.input_tags.allow_nan = is_automatic or self.metric in METRICS_FOR_MISSING
        tags.input_tags.string = is_automatic or self.metric in MIXED_METRICS
        return tags

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not type(self).__module__.startswith("skcommunity."):  # a user's subclass
            return super().__reduce_ex__(protocol)
        return PublicClass(type(self)), (), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return store_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restore_state(state, parameter_defaults(type(self))))


class AlgorithmOutput(NamedTuple):
    """What an algorithm found."""

    communities: Array | Sparse  # the nodes' labels, with -1 for those left over, or their memberships
    attributes: dict[str, Any]  # the fitted attributes that only this algorithm has
    data: FitInput | None = None  # the input as the algorithm chose to see it, if that is not how it was given


class _LazyLabels:
    """``labels_`` of a Dask table under ``max_samples``. Any other fit sets an attribute that hides this one."""

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        check_is_fitted(estimator)
        source = estimator._lazy_table
        if source is None:
            raise AttributeError("This model was saved without its Dask table, and so has no labels_. Call predict.")
        return estimator._answer_lazily("predict", source.table, source.sizes)


class CommunityEstimator(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, GraphEstimator):
    """A clusterer: the steps of a fit, and the use of its result on new data. A subclass implements ``_find``."""

    labels_ = _LazyLabels()
    _rules: ClassVar[dict[str, Rule]] = {
        **GraphEstimator._rules,
        "affinity": one_of("auto", "precomputed", *TABLE_AFFINITIES, *EDGE_AFFINITIES, "bipartite"),
        "weight": WEIGHT,
        "endpoints": ENDPOINTS,
        "unassigned": one_of("attach", "noise"),
        "warm_start": BOOLEAN,
        "max_samples": NONE | integer(_FEWEST_SAMPLES),
    }

    def _find(self, data: FitInput) -> AlgorithmOutput:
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

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import Leiden
        >>> Leiden().fit(nx.barbell_graph(4, 0)).labels_.tolist()
        [0, 0, 0, 0, 1, 1, 1, 1]
        """
        return self._fit(X, sample_weight, self._find)

    def _fit(self: Self, X: Any, sample_weight: Any, find: Callable[[FitInput], AlgorithmOutput]) -> Self:
        self._check_parameters()
        with running(self.n_jobs, self.verbose):
            if self._works_on_cluster(X):
                data, X = read_representatives(X, self._input_parameters(), self._requirements(), sample_weight)
            else:
                data = self._read(X, sample_weight)
            data = self._with_last_fit(X, data)
            self._conclude(data, find(data))
        return self

    def _with_last_fit(self, X: Any, data: FitInput) -> FitInput:
        is_refit = self.warm_start and self.__sklearn_is_fitted__()
        return data._replace(previous=self._carry_over(X, data)) if is_refit else data

    def _conclude(self, data: FitInput, found: AlgorithmOutput) -> None:
        """Label the user's rows. Only the last line changes the estimator."""
        stage("Labelling")
        data = found.data or data
        columns, membership = label_rows(
            data.weigh_by_counts(data.network), found.communities, self.unassigned == "attach"
        )
        result = assign_ids(columns, membership, data.previous)
        result = label_zero_weight_rows(data.fitted, result, self._noise_rule(result.labels, data.eps))
        self._warn_if_ruined(data.network, result.columns)
        if data.previous is not None:
            warn_if_unrelated(data.previous, result)
        self._set_fitted(data, result, **found.attributes)

    def _carry_over(self, X: Any, data: FitInput) -> Previous:
        """Carry the last result over to X: by name for a graph or distances, and otherwise as ``predict`` would."""
        stage("Matching the last fit")
        last = self._fitted_data
        if isinstance(last, FittedTable) != isinstance(data.fitted, FittedTable):
            kinds = ("a table", "a graph") if isinstance(last, FittedTable) else ("a graph", "a table")
            raise ValueError(f"The last fit was on {kinds[0]}, but X is read as {kinds[1]}. {_START_AFRESH}")
        if not isinstance(last, FittedTable) or last.points is None:
            return carry_by_name(self._result(), self.node_names_, data.nodes.names)
        try:
            new = last.locate(X, self)
        except ValueError as error:
            raise ValueError(f"A warm start needs the columns of the last fit. {_START_AFRESH}\n{error}") from error
        return carry_by_prediction(self._result(), self._arrivals(new))

    def _warn_if_ruined(self, network: Network, labels: Array) -> None:
        warn_if_degenerate(network, labels, self.get_params(deep=False), parameter_defaults(type(self)))

    @property
    def _labels(self) -> Array:
        """The labels of the rows that the model holds. They are ``labels_``, unless that is lazy."""
        return cast(Array, self.labels_) if self._sample_labels is None else self._sample_labels

    def _works_on_cluster(self, X: Any) -> bool:
        return is_reduced_on_cluster(X, self._input_parameters())

    def _answers_lazily(self, X: Any) -> bool:
        data = get_fitted_data(self)
        return isinstance(data, FittedTable) and not is_lazy(data.points) and self._works_on_cluster(X)

    def _answer_lazily(self, method: str, X: Any, block_sizes: Any = None) -> Any:
        from skcommunity._dask.sampling import answer_lazily

        return answer_lazily(self, method, X, block_sizes)

    def _result(self) -> Result:
        return Result(self._labels, self.membership_, self.community_ids_, self._history)

    def _noise_rule(self, labels: Array, eps: float | None) -> NoiseRule | None:
        return NoiseRule(labels, eps) if self.unassigned == "noise" else None

    def _communities(self) -> Communities:
        return Communities(self._labels, self.membership_, self._noise_rule(self._labels, self.eps_))

    def _place(self, X: Any) -> Placement:
        data = get_fitted_data(self)
        has_few_rows = isinstance(X, np.ndarray) and X.ndim == 2 and len(X) <= _ROWS_FOR_ONE_THREAD
        with running(1 if has_few_rows else self.n_jobs):
            return place_rows(data.locate(X, self), self._communities(), self.community_ids_)

    def _arrivals(self, new: NewRows) -> Arrivals:
        return locate_arrivals(new, self._communities(), self.n_neighbors_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "membership_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _result_as_html(self) -> str:
        from skcommunity.inspection._notebook import result_as_html  # inspection itself builds on this module

        return result_as_html(self) if self.__sklearn_is_fitted__() else ""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """A notebook shows the result above scikit-learn's own view."""
        show_parameters = super()._repr_html_
        return lambda: self._result_as_html() + show_parameters()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**options)
        if "text/html" in bundle:
            bundle["text/html"] = self._result_as_html() + bundle["text/html"]
        return bundle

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
            return self._answer_lazily("predict", X)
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
            return self._answer_lazily("predict_proba", X)
        placement = self._place(X)
        with running(self.n_jobs):
            exemplars = get_exemplars(self._fitted_data, self._labels, self.community_ids_)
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
            return with_index_of(X, self._answer_lazily("transform", X), self)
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

        is_own_index = is_pandas_dataframe(X) and are_same_names(X.index.to_numpy(), names)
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
            from skcommunity._dask.sampling import LazyTable

            X = LazyTable(X).random_sample(self.max_samples)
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
            return self._answer_lazily("score_samples", X)
        data = get_fitted_data(self)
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
