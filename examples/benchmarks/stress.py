"""Inputs that break other libraries, each fitted by every estimator in a process capped at 4 GB (Unix only).

Usage: python examples/benchmarks/stress.py [part of a case's name]
"""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from common import all_estimators, blobs, map_points, peak_memory, planted, print_table
from sklearn.metrics.pairwise import rbf_kernel

CAP = 4 * 2**30
MILLION = 1_000_000


def half_equal() -> np.ndarray:
    X = blobs(200_000)[0]
    X[::2] = X[0]
    return X


def from_edges(sources: np.ndarray, targets: np.ndarray) -> Any:
    half = sp.csr_array((np.ones(len(sources)), (sources, targets)), shape=(targets.max() + 1,) * 2)
    return half + half.T


def windmill() -> Any:
    """Cliques of four that all share node 0."""
    blades = np.c_[np.zeros(100_000, int), np.arange(1, 300_001).reshape(-1, 3)]
    first, second = np.triu_indices(4, 1)
    return from_edges(blades[:, first].ravel(), blades[:, second].ravel())


CASES: dict[str, tuple[Callable[[], Any], dict[str, Any]]] = {
    "200,000 rows, 50 distinct": (lambda: blobs(50)[0][np.arange(200_000) % 50], {}),
    "200,000 rows, half equal": (half_equal, {}),
    "500,000 map points in dense spots": (map_points, {"metric": "haversine"}),
    "star of 1M leaves": (lambda: from_edges(np.zeros(MILLION, int), np.arange(1, MILLION + 1)), {}),
    "path of 1M nodes": (lambda: from_edges(np.arange(MILLION - 1), np.arange(1, MILLION)), {}),
    "100,000 cliques on one hub": (windmill, {}),
    "3,000 × 3,000 similarities": (lambda: rbf_kernel(blobs(3000)[0], gamma=0.01), {}),
    "clique of 3,000": (lambda: np.ones((3000, 3000)), {}),
    "3,000 nodes, half of all pairs": (lambda: 1.0 * (rbf_kernel(blobs(3000)[0], gamma=0.001) > 0.4), {}),
}


def fit(case: str, position: int) -> str:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    generate, options = CASES[case]
    for warm_up in (blobs(500)[0], planted(500)[0]):
        all_estimators()[position].fit(warm_up)
    X, model = generate(), all_estimators(**options)[position]
    memory = peak_memory(lambda: model.fit(X))
    return f"{memory / 2**20:.0f} MB, {model.n_communities_:,} found"


if __name__ == "__main__":
    names = [type(model).__name__ for model in all_estimators()]
    print_table(["input", *names], [])
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for case in CASES:
            if "".join(sys.argv[1:]) in case:
                cells = [pool.apply_async(fit, (case, position)).get(timeout=600) for position in range(len(names))]
                print("| " + " | ".join([case, *cells]) + " |", flush=True)
