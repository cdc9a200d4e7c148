"""Inputs, peers and measurements that the benchmarks share."""

import io
import random
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp
from sklearn.datasets import make_blobs
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities
from skcommunity.datasets import make_lfr, make_planted_partition

Case = tuple[Any, Any]  # an input and its true communities


class Labelled(NamedTuple):
    name: str
    X: Any
    references: np.ndarray  # a column for each labelling, with 0 for noise; or a cover
    metric: str = "euclidean"
    attributes: Any = None

    def euclidean(self) -> Any:
        """For peers that know no other metric."""
        return normalize(self.X) if self.metric == "cosine" else self.X


DATA_SOURCES = """\
The real data sets are public, and are not part of this project. A data folder holds
  graphs/NAME.mtx and NAME.labels: V. Ivashkin's community-graphs, M. Newman's network data, and SNAP;
  tables/BATTERY-NAME.data.gz and .labels.gz: M. Gagolewski's clustering benchmark suite, v1.1.0.
  real/SUITE/NAME.npz: tables, texts, networks and covers from several collections.
docs/accuracy.md lists the files and their authors."""


def all_estimators(**options: Any) -> list[Any]:
    return [cls(**options) for cls in (AutoCommunities, CDWD, CDATP, OCDW, NOCDLP, CDOCD)]


def planted(n_nodes: int = 200_000) -> Case:
    """Groups of 50, a mean degree of 15, and 30% of the edges between groups."""
    return make_planted_partition(n_nodes // 50, 50, 10.5 / 49, 4.5 / (n_nodes - 50), random_state=0)


def hub_graph() -> Case:
    """1.1M nodes and 3M edges: an LFR graph, with 20 hubs of degree 30,000 added."""
    adjacency, labels = make_lfr(1_100_000, 0.2, average_degree=4.4, max_degree=20, random_state=0)
    draw = np.random.default_rng(0)
    leaves = np.concatenate([20 + draw.choice(len(labels) - 20, 30_000, replace=False) for _ in range(20)])
    pairs = np.arange(20, dtype=np.int32).repeat(30_000), leaves.astype(np.int32)
    spokes = sp.csr_array((np.ones(len(leaves)), pairs), shape=adjacency.shape)
    return adjacency.maximum(spokes + spokes.T), labels


def blobs(n_rows: int, n_columns: int = 2) -> Case:
    """Twenty separate Gaussian clusters."""
    centers = np.zeros((20, n_columns))
    centers[:, :2] = 12 * np.column_stack(np.divmod(np.arange(20), 4))
    return make_blobs(n_rows, centers=centers, random_state=0)


def embeddings(n_rows: int, n_columns: int = 384) -> Case:
    """Like sentence embeddings: 100 topics that vary in 40 directions, plus noise in all."""
    latent, labels = make_blobs(n_rows, 40, centers=100, center_box=(-2, 2), random_state=0)
    draw = np.random.default_rng(0)
    rows = latent.astype(np.float32) @ draw.standard_normal((40, n_columns), np.float32)
    rows += 3 * draw.standard_normal(rows.shape, np.float32)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True), labels


def documents(n_rows: int) -> Case:
    """TF-IDF of 80 words a text: half from a common vocabulary of 30,000, and half from that of one of 100 topics."""
    draw = np.random.default_rng(0)
    topics = draw.integers(100, size=n_rows)
    words = np.exp(draw.uniform(0, np.log(30_000), (n_rows, 80))).astype(np.int32)  # Zipf's law
    words[:, 40:] = (words[:, 40:] % 2000 + 300 * topics[:, None]) % 30_000
    counts = sp.csr_array((np.ones(words.size), (np.arange(n_rows, dtype=np.int32).repeat(80), words.ravel())))
    return TfidfTransformer().fit_transform(counts), topics


def customers(n_rows: int) -> Case:
    """Thirty raw columns of 8 segments: an id, 16 amounts, 3 dates and 10 categories. 5% of the cells are missing."""
    draw = np.random.default_rng(0)
    latent, segments = make_blobs(n_rows, 19, centers=8, center_box=(-3, 3), random_state=0)
    columns: dict[str, Any] = {f"amount {place}": np.exp(latent[:, place] / 2).round(2) for place in range(16)}
    for place in range(16, 19):
        columns[f"date {place}"] = pd.Timestamp("2020") + pd.to_timedelta((100 * latent[:, place]).round(), "D")
    for place in range(10):
        usual = draw.integers(5, size=8)[segments]
        codes = np.where(draw.random(n_rows) < 0.7, usual, draw.integers(5, size=n_rows))
        columns[f"category {place}"] = np.array(["north", "east", "south", "west", "abroad"])[codes]
    frame = pd.DataFrame(columns)
    return frame.mask(draw.random(frame.shape) < 0.05).assign(id=np.arange(n_rows)), segments


def map_points() -> np.ndarray:
    """500,000 places, most of them in five dense spots."""
    draw = np.random.default_rng(0)
    spots = draw.uniform(-1, 1, (5, 2))[draw.integers(5, size=450_000)] + draw.normal(0, 1e-5, (450_000, 2))
    return np.r_[spots, draw.uniform(-1, 1, (50_000, 2))]


