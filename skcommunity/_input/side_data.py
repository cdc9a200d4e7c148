"""What comes with X, one value or row for each of its nodes."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._input.frames import Column, columns_of, is_frame, is_missing, row_names
from skcommunity._input.matrices import in_memory
from skcommunity._input.mixed import as_table
from skcommunity._input.names import Nodes, category_codes, name_array, rows_of_nodes
from skcommunity._utils.typing import Array


def read_sample_weight(sample_weight: Any, nodes: Nodes) -> Array | None:
    """None where all rows count once. Weights whose median is under 1 are shares, and are scaled up to it."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, Real):
        sample_weight = np.full(len(nodes.names), sample_weight)
    weights = check_array(sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must have one dimension, but has shape {weights.shape}. Use ravel().")
    weights = weights[rows_of_nodes(row_names(sample_weight), len(weights), nodes, "sample_weight")]
    if weights.min() < 0:
        raise ValueError("sample_weight has negative values. It says how many times each row counts.")
    if not weights.any():
        raise ValueError("All of sample_weight is zero. At least one weight must be a non-zero number.")
    weights = weights / min(1, np.median(weights[weights > 0]))
    return None if (weights == 1).all() else weights


def label_codes(labels: Any) -> Array:
    """Labels of any type, numbered from 0. Those that are -1, NaN or None become -1."""
    values = np.asarray(labels.to_numpy() if hasattr(labels, "to_numpy") else labels)
    if values.dtype.kind == "U" and isinstance(labels, list | tuple):  # NumPy would make text of a -1 or NaN among them
        values = np.array(labels, object)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"Labels must have one dimension, but have shape {values.shape}. Give one for each row.")
    is_known = ~is_missing(values)
    is_known[is_known] = values[is_known] != ("-1" if values.dtype.kind == "U" else -1)
    codes = np.full(len(values), -1)
    codes[is_known] = category_codes(values[is_known])[1]
    return codes


def read_labels(labels: Any, nodes: Nodes, what: str) -> Array:
    """Each node's label as a number, or -1. A series or a mapping may leave nodes out."""
    index = row_names(labels)
    if isinstance(labels, Mapping):
        index = name_array(labels)
        labels = np.fromiter(labels.values(), object)
        nodes = nodes._replace(is_named=True)
    codes = label_codes(labels)
    return np.r_[codes, -1][rows_of_nodes(index, len(codes), nodes, what, may_lack=True)]


def attribute_columns(attributes: Any, nodes: Nodes) -> tuple[list[Column], Array]:
    """The columns of an array or a frame, and each node's row in them or -1."""
    if isinstance(attributes, dict | str) or sp.issparse(attributes):
        raise TypeError("attributes must be an array or a data frame with one row for each node.")
    attributes = in_memory(attributes)
    if not is_frame(attributes) and not hasattr(attributes, "to_frame"):
        attributes = attributes if isinstance(attributes, np.ndarray) else np.array(attributes, dtype=object)
        if attributes.ndim not in (1, 2):
            raise ValueError(f"attributes must have one or two dimensions, not {attributes.ndim}. Reshape them.")
        attributes = attributes.reshape(len(attributes), -1)
    table = as_table(attributes)
    return columns_of(table), rows_of_nodes(row_names(table), len(table), nodes, "attributes", may_lack=True)
