"""How one raw column is encoded."""

from typing import Any

import numpy as np
from scipy.special import boxcox1p, pdtr

from skcommunity._input.columns import (
    AMBIGUOUS_DATES,
    MOST_CATEGORIES,
    Categories,
    Column,
    as_readable,
    find_spelling,
    parse_texts,
    read_array,
    read_categories,
    warn_if_unparsed,
)
from skcommunity._input.containers import match_across_types
from skcommunity._input.frame_checks import IDENTIFIER_HEADER, SAVED_INDEX, is_called
from skcommunity._input.tables import require_finite
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn

# A column of numbers without its units, its long tails and its skew.

_MAD_TO_DEVIATION = 1.4826  # for a Gaussian
_LINEAR_DEVIATIONS = 1.5  # from the median; farther values grow only as their logarithm
_FITTED_QUANTILES = 500  # they stand for the column when its skew is measured
_POWERS = np.linspace(-2, 4, 61)  # of Yeo and Johnson's transform, where 1 changes nothing
_UNSKEWING = 0.75  # of the way to a Gaussian; a small group beside a large one is skew too, and must stay apart
# Ratings and small counts keep their even steps. A fit knows such steps for rounding, and takes uneven ones for gaps.
MOST_STEPS = 32
_NO_CHANCE = 0.001
_EXACT_INTEGERS = 2**53


def _deviations(values: Array, scale: dict[str, Any]) -> Array:
    """Measure values in spreads from the median. Halves are taken because a difference could overflow."""
    with np.errstate(over="ignore"):
        return np.nan_to_num((values / 2 - scale["median"] / 2) / scale["half_spread"], nan=np.nan)


def _tame_tails(deviations: Array) -> Array:
    return np.asarray(_LINEAR_DEVIATIONS * np.arcsinh(deviations / _LINEAR_DEVIATIONS))


def _yeo_johnson(values: Array, power: float | Array) -> Array:
    return np.asarray(np.sign(values) * boxcox1p(np.abs(values), np.where(values < 0, 2 - power, power)))


def _unskew(values: Array, scale: dict[str, Any]) -> Array:
    deviations = _deviations(values, scale)
    if "step" in scale:
        return np.asarray(np.rint(_tame_tails(deviations) / scale["step"]) * scale["step"])
    return deviations if scale["power"] is None else _yeo_johnson(_tame_tails(deviations), scale["power"])


def _has_few_steps(values: Array) -> bool:
    distinct = np.unique(values / 2)
    return bool(np.ptp(distinct) / (MOST_STEPS + 0.5) <= np.diff(distinct).min())


def _fit_power(tamed: Array) -> float:
    """Choose a power between 1 and the one under which the values are likeliest to be Gaussian.

    scikit-learn's PowerTransformer finds that one by a search, which is far slower and moves with rounding errors.
    """
    quantiles = np.quantile(tamed, (np.arange(_FITTED_QUANTILES) + 0.5) / _FITTED_QUANTILES)
    if not np.ptp(quantiles):
        return 1.0
    log_slopes = (_POWERS - 1) * np.mean(np.sign(quantiles) * np.log1p(np.abs(quantiles)))
    log_likelihoods = log_slopes - np.log(_yeo_johnson(quantiles, _POWERS[:, None]).std(axis=1))
    return float(1 + _UNSKEWING * (_POWERS[log_likelihoods.argmax()] - 1))


def fit_scale(values: Array) -> dict[str, Any]:
    """Learn the scale of values of which none is missing and not all are equal."""
    median = np.quantile(values, 0.5, method="lower")
    half_distances = np.abs(values / 2 - median / 2)
    # If most values are equal, as zeros often are, the others tell the spread.
    typical = np.quantile(half_distances, 0.5, method="lower")
    typical = typical or np.quantile(half_distances[half_distances > 0], 0.5, method="lower")
    scale = {"median": median, "half_spread": _MAD_TO_DEVIATION * typical}
    tamed = _tame_tails(_deviations(values, scale))
    step = 0.5 / scale["half_spread"]  # from one whole number to the next
    if _has_few_steps(values):
        scale["power"] = None
    elif is_whole(values) and np.ptp(tamed) <= MOST_STEPS * step:
        scale["step"] = step  # a small count with a long tail; a power would part its first values by wide gaps
    else:
        scale["power"] = _fit_power(tamed)
    unskewed = _unskew(values, scale)
    return scale | {"mean": unskewed.mean(), "deviation": unskewed.std()}


