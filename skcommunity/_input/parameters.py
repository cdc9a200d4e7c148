"""The parameters that say what X is, and how a table becomes a graph."""

from typing import Any, NamedTuple

from skcommunity._input.containers import is_graph_object

GRAPH_KINDS = ("epsilon", "knn", "mutual_knn")  # that a table can become
TABLE_AFFINITIES = ("table", *GRAPH_KINDS)


EDGE_AFFINITIES = ("edges", "directed_edges")


MIXED_METRICS = ("adaptive", "gower")


METRICS_FOR_MISSING = (*MIXED_METRICS, "nan_euclidean")


class InputParameters(NamedTuple):
    """An estimator's parameters that say how X is read."""

    affinity: str
    metric: Any = "euclidean"
    metric_params: dict[str, Any] | None = None
    weight: Any = "weight"
    endpoints: Any = None
    eps: Any = "auto"
    n_neighbors: int | None = None
    neighbor_search: str = "auto"
    max_edges: int = 2**62
    max_samples: int | None = None
    is_metric_chosen: bool = False  # whether "auto" chose the metric, which must then take any form of the same table

    @property
    def has_radius(self) -> bool:
        """Whether the user's own ``eps`` says which rows are linked."""
        return self.eps != "auto" and self.affinity not in ("knn", "mutual_knn")

    def with_chosen_metric(self, metric: str) -> "InputParameters":
        return self._replace(metric=metric, is_metric_chosen=True)

    @classmethod
    def from_estimator(cls, estimator: Any) -> "InputParameters":
        """Collect those that the estimator has. The others keep their defaults."""
        return cls(**{name: value for name, value in vars(estimator).items() if name in cls._fields})


def check_combination(X: Any, parameters: InputParameters) -> None:
    holds_distances = parameters.metric == "precomputed"
    if holds_distances and parameters.affinity not in ("auto", *TABLE_AFFINITIES):
        raise ValueError(
            f"affinity={parameters.affinity!r} says that X holds similarities, and metric='precomputed' that it holds "
            "distances. Pass only one of them."
        )
    if is_graph_object(X) and (holds_distances or parameters.affinity in TABLE_AFFINITIES):
        raise ValueError("X is a graph, but the parameters describe a table. Leave affinity and metric as they were.")
    if parameters.endpoints and (holds_distances or parameters.affinity in ("precomputed", *TABLE_AFFINITIES)):
        raise ValueError("endpoints names the columns of an edge list, but affinity or metric says that X is none.")
