"""All that is learned from a raw table, and the numbers that it makes of any rows."""

from typing import Any

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._input.containers import is_frame
from skcommunity._input.matrices import named_columns
from skcommunity._input.saved import warn_of_total
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import quoted, warn
from skcommunity.preprocessing._columns import (
    COLLECTIONS,
    CONSTANT,
    IDENTIFIER,
    TEXT,
    USABLE_KINDS,
    Rule,
    count_categories,
    fit_rule,
    read_column,
)
from skcommunity.preprocessing._exact import on_grid
from skcommunity.preprocessing._features import Layout
from skcommunity.preprocessing._filling import choose_donors, fill_gaps, without_blank_rows
from skcommunity.preprocessing._mixing import mixing_matrix
from skcommunity.preprocessing._sharing import rarity_discount, shared_variance, valley_share

# A plain dictionary, as it is stored with a model. "weights" has an entry for every column of the table. The other
# entries are for the "used" ones alone.
Recipe = dict[str, Any]

_FITTED_ROWS = 10_000  # more would change a weight by about a percent
_CATEGORY_WEIGHT = 0.5  # of a number that shares as much
_OWN_SHARE = 0.2  # of a category's own value, beside its prediction from the other columns
_MOST_MIXED = 1000  # features of the heaviest columns; mixing takes time with the cube of their number
_CELLS_PER_BLOCK = 2**19


def _fit_rules(columns: list[Column], sample: Array, given: Array) -> list[Rule]:
    rules = [
        {"kind": CONSTANT} if weight == 0 else fit_rule(column, sample, is_wanted=weight > 0)
        for column, weight in zip(columns, given, strict=True)
    ]
    if not any(rule["kind"] in USABLE_KINDS for rule in rules):  # numbers that are all there is are no identifiers
        rules = [
            fit_rule(column, sample, is_wanted=True) if rule["kind"] == IDENTIFIER and column.kind == "number" else rule
            for column, rule in zip(columns, rules, strict=True)
        ]

    def named(*kinds: str) -> list[Any]:
        return [column.name for column, rule in zip(columns, rules, strict=True) if rule["kind"] in kinds]

    if not named(*USABLE_KINDS) and (left_out := named(TEXT, COLLECTIONS, IDENTIFIER)):
        raise ValueError(
            f"Columns {quoted(left_out)} hold free text, lists or identifiers, and no other column varies. For texts, "
            "use TfidfVectorizer and metric='cosine'. For lists, use MultiLabelBinarizer."
        )
    if texts := named(TEXT):
        warn(
            f"Columns {quoted(texts)} hold free text, whose values seldom repeat, and are left out. If they are "
            "numbers or dates, convert them. To use texts, see TfidfVectorizer. A weight of 0 silences this warning."
        )
    if collections := named(COLLECTIONS):
        warn(
            f"Columns {quoted(collections)} hold lists or other collections, and are left out. To use them, see "
            "MultiLabelBinarizer. A weight of 0 silences this warning."
        )
    return rules


def _read_columns(columns: list[Column], rules: list[Rule]) -> Array:
    values = np.empty((len(columns[0].values), len(columns)), order="F")
    for position, (column, rule) in enumerate(zip(columns, rules, strict=True)):
        values[:, position] = on_grid(read_column(column, rule))
    return values


def _learn_weights(values: Array, n_categories: Array, is_discrete: Array, is_overruled: bool) -> Array:
    """The largest is 1."""
    shares = shared_variance(values, n_categories)
    for column in np.flatnonzero(~is_discrete):
        shares[column] = max(shares[column], valley_share(values[:, column]))
    if shares.any():
        weights = np.sqrt(shares) * np.where(is_discrete, _CATEGORY_WEIGHT, 1)
        weights *= list(map(rarity_discount, values.T))
        return np.asarray(weights / weights.max())
    if len(shares) > 1 and not is_overruled:
        warn(
            "No column of X is related to any other, and none has separate peaks, so there is little sign of groups. "
            "If some columns should define the groups anyway, give them weights."
        )
    return np.ones(len(shares)) if is_discrete.all() else 1.0 - is_discrete


def _standardized(values: Array, recipe: Recipe, layout: Layout) -> Array:
    features = layout.expand(values)
    features -= recipe["means"]
    features /= recipe["deviations"][layout.owners]
    return on_grid(features)