def rescale(values: Array, scale: dict[str, Any]) -> Array:
    """Rescale values, so that the fitted ones get mean 0 and variance 1."""
    with np.errstate(over="ignore"):
        return np.asarray((_unskew(values, scale) - scale["mean"]) / scale["deviation"])


def is_whole(values: Array) -> bool:
    return bool(np.abs(values).max() < _EXACT_INTEGERS and (values == np.rint(values)).all())


def avoids_repeats(values: Array) -> bool:
    """Whether whole numbers repeat far less than measurements on their range would, as serial numbers do.

    Values that are drawn evenly from the range repeat least, so they give the bound.
    """
    distinct = np.unique(values).astype(np.int64)
    n_possible = np.ptp(distinct) // np.gcd.reduce(np.diff(distinct)) + 1
    expected = len(values) + n_possible * np.expm1(-len(values) / n_possible)
    n_repeats = len(values) - len(distinct)
    return bool(n_repeats < expected / 2 and pdtr(n_repeats, expected) < _NO_CHANCE)


# A column of text converted to the numbers or dates that it spells.


def convert_texts(column: Column, spelling: str) -> Column:
    """Read a column of text by a spelling. A value that is spelled otherwise becomes missing."""
    categories = read_categories(column)
    return read_array(column.name, parse_texts(categories.labels, spelling)).take(categories.codes)


def parse_column(column: Column, spelling: str | None) -> Column:
    """Convert text to the numbers or dates that it spells. Any other column stays as it is."""
    if column.kind != "text" or spelling is None:
        return column
    if spelling == AMBIGUOUS_DATES:
        warn(
            f"The dates of column {column.name!r} could have the day or the month first, so they are left out. Convert "
            "them first, for example with pandas.to_datetime and a format."
        )
        return column._replace(is_missing=np.ones(len(column.values), bool))
    converted = convert_texts(column, spelling)
    is_lost = converted.is_missing & ~column.is_missing
    if others := read_categories(column.take(np.flatnonzero(is_lost))).labels.tolist():
        warn(f"Column {column.name!r} is read as {converted.kind}s, so {quoted(others)} count as missing values.")
    return converted


# The rule by which one raw column becomes a standardised number or a category's code, with NaN if it is missing.

# A plain dictionary, as it is stored with a model. Its "kind" is one of those below.
Rule = dict[str, Any]
USABLE_KINDS = ("number", "category")
CONSTANT = "constant"
IDENTIFIER = "identifier"
TEXT = "text"
COLLECTIONS = "collections"

_UNIQUE = 0.9  # the share of distinct values from which a column may be an identifier, whose rows may be duplicated
_FREE_TEXT = 0.5  # the share of distinct values from which text is no category
_OTHER = "other"
_DAY = 86_400e6  # microseconds


def _is_code(label: Any) -> bool:
    """Whether a value looks like "C-1042", and not like a sentence or an amount of money."""
    text = str(label).strip()
    return any(map(str.isalpha, text)) and any(map(str.isdigit, text)) and len(text.split()) == 1


def _has_identifiers_header(column: Column) -> bool:
    return is_called(SAVED_INDEX, column.name) or is_called(IDENTIFIER_HEADER, column.name)


def _is_serial_code(column: Column, categories: Categories) -> bool:
    if len(categories.keys) <= _UNIQUE * categories.counts.sum():
        return False
    return _has_identifiers_header(column) or all(map(_is_code, categories.labels[:MOST_CATEGORIES]))


def _category_rule(column: Column, is_wanted: bool) -> Rule:
    categories = read_categories(column)
    n_categories = len(categories.keys)
    if n_categories < 2:
        return {"kind": CONSTANT}
    distinct_share = n_categories / categories.counts.sum()
    if not is_wanted and n_categories > 2 and distinct_share > _FREE_TEXT:
        return {"kind": IDENTIFIER if _is_serial_code(column, categories) else TEXT}
    warn_if_unparsed(column)
    kept = _pick_commonest(categories)
    labels = list(map(as_readable, categories.labels[kept]))
    if len(kept) < n_categories:
        labels.append(_OTHER if _OTHER not in labels else f"{_OTHER}_{len(labels)}")
    return {"kind": "category", "keys": categories.keys[kept], "labels": labels}


def _pick_commonest(categories: Categories) -> Array:
    """Pick the commonest categories, in the order of their keys so that the order of the rows does not matter."""
    by_key = np.argsort(np.fromiter(map(str, categories.keys), object))
    return by_key[np.sort(np.argsort(-categories.counts[by_key], kind="stable")[:MOST_CATEGORIES])]


