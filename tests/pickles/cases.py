"""Fitted estimators on every form of input, and how a release stores them.

With the release installed, ``python -m tests.pickles.cases FILE`` writes its file. A written file never changes.
"""

import lzma
import pickle
import sys
from pathlib import Path

import dask.array as da
import dask.dataframe as dd
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import scipy.sparse as sp
from scipy.spatial.distance import cdist

import skcommunity
from skcommunity.preprocessing import TableEncoder

ESTIMATORS = ["AutoCommunities", "CDWD", "CDATP", "OCDW", "NOCDLP", "CDOCD", "Leiden"]
N_FITTED = 48
SOME_FITTED = slice(40, 3, -1)

# RandomState's stream is frozen, and eighths are exact, so these inputs are the same everywhere.
_random = np.random.RandomState(0)
_groups = np.arange(60) % 3
TABLE = _random.randint(40, size=(60, 2)) / 8 + np.array([[1, 1], [7, 1], [4, 9]])[_groups]
TABLE[30:36] = TABLE[0]
WIDE = (_random.randint(9, size=(60, 150)) * (_random.randint(5, size=(60, 150)) == 0)).astype(float)
WIDE *= np.arange(150) % 3 == _groups[:, None]
_arcs = _random.randint(100, size=(60, 60)) < np.where(_groups[:, None] == _groups, 50, 4)
ARCS = _arcs * _random.randint(1, 5, size=(60, 60)) * (1 - np.eye(60))
GRAPH = np.triu(ARCS) + np.triu(ARCS).T
_is_on_topic = np.arange(300) % 3 == np.arange(220)[:, None] % 3
WORDS = sp.csr_array(_random.randint(100, size=(220, 300)) < np.where(_is_on_topic, 6, 1), dtype=float)
NAMES = [f"n{node:02}" for node in range(60)]


def _rows(convert, table=TABLE, **parameters):
    """The parameters, the input to fit, some of the fitted rows, and new rows."""
    return parameters, convert(table[:N_FITTED]), convert(table[SOME_FITTED].copy()), convert(table[N_FITTED:])


def _pairs(convert, matrix, **parameters):
    return _rows(convert, matrix[:, :N_FITTED], **parameters)


def _named(convert, **parameters):
    graph = nx.relabel_nodes(nx.from_numpy_array(GRAPH), dict(enumerate(NAMES)))

    def part(names):
        kept = nx.Graph()
        kept.add_nodes_from(names)
        kept.add_edges_from(edge for edge in graph.edges(data=True) if {edge[0], edge[1]} <= set(names))
        return convert(kept)

    return parameters, part(NAMES[:N_FITTED]), part(NAMES[4:40]), part(NAMES)


def _frame(rows):
    return pd.DataFrame(rows, columns=["a", "b"])


def _mixed_frame(rows):
    frame = _frame(rows).assign(
        side=np.where(rows[:, 0] > 6, "right", "left"), day=pd.to_datetime(rows[:, 1], unit="D")
    )
    return frame.mask((8 * rows.sum(axis=1, keepdims=True) + np.arange(4)) % 11 == 0)


def _with_shared_node():
    graph = GRAPH.copy()
    graph[0] = graph[:, 0] = np.r_[0, _groups[1:] < 2]
    return graph


def _with_shared_row():
    table = TABLE + 9 * np.eye(3, 2)[_groups]
    table[3] = (table[_groups == 0].mean(axis=0) + table[_groups == 2].mean(axis=0)) / 2
    return table


def _edge_list(graph):
    return list(graph.edges(data="weight"))


def _edges_on_workers():
    """A list of over ``max_edges``, and shorter ones in memory."""
    _, *lists = _named(nx.to_pandas_edgelist)
    return {"max_edges": 150}, dd.from_pandas(lists[0], npartitions=2), *lists[1:]


TABLE_FORMS = {
    "array": lambda: _rows(np.array),
    "float32": lambda: _rows(np.float32, WIDE[:, :20]),
    "noise": lambda: _rows(np.array, eps=1.2),
    "mutual_knn": lambda: _rows(np.array, affinity="mutual_knn"),
    "pandas": lambda: _rows(_frame),
    "polars": lambda: _rows(lambda rows: pl.DataFrame(rows, schema=["a", "b"], orient="row")),
    "sparse": lambda: _rows(sp.csr_array, WIDE, metric="cosine"),
    "haversine": lambda: _rows(np.array, TABLE / 16, metric="haversine"),
    "manhattan": lambda: _rows(np.array, metric="manhattan"),
    "mahalanobis": lambda: _rows(np.array, metric="mahalanobis"),
    "approximate": lambda: _rows(np.array, WIDE[:, :20], neighbor_search="approximate"),
    "distances": lambda: _pairs(np.array, cdist(TABLE, TABLE, "cityblock"), metric="precomputed"),
    "sparse distances": lambda: _pairs(sp.csr_array, cdist(TABLE, TABLE, "cityblock"), metric="precomputed"),
    "dask array": lambda: _rows(lambda rows: da.from_array(rows, chunks=20)),
    "dask frame": lambda: _rows(lambda rows: dd.from_pandas(_frame(rows), npartitions=2)),
    "adaptive": lambda: _rows(_mixed_frame, metric="adaptive", metric_params={"weights": {"a": 2}}),
    "gower": lambda: _rows(_mixed_frame, metric="gower"),
    "gaps": lambda: _rows(lambda rows: _mixed_frame(rows)[["a", "b"]], metric="nan_euclidean"),
}
GRAPH_FORMS = {
    "adjacency": lambda: _pairs(np.array, GRAPH, affinity="precomputed"),
    "directed": lambda: _pairs(sp.csr_array, ARCS, affinity="precomputed"),
    "networkx": lambda: _named(nx.Graph),
    "igraph": lambda: _named(lambda graph: igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")),
    "edges": lambda: _named(_edge_list, affinity="edges"),
    "directed edges": lambda: _named(_edge_list, affinity="directed_edges"),
}
OVERLAP_FORMS = {
    "overlapping rows": lambda: _rows(np.array, _with_shared_row(), overlap=True),
    "overlapping nodes": lambda: _pairs(np.array, _with_shared_node(), affinity="precomputed", overlap=True),
}
SAMPLED_FORMS = {
    "representatives": lambda: _rows(np.array, max_samples=30),
    "dask representatives": lambda: _rows(lambda rows: da.from_array(rows, chunks=20), max_samples=30),
}
DEFAULT_FORMS = {
    "raw frame": lambda: _rows(_mixed_frame),
    "words": lambda: ({"n_clusters": 3}, WORDS[:200], WORDS[SOME_FITTED], WORDS[200:]),
}
UPDATED_FORMS = {"updated rows": TABLE_FORMS["float32"], "updated nodes": GRAPH_FORMS["networkx"]}
FORMS = TABLE_FORMS | GRAPH_FORMS | OVERLAP_FORMS | SAMPLED_FORMS | DEFAULT_FORMS | UPDATED_FORMS
# All estimators store their input alike, so AutoCommunities meets every form, and the others only a few.
CASES = [("AutoCommunities", form) for form in FORMS]
CASES += [(name, form) for name in ESTIMATORS[1:] for form in ("array", "noise", "adjacency", "networkx")]
CASES += [("NeighborhoodGraph", form) for form in TABLE_FORMS]
CASES.append(("TableEncoder", "adaptive"))
FORMS["layers"] = lambda: _named(lambda graph: [graph, nx.Graph(list(graph.edges)[::2])])
FORMS["dask edges"] = _edges_on_workers
CASES += [("Leiden", "layers"), ("Leiden", "dask edges")]


def answers(model, form):
    """What a model says of the input that it was fitted on, of some of those rows, and of new ones."""
    results = {}
    for rows, X in zip(("all", "fitted", "new"), FORMS[form]()[1:], strict=True):
        X = X.compute() if form == "dask edges" and rows == "all" else X
        features = model.transform(X)
        results[rows, "transform"] = features.toarray() if sp.issparse(features) else np.asarray(features)
        if hasattr(model, "predict"):
            results[rows, "predict"] = np.asarray(model.predict(X))
    return results


def fit(name, form):
    parameters, X, _, new = FORMS[form]()
    if name == "TableEncoder":
        return TableEncoder(**parameters["metric_params"]).fit(X)
    model = getattr(skcommunity, name)(**parameters)
    if "random_state" in model.get_params():
        model.set_params(random_state=0)
    if form == "noise" and "unassigned" in model.get_params():
        model.set_params(unassigned="noise")
    if form in UPDATED_FORMS:
        return (
            model.set_params(n_clusters=3).fit(X).join([0, 1]).set_params(n_clusters=None).partial_fit(new, decay=0.5)
        )
    return model.fit(X)


def store(path):
    stored = {}
    for name, form in CASES:
        model = fit(name, form)
        stored[name, form] = {
            "pickle": pickle.dumps(model),
            "repr": repr(model),
            "parameters": model.get_params(),
            "attributes": [attribute for attribute in vars(model) if attribute.endswith("_")],
            "answers": answers(model, form),
        }
    path.write_bytes(lzma.compress(pickle.dumps(stored)))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
