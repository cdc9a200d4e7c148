"""The objective that our Leiden reaches, as a share of what leidenalg reaches. Both make two iterations.

Usage: python examples/benchmarks/leiden.py DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import igraph
import leidenalg
import numpy as np
import scipy.sparse as sp
from common import DATA_SOURCES, print_table, read_graph

from skcommunity import AutoCommunities, Leiden
from skcommunity.metrics import modularity

SEEDS = range(3)
CAPPED_GRAPHS = ("email", "pgp", "facebook", "power", "internet", "ca-grqc", "hep-th")
OBJECTIVES = [("modularity", 1.0), ("cpm", 0.05), ("cpm", 0.3)]  # CPM's resolution is a share of the mean weight


def as_directed(adjacency: Any) -> Any:
    """Few of the graphs have direction, so a random third of all arcs is dropped."""
    arcs = adjacency.copy()
    arcs.data[np.random.default_rng(0).random(arcs.nnz) < 1 / 3] = 0
    arcs.eliminate_zeros()
    return arcs


def shares(adjacency: Any, is_directed: bool, objective: str, resolution: float) -> list[float]:
    """For each seed. leidenalg judges both partitions."""
    edges = sp.coo_array(adjacency if is_directed else sp.triu(adjacency))
    graph = igraph.Graph(adjacency.shape[0], np.c_[edges.row, edges.col], directed=is_directed)
    kind = leidenalg.RBConfigurationVertexPartition
    if objective == "cpm":
        kind = leidenalg.CPMVertexPartition
        resolution *= edges.data.mean()
    options = {"weights": edges.data.tolist(), "resolution_parameter": resolution}
    found = []
    for seed in SEEDS:
        labels = Leiden(resolution, objective, random_state=seed, affinity="precomputed").fit_predict(adjacency)
        ours = kind(graph, initial_membership=labels.tolist(), **options).quality()
        if objective == "modularity":
            assert np.isclose(modularity(adjacency, labels), ours / adjacency.sum())
        found.append(ours / leidenalg.find_partition(graph, kind, seed=seed, **options).quality())
    return found


def capped_shares(adjacency: Any, most: int) -> list[float]:
    """The mean modularity of Leiden and of AutoCommunities under a cap, over leidenalg's."""
    edges = sp.coo_array(sp.triu(adjacency))
    graph = igraph.Graph(adjacency.shape[0], np.c_[edges.row, edges.col])
    found = []
    for seed in SEEDS:
        optimiser = leidenalg.Optimiser()
        optimiser.set_rng_seed(seed)
        optimiser.max_comm_size = most
        optimiser.community_constraint_enforcement = 100  # without which it exceeds the cap
        theirs = leidenalg.ModularityVertexPartition(graph, weights=edges.data.tolist())
        optimiser.optimise_partition(theirs)
        options = {"max_cluster_size": most, "random_state": seed, "affinity": "precomputed"}
        ours = [cls(**options).fit_predict(adjacency) for cls in (Leiden, AutoCommunities)]
        found.append([modularity(adjacency, labels) for labels in (*ours, np.array(theirs.membership))])
    *own, peers = np.mean(found, axis=0)
    return [float(value / peers) for value in own]


def main(folder: Path) -> None:
    graphs = {}
    for path in sorted(folder.glob("graphs/*.mtx")):
        adjacency = read_graph(folder, path.stem)[0]
        upper = sp.triu(adjacency.maximum(adjacency.T), 1, format="csr")
        graphs[path.stem] = upper + upper.T
    capped = [[name, *capped_shares(graphs[name], 10), *capped_shares(graphs[name], 100)] for name in CAPPED_GRAPHS]
    print_table(["graph", "Leiden, 10", "AutoCommunities, 10", "Leiden, 100", "AutoCommunities, 100"], capped)

    rows = []
    for is_directed in (False, True):
        inputs = list(map(as_directed, graphs.values()) if is_directed else graphs.values())
        for objective in OBJECTIVES:
            found = np.array([shares(adjacency, is_directed, *objective) for adjacency in inputs])
            rows.append([is_directed, *objective, *(f"{x:.4f}" for x in (found.mean(), found.min()))])
    print_table(["directed", "objective", "resolution", f"mean of {len(graphs)} graphs", "worst fit"], rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
