"""Labels, membership matrices and lists of sets, as one kind of matrix."""

from collections.abc import Iterator, Mapping, Set, ValuesView
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.covers import without_empty_communities
from skcommunity._graph.sparse import one_hot, with_data
from skcommunity._graph.validation import check_adjacency
from skcommunity._input.containers import in_memory, is_from, row_names
from skcommunity._input.graph_objects import igraph_names
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import Nodes, name_array, name_list, positions_in
from skcommunity._input.side_data import label_codes, label_column, rows_of_nodes
from skcommunity._utils.typing import Array, Sparse


def _listed(communities: Any) -> Any:
    """networkx gives its communities as a generator or a dictionary's values, and Dask's are yet to be computed."""
    return list(communities) if isinstance(communities, Iterator | ValuesView) else in_memory(communities)


def _lists_members(communities: Any) -> bool:
    if isinstance(communities, np.ndarray) and (communities.dtype != object or communities.ndim != 1):
        return False
    if not isinstance(communities, list | tuple | Set | np.ndarray):
        return False
    is_listing = all(isinstance(members, Set | list | tuple | range | np.ndarray) for members in communities)
    if is_listing and len(communities) > 2 and not any(isinstance(members, Set) for members in communities):
        # Equally long rows of zeros and ones are a matrix that was written as nested lists.
        return len(set(map(len, communities))) > 1 or not set(chain.from_iterable(communities)) <= {0, 1}
    return is_listing


def _from_labels(labels: Any) -> Sparse:
    column = label_column(labels)
    if column.is_missing.any():
        raise ValueError("The labels contain NaN or None. Use -1 for nodes without a community.")
    return one_hot(label_codes(column))


def _from_members(communities: Any, names: Array) -> Sparse:
    members = np.fromiter(chain.from_iterable(communities), dtype=object)
    nodes = positions_in(names, members)
    if (nodes < 0).any():
        raise ValueError(
            f"A community names {members[nodes < 0][0]!r}, which is not one of the {len(names)} nodes. Beside labels "
            "or a matrix, members must be row numbers; or give both sides as lists of sets."
        )
    columns = np.repeat(np.arange(len(communities)), list(map(len, communities))) if len(nodes) else nodes
    return sp.csr_array((np.ones(len(nodes)), (nodes, columns)), shape=(len(names), len(communities)))


def _from_igraph(communities: Any) -> tuple[Sparse, Array | None]:
    """A clustering or a cover, and its graph's names if it has any."""
    graph = getattr(communities, "graph", None)
    names = igraph_names(graph) if graph is not None and graph.is_named() else None
    return _from_members(list(communities), np.arange(communities.n)), names


def _by_row(communities: Any) -> tuple[Sparse, Array | None]:
    """Of any form that has a row for each node: the memberships, and the rows' names if it has any."""
    if isinstance(communities, Mapping):
        raise TypeError("Pass labels as an array or a series, or a list of sets, and not a mapping.")
    if is_from(communities, "igraph", "Clustering") or is_from(communities, "igraph", "Cover"):
        return _from_igraph(communities)
    if np.ndim(communities) == 1 and not sp.issparse(communities):
        return _from_labels(communities), row_names(communities)
    if np.ndim(communities) != 2:
        raise TypeError("Communities must be a vector of labels, a membership matrix, or a list of sets.")
    if not np.shape(communities)[1]:
        return sp.csr_array(np.shape(communities)), None
    cover = check_adjacency(read_matrix(communities)).matrix
    if cover.shape[1] == 1 and cover.data.max(initial=0) > 1:
        raise ValueError("A single column is read as one community's memberships. For labels, use ravel().")
    return cover, row_names(communities)


def _tidied(cover: Sparse) -> Sparse:
    return without_empty_communities(with_data(cover, np.ones(cover.nnz)))


def as_cover(communities: Any, nodes: Nodes) -> Sparse:
    """Ones and zeros, nodes × communities, without empty communities."""
    communities = _listed(communities)
    if _lists_members(communities):
        return _tidied(_from_members(communities, nodes.names))
    cover, index = _by_row(communities)
    if cover.shape[0] != len(nodes.names) and (index is None or not nodes.is_named):
        raise ValueError(
            f"The communities describe {cover.shape[0]} nodes, but there are {len(nodes.names)}. Give one row each."
        )
    return _tidied(cover[rows_of_nodes(index, cover.shape[0], nodes, "the communities")])


def as_covers(true: Any, found: Any) -> tuple[Sparse, Sparse]:
    """Both over the same nodes. Two lists of sets cover the nodes that either names."""
    true = _listed(true)
    found = _listed(found)
    if _lists_members(true) and _lists_members(found):
        members = dict.fromkeys(chain(*true, *found))
        if not members:
            raise ValueError("Neither side has a node. At least one is required.")
        nodes = Nodes(name_array(members), is_named=True, is_graph=False)
        return as_cover(true, nodes), as_cover(found, nodes)
    if _lists_members(true):
        return as_covers(found, true)[::-1]
    first, index = _by_row(true)
    if index is not None and _lists_members(found) and not set(chain(*found)) <= set(name_list(index)):
        index = None  # the members are row numbers
    names = np.arange(first.shape[0]) if index is None else index
    return _tidied(first), as_cover(found, Nodes(names, index is not None, is_graph=False))
