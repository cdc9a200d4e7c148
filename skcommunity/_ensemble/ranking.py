"""The ranking of a region's candidates."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from skcommunity._ensemble.agreement import Partitions, Sizes, agreement, canonicalize
from skcommunity._ensemble.candidates import DENSITY_DIMENSION, Candidate, Kind
from skcommunity._ensemble.fitted_weights import WEIGHTS
from skcommunity._ensemble.mixtures import MIXTURE_COMPONENTS, RIDGE, sum_by_cluster
from skcommunity._ensemble.regions import GraphRegion, TableRegion
from skcommunity._graph.csr import Graph
from skcommunity._graph.modularity import Modularity, Terms
from skcommunity._utils.threads import ARCS_PER_BLOCK, one_thread_if, parallel_map
from skcommunity._utils.typing import Array

# All the candidates of a region, and how well each partition agrees with those of each kind.

SUPPORT_POWER = 4  # so that only a close match counts: an ARI of 0.84 gives half the support, and 0.5 next to none
COPY_POWER = 64  # a candidate with an ARI of 0.99 counts as half a copy, and one with 0.95 as next to none


class Ensemble:
    """Many candidates are equal, so each distinct partition is kept, compared and ranked once.

    The methods take ``agreements``: a row for each partition of interest, with its ARI to each distinct one.
    """

    def __init__(self, candidates: list[Candidate], runs_spared: float = 0) -> None:
        """Compare the candidates. ``runs_spared`` is how many of Leiden's runs were left out for each one made."""
        self.runs_spared = runs_spared
        sampled = canonicalize([candidate.sampled for candidate in candidates])
        first_of: dict[bytes, int] = {}
        first_equals = [first_of.setdefault(labels.tobytes(), place) for place, labels in enumerate(sampled)]
        firsts, self._distinct_of = np.unique(first_equals, return_inverse=True)
        self.candidates = candidates
        self.kinds = {candidate.kind for candidate in candidates}
        self.distinct = [candidates[first] for first in firsts]
        self.partitions = sampled[firsts]  # of the sample
        self._compared = Partitions(self.partitions)
        self.agreements = self._compared.among_themselves()

    def agreements_of(self, sampled: list[Array]) -> Array:
        """Compare other partitions of the sample with the distinct ones."""
        return self._compared.against(canonicalize(sampled))

    def support(self, agreements: Array, kind: Kind) -> Array:
        """The share of that kind's candidates that are nearly the same partition."""
        return np.asarray((agreements[:, self._runs_of(kind)[1]] ** SUPPORT_POWER).mean(axis=1))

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


# The measures by which candidates are ranked. A new one needs a line here, and a refit of the weights.

_NEGLIGIBLE = 0.05  # nats for each row; a shortfall in Gaussian gain that is smaller counts as none
_SAMPLED_ARCS = 2**18  # they give a modularity to about three digits


class Measures(NamedTuple):
    form: str  # of the input, which says which weights apply
    own: dict[str, Array]  # by name, with a value for each candidate that depends on no other one that is measured
    traits: dict[str, float]  # of the region
    log_priors: Array  # added to the log odds as they are

    def followed_by(self, others: "Measures") -> "Measures":
        own = {name: np.r_[values, others.own[name]] for name, values in self.own.items()}
        return self._replace(own=own, log_priors=np.r_[self.log_priors, others.log_priors])

    @property
    def values(self) -> dict[str, Array]:
        """The measures that are weighed. Some hold a candidate against the best of all."""
        values = dict(self.own)
        if self.form == "coordinates":
            gains = values.pop("gaussian_gain")
            shortfalls = np.log(gains.max() - gains + _NEGLIGIBLE)
            values["gaussian_shortfall"] = shortfalls
            values["gaussian_shortfall × flatness"] = shortfalls * self.traits["flatness"]
        elif self.form == "graph":
            relative = values["modularity"] / (values["modularity"].max() or 1)
            values["modularity"] = relative
            values |= {f"modularity × {name}": relative * trait for name, trait in self.traits.items()}
        return values

    def log_odds(self) -> Array:
        weights = WEIGHTS[self.form]
        return np.asarray(self.log_priors + sum(weights[name] * values for name, values in self.values.items()))


def smallness(n_rows: int) -> float:
    """How noisy a table's statistics are: 1 for a hundred rows, and 0.1 for ten thousand."""
    return float(10 / np.sqrt(n_rows))


