"""The NOCDLP estimator."""

from typing import Any

from skcommunity._base import Found
from skcommunity._reading import Data
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import SEED, make_generator
from skcommunity.algorithms._local import LocalEstimator
from skcommunity.algorithms._nocdlp._algorithm import nocdlp


@with_shared_docs
class NOCDLP(LocalEstimator):
    """Overlapping communities by label propagation from small cliques.

    Cliques around locally central nodes each get one frozen label. The other nodes take labels from their
    neighbours, and keep those of the communities that they make denser. Direction and weights are ignored.

    Parameters
    ----------
    random_state : int, RandomState or None, default=None
        Seeds the order in which cliques are sought.
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Notes
    -----
    At most 20 rounds, each linear in the edges. A clique's node lies in that clique's community alone.

    References
    ----------
    Deng Kun et al., A novel algorithm for overlapping community detection based on label propagation in complex
    networks, Control and Decision 35(11), 2020, doi 10.13195/j.kzyjc.2019.0176.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import NOCDLP
    >>> NOCDLP(random_state=0).fit(nx.barbell_graph(5, 0)).n_communities_
    2
    """

    _rules = {**LocalEstimator._rules, "random_state": SEED}

    def __init__(
        self,
        *,
        random_state: Any = None,
        merge: bool | str = "auto",
        affinity: str = "auto",
        unassigned: str = "attach",
        weight: str | int | None = "weight",
        endpoints: tuple[Any, Any] | None = None,
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        max_samples: int | None = None,
    ) -> None:
        super().__init__(
            merge=merge,
            affinity=affinity,
            unassigned=unassigned,
            weight=weight,
            endpoints=endpoints,
            eps=eps,
            n_neighbors=n_neighbors,
            metric=metric,
            metric_params=metric_params,
            neighbor_search=neighbor_search,
            max_edges=max_edges,
            n_jobs=n_jobs,
            verbose=verbose,
            warm_start=warm_start,
            max_samples=max_samples,
        )
        self.random_state = random_state

    def _find(self, data: Data) -> Found:
        result = nocdlp(data.network.graph, make_generator(self.random_state))
        return Found(self._merged(data.network, result.cover), {})
