"""The search of each region: propose candidates, choose one, judge it, and divide it further."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.agreement import agreement, canonicalize
from skcommunity._ensemble.candidates import (
    FEW_NODES,
    MOST_RUNS,
    Candidate,
    Kind,
    Run,
    collect_candidates,
    collect_in_turns,
    count_runs,
    plan_leiden_runs,
    plan_model_runs,
    plan_peak_runs,
    plan_rounds,
    polish_winner,
    undivided,
)
from skcommunity._ensemble.division import attach_loners, divide_communities, vote_on_pairs
from skcommunity._ensemble.peaks import SCALES
from skcommunity._ensemble.ranking import (
    Ensemble,
    Measures,
    choose_winner,
    compute_probabilities,
    draw_voters,
    favor_previous,
    measure_candidates,
)
from skcommunity._ensemble.regions import (
    FEWEST_LINKS,
    FITTED_ROWS,
    SMALLEST_GROUP,
    GraphRegion,
    TableRegion,
    TightGroups,
    add_direction,
    blur_layers,
    classical_scaling,
    find_table_parts,
    find_tight_groups,
    group_components,
    group_into_regions,
    path_lengths,
)
from skcommunity._ensemble.significance import are_significant, compare_with_rewired, is_significant
from skcommunity._ensemble.verdict import measure_structure, weigh_evidence
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, components, edges_within, intersect, positive_part, singletons, subgraph
from skcommunity._graph.map_equation import code_length, shorten_code
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import GraphNetwork, Network, TableNetwork, is_full, links_to
from skcommunity._graph.objective import Aggregate
from skcommunity._graph.ordering import CACHED_NODES
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.threads import one_thread_if, parallel_map, single_threaded_blas, stage
from skcommunity._utils.typing import Array

# Small, dense groups in a graph. Groups that overlap, such as circles of friends, are mostly of this kind.

_ITERATIONS = 2  # the second removes most of the first one's noise
_RECURRING = 0.5  # an ARI between runs; the shreds of a large, sparse community have about 0.2, and real groups 0.8
_LEAST_MODULARITY = 0.5  # as a share of the winner's; the map equation leaves heavily mixed communities in one lump


def _minimize_code_length(aggregate: Aggregate, random: np.random.Generator, by_component: bool) -> Array:
    labels = singletons(aggregate.graph.n_nodes)
    for _ in range(_ITERATIONS):
        labels = shorten_code(aggregate, labels, random, by_component)
    return labels


def _search_within_communities(graph: Graph, labels: Array, random: np.random.Generator) -> Array:
    """Search each community again as a graph of its own, and divide it if the result is significant."""
    inside = edges_within(graph, labels)
    finer = _minimize_code_length(Aggregate.from_graph(inside), random, by_component=True)
    return intersect(labels, np.where(are_significant(inside, finer, labels)[labels], finer, 0))


def propose_small_groups(region: GraphRegion, n_runs: int, random: np.random.Generator) -> list[Candidate]:
    """Run the map equation, and list the results from the shortest code. It cannot use signs or direction."""
    graph = region.graph
    if region.arcs is not None or graph.weights.min() < 0:
        return []
    stage("Finding small groups")
    aggregate = Aggregate.from_graph(graph)

    def run(stream: np.random.Generator) -> tuple[float, Array]:
        labels = _minimize_code_length(aggregate, stream, by_component=False)
        divided = attach_loners(graph, _search_within_communities(graph, labels, stream))
        return code_length(aggregate, labels), components(graph, within=divided)

    runs = sorted(parallel_map(run, random.spawn(n_runs)), key=lambda found: found[0])
    return [Candidate.of(region, labels, Kind.SMALL_GROUPS, number) for number, (_, labels) in enumerate(runs)]


def choose_small_groups(region: GraphRegion, ensemble: Ensemble, winner: Array) -> tuple[Array, float] | None:
    """The best run's labels and its agreement with the other runs, or None if the ``winner`` should stand."""
    runs = [candidate for candidate in ensemble.candidates if candidate.kind is Kind.SMALL_GROUPS]
    if len(runs) < 2:
        return None
    labels = runs[0].labels()
    with_all = ensemble.recurrence(ensemble.agreements_of([runs[0].sampled]), Kind.SMALL_GROUPS)[0]
    # That mean includes the best run's agreement with itself, which is 1.
    with_others = float((with_all * len(runs) - 1) / (len(runs) - 1))
    modularity = Modularity(region.graph, symmetric=True)
    is_lump = modularity.terms(labels).modularity <= _LEAST_MODULARITY * modularity.terms(winner).modularity
    return None if is_lump or with_others < _RECURRING else (labels, with_others)


