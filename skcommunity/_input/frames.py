"""pandas and polars frames, read without importing either."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from skcommunity._utils.typing import Array


def is_frame(X: Any) -> bool:
    return bool(nw.dependencies.is_pandas_dataframe(X) or nw.dependencies.is_polars_dataframe(X))


def columns_of(frame: Any) -> list[Any]:
    """The columns as series, by position, so that repeated or non-text names do no harm."""
    if nw.dependencies.is_pandas_dataframe(frame):
        return [frame.iloc[:, position] for position in range(frame.shape[1])]
    return list(frame.get_columns())


def is_missing(series: Any) -> Array:
    if nw.dependencies.is_pandas_series(series):
        return np.asarray(series.isna())
    return np.asarray((series.fill_nan(None) if series.dtype.is_float() else series).is_null())


def row_names(frame: Any) -> Array | None:
    return np.array(frame.index.to_numpy()) if nw.dependencies.is_pandas_dataframe(frame) else None


def _holds_numbers(series: Any) -> bool:
    if not nw.dependencies.is_pandas_series(series):
        return bool(series.dtype.is_numeric() or nw.from_native(series, series_only=True).dtype == nw.Boolean)
    import pandas as pd

    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    return series.dtype.kind in "biuf" or pd.api.types.infer_dtype(series) in numeric


def _listed(names: list[Any]) -> str:
    return ", ".join(map(repr, names[:10])) + (f" and {len(names) - 10} more" if len(names) > 10 else "")


def frame_values(frame: Any) -> Array:
    """The frame as floats, or an error that names the columns at fault."""
    from_pandas = nw.dependencies.is_pandas_dataframe(frame)
    if not (from_pandas and all(dtype.kind in "biuf" for dtype in set(frame.dtypes))):
        wrong = [series.name for series in columns_of(frame) if not _holds_numbers(series)]
        if wrong:
            raise ValueError(
                f"Columns {_listed(wrong)} hold text, categories or dates, not numbers. Drop them, or encode them in "
                "a ColumnTransformer: OneHotEncoder for categories, TfidfVectorizer for text, FunctionTransformer "
                "for dates. If the rows are edges, pass affinity='edges'."
            )
    dtype = np.float32 if {str(dtype).lower() for dtype in set(frame.dtypes)} == {"float32"} else np.float64
    if from_pandas:
        values = frame.where(frame.notna(), np.nan).to_numpy(dtype=dtype, na_value=np.nan)
    else:
        values = frame.to_numpy().astype(dtype, copy=False)
    for is_bad, fault in (
        (np.isnan, "missing values (NaN). Fill them with SimpleImputer, or drop those rows"),
        (np.isinf, "infinity. Replace it with NaN and fill that with SimpleImputer, or drop those rows"),
    ):
        wrong = [name for name, bad in zip(frame.columns, is_bad(values).any(axis=0), strict=True) if bad]
        if wrong:
            raise ValueError(f"Columns {_listed(wrong)} contain {fault}.")
    return np.asarray(values)


def matching_columns(frame: Any) -> Array | None:
    """If the index and the columns name the same nodes, the column of each row."""
    if not nw.dependencies.is_pandas_dataframe(frame) or frame.shape[0] != frame.shape[1]:
        return None
    positions = list(range(len(frame)))
    if list(frame.columns) == positions and list(frame.index) == positions:
        return None  # pandas' default numbering names nothing
    # read_csv leaves a header of integers as text, but not an index of them.
    for index, columns in ((frame.index, frame.columns), (frame.index.map(str), frame.columns.map(str))):
        if set(index) == set(columns):
            if not (index.is_unique and columns.is_unique):
                raise ValueError("The frame's index and columns repeat a name. Give each node one row and one column.")
            return np.asarray(columns.get_indexer(index))
    return None
