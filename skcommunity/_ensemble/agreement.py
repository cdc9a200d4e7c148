"""How far partitions agree with each other."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._graph.labels import Members
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import arc_blocks, in_parallel, row_blocks
from skcommunity._utils.typing import Array

# A sample of this many times the root of the nodes holds 450 pairs within communities for each node that one has.
_SAMPLE_FACTOR = 30


_COUNTS_PER_BLOCK = 2**22  # enough work to dwarf a call's overhead


class _Compared(NamedTuple):
    """Many partitions of some atoms, which are groups of nodes that no partition splits."""

    communities: Array  # atoms × partitions; those of all partitions are numbered as one
    firsts: Array  # each partition's first community, and where the last partition's end
    sizes: Array  # of the atoms


@helper
def _add_squares(atoms: Array, others: _Compared, counts: Array, squares: Array) -> None:
    """Add, for each partition in ``squares``, the squares of how many of the atoms' nodes each community has.

    An atom is counted in all partitions at once, so that no count has to wait for the one before it.
    """
    n_others = np.uint64(len(squares))
    for atom in atoms:
        size = others.sizes[atom]
        for other in range(n_others):
            counts[others.communities[atom, other]] += size
    if others.firsts[n_others] > 2 * len(atoms) * len(squares):  # few of the counts were touched
        for atom in atoms:
            for other in range(n_others):
                met = others.communities[atom, other]
                squares[other] += np.int64(counts[met]) * counts[met]
                counts[met] = 0
        return
    for other in range(len(squares)):
        total = np.int64(0)
        for community in range(np.uint64(others.firsts[other]), np.uint64(others.firsts[other + 1])):
            total += np.int64(counts[community]) * counts[community]
            counts[community] = 0
        squares[other] += total


@kernel
def _squares_in_common(
    start: int, stop: int, rows: Array, orders: Array, others: _Compared, widths: Array, squares: Array, counts: Array
) -> None:
    """The sum of the squares of the contingency table of each partition in ``rows`` with its ``widths`` first others.

    ``orders`` sorts the atoms by each partition's labels.
    """
    n_atoms = rows.shape[1]
    for row in range(start, stop):
        order = orders[row]
        first = 0
        for end in range(1, n_atoms + 1):
            if end == n_atoms or rows[row, order[end]] != rows[row, order[first]]:
                _add_squares(order[first:end], others, counts, squares[row, : widths[row]])
                first = end


@kernel
def _best_matches(
    start: int, stop: int, groups: Members, others: _Compared, sizes: Array, matches: Array, counts: Array
) -> None:
    """Each group's Jaccard index with its closest community in each partition. ``sizes`` are the communities'."""
    for group in range(start, stop):
        nodes = groups.nodes[groups.starts[group] : groups.starts[group + 1]]
        for node in nodes:
            for community in others.communities[node]:
                counts[community] += 1
        for node in nodes:
            for other in range(matches.shape[1]):
                community = others.communities[node, other]
                shared = counts[community]
                if shared:
                    jaccard = shared / (len(nodes) + sizes[community] - shared)
                    matches[group, other] = max(matches[group, other], jaccard)
                    counts[community] = 0


def sample_nodes(n_nodes: int, random: np.random.Generator) -> Array:
    """The nodes on which partitions are compared."""
    size = min(n_nodes, int(_SAMPLE_FACTOR * np.sqrt(n_nodes)))
    return np.sort(random.choice(n_nodes, size, replace=False))


@kernel
def _number_by_appearance(partitions: Array, numbers: Array) -> None:
    """Renumber each partition in place. ``numbers`` has room for every label."""
    for row in range(len(partitions)):
        for node in range(partitions.shape[1]):
            numbers[np.uint32(partitions[row, node])] = -1
        n_seen = 0
        for node in range(partitions.shape[1]):
            label = np.uint32(partitions[row, node])
            if numbers[label] < 0:
                numbers[label] = n_seen
                n_seen += 1
            partitions[row, node] = numbers[label]


def canonicalize(labels: Array | list[Array]) -> Array:
    """Number integer labels from 0 in order of appearance, so that equal partitions have equal labels.

    Several partitions of the same nodes give a row for each.
    """
    labels = np.array(labels)
    labels -= labels.min()
    result = for_kernel(labels, np.int32)
    _number_by_appearance(np.atleast_2d(result), np.empty(result.max() + 1, np.int32))
    return result


class Sizes(NamedTuple):
    """The sizes of the communities of several partitions, end to end."""

    counts: Array
    firsts: Array  # each partition's first community, and where the last partition's end

    @classmethod
    def of(cls, partitions: Array | list[Array]) -> "Sizes":
        by_partition = list(map(np.bincount, partitions))
        return cls(np.concatenate(by_partition), offsets(np.array(list(map(len, by_partition)))))

    def total(self, by_community: Array) -> Array:
        """Sum over each partition's communities."""
        return np.add.reduceat(by_community, self.firsts[:-1])

    @property
    def shares(self) -> Array:
        return np.asarray(self.counts / self.counts[: self.firsts[1]].sum())

    @property
    def pairs(self) -> Array:
        """How many pairs of nodes each partition keeps together."""
        return self.total(self.counts * (self.counts - 1) / 2)

    @property
    def probabilities_together(self) -> Array:
        """The probability that two random nodes are in one community."""
        return self.total(self.shares**2)

    @property
    def entropies(self) -> Array:
        """The information in a node's label, which is the logarithm of the number of communities if they are even."""
        return self.total(entr(self.shares))

    @property
    def unevenness(self) -> Array:
        """0 if the sizes are equal, and most where one large community has many small ones beside it."""
        return np.asarray(self.entropies + np.log(self.probabilities_together))


