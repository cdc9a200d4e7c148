"""Decisions about a graph's single communities, after the ranking has chosen a whole partition.

Where the ranking is in doubt, the likely candidates vote on what belongs together. The ranking also hardly notices a
small group, and one clean cut can beat many good ones. So each piece that Leiden's algorithm cuts from a chosen
community is judged on its own.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import betaln

from skcommunity._ensemble.agreement import Partitions
from skcommunity._ensemble.candidates import FEW_NODES, FIRST_RUNS, Candidate, Kind
from skcommunity._ensemble.ranking import SUPPORT_POWER, Ensemble, draw_voters
from skcommunity._ensemble.regions import SIGNIFICANCE_LEVEL, GraphRegion
from skcommunity._graph.csr import Graph, make_csr, offsets, one_hot, reduce_rows, side_by_side, strongest
from skcommunity._graph.labels import (
    Members,
    compact,
    contract,
    edges_within,
    group_members,
    intersect,
    label_of_groups,
    links_inside,
    positive_part,
    singletons,
)
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.modularity import surprise
from skcommunity._graph.objective import Aggregate
from skcommunity._graph.resolutions import run_leiden_twice
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array, Sparse

_PAIR_VOTERS = 128  # many pairs have a narrow majority, which the draw of fewer voters would decide
_LABELS_AT_ONCE = 2**20  # it bounds the memory
_ROUNDING = 1e-9


def _candidates_of(ensemble: Ensemble, run: int) -> list[Candidate]:
    return [each for each in ensemble.candidates if each.kind is Kind.LEIDEN and each.run == run]


def _reattach(graph: Graph, labels: Array, is_loose: Array) -> Array:
    """Let the loose nodes join the communities that they are linked to. Those that reach none stay as they are."""
    attached = np.where(is_loose, np.int32(-1), labels)
    attach_by_edges(graph, attached, by_degree=False)
    return compact(np.where(attached < 0, labels, attached))


def attach_loners(graph: Graph, labels: Array) -> Array:
    """A hub between groups often scores best alone. It joins the one to which most of its weight goes."""
    is_alone = np.bincount(labels)[labels] == 1
    return _reattach(positive_part(graph), labels, is_alone) if is_alone.any() else labels


def _count_shared_nodes(groups: Array, ensemble: Ensemble, probabilities: Array) -> Sparse:
    """How many nodes each group has in each community of each voter, times the root of that voter's share of the vote.

    A product of two rows then counts each voter by its share.
    """
    places, times = np.unique(draw_voters(probabilities, _PAIR_VOTERS), return_counts=True)
    members = sp.csr_array(one_hot(groups).T)
    counts = []
    for start, stop in row_blocks(len(places), 1 + _LABELS_AT_ONCE // len(groups)):
        voters = np.array([ensemble.distinct[place].labels() for place in places[start:stop]])
        counts.append(members @ side_by_side(voters, np.sqrt(times[start:stop] / _PAIR_VOTERS)))
    return sp.hstack(counts, format="csr")


def vote_on_pairs(
    graph: Graph, ensemble: Ensemble, probabilities: Array, winner: Array, random: np.random.Generator
) -> Array:
    """Regroup small groups of the winner, so that two nodes are together if most of the likely candidates say so.

    Among many candidates that are about as likely, the seed would decide which one wins, but hardly sways their vote.
    """
    from_fine_to_coarse = (intersect(winner, each.labels()) for each in _candidates_of(ensemble, run=0))
    groups = next((labels for labels in from_fine_to_coarse if labels.max() < FEW_NODES), None)
    if groups is None:  # the pairs would be too many, and so many communities average their doubts out
        return winner
    shared = _count_shared_nodes(groups, ensemble, probabilities)
    # Contracting single nodes only drops the loops, and on so dense a graph it is quicker than drop_loops.
    pairs_together = contract(Graph.from_csr(shared @ shared.T), singletons(shared.shape[0]))
    by_size = Aggregate.from_sizes(pairs_together, np.bincount(groups).astype(float))
    joined = compact(run_leiden_twice(by_size, 1 / 2, random))

    # A group between several communities has a majority with none, though it fills no voter's community either.
    filled = sp.csr_array(one_hot(joined).T) @ shared
    shares = filled.data / shared.sum(axis=0)[filled.indices]
    is_crumb = reduce_rows(np.maximum, shares, filled.indptr) <= 1 / 2 + _ROUNDING
    voted = _reattach(positive_part(graph), joined[groups], is_crumb[joined][groups])
    return attach_loners(graph, voted) if voted.any() else winner


# A community that plainly divides is divided, however small the piece.

_RECURRING = 0.9  # a Jaccard index, from which another run has found the same piece
_LASTING = 7.5  # a factor in resolution; a tile of one cluster seldom lasts over more


class Pieces(NamedTuple):
    """The communities, and then the pieces of each of several divisions of them."""

    atoms: Array  # a label for each node; no division separates two nodes of one atom
    members: Sparse  # pieces × atoms
    communities: Array  # the one that each piece lies in
    families: Array  # a label for each piece; those that one division cuts from one community share it

    def total(self, by_node: Array | None = None) -> Array:
        """Sum a value over each piece's nodes, or count them."""
        return np.asarray(self.members @ np.bincount(self.atoms, by_node))

    def total_of_family(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.families, values)[self.families])


