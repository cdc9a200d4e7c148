"""Scorers for GridSearchCV, RandomizedSearchCV and cross_validate."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.placement import fitted_data
from skcommunity._graph.sparse import one_hot, strongest, with_data
from skcommunity._input.side_data import read_labels, read_sample_weight
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array, Sparse
from skcommunity.metrics._candidates import Candidate, View, reference_of
from skcommunity.metrics._consensus import jury_of, reference_jury
from skcommunity.metrics._covers import overlapping_nmi
from skcommunity.metrics._forms import as_cover
from skcommunity.metrics._memory import warn_of_unlike_spaces
from skcommunity.metrics._modularity import cover_modularity
from skcommunity.metrics._supervised import adjusted_rand, normalized_information

Score = Callable[[Candidate, Any, Any], float]  # from a candidate, the true labels and the rows' weights


def _modularity(candidate: Candidate, y: Any, weights: Array | None) -> float:
    warn_of_unlike_spaces(candidate.X, candidate.space())
    if candidate.placement is None:
        reference = reference_of(candidate.view)
        terms = reference.terms(candidate.labels, weights)
        return terms.modularity if reference.dimension is None else terms.score(reference.dimension)
    new = candidate.placement.new
    if candidate.graph_step is not None:
        new = fitted_data(candidate.graph_step).locate(candidate.graph_step, candidate.view.X)
    return new.score(candidate.model.labels_, candidate.labels, weights)


def _own_graph_modularity(candidate: Candidate, y: Any, weights: Array | None, overlapping: bool) -> float:
    if candidate.placement is None:
        return reference_of(candidate.view).terms(candidate.labels, weights).modularity
    new, membership = candidate.placement
    links = new.own_links(candidate.model)
    if weights is not None:
        links = sp.csr_array(sp.diags_array(weights) @ links)

    def cover(matrix: Sparse) -> Sparse:
        if not overlapping:
            return one_hot(strongest(matrix), matrix.shape[1])
        return with_data(matrix, np.ones(matrix.nnz)).sorted_indices()

    return cover_modularity(links, cover(membership), cover(candidate.model.membership_))


def _consensus(candidate: Candidate, y: Any, weights: Array | None, reference: Any) -> float:
    if reference is not None:
        return reference_jury(reference, candidate.X, weights).support(candidate.labels)
    warn_of_unlike_spaces(candidate.X, candidate.space())
    if candidate.placement is not None and not candidate.view.is_table:
        # Held-out nodes come without their links to each other, so the fitted graph is judged.
        return jury_of(View(candidate.model.affinity_matrix_, "precomputed"), None).support(candidate.model.labels_)
    return jury_of(candidate.view, weights).support(candidate.labels)


def _require_truth(y: Any, n_nodes: int) -> None:
    if y is None:
        raise ValueError("This scorer needs true labels: call fit(X, y). Without labels, use modularity_scorer.")
    if np.shape(y)[0] != n_nodes:
        raise ValueError(
            f"y has {np.shape(y)[0]} labels for {n_nodes} nodes. Cross-validation cuts an edge list by edges, so pass "
            "an adjacency matrix with affinity='precomputed', and one label for each node."
        )


def _labelled(candidate: Candidate, y: Any, weights: Array | None) -> tuple[Array, Array]:
    """The rows that have a label and a weight, and their labels."""
    _require_truth(y, len(candidate.labels))
    true = read_labels(y, candidate.nodes, "y")
    rows = np.flatnonzero((true >= 0) & (weights is None or weights > 0))
    if not len(rows):
        raise ValueError("None of the scored rows has a label. Use cv=FullData(), or a scorer that needs no labels.")
    return rows, true[rows]


def _supervised(candidate: Candidate, y: Any, weights: Array | None, measure: Callable[..., float]) -> float:
    rows, true = _labelled(candidate, y, weights)
    return measure(true, candidate.labels[rows], np.ones(len(rows)) if weights is None else weights[rows])


def _overlapping_nmi(candidate: Candidate, y: Any, weights: Array | None) -> float:
    """The measure counts nodes, so weights say only which rows to leave out."""
    found = one_hot(candidate.labels) if candidate.placement is None else candidate.placement.membership
    if np.ndim(y) == 2:
        _require_truth(y, found.shape[0])
        rows = np.arange(found.shape[0]) if weights is None else np.flatnonzero(weights)
        return overlapping_nmi(as_cover(y, candidate.nodes)[rows], found[rows])
    rows, true = _labelled(candidate, y, weights)
    return overlapping_nmi(true, found[rows])


class _Scorer:
    """``scorer(estimator, X, y=None, sample_weight=None)``; higher is better."""

    def __init__(self, name: str, score: Score, recipe: Any = None) -> None:
        self._name = name
        self._score = score
        self._recipe = recipe or name  # a pickled search stores public names alone
        self._weight_request: bool | str | None = True
        self.__module__ = "skcommunity.metrics"

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        candidate = Candidate(estimator, X)
        with running(getattr(candidate.model, "n_jobs", None)):
            return self._score(candidate, y, read_sample_weight(sample_weight, candidate.nodes))

    def __repr__(self) -> str:
        return self._name

    def __reduce__(self) -> Any:
        return self._recipe

    def _accept_sample_weight(self) -> bool:
        """A search over several scorers asks each of them this."""
        return True

    def set_score_request(self, *, sample_weight: bool | str | None) -> "_Scorer":
        """A copy that asks for ``sample_weight`` as given, under metadata routing. By default it is asked for."""
        request = operator.methodcaller("set_score_request", sample_weight=sample_weight)
        scorer = _Scorer(self._name, self._score, (request, (self,)))
        scorer._weight_request = sample_weight
        return scorer

    def get_metadata_routing(self) -> Any:
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=self._name)
        request.score.add_request(param="sample_weight", alias=self._weight_request)
        return request


def make_consensus_scorer(reference: Any = None) -> Callable[..., float]:
    """Make a scorer that judges all candidates by one ensemble of partitions, without labels.

    The ensemble is that of :class:`~skcommunity.AutoCommunities`. It is computed once for each X.

    Parameters
    ----------
    reference : transformer, Pipeline or "passthrough", optional
        Turns X into the space in which the ensemble is formed, so that a search over scalers, projections and metrics
        compares like with like. For another metric than the Euclidean, end it with ``NeighborhoodGraph(metric=...)``.
        By default each candidate is judged in its own space, and a search that mixes spaces gets a warning.

    Returns
    -------
    scorer : callable
        Gives the candidate's expected adjusted Rand index, from 0 to 1: its mean agreement with the ensemble's
        partitions, each of which counts by its probability of being the true one.

    Examples
    --------
    >>> from sklearn.cluster import KMeans
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcommunity.metrics import make_consensus_scorer
    >>> X = load_wine().data
    >>> scorer = make_consensus_scorer(reference=StandardScaler())
    >>> model = KMeans(3, n_init=3, random_state=0)
    >>> scorer(model.fit(X), X) < scorer(make_pipeline(StandardScaler(), model).fit(X), X)
    True
    """
    if not (reference is None or reference == "passthrough" or hasattr(reference, "fit_transform")):
        raise TypeError(
            f"reference must be a transformer, such as StandardScaler(), or 'passthrough'. Got {reference!r}."
        )
    name = f"make_consensus_scorer({reference!r})"
    return _Scorer(name, functools.partial(_consensus, reference=reference), (make_consensus_scorer, (reference,)))


make_consensus_scorer.__module__ = "skcommunity.metrics"  # where a pickle finds it

consensus_scorer = _Scorer("consensus_scorer", functools.partial(_consensus, reference=None))
modularity_scorer = _Scorer("modularity_scorer", _modularity)
q_scorer = _Scorer("q_scorer", functools.partial(_own_graph_modularity, overlapping=False))
eq_scorer = _Scorer("eq_scorer", functools.partial(_own_graph_modularity, overlapping=True))
nmi_scorer = _Scorer("nmi_scorer", functools.partial(_supervised, measure=normalized_information))
ari_scorer = _Scorer("ari_scorer", functools.partial(_supervised, measure=adjusted_rand))
overlapping_nmi_scorer = _Scorer("overlapping_nmi_scorer", _overlapping_nmi)
