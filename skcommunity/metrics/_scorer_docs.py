"""Docstrings of the scorers, which are objects and so cannot carry them in their source."""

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
            "The partitions are the candidates of :class:`~skcommunity.AutoCommunities`. If a search varies the\n"
            "scaler or the metric, use :func:`make_consensus_scorer` instead.",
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
