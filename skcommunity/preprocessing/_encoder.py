"""The transformer behind ``metric="adaptive"``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from skcommunity._input.matrices import mixed_table, named_columns
from skcommunity._persistence.pickling import PublicClass, add_version, split_version
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._recipe import apply_recipe, columns_to_fit, fit_recipe, output_names, sampled
from skcommunity.preprocessing._weights import distinct_names, read_weights


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a raw table into numbers whose Euclidean distances suit clustering.

    Numbers, dates and ordered categories are standardised, and their skew is reduced. Other categories are one-hot
    encoded, and then blended with what the remaining columns predict of them. Missing values are filled from the most
    similar row. Each column is weighed by how strongly it depends on the others, so an unrelated column drops out, as
    do constants and identifiers. Free text and lists are left out with a warning. No label is used.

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
        table = mixed_table(X)
        columns = columns_to_fit(table)
        names = distinct_names(columns)
        recipe = fit_recipe(columns, read_weights(self.weights, names), sampled(np.arange(table.shape[0])))
        validate_data(self, table, skip_check_array=True)
        self._recipe = recipe
        self.column_weights_ = dict(zip(names, recipe["weights"].tolist(), strict=True))
        return self

    def transform(self, X: Any) -> Array:
        """Encode rows. Gaps, and categories that the fit did not see, are filled from the most similar fitted row.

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
        table = mixed_table(X)
        validate_data(self, table, reset=False, skip_check_array=True)
        return apply_recipe(named_columns(table), self._recipe)[0]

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
        return add_version(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        _, attributes = split_version(state)
        super().__setstate__(attributes)
