"""The AutoCommunities estimator."""

from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skcommunity._base import CommunityEstimator
from skcommunity._graph.components import components
from skcommunity._graph.labels import renumber
from skcommunity._graph.network import Network
from skcommunity._neighbors.neighborhood import Needs
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import NONE, SEED, integer, make_generator
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn
from skcommunity.algorithms._auto._confidence import background, confidence
from skcommunity.algorithms._auto._hints import merge_small, with_n_clusters
from skcommunity.algorithms._auto._peaks import SCALES
from skcommunity.algorithms._auto._vote import Ballot, vote

_MOST_LEVELS = 5
_SAME_LEVEL = 0.85  # the adjusted Rand index from which two candidates are one level


def _distinct_levels(ballot: Ballot, best: int) -> list[int]:
    """The best candidates that no similar one beats, at most one for each number of communities."""
    rivals = np.where(ballot.agreement >= _SAME_LEVEL, ballot.merit, 0).max(axis=1)
    is_level = ballot.is_real & (ballot.merit >= np.maximum(rivals, 0.15 * ballot.merit[best]))
    levels = [best]
    for candidate in np.argsort(-ballot.merit, kind="stable"):
        if is_level[candidate] and all(
            ballot.partitions[candidate].max() != ballot.partitions[x].max() for x in levels
        ):
            levels.append(int(candidate))
    return levels[:_MOST_LEVELS]


@with_shared_docs
class AutoCommunities(CommunityEstimator):
    """Disjoint communities with nothing to tune.

    It forms candidate partitions at many scales and returns the one that the others agree with most. Data
    without structure gives one community. Edge weights are used, and directed edges count in both directions.
    A table becomes a k-NN graph, unless ``eps`` or ``affinity`` asks for another.

    Parameters
    ----------
    n_clusters : int, optional
        The number of communities, if you know it. Parts of a graph that share no edge are never joined.
    min_cluster_size : int, optional
        Smaller communities join their closest, or become noise under ``unassigned="noise"``.
    random_state : int, RandomState or None, default=0
        Seeds the order in which nodes move, and the sample on which candidates are compared.
    %(parameters)s

    Attributes
    ----------
    levels_ : list of Bunch
        Up to five distinct stable partitions, from coarse to fine. Each has ``labels``, ``n_communities``,
        ``stability`` (from 0 to 1) and ``chosen``. Hints and noise are applied afterwards, to ``labels_`` alone.
    probabilities_ : ndarray of shape (n_nodes,)
        The confidence in each label, from 0 to 1, and 0 for noise. It ranks rows; it is not calibrated.
    %(attributes)s

    Notes
    -----
    One neighbour search serves all scales. Beyond it, time and memory are close to linear.

    References
    ----------
    V. A. Traag, L. Waltman and N. J. van Eck, From Louvain to Leiden, Scientific Reports 9, 5233, 2019.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from skcommunity import AutoCommunities
    >>> X, _ = make_moons(500, noise=0.05, random_state=0)
    >>> AutoCommunities().fit(X).n_communities_
    2
    """

    _rules = {
        **CommunityEstimator._rules,
        "n_clusters": NONE | integer(1),
        "min_cluster_size": NONE | integer(1),
        "random_state": SEED,
    }

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        min_cluster_size: int | None = None,
        random_state: Any = 0,
        affinity: str = "auto",
        unassigned: str = "attach",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "exact",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            affinity=affinity,
            unassigned=unassigned,
            eps=eps,
            n_neighbors=n_neighbors,
            metric=metric,
            metric_params=metric_params,
            neighbor_search=neighbor_search,
            max_edges=max_edges,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.n_clusters = n_clusters
        self.min_cluster_size = min_cluster_size
        self.random_state = random_state

    def _needs(self) -> Needs:
        return Needs(affinity="knn", n_nearest=SCALES[-1], orders_tables=True, orders_graphs=True)

    def _find(self, network: Network, **side_data: Any) -> Array:
        graph, least = network.graph, self.min_cluster_size or 1
        if (self.n_clusters or 1) * least > network.n_rows:
            raise ValueError(
                f"n_samples={network.n_rows} is too few for n_clusters={self.n_clusters} and "
                f"min_cluster_size={self.min_cluster_size}. Lower them."
            )
        ballot = vote(network, make_generator(self.random_state))
        best = int(ballot.merit.argmax())
        chosen = best if ballot.is_real[best] else None
        if chosen is None:
            labels = components(graph)
            levels = [(labels, 1 - ballot.stability[best])]
        else:
            labels = ballot.partitions[best]
            levels = [(ballot.partitions[level], ballot.stability[level]) for level in _distinct_levels(ballot, best)]
        self.levels_ = sorted(
            (self._describe(network, *level, is_chosen=level is levels[0]) for level in levels),
            key=lambda level: level.n_communities,
        )

        if self.n_clusters is not None:
            labels, chosen = with_n_clusters(network, ballot, self.n_clusters, least), None
        elif least > 1 and self.unassigned == "attach":
            labels = merge_small(network, labels, least)
        sureness = confidence(network, labels, ballot, chosen)
        if self.unassigned == "noise":
            labels = np.where(background(network, labels), -1, labels)
            sizes = np.bincount(network.by_row(labels) + 1, minlength=labels.max() + 2)
            labels = np.where(sizes[labels + 1] < (self.min_cluster_size or 2), -1, labels)
        self.probabilities_ = network.by_row(np.where(labels < 0, 0.0, sureness))

        found = np.count_nonzero(np.bincount(network.by_row(labels) + 1)[1:])
        if self.n_clusters not in (None, found):
            warn(
                f"Found {found} communities for n_clusters={self.n_clusters}: parts that share no edge stay apart, and "
                "equal rows stay together. unassigned='noise' sets isolated nodes aside."
            )
        return labels

    @staticmethod
    def _describe(network: Network, labels: Array, stability: float, is_chosen: bool) -> Bunch:
        labels = renumber(network.by_row(labels))
        return Bunch(labels=labels, n_communities=int(labels.max()) + 1, stability=float(stability), chosen=is_chosen)
