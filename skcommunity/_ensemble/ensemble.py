"""All the candidates of a region, and how well each partition agrees with those of each kind."""

import numpy as np

from skcommunity._ensemble.agreement import agreement, canonical
from skcommunity._ensemble.candidates import Candidate, Kind
from skcommunity._utils.typing import Array

_SUPPORT_POWER = 4  # so that only a close match counts: an ARI of 0.84 gives half the support, and 0.5 next to none


class Ensemble:
    """Many candidates are equal, so each distinct partition is kept, compared and ranked once.

    The methods take ``agreements``: a row for each partition of interest, with its ARI to each distinct one.
    """

    def __init__(self, candidates: list[Candidate]) -> None:
        sampled = [canonical(candidate.sampled) for candidate in candidates]
        keys = [labels.tobytes() for labels in sampled]
        firsts, self._distinct_of = np.unique([keys.index(key) for key in keys], return_inverse=True)
        self.candidates = candidates
        self.kinds = {candidate.kind for candidate in candidates}
        self.distinct = [candidates[first] for first in firsts]
        self.partitions = np.array([sampled[first] for first in firsts])  # of the sample
        self.agreements = agreement(self.partitions, self.partitions)

    def agreements_of(self, sampled: list[Array]) -> Array:
        """For other partitions of the sample."""
        return agreement(np.array([canonical(labels) for labels in sampled]), self.partitions)

    def support(self, agreements: Array, kind: Kind) -> Array:
        """The share of that kind's candidates that are nearly the same partition."""
        return np.asarray((agreements[:, self._runs_of(kind)[1]] ** _SUPPORT_POWER).mean(axis=1))

    def recurrence(self, agreements: Array, kind: Kind) -> Array:
        """The mean, over that kind's runs, of the agreement with the run's closest candidate."""
        runs, columns = self._runs_of(kind)
        closest = [agreements[:, columns[runs == run]].max(axis=1) for run in np.unique(runs)]
        return np.asarray(np.mean(closest, axis=0))

    def _runs_of(self, kind: Kind) -> tuple[Array, Array]:
        """For each candidate of that kind, its run and its place among the distinct ones."""
        is_of_kind = np.array([candidate.kind is kind for candidate in self.candidates])
        runs = np.array([candidate.run for candidate in self.candidates])
        return runs[is_of_kind], self._distinct_of[is_of_kind]