# The steps for each region of a table or a graph.

_SURE = 0.85  # an expected agreement; tiles of one cluster's neighbours get about 0.7, and planted groups nearly 1
_CLEAR = 0.98  # an expected agreement, from which more runs could move only a few rows
SAME_LEVEL = 0.75  # the adjusted Rand index from which two candidates are one level
_CLOSE = 0.05  # a lead in expected agreement that further runs could overturn
SETTLED = 0.97  # the stability from which a graph's edges need no help from their direction or from features
_NEARLY_ALL = 0.9  # of the rows; a smaller part without structure is one cluster among others
_NODES_FOR_THREADS = 400
_DECIMALS = 9  # of implied coordinates, so that equal rows stay equal


@dataclass(frozen=True)
class Clustering:
    """The result for one region. The measures and probabilities are those of the ensemble's distinct partitions."""

    region: TableRegion | GraphRegion
    ensemble: Ensemble
    measures: Measures
    probabilities: Array
    winner: Array  # the labels of the chosen candidate, even if chance explains it
    n_runs: int
    evidence: float = 0  # that the region has communities, from 0 to 1

    @property
    def is_significant(self) -> bool:
        return self.evidence > 1 / 2

    @property
    def expected_agreement(self) -> float:
        """The expected ARI of the leading candidate with the true partition."""
        return float((self.ensemble.agreements @ self.probabilities)[self.probabilities > 0].max())

    @property
    def lead(self) -> float:
        """By how much the leader's expected agreement exceeds that of the best candidate at another level."""
        expected = np.where(self.probabilities > 0, self.ensemble.agreements @ self.probabilities, 0)
        is_different = self.ensemble.agreements[expected.argmax()] < SAME_LEVEL
        return float(expected.max() - expected[is_different].max(initial=0))

    def recurrence(self, labels: Array) -> float:
        """How well the runs find a partition of the region again."""
        agreements = self.ensemble.agreements_of([labels[self.region.sample]])
        kinds = [kind for kind in (Kind.LEIDEN, Kind.SMALL_GROUPS, Kind.PEAKS) if kind in self.ensemble.kinds]
        return float(max(self.ensemble.recurrence(agreements, kind)[0] for kind in kinds))

    def stability(self, labels: Array) -> float:
        """The recurrence of a division, discounted if chance explains the region."""
        return min(2 * self.evidence, 1) * self.recurrence(labels) if np.ptp(labels) else 0.0

    def likely_partitions(self) -> Array:
        """A row of labels for each voter."""
        return np.array([self.ensemble.distinct[place].labels() for place in draw_voters(self.probabilities)])


class _Settings(NamedTuple):
    n_neighbors: int | None
    most_runs: int
    seed: int  # the same for each region, so that none depends on the others
    seeks_small_groups: bool  # in a graph
    previous: Array | None  # the last fit's labels of the network's nodes, with -1 for a new one


def separate_table(
    network: TableNetwork, random: np.random.Generator
) -> tuple[TableNetwork, Array, TightGroups | None]:
    """The table to cluster, its parts, which reach up to the gaps between its rows, and its tight groups."""
    network = blur_layers(network, random)
    tight = find_tight_groups(network.neighbors)
    return network, find_table_parts(network.neighbors, tight), tight


def separate(network: Network, random: np.random.Generator) -> tuple[Network, Array]:
    """The network to cluster, and its parts. Those of a graph are its components."""
    if isinstance(network, TableNetwork):
        return separate_table(network, random)[:2]
    return network, components(network.graph)


def _find_eligible(ensemble: Ensemble, measures: Measures, may_stay_whole: bool) -> Array:
    """Which distinct partitions may win. If none may, the region stays whole."""
    counts = ensemble.partitions.max(axis=1) + 1
    is_eligible = (counts > 1) | may_stay_whole
    if measures.form == "graph":
        # At a high resolution every run cuts a dense graph into single nodes, so that partition recurs best of all.
        is_eligible &= measures.values["modularity"] > 0
    return np.asarray(is_eligible if is_eligible.any() else counts == counts.min())


def _rank_candidates(
    region: TableRegion | GraphRegion, ensemble: Ensemble, n_runs: int, may_stay_whole: bool, previous: Array | None
) -> Clustering:
    """Measure the candidates. The winner is not chosen yet."""
    stage("Ranking the candidates")
    measures = measure_candidates(region, ensemble, ensemble.distinct, ensemble.agreements)
    is_eligible = _find_eligible(ensemble, measures, may_stay_whole)
    probabilities = compute_probabilities(measures, is_eligible, ensemble.agreements[np.ix_(is_eligible, is_eligible)])
    if previous is not None:
        probabilities = favor_previous(probabilities, ensemble.partitions, previous[region.nodes[region.sample]])
    return Clustering(region, ensemble, measures, probabilities, region.parts, n_runs)


