"""The labelled cases on which the ranking's weights are fitted, and which of them are related."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import Labelled, read_suite
from generated import GRAPH_KINDS, TABLE_KINDS, generated, large_classes, nearest_neighbor_graph, some_classes
from unclustered import UNCLUSTERED_KINDS

# For each suite, how many further cases a set gives by some of its classes. Suites with few sets give more.
TABLE_SUITES = {"clubench": 3, "rows": 6, "texts": 8, "tables": 2, "frames": 6, "raw": 0}
GRAPH_SUITES = {"graphs": 4, "networks": 4, "more-networks": 4}
GENERATED_OF_EACH_KIND = 20
UNCLUSTERED_OF_EACH_KIND = 40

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


def unclustered_cases() -> Iterator[TrainingCase]:
    for case in generated(UNCLUSTERED_KINDS, UNCLUSTERED_OF_EACH_KIND):
        yield TrainingCase("no clusters", case.name.split()[0], case)
