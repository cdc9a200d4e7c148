"""The raw rows with which a stream begins. While they are few, each update learns their encoding again."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._input.columns import Column, ColumnTable, read_array
from skcommunity._input.containers import is_lazy, name_list
from skcommunity._input.parameters import METRICS_FOR_MISSING, MIXED_METRICS, InputParameters
from skcommunity._input.tables import read_named_columns
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._metrics import read_column_weights

EarlyRows = list[dict[str, Any]]  # the fields of each column; plain dictionaries, as they are stored with a model

_FEW_ROWS = 100  # a first fit of more is taken to have seen what the columns are like
_ENOUGH_ROWS = 1000


def _as_stored(columns: list[Column], parameters: InputParameters) -> EarlyRows:
    """Keep no value of a column that the user has weighed 0."""
    if parameters.metric in MIXED_METRICS:
        weights = read_column_weights(parameters.metric, parameters.metric_params, columns)
        nothing = np.full(len(columns[0].values), np.nan)
        pairs = zip(columns, weights, strict=True)
        columns = [read_array(column.name, nothing) if weight == 0 else column for column, weight in pairs]
    return [column._replace(values=column.values.copy())._asdict() for column in columns]


def keep_first_rows(table: Any, headers: Array | None, parameters: InputParameters) -> EarlyRows | None:
    """Keep a first fit's rows if they are few, and if anything was learned from them."""
    has_learned = parameters.metric in METRICS_FOR_MISSING or parameters.is_metric_chosen
    if not has_learned or sp.issparse(table) or is_lazy(table) or table.shape[0] >= _FEW_ROWS:
        return None
    columns = read_named_columns(table)
    if headers is not None:  # a frame of plain numbers was read as an array
        columns = [column._replace(name=header) for column, header in zip(columns, headers, strict=True)]
    return _as_stored(columns, parameters)


def keep_while_few(table: ColumnTable, parameters: InputParameters) -> EarlyRows | None:
    return _as_stored(table.columns, parameters) if table.shape[0] < _ENOUGH_ROWS else None


def _append(held: Column, new: Column) -> Column:
    is_missing = np.r_[held.is_missing, new.is_missing]
    has_same_steps = held.steps is None or (new.steps is not None and name_list(held.steps) == name_list(new.steps))
    if (held.kind, held.values.dtype) == (new.kind, new.values.dtype) and has_same_steps:
        ranks = None if held.ranks is None or new.ranks is None else np.r_[held.ranks, new.ranks]
        return held._replace(values=np.r_[held.values, new.values], is_missing=is_missing, ranks=ranks)
    values = np.fromiter(name_list(held.values) + name_list(new.values), object)
    column = read_array(held.name, np.where(is_missing, np.array(None), values))
    is_category = {held.kind, new.kind} & {"category", "ordered"}
    return column._replace(kind="category", ranks=None) if is_category and column.kind != "other" else column


def append_rows(held: EarlyRows, remaining: Array, new: Any) -> ColumnTable:
    """Put the rows of a new table after the ``remaining`` ones."""
    pairs = zip(held, read_named_columns(new), strict=True)
    return ColumnTable([_append(Column(**fields).take(remaining), column) for fields, column in pairs])
