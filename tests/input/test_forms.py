"""Each form of input gives the clean form's partition, or an error that names the fix."""

import io
import subprocess
import sys

import dask.array as da
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pytest
import scipy.sparse as sp
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsTransformer, radius_neighbors_graph

from skcommunity import CDWD, AutoCommunities, NeighborhoodGraph
from tests.helpers import blobs, groups_of, listed, planted

EUCLIDEAN = {"metric": "euclidean"}
TABLE = np.rint(blobs()[0] * 1000)
GRAPH = planted()[0]
NAMES = np.array([f"n{node:03}" for node in range(100)])
EDGES = np.transpose(sp.triu(GRAPH).nonzero()).astype(np.int64)


def edge_frame(*headers):
    return pd.DataFrame(NAMES[EDGES], columns=headers)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def rebuilt(change):
    matrix = GRAPH.copy()
    matrix.data, matrix.indices, matrix.indptr = change(matrix.data, matrix.indices, matrix.indptr)
    return matrix


def with_stored_zeros():
    entries = GRAPH.tocoo()
    return sp.csr_array((np.r_[entries.data, 0, 0], (np.r_[entries.row, 0, 5], np.r_[entries.col, 99, 5])))


TABLE_FORMS = {
    "list": TABLE.tolist,
    "float32": lambda: TABLE.astype(np.float32),
    "integer": lambda: TABLE.astype(np.int16),
    "big-endian": lambda: TABLE.astype(">f8"),
    "read-only": lambda: read_only(TABLE),
    "fortran": lambda: np.asfortranarray(TABLE),
    "strided": lambda: TABLE.repeat(2, axis=1)[:, ::2],
    "pandas": lambda: pd.DataFrame(TABLE, columns=["a", "b"]),
    "nullable": lambda: pd.DataFrame(TABLE).astype({0: "Int64", 1: "Float64"}),
    "polars": lambda: pl.DataFrame(TABLE, schema=["a", "b"]),
    "pyarrow": lambda: pyarrow.table({"a": TABLE[:, 0], "b": TABLE[:, 1].astype(int)}),
    "lazy polars": lambda: pl.LazyFrame(TABLE, schema=["a", "b"]),
    "huge": lambda: TABLE * 1e150,
    "tiny": lambda: TABLE * 1e-160,
    "constant column": lambda: np.c_[TABLE * 1e-150, np.full(150, 1e150)],
    "offset": lambda: TABLE / 2**20 + 1e9,
    "wide with an offset": lambda: np.tile(TABLE, 16) / 2**20 + 1e9,
    "wide and sparse": lambda: sp.hstack([TABLE, sp.csr_array((150, 500))]),
    **{kind: lambda kind=kind: sp.csr_matrix(TABLE).asformat(kind) for kind in ("csr", "csc", "lil", "dok", "bsr")},
}

GRAPH_FORMS = {
    "dense": GRAPH.toarray,
    "boolean": lambda: GRAPH.toarray() > 0,
    "matrix": lambda: sp.csr_matrix(GRAPH).todense(),
    "float32": lambda: GRAPH.astype(np.float32) / 3,
    "int8": lambda: GRAPH.astype(np.int8),
    "64-bit indices": lambda: rebuilt(lambda d, i, p: (d, i.astype(np.int64), p.astype(np.int64))),
    "unsorted": lambda: rebuilt(lambda d, i, p: (d, np.concatenate([r[::-1] for r in np.split(i, p[1:-1])]), p)),
    "repeated entries": lambda: rebuilt(lambda d, i, p: (d.repeat(2), i.repeat(2), 2 * p)),
    "read-only": lambda: rebuilt(lambda *arrays: map(read_only, arrays)),
    "stored zeros": with_stored_zeros,
    "networkx": lambda: nx.from_scipy_sparse_array(GRAPH),
    "multigraph": lambda: nx.MultiGraph(nx.from_scipy_sparse_array(GRAPH)),
    "igraph": lambda: igraph.Graph(100, np.r_[EDGES, EDGES]),
    "directed igraph": lambda: igraph.Graph(100, np.r_[EDGES, EDGES[:, ::-1]], directed=True),
    "named frame": lambda: pd.DataFrame(GRAPH.toarray(), NAMES, NAMES).sample(frac=1, axis=1, random_state=0),
    "dask": lambda: da.from_array(GRAPH.toarray(), chunks=30),
    "pyarrow": lambda: pyarrow.table(dict(zip(NAMES, GRAPH.toarray(), strict=True))),
    "frame from csv": lambda: pd.DataFrame(GRAPH.toarray()).rename(columns=str).iloc[:, ::-1],
    "polars": lambda: pl.DataFrame(GRAPH.toarray(), schema=NAMES.tolist()),
    **{kind: lambda kind=kind: GRAPH.asformat(kind) for kind in ("csc", "coo", "lil", "dok", "bsr", "dia")},
}

