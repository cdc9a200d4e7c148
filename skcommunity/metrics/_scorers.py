"""Scorers for GridSearchCV, RandomizedSearchCV and cross_validate."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import entr

from skcommunity._fitted.predict import Placement, get_fitted_data
from skcommunity._graph.csr import one_hot, strongest, with_data
from skcommunity._input.containers import TO_ADJACENCY, in_memory
from skcommunity._input.parameters import InputParameters
from skcommunity._input.tables import read_labels, read_sample_weight
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn
from skcommunity.metrics._covers import overlapping_nmi, read_cover
from skcommunity.metrics._modularity import cover_modularity
from skcommunity.metrics._scored_model import (
    ScoredModel,
    View,
    get_consensus,
    get_plain_consensus,
    get_reference,
    get_reference_consensus,
)

# Agreement with known labels, where rows have weights and some are noise (-1).


def _contingency(true: Array, found: Array, weights: Array) -> Sparse:
    return sp.csr_array((weights, (true, found)), shape=(true.max(initial=0) + 1, found.max(initial=0) + 1))


def _pairs(sizes: Array) -> float:
    return float((sizes * np.maximum(sizes - 1, 0)).sum() / 2)


def adjusted_rand(true: Array, found: Array, weights: Array) -> float:
    """The adjusted Rand index, in which a noise row is together with no other."""
    is_placed = found >= 0
    table = _contingency(true[is_placed], found[is_placed], weights[is_placed])
    true_pairs = _pairs(np.bincount(true, weights))
    found_pairs = _pairs(table.sum(axis=0))
    chance = true_pairs * found_pairs / (_pairs(weights.sum(keepdims=True)) or 1)
    span = (true_pairs + found_pairs) / 2 - chance
    return (_pairs(table.data) - chance) / span if span > 0 else 1.0


def _entropy(sizes: Array) -> float:
    return float(entr(sizes / (sizes.sum() or 1)).sum())


def normalized_information(true: Array, found: Array, weights: Array) -> float:
    """The NMI, in which noise rows carry no information but count in the entropies that divide it."""
    is_placed = found >= 0
    table = _contingency(true[is_placed], found[is_placed], weights[is_placed])
    share = weights[is_placed].sum() / weights.sum()
    information = share * (_entropy(table.sum(axis=0)) + _entropy(table.sum(axis=1)) - _entropy(table.data))
    most = (_entropy(np.bincount(true, weights)) + _entropy(np.bincount(found + 1, weights))) / 2
    return float(np.clip(information / most, 0, 1) if most else share)


# Docstrings of the scorers, which are objects and so cannot carry them in their source.

_TEMPLATE = """\
{summary}

Pass it as ``scoring=`` to ``GridSearchCV`` or ``cross_validate``, or call it as below. Higher is better.

Parameters
----------
estimator : fitted clusterer or Pipeline
    It may come from any library.
X : table or graph
    The rows or nodes to score.
y : {y}
sample_weight : array or series, optional
    {weights}

Returns
-------
score : float

