"""Accuracy of the defaults, beside peers. No fit sees a label, except where a section says so.

Usage: python examples/benchmarks/accuracy.py DATA_FOLDER [section ...]
"""

import itertools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp
from common import DATA_SOURCES, GRAPH_PEERS, Labelled, all_estimators, closest, print_table, read_suite, to_igraph
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.decomposition import TruncatedSVD
from sklearn.metrics import adjusted_mutual_info_score
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph
from sklearn.preprocessing import normalize
from sklearn.semi_supervised import LabelSpreading

from skcommunity import AutoCommunities
from skcommunity.datasets import make_lfr
from skcommunity.metrics import omega_index, overlapping_nmi

Method = Callable[[Labelled], Any]
TABLES = ("rows", "texts", "tables")
GRAPHS = ("networks", "graphs")


def ours(model: Any) -> Method:
    return lambda case: model.set_params(metric=case.metric).fit_predict(case.X)


def without_noise(X: Any, labels: np.ndarray) -> np.ndarray:
    """A peer's noise rows join their nearest cluster, which helps it."""
    is_noise = labels < 0
    if is_noise.any() and not is_noise.all():
        labels[is_noise] = KNeighborsClassifier(1).fit(X[~is_noise], labels[~is_noise]).predict(X[is_noise])
    return labels


def leiden(case: Labelled) -> Any:
    is_graph = case.X.shape[0] == case.X.shape[1]
    return GRAPH_PEERS["Leiden"](case.X if is_graph else kneighbors_graph(case.X, 15, metric=case.metric))


def umap_hdbscan(case: Labelled) -> Any:
    import umap

    X = sp.csr_matrix(case.X) if sp.issparse(case.X) else case.X
    reduced = umap.UMAP(n_components=5, min_dist=0, metric=case.metric, random_state=0).fit_transform(X)
    return without_noise(reduced, HDBSCAN(min_cluster_size=15, copy=True).fit_predict(reduced))


def evoc(case: Labelled) -> Any:
    import evoc

    X = TruncatedSVD(256, random_state=0).fit_transform(case.X) if sp.issparse(case.X) else case.X
    X = np.ascontiguousarray(normalize(X), np.float32)
    return without_noise(X, evoc.EVoC(random_state=0).fit_predict(X))


def k_means(case: Labelled) -> Any:
    return KMeans(len(set(case.references[:, 0]) - {0}), n_init=3, random_state=0).fit_predict(case.euclidean())


def defaults(folder: Path) -> None:
    suites = {suite: read_suite(folder, suite) for suite in TABLES + GRAPHS}
    methods = [(type(model).__name__, ours(model), TABLES + GRAPHS) for model in all_estimators()]
    methods += [
        ("Leiden; for tables on 15 neighbours", leiden, TABLES + GRAPHS),
        ("UMAP, then HDBSCAN", umap_hdbscan, TABLES[:2]),
        ("EVoC", evoc, TABLES[:2]),
        ("k-means, told the true k", k_means, TABLES),
    ]
    rows = []
    by_set: dict[str, dict[str, float]] = {}
    for name, method, names in methods:
        rows.append([name])
        for suite, cases in suites.items():
            found = [(case.references, method(case)) for case in cases] if suite in names else []
            ari = [closest(*pair) for pair in found]
            ami = [closest(*pair, adjusted_mutual_info_score) for pair in found]
            rows[-1].append(f"{np.mean(ari):.3f} ({np.mean(ami):.2f})" if found else "")
            for case, score in zip(cases, ari, strict=False):
                by_set.setdefault(case.name, {})[name] = score
    print_table(["mean ARI (AMI)", *(f"{len(cases)} {suite}" for suite, cases in suites.items())], rows)
    shown = [methods[0][0], *(name for name, _, _ in methods[-4:])]
    print_table(["ARI", *shown], [[name, *(row.get(x, "") for x in shown)] for name, row in by_set.items() if name])