def _find_atoms(partitions: Array) -> tuple[Array, Array]:
    """Give one node of each atom, and the atoms' sizes."""
    by_node = np.ascontiguousarray(partitions.T)
    keys = by_node.view(np.dtype((np.void, by_node.itemsize * len(partitions)))).ravel()
    _, nodes, sizes = np.unique(keys, return_index=True, return_counts=True)
    return nodes, sizes.astype(np.int32)


def _prepare_comparison(partitions: Array, sizes: Array) -> _Compared:
    firsts = offsets(partitions.max(axis=1) + 1)
    return _Compared(for_kernel(partitions.T + firsts[:-1].astype(np.int32), np.uint32), firsts, sizes)


def _count_shared_pairs(rows: Array, others: _Compared, widths: Array) -> Array:
    """How many pairs of nodes each partition in ``rows`` and each of its ``widths`` first others keep together."""
    rows = for_kernel(rows, np.int32)
    orders = np.argsort(rows.astype(np.min_scalar_type(rows.max())), axis=1, kind="stable")  # a radix sort, if narrow
    # A cell of c nodes holds (c² - c) / 2 pairs, and the cells of a contingency table hold all nodes between them.
    squares = np.full((len(rows), len(others.firsts) - 1), -int(others.sizes.sum()))

    def counts() -> tuple[Array]:
        return (np.zeros(others.firsts[-1], np.int32),)

    blocks = row_blocks(len(rows), 1 + _COUNTS_PER_BLOCK // others.communities.size)
    in_parallel(_squares_in_common, blocks, rows, orders, others, widths, squares, scratch=counts)
    return np.asarray(squares / 2)


class Partitions:
    """Canonical partitions of the same nodes, ready to be compared by their adjusted Rand index."""

    def __init__(self, labels: Array) -> None:
        self._labels = labels

    @functools.cached_property
    def _sizes(self) -> Sizes:
        return Sizes.of(self._labels)

    @functools.cached_property
    def _by_node(self) -> _Compared:
        return _prepare_comparison(self._labels, np.ones(self._labels.shape[1], np.int32))

    def _adjusted(self, both: Array, row_pairs: Array) -> Array:
        n_nodes = self._labels.shape[1]
        pairs = self._sizes.pairs
        chance = np.outer(row_pairs, pairs) / max(n_nodes * (n_nodes - 1) / 2, 1)
        span = np.add.outer(row_pairs, pairs) / 2 - chance
        return np.divide(np.maximum(both - chance, 0), span, out=np.ones_like(span), where=span > 0)

    def among_themselves(self) -> Array:
        nodes, sizes = _find_atoms(self._labels)
        of_atoms = self._labels[:, nodes]
        lower_half = _count_shared_pairs(of_atoms, _prepare_comparison(of_atoms, sizes), 1 + np.arange(len(of_atoms)))
        return self._adjusted(np.maximum(lower_half, lower_half.T), self._sizes.pairs)

    def against(self, others: Array) -> Array:
        """A row for each of the other partitions."""
        both = _count_shared_pairs(others, self._by_node, np.full(len(others), len(self._labels)))
        return self._adjusted(both, Sizes.of(others).pairs)

    def match(self, groups: Members) -> Array:
        """A row for each group of nodes, with the Jaccard index of its closest community in each partition."""
        others = self._by_node
        sizes = self._sizes.counts
        matches = np.zeros((len(groups.starts) - 1, len(self._labels)), np.float32)

        def counts() -> tuple[Array]:
            return (np.zeros(len(sizes), np.int32),)

        blocks = arc_blocks(groups.starts)
        in_parallel(_best_matches, blocks, groups, others, sizes, matches, scratch=counts)
        return matches


def agreement(rows: Array, columns: Array) -> Array:
    """The adjusted Rand index, at least 0, of each canonical partition in ``rows`` with each in ``columns``."""
    return Partitions(rows).among_themselves() if rows is columns else Partitions(columns).against(rows)
