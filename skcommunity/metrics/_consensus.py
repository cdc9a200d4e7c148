"""How well an ensemble of partitions supports a candidate."""

from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._ensemble.candidates import MOST_RUNS
from skcommunity._ensemble.consensus import Consensus, find_consensus
from skcommunity._ensemble.peaks import SCALES
from skcommunity._graph.network import Network
from skcommunity._neighbors.neighborhood import Needs
from skcommunity._utils.typing import Array
from skcommunity.algorithms._neighborhood_graph import NeighborhoodGraph
from skcommunity.metrics._candidates import Reader, View, view_of
from skcommunity.metrics._memory import remembered


class Jury(NamedTuple):
    consensus: Consensus
    rows: Array  # behind its sample

    def support(self, labels: Array) -> float:
        """Each noise row is a cluster of one. One cluster for all scores 0."""
        own = labels[self.rows]
        own = np.where(own < 0, -1 - np.arange(len(own)), own)
        return float(self.consensus.expected_agreement([own])[0]) if np.ptp(own) else 0.0


def read_network(view: View, weights: Array | None) -> Network:
    """As AutoCommunities reads it."""
    needs = Needs(n_nearest=SCALES[-1], reads_masses=True, reads_signs=True, thins_dense_graphs=True)
    return Reader(view, needs).fit(weights).network_


def _build(view: View, weights: Array | None) -> Jury:
    network = read_network(view, weights)
    consensus = find_consensus(network, MOST_RUNS)
    return Jury(consensus, network.by_node(np.arange(network.n_rows))[consensus.sample])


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
