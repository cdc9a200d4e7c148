"""A file as people and spreadsheets save it has one outcome: the clean result, a warning or an error."""

import io
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest

from skcommunity import CDWD
from tests.helpers import blobs

POINTS, SEGMENTS = blobs(90)
TABLE = pd.DataFrame({"length": POINTS[:, 0] + 20, "mass": POINTS[:, 1] + 20, "stars": 1 + 2 * SEGMENTS}).round(2)
DATED = TABLE.assign(day=pd.to_datetime(18000 + 200 * SEGMENTS + np.arange(90), unit="D"))
EDGES = nx.to_pandas_edgelist(nx.ring_of_cliques(6, 8)).assign(weight=lambda edges: 1.5 + edges.index % 3)
READERS = {
    "pandas": lambda text, sep: pd.read_csv(io.StringIO(text), sep=sep),
    "polars": lambda text, sep: pl.read_csv(text.encode(), separator=sep, infer_schema_length=None),
}


def with_line(frame, position, cells):
    lines = frame.to_csv(index=False).splitlines()
    lines.insert(position, ",".join(map(str, cells)))
    return "\n".join(lines)


def with_cell(frame, value):
    frame = frame.astype(object)
    frame.iloc[5, 1] = value
    return frame.to_csv(index=False)


def save(frame, habit):
    """The file, and the separator with which it is read."""
    width = frame.shape[1]
    totals = frame.sum().round(1) if frame is TABLE else ["Total", "", frame.iloc[:, -1].sum()][:width]
    return {
        "tabs": (frame.to_csv(index=False, sep="\t"), "\t"),
        "wrong separator": (frame.to_csv(index=False, sep=";"), ","),
        "decimal commas": (frame.to_csv(index=False, sep=";", decimal=","), ";"),
        "saved index": (frame.to_csv(), ","),
        "title": (with_line(frame, 0, ["Survey 2024", *[""] * (width - 1)]), ","),
        "units": (with_line(frame, 1, ["cm"] * width), ","),
        "dashes": (with_line(frame, 1, ["---"] * width), ","),
        "header again": (with_line(frame, 40, frame.columns), ","),
        "total": (with_line(frame, 999, totals), ","),
        "empty row": (with_line(frame, 999, [""] * width), ","),
        "question mark": (with_cell(frame, "?"), ","),
    }[habit]


# For each habit: what a message must say, and the outcome under each metric.
METRICS = ["euclidean", "gower", "adaptive"]
TABLE_OUTCOMES = {
    "tabs": (None, "clean", "clean", "clean"),
    "wrong separator": ("sep=';'", "error", "error", "error"),
    "decimal commas": ("'length'.*(decimal|If they are numbers)", "error", "warning", "warning"),
    "saved index": ("saved index", "warning", "warning", "clean"),
    "title": ("title above", "error", "warning", "warning"),
    "units": ("'cm'", "error", "warning", "warning"),
    "dashes": ("'---'", "error", "warning", "warning"),
    "header again": ("'length'", "error", "warning", "warning"),
    "total": ("total", "warning", "warning", "warning"),
    "empty row": ("empty cells or rows", "error", "clean", "clean"),
    "question mark": (r"'\?'", "error", "warning", "warning"),
}
# The same for a weighted edge list, and for bare pairs.
EDGE_LISTS = {"weighted": EDGES, "pairs": EDGES[["source", "target"]]}
EDGE_OUTCOMES = {
    "tabs": (None, "clean", "clean"),
    "wrong separator": ("sep=';'", "error", "error"),
    "decimal commas": ("decimal", "error", "clean"),
    "saved index": (None, "clean", "clean"),
    "title": ("title above", "warning", "warning"),
    "units": ("'cm'", "error", "warning"),
    "dashes": ("'---'", "error", "warning"),
    "header again": ("'source'|'weight'", "error", "warning"),
    "total": ("total", "error", "error"),
    "empty row": (None, "clean", "clean"),
    "question mark": (r"'\?'", "error", "error"),
}


def cases(outcomes, variants):
    for habit, (cause, *by_variant) in outcomes.items():
        for variant, outcome in zip(variants, by_variant, strict=True):
            yield pytest.param(habit, variant, outcome, cause, id=f"{habit}-{variant}-{outcome}")


def assert_outcome(outcome, cause, X, clean, **parameters):
    model = CDWD(**parameters)
    if outcome == "error":
        with pytest.raises(ValueError, match=cause):
            model.fit(X)
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        labels = model.fit_predict(X)
    messages = [str(warning.message) for warning in caught]
    if outcome == "warning":
        assert any(re.search(cause, message) for message in messages), messages
    else:
        assert not messages
        np.testing.assert_array_equal(labels[labels >= 0], model.fit_predict(clean))


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("habit", "metric", "outcome", "cause"), list(cases(TABLE_OUTCOMES, METRICS)))
def test_a_saved_table_has_its_stated_outcome(habit, metric, outcome, cause, reader):
    assert_outcome(outcome, cause, READERS[reader](*save(TABLE, habit)), TABLE, metric=metric)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("habit", "form", "outcome", "cause"), list(cases(EDGE_OUTCOMES, EDGE_LISTS)))
def test_a_saved_edge_list_has_its_stated_outcome(habit, form, outcome, cause, reader):
    edges = EDGE_LISTS[form]
    assert_outcome(outcome, cause, READERS[reader](*save(edges, habit)), edges, affinity="edges")


@pytest.mark.slow
@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"])
def test_dates_as_text_are_parsed_by_adaptive_and_named_by_gower(spelling, reader):
    X = READERS[reader](DATED.to_csv(index=False, date_format=spelling), ",")
    assert_outcome("clean", None, X, DATED, metric="adaptive")
    assert_outcome("warning", "'day' is text that looks like", X, DATED, metric="gower")


@pytest.mark.parametrize("reader", READERS)
def test_dates_with_a_year_of_two_digits_are_left_out_with_a_warning(reader):
    X = READERS[reader](DATED.to_csv(index=False, date_format="%d/%m/%y"), ",")
    assert_outcome("warning", "'day'", X, DATED, metric="adaptive")


@pytest.mark.parametrize("metric", ["gower", "adaptive"])
@pytest.mark.parametrize("column", ["mass", "stars", "day"])
def test_the_values_that_are_no_numbers_or_dates_are_named(column, metric):
    frame = DATED.assign(**{column: DATED[column].astype(str)})
    frame.loc[[3, 8], column] = ["tbd", "?"]
    with pytest.warns(UserWarning, match=f"'{column}'.*'tbd', '\\?'"):
        CDWD(metric=metric).fit(frame)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("metric", ["gower", "adaptive"])
def test_codes_and_bands_are_categories_without_a_word(metric):
    frame = TABLE.assign(stars=TABLE.stars.astype(str), age=np.array(["18-25", "26-64", "65+"])[SEGMENTS])
    assert CDWD(metric=metric).fit(frame).n_communities_ == 3


@pytest.mark.parametrize("other", ["zoë", "Zoe\u0308", "Zoë.", '"Zoë"'])
def test_names_that_look_alike_stay_distinct_with_a_warning(other):
    with pytest.warns(UserWarning, match="'Zoë'.* differ only in"):
        assert len(CDWD(affinity="edges").fit([("Zoë", "Ali"), (other, "Ali")]).node_names_) == 3
    with pytest.warns(UserWarning, match="'name'.*'Zoë'.* differ only in"):
        CDWD(metric="gower").fit(pd.DataFrame({"name": ["Zoë", other, "Ali"]}))
