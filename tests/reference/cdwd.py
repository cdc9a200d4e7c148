import math
from collections import Counter

import networkx as nx


def attach(neighbors, labels):
    while True:
        sizes, joining = Counter(labels.values()), {}
        for u in set(range(len(neighbors))) - set(labels):
            pull = Counter()
            for v in neighbors[u]:
                if v in labels:
                    pull[labels[v]] += 1 + len(neighbors[v])
            if pull:
                joining[u] = max(pull, key=lambda label: pull[label] / sizes[label])
        if not joining:
            return labels
        labels.update(joining)


def cdwd(neighbors, k, weak_threshold, similarity, attaching):
    common = {(u, v): set(around) & set(neighbors[v]) for u, around in enumerate(neighbors) for v in around}
    counts = {len(shared) for shared in common.values()}
    if weak_threshold == "min":
        weak_threshold = min(counts) if len(counts) > 1 else None

    def closeness(u, v):
        if similarity == "jaccard":
            return len(common[u, v]) / len(set(neighbors[u]) | set(neighbors[v]))
        if similarity == "adamic_adar":
            return sum(round(2**30 / math.log(len(neighbors[x]))) for x in common[u, v])
        return len(common[u, v])

    influence = nx.Graph()
    for u, around in enumerate(neighbors):
        strong = [v for v in around if weak_threshold is None or len(common[u, v]) > weak_threshold]
        influence.add_edges_from(
            (u, v) for v in sorted(strong, key=lambda v: (-closeness(u, v), -len(neighbors[v])))[:k]
        )
    labels = {u: min(group) for group in nx.connected_components(influence) for u in group}
    if attaching:
        labels = attach(neighbors, labels)
        rest = nx.Graph(dict(enumerate(neighbors))).subgraph(set(range(len(neighbors))) - set(labels))
        labels.update({u: min(group) for group in nx.connected_components(rest) for u in group})
    return [labels.get(u, -1) for u in range(len(neighbors))]
