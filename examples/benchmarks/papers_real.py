"""The papers' experiments on real data. A "best" column is chosen with the labels, or by the measure shown."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import Case, print_table, read_graph, read_table, simple
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score as nmi

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW
from skcommunity._algorithms.cdatp import compute_core_indices, compute_forces, form_first_communities
from skcommunity._graph.network import build_network
from skcommunity._graph.validation import check_adjacency
from skcommunity.datasets import make_lfr
from skcommunity.metrics import (
    cover_accuracy,
    cover_f_measure,
    cover_separation,
    extended_modularity,
    modularity,
    overlapping_nmi,
)

KS = range(1, 11)
THRESHOLDS = (0, 1, 2, 3, 4, 5, 8, 15)


def as_in_papers(folder: Path, name: str) -> Case:
    """The papers of CDWD and CDATP count the dolphin SN89 in the other group than the public labels do."""
    X, y = read_graph(folder, name)
    if name == "dolphins":
        dolphin = (folder / "graphs" / "dolphins.names").read_text().split().index("SN89")
        y[dolphin] = y.min() + y.max() - y[dolphin]
    return X, y


def _best_cdwd(X: Any, measure: Callable[[Any], float], ks: Any, thresholds: Any, **options: Any) -> str:
    scores = {
        (k, t): measure(CDWD(k, weak_threshold=t, as_published=True, **options).fit_predict(X))
        for t in thresholds
        for k in ks
    }
    k, threshold = max(scores, key=lambda setting: scores[setting])
    return f"{scores[k, threshold]:.2f} (k={k}" + (")" if len(thresholds) == 1 else f", threshold {threshold})")


def cdwd(folder: Path) -> None:
    cases = []
    for name, paper in {"karate": 1, "dolphins": 1, "football": 0.94, "polbooks": 0.68}.items():
        X, y = as_in_papers(folder, name)
        cases.append((f"{name}, NMI", paper, X, lambda labels, y=y: nmi(y, labels), {}))
    ablated = cases[:]
    for name, paper in {"football": 0.92, "polbooks": 0.69}.items():
        X, y = read_graph(folder, name)
        cases.append((f"{name}, ARI", paper, X, lambda labels, y=y: ari(y, labels), {}))
    qs = {"football": 0.55, "polbooks": 0.44, "power": 0.85, "ca-grqc": 0.75, "netscience": 0.94, "email": 0.41}
    for name, paper in {**qs, "facebook": 0.73, "pgp": 0.78}.items():
        X = simple(read_graph(folder, name)[0])
        cases.append((f"{name}, Q", paper, X, lambda labels, X=X: modularity(X, labels), {}))
    radii = {"sipu-flame": 0.925, "sipu-aggregation": 1.5, "sipu-r15": 0.66, "sipu-spiral": 2.0, "other-iris": 2.0}
    for (name, eps), paper in zip(radii.items(), (1, 1, 1, 1, 0.73), strict=True):
        X, y = read_table(folder, name)
        title = f"{name.split('-')[1]}, ε={eps}, NMI"
        cases.append((title, paper, X, lambda labels, y=y: nmi(y[:, 0], labels), {"eps": eps}))
    rows = [
        [title, f"{paper:.2f}"]
        + [_best_cdwd(X, measure, KS, thresholds, **options) for thresholds in (["min"], THRESHOLDS)]
        + [f"{measure(model.fit_predict(X)):.2f}" for model in (CDWD(as_published=True), CDWD())]
        for title, paper, X, measure, options in cases
    ]
    print_table(["CDWD", "paper", 'best k, `"min"`', "best k and threshold", "chosen without labels", "defaults"], rows)

    ablations = ((KS, THRESHOLDS), (KS, [None]), ([None], THRESHOLDS))
    rows = [[title, *(_best_cdwd(X, measure, *grid) for grid in ablations)] for title, _, X, measure, _ in ablated]
    for row, (_, _, X, measure, _) in zip(rows, ablated, strict=True):
        row.append(f"{measure(np.arange(X.shape[0])):.2f}")
    print_table(["CDWD, best", "whole", "without step 1", "without step 2", "all singletons"], rows)


def _untrimmed(X: Any, back: float) -> Any:
    """CDATP's steps 2 to 5, which no parameter exposes."""
    network = build_network(check_adjacency(X))
    force = compute_forces(network, None, 0, links_all_pairs=False)
    return form_first_communities(network.graph, force, compute_core_indices(network.graph, force, back))