EDGE_FORMS = {
    "integers": lambda: EDGES,
    "huge integers": lambda: EDGES + 2**62,
    "huge beside weights": lambda: pd.DataFrame(EDGES + 2**62).assign(weight=0.5),
    "floats": lambda: np.c_[EDGES, np.full(len(EDGES), 0.5)],
    "strings": lambda: NAMES[EDGES],
    "tuples": lambda: [(u, v, 2.5) for u, v in NAMES[EDGES].tolist()],
    "repeated and reversed": lambda: np.r_[EDGES[::-1], EDGES[::2], EDGES[::3, ::-1]],
    "both directions": lambda: np.c_[np.r_[EDGES, EDGES[::2, ::-1]], np.full(len(EDGES) + len(EDGES[::2]), 2)],
    "pandas": lambda: pd.DataFrame(NAMES[EDGES], columns=["target", "source"]).assign(weight=1).iloc[:, ::-1],
    "other headers": lambda: edge_frame(" Dst", "SRC ").assign(note="x", sent=pd.Timestamp("2024")).iloc[:, ::-1],
    "saved index": lambda: pd.read_csv(io.StringIO(edge_frame("from", "to").to_csv())),
    "saved index, plain headers": lambda: pd.read_csv(io.StringIO(edge_frame("a", "b").to_csv())),
    "spaces": lambda: pd.read_csv(io.StringIO(edge_frame("source", "target").to_csv(index=False).replace(",", ", "))),
    "an id": lambda: edge_frame("source", "target").assign(messageId=7 * np.arange(len(EDGES))),
    "unnamed ids": lambda: np.c_[EDGES, 1000 + np.arange(len(EDGES))],
    "multigraph keys": lambda: nx.MultiGraph(np.r_[EDGES, EDGES].tolist()).edges,
    "attributes": lambda: nx.from_scipy_sparse_array(GRAPH).edges(data=True),
    "tuples as names": lambda: [(divmod(u, 10), divmod(v, 10)) for u, v in EDGES.tolist()],
    "pyarrow": lambda: pyarrow.table({"To": NAMES[EDGES[:, 0]], "From": NAMES[EDGES[:, 1]]}),
    "categories": lambda: pd.DataFrame(NAMES[EDGES]).astype("category"),
    "polars": lambda: pl.DataFrame({"a": NAMES[EDGES[:, 0]], "b": NAMES[EDGES[:, 1]]}),
}


@pytest.fixture(scope="module", params=[AutoCommunities, CDWD], ids=lambda cls: cls.__name__)
def build(request):
    """All estimators read X by the same code. These two ask the most different things of it."""
    return request.param


@pytest.fixture(scope="module")
def table_labels(build):
    return build().fit_predict(TABLE)


@pytest.fixture(scope="module")
def graph_labels(build):
    return build().fit_predict(GRAPH)


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_every_form_of_a_table_gives_one_partition(build, form, table_labels):
    X = TABLE_FORMS[form]()
    model = build().fit(X)
    assert groups_of(model.labels_) == groups_of(table_labels)
    np.testing.assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.filterwarnings("ignore:Constructing a DIA")
@pytest.mark.parametrize("form", GRAPH_FORMS)
def test_every_form_of_a_graph_gives_one_partition(build, form, graph_labels):
    X = GRAPH_FORMS[form]()
    indices = X.indices.copy() if hasattr(X, "indices") else None
    model = build().fit(X)
    np.testing.assert_array_equal(model.labels_, graph_labels)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    assert indices is None or np.array_equal(X.indices, indices)


@pytest.mark.parametrize("form", EDGE_FORMS)
def test_every_form_of_an_edge_list_gives_one_partition(build, form, graph_labels):
    model = build(affinity="edges").fit(EDGE_FORMS[form]())
    np.testing.assert_array_equal(model.labels_, graph_labels)
    np.testing.assert_array_equal(model.predict(EDGE_FORMS[form]()), model.labels_)
    assert len(set(model.node_names_)) == 100 and (model.affinity_matrix_.data == model.affinity_matrix_.data[0]).all()


