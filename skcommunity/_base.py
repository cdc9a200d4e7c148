"""What all estimators share: their parameters, and the steps of a fit."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

from skcommunity._answers import AnsweringEstimator
from skcommunity._fitted.ids import Previous, finish, identified
from skcommunity._fitted.predict import carried_by_name, carried_by_prediction, warn_if_unrelated, with_uncounted_placed
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.warnings import warn_if_degenerate
from skcommunity._graph.network import Network
from skcommunity._input.parameters import EDGE_AFFINITIES, TABLE_AFFINITIES
from skcommunity._reading import Data, read_representatives
from skcommunity._utils.threads import running, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import BOOLEAN, ENDPOINTS, NONE, Rule, integer, one_of, parameter_defaults

Self = TypeVar("Self", bound="CommunityEstimator")

_FEWEST_SAMPLES = 10  # fewer could show no two clusters
_START_AFRESH = "To start afresh, with new ids, pass warm_start=False or clone the estimator."


class Found(NamedTuple):
    """What an algorithm found."""

    communities: Array | Sparse  # the nodes' labels, with -1 for those left over, or their memberships
    attributes: dict[str, Any]  # the fitted attributes that only this algorithm has


class CommunityEstimator(AnsweringEstimator):
    """A subclass adds its parameters and their rules, and implements ``_find``."""

    _rules: ClassVar[dict[str, Rule]] = {
        **AnsweringEstimator._rules,
        "affinity": one_of("auto", "precomputed", *TABLE_AFFINITIES, *EDGE_AFFINITIES, "bipartite"),
        "weight": NONE | Rule("a name", lambda value: isinstance(value, str)) | integer(0),
        "endpoints": ENDPOINTS,
        "unassigned": one_of("attach", "noise"),
        "warm_start": BOOLEAN,
        "max_samples": NONE | integer(_FEWEST_SAMPLES),
    }

    def __init__(
        self,
        *,
        unassigned: str,
        weight: str | int | None,
        endpoints: Any,
        warm_start: bool,
        max_samples: int | None,
        **reading: Any,
    ) -> None:
        super().__init__(**reading)
        self.unassigned = unassigned
        self.weight = weight
        self.endpoints = endpoints
        self.warm_start = warm_start
        self.max_samples = max_samples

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

        Examples
        --------
        >>> import networkx as nx
        >>> from skcommunity import Leiden
        >>> Leiden().fit(nx.barbell_graph(4, 0)).labels_.tolist()
        [0, 0, 0, 0, 1, 1, 1, 1]
        """
        return self._fit(X, sample_weight, self._find)

    def _fit(self: Self, X: Any, sample_weight: Any, find: Callable[[Data], Found]) -> Self:
        self._check_parameters()
        with running(self.n_jobs, self.verbose):
            if self._works_on_cluster(X):
                data, X = read_representatives(X, self._input_parameters(), self._requirements(), sample_weight)
                self._warn_of_units(data)
            else:
                data = self._read(X, sample_weight)
            if self.warm_start and self.__sklearn_is_fitted__():
                data = data._replace(previous=self._carried_over(X, data))
            self._conclude(data, find(data))
        return self

    def _conclude(self, data: Data, found: Found) -> None:
        """Label the user's rows. Only the last line changes the estimator."""
        stage("Labelling")
        columns, membership = finish(data.counted(data.network), found.communities, self.unassigned == "attach")
        result = identified(columns, membership, data.previous)
        result = with_uncounted_placed(data.fitted, result, self._noise_rule(result.labels, data.eps))
        self._warn_if_ruined(data.network, result.columns)
        if data.previous is not None:
            warn_if_unrelated(data.previous, result)
        self._set_fitted(data.attributes() | found.attributes | result.attributes(data.lazy_table is not None))

    def _carried_over(self, X: Any, data: Data) -> Previous:
        """By name for a graph or for distances, and otherwise as ``predict`` places the rows."""
        stage("Matching the last fit")
        last = self._fitted_data
        if isinstance(last, FittedTable) != isinstance(data.fitted, FittedTable):
            kinds = ("a table", "a graph") if isinstance(last, FittedTable) else ("a graph", "a table")
            raise ValueError(f"The last fit was on {kinds[0]}, but X is read as {kinds[1]}. {_START_AFRESH}")
        if not isinstance(last, FittedTable) or last.points is None:
            return carried_by_name(self._result(), self.node_names_, data.nodes.names)
        try:
            new = last.locate(X, self)
        except ValueError as error:
            raise ValueError(f"A warm start needs the columns of the last fit. {_START_AFRESH}\n{error}") from error
        return carried_by_prediction(self._result(), self._arrivals(new))

    def _warn_if_ruined(self, network: Network, labels: Array) -> None:
        warn_if_degenerate(network, labels, self.get_params(deep=False), parameter_defaults(type(self)))
