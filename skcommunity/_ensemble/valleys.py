"""The best of some partitions of a table: by its score, and in few dimensions by the valleys in its density."""

from collections.abc import Callable

import numpy as np

from skcommunity._ensemble.agreement import agreement, canonical, sample_nodes
from skcommunity._ensemble.chance import is_cut_by_chance, valley_evidence
from skcommunity._ensemble.peaks import DEPTHS, Peaks, peak_partitions
from skcommunity._ensemble.weights import count_links
from skcommunity._graph.modularity import Terms, flatness
from skcommunity._graph.network import Network
from skcommunity._neighbors.density import intrinsic_dimension
from skcommunity._utils.threads import parallel_map
from skcommunity._utils.typing import Array

VALLEY_SCALES = (13, 20, 30)  # neighbours, from which the density is estimated
_LEAST_FLATNESS = 0.5  # in more dimensions, valleys are not even sought
_SUPPORT_POWER = 8
_USUAL_SUPPORT = 0.3  # what stands in for the valleys' support, as far as they cannot be seen
_LEAST = 0.02  # of support and of score, so that neither alone rules a partition out


class Valleys:
    def __init__(self, network: Network) -> None:
        assert network.neighbors is not None
        self._network = network
        self._dimension = intrinsic_dimension(network.neighbors)
        self._trust = flatness(self._dimension)
        self.peaks: list[Peaks] = []
        if self._trust >= _LEAST_FLATNESS and network.neighbors.indices.max() >= 0:
            width = count_links(network.graph.n_nodes)
            self.peaks = peak_partitions(network.neighbors, width, network.masses, VALLEY_SCALES)

    def best(self, labels_of: Callable[[int], Array], terms: list[Terms], fineness: float = 0) -> int | None:
        """The position of the best partition, or None if that merely cuts up one blob.

        ``fineness`` is a further power of the chance that two rows lie apart, for where no valleys can be seen.
        """
        fineness = 0 if self.peaks else fineness
        merits = np.array(
            [term.separation(self._dimension) ** 3 * max(1 - term.expected, 0) ** fineness + _LEAST for term in terms]
        )
        depths = np.array([peaks.depth for peaks in self.peaks])
        if self.peaks:
            sample = sample_nodes(self._network.graph.n_nodes, np.random.default_rng(0))
            agreements = agreement(
                np.array(parallel_map(lambda place: canonical(labels_of(place)[sample]), range(len(terms)))),
                np.array([canonical(peaks.labels[sample]) for peaks in self.peaks]),
            )
            supports = (agreements[:, depths > DEPTHS[0]] ** _SUPPORT_POWER).mean(axis=1)
            merits *= self._trust * (supports + _LEAST) + (1 - self._trust) * _USUAL_SUPPORT
        best = int(np.argmax(np.round(merits, 12)))
        if self.peaks and valley_evidence(depths, agreements[best], self._dimension) >= 1:
            return best
        return None if is_cut_by_chance(self._network, labels_of(best), terms[best]) else best
