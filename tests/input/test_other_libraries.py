"""Columns, indexes and files as other libraries really make them."""

import datetime as dt
import io
import pickle
import uuid
import warnings
import zoneinfo
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity.inspection import describe, stability
from skcommunity.metrics import ari_scorer
from skcommunity.preprocessing import TableEncoder
from tests.helpers import ROOT

KIND = np.arange(240) % 3
FRAME = pd.DataFrame(8 * KIND[:, None] + np.random.default_rng(0).normal(size=(240, 2)), columns=["a", "b"])


def by_kind(*values):
    return [None if row == 5 else values[kind] for row, kind in enumerate(KIND)]


def in_arrow(values, kind):
    return pa.table(FRAME).append_column("c", pa.array(values, kind))


UUIDS = [uuid.UUID(int=number) for number in range(3)]
ORDINARY = {
    "string view": lambda: in_arrow(by_kind(*"xyz"), pa.string_view()),
    "string view in pandas": lambda: in_arrow(by_kind(*"xyz"), pa.string_view()).to_pandas(types_mapper=pd.ArrowDtype),
    "binary view": lambda: in_arrow(by_kind(b"x", b"\xff", b"z"), pa.binary_view()),
    "uuid": lambda: FRAME.assign(c=by_kind(*UUIDS)),
    "uuid in arrow": lambda: in_arrow(by_kind(*(each.bytes for each in UUIDS)), pa.uuid()),
    "128 bits": lambda: pl.from_pandas(FRAME).with_columns(c=pl.Series(by_kind(1, 2**100, 2**101), dtype=pl.Int128)),
    "bytes": lambda: FRAME.assign(c=by_kind(b"x", b"\xff", b"z")),
    "undecodable": lambda: FRAME.assign(c=pd.Series(by_kind("Orl\udce9ans", "Paris", "Lyon"), dtype=object)),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_column_counts(kind):
    X = ORDINARY[kind]()
    encoder = TableEncoder().set_output(transform="polars").fit(X)
    assert encoder.column_weights_["c"] > 0
    assert not any("b'" in name for name in encoder.transform(X).columns)
    model = AutoCommunities(max_samples=120).fit(X)
    assert ari(KIND, model.labels_) > 0.95
    assert "".join([*describe(model, X)["feature"], model._repr_html_()]).encode()


def test_the_encoders_names_are_distinct():
    frame = FRAME.assign(c=np.array(["lo", "mid", "hi"])[KIND], c_hi=FRAME.a + FRAME.b)
    assert TableEncoder().fit(frame).get_feature_names_out().tolist() == ["a", "b", "c_hi_2", "c_lo", "c_mid", "c_hi"]


def test_dates_that_pandas_cannot_hold_count():
    years = 1200 + 100 * KIND + np.random.default_rng(0).integers(60, size=240)
    assert TableEncoder().fit(FRAME.assign(day=[f"{year}-03-04" for year in years])).column_weights_["day"] > 0.5


INDEXES = {
    "zoned": pd.date_range("2020", periods=240, tz="Asia/Tokyo"),
    "periods": pd.period_range("2000", periods=240, freq="M"),
    "intervals": pd.interval_range(0, 240),
    "with NA": pd.Index(pd.array([None, *(f"r{row}" for row in range(1, 240))], "string")),
    "several levels": pd.MultiIndex.from_product([pd.date_range("2020", periods=120), ["x", "y"]]),
    "zoneinfo": pd.Index(
        [dt.datetime(2020, 1, 1, tzinfo=zoneinfo.ZoneInfo("Europe/Oslo")) + dt.timedelta(day) for day in range(240)],
        object,
    ),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_a_pickle_holds_no_other_librarys_object(kind):
    frame = FRAME.assign(band=pd.cut(FRAME.a, 3), day=INDEXES["zoned"][KIND]).set_axis(INDEXES[kind])
    model = AutoCommunities().fit(frame, sample_weight=pd.Series(1.0 + KIND, frame.index))
    for fitted in (model, TableEncoder().fit(frame)):
        stored = pickle.dumps(fitted)
        assert not any(name in stored for name in (b"pandas", b"pytz", b"dateutil", b"scipy", b"sklearn."))
        assert_array_equal(pickle.loads(stored).transform(frame), fitted.transform(frame))
    loaded = pickle.loads(pickle.dumps(model))
    assert list(map(str, loaded.node_names_)) == list(map(str, model.node_names_))
    assert loaded.levels_[0].n_communities == model.levels_[0].n_communities


def test_no_fit_touches_the_filters_of_warnings():
    assert not [path for path in ROOT.glob("skcommunity/**/*.py") if "catch_warnings" in path.read_text()]
    frame = FRAME.assign(day=pd.Series(INDEXES["zoneinfo"][KIND], dtype=object))
    encoder = TableEncoder().fit(frame)
    with warnings.catch_warnings(), ThreadPoolExecutor(2) as pool:
        warnings.simplefilter("error")
        list(pool.map(encoder.transform, [frame] * 20))
        stability(AutoCommunities().fit(frame), frame, n_refits=1)
        assert ("ignore", None, Warning, None, 0) not in warnings.filters


@pytest.mark.parametrize("metric", ["adaptive", "gower"])
@pytest.mark.parametrize(
    "codes", [["10", "20", "30"], ["007", "010", "100"], ["True", "False", ""], ["1.5", "2", ""]], ids=str
)
def test_a_trip_through_a_file_changes_no_answer(metric, codes):
    frame = FRAME.round(3).assign(code=np.array(codes)[KIND], day=pd.Timestamp("2020") + pd.to_timedelta(KIND, "D"))
    model = AutoCommunities(metric=metric, metric_params={"weights": {"code": 3}}).fit(frame)
    new = frame.assign(a=(frame.a + 0.5).round(3))
    saved = pd.read_csv(io.StringIO(new.to_csv(index=False)))
    assert_array_equal(model.score_samples(saved), model.score_samples(new))


def test_blank_known_labels_are_no_class():
    known = np.where(np.arange(240) % 10, " ", np.array(list("xyz"))[KIND])
    assert ari(KIND, AutoCommunities().fit_predict(FRAME, known_labels=known)) == 1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"source": list("abcabc"), "target": np.nan, "weight": 2}, "'target'"),
        ({"a": list("abcabc"), "b": np.nan, "count": range(6)}, "'b'"),
        ({"source": list("abcabc"), "weight": range(1, 7)}, "only one column of ends"),
    ],
)
def test_one_column_of_ends_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        AutoCommunities(affinity="edges").fit(pd.DataFrame(columns))


