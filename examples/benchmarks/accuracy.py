"""Accuracy of the defaults, beside peers. No fit sees a label.

Usage: python examples/benchmarks/accuracy.py [DATA_FOLDER]
"""

import importlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import DATA_SOURCES, GRAPH_PEERS, all_estimators, labelled_graphs, labelled_tables, print_table
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale

from skcommunity import AutoCommunities

OURS = {type(model).__name__: model.fit_predict for model in all_estimators()}
TABLE_PEERS: dict[str, Callable[[Any], Any]] = {
    "HDBSCAN": HDBSCAN(copy=True).fit_predict,
    "Leiden on 15-NN": lambda X: GRAPH_PEERS["Leiden"](kneighbors_graph(X, 15)),
}


def ari(references: np.ndarray, labels: Any) -> float:
    """Against the closest reference, on the rows that it does not call noise. Our noise rows are clusters of one."""
    labels = np.where(np.asarray(labels) < 0, -1 - np.arange(len(labels)), labels)
    return max(adjusted_rand_score(y[y > 0], labels[y > 0]) for y in references.T)


def public_data(folder: Path) -> None:
    for kind, cases, peers in (("tables", labelled_tables, TABLE_PEERS), ("graphs", labelled_graphs, GRAPH_PEERS)):
        rows = []
        for name, cluster in {**OURS, **peers}.items():
            scores = np.array([ari(references, cluster(X)) for X, references in cases(folder)])
            held_out = np.arange(len(scores)) % 3 == 2
            rows.append([name, scores.mean(), scores[~held_out].mean(), scores[held_out].mean()])
        print_table([f"mean ARI on {len(scores)} {kind}", "all", "two thirds", "every third file"], rows)


def sentence_embeddings() -> tuple[np.ndarray, np.ndarray]:
    """Docstrings of eight standard modules, each labelled by its module. Downloads all-MiniLM-L6-v2."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    texts = {}
    modules = ("threading", "logging", "tarfile", "calendar", "statistics", "mailbox", "turtle", "ipaddress")
    for label, name in enumerate(modules):
        own = [x for x in vars(importlib.import_module(name)).values() if getattr(x, "__module__", None) == name]
        members = own + [method for x in own if inspect.isclass(x) for method in vars(x).values()]
        texts |= {x.__doc__: label for x in members if inspect.isfunction(x) and len(x.__doc__ or "") > 40}
    tokenizer = Tokenizer.from_file(hf_hub_download("Xenova/all-MiniLM-L6-v2", "tokenizer.json"))
    network = onnxruntime.InferenceSession(hf_hub_download("Xenova/all-MiniLM-L6-v2", "onnx/model.onnx"))

    def embed(text: str) -> np.ndarray:
        ids = np.trim_zeros(np.array(tokenizer.encode(text).ids), "b")[None]  # 0 pads
        inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": np.zeros_like(ids)}
        return network.run(None, inputs)[0][0].mean(axis=0)

    return np.array([embed(text) for text in texts]), np.array(list(texts.values()))


def many_columns() -> None:
    wine = load_wine()
    cases = {
        "digits": (*load_digits(return_X_y=True), "euclidean"),
        "wine, scaled": (scale(wine.data), wine.target, "euclidean"),
        "sentence embeddings": (*sentence_embeddings(), "cosine"),
    }
    rows = []
    for name, (X, y, metric) in cases.items():
        rows.append([f"{name}, {X.shape[0]} × {X.shape[1]}"])
        X = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X  # for the peers
        for cluster in (AutoCommunities(metric=metric).fit_predict, *TABLE_PEERS.values()):
            rows[-1].append(ari(y[:, None] + 1, cluster(X)))
    print_table(["ARI", "AutoCommunities", *TABLE_PEERS], rows)


def no_structure() -> None:
    random, rows = np.random.default_rng(0), []
    for n_columns in (1, 2, 3, 10):
        tables = [draw(size=(n, n_columns)) for draw in (random.normal, random.uniform) for n in (100, 500, 3000) * 10]
        rows.append(
            [n_columns, f"{sum(AutoCommunities().fit(X).n_communities_ == 1 for X in tables)} of {len(tables)}"]
        )
    print_table(["columns", "Gaussian or uniform tables that give one community"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        public_data(Path(sys.argv[1]))
    else:
        print(DATA_SOURCES)
    no_structure()
    many_columns()
