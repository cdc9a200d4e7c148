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
import pandas as pd
import scipy.sparse as sp
from common import DATA_SOURCES, Labelled, all_estimators, closest, print_table, read_suite, to_igraph
from generated import HIDING_KINDS
from joblib import Parallel, delayed
from peers import ON_GRAPHS, ON_TABLES, TOLD_K, Method, in_numbers, true_count
from sklearn.metrics import adjusted_mutual_info_score as ami
from sklearn.semi_supervised import LabelSpreading

from skcommunity import AutoCommunities, Leiden
from skcommunity.datasets import make_lfr
from skcommunity.inspection import rules
from skcommunity.metrics import overlapping_nmi

TABLES = ("clubench", "frames", "rows", "texts", "tables")
GRAPHS = ("graphs", "networks", "more-networks")
SEEDS = range(3)
CLEAR_LOSS = 0.1  # a smaller difference on one set can come from the seed


def both_ways() -> list[Any]:
    """Every estimator at its defaults, and then the published ones without our additions."""
    alone = [type(model)(as_published=True) for model in all_estimators() if "as_published" in model.get_params()]
    return [*all_estimators(), *alone]


def name_of(model: Any) -> str:
    return type(model).__name__ + (", as published" if getattr(model, "as_published", False) else "")


def ours(model: Any) -> Callable[[Labelled], np.ndarray]:
    return lambda case: model.fit_predict(case.X)


def print_losses(scores: pd.DataFrame, own: str, rivals: list[str], margin: float) -> None:
    """The sets on which the best of the rivals beats us by more than the margin. ``scores`` has a row for each set."""
    best = scores[rivals].max(axis=1)
    lost = scores[best > scores[own] + margin]
    rows = [[*name, row[own], row[rivals].idxmax(), best[name]] for name, row in lost.iterrows()]
    print_table(["suite", "lost set", own, "best peer", "its score"], rows)


def print_means(title: str, scores: pd.DataFrame) -> None:
    means = scores.groupby(level=0, sort=False).mean().T
    print_table([title, *means.columns], [[name, *row] for name, row in means.iterrows()])


def score_set(case: Labelled, peers: dict[str, Method]) -> pd.Series:
    """The mean over the seeds. Only the peers get a prepared table and its metric."""
    warnings.simplefilter("ignore")  # in a worker too
    prepared = in_numbers(case)
    scores = []
    for seed in SEEDS:
        found = {
            "AutoCommunities": AutoCommunities(random_state=seed).fit_predict(case.X),
            "with n_clusters": AutoCommunities(true_count(case), random_state=seed).fit_predict(case.X),
        }
        found |= {name: peer(prepared, seed) for name, peer in peers.items()}
        scores.append({name: closest(case.references, labels) for name, labels in found.items()})
        if not found["AutoCommunities"].any():
            print(f"Called structureless at seed {seed}: {case.name}", flush=True)
    return pd.DataFrame(scores).mean()


def read_suites(folder: Path, suites: tuple[str, ...]) -> dict[tuple[str, str], Labelled]:
    return {(suite, case.name): case for suite in suites for case in read_suite(folder, suite)}


def defaults(folder: Path) -> None:
    """The README's table. Only peers that are told nothing count as rivals."""
    for suites, peers in ((GRAPHS, ON_GRAPHS), (TABLES, ON_TABLES)):
        cases = read_suites(folder, suites)
        by_set = Parallel(-1, max_nbytes=None)(delayed(score_set)(case, peers) for case in cases.values())
        scores = pd.DataFrame(by_set, index=pd.MultiIndex.from_tuples(cases))
        print_table(["suite", "set", *scores.columns], [[*name, *row] for name, row in scores.iterrows()])
        print_means("mean ARI", scores)
        print_losses(scores, "AutoCommunities", [name for name in peers if name != TOLD_K], CLEAR_LOSS)


def score_published(case: Labelled) -> dict[str, float]:
    warnings.simplefilter("ignore")  # in a worker too
    models = [model for model in both_ways() if "as_published" in model.get_params()]
    return {name_of(model): closest(case.references, model.fit_predict(case.X)) for model in models}


def published(folder: Path) -> None:
    cases = read_suites(folder, TABLES + GRAPHS)
    by_set = Parallel(-1, max_nbytes=None)(map(delayed(score_published), cases.values()))
    print_means("mean ARI", pd.DataFrame(by_set, index=pd.MultiIndex.from_tuples(cases)))


def raw_tables(folder: Path) -> None:
    def mean_score(suite: str, metric: str) -> float:
        fit = ours(AutoCommunities(metric=metric))
        return float(np.mean([closest(case.references, fit(case)) for case in read_suite(folder, suite)]))

    others = {"frames": "gower", "raw": "euclidean", "words": "euclidean"}
    rows = [[suite, mean_score(suite, "auto"), other, mean_score(suite, other)] for suite, other in others.items()]
    print_table(["mean ARI", "default", "another metric", "with that"], rows)


def hidden_groups(folder: Path) -> None:
    methods = [ours(AutoCommunities(affinity="precomputed")), lambda case: Leiden().fit_predict(case.X)]
    rows = []
    for kind in HIDING_KINDS:
        cases = [kind(np.random.default_rng([1000, number])) for number in range(20)]
        scores = [[closest(case.references, fit(case), ami) for fit in methods] for case in cases]
        rows.append([kind.__name__, *np.mean(scores, axis=0)])
    print_table(["mean AMI", "AutoCommunities", "Leiden"], rows)