class Scatter(NamedTuple):
    """How much of the spread of some rows lies within the clusters, for each of several partitions."""

    log_variances: Array
    gaussian_gains: Array  # in log-likelihood for each row, of Gaussians with one covariance over a single Gaussian

    @classmethod
    def of(cls, scores: Array, partitions: Array, sizes: Sizes) -> "Scatter":
        """Naming each row's cluster costs the entropy of the sizes, and each further mean costs BIC's penalty."""
        scores = scores - scores.mean(axis=0)
        n_rows = len(scores)
        width = min(scores.shape[1], MIXTURE_COMPONENTS)
        total = scores.T @ scores / n_rows

        weighted_means = sum_by_cluster(scores, partitions, sizes.firsts) / np.sqrt(n_rows * sizes.counts)[:, None]
        variances = total.trace() - sizes.total(np.square(weighted_means).sum(axis=1))
        by_partition = np.split(weighted_means[:, :width], sizes.firsts[1:])  # the last is empty, for a single cluster
        between = np.array([means.T @ means for means in by_partition])

        log_volumes = np.linalg.slogdet(total[:width, :width] - between + RIDGE * np.eye(width))[1] / 2
        penalties = partitions.max(axis=1) * (width + 1) * np.log(n_rows) / (2 * n_rows)
        gains = log_volumes[-1] - log_volumes[:-1] - sizes.entropies - penalties
        return cls(np.log(variances + RIDGE), gains)


def _measure_table(
    region: TableRegion, ensemble: Ensemble, candidates: list[Candidate], agreements: Array, log_priors: Array
) -> Measures:
    # Density can be seen only in few dimensions. This is 1/2 on a line or in a plane, 0 in four, and then negative.
    flatness = min(1, 2 / region.dimension) - 2 / DENSITY_DIMENSION
    partitions = canonicalize([each.sampled for each in candidates])
    sizes = Sizes.of(partitions)
    entropies = sizes.entropies
    fine_and_flat = entropies * max(flatness, 0)
    by_leiden = ensemble.support(agreements, Kind.LEIDEN)
    by_peaks = ensemble.support(agreements, Kind.PEAKS)
    n_parts = len(np.unique(region.parts[region.sample]))
    n_clusters = np.diff(sizes.firsts)
    noisiness = min(smallness(len(region.nodes)), 1)
    values = {
        # Real clusters are found again by every estimate of the density.
        "peak_recurrence": ensemble.recurrence(agreements, Kind.PEAKS),
        # In few dimensions a real valley shows at many depths, but a small table shows its density poorly.
        "peak_support × entropy × positive_flatness": by_peaks * fine_and_flat,
        "peak_support × entropy × positive_flatness × smallness": by_peaks * fine_and_flat * noisiness,
        # A fine partition that lasts is stronger evidence than a coarse one, but in few dimensions mere tiles last too.
        "leiden_support × entropy": by_leiden * entropies,
        "leiden_support × entropy × positive_flatness": by_leiden * fine_and_flat,
        "unevenness": sizes.unevenness,
        "cuts_only_gaps": 1.0 * ((n_clusters > 1) & (n_clusters <= n_parts)),
    }
    if region.principal is None:
        values |= {
            "undivided": 1.0 * (entropies == 0),  # it recurs easily
            "entropy": entropies,  # without the mixtures, nothing else holds back partitions that are too fine
            "entropy × flatness": entropies * flatness,  # Leiden's algorithm cuts long shapes into many pieces
        }
        return Measures("distances", values, {}, log_priors)

    scatter = Scatter.of(region.principal.sample_scores, partitions, sizes)
    by_k_means = ensemble.support(agreements, Kind.K_MEANS)
    by_mixtures = ensemble.support(agreements, Kind.MIXTURES)
    values |= {
        # Mixtures agree on overlapping clusters that leave no valley. In a small table they take the density's place.
        "mixture_support": by_mixtures,
        "mixture_support × smallness": by_mixtures * noisiness,
        # k-means repeats even an arbitrary cut, so this discounts what the mixtures repeat for the same reason.
        "k_means_support": by_k_means,
        "k_means_support × flatness": by_k_means * flatness,  # in few dimensions it also cuts straight through shapes
        "gaussian_gain": scatter.gaussian_gains,
        "log_variance_within": scatter.log_variances,  # it offsets the fit that any finer cut gains
    }
    return Measures("coordinates", values, {"flatness": flatness}, log_priors)


