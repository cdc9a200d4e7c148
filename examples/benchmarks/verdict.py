"""Fits the network that judges whether a table has clusters, and prints its cross-validated error rates.

Usage: python examples/benchmarks/verdict.py DATA_FOLDER    (about 7 minutes on two cores)

The printed weights belong in skcommunity/_ensemble/fitted_weights.py.
"""

import itertools
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import DATA_SOURCES, print_table
from scipy.special import logit
from sklearn.neural_network import MLPClassifier
from training import N_FOLDS, UNCLUSTERED, Searched, collect, draw_folds, table_cases, verdict_cases, word_cases

from skcommunity._ensemble.verdict import measure_structure

GOOD_ANSWER = 0.25  # the ARI from which leaving a table whole loses something
LEFT_WHOLE = 0.94  # of the tables without clusters; a higher share costs more good answers, which users miss most
HIDDEN_UNITS = 24
RIDGE = 1  # with less, or with fewer units, the verdicts depend much more on the starting weights
SEEDS = (0, 1, 2)


class Example(NamedTuple):
    kind: str  # the generator of a table without clusters, or else "real" or "generated"
    family: str
    has_clusters: bool
    measures: dict[str, float] | None  # None if gaps settle the matter


def examples_of(case: Searched) -> list[Example]:
    main = case.main
    has_clusters = case.group != UNCLUSTERED
    kind = "generated" if case.group == "generated" else "real" if has_clusters else case.name.split()[0]
    if has_clusters and main.region.parts.any() and case.true_score(main.winner) > GOOD_ANSWER:
        return [Example(kind, case.family, True, None)]
    is_good = case.true_score(main.winner) - case.true_score(main.region.parts) > GOOD_ANSWER
    if main.region.parts.any() or not main.winner.any() or (has_clusters and not is_good):
        return []
    measures = measure_structure(main.region, main.ensemble, main.measures, main.probabilities, main.winner)
    return [Example(kind, case.family, has_clusters, measures)]


def fit_network(inputs: np.ndarray, has_clusters: np.ndarray) -> MLPClassifier:
    warnings.simplefilter("ignore")  # of the iterations' limit
    network = MLPClassifier([HIDDEN_UNITS], "tanh", solver="lbfgs", alpha=RIDGE, max_iter=500, random_state=0)
    return network.fit(inputs, has_clusters)


def cross_validate(inputs: np.ndarray, has_clusters: np.ndarray, families: list[str]) -> np.ndarray:
    """The held-out log odds, with a row for each seed of the folds."""
    log_odds = np.empty((len(SEEDS), len(inputs)))
    for seed, fold in itertools.product(SEEDS, range(N_FOLDS)):
        is_held = draw_folds(families, seed) == fold
        network = fit_network(inputs[~is_held], has_clusters[~is_held])
        log_odds[seed, is_held] = logit(network.predict_proba(inputs[is_held])[:, 1])
    return log_odds


def report(examples: list[Example]) -> None:
    n_real = sum(example.kind == "real" for example in examples)
    judged = [example for example in examples if example.measures is not None]
    values = np.array([list(example.measures.values()) for example in judged])
    ranges = np.quantile(values, [0.002, 0.998], axis=0).T.round(2)
    inputs = np.column_stack([np.interp(column, ends, (-1, 1)) for column, ends in zip(values.T, ranges, strict=True)])
    has_clusters = np.array([example.has_clusters for example in judged])
    kinds = np.array([example.kind for example in judged])

    by_table = cross_validate(inputs, has_clusters, [each.family for each in judged])
    by_kind = cross_validate(inputs, has_clusters, [each.family if each.has_clusters else each.kind for each in judged])
    threshold = np.quantile(by_table[:, ~has_clusters], LEFT_WHOLE)
    whole = [(log_odds <= threshold).mean(axis=0) for log_odds in (by_table, by_kind)]
    rows = [[kind, *(each[kinds == kind].mean() for each in whole)] for kind in np.unique(kinds[~has_clusters])]
    rows.append(["all tables without clusters", *(each[~has_clusters].mean() for each in whole)])
    rows.append([f"{n_real} real tables with a good answer", *(each[kinds == "real"].sum() / n_real for each in whole)])
    rows.append(["generated tables with clusters and no gaps", *(each[kinds == "generated"].mean() for each in whole)])
    print_table(["share left whole", "tables held out", "whole kinds held out"], rows)

    network = fit_network(inputs, has_clusters)
    print("\nVERDICT_RANGES =", dict(zip(judged[0].measures, map(tuple, ranges.tolist()), strict=True)))
    units = np.column_stack([network.coefs_[0].T, network.intercepts_[0], network.coefs_[1]])
    print("VERDICT_UNITS =", np.rint(100 * units).astype(int).tolist())
    print("VERDICT_BIAS =", round(network.intercepts_[1][0] - threshold, 2))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    folder = Path(sys.argv[1])
    cases = itertools.chain(table_cases(folder), word_cases(folder), verdict_cases())
    report(collect(examples_of, cases, is_graph=False))
