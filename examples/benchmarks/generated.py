"""Generated tables and graphs with known groups. Real sets alone are too few to fit the ranking's weights on."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from common import Labelled, simple
from sklearn.datasets import make_circles, make_moons
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize, scale

from skcommunity.datasets import make_lfr

Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _groups(random: Random, n_rows: int, n_groups: int) -> np.ndarray:
    """Of sizes that run from nearly equal to very unequal."""
    shares = random.dirichlet(np.full(n_groups, log_uniform(random, 1.5, 50)))
    return np.unique(random.choice(n_groups, n_rows, p=shares), return_inverse=True)[1]


def _centers(random: Random, n_groups: int, n_columns: int, spacing: float) -> np.ndarray:
    """Random places, each about ``spacing`` from its nearest. Of many draws, those far from the others are kept."""
    draws = random.normal(size=(3 * n_groups, n_columns))
    centers = draws[:1]
    while len(centers) < n_groups:
        gaps = np.linalg.norm(draws[:, None] - centers, axis=2).min(axis=1)
        centers = np.r_[centers, draws[[gaps.argmax()]]]
    return centers * spacing / gaps.max()


def _case(X: np.ndarray, *labellings: np.ndarray, metric: str = "euclidean") -> Labelled:
    return Labelled("", X, np.column_stack(labellings) + 1, metric)


def _gaussians(random: Random, n_columns: int, most_groups: int) -> tuple[np.ndarray, np.ndarray]:
    n_groups = round(log_uniform(random, 2, most_groups))
    groups = _groups(random, round(log_uniform(random, 150 + 30 * n_groups, 3000)), n_groups)
    stretches = np.eye(n_columns) + random.uniform(0, 0.6) * random.normal(size=(n_groups, n_columns, n_columns)) / (
        np.sqrt(n_columns)
    )
    noise = np.einsum("ij,ijk->ik", random.normal(size=(len(groups), n_columns)), stretches[groups])
    return _centers(random, n_groups, n_columns, log_uniform(random, 2.8, 7))[groups] + noise, groups


def overlapping_groups(random: Random) -> Labelled:
    return _case(*_gaussians(random, round(log_uniform(random, 1, 40)), most_groups=30))


def scattered_groups(random: Random) -> Labelled:
    """Round groups at random places, so that some touch and others lie far apart, in tables of any length."""
    n_groups = round(log_uniform(random, 3, 30))
    groups = _groups(random, round(log_uniform(random, 60 * n_groups, 60_000)), n_groups)
    n_columns = random.choice([2, 2, 3, 4])
    side = random.uniform(5, 9) * n_groups ** (1 / n_columns)
    centers = random.uniform(0, side, (n_groups, n_columns))
    return _case(centers[groups] + random.normal(size=(len(groups), n_columns)), groups)


def small_table(random: Random) -> Labelled:
    n_groups = round(log_uniform(random, 2, 12))
    groups = _groups(random, round(n_groups * log_uniform(random, 8, 50)), n_groups)
    n_columns = round(log_uniform(random, 2, 20))
    centers = _centers(random, n_groups, n_columns, log_uniform(random, 4.5, 10))
    return _case(centers[groups] + random.normal(size=(len(groups), n_columns)), groups)


def skewed_groups(random: Random) -> Labelled:
    """A few hidden traits, seen through many skewed columns that lie on a curved sheet."""
    traits, groups = _gaussians(random, random.integers(2, 7), most_groups=6)
    columns = scale(traits @ random.normal(size=(traits.shape[1], random.integers(4, 25))))
    columns += log_uniform(random, 0.01, 0.4) * random.normal(size=columns.shape)
    return _case(scale(np.exp(random.uniform(0.05, 0.7, columns.shape[1]) * columns)), groups)


def nested_groups(random: Random) -> Labelled:
    """Either level is a right answer."""
    n_columns = round(log_uniform(random, 2, 50))
    n_coarse = random.integers(2, 6)
    coarse_of_fine = np.arange(n_coarse).repeat(random.integers(1, 5, n_coarse))
    spacing = random.uniform(3.5, 6)
    centers = _centers(random, n_coarse, n_columns, spacing * random.uniform(2.5, 4))[coarse_of_fine]
    for coarse in range(n_coarse):
        is_inside = coarse_of_fine == coarse
        centers[is_inside] += _centers(random, 4, n_columns, spacing)[: is_inside.sum()]
    fine = _groups(random, round(log_uniform(random, 400, 3000)), len(centers))
    return _case(centers[fine] + random.normal(size=(len(fine), n_columns)), fine, coarse_of_fine[fine])


def curved_groups(random: Random) -> Labelled:
    """Two moons or two rings, from far apart to touching."""
    n_rows = round(log_uniform(random, 200, 6000))
    sizes = n_rows // 2, round(n_rows // 2 * random.choice([1, random.uniform(0.2, 1)]))
    seed = random.integers(2**31)
    if random.random() < 0.5:
        return _case(*make_moons(sizes, noise=random.uniform(0.03, 0.14), random_state=seed))
    return _case(*make_circles(sizes, noise=random.uniform(0.02, 0.1), factor=0.45, random_state=seed))


def bands(random: Random) -> Labelled:
    """Long, wavy bands side by side."""
    groups = _groups(random, round(log_uniform(random, 400, 6000)), random.integers(2, 7))
    along = random.uniform(0, random.uniform(2, 8), len(groups))
    across = groups + random.uniform(0, 1) * np.sin(along) + random.normal(0, random.uniform(0.05, 0.17), len(groups))
    return _case(np.column_stack([along, across]), groups)


def topics(random: Random) -> Labelled:
    """Like embeddings of texts: topics that differ in some directions, and noise in all."""
    n_groups = round(log_uniform(random, 3, 80))
    groups = _groups(random, round(log_uniform(random, 300 + 20 * n_groups, 3000)), n_groups)
    n_directions = random.integers(20, 100)
    spread = log_uniform(random, 0.6, 1.1) * n_directions**0.25 / 1.8
    traits = random.normal(size=(n_groups, n_directions))[groups]
    traits += spread * random.normal(size=traits.shape)
    X = normalize(traits @ random.normal(size=(n_directions, 128)))
    return _case(X + 0.05 * random.normal(size=X.shape), groups, metric="cosine")


def _beside_a_far_group(random: Random, X: np.ndarray, groups: np.ndarray) -> Labelled:
    """The far group is a region of its own, so the other rows may then stay whole."""
    n_far = round(len(X) * random.uniform(0.1, 0.3))
    far = X.max(axis=0) + X.std() * (5 + 0.3 * random.normal(size=(n_far, X.shape[1])))
    return _case(np.r_[X, far], np.r_[groups, np.full(n_far, groups.max() + 1)])


def one_shape_beside_a_far_group(random: Random) -> Labelled:
    """An arc, from short and thick to a thin, closed ring."""
    n_rows = round(log_uniform(random, 150, 30_000))
    angles = random.uniform(0, min(random.uniform(1, 9), 2 * np.pi), n_rows)
    X = np.column_stack([np.cos(angles), np.sin(angles)]) + random.normal(
        0, log_uniform(random, 0.03, 0.2), (n_rows, 2)
    )
    return _beside_a_far_group(random, X, np.zeros(n_rows, int))


def groups_beside_a_far_group(random: Random) -> Labelled:
    n_groups = round(log_uniform(random, 2, 15))
    groups = _groups(random, round(log_uniform(random, 40 * n_groups, 30_000)), n_groups)
    centers = _centers(random, n_groups, 2, random.uniform(2.8, 5))
    return _beside_a_far_group(random, centers[groups] + random.normal(size=(len(groups), 2)), groups)


def rare_groups(random: Random) -> Labelled:
    """One or a few large groups, and some that are up to some hundred times smaller."""
    n_large, n_rare = random.choice([1, 1, 2, 3, 4], 2)
    sizes = np.r_[np.exp(random.uniform(5.5, 8.3, n_large)), np.exp(random.uniform(2.5, 4.2, n_rare))].astype(int)
    groups = np.arange(len(sizes)).repeat(sizes)
    n_columns = round(log_uniform(random, 2, 50))
    centers = _centers(random, len(sizes), n_columns, random.uniform(6, 11))
    return _case(centers[groups] + random.normal(size=(len(groups), n_columns)), groups)


def _on_a_grid(random: Random, rows_per_group: float) -> Labelled:
    """Boxes and skewed clouds of unlike density, on cells of a grid that meet at their corners."""
    n_columns = random.choice([2, 2, 2, 3])
    cells = np.argwhere(np.ones((3,) * n_columns))
    cells = random.permutation(cells[cells.sum(axis=1) % 2 == 0])[: random.integers(3, 8)]
    groups = _groups(random, round(len(cells) * rows_per_group), len(cells))
    shapes = np.exp(random.uniform(0, random.uniform(0, 1), (2, len(cells), n_columns)))
    widths = random.uniform(0.7, 1.5, cells.shape)
    return _case(cells[groups] + widths[groups] * (random.beta(*shapes[:, groups]) - 0.5), groups)


def touching_groups(random: Random) -> Labelled:
    return _on_a_grid(random, log_uniform(random, 50, 300))


def small_touching_groups(random: Random) -> Labelled:
    """Too few rows for the density to show all valleys."""
    return _on_a_grid(random, log_uniform(random, 20, 60))


def tiny_table(random: Random) -> Labelled:
    """As in a first try of the library."""
    n_groups = random.integers(2, 5)
    groups = np.arange(round(n_groups * log_uniform(random, 4, 20))) % n_groups
    n_columns = round(log_uniform(random, 1, 12))
    centers = _centers(random, n_groups, n_columns, log_uniform(random, 5, 12))
    return _case(centers[groups] + random.normal(size=(len(groups), n_columns)), groups)


def close_groups_beside_a_remote_one(random: Random) -> Labelled:
    n_groups = random.integers(3, 9)
    groups = _groups(random, round(n_groups * log_uniform(random, 30, 400)), n_groups)
    n_columns = round(log_uniform(random, 2, 30))
    centers = _centers(random, n_groups, n_columns, random.uniform(4.5, 7))
    centers[0] += random.uniform(10, 40) * normalize(random.normal(size=(1, n_columns)))[0]
    return _case(centers[groups] + random.normal(size=(len(groups), n_columns)), groups)


def _plain_groups(random: Random, n_columns: int) -> tuple[np.ndarray, np.ndarray]:
    n_groups = random.integers(2, 6)
    groups = _groups(random, round(log_uniform(random, 30 * n_groups, 5000)), n_groups)
    centers = _centers(random, n_groups, n_columns, log_uniform(random, 4, 10))
    return centers[groups] + random.normal(size=(len(groups), n_columns)), groups


def rounded_groups(random: Random) -> Labelled:
    """Few columns, in whole numbers. Many rows are then equal."""
    X, groups = _plain_groups(random, random.choice([1, 1, 2, 3, 5]))
    return _case(np.rint(X / log_uniform(random, 0.1, 1.7)), groups)


def groups_in_one_column(random: Random) -> Labelled:
    X, groups = _plain_groups(random, 1)
    return _case(np.c_[X, random.normal(size=(len(X), random.choice([0, 0, 1, 3, 8])))], groups)


def kinds_of_respondent(random: Random) -> Labelled:
    """Each kind has its own chances in questions of yes or no, or on a scale."""
    n_groups = random.integers(2, 6)
    groups = _groups(random, round(log_uniform(random, 40 * n_groups, 3000)), n_groups)
    chances = random.beta(*[random.uniform(0.3, 1)] * 2, size=(n_groups, random.integers(8, 40)))
    return _case(1.0 * random.binomial(random.choice([1, 1, 4]), chances[groups]), groups)


def groups_of_counts(random: Random) -> Labelled:
    n_groups = random.integers(2, 6)
    groups = _groups(random, round(log_uniform(random, 40 * n_groups, 3000)), n_groups)
    rates = random.lognormal(random.uniform(0.5, 2.5), random.uniform(0.6, 1.2), (n_groups, random.integers(3, 30)))
    counts = random.poisson(rates[groups] * random.lognormal(0, 0.2, (len(groups), 1)))
    metric = str(random.choice(["euclidean", "cosine"]))
    return _case(random.choice([np.positive, np.log1p])(1.0 * counts), groups, metric=metric)


def amounts_with_gaps(random: Random) -> Labelled:
    X, groups = _plain_groups(random, random.integers(3, 15))
    X = np.exp(random.uniform(0.1, 1, X.shape[1]) * scale(X))
    return _case(np.where(random.random(X.shape) < random.uniform(0, 0.15), np.nan, X), groups, metric="adaptive")


def one_rare_group(random: Random) -> Labelled:
    """Beside one cloud, so that nothing else speaks for clusters."""
    groups = np.repeat([0, 1], [round(log_uniform(random, 500, 8000)), round(log_uniform(random, 12, 50))])
    X = random.normal(size=(len(groups), round(log_uniform(random, 4, 60))))
    X[:, 0] += random.uniform(7, 11) * groups
    return _case(X, groups)


def _wired(random: Random, levels: list[np.ndarray], shares: list[float], degree: float, hubs: float) -> sp.csr_array:
    """Each level of groups gets a share of the edges, and the rest join any two nodes. ``hubs`` spreads the degrees."""
    n_nodes = len(levels[0])
    appeal = random.lognormal(0, hubs, n_nodes)
    sources, targets = [], []
    for groups, share in zip([*levels, np.zeros(n_nodes, int)], [*shares, 1 - sum(shares)], strict=True):
        order = np.argsort(groups, kind="stable")
        bounds = np.r_[0, np.cumsum(np.bincount(groups, appeal))]
        ends = random.choice(n_nodes, int(share * degree * n_nodes / 2), p=appeal / appeal.sum())
        places = random.uniform(bounds[groups[ends]], bounds[groups[ends] + 1])
        sources.append(ends)
        targets.append(order[np.searchsorted(np.cumsum(appeal[order]), places).clip(max=n_nodes - 1)])
    pairs = np.concatenate(sources), np.concatenate(targets)
    return simple(sp.csr_array((np.ones(len(pairs[0])), pairs), shape=(n_nodes, n_nodes)))


def cliques(random: Random) -> Labelled:
    """Small complete groups in a ring, some with further links. They are sparse, and yet must not be joined."""
    n_groups = round(log_uniform(random, 2, 300))
    groups = np.arange(n_groups).repeat(random.integers(4, round(log_uniform(random, 5, 16)), n_groups))
    members = sp.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
    firsts = np.unique(groups, return_index=True)[1]
    further = random.integers(len(groups), size=(2, round(random.choice([0, 0.2, 0.5]) * len(groups))))
    pairs = np.r_[firsts + 1, further[0]], np.r_[np.roll(firsts, 1), further[1]]
    bridges = sp.csr_array((np.ones(len(pairs[0])), pairs), shape=(len(groups),) * 2)
    return _case(simple(members @ members.T + bridges), groups)


def lfr(random: Random) -> Labelled:
    n_nodes = round(log_uniform(random, 500, 8000))
    degree = log_uniform(random, 6, 25)
    mixing = random.uniform(0.1, 0.65)
    return _case(*make_lfr(n_nodes, mixing, average_degree=degree, random_state=int(random.integers(2**31))))


def planted_groups(random: Random) -> Labelled:
    """From a few large groups to very many small ones."""
    n_groups = round(log_uniform(random, 2, 400))
    size = log_uniform(random, 10, min(10_000 / n_groups, 1000))
    groups = _groups(random, round(n_groups * size), n_groups)
    degree = min(log_uniform(random, 8, 30), size)
    return _case(_wired(random, [groups], [random.uniform(0.45, 0.9)], degree, random.uniform(0, 0.5)), groups)


def dense_groups(random: Random) -> Labelled:
    """A small graph in which a large share of all pairs is linked, as in a class or a parliament."""
    n_groups = round(log_uniform(random, 2, 10))
    size = log_uniform(random, 5, 400 / n_groups)
    groups = _groups(random, round(n_groups * size), n_groups)
    inside = random.uniform(0.5, 1)
    # The groups can be found once their excess of links is a few times the noise in a node's degree.
    excess = random.uniform(1, 2.5) * np.sqrt(n_groups / size) / 2
    between = max(inside - excess, 0.05 * inside)
    is_linked = random.random((len(groups),) * 2) < np.where(groups[:, None] == groups, inside, between)
    return _case(simple(sp.csr_array(np.triu(is_linked, 1))), groups)


def sparse_with_hubs(random: Random) -> Labelled:
    """A few large classes, and many small circles within them that are no classes."""
    n_nodes = round(log_uniform(random, 500, 8000))
    classes = _groups(random, n_nodes, round(log_uniform(random, 2, 12)))
    circles = np.unique(classes * n_nodes + random.integers(n_nodes // 60, size=n_nodes), return_inverse=True)[1]
    in_circles = random.uniform(0, 0.3)
    shares = [in_circles, random.uniform(0.75, 0.95) - in_circles]
    return _case(
        _wired(random, [circles, classes], shares, log_uniform(random, 3, 8), random.uniform(0.6, 1.3)), classes
    )


def nested_communities(random: Random) -> Labelled:
    """Either level is a right answer."""
    n_coarse = random.integers(2, 8)
    n_fine = n_coarse * random.integers(2, 8)
    fine = _groups(random, round(n_fine * log_uniform(random, 15, 100)), n_fine)
    shares = [random.uniform(0.4, 0.65), random.uniform(0.15, 0.3)]
    graph = _wired(random, [fine, fine % n_coarse], shares, log_uniform(random, 10, 30), random.uniform(0, 0.6))
    return _case(graph, fine, fine % n_coarse)


def nearest_neighbor_graph(case: Labelled, random: Random) -> Labelled:
    """A table as the sparse graph that people make of one."""
    links = kneighbors_graph(case.euclidean(), round(log_uniform(random, 3, 10)))
    return case._replace(X=simple(sp.csr_array(links)), metric="euclidean")


def neighbors_of_rare_groups(random: Random) -> Labelled:
    """The graph in which single-cell data is clustered."""
    case = rare_groups(random)
    return case._replace(X=simple(sp.csr_array(kneighbors_graph(case.X, random.integers(10, 31)))))


def _affinities(random: Random, groups: np.ndarray, inside: float) -> np.ndarray:
    """How much each pair attracts. In half of the cases, one group has far less to do with the others."""
    is_remote = (groups == 0) & (random.random() < 0.5)
    between = np.where(is_remote[:, None] | is_remote, log_uniform(random, 0.01, 0.2), 1)
    return np.where(groups[:, None] == groups, inside, between)


def _weighted_case(weights: np.ndarray, groups: np.ndarray) -> Labelled:
    weights = np.triu(weights, 1) + np.triu(weights, 1).T
    linked = np.flatnonzero(weights.any(axis=1))
    return _case(sp.csr_array(weights[np.ix_(linked, linked)], dtype=float), groups[linked])


def meetings(random: Random) -> Labelled:
    """How often people meet, as in a story with a few leading characters in each thread."""
    n_groups = random.integers(3, 10)
    groups = _groups(random, round(n_groups * log_uniform(random, 15, 60)), n_groups)
    activity = 1 + random.pareto(random.uniform(1, 2.5), len(groups)).clip(max=40)
    rates = np.outer(activity, activity) * _affinities(random, groups, log_uniform(random, 2.5, 10))
    counts = random.poisson(rates * log_uniform(random, 40, 400) * len(groups) / rates.sum())
    return _weighted_case(counts * (counts > random.integers(3)), groups)


def close_circles(random: Random) -> Labelled:
    """Circles that have much to do with each other, beside one that has little to do with any."""
    n_groups = random.integers(4, 9)
    groups = _groups(random, round(n_groups * log_uniform(random, 20, 70)), n_groups)
    activity = random.lognormal(0, random.uniform(0.5, 1.2), len(groups))
    is_remote = groups == 0
    between = np.where(is_remote[:, None] | is_remote, log_uniform(random, 0.01, 0.15), 1)
    rates = np.outer(activity, activity) * np.where(
        groups[:, None] == groups, n_groups * random.uniform(0.8, 2), between
    )
    counts = random.poisson(rates * log_uniform(random, 10, 100) * len(groups) / rates.sum())
    return _weighted_case(counts, groups)


def flows(random: Random) -> Labelled:
    """A gravity model, as of trade or travel: heavy-tailed weights, from a few links for each node to all pairs."""
    n_groups = random.integers(3, 9)
    groups = _groups(random, round(n_groups * log_uniform(random, 20, 120)), n_groups)
    masses = random.lognormal(0, random.uniform(0.7, 1.6), len(groups))
    pull = np.outer(masses, masses) * _affinities(random, groups, log_uniform(random, 3.5, 12))
    is_linked = random.random(pull.shape) < pull / pull.mean() * log_uniform(random, 15, 3000) / len(groups)
    return _weighted_case(is_linked * pull * random.lognormal(0, random.uniform(0.2, 0.8), pull.shape), groups)


def correlation_modules(random: Random) -> Labelled:
    """The correlations of variables that follow one factor in each module."""
    sizes = np.exp(random.uniform(1.4, 4.3, random.integers(3, 12))).astype(int)
    groups = np.arange(len(sizes)).repeat(sizes)
    n_samples = round(log_uniform(random, 60, 1500))
    factors = random.normal(size=(len(sizes), n_samples)) + random.choice([0, 0.5]) * random.normal(size=n_samples)
    values = random.uniform(0.7, 1.5, (len(groups), 1)) * factors[groups] + random.normal(size=(len(groups), n_samples))
    return _weighted_case(np.corrcoef(values), groups)


def groups_and_followers(random: Random) -> Labelled:
    """Planted groups, of which one to three members each have a crowd that links to nothing else."""
    case = planted_groups(random) if random.random() < 0.3 else dense_groups(random)
    n_members = case.X.shape[0]
    stars = random.choice(n_members, random.integers(1, 4))
    followed = random.choice(stars, min(round(n_members * log_uniform(random, 0.5, 15)), 10_000))
    follows = sp.csr_array((np.ones(len(followed)), (np.arange(len(followed)), followed)), (len(followed), n_members))
    graph = sp.block_array([[case.X, follows.T], [follows, None]], format="csr")
    return Labelled("", graph, np.r_[case.references, np.zeros((len(followed), 1), int)])


def many_components(random: Random) -> Labelled:
    """Dozens of small graphs side by side, of which each has one to three dense groups."""
    owners = np.arange(random.integers(12, 120))
    owners = owners.repeat(random.integers(1, 4, len(owners)))
    groups = np.arange(len(owners)).repeat(random.integers(7, 16, len(owners)))
    chances = np.where(groups[:, None] == groups, random.uniform(0.7, 1), random.uniform(0.01, 0.06))
    is_linked = (random.random(chances.shape) < chances) & (owners[groups][:, None] == owners[groups])
    return _weighted_case(is_linked * 1.0, groups)


def large_classes(case: Labelled) -> np.ndarray:
    return np.flatnonzero(np.bincount(case.references[:, 0])[1:] >= 15) + 1


def some_classes(case: Labelled, random: Random, is_graph: bool) -> Labelled:
    """Some of a real set's classes, in other proportions."""
    labels = case.references[:, 0]
    classes = large_classes(case)
    chosen = random.permutation(classes)[: round(log_uniform(random, 2, max(len(classes), 2)))]
    rows = np.flatnonzero(np.isin(labels, chosen))
    if is_graph:  # thinning its nodes would thin its edges twice over
        return case._replace(X=case.X[rows][:, rows], references=case.references[rows])
    rows = rows[random.random(len(rows)) < random.uniform(0.4, 1, labels.max() + 1)[labels[rows]]]
    rows = np.sort(random.permutation(rows)[: round(log_uniform(random, 250, 2500))])
    return case._replace(X=getattr(case.X, "iloc", case.X)[rows], references=case.references[rows])


