"""TableEncoder, and the recipe by which it and ``metric="adaptive"`` turn a raw table into numbers."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import get_pandas
from scipy.special import chdtri
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skcommunity._graph.csr import one_hot
from skcommunity._input.columns import Column
from skcommunity._input.containers import is_frame, is_lazy
from skcommunity._input.frame_checks import find_total_in_columns
from skcommunity._input.tables import read_mixed_table, read_named_columns
from skcommunity._persistence.legacy import upgrade_encoder
from skcommunity._persistence.packing import pack, unpack
from skcommunity._persistence.pickling import PublicClass, add_version, split_version
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import ParameterError, number, output_container, quoted, warn
from skcommunity.preprocessing._columns import (
    COLLECTIONS,
    CONSTANT,
    IDENTIFIER,
    TEXT,
    USABLE_KINDS,
    Rule,
    apply_rule,
    count_categories,
    fit_rule,
)
from skcommunity.preprocessing._filling import Layout, choose_donors, drop_blank_rows, fill_missing, snap_to_grid
from skcommunity.preprocessing._profile import build_profile, choose_profiled_rows, warn_of_empty_columns

# How much a column has to say about groups: what it shares with other columns, or a valley between its own values.
# Groups that differ in several columns make those columns depend on each other. A column that depends on none, and has
# one peak, only blurs the groups or cuts them into pieces.

_MOST_BINS = 8  # into which a number is cut to explain another column
_ROWS_PER_BIN = 15
_MOST_PARTNERS = 128  # columns that are asked to explain the others, so that the time stays linear in a wide table
_FALSE_ALARMS = 0.01  # the chance that a column which is unrelated to all others passes one of its two tests
_TINY = 1e-9  # a variance that is a rounding error
_VALLEY_BINS = 24
_VALLEY_ERRORS = 2.5  # standard errors of a bin's count, by which a dip may be chance


def _bins(column: Array, is_category: bool) -> Array:
    """The bin of each value, or -1 for a missing one."""
    is_present = ~np.isnan(column)
    present = column[is_present]
    if not is_category:
        n_bins = int(np.clip(len(present) // _ROWS_PER_BIN, 2, _MOST_BINS))
        edges = np.quantile(present, np.arange(1, n_bins) / n_bins)
        # A value that fills several quantiles, as zero often does, gets a bin of its own.
        heavy = edges[1:][np.diff(edges) == 0]
        present = np.searchsorted(edges, present) + np.searchsorted(heavy, present, side="right")
        if not np.ptp(present):
            present = column[is_present] > column[is_present].min()
    bins = np.full(len(column), -1)
    bins[is_present] = np.unique(present, return_inverse=True)[1]
    return bins


class _Targets:
    """Columns whose variance is to be explained."""

    def __init__(self, values: Array, n_categories: Array) -> None:
        self._layout = Layout.create(n_categories)
        means, variances = self._layout.moments(values)
        deviations = np.sqrt(np.where(variances > _TINY, variances, np.inf))
        self._features = np.nan_to_num((self._layout.expand(values) - means) / deviations[self._layout.owners])
        self._is_missing = sp.csr_array(np.isnan(values), dtype=float)

    def explained_by(self, bins: Array, level: float) -> Array:
        """The share of each one's variance that lies between the bins, less what chance could put there.

        This is the correlation ratio η² for a number, and Goodman and Kruskal's τ for categories.
        """
        layout = self._layout
        members = one_hot(bins).T.tocsr()
        sums = members @ self._features
        counts = members.sum(axis=1)[:, None] - (members @ self._is_missing).toarray()
        n_rows = np.maximum(counts.sum(axis=0), 1)
        between = layout.by_column((sums**2 / np.maximum(counts, 1)[:, layout.owners]).sum(axis=0))
        between -= layout.by_column(sums.sum(axis=0) ** 2) / n_rows

        dimensions = np.maximum(np.bincount(layout.owners) - 1, 1)
        degrees_of_freedom = np.maximum(np.count_nonzero(counts, axis=0) - 1, 1) * dimensions
        by_chance = chdtri(degrees_of_freedom, level) / dimensions
        return np.asarray(np.clip((between - by_chance) / n_rows, 0, 1))


def shared_variance(values: Array, n_categories: Array) -> Array:
    """For each column, the mean of the shares that the two most related columns explain.

    A number also counts by its distance from its median, because groups on both sides of it cancel in a mean.
    """
    n_columns = values.shape[1]
    numbers = np.flatnonzero(n_categories == 0)
    distances = np.abs(values[:, numbers] - np.nanmedian(values[:, numbers], axis=0))
    targets = _Targets(np.hstack([values, distances]), np.r_[n_categories, n_categories[numbers]])
    partners = np.random.default_rng(0).permutation(n_columns)[:_MOST_PARTNERS]
    shares = np.zeros((len(partners), n_columns))
    for place, partner in enumerate(partners):
        bins = _bins(values[:, partner], n_categories[partner] > 0)
        explained = targets.explained_by(bins, _FALSE_ALARMS / len(partners))
        shares[place] = explained[:n_columns]
        shares[place, numbers] = np.maximum(explained[numbers], explained[n_columns:])
        shares[place, partner] = 0
    n_best = 2 if n_columns > 2 else 1
    return np.asarray(np.sort(shares, axis=0)[-n_best:].mean(axis=0))


def rarity_discount(column: Array) -> float:
    """The factor that keeps a rare value from being a huge step once standardised.

    It is 1 unless most rows agree. Standardising would then make a rare other value a huge step. This is the variance
    of a yes or no that is so rare, as a share of an even one's.
    """
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    usual = max(counts.max() / counts.sum(), 0.5)
    return float(4 * usual * (1 - usual))


def valley_share(column: Array) -> float:
    """The share of a histogram that would have to be added to fill its valleys. 0 if it has one peak."""
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    # Each value is spread to halfway to the next, so that the steps of rounded values are no valleys.
    middles = (distinct[1:] + distinct[:-1]) / 2
    borders = np.r_[2 * distinct[0] - middles[0], middles, 2 * distinct[-1] - middles[-1]]
    n_bins = int(min(_VALLEY_BINS, 1 + np.sqrt(counts.sum())))
    edges = np.linspace(borders[0], borders[-1], n_bins + 1)
    heights = np.diff(np.interp(edges, borders, np.r_[0, np.cumsum(counts)]))
    rims = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    missing = np.maximum(rims - heights - _VALLEY_ERRORS * np.sqrt(rims + heights), 0).sum()
    return float(missing / (missing + counts.sum()))


# Categories as the other columns would predict them.
# Indicators put the rows on a few far corners, so each combination of categories would be a cluster, however well the
# rows agree otherwise. The prediction keeps what a category has in common with the other columns, and has no corners.

_RIDGE = 0.1  # beside a variance of 1 in the heaviest column
_UNRELATED = 1e-4  # a correlation that rounding errors could give


def fit_mixing_matrix(features: Array, owners: Array, weights: Array, own_shares: Array) -> Array:
    """Fit the matrix that mixes centred features. Each column has variance 1, before and after.

    ``weights`` say how much each column counts in the predictions. ``own_shares`` say how much of a column's own value
    stays in it, from 0 to 1.
    """
    spreads = np.sqrt(weights)[owners]
    covariance = features.T @ features / len(features)
    precision = np.linalg.inv(covariance * np.outer(spreads, spreads) + _RIDGE * np.eye(len(owners)))

    def deviation(coefficients: Array) -> float:
        return float(np.sqrt(abs(np.sum(coefficients * (covariance @ coefficients)))))

    mixing = np.eye(len(owners))
    for column in np.flatnonzero(own_shares < 1):
        own = np.flatnonzero(owners == column)
        # The ridge regression of some variables on all others can be read from the inverse of their covariance.
        predicted = -np.linalg.solve(precision[np.ix_(own, own)], precision[own]).T * spreads[:, None]
        predicted[own] = 0
        if deviation(predicted) > _UNRELATED * np.sqrt(weights[column]):
            share = own_shares[column]
            mixed = share * mixing[:, own] + (1 - share) * predicted / deviation(predicted)
            mixing[:, own] = mixed / deviation(mixed)
    return mixing


# All that is learned from a raw table, and the numbers that it makes of any rows.

# A plain dictionary, as it is stored with a model. "weights" has an entry for every column of the table. The other
# entries are for the "used" ones alone.
Recipe = dict[str, Any]

_FITTED_ROWS = 10_000  # more would change a weight by about a percent
_CATEGORY_WEIGHT = 0.5  # of a number that shares as much
_OWN_SHARE = 0.2  # of a category's own value, beside its prediction from the other columns
_MOST_MIXED = 1000  # features of the heaviest columns; mixing takes time with the cube of their number
_SAME_ORDER = 0.999  # a rank correlation; it leaves room for a copy that was rounded
_RANKED_ROWS = 1000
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
            "use TfidfVectorizer. For lists, use MultiLabelBinarizer. For numbers, check the file's decimal marks."
        )
    if texts := named(TEXT):
        warn(
            f"Columns {quoted(texts)} hold free text, whose values seldom repeat, and are left out. If they are "
            "numbers or dates, convert them, and check the file's decimal marks. To use texts, see TfidfVectorizer. "
            "A weight of 0 silences this warning."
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
        values[:, position] = snap_to_grid(apply_rule(column, rule))
    return values


def _find_repeats(values: Array, is_number: Array) -> Array:
    """Whether each column repeats an earlier one in other units, so that both put the rows in nearly the same order."""
    is_repeat = np.zeros(len(is_number), bool)
    numbers = np.flatnonzero(is_number)[:_MOST_MIXED]
    sample = values[:: 1 + len(values) // _RANKED_ROWS, numbers]
    is_present = ~np.isnan(sample)
    ranks = rankdata(sample, axis=0, nan_policy="omit") / (1 + is_present.sum(axis=0))
    ranks = np.where(is_present, ranks - 1 / 2, 0)
    # Spearman's correlation, over the rows that have both values.
    squares = (ranks**2).T @ is_present
    correlations = np.abs(ranks.T @ ranks) / np.sqrt(np.maximum(squares * squares.T, _TINY))
    is_same = (correlations > _SAME_ORDER) & (is_present.T @ is_present.astype(float) > len(sample) / 2)
    is_repeat[numbers] = np.triu(is_same, 1).any(axis=0)
    return is_repeat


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


def _standardize(values: Array, recipe: Recipe, layout: Layout) -> Array:
    features = layout.expand(values)
    features -= recipe["means"]
    features /= recipe["deviations"][layout.owners]
    return snap_to_grid(features)


def _fit_mixing(features: Array, owners: Array, weights: Array, own_shares: Array) -> Recipe:
    """Which features are mixed, and by what matrix."""
    heaviest_first = np.argsort(-weights, kind="stable")
    columns = np.sort(heaviest_first[np.cumsum(np.bincount(owners)[heaviest_first]) <= _MOST_MIXED])
    if (own_shares[columns] == 1).all():
        return {"mixed": np.empty(0, int), "mixing": np.empty((0, 0))}
    mixed = np.flatnonzero(np.isin(owners, columns))
    mixing = fit_mixing_matrix(
        features[:, mixed], np.searchsorted(columns, owners[mixed]), weights[columns], own_shares[columns]
    )
    return {"mixed": mixed, "mixing": snap_to_grid(mixing)}


def sample_rows(rows: Array) -> Array:
    """Choose the rows from which a fit learns."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:_FITTED_ROWS])


