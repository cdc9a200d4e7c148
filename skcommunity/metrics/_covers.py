"""Measures that compare two covers, which are sets of communities that may overlap."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set, ValuesView
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import entr

from skcommunity._graph.csr import entry_rows, offsets, one_hot, with_data
from skcommunity._graph.labels import drop_empty_communities
from skcommunity._graph.validation import check_adjacency, hash_rows
from skcommunity._input.containers import Nodes, in_memory, is_from, name_array, name_list, positions_in, row_names
from skcommunity._input.graphs import igraph_names
from skcommunity._input.tables import encode_labels, label_column, match_rows, read_matrix
from skcommunity._utils.threads import arc_blocks
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import check_values, one_of

# Labels, membership matrices and lists of sets, as one kind of matrix.


def _materialize(communities: Any) -> Any:
    """List networkx's generators and dictionary values, and compute Dask's collections."""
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
    return one_hot(encode_labels(column))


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


def _read_by_row(communities: Any) -> tuple[Sparse, Array | None]:
    """Read any form that has a row for each node. Returns the memberships, and the rows' names if it has any."""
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


def _tidy(cover: Sparse) -> Sparse:
    return drop_empty_communities(with_data(cover, np.ones(cover.nnz)))


def read_cover(communities: Any, nodes: Nodes) -> Sparse:
    """Read communities as ones and zeros, nodes × communities, without empty ones."""
    communities = _materialize(communities)
    if _lists_members(communities):
        return _tidy(_from_members(communities, nodes.names))
    cover, index = _read_by_row(communities)
    if cover.shape[0] != len(nodes.names) and (index is None or not nodes.is_named):
        raise ValueError(
            f"The communities describe {cover.shape[0]} nodes, but there are {len(nodes.names)}. Give one row each."
        )
    return _tidy(cover[match_rows(index, cover.shape[0], nodes, "the communities")])


def read_covers(true: Any, found: Any) -> tuple[Sparse, Sparse]:
    """Read two covers over the same nodes. Two lists of sets cover the nodes that either names."""
    true = _materialize(true)
    found = _materialize(found)
    if _lists_members(true) and _lists_members(found):
        members = dict.fromkeys(chain(*true, *found))
        if not members:
            raise ValueError("Neither side has a node. At least one is required.")
        nodes = Nodes(name_array(members), is_named=True, is_graph=False)
        return read_cover(true, nodes), read_cover(found, nodes)
    if _lists_members(true):
        return read_covers(found, true)[::-1]
    first, index = _read_by_row(true)
    if index is not None and _lists_members(found) and not set(chain(*found)) <= set(name_list(index)):
        index = None  # the members are row numbers
    names = np.arange(first.shape[0]) if index is None else index
    return _tidy(first), read_cover(found, Nodes(names, index is not None, is_graph=False))


# Measures that compare two covers through the sizes of their intersections.
# Each takes ``true`` and ``found`` as labels (-1 for none), membership matrices or lists of sets.


def _intersections(true: Any, found: Any) -> tuple[Sparse, Array, Array]:
    """True × found communities in COO form, and the sizes of both."""
    true, found = read_covers(true, found)
    return sp.coo_array(true.T @ found), true.sum(axis=0), found.sum(axis=0)


def _harmonic_mean(first: float, second: float) -> float:
    return float(2 * first * second / (first + second)) if first + second else 0.0


def _entropies(sizes: Array, n_nodes: int) -> Array:
    return np.asarray(entr(sizes / n_nodes) + entr(1 - sizes / n_nodes))


def _unexplained(first: Sparse, second: Sparse) -> tuple[Array, Array]:
    """The entropy of each community of ``first``, and what remains of it given its best match in ``second``."""
    n_nodes = first.shape[0]
    sizes = first.sum(axis=0)
    other_sizes = second.sum(axis=0)
    # Disjoint communities can match only if one holds over a quarter of the nodes, so only those pairs are added.
    large, other_large = (sp.csr_array((x > n_nodes / 4)[:, None] * 0.25) for x in (sizes, other_sizes))
    every, other_every = (sp.csr_array(np.ones((len(x), 1))) for x in (sizes, other_sizes))
    pairs = sp.coo_array(first.T @ second + large @ other_every.T + every @ other_large.T)
    both = np.floor(pairs.data)
    size = sizes[pairs.row]
    other_size = other_sizes[pairs.col]
    agree = entr(both / n_nodes) + entr((n_nodes - size - other_size + both) / n_nodes)
    differ = entr((size - both) / n_nodes) + entr((other_size - both) / n_nodes)
    entropies = _entropies(sizes, n_nodes)
    remaining = entropies.copy()
    matches = agree > differ
    np.minimum.at(remaining, pairs.row[matches], (agree + differ - _entropies(other_size, n_nodes))[matches])
    return entropies, remaining


