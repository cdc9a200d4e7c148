"""The same data gives the same result in any container and type."""

import datetime as dt
import types
from decimal import Decimal

import dask
import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import check_sample_weight_equivalence_on_dense_data

from skcommunity import CDATP, CDWD, AutoCommunities, NeighborhoodGraph
from skcommunity._input.columns import read_columns
from skcommunity.inspection import describe
from skcommunity.metrics import modularity, omega_index
from skcommunity.model_selection import FullData
from tests.helpers import blobs, groups_of, planted, seeds


def objects(frame):
    return frame.astype(object).where(frame.notna(), None)


CONTAINERS = {
    "pandas": pd.DataFrame,
    "nullable": pd.DataFrame.convert_dtypes,
    "arrow types": lambda frame: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "objects": objects,
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "pyarrow": pa.table,
    "record batch": pa.RecordBatch.from_pandas,
    "dask": lambda frame: dd.from_pandas(frame, 2),
    "records": lambda frame: objects(frame).to_dict("records"),
    "structured array": lambda frame: frame.to_records(index=False),
    "array": lambda frame: frame.to_numpy(object),
    "tuples": lambda frame: list(objects(frame).itertuples(index=False, name=None)),
}
containers = st.sampled_from(list(CONTAINERS.values()))
units = st.sampled_from(["s", "ms", "us", "ns"])


def shoppers(seed, unit="us", text=object):
    random = np.random.default_rng(seed)
    segment = random.integers(3, size=60)
    frame = pd.DataFrame(
        {
            "spend": random.normal(50 * segment, 15).round(2),
            "visits": random.poisson(2 + 9 * segment),
            "town": pd.Series(
                np.array(["Oslo", "Lima", "Pune"])[(segment + (random.random(60) < 0.2)) % 3], dtype=text
            ),
            "is_member": random.random(60) < 0.1 + 0.4 * segment,
            "joined": pd.to_datetime(random.normal(18000 + 300 * segment, 90).round(), unit="D").as_unit(unit),
            "wait": pd.to_timedelta(random.poisson(100 + 50 * segment), unit="s").as_unit(unit),
        }
    )
    for name in ("spend", "town", "joined"):
        frame[name] = frame[name].mask(random.random(60) < 0.05)
    return frame


@pytest.mark.slow
@given(
    seeds, containers, units, st.sampled_from([object, "string", "category"]), st.sampled_from(["gower", "adaptive"])
)
def test_a_mixed_table_gives_the_same_labels(seed, container, unit, text, metric):
    model = CDWD(metric=metric).fit(shoppers(seed))
    other = CDWD(metric=metric).fit(container(shoppers(seed, unit, text)))
    assert_array_equal(other.labels_, model.labels_)
    assert (other.affinity_matrix_ != model.affinity_matrix_).nnz == 0


@pytest.mark.slow
@given(seeds, containers, st.sampled_from(["int16", "uint64", "Int32", "float64", "Float64", "int8[pyarrow]"]))
@settings(max_examples=8)
def test_a_table_of_numbers_gives_the_same_labels_in_any_container(seed, container, dtype):
    frame = pd.DataFrame(np.random.default_rng(seed).poisson([20, 60], (50, 2)), columns=["a", "b"])
    with dask.config.set(scheduler="synchronous"):
        found = CDWD(affinity="knn").fit_predict(container(frame.astype(dtype)))
    assert_array_equal(found, CDWD(affinity="knn").fit_predict(frame))


@given(seeds, containers, st.sampled_from([int, "Int64", "string", "category"]))
def test_an_edge_list_gives_the_same_labels_in_any_container(seed, container, dtype):
    random = np.random.default_rng(seed)
    edges = pd.DataFrame(random.integers(10, 40, (80, 2)), columns=["source", "target"])
    edges["weight"] = random.uniform(1, 2, 80)
    other = CDWD(affinity="edges").fit(container(edges.astype({"source": dtype, "target": dtype})))
    model = CDWD(affinity="edges").fit(edges)
    assert_array_equal(other.labels_, model.labels_)
    assert (other.affinity_matrix_ != model.affinity_matrix_).nnz == 0


