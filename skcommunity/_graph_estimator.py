"""The base of everything that is fitted on a table or a graph: the parameters for that, and the fitted state."""

from typing import Any, ClassVar

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from skcommunity._fitted.predict import FittedData
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.warnings import warn_of_drowned_columns
from skcommunity._input.parameters import METRICS_FOR_GAPS, MIXED_METRICS, InputParameters
from skcommunity._neighbors.graph import Requirements
from skcommunity._persistence.pickling import PublicClass
from skcommunity._persistence.state import restore_state, store_state
from skcommunity._reading import Data, read_data
from skcommunity._utils.validation import (
    AUTO,
    BOOLEAN,
    NONE,
    Rule,
    check_values,
    integer,
    number,
    one_of,
    parameter_defaults,
)


def _is_metric(value: Any) -> bool:
    if not isinstance(value, str):
        return callable(value)
    if value in ("euclidean", "cosine", "haversine", "precomputed", *METRICS_FOR_GAPS):
        return True
    from sklearn.neighbors import VALID_METRICS  # slow to import, and seldom needed

    return value != "pyfunc" and any(value in names for names in VALID_METRICS.values())


class GraphEstimator(BaseEstimator):
    """A subclass extends ``_rules`` by its own parameters, and may override ``_requirements``."""

    _fitted_data: FittedData

    _rules: ClassVar[dict[str, Rule]] = {
        "eps": AUTO | number(0, ends="()"),
        "n_neighbors": NONE | integer(1),
        "metric": Rule(
            "the name of a scikit-learn metric, 'adaptive', 'gower', 'precomputed' or a callable", _is_metric
        ),
        "metric_params": NONE | Rule("a dict", lambda value: isinstance(value, dict)),
        "neighbor_search": one_of("auto", "exact", "approximate"),
        "max_edges": number(1),
        "n_jobs": NONE | Rule("an integer other than 0", lambda value: integer(-(2**31)).accepts(value) and value != 0),
        "verbose": BOOLEAN | integer(0),
    }

    def __init__(
        self,
        *,
        affinity: str,
        eps: float | str,
        n_neighbors: int | None,
        metric: Any,
        metric_params: dict[str, Any] | None,
        neighbor_search: str,
        max_edges: int,
        n_jobs: int | None,
        verbose: int,
    ) -> None:
        self.affinity = affinity
        self.eps = eps
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.metric_params = metric_params
        self.neighbor_search = neighbor_search
        self.max_edges = max_edges
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _requirements(self) -> Requirements:
        return Requirements()

    def _check_parameters(self) -> None:
        check_values(type(self).__name__, self._rules, vars(self))

    def _input_parameters(self) -> InputParameters:
        return InputParameters(**{name: value for name, value in vars(self).items() if name in InputParameters._fields})

    def _read(self, X: Any, sample_weight: Any = None) -> Data:
        data = read_data(X, self._input_parameters(), self._requirements(), sample_weight)
        self._warn_of_units(data)
        return data

    def _warn_of_units(self, data: Data) -> None:
        if self.metric == "euclidean" and isinstance(data.fitted, FittedTable):
            warn_of_drowned_columns(data.fitted.points, data.feature_names)

    def _set_fitted(self, attributes: dict[str, Any]) -> None:
        """Replace the last fit in one step, so that a fit that fails or is interrupted leaves it whole."""
        kept = {name: value for name, value in vars(self).items() if name.startswith("_") or not name.endswith("_")}
        self.__dict__ = kept | attributes

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = self.metric != "adaptive"
        tags.input_tags.pairwise = "precomputed" in (self.affinity, self.metric)
        tags.input_tags.positive_only = self.metric == "precomputed" or (
            tags.input_tags.pairwise and not self._requirements().reads_signs
        )
        tags.input_tags.allow_nan = self.metric in METRICS_FOR_GAPS
        tags.input_tags.string = self.metric in MIXED_METRICS
        return tags

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not type(self).__module__.startswith("skcommunity."):  # a user's subclass
            return super().__reduce_ex__(protocol)
        return PublicClass(type(self)), (), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return store_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restore_state(state, parameter_defaults(type(self))))