@pytest.fixture
def lazy():
    with dask.config.set(scheduler="synchronous"):
        yield dd.from_pandas(FRAME.set_axis(1000 + FRAME.index), npartitions=3)


CHANGES = {
    "filter": lambda frame: frame.map_partitions(lambda part: part.drop(range(1080, 1160), errors="ignore")),
    "sort": lambda frame: frame.sort_values("a"),
    "repartition": lambda frame: frame.repartition(npartitions=5),
    "merge": lambda frame: frame.merge(frame[["a"]], on="a"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_predictions_can_be_assigned_to_a_dask_frame(lazy, change):
    frame = CHANGES[change](lazy)
    model = AutoCommunities(max_samples=100).fit(frame)
    result = frame.assign(segment=model.predict(frame)).compute()
    assert_array_equal(result.segment, model.predict(result[["a", "b"]]))
    assert (
        model.labels_.numblocks[0] == model.transform(frame).numblocks[0] == len(frame.to_delayed(optimize_graph=False))
    )


@pytest.mark.parametrize("step", [TableEncoder(), AutoCommunities(), AutoCommunities(max_samples=100)], ids=repr)
@pytest.mark.parametrize("change", ["filter", "sort"])
def test_a_dask_frame_keeps_its_index(lazy, step, change):
    frame = CHANGES[change](lazy)
    assert step.set_output(transform="pandas").fit_transform(frame).index.tolist() == frame.compute().index.tolist()


@pytest.mark.parametrize("max_samples", [None, 100])
def test_a_scorer_takes_a_dask_series(lazy, max_samples):
    labels = dd.from_pandas(pd.Series(KIND, 1000 + FRAME.index), npartitions=3)
    assert ari_scorer(AutoCommunities(max_samples=max_samples).fit(lazy), lazy, labels) == 1