def _confusion_nmi(shared: Sparse) -> float:
    if not shared.nnz:
        return 0.0
    shares = shared.data / shared.data.sum()
    margins = sum(entr(np.bincount(side, shares)).sum() for side in shared.coords)
    return float(np.clip(2 * (1 - entr(shares).sum() / margins), 0, 1)) if margins else 1.0


def overlapping_nmi(true: Any, found: Any, *, method: str = "mcdaid") -> float:
    """Measure the normalised mutual information (NMI) of two covers: sets of communities that may overlap.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        Every positive entry of a matrix is a membership. Two lists of sets cover the nodes that either names.
    method : {"mcdaid", "lfk", "confusion"}, default="mcdaid"
        "mcdaid" is the definition of McDaid, Greene and Hurley, normalised by the larger entropy. "lfk" is that of
        Lancichinetti, Fortunato and Kertész. "confusion" is the ordinary NMI of the table of intersections, which the
        papers of OCDW, NOCDLP and CDOCD use. By that one, an overlapping cover scores under 1 even against itself.

    Returns
    -------
    nmi : float
        From 0 for unrelated covers to 1 for equal ones.

    Examples
    --------
    >>> from skcommunity.metrics import overlapping_nmi
    >>> overlapping_nmi([{0, 1, 2}, {2, 3, 4}], [{4, 3, 2}, {0, 1, 2}])
    1.0
    """
    check_values("overlapping_nmi", {"method": one_of("mcdaid", "lfk", "confusion")}, {"method": method})
    true, found = read_covers(true, found)
    if not true.nnz or not found.nnz:
        return float(true.nnz == found.nnz)
    if method == "confusion":
        return _confusion_nmi(sp.coo_array(true.T @ found))
    sides = _unexplained(true, found), _unexplained(found, true)
    if all(remaining.sum() < 1e-12 for _, remaining in sides):
        return 1.0
    if method == "lfk":
        shares = [np.divide(rest, whole, out=np.ones(len(whole)), where=whole > 0).mean() for whole, rest in sides]
        return float(np.clip(1 - np.mean(shares), 0, 1))
    information = np.mean([(whole - rest).sum() for whole, rest in sides])
    return float(np.clip(information / max(whole.sum() for whole, _ in sides), 0, 1))


def cover_accuracy(true: Any, found: Any) -> float:
    """Measure how pure the found communities are, and how whole the true ones stay.

    This is the geometric mean of the two, which papers on protein complexes call Acc.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        From 0 to 1. If communities overlap, it stays under 1 even for a perfect result.

    Examples
    --------
    >>> from skcommunity.metrics import cover_accuracy
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(cover_accuracy(true, found), 2)
    0.85
    """
    shared, true_sizes, _ = _intersections(true, found)
    if not shared.nnz:
        return 0.0
    return float(np.sqrt(shared.max(axis=0).sum() / shared.sum() * shared.max(axis=1).sum() / true_sizes.sum()))


def cover_separation(true: Any, found: Any) -> float:
    """Measure how close the true and the found communities come to matching one to one.

    Papers on protein complexes call this Sep.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        From 0 to 1. If communities overlap, it stays under 1 even for a perfect result.

    Examples
    --------
    >>> from skcommunity.metrics import cover_separation
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(cover_separation(true, found), 2)
    0.61
    """
    shared, _, _ = _intersections(true, found)
    if not shared.nnz:
        return 0.0
    margins = np.bincount(shared.row, shared.data)[shared.row] * np.bincount(shared.col, shared.data)[shared.col]
    return float((shared.data**2 / margins).sum() / np.sqrt(np.prod(shared.shape, dtype=float)))


def cover_f_measure(true: Any, found: Any) -> float:
    """Measure how many of the true and of the found communities have a match on the other side.

    Two communities match if the square of the number of nodes that they share is at least a quarter of the product of
    their sizes.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        The harmonic mean of the two shares that have a match, from 0 to 1.

    Examples
    --------
    >>> from skcommunity.metrics import cover_f_measure
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(cover_f_measure(true, found), 2)
    1.0
    """
    shared, true_sizes, found_sizes = _intersections(true, found)
    match = 4 * shared.data**2 >= true_sizes[shared.row] * found_sizes[shared.col]
    if not match.any():
        return 0.0
    return _harmonic_mean(
        *(len(np.unique(side[match])) / size for side, size in zip(shared.coords, shared.shape, strict=True))
    )


def overlapping_node_f_score(true: Any, found: Any) -> float:
    """Measure how well the nodes that belong to several communities were found.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        The F1 score of that set of nodes, from 0 to 1. It is 1 if neither side has such a node.

    Examples
    --------
    >>> from skcommunity.metrics import overlapping_node_f_score
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(overlapping_node_f_score(true, found), 2)
    0.67
    """
    first, second = (np.diff(cover.indptr) > 1 for cover in read_covers(true, found))
    total = first.sum() + second.sum()
    return float(2 * (first & second).sum() / total) if total else 1.0


