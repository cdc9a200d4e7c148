"""The graph between communities."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.sparse import entry_rows, without_loops
from skcommunity._graph.validation import check_adjacency
from skcommunity._utils.typing import Array
from skcommunity.inspection._models import final_estimator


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
    across = without_loops(between)
    sources = np.r_[communities, entry_rows(across)]
    targets = np.r_[communities, across.indices]
    order = np.lexsort((targets, sources))
    ids = estimator.community_ids_
    return {"source": ids[sources[order]], "target": ids[targets[order]], "weight": np.r_[inside, across.data][order]}