def steadiness(folder: Path) -> None:
    def shuffled(case: Labelled, seed: int) -> np.ndarray:
        order = np.random.default_rng(seed).permutation(case.X.shape[0])
        X = case.X[order][:, order] if case.X.shape[0] == case.X.shape[1] else case.X[order]
        return AutoCommunities().fit_predict(X)[np.argsort(order)]

    def seeded(case: Labelled, seed: int) -> np.ndarray:
        return AutoCommunities(random_state=seed).fit_predict(case.X)

    def worst_pair(case: Labelled, fit: Callable[[Labelled, int], np.ndarray]) -> float:
        found = [fit(case, seed) for seed in range(4)]
        return min(closest(first[:, None] + 1, second) for first, second in itertools.combinations(found, 2))

    rows = [
        [suite, *(np.mean([worst_pair(case, fit) for case in read_suite(folder, suite)]) for fit in (seeded, shuffled))]
        for suite in ("rows", "texts", "graphs")
    ]
    print_table(["mean ARI of the worst pair of four", "seeds", "row orders"], rows)


def segments(folder: Path) -> None:
    rows = []
    for case in read_suite(folder, "frames"):
        found = [AutoCommunities(5, random_state=seed).fit(case.X) for seed in range(3)]
        pairs = itertools.combinations([model.labels_ for model in found], 2)
        worst_pair = min(closest(first[:, None] + 1, second) for first, second in pairs)
        rows.append(
            [worst_pair, *(rules(model, case.X).fidelity for model in (AutoCommunities().fit(case.X), found[0]))]
        )
    print_table(["worst pair of seeds, 5 segments", "fidelity", "fidelity, 5 segments"], [list(np.mean(rows, axis=0))])


def no_structure(folder: Path) -> None:
    """Tables are left to verdict.py, which holds them out of the fit of its weights."""
    shapes = [(n_nodes, degree) for n_nodes in (100, 500, 3000) for degree in (6, 20)] * 10
    graphs = [nx.gnm_random_graph(n, n * degree // 2, seed=seed) for seed, (n, degree) in enumerate(shapes)]
    giants = [graph.subgraph(max(nx.connected_components(graph), key=len)) for graph in graphs]
    print("Of 60 random graphs:", sum(AutoCommunities().fit(graph).n_communities_ == 1 for graph in giants))


def side_data(folder: Path) -> None:
    random = np.random.default_rng(0)
    scores = []
    for case in read_suite(folder, "rows"):
        model = AutoCommunities()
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
    for n_columns in (2, 5, 20, 100):
        centers = np.zeros((3, n_columns))
        centers[1:, :2] = [[4, 0], [2, 3.5]]
        truth = random.integers(3, size=10_000)
        X = centers[truth] + random.normal(size=(10_000, n_columns))
        model = AutoCommunities(3).fit(X[:5000])
        shares = model.predict_proba(X[5000:])[:, model.predict(centers)]
        excess = shares.max(axis=1) - (shares.argmax(axis=1) == truth[5000:])
        rows.append([n_columns, np.abs(np.bincount((10 * shares.max(axis=1)).astype(int), excess)).sum() / 5000])
    print_table(["columns", "expected calibration error"], rows)


def _cover_score(case: Labelled, membership: Any, is_complete: bool) -> float:
    """Where the groups are known only in part, only their nodes count, and the communities that have three of them."""
    truth, found = case.references, sp.csr_array(membership > 0)
    if not is_complete:
        is_known = truth.any(axis=1)
        truth, found = truth[is_known], found[is_known]
        found = found[:, found.sum(axis=0) >= 3]
    return overlapping_nmi(sp.csr_array(truth), found.astype(float))


def covers(folder: Path) -> None:
    def by_igraph(search: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
        def membership(adjacency: Any) -> Any:
            labels = search(to_igraph(adjacency), sp.triu(adjacency, 1, format="coo").data).membership
            return sp.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))

        return membership

    peers = {
        "Infomap": by_igraph(lambda graph, weights: graph.community_infomap(edge_weights=weights, trials=3)),
        "Leiden": by_igraph(lambda graph, weights: graph.community_leiden("modularity", weights=weights)),
    }
    methods = {
        repr(model): lambda adjacency, model=model: model.fit(adjacency).membership_
        for model in [AutoCommunities(overlap=True), *both_ways()]
    } | peers
    suites = {suite: read_suite(folder, suite) for suite in ("groups", "covers")}
    suites["LFR"] = [
        Labelled(f"mixing {mu}, {count} overlapping", *make_lfr(5000, mu, n_overlapping=count, random_state=0))
        for mu in (0.1, 0.3)
        for count in (500, 1500)
    ]
    by_set = {
        (suite, case.name): {name: _cover_score(case, fit(case.X), suite != "groups") for name, fit in methods.items()}
        for suite, cases in suites.items()
        for case in cases
    }
    scores = pd.DataFrame(by_set).T
    print_means("mean overlapping NMI", scores)
    print_losses(scores, scores.columns[0], list(peers), margin=0)

    disjoint = [make_lfr(5000, mu, random_state=0)[0] for mu in (0.1, 0.3, 0.5)]
    counts = [np.diff(AutoCommunities(overlap=True).fit(graph).membership_.indptr) for graph in disjoint]
    print("Nodes of 5,000 with a second community where none is planted:", [int((n > 1).sum()) for n in counts])


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    warnings.simplefilter("ignore")
    on_accuracy = defaults, published, raw_tables, hidden_groups, no_structure, side_data, calibration, covers
    sections = {section.__name__: section for section in (*on_accuracy, steadiness, segments)}
    for section in sys.argv[2:] or sections:
        sections[section](Path(sys.argv[1]))
