"""The best partition with as many communities as the user has asked for."""

import functools
from collections import Counter
from typing import NamedTuple, cast

import numpy as np
from scipy.spatial.distance import squareform
from scipy.special import softmax

from skcommunity._ensemble.agreement import Sizes, agreement, canonicalize
from skcommunity._ensemble.candidates import (
    FIRST_RUNS,
    Candidate,
    Kind,
    Run,
    collect_candidates,
    plan_model_runs,
    propose_between,
    split_by_parts,
)
from skcommunity._ensemble.mixtures import restart_k_means, sum_by_cluster
from skcommunity._ensemble.ranking import draw_voters, log_copies, measure_candidates
from skcommunity._ensemble.regions import FITTED_ROWS, PrincipalComponents, TableRegion, draw_by_weight
from skcommunity._ensemble.search import Clustering
from skcommunity._graph.csr import one_hot, side_by_side, strongest
from skcommunity._graph.labels import compact, positive_part, singletons, spanning_edges
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._utils.threads import parallel_map, row_blocks
from skcommunity._utils.typing import Array, Sparse

# The odds of a candidate fall by this power of the factor by which it misses the count. So a good one that nearly has
# the count still has a say, and is not overruled by a poor one that has it exactly.
_MISS_POWER = 3
_OWN_DIVISION = 0.6  # the expected ARI from which a partition is the data's own, and not one of many that are as good
CLEAR_EVIDENCE = 0.8  # with less, another seed may well find no structure
_FEWEST_LINKED_ROWS = 600  # whose pairs are all compared
_MOST_LINKED_ROWS = 1500
_USUAL_LINKED_ROWS = 60  # for each cluster, between those bounds
_ROWS_PER_LINKED_CLUSTER = 5
_SURE = 0.85  # the expected ARI of a free result from which no finer division is left to find
_FAR_APART = 1000  # principal components have a total variance of about 1
_ROWS_AT_ONCE = 2**16
_CENTERS_AT_ONCE = 256  # of several starts of k-means
_K_MEANS_STARTS = 32  # with fewer, the seed decides between optima that are nearly as good


class Request(NamedTuple):
    """What is asked of a region."""

    counts: list[int]  # any of them will do; the first is the closest to what was found without being asked
    least: float  # the weight under which a group does not count, since the cut will join it to others
    node_weights: Array

    def count_groups(self, sample: Array, candidates: list[Candidate]) -> Array:
        weights = self.node_weights[sample]
        least = self.least * weights.sum() / self.node_weights.sum()
        counts = [np.count_nonzero(np.bincount(each.sampled, weights) >= least) for each in candidates]
        return np.maximum(np.array(counts, int), 1)


def _propose(clustering: Clustering, request: Request, random: np.random.Generator) -> list[Candidate]:
    """Make more candidates at about the first count."""
    region = clustering.region
    count = request.counts[0]
    by_leiden = [each for each in clustering.ensemble.candidates if each.kind is Kind.LEIDEN]
    counts = request.count_groups(region.sample, by_leiden)
    resolutions = np.array([each.resolution for each in by_leiden])
    runs: list[Run] = []
    if counts.min() < count < counts.max():
        coarsest, finest = sorted([resolutions[counts > count].min(), resolutions[counts < count].max()])
        runs.append(functools.cache(functools.partial(propose_between, region, by_leiden, finest, coarsest, random)))
    if isinstance(region, TableRegion):
        runs += plan_model_runs(region, FIRST_RUNS, random, count)  # they draw from streams of their own
    return collect_candidates(runs)