def _modularity_terms(region: GraphRegion, partitions: list[Array]) -> list[Terms]:
    """Give each partition's modularity, estimated from about ``_SAMPLED_ARCS`` arcs if there are more."""
    graph = region.links
    if len(graph.indices) <= _SAMPLED_ARCS:
        with one_thread_if(len(graph.indices) < ARCS_PER_BLOCK):
            return parallel_map(Modularity(graph, symmetric=region.arcs is None).terms, partitions)
    count = max(graph.n_nodes * _SAMPLED_ARCS // len(graph.indices), 1)
    nodes = np.sort(np.random.default_rng(0).permutation(graph.n_nodes)[:count])
    modularity = Modularity(Graph.from_csr(graph.to_csr()[nodes]), graph.n_nodes)
    return parallel_map(lambda labels: modularity.terms(labels, labels[nodes]), partitions)


def _measure_graph(
    region: GraphRegion, ensemble: Ensemble, candidates: list[Candidate], agreements: Array, log_priors: Array
) -> Measures:
    graph = region.graph
    partitions = [candidate.labels() for candidate in candidates]
    inside, expected = np.transpose(_modularity_terms(region, partitions))
    values = {
        # Splitting off one tiny group recurs easily, and so earns little.
        "leiden_support × balance": ensemble.support(agreements, Kind.LEIDEN) * (1 - expected),
        # A sparse graph has many small groups by chance, so this favours coarse ones.
        "coverage × sparsity": inside * graph.n_nodes / (len(graph.indices) / 2),
        "modularity": np.maximum(inside - expected, 0),
        "unevenness": Sizes.of(partitions).unevenness,
    }
    # Modularity helps in a large graph, and in a dense one, where even tiny false groups recur.
    traits = {"log_nodes": np.log(graph.n_nodes), "density": len(graph.indices) / graph.n_nodes**2}
    return Measures("graph", values, traits, log_priors)


def measure_candidates(
    region: TableRegion | GraphRegion, ensemble: Ensemble, candidates: list[Candidate], agreements: Array
) -> Measures:
    """Measure the candidates, given their ``agreements`` with the ensemble's distinct partitions."""
    log_priors = ensemble.log_unseen(candidates, agreements)
    if isinstance(region, GraphRegion):
        return _measure_graph(region, ensemble, candidates, agreements, log_priors)
    return _measure_table(region, ensemble, candidates, agreements, log_priors)


# From the candidates' measures to their probabilities, and to the one that is expected to be closest to the truth.

# The log odds that a candidate gains by being the last fit's partition, over one that has nothing in common with it.
_LOYALTY = 6
N_VOTERS = 32  # enough to tell a clear majority from a divided vote


def log_copies(agreements: Array) -> Array:
    """The logarithm of how many candidates are nearly the same as each, itself included."""
    return np.asarray(np.log((agreements**COPY_POWER).sum(axis=1)))


def compute_probabilities(measures: Measures, is_eligible: Array, agreements: Array) -> Array:
    """Each eligible candidate's probability of being the true partition. ``agreements`` are those among the eligible.

    Near copies share their chance. Otherwise a cut through a dense place, which every run puts a few rows further on,
    would count many times, and a cut along a gap only once.
    """
    probabilities = np.zeros(len(is_eligible))
    probabilities[is_eligible] = softmax(measures.log_odds()[is_eligible] - log_copies(agreements))
    return probabilities


def favor_previous(probabilities: Array, partitions: Array, previous: Array) -> Array:
    """Raise the probabilities of the partitions that resemble the previous one, in which -1 is unknown."""
    is_known = previous >= 0
    if not is_known.any():
        return probabilities
    candidates = canonicalize(partitions[:, is_known])
    odds = probabilities * np.exp(_LOYALTY * agreement(canonicalize(previous[is_known])[None], candidates)[0])
    return np.asarray(odds / odds.sum())


def choose_winner(agreements: Array, probabilities: Array) -> int:
    """The candidate with the highest expected ARI. Of several that are about as likely, that is the most central."""
    return int(np.where(probabilities > 0, (agreements @ probabilities).round(12), -1).argmax())


def draw_voters(probabilities: Array, n_voters: int = N_VOTERS) -> Array:
    """The places of some likely candidates. Each comes about as often as its probability says."""
    return np.searchsorted(np.cumsum(probabilities), (np.arange(n_voters) + 0.5) / n_voters)