Examples
--------
>>> import networkx as nx
>>> from skcommunity import Leiden
>>> from skcommunity.metrics import {name}
>>> graph = nx.barbell_graph(4, 0)
>>> round({name}(Leiden().fit(graph), graph{labels}), 2)
{result}
"""
_COUNTS = "How many times each row counts."


def _without_labels(name: str, summary: str, result: float) -> tuple[str, str]:
    return name, _TEMPLATE.format(name=name, summary=summary, y="ignored", weights=_COUNTS, labels="", result=result)


def _with_labels(name: str, summary: str, weights: str = _COUNTS) -> tuple[str, str]:
    y = "array or series\n    The true labels. Rows with -1, NaN or None are skipped."
    labels = ", [0, 0, 0, 0, 1, 1, 1, 1]"
    return name, _TEMPLATE.format(name=name, summary=summary, y=y, weights=weights, labels=labels, result=1.0)


SCORER_DOCS = dict(
    [
        _without_labels(
            "consensus_scorer",
            "Score a clustering by how well it agrees with many other partitions of X. Try this scorer first.\n\n"
            "The partitions are the candidates of :class:`~skcommunity.AutoCommunities` at its defaults, on X as it\n"
            "was given. So a search may vary the scaler or the metric.",
            result=1.0,
        ),
        _without_labels(
            "modularity_scorer",
            "Score a clustering by how few links it cuts, as the estimators' own ``score`` does.\n\n"
            "For a graph this is modularity. A table is judged on the links from each row to its 10 nearest.",
            result=0.42,
        ),
        _without_labels(
            "q_scorer",
            "Score a clustering by its plain modularity, Q, on the estimator's own graph.\n\n"
            "Rows without a link are ignored, so it favours too small an ``eps``.",
            result=0.42,
        ),
        _without_labels(
            "eq_scorer",
            "Score overlapping communities by :func:`extended_modularity`, on the estimator's own graph.\n\n"
            "Rows without a link are ignored, so it favours too small an ``eps``.",
            result=0.42,
        ),
        _with_labels("ari_scorer", "Score a clustering by its adjusted Rand index with the true labels."),
        _with_labels("nmi_scorer", "Score a clustering by its normalised mutual information with the true labels."),
        _with_labels(
            "overlapping_nmi_scorer",
            "Score overlapping communities by :func:`overlapping_nmi`. ``y`` may also be a membership matrix.",
            weights="Rows of weight 0 are left out, and all others count once.",
        ),
    ]
)


# Scorers for GridSearchCV, RandomizedSearchCV and cross_validate.

Score = Callable[[ScoredModel, Any, Any], float]  # from a model, the true labels and the rows' weights

_FEW_UNLINKED = 0.1  # of the rows; so many may be outliers


def _modularity(scored: ScoredModel, y: Any, weights: Array | None) -> float:
    if scored.placement is None:
        reference = get_reference(scored.view)
        terms = reference.terms(scored.labels, weights)
        return terms.modularity if reference.dimension is None else terms.score(reference.dimension)
    new = scored.placement.new
    if scored.graph_step is not None:
        new = get_fitted_data(scored.graph_step).locate(scored.view.X, scored.graph_step)
    return new.score(scored.model._labels, scored.labels, weights)


def _warn_if_unlinked(scored: ScoredModel, links: Sparse) -> None:
    """Warn that Q ignores the rows without a link, while the few that a small ε does link fall into clean pieces."""
    linking_step = scored.model if scored.graph_step is None else scored.graph_step
    unlinked = np.mean(np.diff(links.indptr) == 0)
    if scored.view.is_table and linking_step.eps != "auto" and unlinked > _FEW_UNLINKED:
        warn(
            f"eps={linking_step.eps} leaves {unlinked:.0%} of the rows without a link. q_scorer and eq_scorer ignore "
            "those rows, so they favour too small an eps. Use consensus_scorer or modularity_scorer."
        )


def _own_graph_modularity(scored: ScoredModel, y: Any, weights: Array | None, overlapping: bool) -> float:
    if scored.placement is None:
        return get_reference(scored.view).terms(scored.labels, weights).modularity
    new, membership, _ = scored.placement
    links = new.own_links(scored.model.affinity_matrix_)
    _warn_if_unlinked(scored, links)
    if weights is not None:
        links = sp.csr_array(sp.diags_array(weights) @ links)

    def cover(matrix: Sparse) -> Sparse:
        if not overlapping:
            return one_hot(strongest(matrix), matrix.shape[1])
        return with_data(matrix, np.ones(matrix.nnz)).sorted_indices()

    return cover_modularity(links, cover(membership), cover(scored.model.membership_))


def _fitted_node_weights(scored: ScoredModel, placement: Placement, weights: Array | None) -> Array | None:
    """The fitted nodes that are scored get the given weights, and the others keep those of the fit."""
    fitted = get_fitted_data(scored.model).weights
    if weights is None:
        return fitted
    combined = np.ones(len(scored.model._labels)) if fitted is None else fitted.copy()
    known = placement.new.known
    combined[known[known >= 0]] = weights[known >= 0]
    return combined


def _consensus(scored: ScoredModel, y: Any, weights: Array | None, reference: Any) -> float:
    if reference is not None:
        return get_reference_consensus(reference, scored.X, weights).expected_agreement(scored.labels)
    if plain := get_plain_consensus(scored, weights):
        return plain.expected_agreement(scored.labels)
    if scored.placement is None or scored.view.is_table:
        return get_consensus(scored.view, weights).expected_agreement(scored.labels)
    # Held-out nodes come without their links to each other, so the fitted graph is judged.
    view = View(scored.model.affinity_matrix_, InputParameters("precomputed"))
    weights = _fitted_node_weights(scored, scored.placement, weights)
    return get_consensus(view, weights).expected_agreement(scored.model._labels)


def _require_truth(y: Any, n_nodes: int) -> None:
    if y is None:
        raise ValueError("This scorer needs true labels: call fit(X, y). Without labels, use modularity_scorer.")
    if np.shape(y)[0] != n_nodes:
        raise ValueError(
            f"y has {np.shape(y)[0]} labels for {n_nodes} nodes. A search cuts an edge list by edges. {TO_ADJACENCY} "
            "Give y in the order of the names."
        )


def _select_labelled(scored: ScoredModel, y: Any, weights: Array | None) -> tuple[Array, Array]:
    """The rows that have a label and a weight, and their labels."""
    _require_truth(y, len(scored.labels))
    true = read_labels(y, scored.nodes, "y")
    rows = np.flatnonzero((true >= 0) & (weights is None or weights > 0))
    if not len(rows):
        raise ValueError("None of the scored rows has a label. Use cv=FullData(), or a scorer that needs no labels.")
    return rows, true[rows]


def _supervised(scored: ScoredModel, y: Any, weights: Array | None, measure: Callable[..., float]) -> float:
    rows, true = _select_labelled(scored, y, weights)
    return measure(true, scored.labels[rows], np.ones(len(rows)) if weights is None else weights[rows])


def _overlapping_nmi(scored: ScoredModel, y: Any, weights: Array | None) -> float:
    """The measure counts nodes, so weights say only which rows to leave out."""
    found = one_hot(scored.labels) if scored.placement is None else scored.placement.membership
    if np.ndim(y) == 2:
        _require_truth(y, found.shape[0])
        rows = np.arange(found.shape[0]) if weights is None else np.flatnonzero(weights)
        return overlapping_nmi(read_cover(y, scored.nodes)[rows], found[rows])
    rows, true = _select_labelled(scored, y, weights)
    return overlapping_nmi(true, found[rows])


class _Call(NamedTuple):
    """A call that a pickle makes when it is loaded."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> Any:
        return self.function, self.arguments