def fit_recipe(columns: list[Column], given: Array, sample: Array, keeps_unrelated: bool = False) -> Recipe:
    """Learn from the rows of the ``sample``. ``given`` holds the user's weights, and NaN for those to be learned.

    A user who asks for a number of segments wants them whether or not there are groups. So under ``keeps_unrelated``,
    numbers that show no sign of groups still count.
    """
    rules = _fit_rules(columns, sample, given)
    usable = np.flatnonzero([rule["kind"] in USABLE_KINDS for rule in rules])
    all_weights = np.zeros(len(columns))
    if not len(usable):
        return {"weights": all_weights, "used": usable, "rules": []}

    rules = [rules[position] for position in usable]
    values = _read_columns([columns[position].take(sample) for position in usable], rules)
    values = drop_blank_rows(values)
    n_categories = np.array(list(map(count_categories, rules)))
    is_discrete = np.array([rule.get("is_flag", True) for rule in rules])
    is_given = given[usable] > 0
    own = np.flatnonzero(~_find_repeats(values, ~is_discrete))
    learned = np.zeros(len(rules))
    learned[own] = _learn_weights(values[:, own], n_categories[own], is_discrete[own], bool(is_given.any()))
    unrelated = own[(learned[own] == 0) & ~is_discrete[own]]
    if keeps_unrelated and len(unrelated):
        learned[unrelated] = 1 / len(unrelated)  # together, they weigh as much as the heaviest column
    weights = np.where(is_given, given[usable], learned)
    all_weights[usable] = weights

    kept = np.flatnonzero(weights)
    values = drop_blank_rows(values[:, kept])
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
    fill_missing(values, recipe["donors"])
    # What the user adds to a category's weight goes to its own value, so that the groups can be made to follow it.
    predicted_shares = (1 - _OWN_SHARE) * np.minimum(learned[kept] / weights, 1)
    own_shares = np.where(is_discrete[kept], 1 - predicted_shares, 1)
    features = _standardize(values, recipe, layout)
    return recipe | _fit_mixing(features, layout.owners, weights / weights.max(), own_shares)