def told_the_count(folder: Path) -> None:
    def told(case: Labelled) -> np.ndarray:
        return AutoCommunities(len(set(case.references[:, 0]) - {0})).fit_predict(case.X)

    methods = {"AutoCommunities": ours(AutoCommunities()), "with n_clusters": told, "k-means, told the true k": k_means}
    cases = read_suite(folder, "clubench")
    found = {name: [method(case) for case in cases] for name, method in methods.items()}
    scores = {
        name: np.array([closest(c.references, x) for c, x in zip(cases, found[name], strict=True)]) for name in found
    }
    print_table(["mean ARI on CLUBench", *methods], [["", *(each.mean() for each in scores.values())]])
    is_whole = np.array([not labels.any() for labels in found["AutoCommunities"]])
    missed = np.flatnonzero(is_whole & (scores["k-means, told the true k"] > 0.3))
    print("Called structureless, though k-means has an ARI above 0.3:", [cases[place].name for place in missed])


def raw_tables(folder: Path) -> None:
    def mean_score(suite: str, metric: str, is_told: bool) -> float:
        scores = []
        for case in read_suite(folder, suite):
            count = len(set(case.references[:, 0]) - {0}) if is_told else None
            scores.append(closest(case.references, AutoCommunities(count, metric=metric).fit_predict(case.X)))
        return float(np.mean(scores))

    settings = [("frames", "adaptive"), ("frames", "gower"), ("raw", "adaptive"), ("raw", "euclidean")]
    rows = [[*setting, mean_score(*setting, False), mean_score(*setting, True)] for setting in settings]
    print_table(["mean ARI", "metric", "untold", "with n_clusters"], rows)


def steadiness(folder: Path) -> None:
    def shuffled(case: Labelled, seed: int) -> np.ndarray:
        order = np.random.default_rng(seed).permutation(case.X.shape[0])
        X = case.X[order][:, order] if case.X.shape[0] == case.X.shape[1] else case.X[order]
        return AutoCommunities(metric=case.metric).fit_predict(X)[np.argsort(order)]

    def seeded(case: Labelled, seed: int) -> np.ndarray:
        return AutoCommunities(metric=case.metric, random_state=seed).fit_predict(case.X)

    def worst_pair(case: Labelled, fit: Callable[[Labelled, int], np.ndarray]) -> float:
        found = [fit(case, seed) for seed in range(4)]
        return min(closest(first[:, None] + 1, second) for first, second in itertools.combinations(found, 2))

    rows = [
        [suite, *(np.mean([worst_pair(case, fit) for case in read_suite(folder, suite)]) for fit in (seeded, shuffled))]
        for suite in ("rows", "texts", "graphs")
    ]
    print_table(["mean ARI of the worst pair of four", "seeds", "row orders"], rows)


