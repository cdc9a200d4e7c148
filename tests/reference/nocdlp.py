from fractions import Fraction

import networkx as nx


def cliques(neighbors, order):
    def highest(nodes):
        return max(sorted(nodes), key=lambda u: len(neighbors[u]))

    visited, frozen = set(), {}
    for u in order:
        if u in visited or not neighbors[u]:
            continue
        visited.add(u)
        while (above := highest(neighbors[u])) not in visited and len(neighbors[above]) >= len(neighbors[u]):
            u = above
            visited.add(u)
        clique = [u]
        while around := set.intersection(*(set(neighbors[v]) for v in clique)) - set(frozen):
            clique.append(highest(around))
        apart = set(frozen).difference(*(neighbors[v] for v in clique))
        leans = any(len(set(neighbors[v]) & set(clique)) >= 2 for v in frozen)
        if len(clique) < 3 or (len(clique) == 3 and leans):
            continue
        if {frozen[v] for v in apart} == set(frozen.values()):
            frozen.update(dict.fromkeys(clique, u))
        visited.update(clique)
    return frozen


def nocdlp(neighbors, order):
    start, nodes = cliques(neighbors, order), range(len(neighbors))
    labels, frozen = [start.get(u, u) for u in nodes], set(start)

    def others(label, u):
        return {v for v in nodes if labels[v] == label and v != u}

    def edges_per_node(group):
        return Fraction(sum(v in group for u in group for v in neighbors[u]), 2 * len(group))

    def strength(u, label):
        return len(others(label, u) & set(neighbors[u])) * edges_per_node(others(label, u) | {u})

    received = {}
    for _ in range(20):
        for u in nodes:
            if u in frozen or not neighbors[u] or received.get(u) == "same":
                continue
            offered = [labels[v] for v in neighbors[u]]
            best, received[u] = max([labels[u], *offered], key=lambda label: strength(u, label)), "same"
            if best != labels[u]:
                received.update(dict.fromkeys(neighbors[u], "changed"))
            labels[u] = best
            if len(set(offered)) == 1:
                frozen.add(u)

    communities = {}
    for u in nodes:
        offered = [] if u in frozen else [labels[v] for v in neighbors[u]]
        change = {c: edges_per_node(others(c, u) | {u}) - edges_per_node(others(c, u)) for c in offered}
        kept = [c for c in change if change[c] > 0] or [max(change, key=change.get, default=labels[u])]
        for label in kept if neighbors[u] else []:
            communities.setdefault(label, set()).add(u)
    graph = nx.Graph(dict(enumerate(neighbors)))
    pieces = [
        (piece, group) for group in communities.values() for piece in nx.connected_components(graph.subgraph(group))
    ]
    return [piece for piece, group in pieces if len(piece) > 1 or len(group) == 1]