GRADES = ["low", "mid", "high"]
DAYS = pd.date_range("2020", periods=3)
EVEN_STEPS = [
    ("number", pd.Series([Decimal("0.5"), Decimal(1), Decimal("1.5")])),
    ("number", pl.Series([Decimal("0.5"), Decimal(1), Decimal("1.5")])),
    ("number", pd.Series(pd.arrays.SparseArray([0.0, 1, 2]))),
    ("ordered", pd.Series(pd.Categorical(GRADES, GRADES, ordered=True))),
    ("ordered", pl.Series(GRADES, dtype=pl.Enum(GRADES))),
    ("ordered", pa.DictionaryArray.from_arrays([0, 1, 2], GRADES, ordered=True)),
    (
        "ordered",
        pd.Series(pd.arrays.ArrowExtensionArray(pa.DictionaryArray.from_arrays([0, 1, 2], GRADES, ordered=True))),
    ),
    ("date", pd.Series(DAYS.tz_localize("Asia/Tokyo"))),
    ("date", pl.Series(DAYS).dt.replace_time_zone("Asia/Tokyo")),
    ("date", pd.Series(DAYS.to_period("D"))),
    ("date", pa.array(DAYS.date)),
    ("date", pd.Series([dt.date(9999, 12, day) for day in (29, 30, 31)])),
    ("duration", pd.Series(pd.to_timedelta([1, 2, 3], "ns"))),
    ("time", pl.Series([dt.time(hour) for hour in (8, 9, 10)])),
]


@pytest.mark.parametrize(("kind", "values"), EVEN_STEPS)
def test_ordered_kinds_count_by_their_range(kind, values):
    frame = values.to_frame() if hasattr(values, "to_frame") else pa.table({"x": values})
    assert read_columns(frame)[0].kind == kind
    assert_allclose(NeighborhoodGraph(metric="gower", mode="distance").fit_transform(frame).toarray()[0], [0, 0.5, 1])


def test_nan_in_a_nullable_column_is_one_missing_value():
    ratio = pd.Series([0, 1, 2], dtype="Float64") / pd.Series([0, 1, 1], dtype="Float64")
    for frame in (ratio.to_frame(), pl.DataFrame({"x": [np.nan, 1, 2]}), pa.table({"x": [np.nan, 1, 2]})):
        assert read_columns(frame)[0].is_missing.tolist() == [True, False, False]


def test_large_ids_stay_exact_beside_an_empty_row():
    edges = pl.DataFrame({"source": [2**62, None], "target": [2**62 + 1, None]})
    assert CDWD(affinity="edges").fit(edges).node_names_.tolist() == [2**62, 2**62 + 1]


def test_an_ordered_category_is_predicted_by_its_value():
    grades = pd.Categorical(["low", "high"] * 20, ["low", "mid", "good", "high"], ordered=True)
    model = CDWD(metric="gower").fit(pd.DataFrame({"grade": grades}))
    new = pd.DataFrame({"grade": pd.Categorical(["good", "high"], ["good", "high"], ordered=True)})
    assert model.predict(new).tolist() == [model.labels_[1]] * 2 != [model.labels_[0]] * 2


def test_gower_learns_no_range_from_rows_of_weight_zero():
    check_sample_weight_equivalence_on_dense_data("AutoCommunities", AutoCommunities(metric="gower"))


def test_a_column_of_lists_is_named():
    for container in (pd.DataFrame, pl.DataFrame, pa.table):
        with pytest.raises(ValueError, match="'tags' holds lists"):
            CDWD(metric="gower").fit(container({"x": [1, 2, 3], "tags": [["a", "b"]] * 3}))


class Annotated:
    """Like AnnData, it has a length and gives a part of itself for any row."""

    shape = (700, 50)

    def __len__(self):
        return 700

    def __getitem__(self, row):
        raise AssertionError("It must not be taken apart.")


