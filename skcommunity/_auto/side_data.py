"""What the user knows beside X: features of the nodes, and the labels of some rows."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize, scale
from sklearn.utils import Bunch
from sklearn.utils.extmath import randomized_svd

from skcommunity._auto.search import AutoResult, Options, expected_agreements, labels_as_asked, search_communities
from skcommunity._ensemble.agreement import Sizes, agreement, canonicalize
from skcommunity._ensemble.regions import build_rank_graph, count_links, temper_weights
from skcommunity._ensemble.search import SETTLED
from skcommunity._graph.csr import Graph, for_kernel, normalize_rows, one_hot, reduce_rows, strongest, with_data
from skcommunity._graph.labels import compact, positive_part
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._graph.validation import hash_rows, own_copy
from skcommunity._input.containers import Nodes
from skcommunity._input.parameters import InputParameters
from skcommunity._input.tables import match_rows, read_matrix, read_side_columns, resembles_links
from skcommunity._limits import known_by_node
from skcommunity._neighbors.graph import Requirements, build_neighborhood
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table, embed
from skcommunity._reading import FitInput
from skcommunity._utils.threads import check_cancelled, row_blocks, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn
from skcommunity.preprocessing._metrics import as_features, column_means, encode, fit_encoding

# A graph with node features as a table: the directions in which the features follow the edges, for each node and for
# its surroundings.

_COMPONENTS = 64  # of the features, among which the directions are sought
_COLUMNS = 24  # of the table; more would add mostly noise
_SHUFFLES = 4
_CHANCE_MARGIN = 1.5  # by which the best direction must beat the best that shuffled features give
_FEWEST_FOR_ANGLES = 4  # directions; among fewer, a row's length matters too


def _standardize(values: Array) -> Array:
    values = values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    return np.asarray(scale(values))


def read_node_features(attributes: Any, nodes: Nodes) -> Array | Sparse:
    """Read features as numbers. Counts, as of words, are weighted by TF-IDF, and mixed columns are put on one scale."""
    is_numeric = isinstance(attributes, np.ndarray) and attributes.ndim == 2 and attributes.dtype.kind in "biuf"
    if sp.issparse(attributes) or (is_numeric and np.isfinite(attributes).all()):
        matrix = own_copy(read_matrix(attributes))
        match_rows(None, matrix.shape[0], nodes, "attributes")
        if not resembles_links(matrix):
            return matrix if matrix.shape[1] > _COMPONENTS else _standardize(sp.csr_array(matrix).toarray())
        return sp.csr_array(TfidfTransformer().fit_transform(sp.csr_array(matrix)))
    columns, rows = read_side_columns(attributes, nodes, "attributes")
    encoding = fit_encoding(columns, np.ones(len(columns)))
    points = np.where(rows[:, None] >= 0, encode(columns, encoding)[rows], np.nan)
    means = column_means(points)
    is_number = np.array(["categories" not in rule for rule in encoding])
    if is_number.any():
        points[:, is_number] = _standardize(np.where(np.isnan(points), means, points)[:, is_number])
    return as_features(points, encoding, means)


def _principal_components(features: Array | Sparse, count: int) -> Array:
    """Give the centred principal components, without those that hold only rounding noise."""
    if not sp.issparse(features):
        features = features - features.mean(axis=0)
    left, sizes, _ = randomized_svd(features, min(count, *features.shape), random_state=0)
    scores = left * sizes
    left, sizes, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    return np.asarray((left * sizes)[:, sizes > 1e-5 * np.abs(scores).max()], dtype=float)


def _along_edges(walk: Sparse, values: Array) -> tuple[Array, Array]:
    """The covariances between a node and its neighbours' mean, rising, and their directions."""
    covariance = values.T @ (walk @ values)
    return np.linalg.eigh((covariance + covariance.T) / 2)


class FeatureTable(NamedTuple):
    points: Array
    n_clear_directions: int  # in which the features follow the edges better than any shuffled ones do


def build_feature_table(links: Graph, features: Array | Sparse) -> FeatureTable | None:
    """Turn a graph and its features into a table. None if the features do not follow the edges significantly."""
    values = _principal_components(features, _COMPONENTS)
    if not values.size or not len(links.indices):
        return None
    edges = links.unweighted().to_csr()
    walk = normalize_rows(edges)
    whitened = values / np.linalg.norm(values, axis=0)
    random = np.random.default_rng(0)
    by_chance = max(np.abs(_along_edges(walk, random.permutation(whitened))[0]).max() for _ in range(_SHUFFLES))
    correlations = _along_edges(walk, whitened)[0]
    if correlations.max() <= _CHANCE_MARGIN * by_chance:
        return None
    n_directions = int(np.count_nonzero(correlations > by_chance / 2))  # the weaker ones get little weight

    strengths, directions = _along_edges(walk, values)
    own = values @ (directions * np.sqrt(np.maximum(strengths, 0)))[:, -n_directions:]
    smooth = normalize_rows(sp.csr_array(edges + sp.eye_array(links.n_nodes)))

    def rescaled(block: Array) -> Array:
        return normalize(block) if n_directions >= _FEWEST_FOR_ANGLES else block / block.std()

    own = rescaled(own)
    around = np.sqrt(min(correlations.max(), 1)) * rescaled(smooth @ (smooth @ own))  # as far as neighbours are alike
    if len(np.unique(hash_rows(for_kernel(features) if isinstance(features, np.ndarray) else features))) < len(own) / 2:
        own = rescaled(smooth @ own)  # a few categories would be clusters of their own, right or wrong
    table = _principal_components(np.hstack([own, around]), _COLUMNS)
    points = normalize(table) if n_directions >= _FEWEST_FOR_ANGLES else table
    return FeatureTable(points, int(np.count_nonzero(correlations > by_chance)))


