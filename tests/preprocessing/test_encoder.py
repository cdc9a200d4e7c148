"""TableEncoder's decisions, and what must not change them."""

import contextlib
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import skew
from sklearn.utils import estimator_checks

from skcommunity.preprocessing import TableEncoder
from tests.helpers import seeds
from tests.preprocessing.frames import customers, with_gaps, with_idle_columns

pytestmark = pytest.mark.filterwarnings("error", "ignore:No column of X")

FRAME, SEGMENT = customers()
ENCODED = TableEncoder().fit_transform(FRAME)


def encoded(frame, **weights):
    return TableEncoder(weights).set_output(transform="pandas").fit_transform(frame)


@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
    ],
)
def test_scikit_learns_checks_of_names(check):
    warnings.filterwarnings("ignore", "X (does not have valid|has) feature names")  # the checks mix frames and arrays
    getattr(estimator_checks, check)("TableEncoder", TableEncoder())


def test_names_and_variances_follow_the_weights():
    encoder = TableEncoder({"spend": 2, "orders": 0}).set_output(transform="pandas")
    features = encoder.fit_transform(FRAME.set_axis(FRAME.index + 7))
    weights = encoder.column_weights_
    assert list(features) == ["spend", "channel_App", "channel_Phone", "channel_Shop", "joined"]
    assert features.index[0] == 7 and list(weights) == list(FRAME) and (weights["spend"], weights["orders"]) == (2, 0)
    variances = features.var(ddof=0).groupby(lambda name: name.split("_")[0]).sum()
    assert_allclose(variances, [weights[name] for name in variances.index], rtol=1e-3)


def test_the_learned_weights_given_back_change_nothing():
    assert_array_equal(TableEncoder(TableEncoder().fit(FRAME).column_weights_).fit_transform(FRAME), ENCODED)


def test_skew_is_reduced():
    amounts = np.random.default_rng(0).lognormal(0, 1.5, (2000, 1))
    assert skew(amounts)[0] > 5 and abs(skew(TableEncoder().fit_transform(amounts))[0]) < 0.7


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("same", 7),
        ("same", "text"),
        ("empty", np.nan),
        ("empty", None),
        ("number", np.arange(450)),
        ("number", 1000.0 + 10 * np.arange(450)),
        ("customer_id", np.cumsum(np.random.default_rng(0).integers(1, 10**6, 450))),
        ("code", [f"C-{number}" for number in range(450)]),
    ],
)
def test_constants_and_identifiers_are_dropped_even_if_the_rows_are_sorted(name, values):
    frame = FRAME.iloc[np.argsort(SEGMENT)]
    encoder = TableEncoder().fit(frame.assign(**{name: values}))
    assert encoder.column_weights_ == TableEncoder().fit(frame).column_weights_ | {name: 0}


def test_whole_amounts_are_no_identifiers_though_they_never_repeat():
    amounts = (FRAME.orders * 1e8).round().astype(int)
    assert amounts.is_unique and TableEncoder().fit(FRAME.assign(orders=amounts)).column_weights_["orders"] > 0.9


def test_a_column_with_two_peaks_counts_though_no_other_shares_them():
    random = np.random.default_rng(0)
    frame = FRAME.assign(peaks=random.normal(10 * random.integers(2, size=450)), flat=random.random(450))
    weights = TableEncoder().fit(frame).column_weights_
    assert weights["peaks"] > 0.4 and weights["flat"] == 0


def test_a_column_counts_though_its_groups_cancel_in_a_mean():
    side = np.random.default_rng(0).normal(0, np.array([1, 1, 6])[SEGMENT])
    assert TableEncoder().fit(FRAME.assign(side=side)).column_weights_["side"] > 0.4


def test_a_rare_yes_is_no_larger_a_step_than_a_common_one():
    features = encoded(FRAME.assign(common=FRAME.orders > 10, rare=FRAME.orders.rank() > 440))
    assert 0 < np.ptp(features.rare) < np.ptp(features.common)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("cell", ["called about order {}".format, lambda number: [number, 1], lambda n: {"calls": n}])
def test_free_text_and_lists_are_left_out_by_name(form, cell):
    frame = form(FRAME.assign(notes=list(map(cell, range(450)))))
    with pytest.warns(UserWarning, match="'notes'.*left out"):
        assert_array_equal(TableEncoder().fit_transform(frame), ENCODED)
    assert_array_equal(TableEncoder({"notes": 0}).fit_transform(frame), ENCODED)


def in_any_case(texts):
    return [(text.upper(), f" {text}", text.lower())[row % 3] for row, text in enumerate(texts)]


@pytest.mark.parametrize(
    "saved",
    [
        pl.from_pandas,
        pyarrow.table,
        pd.DataFrame.convert_dtypes,
        lambda frame: frame.astype({"channel": "category"}),
        lambda frame: frame.assign(channel=in_any_case(frame.channel)),
        lambda frame: frame.assign(spend=frame.spend.astype(str)),
        lambda frame: frame.assign(joined=frame.joined.dt.date),
        lambda frame: frame.reset_index(),
        lambda frame: frame.assign(joined=frame.joined.astype(str)).to_numpy(),
        *(
            lambda frame, spelling=spelling: frame.assign(joined=frame.joined.dt.strftime(spelling))
            for spelling in ("%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%Y/%m/%d", "%B %d, %Y")
        ),
    ],
)
def test_a_table_as_people_save_it_gives_the_same(saved):
    assert_array_equal(TableEncoder().fit_transform(saved(FRAME)), ENCODED)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"{1 + row % 12}/{1 + row % 11}/2021" for row in range(450)], "day or the month"),
        ([f"${row % 90},000" for row in range(450)], "looks like numbers"),
        (["?", *map(str, FRAME.spend[1:])], r"'\?' count as missing"),
    ],
)
def test_text_that_may_be_misread_is_named(column, message):
    with pytest.warns(UserWarning, match=f"'typed'.*{message}"):
        TableEncoder().fit(FRAME.assign(typed=column))


