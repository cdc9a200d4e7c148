"""Labels, membership matrices and lists of sets, as one kind of matrix."""

from collections.abc import Mapping, Set
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.sparse import one_hot, with_data
from skcommunity._input.adjacency import check_adjacency
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import name_array, positions_in
from skcommunity._utils.typing import Array, Sparse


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


def _from_labels(labels: Array) -> Sparse:
    if labels.dtype == object:
        codes = positions_in(name_array(dict.fromkeys(labels)), labels)
        is_missing, is_noise = (labels != labels) | np.equal(labels, np.array(None)), labels == -1
    else:
        codes = np.unique(labels, return_inverse=True)[1]
        is_missing, is_noise = labels != labels, labels == -1 if labels.dtype.kind in "if" else False
    if is_missing.any():
        raise ValueError("The labels contain NaN or None. Use -1 for nodes without a community.")
    return one_hot(np.where(is_noise, -1, codes))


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


def as_cover(communities: Any, names: Array | None = None) -> Sparse:
    """Ones and zeros, nodes × communities, without empty communities. ``names`` are the nodes, if known."""
    if isinstance(communities, Mapping):
        raise TypeError("Pass labels in the order of the nodes, or a list of sets, and not a mapping.")
    if _lists_members(communities):
        assert names is not None
        cover = _from_members(communities, names)
    elif np.ndim(communities) == 2 and not np.shape(communities)[1]:
        cover = sp.csr_array(np.shape(communities))
    elif np.ndim(communities) == 2:
        cover = check_adjacency(read_matrix(communities)).matrix
        if cover.shape[1] == 1 and cover.data.max(initial=0) > 1:
            raise ValueError("A single column is read as one community's memberships. For labels, use ravel().")
    elif np.ndim(communities) == 1 and not sp.issparse(communities):
        cover = _from_labels(np.asarray(communities))
    else:
        raise TypeError("Communities must be a vector of labels, a membership matrix, or a list of sets.")
    if names is not None and cover.shape[0] != len(names):
        raise ValueError(
            f"The communities describe {cover.shape[0]} nodes, but there are {len(names)}. Give one row each."
        )
    cover = with_data(cover, np.ones(cover.nnz))[:, np.flatnonzero(np.bincount(cover.indices))]
    cover.sort_indices()
    return cover


def as_covers(true: Any, found: Any) -> tuple[Sparse, Sparse]:
    """Both over the same nodes. Two lists of sets cover the nodes that either names."""
    if _lists_members(true) and _lists_members(found):
        members = dict.fromkeys(chain(*true, *found))
        if not members:
            raise ValueError("Neither side has a node. At least one is required.")
        names = name_array(members)
        return as_cover(true, names), as_cover(found, names)
    if _lists_members(true):
        return as_covers(found, true)[::-1]
    first = as_cover(true)
    return first, as_cover(found, np.arange(first.shape[0]))
