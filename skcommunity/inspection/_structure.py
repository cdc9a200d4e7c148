"""How the communities relate to each other."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import DisjointSet

from skcommunity._fitted.predict import get_fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import drop_loops, entry_rows, one_hot, strongest
from skcommunity._graph.labels import singletons, spanning_edges
from skcommunity._graph.network import REFERENCE_NEIGHBORS
from skcommunity._graph.validation import check_adjacency
from skcommunity._input.containers import in_memory
from skcommunity._neighbors.table import PointSet, take_rows
from skcommunity._unwrap import final_estimator
from skcommunity._utils.typing import Array, Sparse

# The graph between communities.


def community_graph(model: Any) -> dict[str, Array]:
    """Give the communities and the weight between them, as an edge list.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search

    Returns
    -------
    columns : dict
        ``source``, ``target`` and ``weight``, for each linked pair, and for each community with itself. An undirected
        pair comes once. An overlapping node's edges are shared out by its memberships, and noise is left out. For a
        table, the edges are those of ``affinity_matrix_``.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import CDWD
    >>> from skcommunity.inspection import community_graph
    >>> community_graph(CDWD().fit(nx.barbell_graph(4, 0)))
    {'source': array([0, 0, 1]), 'target': array([0, 1, 1]), 'weight': array([6., 1., 6.])}
    """
    estimator = final_estimator(model)
    adjacency = estimator.affinity_matrix_
    between = sp.csr_array(estimator.membership_.T @ adjacency @ estimator.membership_)
    inside = between.diagonal()
    if not check_adjacency(adjacency, reads_signs=True).directed:
        between = sp.csr_array(sp.triu(between))
        inside /= 2
    communities = np.arange(len(inside))
    across = drop_loops(between)
    sources = np.r_[communities, entry_rows(across)]
    targets = np.r_[communities, across.indices]
    order = np.lexsort((targets, sources))
    ids = estimator.community_ids_
    return {"source": ids[sources[order]], "target": ids[targets[order]], "weight": np.r_[inside, across.data][order]}


# The order in which communities would join.

# The functions below give pairs of communities, as two columns, with those that join first at the top.


def _pairs_in_tree(tree: CommunityTree, membership: Sparse) -> Array:
    """Each community starts at its main leaf, and takes the leaves that the tree joins to it first."""
    main_leaves = strongest(sp.csr_array(membership.T @ one_hot(tree.leaf_of_row, len(tree.sizes))))
    edges = tree.ranking[::-1]
    ends = np.arange(len(tree.sizes), dtype=np.int32), tree.parents

    # With the main leaves taken as one, the edges that Kruskal's algorithm refuses are those between communities.
    as_one = singletons(len(tree.sizes))
    as_one[main_leaves] = main_leaves.min()
    inner = spanning_edges(edges.astype(np.int64), *ends, as_one)
    between = edges[~np.isin(edges, inner)]
    pieces = tree.uncut().with_cuts(between).leaf_labels()

    communities = np.arange(len(main_leaves))
    owners = np.empty(len(pieces), np.intp)
    owners[pieces[main_leaves]] = communities
    sharing_a_leaf = np.column_stack([communities, owners[pieces[main_leaves]]])
    return np.r_[sharing_a_leaf, owners[pieces[np.column_stack([between, tree.parents[between]])]]]


def _linked_pairs(links: Sparse, membership: Sparse) -> Array:
    """Rank pairs by the weight between two communities, over the weight that their sizes lead one to expect."""
    between = sp.csr_array(membership.T @ (links / (links.data.max(initial=0) or 1)) @ membership)
    volumes = between.sum(axis=0) + between.sum(axis=1)
    between = drop_loops(between + between.T)
    pairs = np.column_stack([entry_rows(between), between.indices])
    return pairs[np.argsort(-between.data / volumes[pairs].prod(axis=1), kind="stable")]


def _near_pairs(table: FittedTable, membership: Sparse, outlier_scores: Array) -> Array:
    """Rank pairs by the distance between the communities' most typical rows."""
    typical_rows = strongest(sp.csr_array((membership > 0).T.multiply(2 - outlier_scores)))
    nodes, places = np.unique(table.node_of_row[typical_rows], return_inverse=True)
    points = in_memory(take_rows(table.points, nodes))[places]
    distances = PointSet(table.space, points).neighbors(REFERENCE_NEIGHBORS, np.inf).to_csr(len(places))
    return np.column_stack([entry_rows(distances), distances.indices])[np.argsort(distances.data, kind="stable")]


def _ranked_pairs(estimator: Any) -> Array:
    membership = estimator.membership_
    data = get_fitted_data(estimator)
    if getattr(estimator, "_tree", None) is not None:
        return _pairs_in_tree(estimator._tree, membership)
    linked = _linked_pairs(data.training_links().to_csr(), membership)
    if not isinstance(data, FittedTable) or data.points is None:
        return linked
    return np.r_[linked, _near_pairs(data, membership, estimator.outlier_scores_)]


def _build_linkage(pairs: Array, count: int) -> Array:
    """Build SciPy's matrix from ranked pairs. Communities that no pair connects all join at the last height."""
    pairs = pairs.astype(np.int32)
    joining = pairs[spanning_edges(np.arange(len(pairs)), pairs[:, 0].copy(), pairs[:, 1].copy(), singletons(count))]
    sets = DisjointSet(range(count))
    cluster_of_root = list(range(count))
    merges: list[tuple[int, int, int, int]] = []
    for first, second in [*joining.tolist(), *((0, other) for other in range(count))]:
        clusters = sorted(cluster_of_root[sets[end]] for end in (first, second))
        if sets.merge(first, second):
            cluster_of_root[sets[first]] = count + len(merges)
            height = 1 + min(len(merges), len(joining))
            merges.append((clusters[0], clusters[1], height, sets.subset_size(first)))
    return np.array(merges, float)


def linkage(model: Any) -> Array:
    """Give the tree over the communities in SciPy's format, so that ``dendrogram`` draws it.

    For :class:`~skcommunity.AutoCommunities` it is the tree that ``recut`` cuts. For the other estimators, the
    communities with the strongest links for their size join first, and then those whose typical rows lie closest.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search

    Returns
    -------
    Z : ndarray of shape (n_communities - 1, 4)
        Leaf ``i`` is the community ``community_ids_[i]``, so pass those to ``dendrogram`` as its ``labels``. A height
        tells the order of the merges, and is not a distance. Parts that nothing links all join at the top.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import linkage
    >>> X, _ = make_blobs([300, 200, 100], centers=[[0, 0], [60, 0], [0, 12]], random_state=0)
    >>> linkage(AutoCommunities().fit(X))
    array([[0., 2., 1., 2.],
           [1., 3., 2., 3.]])
    """
    estimator = final_estimator(model)
    if estimator.n_communities_ < 2:
        raise ValueError(
            f"A tree needs two communities or more, but the model has {estimator.n_communities_}. Fit it for more, as "
            "with n_clusters."
        )
    return _build_linkage(_ranked_pairs(estimator), estimator.n_communities_)