def apply_recipe(columns: list[Column], recipe: Recipe) -> tuple[Array, Array]:
    """The features, and whether each row has no value in the used columns. Such a row gets the mean, which is 0."""
    n_rows = len(columns[0].values)
    if not len(recipe["used"]):
        return np.empty((n_rows, 0)), np.zeros(n_rows, bool)
    values = _read_columns([columns[position] for position in recipe["used"]], recipe["rules"])
    is_blank = np.isnan(values).all(axis=1)
    fill_missing(values, recipe["donors"])
    layout = Layout.create(recipe["donors"]["n_categories"])
    spreads = np.sqrt(recipe["weights"][recipe["used"]])[layout.owners]
    encoded = np.empty((n_rows, len(layout.owners)))
    for start, stop in row_blocks(n_rows, 1 + _CELLS_PER_BLOCK // len(layout.owners)):
        features = _standardize(values[start:stop], recipe, layout)
        features[:, recipe["mixed"]] = features[:, recipe["mixed"]] @ recipe["mixing"]
        encoded[start:stop] = features * spreads
    encoded[is_blank] = 0
    return encoded, np.asarray(is_blank)


def output_names(recipe: Recipe, names: list[Any]) -> list[str]:
    """A number keeps its column's name, and an indicator adds its category. A name that is taken gets a number."""
    if not len(recipe["used"]):
        return []
    owners, codes = Layout.create(recipe["donors"]["n_categories"])
    wanted = [
        f"{names[recipe['used'][owner]]}" + ("" if code < 0 else f"_{recipe['rules'][owner]['labels'][code]}")
        for owner, code in zip(owners, codes, strict=True)
    ]
    taken = {name for name, code in zip(wanted, codes, strict=True) if code < 0}
    for place in np.flatnonzero(codes >= 0):
        numbered = (f"{wanted[place]}_{number}" for number in itertools.count(2))
        wanted[place] = next(name for name in itertools.chain([wanted[place]], numbered) if name not in taken)
        taken.add(wanted[place])
    return wanted


# The weights that a user gives to columns.

_WEIGHT = number(0, 1e12, ends="[]")


def read_weights(weights: Any, names: list[Any]) -> Array:
    """Read the user's weights by position, with NaN where none is given. Unnamed columns are x0, x1, … or 0, 1, …"""
    given = np.full(len(names), np.nan)
    if weights is None:
        return given
    if not isinstance(weights, Mapping):
        raise ParameterError(f"weights must be a dict from column names to numbers. Got {weights!r}.")
    positions = {name: position for position, name in enumerate(names)}
    if names == [f"x{position}" for position in range(len(names))]:
        positions |= {position: position for position in range(len(names))}
    if unknown := [name for name in weights if name not in positions]:
        raise ValueError(f"weights names the columns {quoted(unknown)}, but those of X are {quoted(names)}.")
    for name, weight in weights.items():
        if not _WEIGHT.accepts(weight):
            raise ParameterError(f"The weight of column {name!r} must be {_WEIGHT.description}. Got {weight!r}.")
        given[positions[name]] = weight
    if not given.any():
        raise ValueError("weights gives every column the weight 0. At least one must count.")
    return given


def distinct_names(columns: list[Column]) -> list[Any]:
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"X has several columns named {quoted(repeated)}. Give each column its own name.")
    return names