def read_graph(folder: Path, name: str) -> Case:
    labels = folder / "graphs" / f"{name}.labels"
    adjacency = sp.csr_array(scipy.io.mmread(labels.with_suffix(".mtx")), dtype=float)
    return adjacency, np.loadtxt(labels, dtype=int) if labels.exists() else None


def read_table(folder: Path, name: str) -> Case:
    """The labels have one column for each reference labelling, and 0 for noise."""
    stem = folder / "tables" / name
    return np.loadtxt(f"{stem}.data.gz"), np.loadtxt(f"{stem}.labels.gz", dtype=int, ndmin=2)


def simple(adjacency: Any) -> Any:
    """Undirected and unweighted, without self-loops."""
    upper = sp.triu((adjacency + adjacency.T) != 0, 1)
    return sp.csr_array(upper + upper.T, dtype=float)


def labelled_graphs(folder: Path) -> Iterator[Labelled]:
    for path in sorted(folder.glob("graphs/*.labels")):
        if path.stem != "adjnoun":  # its labels are not communities
            adjacency, labels = read_graph(folder, path.stem)
            linked = np.flatnonzero(simple(adjacency).sum(axis=1))
            yield Labelled(path.stem, simple(adjacency)[linked][:, linked], labels[linked, None] + 1)


def labelled_tables(folder: Path) -> Iterator[Labelled]:
    for path in sorted(folder.glob("tables/*.data.gz")):
        name = path.name.removesuffix(".data.gz")
        yield Labelled(name, *read_table(folder, name))


def _stored_matrix(stored: Any, name: str) -> Any:
    if f"{name}.indptr" in stored:
        arrays = stored[f"{name}.data"], stored[f"{name}.indices"], stored[f"{name}.indptr"]
        return sp.csr_array(arrays, shape=stored[f"{name}.shape"])
    return stored[name].astype(np.float32) if name in stored else None


def _matrices_of_words(folder: Path) -> list[Labelled]:
    """The texts that come as TF-IDF, and the words of those graphs' nodes that have a large vocabulary."""
    sets = [case for case in read_suite(folder, "texts") if sp.issparse(case.X)]
    for case in read_suite(folder, "attributed"):
        if case.attributes.shape[1] > 500:
            words = TfidfTransformer().fit_transform(case.attributes)
            sets.append(Labelled(case.name, words, case.references, "cosine"))
    return sets


def read_suite(folder: Path, suite: str) -> list[Labelled]:
    if suite in ("tables", "graphs"):
        return list((labelled_tables if suite == "tables" else labelled_graphs)(folder))
    if suite == "words":
        return _matrices_of_words(folder)
    sets = []
    for path in sorted((folder / "real" / ("clubench" if suite == "raw" else suite)).glob("*.npz")):
        stored = np.load(path)
        table, graph = _stored_matrix(stored, "X"), _stored_matrix(stored, "A")
        if suite == "clubench":  # standardised, as that benchmark has it
            sets.append(Labelled(path.stem, (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-6), stored["y"]))
        elif suite == "raw":
            sets.append(Labelled(path.stem, table, stored["y"], "adaptive"))
        elif suite == "frames":
            sets.append(Labelled(path.stem, pd.read_csv(io.StringIO(str(stored["csv"]))), stored["y"], "adaptive"))
        elif graph is None:
            sets.append(Labelled(path.stem, table, stored["y"], str(stored["metric"])))
        else:
            sets.append(Labelled(path.stem, graph, stored["y"], attributes=table))
    return sets


def closest(references: np.ndarray, labels: Any, measure: Callable[..., float] = adjusted_rand_score) -> float:
    """Against the closest reference, on the rows that it does not call noise. Our noise rows are clusters of one."""
    labels = np.where(np.asarray(labels) < 0, -1 - np.arange(len(labels)), labels)
    return max(measure(y[y > 0], labels[y > 0]) for y in references.T)


def to_igraph(adjacency: Any, seed: int = 0) -> Any:
    import igraph

    random.seed(seed)  # igraph draws from Python's generator
    return igraph.Graph(adjacency.shape[0], np.transpose(sp.triu(adjacency + adjacency.T, 1).nonzero()))


GRAPH_PEERS: dict[str, Callable[..., list[int]]] = {
    "Leiden": lambda adjacency, seed=0: to_igraph(adjacency, seed).community_leiden("modularity").membership,
    "Infomap": lambda adjacency, seed=0: to_igraph(adjacency, seed).community_infomap(trials=3).membership,
    "label propagation": lambda adjacency, seed=0: to_igraph(adjacency, seed).community_label_propagation().membership,
}


def seconds(work: Callable[[], Any], budget: float = 4) -> float:
    """The median time of up to seven runs, as many as start within the budget."""
    times: list[float] = []
    while len(times) < 7 and sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def peak_memory(work: Callable[[], Any]) -> int:
    """The bytes by which the work raises this process's resident memory, sampled every millisecond."""
    import psutil

    process, finished = psutil.Process(), threading.Event()
    readings = [process.memory_info().rss]

    def watch() -> None:
        while not finished.wait(0.001):
            readings.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        finished.set()
        watcher.join()
    return int(max(readings) - readings[0])


def print_table(header: list[str], rows: list[list[Any]]) -> None:
    """As Markdown, which the manual uses."""
    print()
    for row in [header, ["---"] * len(header), *rows]:
        print(
            "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )
