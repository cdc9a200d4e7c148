"""How well ids last over refits and updates, how well new rows are told from old ones, and what an update costs.

Usage: python examples/benchmarks/updates.py DATA_FOLDER [snapshots] [refits] [novelty] [cost]
"""

import copy
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from common import DATA_SOURCES, closest, embeddings, print_table, read_suite, seconds
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.neighbors import LocalOutlierFactor

from skcommunity import AutoCommunities, Leiden


def snapshots(folder: Path) -> None:
    """Only the people who are present count."""
    stored = np.load(folder / "real" / "snapshots" / "primary-school.npz")
    classes = stored["y"].ravel()
    ways = {
        "fit": lambda model, graph: model.fit(graph),
        "fit, with warm_start=True": lambda model, graph: model.set_params(warm_start=True).fit(graph),
        "partial_fit, with decay=0.7": lambda model, graph: model.partial_fit(graph, decay=0.7),
    }
    rows = []
    for name, update in ways.items():
        model = AutoCommunities()
        scores, kept, before, were_present = [], [], None, None
        for window in np.unique(stored["edges"][:, 0]):
            _, source, target, count = stored["edges"][stored["edges"][:, 0] == window].T
            half = sp.csr_array((count, (source, target)), shape=(len(classes),) * 2, dtype=float)
            labels = update(model, half + half.T).labels_
            present = np.union1d(source, target)
            scores.append(adjusted_rand_score(classes[present], labels[present]))
            if before is not None:
                kept.append(np.mean((labels == before)[np.intersect1d(present, were_present)]))
            before, were_present = labels, present
        rows.append([name, np.mean(scores), np.mean(kept)])
    print_table(["on each snapshot", "mean ARI", "share who keep their id"], rows)


def refits(folder: Path) -> None:
    """A tenth of the rows is replaced."""
    rows = []
    for cls in (AutoCommunities, Leiden):
        found = []
        for case in read_suite(folder, "rows") + read_suite(folder, "texts"):
            order = np.random.default_rng(0).permutation(case.X.shape[0])
            step = len(order) // 11
            model = cls(metric=case.metric, warm_start=True)
            before = model.fit_predict(case.X[order[:-step]])
            warm = model.fit_predict(case.X[order[step:]])
            cold = cls(metric=case.metric).fit_predict(case.X[order[step:]])
            truth = case.references[order[step:]]
            found.append([np.mean(warm[:-step] == before[step:]), closest(truth, warm), closest(truth, cold)])
        kept, warm, cold = np.transpose(found)
        rows.append([cls.__name__, kept.mean(), kept.min(), warm.mean(), cold.mean()])
    print_table(["", "share that keep their id", "on the worst set", "mean ARI", "mean ARI of a cold fit"], rows)


def novelty(folder: Path) -> None:
    """The smallest class is left out of the fit, with a fifth of the other rows, and is to be told from those."""
    rows = []
    for least in (1, 10):
        found = []
        for case in read_suite(folder, "rows"):
            classes, sizes = np.unique(case.references[:, 0], return_counts=True)
            is_usual = case.references[:, 0] != classes[sizes >= least][sizes[sizes >= least].argmin()]
            is_fitted = is_usual & (np.random.default_rng(0).random(len(is_usual)) < 0.8)
            X = case.euclidean()
            models = AutoCommunities(), LocalOutlierFactor(novelty=True)
            scores = [model.fit(X[is_fitted]).score_samples(X[~is_fitted]) for model in models]
            found.append([roc_auc_score(is_usual[~is_fitted], each) for each in scores])
        rows.append([least, *np.mean(found, axis=0)])
    print_table(["least rows of the class", "mean AUC of score_samples", "of LocalOutlierFactor"], rows)


def cost(folder: Path) -> None:
    X, _ = embeddings(202_000)
    model = AutoCommunities(metric="cosine").fit(X[:200_000])
    copy.copy(model).partial_fit(X[200_000:])  # compiles. Each copy is unpickled, and opens its search again
    update = seconds(lambda: copy.copy(model).partial_fit(X[200_000:]))
    fit = seconds(lambda: AutoCommunities(metric="cosine").fit(X))
    print(f"Adding 1% to 200,000 embeddings takes {update / fit:.2f} of a new fit.")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    warnings.simplefilter("ignore")
    sections = {section.__name__: section for section in (snapshots, refits, novelty, cost)}
    for section in sys.argv[2:] or sections:
        sections[section](Path(sys.argv[1]))
