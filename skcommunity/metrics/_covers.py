"""Measures that compare two covers through the sizes of their intersections.

Each takes ``true`` and ``found`` as labels (-1 for none), membership matrices or lists of sets.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.special import entr

from skcommunity._utils.parameters import check_values, one_of
from skcommunity._utils.typing import Array, Sparse
from skcommunity.metrics._forms import as_covers


def _intersections(true: Any, found: Any) -> tuple[Sparse, Array, Array]:
    """True × found communities in COO form, and the sizes of both."""
    true, found = as_covers(true, found)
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
    true, found = as_covers(true, found)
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
    first, second = (np.diff(cover.indptr) > 1 for cover in as_covers(true, found))
    total = first.sum() + second.sum()
    return float(2 * (first & second).sum() / total) if total else 1.0
