"""Step 1: the choice of the attributes that follow the edges."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr

from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import intersect
from skcommunity._graph.modularity import Modularity
from skcommunity._utils.typing import Array
from skcommunity.algorithms._cdatp._categories import Attribute

_LEAST_SURPRISE = 10.0  # nats; chance gives as much once in over 20,000 columns
_LEAST_EXCESS = 0.01  # of normalised modularity; on a huge graph even less would be surprising


class Grouping(NamedTuple):
    groups: Array  # -1 where a chosen attribute is missing
    names: list[Any]


def _combine(first: Array, second: Array) -> Array:
    return np.where((first < 0) | (second < 0), np.int32(-1), intersect(first + 1, second + 1))


def choose_attributes(graph: Graph, columns: list[Attribute]) -> Grouping | None:
    """From the most telling attribute down, keep those that make agreement along edges more surprising."""
    modularity = Modularity(graph.unweighted(), symmetric=True)
    n_edges = len(graph.indices) / 2

    def surprise(groups: Array) -> float:
        terms = modularity.terms(groups)
        return n_edges * terms.surprise if terms.normalized > _LEAST_EXCESS else 0.0

    names: list[Any] = []
    groups = np.zeros(graph.n_nodes, np.int32)
    best = 0.0
    alone = [surprise(codes) for _, codes in columns]
    for position in np.argsort(np.negative(alone), kind="stable"):
        name, codes = columns[position]
        combined = _combine(groups, codes)
        if alone[position] > _LEAST_SURPRISE and (gained := surprise(combined)) > best + _LEAST_SURPRISE:
            groups = combined
            names.append(name)
            best = gained
    if not names:
        return None
    return Grouping(groups, names)


def _entropy(groups: Array) -> float:
    sizes = np.bincount(groups[groups >= 0])
    return float(entr(sizes / max(sizes.sum(), 1)).sum())


def choose_by_entropy(columns: list[Attribute], max_entropy: float) -> Grouping | None:
    """The paper's rule: by rising entropy, keep those that leave the entropy of their combination under its limit."""
    names: list[Any] = []
    groups = np.zeros(len(columns[0].codes), np.int32)
    for name, codes in sorted(columns, key=lambda column: _entropy(column.codes)):
        combined = _combine(groups, codes)
        if _entropy(codes) > 0 and _entropy(combined) <= max_entropy:
            groups = combined
            names.append(name)
    return Grouping(groups, names) if names else None
