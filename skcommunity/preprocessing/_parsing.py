"""A column of text converted to the numbers or dates that it spells."""

import numpy as np

from skcommunity._input.columns import Column, array_column
from skcommunity._input.texts import AMBIGUOUS_DATES, categories_of, spelled
from skcommunity._utils.warn import quoted, warn


def parsed(column: Column, spelling: str | None) -> Column:
    """Any column but one of text stays as it is."""
    if column.kind != "text" or spelling is None:
        return column
    if spelling == AMBIGUOUS_DATES:
        warn(
            f"The dates of column {column.name!r} could have the day or the month first, so they are left out. Convert "
            "them first, for example with pandas.to_datetime and a format."
        )
        return column._replace(is_missing=np.ones(len(column.values), bool))
    categories = categories_of(column)
    values = array_column(column.name, spelled(categories.labels, spelling))
    if others := categories.labels[values.is_missing].tolist():
        warn(f"Column {column.name!r} is read as {values.kind}s, so {quoted(others)} count as missing values.")
    return values.take(categories.codes)
