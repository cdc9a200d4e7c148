"""Fits the weights by which AutoCommunities ranks its candidates, and prints cross-validated scores.

Usage: python examples/benchmarks/ranking.py DATA_FOLDER [CACHE_FOLDER]    (about 10 minutes on two cores)

The printed weights belong in skcommunity/_ensemble/fitted_weights.py. A cache folder keeps the candidates' measures,
for trying other ways to fit them. Empty it after any change to the library.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from common import DATA_SOURCES, print_table
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax
from sklearn.model_selection import GroupKFold
from training import GRAPH_SUITES, TrainingCase, graph_cases, table_cases

from skcommunity._ensemble.agreement import agreement, canonicalize
from skcommunity._ensemble.candidates import Kind
from skcommunity._ensemble.ranking import Ensemble, choose_winner, log_copies, measure_candidates
from skcommunity._ensemble.regions import TableRegion
from skcommunity._ensemble.search import Clustering, cluster_regions, combine_labels, separate
from skcommunity._graph.labels import compact
from skcommunity._input.parameters import InputParameters
from skcommunity.metrics._scored_model import View, read_network

TEMPERATURE = 0.03  # a candidate whose ARI is this much lower is e times less of a target
RIDGE = 0.001  # on standardised measures
N_FOLDS = 5
# A real graph counts six times as much as a generated one, since there are few.
GRAPH_IMPORTANCE = {**dict.fromkeys(GRAPH_SUITES, 3), "generated": 0.5}


class Example(NamedTuple):
    """The eligible candidates of a case's main region."""

    form: str
    group: str
    name: str
    family: str
    names: list[str]
    measures: np.ndarray  # candidates × names
    agreements: np.ndarray  # among the candidates
    log_priors: np.ndarray  # for the runs that were spared
    true_scores: np.ndarray  # each one's ARI with the labels
    score_if_whole: float | None  # where the test against chance leaves the region whole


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


def examples_of(case: TrainingCase, is_graph: bool) -> list[Example]:
    warnings.simplefilter("ignore")
    view = View(case.data.X, InputParameters("precomputed" if is_graph else "knn", case.data.metric))
    network, parts = separate(read_network(view, None), np.random.default_rng(0))
    main, *others = cluster_regions(network, parts, n_neighbors=None, seed=0)
    around = combine_labels(parts, others)

    def true_score(labels: np.ndarray) -> float:
        combined = around.copy()
        combined[main.region.nodes] = around.max() + 1 + labels
        by_row = network.by_row(combined)
        pairs = [(compact(by_row[y > 0]), canonicalize(y[y > 0])) for y in case.data.references.T]
        return max(agreement(found[None], true[None])[0, 0] for found, true in pairs)

    def example(clustering: Clustering) -> Example:
        eligible = np.flatnonzero(clustering.probabilities)
        form, values, log_priors = clustering.measures
        return Example(
            form,
            case.group,
            case.data.name,
            case.family,
            list(values),
            np.column_stack(list(values.values()))[eligible],
            clustering.ensemble.agreements[np.ix_(eligible, eligible)].astype(np.float32),
            log_priors[eligible],
            np.array([true_score(clustering.ensemble.distinct[place].labels()) for place in eligible]),
            None if main.is_real else true_score(main.region.parts),
        )

    return [example(main)] if is_graph else [example(main), example(_without_coordinates(main))]


def collect(cases: Callable[[Path], Iterator[TrainingCase]], folder: Path) -> list[Example]:
    tasks = (joblib.delayed(examples_of)(case, cases is graph_cases) for case in cases(folder))
    return sum(joblib.Parallel(n_jobs=-1)(tasks), [])


def fit_weights(examples: list[Example]) -> np.ndarray:
    """A multinomial regression, which is convex. A case counts by how much its candidates differ."""
    centered = [example.measures - example.measures.mean(axis=0) for example in examples]
    spreads = np.vstack(centered).std(axis=0)
    standardized = [measures / spreads for measures in centered]
    targets = [softmax(example.true_scores / TEMPERATURE) for example in examples]
    importance = GRAPH_IMPORTANCE if examples[0].form == "graph" else {}
    shares = np.array([np.ptp(example.true_scores) * importance.get(example.group, 1) for example in examples])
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
    if example.score_if_whole is not None:
        return example.score_if_whole
    chances = softmax(example.log_priors + example.measures @ weights - log_copies(example.agreements))
    return example.true_scores[choose_winner(example.agreements, chances)]


def report(examples: list[Example]) -> None:
    held_out = np.empty(len(examples))
    folds = GroupKFold(N_FOLDS).split(examples, groups=[example.family for example in examples])
    for training, testing in folds:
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
    cached = joblib.Memory(sys.argv[2] if len(sys.argv) > 2 else None, verbose=0).cache(collect)
    for cases in (table_cases, graph_cases):
        found = cached(cases, Path(sys.argv[1]))
        for form in dict.fromkeys(example.form for example in found):
            report([example for example in found if example.form == form])