# A kind that is listed twice gives twice as many cases.
TABLE_KINDS = (
    *(overlapping_groups, small_table, skewed_groups, nested_groups, curved_groups, topics, bands, scattered_groups),
    *(one_shape_beside_a_far_group, groups_beside_a_far_group, rare_groups, touching_groups),
    *(close_groups_beside_a_remote_one, small_touching_groups, small_touching_groups, tiny_table, tiny_table),
    *(rare_groups, rare_groups, rare_groups, touching_groups, small_touching_groups),
)
# Groups that resemble some tables without clusters, mostly by how they are recorded. The verdict must tell them apart.
LOOKALIKE_KINDS = (
    *(rounded_groups, groups_in_one_column, kinds_of_respondent, groups_of_counts, amounts_with_gaps),
    one_rare_group,
)
GRAPH_KINDS = (cliques, lfr, planted_groups, sparse_with_hubs, nested_communities, dense_groups)
# Graphs in which one cut can hide other groups. The ranking does worse on real graphs if it is fitted on these.
HIDING_KINDS = (
    *(neighbors_of_rare_groups, meetings, close_circles, flows),
    *(correlation_modules, many_components, groups_and_followers),
)


def generated(kinds: tuple[Callable[[Random], Labelled], ...], n_each: int) -> Iterator[Labelled]:
    for position, kind in enumerate(kinds):
        for number in range(n_each):
            yield kind(np.random.default_rng([position, number]))._replace(name=f"{kind.__name__} {position}-{number}")
