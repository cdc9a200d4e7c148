"""What our own parts save, as the time of the alternative over ours.

Usage: python examples/benchmarks/own_parts.py
"""

import multiprocessing
import os
import tempfile
from typing import Any

import numba
import numpy as np
from common import embeddings, planted, print_table, seconds
from scipy.sparse.csgraph import connected_components

from skcommunity import NeighborhoodGraph
from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import components, singletons
from skcommunity._graph.leiden import move_nodes
from skcommunity._graph.objective import Aggregate
from skcommunity._utils import compiling
from skcommunity._utils.threads import running

N_NODES = 400_000
N_NEIGHBORS = 20
CHECKED_ROWS = 1000  # on which the searches are compared with an exact one


def warm_seconds(work: Any) -> float:
    work()
    return seconds(work)


def kernel_seconds(prefetches: bool) -> np.ndarray:
    """Time Leiden's moves and the count of common neighbours.

    It needs a new process, in which no kernel is compiled yet.
    """
    if not prefetches:
        compiling.prefetch._build = lambda: numba.njit(lambda array, position: None)
    graph = Graph.from_csr(planted(N_NODES)[0])
    aggregate = Aggregate.from_graph(graph)
    with running(2):
        moves = warm_seconds(lambda: move_nodes(aggregate, singletons(N_NODES), 1, np.random.default_rng(0)))
        common = warm_seconds(lambda: count_common_neighbors(graph))
    return np.array([moves, common])


def compiled_afresh(prefetches: bool) -> np.ndarray:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            times = pool.apply(kernel_seconds, (prefetches,))
        del os.environ["NUMBA_CACHE_DIR"]
    return times


def numba_parts() -> list[list[Any]]:
    ours = compiled_afresh(prefetches=True)
    moves, common = compiled_afresh(prefetches=False) / ours
    return [["without prefetching: Leiden's moves", moves], ["without prefetching: common neighbours", common]]


def connected() -> list[Any]:
    adjacency = planted(N_NODES)[0]
    graph = Graph.from_csr(adjacency)
    theirs = warm_seconds(lambda: connected_components(adjacency, directed=False))
    return ["SciPy's connected components", theirs / warm_seconds(lambda: components(graph))]


def approximate_search() -> list[Any]:
    from pynndescent import NNDescent

    X = embeddings(50_000)[0]
    nearest = np.argsort(-X[:CHECKED_ROWS] @ X.T, axis=1)[:, 1 : N_NEIGHBORS + 1]

    def ours() -> Any:
        """It lists twice as many rows. That adds to its time but not to its recall, since its distances are exact."""
        search = NeighborhoodGraph(affinity="knn", n_neighbors=N_NEIGHBORS, mode="distance", metric="cosine", n_jobs=2)
        return search.fit_transform(X)[:CHECKED_ROWS].tolil().rows

    def theirs() -> Any:
        return NNDescent(X, "cosine", n_neighbors=N_NEIGHBORS + 1, n_jobs=2).neighbor_graph[0][:CHECKED_ROWS]

    def recall(found: Any) -> float:
        return float(np.mean([np.isin(true, listed) for true, listed in zip(nearest, found, strict=True)]))

    title = f"PyNNDescent, with a recall of {recall(theirs()):.3f} against our {recall(ours()):.3f}"
    return [title, seconds(theirs) / seconds(ours)]


if __name__ == "__main__":
    print_table(["alternative", "its time / ours"], [*numba_parts(), connected(), approximate_search()])