def no_structure(folder: Path) -> None:
    random = np.random.default_rng(0)
    rows = []
    for n_columns in (1, 2, 3, 10):
        tables = [draw(size=(n, n_columns)) for draw in (random.normal, random.uniform) for n in (100, 500, 3000) * 10]
        rows.append([n_columns, sum(AutoCommunities().fit(X).n_communities_ == 1 for X in tables)])
    print_table(["columns", "of 60 Gaussian or uniform tables, how many give one community"], rows)
    shapes = [(n_nodes, degree) for n_nodes in (100, 500, 3000) for degree in (6, 20)] * 10
    graphs = [nx.gnm_random_graph(n, n * degree // 2, seed=seed) for seed, (n, degree) in enumerate(shapes)]
    giants = [graph.subgraph(max(nx.connected_components(graph), key=len)) for graph in graphs]
    print("Of 60 random graphs:", sum(AutoCommunities().fit(graph).n_communities_ == 1 for graph in giants))


def side_data(folder: Path) -> None:
    random = np.random.default_rng(0)
    scores = []
    for case in read_suite(folder, "rows"):
        model = AutoCommunities(metric=case.metric)
        plain = model.fit_predict(case.X)
        for _ in range(5):
            is_known = random.random(len(plain)) < 0.05
            known = np.where(is_known, case.references[:, 0], -1)
            spread = LabelSpreading("knn", n_neighbors=10, alpha=0.8, max_iter=100).fit(case.X, known).transduction_
            found = plain, model.fit_predict(case.X, known_labels=known), spread
            scores.append([closest(case.references[~is_known], labels[~is_known]) for labels in found])
    print_table(["no labels", "known_labels, 5%", "LabelSpreading"], [list(np.mean(scores, axis=0))])

    scores = []
    for case in read_suite(folder, "attributed"):
        choices = None, case.attributes, case.attributes[random.permutation(case.X.shape[0])]
        scores.append([closest(case.references, AutoCommunities().fit_predict(case.X, attributes=x)) for x in choices])
    print_table(["graph alone", "with features", "with shuffled features"], [list(np.mean(scores, axis=0))])


def calibration(folder: Path) -> None:
    random = np.random.default_rng(0)
    rows = []
    for n_columns in (2, 5, 20):
        centers = np.zeros((3, n_columns))
        centers[1:, :2] = [[4, 0], [2, 3.5]]
        truth = random.integers(3, size=10_000)
        X = centers[truth] + random.normal(size=(10_000, n_columns))
        model = AutoCommunities(3).fit(X[:5000])
        shares = model.predict_proba(X[5000:])[:, model.predict(centers)]
        excess = shares.max(axis=1) - (shares.argmax(axis=1) == truth[5000:])
        rows.append([n_columns, np.abs(np.bincount((10 * shares.max(axis=1)).astype(int), excess)).sum() / 5000])
    print_table(["columns", "expected calibration error"], rows)


def _cover_scores(case: Labelled, membership: Any, is_complete: bool) -> list[float]:
    """Where the groups are known only in part, only their nodes count, and the communities that have three of them."""
    truth, found = case.references, sp.csr_array(membership > 0)
    if not is_complete:
        is_known = truth.any(axis=1)
        truth, found = truth[is_known], found[is_known]
        found = found[:, found.sum(axis=0) >= 3]
    return [measure(sp.csr_array(truth), found.astype(float)) for measure in (overlapping_nmi, omega_index)]


def covers(folder: Path) -> None:
    def infomap(adjacency: Any) -> Any:
        edges = sp.triu(adjacency, 1, format="coo")
        labels = to_igraph(adjacency).community_infomap(edge_weights=edges.data, trials=3).membership
        return sp.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))

    methods = {
        repr(model): lambda adjacency, model=model: model.fit(adjacency).membership_
        for model in [AutoCommunities(overlap=True), *all_estimators()]
    } | {"Infomap": infomap}
    suites = {suite: read_suite(folder, suite) for suite in ("groups", "covers")}
    lfr = [make_lfr(5000, mu, n_overlapping=n, random_state=0) for mu in (0.1, 0.3) for n in (500, 1500)]
    suites["LFR"] = [Labelled("", adjacency, truth) for adjacency, truth in lfr]
    rows = []
    for name, method in methods.items():
        rows.append([name])
        for suite, cases in suites.items():
            means = np.mean([_cover_scores(case, method(case.X), suite != "groups") for case in cases], axis=0)
            rows[-1].append("{:.3f} ({:.2f})".format(*means))
    print_table(["overlapping NMI (Omega)", *suites], rows)

    disjoint = [make_lfr(5000, mu, random_state=0)[0] for mu in (0.1, 0.3, 0.5)]
    counts = [np.diff(AutoCommunities(overlap=True).fit(graph).membership_.indptr) for graph in disjoint]
    print("Nodes of 5,000 with a second community where none is planted:", [int((n > 1).sum()) for n in counts])


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    warnings.simplefilter("ignore")
    sections = {
        section.__name__: section
        for section in (defaults, told_the_count, raw_tables, steadiness, no_structure, side_data, calibration, covers)
    }
    for section in sys.argv[2:] or sections:
        sections[section](Path(sys.argv[1]))