# Measures over pairs of nodes, counted without listing the pairs.

_BASE = 2**26  # a pair's code is its shared true communities times this, plus its shared found ones


def _distinct_rows(matrix: Sparse, weights: Array) -> tuple[Sparse, Array]:
    _, first, inverse = np.unique(hash_rows(matrix), return_index=True, return_inverse=True)
    return matrix[first], np.bincount(inverse, weights)


def _tally(codes: Array, weights: Array) -> dict[int, float]:
    distinct, inverse = np.unique(codes, return_inverse=True)
    return dict(zip(distinct.astype(np.int64).tolist(), np.bincount(inverse, weights).tolist(), strict=True))


def _count_pairs(rows: Sparse, weights: Array, worth: Array) -> Counter[int]:
    """How many ordered pairs of nodes, a node with itself included, have each code."""
    rows, weights = _distinct_rows(rows, weights)
    sizes = np.bincount(rows.indices, minlength=rows.shape[1])
    # The pairs of a large community are too many to list. They are counted first, over the few distinct ways to
    # belong to large ones, and then corrected for the pairs that also share a small one.
    largest = np.argsort(-sizes, kind="stable")[:12]
    large = largest[sizes[largest] > 256]
    counts: Counter[int] = Counter()
    if 0 < len(large) < np.count_nonzero(sizes) and len(weights) > 2 ** len(large):
        counts.update(_count_pairs(rows[:, large], weights, worth[large]))
    else:
        large = large[:0]
        counts[0] = int(weights.sum()) ** 2
    bits = 1 << np.arange(len(large))
    masks = (rows[:, large] @ bits).astype(np.int64)
    worth_of_mask = ((np.arange(2 ** len(large))[:, None] & bits) > 0) @ worth[large]

    small = np.setdiff1d(np.arange(rows.shape[1]), large)
    rows = rows[:, small]
    columns = with_data(rows, worth[small][rows.indices]).T.tocsr()
    for start, stop in arc_blocks(offsets((rows @ sizes[small]).astype(np.int64)), 2**21):
        shared = rows[start:stop] @ columns
        first = start + entry_rows(shared)
        second = shared.indices
        before = worth_of_mask[masks[first] & masks[second]]
        pairs = weights[first] * weights[second]
        counts.subtract(_tally(before, pairs))
        counts.update(_tally(before + shared.data, pairs))
    return counts


def _pair_table(true: Any, found: Any) -> tuple[Array, Array, Array]:
    """Numbers of shared true and found communities, and how many ordered pairs of distinct nodes have them."""
    true, found = read_covers(true, found)
    rows = sp.hstack([true, found], format="csr")
    worth = np.repeat([float(_BASE), 1.0], [true.shape[1], found.shape[1]])
    counts = _count_pairs(rows, np.ones(rows.shape[0]), worth)
    counts.subtract(_tally(rows @ worth, np.ones(rows.shape[0])))
    return *np.divmod(list(counts), _BASE), np.array(list(counts.values()), float)


def omega_index(true: Any, found: Any) -> float:
    """Measure how many pairs of nodes share equally many communities on both sides, adjusted for chance.

    Without overlap, this is the adjusted Rand index.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        It is 1 for equal communities, and about 0 for unrelated ones.

    Examples
    --------
    >>> from skcommunity.metrics import omega_index
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(omega_index(true, found), 2)
    0.62
    """
    in_true, in_found, pairs = _pair_table(true, found)
    if not pairs[in_true != in_found].any():
        return 1.0
    shares = pairs / pairs.sum()
    size = max(in_true.max(), in_found.max()) + 1
    expected = np.bincount(in_true, shares, size) @ np.bincount(in_found, shares, size)
    return float((shares[in_true == in_found].sum() - expected) / (1 - expected))


def pairwise_f_score(true: Any, found: Any) -> float:
    """Measure how well the pairs of nodes that share a community were found.

    Parameters
    ----------
    true, found : labels, membership matrix or list of sets
        The two sets of communities, which may overlap. Every positive entry of a matrix is a membership.

    Returns
    -------
    score : float
        The F1 score of that set of pairs, from 0 to 1. It is 1 if neither side has such a pair.

    Examples
    --------
    >>> from skcommunity.metrics import pairwise_f_score
    >>> true = [{0, 1, 2, 3}, {3, 4, 5, 6}]
    >>> found = [{0, 1, 2, 3}, {2, 3, 4, 5, 6}]
    >>> round(pairwise_f_score(true, found), 2)
    0.89
    """
    in_true, in_found, pairs = _pair_table(true, found)
    total = pairs[in_true > 0].sum() + pairs[in_found > 0].sum()
    return float(2 * pairs[(in_true > 0) & (in_found > 0)].sum() / total) if total else 1.0