def test_a_memory_mapped_table_gives_the_same_labels(build, tmp_path):
    np.save(tmp_path / "table.npy", TABLE)
    mapped = np.load(tmp_path / "table.npy", mmap_mode="r")
    np.testing.assert_array_equal(build().fit_predict(mapped), build().fit_predict(TABLE))


def test_distances_give_the_partition_of_their_rows(build):
    X = np.r_[blobs()[0], blobs()[0][:1]]  # the repeated row gives a stored zero
    expected = groups_of(build().fit_predict(X))
    frame = pd.DataFrame(pairwise_distances(X)).rename(index=str, columns=str).iloc[:, ::-1]
    stored = KNeighborsTransformer(n_neighbors=150).fit_transform(X)
    for distances in (pairwise_distances(X), frame, stored, NeighborhoodGraph(mode="distance").fit_transform(X)):
        assert groups_of(build(metric="precomputed").fit_predict(distances)) == expected


def test_short_neighbour_lists_are_enough():
    X, y = blobs(600)
    for model in (CDWD(metric="precomputed"), AutoCommunities(metric="precomputed")):
        assert groups_of(model.fit_predict(KNeighborsTransformer(n_neighbors=12).fit_transform(X))) == groups_of(y)


def test_a_doubtful_square_table_warns():
    counts = np.random.default_rng(0).poisson(0.4, (30, 30))
    for X in (counts, np.corrcoef(counts)):
        with pytest.warns(UserWarning, match="read as a table"):
            assert CDWD().fit(X).eps_ > 0
    with pytest.warns(UserWarning, match="read as a graph"):
        CDWD(metric="cosine").fit(GRAPH)


def test_as_many_texts_as_words_are_a_table():
    counts = sp.csr_array(np.random.default_rng(0).poisson(0.3, (40, 40)))
    assert CDWD(metric="cosine").fit(counts).eps_ is not None


def test_a_stored_zero_is_a_distance():
    distances = sp.csr_array((np.zeros(2), ([0, 1], [1, 0])), shape=(3, 3))
    assert CDWD(metric="precomputed", eps=1).fit(distances).affinity_matrix_.nnz == 2


def test_a_full_similarity_matrix_is_a_graph(build):
    X, y = blobs()
    model = build().fit(rbf_kernel(X, gamma=0.01))
    assert model.eps_ is None and all(len(set(y[members])) == 1 for members in model.communities_)


def test_results_carry_the_names(build):
    graph = nx.Graph([((0, 1), "b"), ("b", 7), (7, (0, 1))])
    graph.add_node("alone")
    model = build().fit(graph)
    assert model.node_names_.tolist() == list(graph)
    assert [set(members) for members in model.communities_] == [{(0, 1), "b", 7}, {"alone"}]
    named = igraph.Graph.TupleList([("a", "b"), ("c", "c")])
    assert listed(build().fit(named).communities_) == [["a", "b"], ["c"]]
    assert listed(build(affinity="edges").fit([("a", "b", 1), ("b", "c", 0)]).communities_) == [["a", "b"], ["c"]]
    model = build().fit(pd.DataFrame(TABLE[:100], NAMES, ["x", "y"]))
    assert model.feature_names_in_.tolist() == ["x", "y"] and set(np.concatenate(model.communities_)) == set(NAMES)


def test_direction_and_parallel_edges_are_kept():
    expected, edges = [[0, 5], [1, 0]], [(0, 1, 2), (0, 1, 3), (1, 0, 1)]
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(edges)
    assert CDWD().fit(graph).affinity_matrix_.toarray().tolist() == expected
    assert CDWD(affinity="directed_edges").fit(edges).affinity_matrix_.toarray().tolist() == expected