def are_too_coarse(table: FeatureTable, links: Graph, by_features: Array, by_edges: Array, sureness: float) -> bool:
    """Whether the features' communities would erase those of the graph alone, whose expected ARI is ``sureness``.

    Features with d directions speak for about d + 1 groups, and are silent on finer ones. Where the graph surely tells
    more than that, the two results compete by modularity, and the graph's own is discounted by its doubt.
    """
    if np.log(table.n_clear_directions + 1) >= sureness * Sizes.of([by_edges]).entropies[0]:
        return False
    modularity = Modularity(links.unweighted(), symmetric=True)
    return bool(modularity.terms(by_features).modularity < sureness * modularity.terms(by_edges).modularity)


def search_features(
    data: FitInput,
    features: Any,
    result: AutoResult,
    options: Options,
    given: InputParameters,
    requirements: Requirements,
) -> tuple[Network, AutoResult]:
    """Search the nodes' features too, unless ``result`` is settled. Returns the better, and its network."""
    network = data.network
    if any(level.is_chosen and level.stability >= SETTLED for level in result.levels):
        return network, result
    stage("Reading the attributes")
    arcs = data.fitted.training_links().to_csr()
    links = Graph.from_csr(arcs + arcs.T)
    along_edges = build_feature_table(links, features)
    if along_edges is None:
        warn("The attributes do not follow the edges more than chance would, so they are not used.")
        return network, result
    embedded = embed(along_edges.points, Space.create("euclidean"), is_fitting=True)
    table = Table(*embedded, neighbor_search=given.neighbor_search, keeps_copies=False, weights=network.row_weights)
    parameters = InputParameters("knn", max_edges=given.max_edges)
    by_features = build_neighborhood(table, parameters, requirements).network
    found = search_communities(by_features, options._replace(keeps_to_graph=False))
    if found.is_insignificant:
        return network, result
    with_features = labels_as_asked(found, options)
    graph_alone = labels_as_asked(result, options)
    sureness = expected_agreements([result], options)[0]
    if are_too_coarse(along_edges, links, with_features, graph_alone, sureness):
        return network, result
    return by_features, found


# Communities that keep the labels which the user knows.

_CLEAR_GAIN = 0.05  # in ARI on the known rows, for another level to replace the chosen one
_LINKS = 15  # neighbours, along which labels spread in a table
_ACROSS = 0.2  # what a link between two communities counts for
_ONWARD = 0.95  # of a label's strength, at each step
_STEPS = 40
_VALUES_AT_ONCE = 2**24


def choose_level(levels: list[Array], chosen: int, known: Array) -> int:
    """The position of the level that agrees best with the known labels. All are by row."""
    rows = np.flatnonzero(known >= 0)
    fits = agreement(canonicalize([labels[rows] for labels in levels]), canonicalize(known[rows])[None])[:, 0]
    fits[chosen] += _CLEAR_GAIN
    return int(fits.argmax())


def _spreading_matrix(network: Network, communities: Array) -> Sparse:
    if isinstance(network, TableNetwork):
        graph = build_rank_graph(network.neighbors, count_links(len(communities), _LINKS), network.node_weights)
    else:
        graph = network.graph if not len(network.graph.indices) else positive_part(temper_weights(network.graph, None))
    sources = graph.sources
    weights = graph.weights * np.where(communities[sources] == communities[graph.indices], 1, _ACROSS)
    roots = np.sqrt(reduce_rows(np.add, weights, graph.indptr))
    return with_data(graph.to_csr(), (_ONWARD * weights / roots[sources] / roots[graph.indices]).astype(np.float32))


def _spread(matrix: Sparse, seeds: Sparse) -> Array:
    """Label spreading (Zhou et al., 2004): each node's strongest label, or -1 if none reaches it."""
    n_nodes, n_labels = seeds.shape
    labels = np.full(n_nodes, -1)
    most = np.zeros(n_nodes, np.float32)
    for start, stop in row_blocks(n_labels, 1 + _VALUES_AT_ONCE // n_nodes):
        given = seeds[:, start:stop].toarray().astype(np.float32)
        given /= np.maximum(given.sum(axis=0), 1)  # so that a class with few known rows holds its ground
        strengths = given
        for _ in range(_STEPS):
            check_cancelled()
            strengths = matrix @ strengths + given
        is_stronger = strengths.max(axis=1) > most
        labels[is_stronger] = start + strengths[is_stronger].argmax(axis=1)
        most = np.maximum(most, strengths.max(axis=1))
    return labels


def spread_known_labels(network: Network, communities: Array, known: Array) -> Array:
    """Spread the labels through the communities that hold a known row. The others stay, as classes that nobody named.

    The arguments and the result are by row.
    """
    stage("Spreading the known labels")
    given = known_by_node(network, known)
    commonest = strongest(sp.csr_array(one_hot(communities).T @ one_hot(known)))
    communities = network.by_node(communities)
    commonest = commonest[communities]
    spread = _spread(_spreading_matrix(network, communities), one_hot(given))
    labels = np.select(
        [given >= 0, commonest < 0, spread >= 0], [given, known.max() + 1 + communities, spread], commonest
    )
    return network.by_row(compact(labels))


def mark_level_of_known(known: Array, levels: list[Bunch]) -> tuple[list[Bunch], Array]:
    """The levels after the known labels have chosen one, and that one's labels."""
    chosen = [level.chosen for level in levels].index(True)
    best = choose_level([level.labels for level in levels], chosen, known)
    marked = [Bunch(**{**level, "chosen": position == best}) for position, level in enumerate(levels)]
    return marked, levels[best].labels
