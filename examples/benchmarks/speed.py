"""Time and memory as ratios to peers in one run, beside each target. Warm, on two threads. Saves speed.png.

Usage: python examples/benchmarks/speed.py DATA_FOLDER [section ...]    (all sections take about 30 minutes)
"""

import functools
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import joblib
import numba
import numpy as np
import scipy.sparse as sp
from common import (
    DATA_SOURCES,
    Labelled,
    all_estimators,
    blobs,
    customers,
    documents,
    embeddings,
    hub_graph,
    map_points,
    peak_memory,
    planted,
    print_table,
    read_graph,
    read_suite,
    seconds,
    to_igraph,
)
from sklearn.base import clone
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from threadpoolctl import threadpool_limits

from skcommunity import CDWD, Leiden, NeighborhoodGraph
from skcommunity.datasets import make_lfr
from skcommunity.inspection import describe
from skcommunity.metrics import modularity_scorer
from skcommunity.model_selection import FullData
from skcommunity.preprocessing import TableEncoder

THREADS = 2
CPM_RESOLUTION = 0.05
EARLIER_COMMIT = "873e958"
FIRST_FIT = """
import time
from sklearn.datasets import load_digits
from skcommunity import AutoCommunities
X = load_digits().data
start = time.perf_counter()
AutoCommunities(n_jobs=2).fit(X)
print(time.perf_counter() - start)
"""
MODELS = {type(model).__name__: model for model in all_estimators(n_jobs=THREADS)}
MODELS["CDWD, fixed"] = CDWD(3, weak_threshold="min", as_published=True, n_jobs=THREADS)
MODELS["CDOCD, fixed"] = clone(MODELS["CDOCD"]).set_params(threshold=0.3)
MODELS["Leiden"] = Leiden(n_jobs=THREADS)
MODELS["Leiden, CPM"] = Leiden(CPM_RESOLUTION, "cpm", n_jobs=THREADS)
MODELS["with overlap"] = clone(MODELS["AutoCommunities"]).set_params(overlap=True)
DEFAULTS = list(MODELS)[:6]
RATIOS_TO_PEERS: dict[str, float] = {}

INPUTS = {
    "planted, 150k edges": lambda: planted(20_000),
    "planted, 1.5M edges": planted,
    "LFR, 1.5M edges": lambda: make_lfr(200_000, random_state=0),
    "LFR, 15M edges": lambda: make_lfr(2_000_000, random_state=0),
    "hubs, 3M edges": hub_graph,
    "100k × 2": lambda: blobs(100_000),
    "1M × 2": lambda: blobs(1_000_000),
    "100k × 10": lambda: blobs(100_000, 10),
    "100k × 2, scattered": lambda: make_blobs(100_000, centers=20, center_box=(-100, 100), random_state=0),
}


@functools.cache
def load(name: str) -> tuple[Any, Any]:
    return INPUTS[name]()


def warm_up(model: Any) -> None:
    for X in (planted(10_000)[0], blobs(2000)[0]):
        clone(model).fit(X)


@functools.cache
def ours(model: str, name: str, n_jobs: int = THREADS) -> tuple[float, float]:
    """Seconds and ARI."""
    (X, truth), estimator = load(name), clone(MODELS[model]).set_params(n_jobs=n_jobs)
    return seconds(lambda: estimator.fit(X)), ari(truth, estimator.labels_)


@functools.cache
def theirs(peer: str, name: str) -> float:
    X = load(name)[0]
    if peer == "HDBSCAN":
        return seconds(lambda: HDBSCAN(copy=True).fit(X))
    if peer == "fast_hdbscan":
        import fast_hdbscan

        fast_hdbscan.HDBSCAN().fit(X[:2000])
        return seconds(lambda: fast_hdbscan.HDBSCAN().fit(X))
    if peer == "Leiden":
        graph = to_igraph(X)
        return seconds(lambda: graph.community_leiden("modularity", n_iterations=2))
    if peer == "igraph's CPM":
        graph = to_igraph(X)
        return seconds(lambda: graph.community_leiden("CPM", resolution=CPM_RESOLUTION, n_iterations=2))
    import networkit

    networkit.setNumberOfThreads(THREADS)
    graph = networkit.GraphFromCoo(tuple(ends.astype(np.uint64) for ends in sp.triu(X).nonzero()), n=X.shape[0])
    return seconds(lambda: getattr(networkit.community, peer)(graph).run())


