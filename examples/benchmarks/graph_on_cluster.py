"""Cluster 10 and 100 million planted edges from Parquet with Leiden, on two workers of 2 GB each.

Usage: python examples/benchmarks/graph_on_cluster.py    (writes a few GB of temporary files)
"""

import os
import signal
import tempfile
import threading
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import print_table
from distributed import Client, LocalCluster
from on_cluster import peak_megabytes
from sklearn.metrics import adjusted_rand_score

from skcommunity import Leiden
from skcommunity.metrics import modularity

EDGES_PER_FILE = 1_000_000
EDGES_PER_NODE = 10
GROUP_SIZE = 5000  # at a hundred million edges, modularity itself joins some groups of 2,000
MIXING = 0.2
SCATTER = 1_000_003  # a prime; nodes are numbered so that those of a group do not lie together


def write_file(path: Path, seed: int, n_nodes: int) -> None:
    random = np.random.default_rng(seed)
    sources = random.integers(n_nodes, size=EDGES_PER_FILE)
    in_group = sources - sources % GROUP_SIZE + random.integers(GROUP_SIZE, size=EDGES_PER_FILE)
    is_stray = random.random(EDGES_PER_FILE) < MIXING
    targets = np.where(is_stray, random.integers(n_nodes, size=EDGES_PER_FILE), in_group)
    edges = pd.DataFrame({"source": sources, "target": targets}) * SCATTER % n_nodes
    edges.to_parquet(path, index=False)


def write_graph(client: Client, folder: Path, n_files: int) -> dd.DataFrame:
    paths = [folder / f"{number} of {n_files}.parquet" for number in range(n_files)]
    client.gather(client.map(write_file, paths, range(n_files), n_nodes=n_files * EDGES_PER_FILE // EDGES_PER_NODE))
    return dd.read_parquet(paths)


def fit(edges: dd.DataFrame) -> Leiden:
    """At a hundred million edges, this is the default limit."""
    return Leiden(max_edges=len(edges) // 2).fit(edges)


def accuracy(model: Leiden) -> float:
    n_nodes = len(model.labels_)
    groups = model.node_names_ * pow(SCATTER, -1, n_nodes) % n_nodes // GROUP_SIZE
    return adjusted_rand_score(groups, model.labels_)


def main(client: Client, folder: Path) -> None:
    fit(write_graph(client, folder, 1))  # compiles
    graphs = [write_graph(client, folder, n_files) for n_files in (10, 100)]
    models, times, peaks = [], [], []
    for edges in graphs:
        start = time.perf_counter()
        models.append(fit(edges))
        times.append(time.perf_counter() - start)
        peaks.append([peak_megabytes(), max(client.run(peak_megabytes).values())])
    rows = [
        [f"{len(edges):,}", seconds / times[0], accuracy(model), *peak]
        for edges, model, seconds, peak in zip(graphs, models, times, peaks, strict=True)
    ]
    print_table(["edges", "time / the first's", "ARI", "MB, client", "MB, worker"], rows)

    in_memory = graphs[0].compute()
    share = modularity(in_memory, models[0].labels_) / modularity(in_memory, Leiden().fit_predict(in_memory))
    print(f"At 10 million, the modularity is {share:.4f} of that of a fit in memory.", flush=True)

    worker = min(client.run(os.getpid).values())
    threading.Timer(times[0] / 2, os.kill, (worker, signal.SIGKILL)).start()
    print("With a worker lost, the result is the same:", np.array_equal(fit(graphs[0]).labels_, models[0].labels_))


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="2GB", **local)
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        main(client, Path(folder))