def _is_serial_number(column: Column, present: Array) -> bool:
    if column.kind != "number" or not is_whole(present):
        return False
    is_unique = len(np.unique(present)) > _UNIQUE * len(present)
    return avoids_repeats(present) or (is_unique and _has_identifiers_header(column))


def is_identifier(column: Column) -> bool:
    """Whether a parsed column only numbers or names the rows."""
    if not column.has_order:
        return _is_serial_code(column, read_categories(column))
    present = column.floats()[~column.is_missing]
    return len(np.unique(present)) > 1 and _is_serial_number(column, present)


def _find_day_start(times: Array) -> float:
    """Find the quietest time of day. The clock's circle is cut there, so that a group around midnight stays whole."""
    window = int(np.sqrt(len(times)) / 2) or 1
    times = np.sort(times)
    two_days = np.r_[times, times + _DAY]
    first = (two_days[window : window + len(times)] - times).argmax()
    quiet = two_days[first : first + window + 1]
    pause = np.diff(quiet).argmax()
    return float(quiet[pause : pause + 2].mean())


def _since_day_start(values: Array, rule: Rule) -> Array:
    return np.asarray((values - rule["day_start"]) % _DAY) if "day_start" in rule else values


def _number_rule(column: Column, is_wanted: bool) -> Rule:
    present = _finite_floats(column)[~column.is_missing]
    n_distinct = len(np.unique(present / 2))  # the scale halves them, which can make the very smallest equal
    if n_distinct < 2:
        return {"kind": CONSTANT}
    if not is_wanted and _is_serial_number(column, present):
        return {"kind": IDENTIFIER}
    rule: Rule = {"kind": "number", "is_flag": n_distinct == 2, "is_time": column.holds_times}
    if column.kind == "time":
        rule["day_start"] = _find_day_start(present)
    rule["scale"] = fit_scale(_since_day_start(present, rule))
    if column.kind == "ordered":
        categories = read_categories(column)
        first_rows = np.unique(categories.codes, return_index=True)[1][-len(categories.keys) :]
        rule |= {"keys": categories.keys, "ranks": column.floats()[first_rows]}
    return rule


def fit_rule(column: Column, sample: Array, is_wanted: bool) -> Rule:
    """Learn a column's rule from the ``sample``. One that ``is_wanted`` is taken for neither text nor an id."""
    if column.kind == "other":
        return {"kind": COLLECTIONS}
    spelling = find_spelling(column)  # of all rows, which must all be spelled so
    column = parse_column(column.take(sample), spelling)
    if not column.has_order:
        return _category_rule(column, is_wanted)
    return _number_rule(column, is_wanted) | {"spelling": spelling}


def _finite_floats(column: Column) -> Array:
    values = column.floats()
    require_finite(values[:, None], [column.name], allows_nan=True, allows_inf=False)
    return values


def _look_up(column: Column, keys: Array, values: Array, unknown: float) -> Array:
    categories = read_categories(column)
    by_category = np.append(values, unknown)[match_across_types(keys, categories.keys)]
    return np.append(by_category, np.nan)[categories.codes]


def apply_rule(column: Column, rule: Rule) -> Array:
    """Encode a column. An unseen category joins the rare ones if there were any, and is otherwise missing."""
    if column.is_missing.all():
        return np.full(len(column.values), np.nan)
    if column.kind == "other":
        raise ValueError(f"Column {column.name!r} held single values in the fit, but now holds lists. Convert it.")
    if rule["kind"] == "category":
        n_keys = len(rule["keys"])
        return _look_up(column, rule["keys"], np.arange(n_keys), n_keys if len(rule["labels"]) > n_keys else np.nan)
    if "ranks" in rule:
        return rescale(_look_up(column, rule["keys"], rule["ranks"], np.nan), rule["scale"])
    column = parse_column(column, rule["spelling"] or find_spelling(column))
    if column.is_missing.all():
        return np.full(len(column.values), np.nan)
    if not column.has_order or column.holds_times != rule["is_time"]:
        held = "dates or durations" if rule["is_time"] else "numbers"
        raise ValueError(f"Column {column.name!r} held {held} in the fit, but now holds other values. Convert it.")
    return rescale(_since_day_start(_finite_floats(column), rule), rule["scale"])


def count_categories(rule: Rule) -> int:
    """Count a rule's categories, of which a number has none."""
    return len(rule.get("labels", ()))