def _fit_mixing(features: Array, owners: Array, weights: Array, own_shares: Array) -> Recipe:
    """Which features are mixed, and by what matrix."""
    heaviest_first = np.argsort(-weights, kind="stable")
    columns = np.sort(heaviest_first[np.cumsum(np.bincount(owners)[heaviest_first]) <= _MOST_MIXED])
    if (own_shares[columns] == 1).all():
        return {"mixed": np.empty(0, int), "mixing": np.empty((0, 0))}
    mixed = np.flatnonzero(np.isin(owners, columns))
    mixing = mixing_matrix(
        features[:, mixed], np.searchsorted(columns, owners[mixed]), weights[columns], own_shares[columns]
    )
    return {"mixed": mixed, "mixing": on_grid(mixing)}


def columns_to_fit(table: Any) -> list[Column]:
    columns = named_columns(table)
    if is_frame(table) and (numbers := [column.floats() for column in columns if column.kind == "number"]):
        warn_of_total(np.column_stack(numbers))
    return columns


def sampled(rows: Array) -> Array:
    """Those from which a fit learns."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:_FITTED_ROWS])


def fit_recipe(columns: list[Column], given: Array, sample: Array) -> Recipe:
    """From the rows of the ``sample``. ``given`` holds the user's weights, and NaN for those that are to be learned."""
    rules = _fit_rules(columns, sample, given)
    usable = np.flatnonzero([rule["kind"] in USABLE_KINDS for rule in rules])
    all_weights = np.zeros(len(columns))
    if not len(usable):
        return {"weights": all_weights, "used": usable, "rules": []}

    rules = [rules[position] for position in usable]
    values = _read_columns([columns[position].take(sample) for position in usable], rules)
    values = without_blank_rows(values)
    n_categories = np.array(list(map(count_categories, rules)))
    is_discrete = np.array([rule.get("is_flag", True) for rule in rules])
    is_given = given[usable] > 0
    learned = _learn_weights(values, n_categories, is_discrete, bool(is_given.any()))
    weights = np.where(is_given, given[usable], learned)
    all_weights[usable] = weights

    kept = np.flatnonzero(weights)
    values = without_blank_rows(values[:, kept])
    n_categories = n_categories[kept]
    weights = weights[kept]
    layout = Layout.create(n_categories)
    means, variances = layout.moments(values)
    recipe: Recipe = {
        "weights": all_weights,
        "used": usable[kept],
        "rules": [rules[place] for place in kept],
        "means": means,
        "deviations": np.sqrt(variances),
        "donors": choose_donors(values, n_categories, means, np.sqrt(weights / weights.max() / variances)),
    }
    fill_gaps(values, recipe["donors"])
    # What the user adds to a category's weight goes to its own value, so that the groups can be made to follow it.
    predicted_shares = (1 - _OWN_SHARE) * np.minimum(learned[kept] / weights, 1)
    own_shares = np.where(is_discrete[kept], 1 - predicted_shares, 1)
    features = _standardized(values, recipe, layout)
    return recipe | _fit_mixing(features, layout.owners, weights / weights.max(), own_shares)


def apply_recipe(columns: list[Column], recipe: Recipe) -> tuple[Array, Array]:
    """The features, and whether each row has no value in the used columns. Such a row gets the mean, which is 0."""
    n_rows = len(columns[0].values)
    if not len(recipe["used"]):
        return np.empty((n_rows, 0)), np.zeros(n_rows, bool)
    values = _read_columns([columns[position] for position in recipe["used"]], recipe["rules"])
    is_blank = np.isnan(values).all(axis=1)
    fill_gaps(values, recipe["donors"])
    layout = Layout.create(recipe["donors"]["n_categories"])
    spreads = np.sqrt(recipe["weights"][recipe["used"]])[layout.owners]
    encoded = np.empty((n_rows, len(layout.owners)))
    for start, stop in row_blocks(n_rows, 1 + _CELLS_PER_BLOCK // len(layout.owners)):
        features = _standardized(values[start:stop], recipe, layout)
        features[:, recipe["mixed"]] = features[:, recipe["mixed"]] @ recipe["mixing"]
        encoded[start:stop] = features * spreads
    encoded[is_blank] = 0
    return encoded, np.asarray(is_blank)


def output_names(recipe: Recipe, names: list[Any]) -> list[str]:
    """A number keeps its column's name, and an indicator adds its category to it."""
    if not len(recipe["used"]):
        return []
    owners, codes = Layout.create(recipe["donors"]["n_categories"])
    return [
        f"{names[recipe['used'][owner]]}" + ("" if code < 0 else f"_{recipe['rules'][owner]['labels'][code]}")
        for owner, code in zip(owners, codes, strict=True)
    ]
