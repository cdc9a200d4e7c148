"""The ranking as a judge of partitions that were made elsewhere: by a published algorithm, or in a search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.agreement import agreement, canonical
from skcommunity._ensemble.clustering import cluster_regions, combined_labels, separate
from skcommunity._graph.network import Network
from skcommunity._utils.typing import Array

# How many neighbours a published algorithm lists for the ranking. Longer lists would carry its leftover rows across
# the gap around a small cluster.
LISTED_NEIGHBORS = 30
QUICK_RUNS = 6  # for a published algorithm, whose own pieces already set the borders


class Consensus(NamedTuple):
    labels: Array  # the best partition of all nodes
    is_one_cloud: bool  # whether most nodes lie in one part that has no structure
    sample: Array  # of the nodes
    partitions: Array  # of the sample: the main region's candidates, with the other regions as in ``labels``
    probabilities: Array

    def expected_agreement(self, sampled: list[Array]) -> Array:
        """For partitions of the sample, the ARI with the true one that the probabilities lead us to expect."""
        partitions = np.array([canonical(labels) for labels in sampled])
        return np.asarray(agreement(partitions, self.partitions) @ self.probabilities)


def find_consensus(network: Network, n_runs: int) -> Consensus:
    """Its seed is fixed, since its callers promise the same result each time."""
    random = np.random.default_rng(0)
    if not network.masses.all():  # a published algorithm has a node for each of a row's copies, and each counts once
        nodes = np.arange(network.graph.n_nodes)
        network = replace(network, rows=nodes, node_of_row=nodes, row_weights=None)
    network, parts = separate(network, random)
    clusterings = cluster_regions(network, parts, n_neighbors=None, seed=0, n_runs=n_runs)
    labels = combined_labels(parts, clusterings)
    if not clusterings:
        return Consensus(labels, False, np.arange(len(labels)), canonical(labels)[None], np.ones(1))

    main = clusterings[0]
    region = main.region
    others = np.setdiff1d(np.arange(len(labels)), region.nodes)
    others = others[random.random(len(others)) < len(region.sample) / len(region.nodes)]
    partitions = [canonical(np.r_[own, -1 - labels[others]]) for own in main.ensemble.partitions]
    is_one_cloud = not main.is_real and 2 * len(region.nodes) > len(labels)
    sample = np.r_[region.nodes[region.sample], others]
    return Consensus(labels, is_one_cloud, sample, np.array(partitions), main.probabilities)
