def cdocd(neighbors, threshold):
    around, n = list(map(set, neighbors)), len(neighbors)

    def jaccard(first, second):
        return len(first & second) / len(first | second)

    def density(group):
        size = len(group)
        inside, leaving = sum(len(around[u] & group) for u in group), sum(len(around[u] - group) for u in group)
        return inside / (size * (size - 1)) - leaving / max(size * (n - size), 1)

    edges = [(u, v) for u in range(n) for v in neighbors[u] if u < v and around[u] & around[v]]
    communities = []
    for u, v in sorted(edges, key=lambda edge: -jaccard(around[edge[0]], around[edge[1]])):
        group, refused = {u, v} | (around[u] & around[v]), []
        if density(group) < threshold or any(group <= other for other in communities):
            continue
        while True:
            communities = [other for other in communities if not other <= group]
            similar = [other for other in communities if jaccard(group, other) > threshold and other not in refused]
            if not similar or len(refused) == 4:
                break
            best = max(similar, key=lambda other: jaccard(group, other))
            if density(group | best) >= threshold:
                group = group | best
            else:
                refused.append(best)
        communities.append(group)
    return communities
