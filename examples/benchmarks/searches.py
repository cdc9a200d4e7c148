"""How good a candidate each label-free score chooses.

Usage: python examples/benchmarks/searches.py DATA_FOLDER
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from common import DATA_SOURCES, Labelled, closest, print_table, read_suite
from sklearn.cluster import KMeans
from sklearn.decomposition import TruncatedSVD
from sklearn.metrics import davies_bouldin_score, silhouette_score
from sklearn.preprocessing import normalize

from skcommunity import CDWD
from skcommunity.metrics import consensus_scorer, modularity_scorer

MOST_ROWS = 2000
SCORES = ["consensus_scorer", "modularity_scorer", "silhouette", "Davies-Bouldin"]


def candidates(X: Any) -> dict[str, list[Any]]:
    eps = CDWD(1, weak_threshold=0).fit(X).eps_
    return {
        "k-means's k": [KMeans(k, n_init=1, random_state=0) for k in (2, 3, 4, 6, 9, 14, 20, 30, 50) if k < len(X) / 2],
        "CDWD's parameters": [CDWD(k, weak_threshold=threshold) for k in (1, 2, 4) for threshold in (0, 4, 10)],
        "eps": [CDWD(2, weak_threshold=2, eps=factor * eps) for factor in (0.7, 0.85, 1, 1.15)],
    }


def judge(model: Any, X: np.ndarray, references: np.ndarray) -> list[float]:
    """The true ARI, and then the scores."""
    labels = model.fit_predict(X)
    has_split = 1 < len(set(labels)) < len(labels)
    classic = [silhouette_score(X, labels), -davies_bouldin_score(X, labels)] if has_split else [-np.inf] * 2
    return [closest(references, labels), consensus_scorer(model, X), modularity_scorer(model, X), *classic]


def choices(case: Labelled) -> dict[str, list[float]]:
    """For each search, the ARI of the best candidate and of each score's choice."""
    rows = np.random.default_rng(0).permutation(len(case.references))[:MOST_ROWS]
    X = case.euclidean()[rows]
    X = TruncatedSVD(256, random_state=0).fit_transform(X) if sp.issparse(X) else X  # Davies-Bouldin needs it dense
    X = normalize(X) if case.metric == "cosine" else X
    judged = {
        name: [judge(model, X, case.references[rows]) for model in models] for name, models in candidates(X).items()
    }
    judged["all three"] = sum(judged.values(), [])
    return {name: list(np.array(table)[np.argmax(table, axis=0), 0]) for name, table in judged.items()}


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(DATA_SOURCES)
    warnings.simplefilter("ignore")
    print_table(["mean ARI", "search over", "best candidate", *SCORES], [])
    for suite in ("rows", "texts", "tables"):
        results = [choices(case) for case in read_suite(Path(sys.argv[1]), suite)]
        for search in results[0]:
            means = np.mean([result[search] for result in results], axis=0)
            print(f"| {suite} | {search} | " + " | ".join(f"{mean:.3f}" for mean in means) + " |", flush=True)