def cdatp(folder: Path) -> None:
    blogs, leanings = read_graph(folder, "polblogs")
    linked = np.flatnonzero((blogs + blogs.T).sum(axis=1))
    listings = (folder / "graphs" / "polblogs.source").read_text().splitlines()
    sources = np.array([listing.split(",")[0] for listing in listings])[linked]  # each blog's first directory
    blogs, leanings = blogs[linked][:, linked], leanings[linked]
    cases = [
        ("karate", "1.00", *read_graph(folder, "karate"), None),
        ("dolphins", "1.00 up to 0.1, then 3 communities", *as_in_papers(folder, "dolphins"), None),
        ("polbooks", "2 communities", *read_graph(folder, "polbooks"), None),
        ("polblogs", "over 0.679", blogs, leanings, None),
        ("polblogs, undirected", "", simple(blogs), leanings, None),
        ("polblogs with `source`", "9.8% more", blogs, leanings, sources),
    ]
    backs, rows = (0, 0.1, 0.2, 0.3, 0.5), []
    for name, paper, X, y, attributes in cases:
        models = [CDATP(back, max_entropy=1.6, as_published=True).fit(X, attributes=attributes) for back in backs]
        rows.append([name, paper, *(f"{nmi(y, model.labels_):.3f} ({model.n_communities_})" for model in models)])
    for name, _, X, y, attributes in cases:
        scores = [nmi(y, CDATP(back).fit_predict(X, attributes=attributes)) for back in backs]
        rows.append([f"{name}, defaults", "", *(f"{score:.3f}" for score in scores)])
    for name, _, X, y, _ in cases[:4]:
        rows.append([f"{name}, before trimming", "", *(f"{nmi(y, _untrimmed(X, back)):.3f}" for back in backs)])
    print_table(["CDATP, NMI (communities)", "paper", *(f"back={back}" for back in backs)], rows)
    names = (folder / "graphs" / "dolphins.names").read_text().split()
    core = CDATP().fit(read_graph(folder, "dolphins")[0]).core_index_
    print(f"\nCore indices: SN9 {core[names.index('SN9')]:.4f}, Upbang {core[names.index('Upbang')]:.4f}")


def _eq(model: Any, X: Any) -> float:
    return extended_modularity(simple(X), model.fit(X).membership_)


def _eq_of_distinct_nodes(model: Any, X: Any) -> float:
    """OCDW's paper leaves out each node's term with itself."""
    eq = _eq(model, X)
    degrees = simple(X).sum(axis=1)
    counts = np.diff(model.membership_.indptr)
    return eq + ((degrees / degrees.sum()) ** 2 / np.maximum(counts, 1))[counts > 0].sum()


def ocdw(folder: Path) -> None:
    readings = [OCDW(), OCDW("unchanged"), OCDW(unassigned="noise")]
    models = [*(model.set_params(as_published=True) for model in readings), OCDW()]
    rows = []
    for name, paper in {
        "karate": 1.0,
        "dolphins": 0.868,
        "football": 0.901,
        "polbooks": 0.574,
        "adjnoun": 0.107,
    }.items():
        X, y = read_graph(folder, name)
        found = [model.fit(X).membership_ for model in models]
        rows.append([f"{name}, NMI", paper, *(overlapping_nmi(y, cover, method="confusion") for cover in found)])
        for title, measure in (("Acc", cover_accuracy), ("Sep", cover_separation), ("F", cover_f_measure)):
            rows.append([f"{name}, {title}", "", *(measure(y, cover) for cover in found)])
    for name, paper in {"lesmis": 0.463, "email": 0.35, "netscience": 0.696, "hep-th": 0.631}.items():
        rows.append(
            [f"{name}, EQ", paper, *(_eq_of_distinct_nodes(model, read_graph(folder, name)[0]) for model in models)]
        )
    print_table(["OCDW", "paper", "as published", '`retire="unchanged"`', '`unassigned="noise"`', "defaults"], rows)


def nocdlp(folder: Path) -> None:
    figures = {"karate": 0.397, "dolphins": 0.45, "lesmis": 0.531, "netscience": 0.887, "pgp": 0.498, "internet": 0.408}
    rows = []
    for name, paper in figures.items():
        X = read_graph(folder, name)[0]
        scores = [[_eq(NOCDLP(random_state=seed, as_published=way), X) for way in (True, False)] for seed in range(10)]
        rows.append([name, paper, *np.mean(scores, axis=0)])
    print_table(["NOCDLP, mean EQ of 10 seeds", "paper", "as published", "defaults"], rows)


def cdocd(folder: Path) -> None:
    """Its paper's steadiness, on its LFR graph and by its NMI."""
    thresholds = [0.05, 0.1, 0.2, 0.3, 0.4, 0.6, "auto"]
    X, truth = make_lfr(
        1000,
        0.15,
        average_degree=12,
        max_degree=24,
        min_community=15,
        max_community=25,
        n_overlapping=300,
        random_state=0,
    )
    models = [*(CDOCD(threshold, as_published=True) for threshold in thresholds), CDOCD()]
    covers = [truth, *(model.fit(X).membership_ for model in models)]
    rows = [
        [method, *(overlapping_nmi(truth, cover, method=method) for cover in covers)]
        for method in ("confusion", "mcdaid")
    ]
    print_table(["CDOCD, NMI by threshold", "the truth", *map(str, thresholds), "defaults"], rows)


def run(folder: Path) -> None:
    for experiment in (cdwd, cdatp, ocdw, nocdlp, cdocd):
        experiment(folder)