def _find_winner(
    region: TableRegion | GraphRegion,
    by_leiden: list[Run],
    others: list[Run],
    may_stay_whole: bool,
    previous: Array | None,
    random: np.random.Generator,
) -> Clustering:
    """Make and rank the candidates. Leiden's runs are the costly ones, so they stop once the leader is clear."""
    is_long_table = isinstance(region, TableRegion) and len(region.nodes) > CACHED_NODES
    for runs in plan_rounds(by_leiden, region):
        stage("Making candidates")
        candidates = collect_in_turns(runs, others) if is_long_table else collect_candidates(runs + others, others[:1])
        ensemble = Ensemble([*candidates, undivided(region)], runs_spared=len(by_leiden) / len(runs) - 1)
        clustering = _rank_candidates(region, ensemble, len(by_leiden), may_stay_whole, previous)
        if clustering.expected_agreement >= _CLEAR or (len(region.nodes) > FEW_NODES and clustering.lead >= _CLOSE):
            break
    leader = choose_winner(clustering.ensemble.agreements, clustering.probabilities)
    return replace(clustering, winner=polish_winner(region, clustering.ensemble.distinct[leader], random))


def _cluster_table_region(network: TableNetwork, parts: Array, nodes: Array, settings: _Settings) -> Clustering:
    random = np.random.default_rng(settings.seed)
    region = TableRegion.of(network, parts, nodes, settings.n_neighbors, random)
    n_runs = min(settings.most_runs, count_runs(len(region.graph.indices)))
    by_leiden = plan_leiden_runs(region, n_runs, random)
    others = plan_peak_runs(region, n_runs) + plan_model_runs(region, n_runs, random)

    # Beside other clusters, a region may well be one cluster, even if it is a ring which is not unimodal.
    has_company = int(np.count_nonzero(np.bincount(parts)[parts] >= SMALLEST_GROUP)) > len(nodes)
    clustering = _find_winner(region, by_leiden, others, has_company, settings.previous, random)

    return replace(clustering, evidence=_assess_table(region, clustering, settings, random))


def _sample(n_nodes: int, random: np.random.Generator) -> Array:
    return np.sort(random.permutation(n_nodes)[:FITTED_ROWS])


def _assess_similarities(similarities: Array, settings: _Settings, random: np.random.Generator) -> float:
    """Give the evidence of the table that the similarities imply. Negated squared distances serve as well."""
    columns = classical_scaling(similarities)
    if not columns.size:
        return 0.0
    points = euclidean_points(np.unique(columns.round(_DECIMALS), axis=0))
    neighbors = points.neighbors(SCALES[-1])
    nodes = singletons(len(neighbors.indices))
    implied = TableNetwork(links_to(neighbors.indices[:, :0]), nodes, nodes, None, neighbors, points.subset, False)
    network, parts, _ = separate_table(implied, random)
    return find_evidence(parts, cluster_regions(network, parts, None, settings.seed, settings.most_runs))


def _assess_table(region: TableRegion, found: Clustering, settings: _Settings, random: np.random.Generator) -> float:
    if region.parts.any():  # chance leaves no gaps
        return 1.0
    if not found.winner.any() or max(region.node_weights.sum(), len(region.nodes)) < 2 * SMALLEST_GROUP:
        return 0.0
    if region.principal is not None:
        measures = measure_structure(region, found.ensemble, found.measures, found.probabilities, found.winner)
        return weigh_evidence(measures)
    nodes = _sample(len(region.nodes), random)
    squared = region.points_of(nodes).squared_distances()
    squared = path_lengths(region.neighbors.whole(), nodes) ** 2 if squared is None else squared
    return _assess_similarities(-squared, settings, random)


def _assess_graph(region: GraphRegion, found: Clustering, settings: _Settings, random: np.random.Generator) -> float:
    """Give a graph's evidence.

    A similarity matrix links all pairs, so it has no degrees to keep, and even the correlations of noise are more
    transitive than a rewired graph. It is judged as the table that it implies, unless its strong links fall apart.
    """
    graph = region.graph
    if not found.winner.any():
        return 0.0
    if region.parts.any():
        return 1.0
    # The neighbours of one cloud of rows are linked far from randomly, but every run cuts them in another way.
    if (recurrence := found.recurrence(found.winner)) < _RECURRING:
        return recurrence
    if is_significant(graph, found.winner):
        return 1.0
    if not is_full(len(region.given.indices), graph.n_nodes):
        return compare_with_rewired(region.links, region.arcs is not None, random)
    if components(positive_part(graph)).any():
        return 1.0
    similarities = subgraph(region.given, _sample(graph.n_nodes, random)).to_csr().toarray()
    np.fill_diagonal(similarities, similarities.max())
    return _assess_similarities(similarities, settings, random)