def report(work: str, measure: str, value: float, most: float | None = None, least: float | None = None) -> None:
    if measure.startswith("AutoCommunities / "):
        RATIOS_TO_PEERS[f"{work}: {measure.removeprefix('AutoCommunities / ')}"] = value
    target = f"≤ {most}" if most else f"≥ {least}" if least else ""
    missed = (most and value > most) or (least and value < least)
    print(f"| {work} | {measure} | {value:.2f} | {target}{' **missed**' if missed else ''} |", flush=True)


def race(model: str, name: str, peer: str, most: float) -> None:
    report(name, f"{model} / {peer}", ours(model, name)[0] / theirs(peer, name), most)


def ratio_in_turns(own: Callable[[], Any], peer: Callable[[], Any]) -> float:
    """Short times vary much, so the two sides take turns."""
    own()
    peer()
    return float(np.median([seconds(own, 0.5) / seconds(peer, 0.5) for _ in range(3)]))


def usual(folder: Path) -> None:
    """The sizes that most people bring."""
    import evoc

    def race_on(name: str, X: Any, peer_name: str, peer: Callable[[], Any], most: float, **options: Any) -> None:
        fit = functools.partial(_auto(**options).fit, X)
        report(name, f"AutoCommunities / {peer_name}", ratio_in_turns(fit, peer), most)

    real = {case.name: case for suite in ("rows", "texts") for case in read_suite(folder, suite)}
    digits = Labelled("digits", *load_digits(return_X_y=True))
    for case, most in ((digits, 2), (real["banking77"], 1.5), (real["pendigits"], 1)):
        peer = functools.partial(evoc.EVoC().fit, case.X.astype(np.float32))
        race_on(case.name, case.X, "EVoC", peer, most, metric=case.metric)
    for name in ("email", "pgp", "facebook", "internet"):
        X = read_graph(folder, name)[0]
        race_on(name, X, "Leiden", functools.partial(to_igraph(X).community_leiden, "modularity", n_iterations=2), 15)
    for name, (X, _) in (("5k × 2", blobs(5000)), ("5k × 2, touching", make_blobs(5000, centers=8, random_state=0))):
        race_on(name, X, "HDBSCAN", functools.partial(HDBSCAN(copy=True).fit, X), 2.5)

    model = _auto().fit(digits.X)
    row = digits.X[:1] + 0.01
    classifier = KNeighborsClassifier().fit(digits.X, model.labels_)
    calls = (functools.partial(_predict_often, each, row) for each in (model, classifier))
    report("digits", "predict of one row / KNeighborsClassifier", ratio_in_turns(*calls), 2)
    for case in (digits, real["banking77"], real["pendigits"]):
        model = _auto(metric=case.metric)
        ratio = ratio_in_turns(functools.partial(_search_counts, model, case.X), functools.partial(model.fit, case.X))
        report(case.name, "search over 10 counts / one fit", ratio, 4)


def _predict_often(model: Any, row: np.ndarray) -> None:
    for _ in range(100):
        model.predict(row)


