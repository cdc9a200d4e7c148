import numpy as np


def cdatp(matrix, back):
    """Labels and core indices."""
    arcs, n = matrix > 0, len(matrix)
    outward, inward = np.exp(0.02 * (1 - arcs.sum(axis=1))), 0.1 * np.exp(0.02 * (1 - arcs.sum(axis=0)))
    force = arcs * outward[:, None] + arcs.T * inward[:, None]
    neighbors = [np.flatnonzero(row).tolist() for row in force]
    force += np.diag(force.sum(axis=1) == 0)
    walk, core = force / force.sum(axis=1, keepdims=True), np.ones(n)
    for _ in range(2):
        core = back * core + (1 - back) * walk.T @ core
    core = core.round(10)
    direction = [max(neighbors[u], key=lambda v: (force[u, v], core[v]), default=u) for u in range(n)]

    labels = [None] * n
    for u in sorted(range(n), key=lambda u: -core[u]):
        labels[u] = u if labels[u] is None else labels[u]
        for v in range(n):
            if labels[v] is None and direction[v] == u:
                labels[v] = labels[u]

    def favourite(u):
        votes = {labels[u]: 0}
        for v in neighbors[u]:
            votes[labels[v]] = votes.get(labels[v], 0) + round(core[v] * 2**24)
        return max(votes, key=votes.get)

    history = [labels]
    while True:
        labels = [favourite(u) for u in range(n)]
        if labels in history[-2:]:
            break
        history.append(labels)
    while any(favourite(u) != labels[u] for u in range(n)):
        for u in range(n):
            labels[u] = favourite(u)
    return labels, core