def _list_pieces(labels: Array, cuts: list[Array]) -> Pieces:
    """Cut the communities by each of the other partitions. ``labels`` must be compact."""
    atoms = functools.reduce(intersect, cuts, labels)
    whole = label_of_groups(atoms, labels)
    divisions = [whole, *(intersect(whole, label_of_groups(atoms, cut)) for cut in cuts)]
    counts = np.array([division.max() + 1 for division in divisions])
    numbered = np.concatenate([first + division for first, division in zip(offsets(counts), divisions, strict=False)])
    starts, places = group_members(numbered)
    members = make_csr(np.ones(len(places)), places % len(whole), starts, (counts.sum(), len(whole)))
    communities = whole[members.indices[starts[:-1]]]
    return Pieces(atoms, members, communities, intersect(np.arange(len(counts)).repeat(counts), communities))


def _match_other_runs(ensemble: Ensemble, pieces: Pieces, is_matched: Array) -> tuple[Array, Array]:
    """Each piece's Jaccard index with its best match in another run, and over what factor in resolution it lasts.

    The pieces that are not marked get 0.
    """
    by_node = pieces.members[np.flatnonzero(is_matched)] @ one_hot(pieces.atoms).T
    groups = Members(by_node.indptr.astype(np.int64), by_node.indices.astype(np.int32))
    recurrences = []
    log_spans = []
    for run in sorted({each.run for each in ensemble.candidates if each.kind is Kind.LEIDEN})[1:FIRST_RUNS]:
        ladder = _candidates_of(ensemble, run)
        matches = Partitions(np.array([each.labels() for each in ladder])).match(groups)
        log_step = np.log(ladder[0].resolution / ladder[-1].resolution) / (len(ladder) - 1)
        recurrences.append(matches.max(axis=1))
        log_spans.append(log_step * (matches**SUPPORT_POWER).sum(axis=1))
    of_all = np.zeros((2, len(is_matched)))
    of_all[:, is_matched] = np.mean(recurrences, axis=0), np.exp(np.mean(log_spans, axis=0))
    return of_all[0], of_all[1]


class _Weights(NamedTuple):
    """Weights for each piece, in units of one edge. Uneven weights count as fewer edges."""

    volumes: Array
    inner_volumes: Array  # on the links that stay in its community
    cuts: Array  # to the rest of its community
    total: float

    @classmethod
    def of(cls, graph: Graph, inner: Graph, pieces: Pieces) -> "_Weights":
        edge = (graph.weights @ graph.weights) / graph.weights.sum()
        between = contract(inner, pieces.atoms)
        by_atom = sp.csr_array(pieces.members.T)
        among_atoms = np.bincount(by_atom.indices, links_inside(between, by_atom))
        cuts = np.maximum(pieces.members @ reduce_rows(np.add, between.weights, between.indptr) - among_atoms, 0)
        volumes = pieces.total(reduce_rows(np.add, graph.weights, graph.indptr))
        inner_volumes = pieces.total(reduce_rows(np.add, inner.weights, inner.indptr))
        return cls(volumes / edge, inner_volumes / edge, cuts / edge, graph.weights.sum() / edge)


