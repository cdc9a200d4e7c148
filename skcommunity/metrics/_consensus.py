"""How well the ranked partitions of X agree with a clusterer's labels."""

from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._ensemble.candidates import MOST_RUNS
from skcommunity._ensemble.consensus import Consensus, find_consensus
from skcommunity._ensemble.peaks import SCALES
from skcommunity._graph.network import Network
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._utils.typing import Array
from skcommunity.algorithms._neighborhood_graph import NeighborhoodGraph
from skcommunity.metrics._memory import remembered
from skcommunity.metrics._scored_model import View, cache_key, read_view, view_of


class ConsensusOfRows(NamedTuple):
    consensus: Consensus
    rows: Array  # behind its sample

    def expected_agreement(self, labels: Array) -> float:
        """Each noise row is a cluster of one. One cluster for all scores 0."""
        own = labels[self.rows]
        own = np.where(own < 0, -1 - np.arange(len(own)), own)
        return float(self.consensus.expected_agreement([own])[0]) if np.ptp(own) else 0.0


def read_network(view: View, weights: Array | None) -> Network:
    """As AutoCommunities reads it."""
    requirements = Requirements(n_nearest=SCALES[-1], reads_masses=True, reads_signs=True, thins_dense_graphs=True)
    return read_view(view, requirements, weights).network


def _build(view: View, weights: Array | None) -> ConsensusOfRows:
    network = read_network(view, weights)
    consensus = find_consensus(network, MOST_RUNS)
    return ConsensusOfRows(consensus, network.by_node(np.arange(network.n_rows))[consensus.sample])


def consensus_of(view: View, weights: Array | None) -> ConsensusOfRows:
    return remembered(("consensus", cache_key(view), weights), lambda: _build(view, weights))


def reference_view(reference: Any, X: Any) -> View:
    """X as the ``reference`` sees it. A NeighborhoodGraph at its end gives the metric."""
    steps = [step for _, step in reference.steps] if isinstance(reference, Pipeline) else [reference]
    last = steps.pop() if isinstance(steps[-1], NeighborhoodGraph) else None
    for step in steps:
        X = X if step in (None, "passthrough") else clone(step).fit_transform(X)
    return view_of(last, X)


def reference_consensus(reference: Any, X: Any, weights: Array | None) -> ConsensusOfRows:
    """The reference is fitted once for each X too, so a random one gives all models the same space."""
    unfitted = reference if reference == "passthrough" else clone(reference)
    return remembered((joblib.hash(unfitted), X, weights), lambda: _build(reference_view(reference, X), weights))