def test_ordered_categories_keep_their_order_in_any_form():
    order = ["low", "middle", "high"]
    tiers = np.array(order)[SEGMENT]
    frame = FRAME.assign(tier=pd.Categorical(tiers, order, ordered=True))
    encoder = TableEncoder().fit(frame)
    features = encoder.transform(frame)
    assert (np.diff([features[tiers == tier, -1].mean() for tier in order]) > 0).all()
    assert_array_equal(encoder.transform(FRAME.assign(tier=tiers)), features)
    in_polars = pl.from_pandas(FRAME).with_columns(tier=pl.Series(tiers.tolist(), dtype=pl.Enum(order)))
    assert_array_equal(TableEncoder().fit_transform(in_polars), features)


def test_many_categories_take_few_features():
    frame, segment = customers(n_rows=3000)
    towns = [f"town {100 * own + row % 100}" for row, own in enumerate(segment)]
    assert encoded(frame.assign(town=towns)).filter(like="town_").shape[1] == 33


@pytest.mark.parametrize("change", [{"channel": "Fax"}, {"channel": None}, {"spend": np.nan}, {"joined": pd.NaT}])
def test_unseen_categories_and_new_gaps_stay_in_their_segment(change):
    is_empty = pd.isna(*change.values())
    with pytest.warns(UserWarning, match="are empty") if is_empty else contextlib.nullcontext():
        features = TableEncoder().fit(FRAME).transform(FRAME.assign(**change))
    centers = np.array([ENCODED[segment == SEGMENT].mean(axis=0) for segment in range(3)])
    assert np.mean(np.linalg.norm(features[:, None] - centers, axis=2).argmin(axis=1) == SEGMENT) > 0.99


def test_a_row_gets_the_same_bits_in_any_batch_and_after_pickling():
    frame = with_gaps(with_idle_columns(customers(n_rows=1500)[0]), 0.1)
    original = frame.copy()
    encoder = TableEncoder()
    features = encoder.fit_transform(frame)
    loaded = pickle.loads(pickle.dumps(encoder))
    assert_array_equal(np.vstack([loaded.transform(frame[row : row + 1]) for row in range(40)]), features[:40])
    assert np.isfinite(features).all()
    pd.testing.assert_frame_equal(frame, original)


@given(seeds, st.floats(-100, 100), st.floats(-1000, 1000), st.permutations(list(FRAME)))
def test_units_and_the_order_of_columns_do_not_matter(seed, exponent, offset, order):
    frame = with_gaps(customers(seed, 200)[0], 0.03, seed)
    expected = encoded(frame)
    changed = encoded(frame.assign(orders=(frame.orders + offset) * 10**exponent)[order])
    assert np.mean(np.abs(changed[expected.columns] - expected).max(axis=1) < 0.01) > 0.98


CELLS = st.sampled_from([None, np.nan, 0, 1, 2.5, -1e308, 1e308, 5e-324, 2**62, True, "a", " A", "", "1", "2021-03-04"])


@given(st.integers(1, 4).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), min_size=1, max_size=12)))
def test_any_table_gives_finite_numbers_or_a_reason(rows):
    encoder = TableEncoder()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            features = encoder.fit_transform(rows)
        except ValueError as error:
            assert "no other column varies" in str(error) or "wrong separator" in str(error)
            return
    assert np.isfinite(features).all() and features.shape == (len(rows), len(encoder.get_feature_names_out()))


@pytest.mark.parametrize(
    ("X", "weights", "message"),
    [
        (FRAME, {"Spend": 2}, "'Spend', but those of X are 'spend'"),
        (FRAME, {"spend": -1}, "weight of column 'spend'"),
        (FRAME, {"spend": np.nan}, "weight of column 'spend'"),
        (FRAME, [1, 2], "must be a dict"),
        (FRAME, dict.fromkeys(FRAME, 0), "At least one"),
        (FRAME.assign(spend=np.r_[np.inf, FRAME.spend[1:]]), None, "'spend' contain infinity"),
        (FRAME.set_axis(list("abca"), axis=1), None, "several columns named 'a'"),
        (pd.DataFrame({"text": [f"about {row}" for row in range(9)]}), None, "'text' hold free text"),
        (FRAME[:0], None, "0 sample"),
        (sp.eye_array(3), None, "sparse"),
    ],
)
def test_the_encoder_refuses_bad_input(X, weights, message):
    with pytest.raises((ValueError, TypeError), match=message):
        TableEncoder(weights).fit(X)


@pytest.mark.parametrize("change", [{"spend": "much"}, {"joined": 3.5}, {"orders": FRAME.joined}])
def test_a_column_that_changes_its_kind_is_named(change):
    with pytest.raises(ValueError, match=f"'{next(iter(change))}' held"):
        TableEncoder().fit(FRAME).transform(FRAME.assign(**change))