def _are_significant_cuts(pieces: Pieces, weights: _Weights) -> Array:
    """Whether even the luckiest rewiring of its community would hold no piece of that size with so thin a cut."""
    sizes = pieces.total()
    n_members = sizes[pieces.communities]
    volumes = weights.inner_volumes[pieces.communities]
    with np.errstate(invalid="ignore"):  # a community without edges gives NaN, which passes no comparison
        shares = weights.inner_volumes / volumes
        log_chances = -volumes / 2 * surprise(1 - 2 * weights.cuts / volumes, shares**2 + (1 - shares) ** 2)
    log_choices = -betaln(sizes + 1, n_members - sizes + 1) - np.log(n_members + 1)
    return np.asarray(log_choices + log_chances < np.log(SIGNIFICANCE_LEVEL))


def _modularity_gains(pieces: Pieces, weights: _Weights) -> Array:
    """The modularity that the whole graph gains from each piece's family."""
    expected = weights.volumes**2 / weights.total
    return np.asarray(expected[pieces.communities] - pieces.total_of_family(expected + weights.cuts)) / weights.total


def _rate_pieces(graph: Graph, ensemble: Ensemble, pieces: Pieces, inner: Graph, is_whole: bool) -> Array:
    """Give each piece that should stand alone a positive merit, and the others 0.

    A piece must recur in the other runs. It is then plainly apart if it lasts over many resolutions, and its cut is
    significant. Or its community is a lump: all pieces of the family recur, and they gain more modularity than one edge
    for each node is worth, which is what any sparse graph offers.

    A region that ``is_whole`` was judged to have no communities, and only a piece that is far apart overturns that.
    """
    sizes = pieces.total()
    n_members = sizes[pieces.communities]
    weights = _Weights.of(graph, inner, pieces)
    is_significant = _are_significant_cuts(pieces, weights)
    gains = _modularity_gains(pieces, weights)
    is_gainful = (gains > 2 * n_members / len(graph.indices)) & (not is_whole)
    if not (is_significant | is_gainful).any():
        return np.zeros(len(sizes))
    recurrences, spans = _match_other_runs(ensemble, pieces, is_significant | is_gainful)

    least_span = 2 * _LASTING if is_whole else _LASTING
    is_steady = pieces.total_of_family(sizes * recurrences) >= _RECURRING * n_members
    merits = np.maximum(
        np.where(is_significant & (spans >= least_span), spans, 0), np.where(is_gainful & is_steady, gains, 0)
    )
    return np.where((recurrences >= _RECURRING) & (sizes > 1) & (sizes < n_members), merits, 0)


def _carve(inner: Graph, labels: Array, pieces: Pieces, merits: Array) -> Array:
    """Give each node to its piece of the highest merit. The other nodes keep their community."""
    plain = np.flatnonzero(merits)
    best = strongest(sp.csr_array(pieces.members[plain].T * merits[plain]))[pieces.atoms]
    carved = compact(np.where(best < 0, labels, labels.max() + 1 + best))

    # Pieces of several divisions leave crumbs between them, which have most of their links to those pieces.
    own = carved[inner.sources]
    margins = np.bincount(own, np.where(own == carved[inner.indices], inner.weights, -inner.weights), len(labels))
    is_intact = (best >= 0) & (2 * np.bincount(carved)[carved] > pieces.total()[plain][best])
    return _reattach(inner, carved, ~is_intact & (margins[carved] < 0))


def divide_communities(region: GraphRegion, ensemble: Ensemble, labels: Array, is_whole: bool) -> Array:
    """Let the plain pieces of the communities stand alone."""
    labels = compact(labels)
    graph = positive_part(region.graph)
    inner = edges_within(graph, labels)
    if not len(inner.indices):
        return labels
    pieces = _list_pieces(labels, [each.labels() for each in _candidates_of(ensemble, run=0)])
    merits = _rate_pieces(graph, ensemble, pieces, inner, is_whole)
    return _carve(inner, labels, pieces, merits) if merits.any() else labels