def _find_and_test_winner(
    region: GraphRegion, has_company: bool, settings: _Settings, random: np.random.Generator
) -> Clustering:
    n_runs = min(settings.most_runs, count_runs(len(region.graph.indices)))
    by_leiden = plan_leiden_runs(region, n_runs, random)
    small = propose_small_groups(region, n_runs, random) if settings.seeks_small_groups else []
    clustering = _find_winner(region, by_leiden, [lambda: small], False, settings.previous, random)
    expected_agreement = clustering.expected_agreement
    winner = attach_loners(region.graph, clustering.winner)
    if small_groups := choose_small_groups(region, clustering.ensemble, winner):
        winner, expected_agreement = small_groups
    clustering = replace(clustering, winner=winner)

    # A component beside others may be one cluster's graph of neighbours, which no rewired graph resembles.
    if has_company and expected_agreement < _SURE:
        return clustering
    clustering = replace(clustering, evidence=_assess_graph(region, clustering, settings, random))
    if small_groups or not clustering.is_significant or expected_agreement >= _SURE:
        return clustering
    voted = vote_on_pairs(region.graph, clustering.ensemble, clustering.probabilities, winner, random)
    if agreement(canonicalize(voted)[None], canonicalize(winner)[None])[0, 0] >= _SURE:
        return clustering
    # An even vote between two scales gives a mixture of both, which is far from either.
    agreements = clustering.ensemble.agreements_of([winner[region.sample], voted[region.sample]])
    of_winner, of_voted = agreements @ clustering.probabilities
    return clustering if of_voted < _SURE * of_winner else replace(clustering, winner=voted)


def _cluster_graph_region(network: Network, parts: Array, nodes: Array, settings: _Settings) -> Clustering:
    """Cluster a graph's region. Direction counts if the runs then find their winner again more surely."""
    random = np.random.default_rng(settings.seed)
    region = GraphRegion.of(network, parts, nodes, settings.n_neighbors, random)
    # The tiny components that always surround a giant one do not count as company.
    has_company = not np.array_equal(nodes, group_into_regions(parts)[0])
    undirected = _find_and_test_winner(region, has_company, settings, random)
    arcs = network.arcs if isinstance(network, GraphNetwork) and not network.layers else None
    if arcs is None or undirected.stability(undirected.winner) >= SETTLED:
        return undirected
    directed_region = add_direction(region, arcs)
    if directed_region is None:
        return undirected
    directed = _find_and_test_winner(directed_region, has_company, settings, random)
    return max(undirected, directed, key=lambda found: (found.is_significant, found.stability(found.winner)))


def _divide_further(clustering: Clustering) -> Clustering:
    """Let a graph's plain groups stand alone: those within the winner's communities, or in a region that stays whole.

    A table has gaps and density peaks to show its small groups. Its clusters also narrow in places, as rings and
    letters do, and every run cuts them there.
    """
    if not isinstance(clustering.region, GraphRegion):
        return clustering
    labels = clustering.winner if clustering.is_significant else clustering.region.parts
    divided = divide_communities(clustering.region, clustering.ensemble, labels, is_whole=not clustering.is_significant)
    if divided.max() == labels.max():
        return clustering
    return replace(clustering, winner=divided, evidence=1)


@single_threaded_blas()
def cluster_regions(
    network: Network,
    parts: Array,
    n_neighbors: int | None,
    seed: int,
    n_runs: int = MOST_RUNS,
    seeks_small_groups: bool = False,
    previous: Array | None = None,
) -> list[Clustering]:
    """Cluster each region whose parts are large enough. The first is the main one, which holds the largest part."""
    if isinstance(network, TableNetwork):
        all_regions = group_into_regions(parts)
        cluster = functools.partial(_cluster_table_region, network)
    else:
        all_regions = group_components(parts)
        cluster = functools.partial(_cluster_graph_region, network)

    sizes = np.bincount(parts)[parts]
    clusterings: list[Clustering] = []
    for nodes in all_regions:
        if sizes[nodes].max() < (2 * SMALLEST_GROUP if clusterings else FEWEST_LINKS + 1):
            break
        with one_thread_if(len(nodes) < _NODES_FOR_THREADS):
            settings = _Settings(n_neighbors, n_runs, seed, seeks_small_groups, previous)
            clusterings.append(cluster(parts, nodes, settings))
        n_runs = clusterings[-1].n_runs  # a region gets no more runs than a larger one
    return list(map(_divide_further, clusterings))


