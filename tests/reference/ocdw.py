import itertools
import math

import networkx as nx
import numpy as np


def edge_weights(matrix, neighbors, alpha):
    weights = {}
    for u, around in enumerate(neighbors):
        for v in around:
            common, degrees = len(set(around) & set(neighbors[v])), (len(around), len(neighbors[v]))
            mixed = alpha * (common / min(degrees)) ** 2 + (0.7 - alpha) * (common / max(degrees)) ** 2
            weights[u, v] = round(2**20 * (0.2 + 0.8 * (mixed + 0.3 * (matrix[u, v] / matrix.max()))))
    return weights


def weighted_degree(u, neighbors, weights):
    return sum(weights[u, v] * len(neighbors[v]) for v in neighbors[u])


def dense_subgraphs(neighbors, weights, retire):
    weights, mean = dict(weights), math.ceil(sum(weights.values()) / len(weights))
    seeds, found = [u for u, around in enumerate(neighbors) if around], []
    while seeds:
        group = [max(seeds, key=lambda u: weighted_degree(u, neighbors, weights))]
        seeds.remove(group[0])
        while True:
            around = [v for u in group for v in neighbors[u] if v not in group]
            gains = {v: sum(weights.get((u, v), -mean) for u in group) for v in around}
            if max(gains.values(), default=0) <= 0:
                break
            group.append(max(gains, key=gains.get))
        if len(group) > 3:
            found.append(set(group))
            before = {u: weighted_degree(u, neighbors, weights) for u in group}
            for pair in set(itertools.permutations(group, 2)) & set(weights):
                weights[pair] = int(weights[pair] / math.sqrt(len(group)))
            for u in set(group) & set(seeds):
                has_changed = before[u] - weighted_degree(u, neighbors, weights) > 0.3 * before[u]
                if has_changed == (retire == "changed"):
                    seeds.remove(u)
    return found


def merge(groups):
    while True:
        pairs = itertools.product(enumerate(groups), repeat=2)
        similar = nx.Graph((i, j) for (i, a), (j, b) in pairs if 2 * len(a & b) >= min(len(a), len(b)))
        merged = [set().union(*(groups[i] for i in part)) for part in nx.connected_components(similar)]
        if len(merged) == len(groups):
            return merged
        groups = merged


def extend(groups, neighbors, weights):
    def belonging(u, group):
        by_weight = {v: weights[u, v] for v in neighbors[u]}
        by_degree = {v: weighted_degree(v, neighbors, weights) for v in neighbors[u]}
        return sum(by[v] / sum(by.values()) / 2 for by in (by_weight, by_degree) for v in by if v in group)

    for least in (0.7, 0.6, 0.5, 0.4, 0.3):
        outside = set(range(len(neighbors))).difference(*groups)
        groups = [group | {u for u in outside if belonging(u, group) >= least - 1e-9} for group in groups]
    return groups


def ocdw(matrix, neighbors, retire):
    """Communities and dense subgraphs."""
    if matrix.any():
        density = np.count_nonzero(matrix) / (len(matrix) * (len(matrix) - 1))
        for alpha in np.arange(min(density, 0.7), -1e-12, -0.03):
            weights = edge_weights(matrix, neighbors, alpha)
            if found := dense_subgraphs(neighbors, weights, retire):
                return extend(merge(found), neighbors, weights), found
    return [], []