def _search_counts(model: Any, X: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        GridSearchCV(clone(model).set_params(memory=folder), {"n_clusters": range(2, 12)}, cv=FullData()).fit(X)


def first_fit() -> None:
    """With nothing compiled yet, beside the same fit at an earlier commit. It needs a clone with its history."""

    def time_in(folder: Path | str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return float(subprocess.check_output([sys.executable, "-c", FIRST_FIT], cwd=folder, env=environment))

    root = Path(__file__).resolve().parents[2]
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", EARLIER_COMMIT, "skcommunity"], cwd=root)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        ratio = float(np.median([time_in(root) / time_in(earlier) for _ in range(3)]))
    report("digits", f"first fit / that at {EARLIER_COMMIT}", ratio, 0.55)


def graphs() -> None:
    name = "planted, 1.5M edges"
    race("CDWD, fixed", name, "PLP", 1)
    for model in ("CDWD", "CDATP"):
        race(model, name, "PLM", 1)
    for model in ("OCDW", "NOCDLP", "CDOCD, fixed"):
        race(model, name, "Leiden", 1)
    for model in ("CDWD", "CDATP", "OCDW", "NOCDLP", "CDOCD"):
        published = clone(MODELS[model]).set_params(as_published=True)
        alone = seconds(functools.partial(published.fit, load(name)[0]))
        report(name, f"{model} / as published", ours(model, name)[0] / alone, 1.5)
    race("AutoCommunities", name, "Leiden", 0.55)
    report(name, "ARI of CDWD", ours("CDWD", name)[1], least=0.9)
    report(name, "ARI of AutoCommunities", ours("AutoCommunities", name)[1], least=0.95)


def leiden() -> None:
    for name in ("planted, 150k edges", "planted, 1.5M edges", "LFR, 1.5M edges", "hubs, 3M edges"):
        race("Leiden", name, "Leiden", 0.5)
        race("Leiden, CPM", name, "igraph's CPM", 0.5)
        report(name, "with overlap / without", ours("with overlap", name)[0] / ours("AutoCommunities", name)[0])


def larger_graphs() -> None:
    for name in ("LFR, 1.5M edges", "hubs, 3M edges", "LFR, 15M edges"):
        race("CDWD, fixed", name, "PLP", 0.7)
        for model in DEFAULTS:
            race(model, name, "Leiden", 2)


def tables() -> None:
    for name, most in (("100k × 2", 0.6), ("100k × 10", 3), ("100k × 2, scattered", 0.55)):
        race("CDWD", name, "fast_hdbscan", 1)
        race("AutoCommunities", name, "fast_hdbscan", most)
    report("100k × 2", "ARI of AutoCommunities", ours("AutoCommunities", "100k × 2")[1], least=0.95)


def growth() -> None:
    for model in ("OCDW", "NOCDLP", "CDOCD, fixed"):
        ratio = ours(model, "planted, 1.5M edges")[0] / ours(model, "planted, 150k edges")[0]
        report("planted, 1.5M / 150k", f"time of {model}", ratio, 15)
    for model in ("CDWD, fixed", *DEFAULTS):
        ratio = ours(model, "LFR, 15M edges")[0] / ours(model, "LFR, 1.5M edges")[0]
        report("LFR, 15M / 1.5M", f"time of {model}", ratio, 13)
    for peer in ("PLP", "Leiden"):
        report("LFR, 15M / 1.5M", f"time of {peer}", theirs(peer, "LFR, 15M edges") / theirs(peer, "LFR, 1.5M edges"))
    race("AutoCommunities", "100k × 2", "HDBSCAN", 0.2)
    race("CDWD", "1M × 2", "fast_hdbscan", 1)
    race("AutoCommunities", "1M × 2", "fast_hdbscan", 3)
    for model in ("CDWD", "AutoCommunities"):
        report("1M / 100k × 2", f"time of {model}", ours(model, "1M × 2")[0] / ours(model, "100k × 2")[0], 13)


def threads() -> None:
    name = "planted, 1.5M edges"
    report(
        name,
        "AutoCommunities, 1 thread / 2",
        ours("AutoCommunities", name, 1)[0] / ours("AutoCommunities", name)[0],
        least=1.6,
    )


def _auto(**options: Any) -> Any:
    return clone(MODELS["AutoCommunities"]).set_params(**options)


def texts() -> None:
    import evoc

    evoc.EVoC().fit(embeddings(5000)[0])
    model = _auto(metric="cosine").fit(embeddings(16_000)[0])
    for n_rows in (100_000, 400_000):
        X, truth = embeddings(n_rows)
        name = f"{n_rows // 1000}k × 384"
        ratio = seconds(functools.partial(model.fit, X)) / seconds(functools.partial(evoc.EVoC().fit, X))
        report(name, "AutoCommunities / EVoC", ratio, 0.5)
        report(name, "ARI of AutoCommunities", ari(truth, model.labels_), least=0.97)


def longer_tables() -> None:
    cases = {
        "384 columns": (embeddings, "cosine"),
        "50 columns": (lambda n: blobs(n, 50), "euclidean"),
        "TF-IDF": (documents, "cosine"),
    }
    for name, (generate, metric) in cases.items():
        model = _auto(metric=metric).fit(generate(16_000)[0])
        short, long = (seconds(functools.partial(model.fit, generate(n_rows)[0])) for n_rows in (30_000, 300_000))
        report(f"{name}, 300k / 30k rows", "time of AutoCommunities", long / short, 15)


def mixed() -> None:
    import pandas as pd

    X, truth = blobs(50_000, 6)
    frame = pd.DataFrame(X).add_prefix("x").assign(**{f"c{n}": (truth % n).astype(str) for n in (3, 4, 7)})
    one_hot = pd.get_dummies((frame.iloc[:, :6] / np.ptp(X, axis=0)).join(frame.iloc[:, 6:]), dtype=float)
    times = [
        seconds(functools.partial(model.fit(table[:16_000]).fit, table))
        for model, table in ((_auto(metric="gower"), frame), (_auto(), one_hot))
    ]
    report("50k mixed rows", "gower / one-hot", times[0] / times[1], 2)


def raw_frame() -> None:
    frame, segments = customers(200_000)
    model = _auto(metric="adaptive").fit(frame[:16_000])
    fit = seconds(lambda: model.fit(frame))
    report("200k raw rows", "encoding / whole fit", seconds(lambda: TableEncoder().fit_transform(frame)) / fit, 1 / 3)
    report("200k raw rows", "1 - ARI", 1 - ari(segments, model.labels_), 0.05)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        short, long = (pool.apply(_encoding_memory, (n_rows,)) for n_rows in (200_000, 800_000))
    report("800k / 200k raw rows", "memory of encoding", long / short, 4.4)


def _encoding_memory(n_rows: int) -> int:
    frame = customers(n_rows)[0]
    tracemalloc.start()  # resident memory would hide what reuses the pages that making the frame has freed
    TableEncoder().fit_transform(frame)
    return tracemalloc.get_traced_memory()[1]


def serving() -> None:
    X = blobs(500_000)[0]
    small, large = _auto().fit(X[:5000]), _auto()
    fit = seconds(lambda: large.fit(X))
    times = [seconds(lambda model=model: [model.predict(X[:1] + 0.01) for _ in range(100)]) for model in (large, small)]
    report("500k / 5k × 2", "predict of one row", times[0] / times[1], 3)
    report("500k × 2", "bytes a row in the pickle", len(pickle.dumps(large)) / len(X), 120)
    for name, work in {
        "recut": lambda: large.recut(40),
        "describe": lambda: describe(large, X),
        "predict_proba": lambda: large.predict_proba(X),
    }.items():
        report("500k × 2", f"{name} / fit", seconds(work, budget=1) / fit, 1)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        report("500k map points", "peak kB a row", pool.apply(_map_memory) / 500_000 / 1000, 1.2)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        report("1M × 2", "peak kB a row", pool.apply(_blob_memory) / 1_000_000 / 1000, 0.8)


def _blob_memory() -> int:
    X = blobs(1_000_000)[0]
    model = _auto().fit(X[::50])
    return peak_memory(lambda: model.fit(X))


def _map_memory() -> int:
    X = map_points()
    model = _auto(metric="haversine").fit(X[::100])
    return peak_memory(lambda: model.fit(X))


def _fit_memory(model: str, path: Path) -> int:
    MODELS[model].fit(joblib.load(path.with_suffix(".small")))
    X = joblib.load(path)
    return peak_memory(lambda: MODELS[model].fit(X))


def memory() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):

        @functools.cache
        def peak(model: str, name: str) -> int:
            X, path = load(name)[0], Path(folder) / "input"
            joblib.dump(X, path)
            joblib.dump(planted(500)[0] if sp.issparse(X) else X[:500], path.with_suffix(".small"))
            return pool.apply(_fit_memory, (model, path))

        for name in ("LFR, 15M edges", "hubs, 3M edges"):
            X = load(name)[0]
            for model in ("CDWD", "CDATP"):
                size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
                report(name, f"peak memory of {model}, with the input / the input", 1 + peak(model, name) / size, 4)
        for model in DEFAULTS:
            report(
                "LFR, 15M / 1.5M",
                f"memory of {model}",
                peak(model, "LFR, 15M edges") / peak(model, "LFR, 1.5M edges"),
                11,
            )
        for model in DEFAULTS[:2]:
            report("1M / 100k × 2", f"memory of {model}", peak(model, "1M × 2") / peak(model, "100k × 2"), 11)


def wide() -> None:
    X, name = embeddings(100_000)[0], "100k × 384, cosine"

    def products() -> None:
        scores = np.empty((1000, len(X)), np.float32)
        for start in range(0, len(X), 1000):
            np.matmul(X[start : start + 1000], X.T, out=scores)

    def grid() -> None:
        distances = NeighborhoodGraph(
            mode="distance", metric="cosine", neighbor_search="exact", n_jobs=THREADS
        ).fit_transform(X)
        settings = {"k": [1, 2, 4, 8], "weak_threshold": [0, 1, 2, 4, 8]}
        GridSearchCV(
            CDWD(metric="precomputed", n_jobs=THREADS), settings, scoring=modularity_scorer, cv=FullData()
        ).fit(distances)

    exact, quick = (
        CDWD(metric="cosine", neighbor_search=search, n_jobs=THREADS) for search in ("exact", "approximate")
    )
    clone(quick).fit(X[:2000])
    one_fit = seconds(lambda: exact.fit(X))
    report(name, "CDWD / the matrix products alone", one_fit / seconds(products), 1.3)
    report(name, "exact / approximate search", one_fit / seconds(lambda: quick.fit(X)), least=3)
    report(name, "ARI of approximate against exact", ari(exact.labels_, quick.labels_), least=0.95)
    report(name, "20-point grid / one fit", seconds(grid) / one_fit, 3)


def start() -> None:
    def importing(module: str) -> float:
        return seconds(lambda: subprocess.run([sys.executable, "-c", f"import {module}"], check=True), budget=10)

    report("import", "skcommunity / sklearn.cluster", importing("skcommunity") / importing("sklearn.cluster"))


def plot(ratios: dict[str, float]) -> None:
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(7, 0.9 + 0.3 * len(ratios)), layout="constrained")
    ax.bar_label(ax.barh(list(ratios), list(ratios.values())), fmt=" %.2f")
    ax.set_xscale("log")
    ax.margins(x=0.2)
    ax.axvline(1, color="0.3", linestyle="--")
    ax.invert_yaxis()
    ax.set_xlabel("time of AutoCommunities / time of the peer")
    figure.savefig("speed.png", dpi=90)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    sections: dict[str, Callable[[], None]] = {"usual": functools.partial(usual, Path(sys.argv[1]))}
    sections |= {
        section.__name__: section
        for section in (
            first_fit,
            graphs,
            leiden,
            tables,
            threads,
            texts,
            longer_tables,
            mixed,
            raw_frame,
            serving,
            larger_graphs,
            growth,
            memory,
            wide,
            start,
        )
    }
    numba.set_num_threads(min(THREADS, numba.get_num_threads()))
    for model in MODELS.values():
        warm_up(model)
    print_table(["work", "ratio", "measured", "target"], [])
    with threadpool_limits(THREADS):
        for section in sys.argv[2:] or sections:
            sections[section]()
    if RATIOS_TO_PEERS:
        plot(RATIOS_TO_PEERS)