def find_evidence(parts: Array, clusterings: list[Clustering]) -> float:
    """The evidence that the input has several communities. A few small parts beside one large one are none."""
    if not clusterings:
        return float(parts.any())
    n_linked = np.count_nonzero(np.bincount(parts)[parts] > 1)
    return clusterings[0].evidence if len(clusterings[0].region.nodes) >= _NEARLY_ALL * n_linked else 1.0


def combine_labels(parts: Array, clusterings: list[Clustering]) -> Array:
    """Label the nodes by each region's winner if it is significant, and leave each other part whole."""
    labels = parts.copy()
    for clustering in clusterings:
        if clustering.is_significant:
            labels[clustering.region.nodes] = labels.max() + 1 + clustering.winner
    return compact(labels)


_LEAST_ODDS = 1e-3  # against the likeliest candidate
_MOST_LIKELY_LEVELS = 4
PLAIN = 0.95  # the recurrence from which a level is listed, however unlikely the ranking finds it


def find_other_levels(clustering: Clustering) -> list[Candidate]:
    """Find the candidates that differ from the winner and that no similar one beats: the plain and the likely."""
    ensemble = clustering.ensemble
    probabilities = clustering.probabilities
    is_similar = ensemble.agreements >= SAME_LEVEL
    is_different = ensemble.agreements_of([clustering.winner[clustering.region.sample]])[0] < SAME_LEVEL

    def find_peaks(merits: Array) -> Array:
        is_peak = (merits > 0) & (merits >= np.where(is_similar, merits, 0).max(axis=1))
        ranked = np.argsort(-merits, kind="stable")
        return ranked[(is_peak & is_different)[ranked]]

    recurrences = ensemble.recurrence(ensemble.agreements, Kind.LEIDEN)
    plain = find_peaks(np.where((recurrences >= PLAIN) & (probabilities > 0), recurrences, 0))
    likely = find_peaks(np.where(probabilities > _LEAST_ODDS * probabilities.max(), probabilities, 0))
    likely = likely[:_MOST_LIKELY_LEVELS]
    likely = likely[~is_similar[np.ix_(likely, plain)].any(axis=1)]
    return [ensemble.distinct[place] for place in (*plain, *likely)]


# The ranking as a judge of partitions that were made elsewhere: by a published algorithm, or in a search.

# How many neighbours a published algorithm lists for the ranking. Longer lists would carry its leftover rows across
# the gap around a small cluster.
LISTED_NEIGHBORS = 30
QUICK_RUNS = 6  # for a published algorithm, whose own pieces already set the borders


class Consensus(NamedTuple):
    labels: Array  # the best partition of all nodes
    is_unimodal: bool  # whether most nodes lie in one part that has no structure
    sample: Array  # of the nodes
    partitions: Array  # of the sample: the main region's candidates, with the other regions as in ``labels``
    probabilities: Array

    def expected_agreement(self, sampled: list[Array]) -> Array:
        """For partitions of the sample, the ARI with the true one that the probabilities lead us to expect."""
        return np.asarray(agreement(canonicalize(sampled), self.partitions) @ self.probabilities)


def find_consensus(network: Network, n_runs: int) -> Consensus:
    """Rank a network's candidates. The seed is fixed, since the callers promise the same result each time."""
    random = np.random.default_rng(0)
    if (
        not network.node_weights.all()
    ):  # a published algorithm has a node for each of a row's copies, and each counts once
        nodes = np.arange(network.graph.n_nodes)
        network = replace(network, rows=nodes, node_of_row=nodes, row_weights=None)
    network, parts = separate(network, random)
    clusterings = cluster_regions(network, parts, n_neighbors=None, seed=0, n_runs=n_runs)
    labels = combine_labels(parts, clusterings)
    if not clusterings:
        return Consensus(labels, False, np.arange(len(labels)), canonicalize(labels)[None], np.ones(1))

    main = clusterings[0]
    region = main.region
    others = np.setdiff1d(np.arange(len(labels)), region.nodes)
    others = others[random.random(len(others)) < len(region.sample) / len(region.nodes)]
    partitions = [canonicalize(np.r_[own, -1 - labels[others]]) for own in main.ensemble.partitions]
    is_unimodal = not main.is_significant and 2 * len(region.nodes) > len(labels)
    sample = np.r_[region.nodes[region.sample], others]
    return Consensus(labels, is_unimodal, sample, np.array(partitions), main.probabilities)
