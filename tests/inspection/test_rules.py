import io
import pickle
import sqlite3

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

from skcommunity import AutoCommunities
from skcommunity.inspection import rules
from skcommunity.preprocessing import TableEncoder
from tests.helpers import blobs, planted, seeds

AWKWARD = ["O'Neil", 'say "hi"', "x'); DROP TABLE t; --", "Ærø", "100%", "back\\slash"]
KIND = np.arange(300) % 3


@pytest.fixture(scope="module")
def model():
    """Its communities are the kinds, so that any table about its rows can be explained."""
    return AutoCommunities(3).fit(pd.DataFrame({"hidden": 50.0 * KIND + np.random.default_rng(0).normal(size=300)}))


def draw_column(name, random, kind):
    blurred = kind + random.normal(0, 0.6, len(kind))
    codes = np.clip(2 * blurred, 0, 5).astype(int)
    days = pd.Timestamp("2021-03-01") + pd.to_timedelta((blurred * 90 * 24).round(), "h")
    column = {
        "float": lambda: pd.Series(blurred * 10.0 ** random.integers(-8, 12)),
        "single": lambda: pd.Series(blurred.round(1), dtype="float32"),
        "integer": lambda: pd.Series(codes * 7, dtype="Int64"),
        "flag": lambda: pd.Series(blurred > 1, dtype="boolean"),
        "date": lambda: pd.Series(days),
        "date as text": lambda: pd.Series(days.strftime("%Y-%m-%d")),
        "text": lambda: pd.Series(np.array(AWKWARD)[codes]).mask(random.random(len(kind)) < 0.05, " "),
        "category": lambda: pd.Series(np.array(AWKWARD)[codes], dtype="category"),
        "coded": lambda: pd.Series(codes, dtype="category"),
    }[name]()
    return column.mask(random.random(len(kind)) < random.choice([0, 0.3]) * (kind == 1))


def run_sql(expression, frame):
    frame = frame.assign(row=range(len(frame)))
    query = f"SELECT {expression} FROM frame ORDER BY row"
    connection = sqlite3.connect(":memory:")
    frame.to_sql("frame", connection, index=False)
    yield np.ravel(connection.execute(query).fetchall())
    connection.close()
    yield np.ravel(duckdb.sql(query).fetchall())


COLUMNS = ["float", "single", "integer", "flag", "date", "date as text", "text", "category", "coded"]


def assert_sql_agrees(model, names, seed):
    random = np.random.default_rng(seed)
    frame, new = (pd.DataFrame({f"{name} \"x'": draw_column(name, random, KIND) for name in names}) for _ in range(2))
    found = rules(model, frame)
    assert found.fidelity > 0.45
    for table in (frame, new, new.mask(random.random(new.shape) < 0.3)):
        for labels in run_sql(found.to_sql(), table):
            assert_array_equal(labels, found.predict(table))


@pytest.mark.parametrize("name", COLUMNS)
def test_sql_gives_what_predict_gives(model, name):
    assert_sql_agrees(model, [name], seed=1)


@given(names=st.sets(st.sampled_from(COLUMNS), min_size=2, max_size=3), seed=seeds)
def test_sql_gives_what_predict_gives_for_any_mix(model, names, seed):
    assert_sql_agrees(model, sorted(names), seed)


def test_rules_are_short_and_round(model):
    spend = np.array([20, 300, 4000])[model.labels_] * np.random.default_rng(0).uniform(0.8, 1.2, 300)
    found = rules(model, pd.DataFrame({"spend": spend}))
    assert found.table["rule"] == ["spend < 100", "100 <= spend < 2000", "spend >= 2000"]
    assert found.fidelity == 1 and found.table["coverage"].sum() == pytest.approx(1)
    assert "33.3%     100.0%  spend < 100" in repr(found)
    assert len(rules(model, pd.DataFrame({"spend": spend}), max_leaves=2).table["rule"]) == 2


def test_a_gap_can_be_the_rule(model):
    frame = pd.DataFrame({"score": np.array([np.nan, 1, 9])[model.labels_]})
    assert rules(model, frame).table["rule"] == ["score is missing", "score < 5", "score >= 5"]


def test_other_letter_case_and_unseen_categories(model):
    frame = pd.DataFrame({"plan": np.array(["Gold", "Basic", "Trial"])[model.labels_]})
    found = rules(model, frame)
    new = pd.DataFrame({"plan": ["GOLD ", "basic", "trial", "new", None, ""]})
    assert found.predict(new)[:3].tolist() == [0, 1, 2]
    for labels in run_sql(found.to_sql(), new):
        assert_array_equal(labels, found.predict(new))


def test_fidelity_is_measured_on_other_rows(model):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 8)), columns=list("abcdefgh"))
    found = rules(model, noise, max_leaves=60)
    assert found.fidelity < 0.5 < np.mean(found.predict(noise) == model.labels_)


def test_rules_hold_no_row(model):
    frame = pd.DataFrame({"mail": [f"person{row}@shop" for row in range(300)], "spend": KIND + np.arange(300) / 997})
    stored = pickle.dumps(rules(model, frame))
    assert b"person" not in stored and len(stored) < 2000


def test_a_pipeline_is_explained_in_the_raw_columns_without_the_outcome():
    X, y = blobs(300)
    frame = pd.DataFrame(X, columns=["a", "b"])
    pipeline = make_pipeline(TableEncoder(), AutoCommunities()).fit(frame[:200])
    found = rules(pipeline, frame.assign(outcome=y))
    assert "outcome" not in found.to_sql() and found.fidelity > 0.95
    assert_array_equal(found.predict(pl.from_pandas(frame[["b", "a"]])), found.predict(frame))


def test_the_sql_gives_ids(model):
    frame = pd.DataFrame({"kind": model.labels_})
    joined = model.join([0, 1])
    assert_array_equal(next(run_sql(rules(joined, frame).to_sql(), frame)), joined.labels_)
    whole = rules(joined.join([0, 2]), frame)
    assert whole.table["rule"] == ["all rows"] and not next(run_sql(whole.to_sql(), frame)).any()


def test_a_graphs_communities_are_explained_by_its_nodes_attributes():
    adjacency, groups = planted()
    assert rules(AutoCommunities().fit(adjacency), pd.DataFrame({"team": groups.astype(str)})).fidelity == 1


def test_what_cannot_be_done_is_named(model):
    with pytest.warns(UserWarning, match="leave out 'wait'"):
        found = rules(model, pd.DataFrame({"wait": pd.to_timedelta(KIND, "D"), "size": KIND}))
    with pytest.raises(ValueError, match="need the columns 'size'"):
        found.predict(pd.DataFrame({"other": [1]}))
    with pytest.raises(ValueError, match="held numbers"):
        found.predict(pd.DataFrame({"size": ["large"]}))
    with pytest.raises(TypeError, match="For words, use describe"):
        rules(model, ["some text"] * 300)
    with pytest.raises(ValueError, match="max_leaves"):
        rules(model, pd.DataFrame({"size": KIND}), max_leaves=0)


@pytest.mark.slow
def test_rules_are_faithful_on_real_frames(data):
    frames = [pd.read_csv(io.StringIO(str(np.load(path)["csv"]))) for path in sorted(data.glob("real/frames/*.npz"))]
    assert np.mean([rules(AutoCommunities().fit(frame), frame).fidelity for frame in frames]) >= 0.9
