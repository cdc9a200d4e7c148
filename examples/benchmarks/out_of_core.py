"""Cluster a table from disk that is larger than any one process may be.

Usage: python examples/benchmarks/out_of_core.py    (writes 2.5 GB of temporary files)
"""

import tempfile
import time
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import psutil
from common import peak_memory, print_table
from distributed import Client, LocalCluster
from sklearn.metrics import adjusted_rand_score

from skcommunity import CDWD

N_BLOCKS, BLOCK_ROWS, N_COLUMNS = 100, 4000, 1536
MEMORY_LIMIT = 2**30


def write_block(path: Path, seed: int) -> None:
    """Two clusters that lie close together, as in a table that is stored by region or by date."""
    random = np.random.default_rng(seed)
    latent = random.standard_normal((BLOCK_ROWS, 5), np.float32)
    latent[BLOCK_ROWS // 2 :, 0] += 12
    region = 30 * random.standard_normal(N_COLUMNS, np.float32)
    np.save(path, region + latent @ random.standard_normal((5, N_COLUMNS), np.float32))


def peak_of_worker() -> int:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


if __name__ == "__main__":
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, memory_limit=MEMORY_LIMIT, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{block}.npy" for block in range(N_BLOCKS)]
        for seed, path in enumerate(paths):
            write_block(path, seed)
        X = da.concatenate(
            [da.from_delayed(dask.delayed(np.load)(p), (BLOCK_ROWS, N_COLUMNS), np.float32) for p in paths]
        )

        model, start, before = CDWD(neighbor_search="exact"), time.perf_counter(), psutil.Process().memory_info().rss
        caller = before + peak_memory(lambda: model.fit(X))
        truth = np.arange(len(model.labels_)) // (BLOCK_ROWS // 2)
        sizes = {"table": X.nbytes, "limit of a worker": MEMORY_LIMIT, "peak of the calling process": caller}
        sizes["peak of a worker"] = max(client.run(peak_of_worker).values())
        rows = [[name, f"{size / 2**20:,.0f} MB"] for name, size in sizes.items()]
        rows += [["time", f"{time.perf_counter() - start:.0f} s"], ["ARI", adjusted_rand_score(truth, model.labels_)]]
        print_table([f"{X.shape[0]:,} × {X.shape[1]:,}", "measured"], rows)
