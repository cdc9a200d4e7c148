"""A rounded column beside unrounded ones cuts a table into layers, which are no clusters."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.cloud import scale_steps
from skcommunity._ensemble.region import FITTED_ROWS
from skcommunity._graph.network import TableNetwork, reference_size
from skcommunity._neighbors.table import euclidean_points


def without_layers(network: TableNetwork, random: np.random.Generator) -> TableNetwork:
    """If a column's step is longer than the usual distance between neighbours, its values are spread over that step."""
    n_nodes, width = network.neighbors.indices.shape
    nodes = np.sort(random.permutation(n_nodes)[:FITTED_ROWS])
    columns = network.points_of(nodes).coordinates()
    if columns is None or sp.issparse(columns):
        return network
    steps = scale_steps(columns)
    neighbors = network.neighbors.indices[nodes, min(reference_size(n_nodes), width) - 1]
    if not steps.any() or neighbors.min() < 0:
        return network
    distinct, places = np.unique(neighbors, return_inverse=True)
    reach = np.linalg.norm(network.points_of(distinct).coordinates()[places] - columns, axis=1)
    steps[steps <= np.median(reach)] = 0
    if not steps.any():
        return network

    columns = network.points_of(np.arange(n_nodes)).coordinates()
    spread = columns + steps * random.uniform(-0.5, 0.5, columns.shape)
    points = euclidean_points(spread)
    return replace(network, neighbors=points.neighbors(width), points_of=points.subset)
