"""The papers' experiments on real data. A "best" column is chosen with the labels, or by the measure shown."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from common import labelled_graphs, print_table, read_graph, read_table, simple
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score as nmi

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW
from skcommunity.metrics import extended_modularity, modularity, pairwise_f_score

KS = range(1, 11)
THRESHOLDS = (0, 1, 2, 3, 4, 5, 8, 15)


def _best_cdwd(X: Any, measure: Callable[[Any], float], ks: Any, thresholds: Any, **options: Any) -> str:
    scores = {(k, t): measure(CDWD(k, weak_threshold=t, **options).fit_predict(X)) for t in thresholds for k in ks}
    k, threshold = max(scores, key=lambda setting: scores[setting])
    return f"{scores[k, threshold]:.2f} (k={k}" + (")" if len(thresholds) == 1 else f", threshold {threshold})")


def cdwd(folder: Path) -> None:
    cases = []
    for name, paper in {"karate": 1, "dolphins": 1, "football": 0.94, "polbooks": 0.68}.items():
        X, y = read_graph(folder, name)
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
        + [f"{measure(model.fit_predict(X)):.2f}" for model in (CDWD(3, weak_threshold="min", **options), CDWD())]
        for title, paper, X, measure, options in cases
    ]
    print_table(["CDWD", "paper", 'best k, `"min"`', "best k and threshold", '`k=3`, `"min"`', "defaults"], rows)

    ablations = ((KS, THRESHOLDS), (KS, [None]), ([None], THRESHOLDS))
    rows = [[title, *(_best_cdwd(X, measure, *grid) for grid in ablations)] for title, _, X, measure, _ in ablated]
    for row, name in zip(rows, ("karate", "dolphins", "football", "polbooks"), strict=True):
        X, y = read_graph(folder, name)
        row.append(f"{pairwise_f_score(y, CDWD().fit_predict(X)):.2f}")
    print_table(["CDWD, best", "whole", "without step 1", "without step 2", "pairwise F, defaults"], rows)


def cdatp(folder: Path) -> None:
    blogs, leanings = read_graph(folder, "polblogs")
    linked = np.flatnonzero((blogs + blogs.T).sum(axis=1))
    sources = np.array((folder / "graphs" / "polblogs.source").read_text().splitlines())[linked]
    blogs, leanings = blogs[linked][:, linked], leanings[linked]
    cases = [
        ("karate", "1.00", *read_graph(folder, "karate"), None),
        ("dolphins", "1.00 up to 0.1, then 3 communities", *read_graph(folder, "dolphins"), None),
        ("polbooks", "2 communities", *read_graph(folder, "polbooks"), None),
        ("polblogs", "over 0.679", blogs, leanings, None),
        ("polblogs with `source`", "9.8% more", blogs, leanings, sources),
    ]
    backs, rows = (0, 0.1, 0.2, 0.3, 0.5), []
    for name, paper, X, y, attributes in cases:
        models = [CDATP(back).fit(X, attributes=attributes) for back in backs]
        rows.append([name, paper, *(f"{nmi(y, model.labels_):.3f} ({model.n_communities_})" for model in models)])
    print_table(["CDATP, NMI (communities)", "paper", *(f"back={back}" for back in backs)], rows)
    names = (folder / "graphs" / "dolphins.names").read_text().split()
    core = CDATP().fit(read_graph(folder, "dolphins")[0]).core_index_
    print(f"\nCore indices: SN9 {core[names.index('SN9')]:.4f}, Upbang {core[names.index('Upbang')]:.4f}")


def _eq(model: Any, X: Any) -> float:
    return extended_modularity(simple(X), model.fit(X).membership_)


def ocdw(folder: Path) -> None:
    models, rows = (OCDW(), OCDW("unchanged"), OCDW(unassigned="noise")), []
    for name, paper in {
        "karate": 1.0,
        "dolphins": 0.868,
        "football": 0.901,
        "polbooks": 0.574,
        "adjnoun": 0.107,
    }.items():
        X, y = read_graph(folder, name)
        rows.append([f"{name}, NMI", paper, *(nmi(y, model.fit_predict(X)) for model in models)])
    for name, paper in {"lesmis": 0.463, "email": 0.35, "netscience": 0.696, "hep-th": 0.631}.items():
        rows.append([f"{name}, EQ", paper, *(_eq(model, read_graph(folder, name)[0]) for model in models)])
    print_table(["OCDW", "paper", "defaults", '`retire="unchanged"`', '`unassigned="noise"`'], rows)


def nocdlp(folder: Path) -> None:
    figures = {"karate": 0.397, "dolphins": 0.45, "lesmis": 0.531, "netscience": 0.887, "pgp": 0.498, "internet": 0.408}
    rows = []
    for name, paper in figures.items():
        X = read_graph(folder, name)[0]
        rows.append([name, paper, np.mean([_eq(NOCDLP(random_state=seed), X) for seed in range(10)])])
    print_table(["NOCDLP, mean EQ of 10 seeds", "paper", "defaults"], rows)


def cdocd(folder: Path) -> None:
    thresholds, graphs = [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, "auto"], list(labelled_graphs(folder))
    results = [[(y[:, 0], CDOCD(t).fit_predict(X)) for X, y in graphs] for t in thresholds]
    rows = [
        [f"{name}, NMI", *(nmi(y, CDOCD(t).fit_predict(X)) for t in thresholds)]
        for name in ("football", "polbooks")
        for X, y in [read_graph(folder, name)]
    ]
    for title, measure in (("NMI", nmi), ("ARI", ari)):
        rows.append([f"{len(graphs)} graphs, mean {title}", *(np.mean([measure(*x) for x in r]) for r in results)])
    print_table(["CDOCD, by threshold", *map(str, thresholds)], rows)
    ax = plt.subplots(layout="constrained")[1]
    for title, *scores in rows:
        ax.plot(thresholds[:-1], scores[:-1], "o-", label=title)
    ax.set(xlabel="threshold", title="CDOCD on real graphs")
    ax.legend()
    ax.figure.savefig("cdocd_thresholds.png", dpi=80)


def run(folder: Path) -> None:
    for experiment in (cdwd, cdatp, ocdw, nocdlp, cdocd):
        experiment(folder)