def corrupt(part, position, value):
    matrix = GRAPH.copy()
    getattr(matrix, part)[position] = value
    return matrix


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (np.r_[TABLE, [[np.nan, 1]]], EUCLIDEAN, "NaN"),
        (np.r_[TABLE, [[np.inf, 1]]], {}, "infinity"),
        (sp.csr_array(np.r_[TABLE, [[np.nan, 1]]]), EUCLIDEAN, "NaN"),
        (np.ma.masked_less(TABLE, 0), EUCLIDEAN, "masked"),
        (np.zeros((0, 2)), {}, "0 sample"),
        (sp.csr_array((0, 0)), {}, "0 sample"),
        (nx.Graph(), {}, "no nodes"),
        (corrupt("data", 0, np.nan), {}, "NaN"),
        (corrupt("indices", 0, 10**6), {}, "corrupt"),
        (corrupt("indices", 0, -1), {}, "corrupt"),
        (corrupt("indptr", 5, 10**6), {}, "corrupt"),
        (corrupt("indptr", -1, 0), {}, "corrupt"),
        (corrupt("indptr", -1, -1), {}, "corrupt"),
        (TABLE, {"affinity": "precomputed"}, "must be square"),
        (TABLE, {"metric": "precomputed"}, "must be square"),
        (-GRAPH, {"metric": "precomputed"}, "Negative"),
        (GRAPH, {"affinity": "precomputed", "metric": "precomputed"}, "only one"),
        (pairwise_distances(TABLE), {}, "metric='precomputed'.*affinity='precomputed'"),
        (pairwise_distances(TABLE[:3].repeat(9, axis=0)), {}, "metric='precomputed'.*affinity='precomputed'"),
        (KNeighborsTransformer().fit_transform(TABLE), {}, "metric='precomputed'"),
        (pd.DataFrame({"x": [1, 2], "city": ["a", "b"], "z": 1}), EUCLIDEAN, "'city'.*metric='auto'"),
        (pd.DataFrame({"x": [1, 2, 3], "day": pd.date_range("2020", periods=3)}), EUCLIDEAN, "'day'.*metric='auto'"),
        (pl.DataFrame({"x": [1, 2, 3], "city": ["a", "b", "c"]}), EUCLIDEAN, "'city'.*metric='auto'"),
        (pd.DataFrame({"x": [1, 2, 3], "age": pd.array([1, None, 3])}), EUCLIDEAN, "'age'.*metric='auto'"),
        (pl.DataFrame({"x": [1, 2, 3], "age": [1, None, 3]}), EUCLIDEAN, "'age'.*metric='auto'"),
        (pd.DataFrame(EDGES, columns=["source", "target"]), {"metric": "cosine"}, "affinity='edges'"),
        (pd.DataFrame({"who": list("abcab"), "whom": list("bcadd")}), {}, "affinity='edges'"),
        (pd.DataFrame(GRAPH).add_prefix("n").add_prefix("n", axis=0).reset_index(), {}, "index_col=0"),
        (pyarrow.table({"x": [1, 2, 3], "city": ["a", "b", "c"]}), EUCLIDEAN, "'city'.*metric='auto'"),
        (pyarrow.table({"x": [1, 2, 3], "age": [1, None, 3]}), EUCLIDEAN, "'age'.*metric='auto'"),
        (pd.DataFrame({"x": [1, 2, 3], "notes": None}), EUCLIDEAN, "'notes' are empty"),
        (pd.read_csv(io.StringIO("a;b\n1;2\n3;4")), {}, "sep=';'"),
        (pd.read_csv(io.StringIO("a\tb\nx\ty\nz\ty")), {"affinity": "edges"}, "wrong separator"),
        (edge_frame("from", "to"), {"affinity": "edges", "weight": "count"}, "not a column"),
        (radius_neighbors_graph(TABLE, 1500, mode="distance"), {}, "metric='precomputed'"),
        (radius_neighbors_graph(TABLE, 9000, mode="distance").toarray(), {}, "metric='precomputed'"),
        (NeighborhoodGraph(mode="distance").fit_transform(np.r_[TABLE, TABLE[:2]]), {}, "metric='precomputed'"),
        (TABLE, {"metric": "haversine"}, "radians"),
        (nx.path_graph(3), {"affinity": "knn"}, "X is a graph"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), {}, "must be numbers"),
        (EDGES.T, {"affinity": "edges"}, "transpose"),
        (EDGES + 0.5, {"affinity": "edges"}, "fractions"),
        (EDGES + 2.0**60, {"affinity": "edges"}, "too large"),
        ([("a", None)], {"affinity": "edges"}, "missing"),
        ([(1, "2"), (2, "1")], {"affinity": "edges"}, "both as a number and as text"),
        (pd.DataFrame({"from": ["a", None], "to": ["b", "c"]}), {"affinity": "edges"}, "'from'.*missing"),
    ],
)
def test_bad_input_is_refused_by_name(build, X, parameters, message):
    with pytest.raises(ValueError, match=message):
        build(**parameters).fit(X)


@pytest.mark.slow
def test_optional_libraries_are_not_imported():
    program = (
        "import sys, skcommunity, skcommunity.metrics, skcommunity.plot; assert 'numba' not in sys.modules;"
        "skcommunity.CDWD().fit([[0, 1], [1, 0]]);"
        "assert not {'networkx', 'igraph', 'polars', 'dask', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
