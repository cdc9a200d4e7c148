"""Cluster 2 and 20 million rows from Parquet under max_samples, on two workers of 1.5 GB each.

Usage: python examples/benchmarks/on_cluster.py    (writes 1.5 GB of temporary files)
"""

import os
import resource
import signal
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from common import print_table
from distributed import Client, LocalCluster

from skcommunity import AutoCommunities

ROWS_PER_FILE = 250_000
N_COLUMNS = 16
N_CLUSTERS = 20
FAR_SHARE = 1e-4
MAX_SAMPLES = 20_000
SECONDS_BEFORE_A_LOSS = 2


def write_file(path: Path, seed: int) -> None:
    """Twenty Gaussian clusters, and a small one that lies far from them."""
    centers = np.random.default_rng(0).uniform(-5, 5, (N_CLUSTERS + 1, N_COLUMNS))
    centers[-1] = 15
    random = np.random.default_rng(1 + seed)
    truth = np.where(
        random.random(ROWS_PER_FILE) < FAR_SHARE, N_CLUSTERS, random.integers(N_CLUSTERS, size=ROWS_PER_FILE)
    )
    rows = (centers[truth] + random.normal(size=(ROWS_PER_FILE, N_COLUMNS))).astype(np.float32)
    pd.DataFrame(rows).add_prefix("x").assign(truth=truth).to_parquet(path, index=False)


def contingency(paths: list[Path]) -> np.ndarray:
    """Found × true communities. It too is counted on the workers."""
    frame = dd.read_parquet(paths)
    X = frame.drop(columns="truth")
    model = AutoCommunities(max_samples=MAX_SAMPLES).fit(X)
    counts = frame.assign(found=model.predict(X)).groupby(["found", "truth"]).size().compute()
    return counts.sort_index().unstack(fill_value=0).to_numpy()


def adjusted_rand_index(table: np.ndarray) -> float:
    def pairs(counts: Any) -> float:
        return float(np.sum(counts * (counts - 1.0)) / 2)

    found, true = pairs(table.sum(axis=1)), pairs(table.sum(axis=0))
    chance = found * true / pairs(table.sum())
    return (pairs(table) - chance) / ((found + true) / 2 - chance)


def peak_megabytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000


def main(client: Client, folder: Path) -> None:
    paths = [folder / f"{number}.parquet" for number in range(80)]
    client.gather(client.map(write_file, paths, range(len(paths))))
    contingency(paths[:2])  # compiles
    rows, times, tables = [], [], []
    for some in (paths[:8], paths):
        start = time.perf_counter()
        table = contingency(some)
        times.append(time.perf_counter() - start)
        tables.append(table)
        best = table[:, -1].argmax()
        far = table[best, -1] / (table[best].sum() + table[:, -1].sum() - table[best, -1])
        peaks = peak_megabytes(), max(client.run(peak_megabytes).values())
        rows.append([f"{table.sum():,}", times[-1] / times[0], adjusted_rand_index(table), far, *peaks])
    print_table(["rows", "time / the first's", "ARI", "Jaccard of the far cluster", "MB, client", "MB, worker"], rows)

    worker = min(client.run(os.getpid).values())
    threading.Timer(SECONDS_BEFORE_A_LOSS, os.kill, (worker, signal.SIGKILL)).start()
    print("With a worker lost, the result is the same:", np.array_equal(contingency(paths[:8]), tables[0]))


if __name__ == "__main__":
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1.5GB", **local)
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        main(client, Path(folder))