def _cut_linkage(merges: Array, count: int, least: float) -> Array:
    """Cut SciPy's tree where it first has ``count`` groups of ``least`` rows. The rows of smaller groups get -1."""
    n_rows = len(merges) + 1
    children = merges[:, :2].astype(np.int32)
    is_large = np.r_[np.ones(n_rows), merges[:, 3]] >= least
    # Undoing a merge puts its two children in its place.
    n_large = 1 + np.cumsum((is_large[children].sum(axis=1) - is_large[n_rows:])[::-1])
    n_kept = n_rows - 2 - int(np.argmax(np.minimum(n_large, count)))
    groups = singletons(2 * n_rows - 1)
    parents = (n_rows + singletons(n_kept)).repeat(2)
    spanning_edges(singletons(2 * n_kept), children[:n_kept].ravel(), parents, groups)
    labels = compact(groups[:n_rows])
    return np.where(np.bincount(labels)[labels] >= least, labels, -1)


def _link_voters(
    clustering: Clustering, voters: list[tuple[Candidate, int]], request: Request, random: np.random.Generator
) -> list[Candidate]:
    """Make partitions for each count, by average and by Ward's linkage on how often the voters part two nodes."""
    from scipy.cluster.hierarchy import linkage  # only a fit with a count needs it

    region = clustering.region
    n_wanted = max(_USUAL_LINKED_ROWS * max(request.counts), _FEWEST_LINKED_ROWS)
    n_linked = min(n_wanted, _MOST_LINKED_ROWS, len(region.sample))
    counts = [count for count in request.counts if count * _ROWS_PER_LINKED_CLUSTER <= n_linked]
    if not counts:
        return []
    places = draw_by_weight(request.node_weights[region.sample], n_linked, random)
    apart = np.zeros((n_linked, n_linked), np.uint8)
    for voter, times in voters:
        apart += np.uint8(times) * (voter.sampled[places, None] != voter.sampled[places])
    pairs = squareform(apart, checks=False).astype(float)
    trees = [linkage(pairs, "average"), linkage(np.sqrt(pairs), "ward")]

    def tabulate(labels: list[Array]) -> Sparse:
        """A column for each community of each voter. An entry is the root of how many times that voter counts."""
        return side_by_side(np.array(labels), np.sqrt([times for _, times in voters]))

    def extend(linked: Array, communities: Sparse, linked_nodes: Array) -> Array:
        """Each node joins the group with which the voters keep it most often. If they never do, it gets -1."""
        members = one_hot(linked)
        shares = communities[linked_nodes].T @ (members / np.maximum(members.sum(axis=0), 1))
        return strongest(communities @ shares).astype(np.int32)

    def extend_to_all(linked: Array) -> Array:
        labels = extend(linked, tabulate([voter.labels() for voter, _ in voters]), region.sample[places])
        attach_by_edges(positive_part(region.graph), labels, by_degree=False)
        return labels + 1

    of_sample = tabulate([voter.sampled for voter, _ in voters])
    least = request.least * n_linked / request.node_weights.sum()
    candidates = []
    for linked in (_cut_linkage(merges, count, least) for count in counts for merges in trees):
        sampled = extend(linked, of_sample, places)
        if sampled.min() < 0:  # only the edges can tell where those nodes belong
            candidates.append(Candidate.of(region, split_by_parts(extend_to_all(linked), region.parts)))
        else:
            candidates.append(Candidate.deferred(region, sampled, functools.partial(extend_to_all, linked)))
    return candidates


class Choice(NamedTuple):
    labels: Array | None  # None if the tree's own cut is the best
    n_clusters: int


def _most_compact(scores: Array, partitions: Array) -> int:
    """The place of the partition with the least spread within its clusters, and so the most between their means."""
    sizes = Sizes.of(partitions)
    sums = sum_by_cluster(scores, partitions, sizes.firsts)
    return int(sizes.total(np.square(sums).sum(axis=1) / sizes.counts).argmax())


