"""A file as people and spreadsheets save it gives the clean result, or a message that names the cause."""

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


def habits(frame):
    """Each is a file, the separator with which it is read, and what a message must say."""
    width = frame.shape[1]
    totals = frame.sum().round(1) if frame is TABLE else ["Total", "", frame.iloc[:, -1].sum()][:width]
    return {
        "tabs": (frame.to_csv(index=False, sep="\t"), "\t", None),
        "wrong separator": (frame.to_csv(index=False, sep=";"), ",", "sep=';'"),
        "decimal commas": (frame.to_csv(index=False, sep=";", decimal=","), ";", "decimal"),
        "saved index": (frame.to_csv(), ",", "saved index"),
        "title": (with_line(frame, 0, ["Survey 2024", *[""] * (width - 1)]), ",", "title above"),
        "units": (with_line(frame, 1, ["cm"] * width), ",", "'cm'"),
        "dashes": (with_line(frame, 1, ["---"] * width), ",", "'---'"),
        "header again": (with_line(frame, 40, frame.columns), ",", "'length'|'source'|'weight'"),
        "total": (with_line(frame, 999, totals), ",", "total"),
        "empty row": (with_line(frame, 999, [""] * width), ",", "empty cells or rows"),
        "question mark": (with_cell(frame, "?"), ",", r"'\?'"),
    }


def assert_clean_or_told(X, clean, cause, **parameters):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            labels = CDWD(**parameters).fit_predict(X)
        except ValueError as error:
            assert cause and re.search(cause, str(error))
            return
    is_told = cause and any(re.search(cause, str(warning.message)) for warning in caught)
    assert is_told or np.array_equal(labels[labels >= 0], CDWD(**parameters).fit_predict(clean))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("metric", ["euclidean", "gower", "adaptive"])
@pytest.mark.parametrize("habit", habits(TABLE))
def test_a_saved_table(habit, metric, reader):
    text, separator, cause = habits(TABLE)[habit]
    assert_clean_or_told(READERS[reader](text, separator), TABLE, cause, metric=metric)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("edges", [EDGES, EDGES[["source", "target"]]], ids=["weighted", "pairs"])
@pytest.mark.parametrize("habit", habits(EDGES))
def test_a_saved_edge_list(habit, edges, reader):
    text, separator, cause = habits(edges)[habit]
    assert_clean_or_told(READERS[reader](text, separator), edges, cause, affinity="edges")


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%d/%m/%y"])
def test_dates_as_text(spelling):
    text = DATED.to_csv(index=False, date_format=spelling)
    for read in READERS.values():
        cause = "'day'" if "%y" in spelling else None  # two digits do not say which part is the year
        assert_clean_or_told(read(text, ","), DATED, cause, metric="adaptive")
        assert_clean_or_told(read(text, ","), DATED, "'day' is text that looks like", metric="gower")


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
