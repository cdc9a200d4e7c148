"""Any form of graph as a matrix, which is the one form that scikit-learn's searches can cut into folds."""

from typing import Any

from skcommunity._graph.validation import check_adjacency, require_square
from skcommunity._input.detect import read_input
from skcommunity._input.parameters import EDGE_AFFINITIES, InputParameters
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import ENDPOINTS, WEIGHT, check_values, one_of

_RULES = {
    "affinity": one_of("auto", "precomputed", *EDGE_AFFINITIES, "bipartite"),
    "weight": WEIGHT,
    "endpoints": ENDPOINTS,
}


def to_adjacency(
    X: Any, *, affinity: str = "auto", weight: str | int | None = "weight", endpoints: tuple[Any, Any] | None = None
) -> tuple[Sparse, Array]:
    """Turn any form of graph into its adjacency matrix and its node names, as the estimators read them.

    Use it before ``GridSearchCV``, which cannot cut a graph object or an edge list into nodes. Give the estimator
    ``affinity="precomputed"``, and any labels in the order of the names.

    Parameters
    ----------
    X : graph object, edge list, adjacency matrix, or a list of those
        The graph. A list holds layers, which are scaled as the estimators scale them and added up.
    affinity : {"auto", "precomputed", "edges", "directed_edges", "bipartite"}, default="auto"
        What X is, as for the estimators.
    weight : str or None, default="weight"
        The edge attribute or the column that holds the weights.
    endpoints : pair of column names, optional
        The source and target columns of an edge list.

    Returns
    -------
    matrix : sparse array of shape (n_nodes, n_nodes)
        It shares no memory with X.
    names : ndarray of shape (n_nodes,)
        The node behind each row and column.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity.preprocessing import to_adjacency
    >>> matrix, names = to_adjacency(nx.path_graph("abc"))
    >>> matrix.toarray().tolist(), names.tolist()
    ([[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]], ['a', 'b', 'c'])
    """
    values: dict[str, Any] = {"affinity": affinity, "weight": weight, "endpoints": endpoints}
    check_values("to_adjacency", _RULES, values)
    given, _ = read_input(X, InputParameters(metric="auto", **values), reads_signs=True)
    if not given.is_graph:
        raise ValueError(
            "X is read as a table. If it is a graph, say which form it has with affinity='precomputed', 'edges' or "
            "'bipartite'. To link the rows of a table, use NeighborhoodGraph."
        )
    require_square(given.matrix.shape, "An adjacency matrix")
    return check_adjacency(given.matrix, reads_signs=True).matrix, given.nodes().names