def _choose_compact(region: TableRegion, kept_apart: Array, request: Request, random: np.random.Generator) -> Choice:
    """The best of many runs of k-means, for the lowest count. It joins no two of the groups that are ``kept_apart``."""
    principal = cast(PrincipalComponents, region.principal)
    n_rows = int(min(max(principal.n_nodes, request.node_weights.sum()), FITTED_ROWS))
    drawn, repeats = np.unique(draw_by_weight(request.node_weights, n_rows, random), return_counts=True)

    def locate(nodes: Array) -> Array:
        return np.hstack([principal.scores(nodes), _FAR_APART * np.eye(kept_apart.max() + 1)[kept_apart[nodes]]])

    scores = locate(drawn).repeat(repeats, axis=0)
    count = min(*request.counts, n_rows)
    streams = random.spawn(_K_MEANS_STARTS)
    batches = row_blocks(len(streams), int(np.clip(_CENTERS_AT_ONCE // count, 1, len(streams) // 2)))
    models = sum(parallel_map(lambda batch: restart_k_means(scores, count, streams[slice(*batch)]), batches), [])
    best = models[_most_compact(scores, canonicalize([model.predict(scores) for model in models]))]
    blocks = row_blocks(principal.n_nodes, _ROWS_AT_ONCE)
    labels = np.concatenate([best.predict(locate(np.arange(*block))) for block in blocks])
    return Choice(split_by_parts(labels, region.parts), min(request.counts))


def choose_with_count(
    clustering: Clustering, tree_cuts: list[Array], request: Request, random: np.random.Generator
) -> Choice:
    """Choose the partition that is expected to be closest to the truth. ``tree_cuts`` has one for each count.

    If a table has no division of its own into so many, any choice among the candidates would be the seed's. The most
    compact partition is then taken. It keeps the clusters apart of which the ranking was sure.
    """
    region = clustering.region
    ensemble = clustering.ensemble
    table = region if isinstance(region, TableRegion) and region.principal is not None else None
    undivided = np.zeros_like(clustering.winner)
    if table is not None and clustering.evidence <= CLEAR_EVIDENCE:
        return _choose_compact(table, undivided, request, random)

    cuts = [Candidate.of(region, labels) for labels in tree_cuts]
    added = cuts + _propose(clustering, request, random)
    candidates = added + ensemble.distinct
    agreements = ensemble.agreements_of([candidate.sampled for candidate in added])
    counts = request.count_groups(region.sample, candidates)
    counts[: len(cuts)] = request.counts
    of_added = canonicalize([candidate.sampled for candidate in added])
    partitions = np.r_[of_added, ensemble.partitions]
    among_all = np.block([[agreement(of_added, of_added), agreements], [agreements.T, ensemble.agreements]])

    log_misses = np.abs(np.log(counts[:, None] / request.counts)).min(axis=1)
    log_odds = measure_candidates(region, ensemble, added, agreements).followed_by(clustering.measures).log_odds()
    log_odds -= log_copies(among_all) + _MISS_POWER * log_misses
    voters = draw_voters(softmax(np.where(counts > 1, log_odds, -np.inf)))

    distinct_voters = [(candidates[place], times) for place, times in Counter(voters.tolist()).items()]
    linked = _link_voters(clustering, distinct_voters, request, random)
    counts = np.r_[counts, request.count_groups(region.sample, linked)]
    candidates += linked
    eligible = np.flatnonzero(np.isin(counts, request.counts))
    compared = canonicalize([candidates[place].sampled for place in eligible])
    expected = agreement(compared, partitions[voters]).mean(axis=1).round(12)

    asks_for_more = clustering.expected_agreement >= _SURE and clustering.winner.max() + 1 < min(request.counts)
    if table is not None and asks_for_more:
        # It is too many, unless the candidates with the count agree on where the further borders lie.
        with_count = partitions[draw_voters(softmax(np.where(log_misses == 0, log_odds, -np.inf)))]
        rivals = np.array([compared[expected.argmax()], canonicalize(clustering.winner[region.sample])])
        finer_disagreement, free_disagreement = 1 - agreement(rivals, with_count).mean(axis=1)
        if finer_disagreement > free_disagreement / 2:
            return _choose_compact(table, clustering.winner, request, random)
    if table is not None and expected.max() < _OWN_DIVISION:
        return _choose_compact(table, undivided, request, random)
    best = eligible[expected.argmax()]
    return Choice(compact(candidates[best].labels()) if best >= len(cuts) else None, int(counts[best]))
