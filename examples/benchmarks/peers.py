"""Other libraries' clusterers, at their defaults, as the accuracy benchmark runs them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from common import GRAPH_PEERS, Labelled
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.decomposition import TruncatedSVD
from sklearn.impute import SimpleImputer
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, normalize

Method = Callable[[Labelled, int], Any]  # gives a set's labels, for a seed
TOLD_K = "k-means, told the true k"
_EVOC_COLUMNS = 4  # it fails on fewer


def true_count(case: Labelled) -> int:
    return len(set(case.references[:, 0]) - {0})


def in_numbers(case: Labelled) -> Labelled:
    """A raw frame as a careful user would prepare it: no ids, filled and standardised numbers, one-hot categories."""
    if not isinstance(case.X, pd.DataFrame):
        return case
    is_id = [not pd.api.types.is_float_dtype(column) and column.is_unique for _, column in case.X.items()]
    numbers = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
    categories = OneHotEncoder(max_categories=32, sparse_output=False)
    encoder = make_column_transformer((numbers, make_column_selector(dtype_include="number")), remainder=categories)
    return case._replace(X=encoder.fit_transform(case.X.loc[:, ~np.array(is_id)]), metric="euclidean")


def _without_noise(X: Any, labels: np.ndarray) -> np.ndarray:
    """A peer's noise rows join their nearest cluster, which helps it."""
    is_noise = labels < 0
    if is_noise.any() and not is_noise.all():
        labels[is_noise] = KNeighborsClassifier(1).fit(X[~is_noise], labels[~is_noise]).predict(X[is_noise])
    return labels


def _dense(X: Any) -> np.ndarray:
    return normalize(TruncatedSVD(256, random_state=0).fit_transform(X)) if sp.issparse(X) else X


def _hdbscan(case: Labelled, seed: int) -> Any:
    """It has no seed."""
    X = _dense(case.euclidean())
    return _without_noise(X, HDBSCAN(copy=True).fit_predict(X))


def _umap_hdbscan(case: Labelled, seed: int) -> Any:
    import umap

    X = sp.csr_matrix(case.X) if sp.issparse(case.X) else case.X
    reduced = umap.UMAP(n_components=5, min_dist=0, metric=case.metric, random_state=seed).fit_transform(X)
    return _without_noise(reduced, HDBSCAN(min_cluster_size=15, copy=True).fit_predict(reduced))


def _evoc(case: Labelled, seed: int) -> Any:
    import evoc

    X = normalize(_dense(case.X))
    padding = np.zeros((len(X), max(0, _EVOC_COLUMNS - X.shape[1])))  # it changes no distance
    X = np.ascontiguousarray(np.hstack([X, padding]), np.float32)
    return _without_noise(X, evoc.EVoC(random_state=seed).fit_predict(X))


def _leiden(case: Labelled, seed: int) -> Any:
    return GRAPH_PEERS["Leiden"](kneighbors_graph(case.X, 15, metric=case.metric), seed)


def _k_means(case: Labelled, seed: int) -> Any:
    return KMeans(true_count(case), n_init=3, random_state=seed).fit_predict(case.euclidean())


ON_TABLES: dict[str, Method] = {
    "HDBSCAN": _hdbscan,
    "UMAP, then HDBSCAN": _umap_hdbscan,
    "EVoC": _evoc,
    "Leiden on 15 neighbours": _leiden,
    TOLD_K: _k_means,
}
ON_GRAPHS: dict[str, Method] = {
    name: lambda case, seed, peer=peer: peer(case.X, seed) for name, peer in GRAPH_PEERS.items()
}