# The transformer behind ``metric="adaptive"``.


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a raw table into numbers whose Euclidean distances suit clustering.

    Numbers, dates and ordered categories are standardised, and their skew is reduced. Other categories are one-hot
    encoded, and then blended with what the remaining columns predict of them. Missing values are drawn from similar
    rows. Each column is weighed by how strongly it depends on the others, so an unrelated column drops out, as do
    constants, identifiers and repeats of another column. Free text and lists are left out with a warning. No label is
    used.

    Parameters
    ----------
    weights : dict, optional
        Weights by column name, in place of the learned ones, of which the largest is 1. A weight of 2 makes a column
        count like two such columns, and 0 leaves it out. An array's columns are "x0", "x1", … or 0, 1, …

    Attributes
    ----------
    column_weights_ : dict
        The weight of every column, by name. It is the variance of the column's part of the output, and 0 if the column
        was dropped.
    n_features_in_ : int
        The number of the table's columns.
    feature_names_in_ : ndarray of str
        The column names, if X is a frame that has them.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity.preprocessing import TableEncoder
    >>> flowers = load_iris(as_frame=True).data.assign(number=range(150), garden="north")
    >>> encoder = TableEncoder().fit(flowers)
    >>> [name for name, weight in encoder.column_weights_.items() if weight == 0]
    ['number', 'garden']
    >>> encoder.transform(flowers).shape
    (150, 4)
    """

    def __init__(self, weights: Mapping[Any, float] | None = None) -> None:
        self.weights = weights

    def fit(self, X: Any, y: Any = None) -> "TableEncoder":
        """Learn how to encode and weigh each column.

        Parameters
        ----------
        X : pandas, polars or pyarrow frame, or array
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from skcommunity.preprocessing import TableEncoder
        >>> flowers = load_iris(as_frame=True).data
        >>> max(TableEncoder().fit(flowers).column_weights_.values())
        1.0
        """
        table = read_mixed_table(X)
        columns = read_named_columns(table)
        rows = np.arange(table.shape[0])
        if is_frame(table):
            rows = rows[rows != find_total_in_columns(columns)]
        names = distinct_names(columns)
        given = read_weights(self.weights, names)
        recipe = fit_recipe(columns, given, sample_rows(rows))
        validate_data(self, table, skip_check_array=True)
        self._recipe = recipe
        profiled = choose_profiled_rows(rows)
        profile = build_profile([column.take(profiled) for column in columns], recipe["weights"], given)
        # Only each column's distribution is used. Sorting the columns apart means that no user's row is stored whole.
        self._profile = [sampled | {"values": np.sort(sampled["values"])} for sampled in profile]
        self.column_weights_ = dict(zip(names, recipe["weights"].tolist(), strict=True))
        return self

    def transform(self, X: Any) -> Array:
        """Encode rows. Missing values and unseen categories are filled from similar fitted rows.

        Parameters
        ----------
        X : pandas, polars or pyarrow frame, or array
            With the columns of the fit.

        Returns
        -------
        features : ndarray of shape (n_rows, n_features_out)

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from skcommunity.preprocessing import TableEncoder
        >>> flowers = load_iris(as_frame=True).data
        >>> TableEncoder().fit(flowers).transform(flowers[:5]).shape
        (5, 4)
        """
        check_is_fitted(self)
        table = read_mixed_table(X)
        validate_data(self, table, reset=False, skip_check_array=True)
        warn_of_empty_columns(table, self._profile)
        features = apply_recipe(read_named_columns(table), self._recipe)[0]
        if is_lazy(X) and is_frame(table) and output_container(self) == "pandas":  # scikit-learn would number the rows
            return get_pandas().DataFrame(features, table.index)  # type: ignore[no-any-return]
        return features

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output: a number as its column, and a category's indicator as "column_category".

        Parameters
        ----------
        input_features : sequence of str, optional
            Names for the columns. If the fit saw names, they must be those.

        Returns
        -------
        names : ndarray of str

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from skcommunity.preprocessing import TableEncoder
        >>> flowers = load_iris(as_frame=True).data
        >>> TableEncoder().fit(flowers).get_feature_names_out()[:2].tolist()
        ['sepal length (cm)', 'sepal width (cm)']
        """
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(output_names(self._recipe, list(names)), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def __reduce_ex__(self, protocol: Any) -> Any:
        if type(self) is not TableEncoder:  # a user's subclass
            return super().__reduce_ex__(protocol)
        return PublicClass(TableEncoder, "skcommunity.preprocessing"), (), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return add_version(pack(super().__getstate__()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        version, packed = split_version(state)
        attributes = unpack(packed)
        upgrade_encoder(attributes, version)
        super().__setstate__(attributes)
