"""Fits the weights by which AutoCommunities ranks its candidates, and prints cross-validated scores.

Usage: python examples/benchmarks/ranking.py DATA_FOLDER    (about 5 minutes on two cores)

The printed weights belong in skcommunity/_ensemble/fitted_weights.py. Then run verdict.py.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import DATA_SOURCES, print_table
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from training import N_FOLDS, Searched, collect, draw_folds, graph_cases, importance, table_cases

from skcommunity._ensemble.candidates import Kind
from skcommunity._ensemble.ranking import Ensemble, choose_winner, log_copies, measure_candidates
from skcommunity._ensemble.regions import TableRegion
from skcommunity._ensemble.search import Clustering

TEMPERATURE = 0.03  # a candidate whose ARI is this much lower is e times less of a target
RIDGE = 0.001  # on standardised measures


class Example(NamedTuple):
    """The eligible candidates of a case's main region."""

    form: str
    group: str
    family: str
    names: list[str]
    measures: np.ndarray  # candidates × names
    agreements: np.ndarray  # among the candidates
    log_priors: np.ndarray  # for the runs that were spared
    true_scores: np.ndarray  # each one's ARI with the labels


def _without_coordinates(main: Clustering) -> Clustering:
    """The same table, as if only its distances were known."""
    assert isinstance(main.region, TableRegion)
    region = replace(main.region, principal=None)
    candidates = [each for each in main.ensemble.candidates if each.kind not in (Kind.K_MEANS, Kind.MIXTURES)]
    ensemble = Ensemble(candidates, main.ensemble.runs_spared)
    measures = measure_candidates(region, ensemble, ensemble.distinct, ensemble.agreements)
    may_stay_whole = main.probabilities[~main.ensemble.partitions.any(axis=1)].any()
    is_eligible = ensemble.partitions.any(axis=1) | may_stay_whole
    return replace(main, region=region, ensemble=ensemble, measures=measures, probabilities=1.0 * is_eligible)


def examples_of(case: Searched) -> list[Example]:
    def example(clustering: Clustering) -> Example:
        eligible = np.flatnonzero(clustering.probabilities)
        form, _, _, log_priors = clustering.measures
        values = clustering.measures.values
        return Example(
            form,
            case.group,
            case.family,
            list(values),
            np.column_stack(list(values.values()))[eligible],
            clustering.ensemble.agreements[np.ix_(eligible, eligible)].astype(np.float32),
            log_priors[eligible],
            np.array([case.true_score(clustering.ensemble.distinct[place].labels()) for place in eligible]),
        )

    if case.main.measures.form == "graph":
        return [example(case.main)]
    return [example(case.main), example(_without_coordinates(case.main))]


def fit_weights(examples: list[Example]) -> np.ndarray:
    """A multinomial regression, which is convex. A case counts by how much its candidates differ."""
    centered = [example.measures - example.measures.mean(axis=0) for example in examples]
    spreads = np.vstack(centered).std(axis=0)
    standardized = [measures / spreads for measures in centered]
    targets = [softmax(example.true_scores / TEMPERATURE) for example in examples]
    shares = np.array([np.ptp(each.true_scores) * importance(each.group, each.form == "graph") for each in examples])
    shares /= shares.sum()

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        loss = RIDGE * weights @ weights
        gradient = 2 * RIDGE * weights
        for measures, target, share in zip(standardized, targets, shares, strict=True):
            log_chances = log_softmax(measures @ weights)
            loss -= share * target @ log_chances
            gradient += share * (np.exp(log_chances) - target) @ measures
        return loss, gradient

    return minimize(loss_and_gradient, np.zeros(len(spreads)), jac=True, method="L-BFGS-B").x / spreads


def score(example: Example, weights: np.ndarray) -> float:
    chances = softmax(example.log_priors + example.measures @ weights - log_copies(example.agreements))
    return example.true_scores[choose_winner(example.agreements, chances)]


def report(examples: list[Example]) -> None:
    held_out = np.empty(len(examples))
    folds = draw_folds([example.family for example in examples], seed=0)
    for fold in range(N_FOLDS):
        training, testing = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        weights = fit_weights([examples[place] for place in training])
        held_out[testing] = [score(examples[place], weights) for place in testing]
    weights = fit_weights(examples)
    fitted = np.array([score(example, weights) for example in examples])
    best = np.array([example.true_scores.max() for example in examples])

    groups = np.array([example.group for example in examples])
    rows = [
        [group, np.count_nonzero(groups == group), *(each[groups == group].mean() for each in (held_out, fitted, best))]
        for group in dict.fromkeys(groups)
    ]
    print_table([f"mean ARI, {examples[0].form}", "cases", "cross-validated", "fitted on all", "best candidate"], rows)
    print(f'\n"{examples[0].form}":', dict(zip(examples[0].names, weights.round(2).tolist(), strict=True)), flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    for cases in (table_cases, graph_cases):
        found = collect(examples_of, cases(Path(sys.argv[1])), is_graph=cases is graph_cases)
        for form in dict.fromkeys(example.form for example in found):
            report([example for example in found if example.form == form])
