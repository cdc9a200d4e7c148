"""Columns that could fool the encoder into making or hiding groups."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity.preprocessing import TableEncoder
from tests.helpers import may_find_no_structure, run
from tests.preprocessing.frames import customers, with_gaps


@pytest.mark.parametrize("convert", [lambda x: 0.9 * x, lambda x: (1.8 * x + 32).round(1), np.log, np.negative])
def test_a_column_that_repeats_another_counts_once(convert):
    frame = customers()[0]
    repeated = frame.assign(again=convert(frame.spend))
    assert_allclose(TableEncoder().fit_transform(repeated), TableEncoder().fit_transform(frame))


@may_find_no_structure
@pytest.mark.parametrize("seed", range(3))
def test_a_small_count_is_not_one_segment_for_each_value(seed):
    random = np.random.default_rng(seed)
    visits = random.negative_binomial(1, 0.2, 1500)
    frame = pd.DataFrame({"visits": visits, "time": random.gamma(1 + visits, 300), "spend": random.gamma(1 + visits)})
    assert ari(np.minimum(visits, 3), AutoCommunities().fit_predict(frame)) < 0.5


@may_find_no_structure
@pytest.mark.parametrize("metric", ["auto", "adaptive"])
def test_filled_gaps_make_no_clusters(metric):
    counts = []
    for seed in range(5):
        random = np.random.default_rng([1, seed])
        frame = pd.DataFrame(random.normal(size=(700, 1)) + 0.6 * random.normal(size=(700, 5)))
        counts.append(AutoCommunities(metric=metric).fit(with_gaps(frame, 0.1, seed)).n_communities_)
    assert counts.count(1) >= 4


def test_a_row_is_filled_alike_alone_and_in_any_batch():
    frame = with_gaps(customers()[0], 0.2)
    encoder = TableEncoder().fit(frame)
    assert_array_equal(encoder.transform(frame[::-7]), encoder.transform(frame)[::-7])
    assert_array_equal(encoder.transform(frame[5:6]), encoder.transform(frame)[5:6])


def test_independent_columns_count_if_segments_are_asked_for():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(600, 4)) * [1, 10, 100, 1000], columns=list("abcd"))
    frame["e"] = frame.a + random.normal(size=600)
    assert AutoCommunities(4).fit(frame).column_weights_["c"] > 0
    assert TableEncoder().fit(frame).column_weights_["c"] == 0


@pytest.mark.parametrize("spell", [lambda time: time, str], ids=["time", "text"])
@pytest.mark.parametrize("first_hour", [0, 3, 23.5])
def test_times_of_day_wrap_at_midnight(spell, first_hour):
    shifts = np.arange(300) % 3
    minutes = (60 * np.random.default_rng(0).normal(first_hour + 8 * shifts, 0.7)).astype(int) % 1440
    frame = pd.DataFrame({"at": [spell(dt.time(*divmod(minute, 60))) for minute in minutes]})
    assert ari(shifts, AutoCommunities().fit_predict(frame)) == 1


@pytest.mark.slow
def test_dates_as_text_are_read_alike_without_pandas():
    program = """
import datetime as dt, polars as pl
from skcommunity.preprocessing import TableEncoder
days = [dt.datetime(2024, 1, 13, 9) + dt.timedelta(hours=7 * step**2) for step in range(40)]
for spelling in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y %H:%M", "%d %b %Y"):
    print(TableEncoder().fit_transform(pl.DataFrame({"day": [day.strftime(spelling) for day in days]})).ravel())
"""
    assert run("import sys; sys.modules['pandas'] = None" + program) == run("import pandas" + program)
