"""The labelled cases on which the weights of AutoCommunities are fitted, and their search."""

import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
import scipy.sparse as sp
from common import Labelled, read_suite
from generated import (
    GRAPH_KINDS,
    LOOKALIKE_KINDS,
    TABLE_KINDS,
    generated,
    large_classes,
    nearest_neighbor_graph,
    some_classes,
)
from unclustered import UNCLUSTERED_KINDS

from skcommunity._ensemble.agreement import agreement, canonicalize
from skcommunity._ensemble.search import Clustering, cluster_regions, combine_labels, separate
from skcommunity._graph.labels import compact
from skcommunity._input.parameters import InputParameters
from skcommunity.metrics._scored_model import View, read_network
from skcommunity.preprocessing._latent import fit_latent_spaces, project

# For each suite, how many further cases a set gives by some of its classes. Suites with few sets give more.
TABLE_SUITES = {"clubench": 3, "rows": 6, "texts": 8, "tables": 2, "frames": 6, "raw": 0}
GRAPH_SUITES = {"graphs": 4, "networks": 4, "more-networks": 4}
GENERATED_OF_EACH_KIND = 20
JUDGED_OF_EACH_KIND = 70
WORD_SUBSETS = 10
UNCLUSTERED = "no clusters"  # the group of those cases
N_FOLDS = 5

# Sets whose names match one of these are copies, parts or close variants of each other.
RELATED = (
    *("coil20", "dermatology", "ecoli", "ionosphere", "iris", "^seeds", "wisconsin", "wine$|wine_customer"),
    *("htru2|pulsar", "segmentation|uci-statlog", "pendigits|pen_based", "mnist|usps", "^cora", r"^news-\d"),
    *(r"sipu-a\d", r"sipu-s\d", "chameleon", "zigzag", "wut-x", "wut-mk"),
)


class TrainingCase(NamedTuple):
    group: str  # the suite of a real set, or how the case was made
    family: str  # a family's cases stay in one fold
    data: Labelled


def _family(case: Labelled) -> str:
    return next((pattern for pattern in RELATED if re.search(pattern, case.name.lower())), case.name)


def _random(*key: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(key).encode()))


def table_cases(folder: Path) -> Iterator[TrainingCase]:
    for suite, n_subsets in TABLE_SUITES.items():
        for case in read_suite(folder, suite):
            yield TrainingCase(suite, _family(case), case)
            n_classes = len(large_classes(case))
            for number in range(n_subsets if n_classes > 2 else n_classes - 1):
                subset = some_classes(case, _random(suite, case.name, number), is_graph=False)
                yield TrainingCase("some classes", _family(case), subset)
    for case in generated(TABLE_KINDS, GENERATED_OF_EACH_KIND):
        yield TrainingCase("generated", case.name, case)


def graph_cases(folder: Path) -> Iterator[TrainingCase]:
    for suite, n_subsets in GRAPH_SUITES.items():
        for case in read_suite(folder, suite):
            yield TrainingCase(suite, _family(case), case)
            for number in range(n_subsets if len(large_classes(case)) > 2 else 0):
                subset = some_classes(case, _random(suite, case.name, number), is_graph=True)
                yield TrainingCase("some classes", _family(case), subset)
    for case in [*read_suite(folder, "rows"), *read_suite(folder, "texts")]:
        for number, table in enumerate([case, some_classes(case, _random(case.name, 1), is_graph=False)]):
            graph = nearest_neighbor_graph(table, _random(case.name, number))
            yield TrainingCase("nearest neighbours", _family(case), graph)
    for case in generated(GRAPH_KINDS, GENERATED_OF_EACH_KIND):
        yield TrainingCase("generated", case.name, case)


def word_cases(folder: Path) -> Iterator[TrainingCase]:
    """Matrices of words and some of their classes, as they are and in each latent space."""
    for case in read_suite(folder, "words"):
        subsets = [some_classes(case, _random(case.name, number), is_graph=False) for number in range(WORD_SUBSETS)]
        for words in (case, *subsets):
            X = sp.csr_array(words.X)
            for table in (X, *(project(X, space) for space in fit_latent_spaces(X))):
                yield TrainingCase("words", _family(case), words._replace(X=table))


def verdict_cases() -> Iterator[TrainingCase]:
    """The generated tables on which only the verdict is fitted."""
    for group, kinds in ((UNCLUSTERED, UNCLUSTERED_KINDS), ("generated", LOOKALIKE_KINDS)):
        for case in generated(kinds, JUDGED_OF_EACH_KIND):
            yield TrainingCase(group, case.name, case)


class Searched(NamedTuple):
    """A case after the choice of its winner."""

    group: str
    family: str
    name: str
    references: np.ndarray
    node_of_row: np.ndarray
    around: np.ndarray  # the labels of the nodes outside the main region
    main: Clustering

    def true_score(self, labels: np.ndarray) -> float:
        """The ARI with the closest reference, if the main region gets these labels."""
        combined = self.around.copy()
        combined[self.main.region.nodes] = self.around.max() + 1 + labels
        by_row = combined[self.node_of_row]
        pairs = [(compact(by_row[y > 0]), canonicalize(y[y > 0])) for y in self.references.T]
        return max(agreement(found[None], true[None])[0, 0] for found, true in pairs)


def search(case: TrainingCase, is_graph: bool) -> Searched | None:
    warnings.simplefilter("ignore")
    view = View(case.data.X, InputParameters("precomputed" if is_graph else "knn", case.data.metric))
    network, parts = separate(read_network(view, None), np.random.default_rng(0))
    clusterings = cluster_regions(network, parts, n_neighbors=None, seed=0)
    if not clusterings:
        return None
    main, *others = clusterings
    around = combine_labels(parts, others)
    return Searched(case.group, case.family, case.data.name, case.data.references, network.node_of_row, around, main)


def collect(examples_of: Callable[[Searched], list[Any]], cases: Iterator[TrainingCase], is_graph: bool) -> list[Any]:
    """Search each case, and keep only the examples that it gives."""

    def work(case: TrainingCase) -> list[Any]:
        searched = search(case, is_graph)
        return [] if searched is None else examples_of(searched)

    return sum(joblib.Parallel(n_jobs=-1)(map(joblib.delayed(work), cases)), [])


def draw_folds(families: list[str], seed: int) -> np.ndarray:
    """Each example's fold. A family stays in one."""
    distinct, places = np.unique(families, return_inverse=True)
    return np.random.default_rng(seed).permutation(len(distinct))[places] % N_FOLDS


def importance(group: str, is_graph: bool) -> float:
    """How much a case counts. Real graphs and drawn shapes are few, and so count more."""
    if group in GRAPH_SUITES or group == "tables":
        return 3
    return 0.5 if is_graph and group == "generated" else 1
