"""The rule by which one raw column becomes a standardised number or a category's code, with NaN for a gap."""

from typing import Any

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._input.headers import IDENTIFIER_HEADER, SAVED_INDEX, is_called
from skcommunity._input.matrices import require_finite
from skcommunity._input.names import positions_in
from skcommunity._input.texts import MOST_CATEGORIES, Categories, categories_of, find_spelling, warn_if_unparsed
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._numbers import avoids_repeats, fit_scale, is_whole, rescaled
from skcommunity.preprocessing._parsing import parsed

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
    categories = categories_of(column)
    n_categories = len(categories.keys)
    if n_categories < 2:
        return {"kind": CONSTANT}
    distinct_share = n_categories / categories.counts.sum()
    if not is_wanted and n_categories > 2 and distinct_share > _FREE_TEXT:
        return {"kind": IDENTIFIER if _is_serial_code(column, categories) else TEXT}
    warn_if_unparsed(column)
    kept = _commonest(categories)
    labels = [str(label).strip() for label in categories.labels[kept]]
    if len(kept) < n_categories:
        labels.append(_OTHER if _OTHER not in labels else f"{_OTHER}_{len(labels)}")
    return {"kind": "category", "keys": categories.keys[kept], "labels": labels}


def _commonest(categories: Categories) -> Array:
    """In the order of their keys, so that the order of the rows does not matter."""
    texts = np.array(list(map(str, categories.keys)), dtype=np.dtypes.StringDType())
    by_key = np.argsort(texts)
    return by_key[np.sort(np.argsort(-categories.counts[by_key], kind="stable")[:MOST_CATEGORIES])]


def _is_serial_number(column: Column, present: Array) -> bool:
    if column.kind != "number" or not is_whole(present):
        return False
    is_unique = len(np.unique(present)) > _UNIQUE * len(present)
    return avoids_repeats(present) or (is_unique and _has_identifiers_header(column))


def is_identifier(column: Column) -> bool:
    """Whether a parsed column only numbers or names the rows."""
    if not column.has_order:
        return _is_serial_code(column, categories_of(column))
    present = column.floats()[~column.is_missing]
    return len(present) > 1 and _is_serial_number(column, present)


def _number_rule(column: Column, is_wanted: bool) -> Rule:
    present = _finite_floats(column)[~column.is_missing]
    n_distinct = len(np.unique(present / 2))  # the scale halves them, which can make the very smallest equal
    if n_distinct < 2:
        return {"kind": CONSTANT}
    if not is_wanted and _is_serial_number(column, present):
        return {"kind": IDENTIFIER}
    rule = {"kind": "number", "scale": fit_scale(present), "is_flag": n_distinct == 2, "is_time": column.holds_times}
    if column.kind == "ordered":
        categories = categories_of(column)
        first_rows = np.unique(categories.codes, return_index=True)[1][-len(categories.keys) :]
        rule |= {"keys": categories.keys, "ranks": column.floats()[first_rows]}
    return rule


def fit_rule(column: Column, sample: Array, is_wanted: bool) -> Rule:
    """From the rows of the ``sample``. A column that the user ``is_wanted`` is taken for neither text nor an id."""
    if column.kind == "other":
        return {"kind": COLLECTIONS}
    spelling = find_spelling(column)  # of all rows, which must all be spelled so
    column = parsed(column.take(sample), spelling)
    if not column.has_order:
        return _category_rule(column, is_wanted)
    return _number_rule(column, is_wanted) | {"spelling": spelling}


def _finite_floats(column: Column) -> Array:
    values = column.floats()
    require_finite(values[:, None], [column.name], allows_nan=True, allows_inf=False)
    return values


def _looked_up(column: Column, keys: Array, values: Array, unknown: float) -> Array:
    categories = categories_of(column)
    by_category = np.append(values, unknown)[positions_in(keys, categories.keys)]
    return np.append(by_category, np.nan)[categories.codes]


def read_column(column: Column, rule: Rule) -> Array:
    """A category that the fit did not see joins the rare ones if there were any, and is otherwise a gap."""
    if column.is_missing.all():
        return np.full(len(column.values), np.nan)
    if column.kind == "other":
        raise ValueError(f"Column {column.name!r} held single values in the fit, but now holds lists. Convert it.")
    if rule["kind"] == "category":
        n_keys = len(rule["keys"])
        return _looked_up(column, rule["keys"], np.arange(n_keys), n_keys if len(rule["labels"]) > n_keys else np.nan)
    if "ranks" in rule:
        return rescaled(_looked_up(column, rule["keys"], rule["ranks"], np.nan), rule["scale"])
    column = parsed(column, rule["spelling"] or find_spelling(column))
    if column.is_missing.all():
        return np.full(len(column.values), np.nan)
    if not column.has_order or column.holds_times != rule["is_time"]:
        held = "dates or durations" if rule["is_time"] else "numbers"
        raise ValueError(f"Column {column.name!r} held {held} in the fit, but now holds other values. Convert it.")
    return rescaled(_finite_floats(column), rule["scale"])


def count_categories(rule: Rule) -> int:
    """0 for a number."""
    return len(rule.get("labels", ()))
