"""How well an ensemble of partitions supports a candidate."""

from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._ensemble.agreement import agreement, canonical
from skcommunity._ensemble.candidates import graph_ensemble, table_ensemble
from skcommunity._ensemble.peaks import SCALES
from skcommunity._ensemble.vote import hold_vote
from skcommunity._ensemble.weights import rank_graph, tempered, widest_links
from skcommunity._neighbors.neighborhood import Needs
from skcommunity._utils.typing import Array
from skcommunity.algorithms._neighborhood_graph import NeighborhoodGraph
from skcommunity.metrics._candidates import Reader, View, view_of
from skcommunity.metrics._memory import remembered

_POWER = 4  # of the adjusted Rand index


class Jury(NamedTuple):
    """An ensemble, reduced to what judging needs."""

    rows: Array  # a sample
    partitions: Array  # of those rows
    votes: Array

    def support(self, labels: Array) -> float:
        """Each noise row is a cluster of one.

        Coarse partitions agree more easily, so support is weighed by the chance that two rows lie apart.
        """
        own = labels[self.rows]
        own = canonical(np.where(own < 0, -1 - np.arange(len(own)), own))
        if not own.any() or not len(self.votes):
            return 0.0
        apart = 1 - ((np.bincount(own) / len(own)) ** 2).sum()
        return float(apart * (agreement(own[None], self.partitions)[0] ** _POWER @ self.votes)) ** (1 / _POWER)


def _build(view: View, weights: Array | None) -> Jury:
    needs = Needs(n_nearest=SCALES[-1], reads_masses=True, reads_signs=True, thins_dense_graphs=True)
    network = Reader(view, needs).fit(weights).network_
    random = np.random.default_rng(0)
    graph = network.graph
    rows = network.by_node(np.arange(network.n_rows))
    if not len(graph.indices):
        return Jury(rows, np.empty(0), np.empty(0))
    if network.neighbors is None:
        graph = tempered(graph, None)
        ensemble = graph_ensemble(graph, random)
    else:
        width = widest_links(graph.n_nodes)
        graph = rank_graph(network.neighbors, width, network.masses)
        ensemble = table_ensemble(network.neighbors, width, graph, network.masses, random)
    # A partition that the others do not support, or that is hardly one, has little say.
    votes = ensemble.distinct_votes * hold_vote(ensemble, graph, is_stray=False).merits
    return Jury(rows[ensemble.sample], ensemble.sampled, votes / (votes.sum() or 1))


def jury_of(view: View, weights: Array | None) -> Jury:
    return remembered(("jury", view, weights), lambda: _build(view, weights))


def reference_view(reference: Any, X: Any) -> View:
    """X as the ``reference`` sees it. A NeighborhoodGraph at its end gives the metric."""
    steps = [step for _, step in reference.steps] if isinstance(reference, Pipeline) else [reference]
    last = steps.pop() if isinstance(steps[-1], NeighborhoodGraph) else None
    for step in steps:
        X = X if step in (None, "passthrough") else clone(step).fit_transform(X)
    return view_of(last, X)


def reference_jury(reference: Any, X: Any, weights: Array | None) -> Jury:
    """The reference is fitted once for each X too, so a random one gives all candidates the same space."""
    unfitted = reference if reference == "passthrough" else clone(reference)
    return remembered((joblib.hash(unfitted), X, weights), lambda: _build(reference_view(reference, X), weights))
