"""All the candidates of a region, and how well each partition agrees with those of each kind."""

import numpy as np

from skcommunity._ensemble.agreement import Partitions, canonical
from skcommunity._ensemble.candidates import Candidate, Kind
from skcommunity._utils.typing import Array

_SUPPORT_POWER = 4  # so that only a close match counts: an ARI of 0.84 gives half the support, and 0.5 next to none
COPY_POWER = 64  # a candidate with an ARI of 0.99 counts as half a copy, and one with 0.95 as next to none


class Ensemble:
    """Many candidates are equal, so each distinct partition is kept, compared and ranked once.

    The methods take ``agreements``: a row for each partition of interest, with its ARI to each distinct one.
    """

    def __init__(self, candidates: list[Candidate], runs_spared: float = 0) -> None:
        """``runs_spared`` is how many of Leiden's runs were left out for each one that was made."""
        self.runs_spared = runs_spared
        sampled = [canonical(candidate.sampled) for candidate in candidates]
        first_of: dict[bytes, int] = {}
        first_equals = [first_of.setdefault(labels.tobytes(), place) for place, labels in enumerate(sampled)]
        firsts, self._distinct_of = np.unique(first_equals, return_inverse=True)
        self.candidates = candidates
        self.kinds = {candidate.kind for candidate in candidates}
        self.distinct = [candidates[first] for first in firsts]
        self.partitions = np.array([sampled[first] for first in firsts])  # of the sample
        self._compared = Partitions(self.partitions)
        self.agreements = self._compared.among_themselves()

    def agreements_of(self, sampled: list[Array]) -> Array:
        """For other partitions of the sample."""
        return self._compared.against(np.array([canonical(labels) for labels in sampled]))

    def support(self, agreements: Array, kind: Kind) -> Array:
        """The share of that kind's candidates that are nearly the same partition."""
        return np.asarray((agreements[:, self._runs_of(kind)[1]] ** _SUPPORT_POWER).mean(axis=1))

    def log_unseen(self, candidates: list[Candidate], agreements: Array) -> Array:
        """The logarithm of how many partitions each candidate stands for.

        The spared runs would have added others like those that Leiden's algorithm found only once (as in Good and
        Turing's estimate). Without them, fewer runs would shift the odds towards the other kinds.
        """
        times_found = (agreements[:, self._runs_of(Kind.LEIDEN)[1]] ** COPY_POWER).sum(axis=1)
        is_leidens = np.array([candidate.kind is Kind.LEIDEN for candidate in candidates])
        return np.asarray(np.log1p(is_leidens * self.runs_spared * np.exp(1 - np.maximum(times_found, 1))))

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
