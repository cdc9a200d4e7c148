"""AutoCommunities' steps, each as its page describes it."""

import math

import networkx as nx
import numpy as np


def rank_graph(distances, k):
    n_rows = len(distances)
    weights = np.zeros((n_rows, n_rows))
    for row in range(n_rows):
        nearest = sorted((other for other in range(n_rows) if other != row), key=lambda other: distances[row, other])
        for rank, other in enumerate(nearest[:k]):
            weights[row, other] += 1 / (rank + 2)
            weights[other, row] += 1 / (rank + 2)
    return weights


def tempered(matrix, k):
    weights = np.zeros(matrix.shape)
    for node, row in enumerate(matrix):
        links = sorted(np.flatnonzero(row), key=lambda other: -row[other])
        kept = links[:k]
        floor = row[links[k]] if len(links) > k else 0
        for other in kept:
            median = row[kept[(len(kept) - 1) // 2]] - floor
            weight = math.log1p(np.clip((row[other] - floor) / median, 1 / k**2, k))
            weights[node, other] += weight
            weights[other, node] += weight
    return weights


def modularity(matrix, labels, resolution=1):
    expected = np.outer(matrix.sum(axis=1), matrix.sum(axis=1)) / matrix.sum()
    return (matrix - resolution * expected)[np.equal.outer(labels, labels)].sum() / matrix.sum()


def move_nodes(matrix, labels, resolution, order):
    """Each queued node tries its neighbours' communities, and modularity is worked out anew for each."""
    labels = list(labels)
    queue = list(order)
    while queue:
        node = queue.pop(0)
        neighbors = np.flatnonzero(matrix[node]).tolist()
        own = labels[node]
        quality = {}
        for label in [own] + [labels[other] for other in neighbors]:
            labels[node] = label
            quality[label] = modularity(matrix, labels, resolution)
        labels[node] = max(quality, key=quality.get)
        if labels[node] != own:
            queue += [other for other in neighbors if labels[other] != labels[node] and other not in queue]
    return labels


def cut_at_valleys(links, n_nodes, least, depth):
    """``links`` are (height, source, target). Only those of the highest spanning forest can join two groups."""
    graph = nx.Graph((source, target, {"weight": height}) for height, source, target in links)
    forest = nx.maximum_spanning_tree(graph)
    labels = list(range(n_nodes))
    peaks = [-math.inf] * n_nodes
    for source, target, height in sorted(forest.edges(data="weight"), key=lambda link: -link[2]):
        first, second = labels[source], labels[target]
        if not all(labels.count(group) >= least and peaks[group] - height > depth for group in (first, second)):
            peaks[first] = max(peaks[first], peaks[second], height)
            labels = [first if label == second else label for label in labels]
    return labels


def cut_tree(sizes, ranked_edges, least):
    """Cut each edge in turn, if both sides keep ``least`` rows."""
    forest = nx.Graph(ranked_edges)
    forest.add_nodes_from(range(len(sizes)))
    for edge in ranked_edges:
        forest.remove_edge(*edge)
        if min(sum(sizes[leaf] for leaf in nx.node_connected_component(forest, end)) for end in edge) < least:
            forest.add_edge(*edge)
    return list(nx.connected_components(forest))