class _Scorer:
    """``scorer(estimator, X, y=None, sample_weight=None)``; higher is better."""

    def __init__(self, name: str, score: Score, recipe: Any = None) -> None:
        self._name = name
        self._score = score
        self._recipe = recipe  # how a pickle makes it again from public names; None for the module's own scorers
        self._weight_request: bool | str | None = True
        self.__module__ = "skcommunity.metrics"
        self.__doc__ = SCORER_DOCS.get(name, self.__doc__)

    def __call__(self, estimator: Any, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        scored = ScoredModel(estimator, X)
        with running(getattr(scored.model, "n_jobs", None)):
            return self._score(scored, in_memory(y), read_sample_weight(sample_weight, scored.nodes))

    def __repr__(self) -> str:
        return self._name

    def __reduce__(self) -> Any:
        if self._recipe is None:
            return self._name
        return operator.methodcaller("set_score_request", sample_weight=self._weight_request), (_Call(*self._recipe),)

    def _accept_sample_weight(self) -> bool:
        """A search over several scorers asks each of them this."""
        return True

    def set_score_request(self, *, sample_weight: bool | str | None) -> "_Scorer":
        """Say whether it asks for ``sample_weight`` under metadata routing, as it does by default.

        Returns the scorer. The module's own scorers are shared by all callers, so they return a changed copy.
        """
        scorer = self if self._recipe else _Scorer(self._name, self._score, (operator.getitem, ([self], 0)))
        scorer._weight_request = sample_weight
        return scorer

    def get_metadata_routing(self) -> Any:
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=self._name)
        request.score.add_request(param="sample_weight", alias=self._weight_request)
        return request


def make_consensus_scorer(reference: Any = None) -> Callable[..., float]:
    """Make a scorer that judges all models by one ensemble of partitions, without labels.

    The ensemble is that of :class:`~skcommunity.AutoCommunities`. It is computed once for each X.

    Parameters
    ----------
    reference : transformer, Pipeline or "passthrough", optional
        Turns X into the space in which the ensemble is formed. Use it if X has columns that should not count, or if you
        know how its rows should be compared. For another metric than the Euclidean, end it with
        ``NeighborhoodGraph(metric=...)``. By default X is read as by ``AutoCommunities()``.

    Returns
    -------
    scorer : callable
        Gives the model's expected adjusted Rand index, from 0 to 1: its mean agreement with the ensemble's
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