@pytest.mark.parametrize("parameters", [{}, {"metric": "gower"}, {"affinity": "edges"}, {"affinity": "bipartite"}])
@pytest.mark.parametrize(
    ("X", "message"),
    [(Annotated(), "Annotated"), ([nx.path_graph(3)] * 2, "graph"), ("edges.csv", "str"), ({"a": [1, 2]}, "dict")],
)
def test_other_objects_are_refused(X, message, parameters):
    with pytest.raises(TypeError, match=message):
        CDWD(**parameters).fit(X)


X, Y = blobs(90)
SOME = [f"class {label}" if row < 9 else None for row, label in enumerate(Y)]


@pytest.mark.parametrize(
    "known",
    [
        pd.Series(SOME).fillna("-1"),
        pd.Series(SOME, dtype="category"),
        pl.Series(SOME, dtype=pl.Categorical),
        pa.chunked_array([SOME]).dictionary_encode(),
        dd.from_pandas(pd.Series(SOME).iloc[::-1], 2, sort=False),
        types.MappingProxyType(dict(enumerate(SOME[:9]))),
    ],
)
def test_known_labels_in_any_container(known):
    assert groups_of(AutoCommunities().fit_predict(pd.DataFrame(X), known_labels=known)) == groups_of(Y)


def test_weights_and_attributes_in_any_container():
    graph, truth = planted()
    weights = 1 + np.arange(100) % 3
    expected = CDATP().fit(graph, attributes=truth, sample_weight=weights)
    for container in (pl.Series, pa.array, lambda values: dd.from_pandas(pd.Series(values), 2)):
        model = CDATP().fit(graph, attributes=container(truth), sample_weight=container(weights))
        assert_array_equal(model.labels_, expected.labels_)
        assert len(model.selected_attributes_) == 1


def test_dates_name_rows_in_any_unit():
    index = pd.date_range("2020", periods=90).as_unit("ns")
    frame = pd.DataFrame(X, index)
    model = AutoCommunities().fit(frame, known_labels=pd.Series(Y, index.as_unit("s")).sample(frac=1, random_state=0))
    assert groups_of(model.labels_) == groups_of(Y)
    assert model.summary()["central_members"][0][0] in index and describe(model, frame)["typical_rows"][0][0] in index


def test_describe_matches_rows_by_index_only_if_the_fit_saw_one():
    frame = pd.DataFrame(X)
    model = CDWD().fit(frame)
    expected = describe(model, frame)["effect_size"]
    assert_allclose(describe(model, frame.sort_values(1))["effect_size"], expected)
    assert_allclose(describe(CDWD().fit(X), frame.set_axis(frame.index[::-1]))["effect_size"], expected)


def test_the_measures_take_networkx_generators_and_views():
    graph = nx.karate_club_graph()
    view = nx.community.label_propagation_communities(graph)
    assert (
        modularity(graph, view) == modularity(graph, iter(view)) == pytest.approx(nx.community.modularity(graph, view))
    )
    assert omega_index(view, iter(view)) == 1


def test_a_dask_partition_that_changes_its_order_is_refused():
    frame = pd.DataFrame(X, columns=["a", "b"])
    random = np.random.RandomState(0)
    part = dask.delayed(lambda: frame.sample(frac=1, random_state=random), name="shuffled")()
    with dask.config.set(scheduler="synchronous"), pytest.raises(ValueError, match="persist"):
        CDWD().fit(dd.from_delayed([part], meta=frame[:0]))


def test_a_dask_array_of_unknown_length_cannot_be_split():
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        next(FullData().split(dd.from_pandas(pd.DataFrame(X), 3).to_dask_array()))


def test_a_lazy_frames_columns_are_checked():
    frame = pl.LazyFrame(X, schema=["a", "b"])
    with pytest.raises(ValueError, match="feature names"):
        CDWD().fit(frame).predict(frame.select("b", "a"))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_distances_a_rounding_error_under_zero_are_zero(form):
    units = (X / np.linalg.norm(X, axis=1, keepdims=True)).astype(np.float32)
    distances = form(1 - units @ units.T - np.float32(2e-7))
    labels = CDWD(metric="precomputed").fit_predict(distances)
    assert distances.min() < 0 and labels.max() > 0
