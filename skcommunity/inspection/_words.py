"""Raw texts as the words that they use."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._input.columns import Column
from skcommunity._input.texts import Categories
from skcommunity._utils.typing import Array, Sparse


def is_list_of_texts(X: Any) -> bool:
    is_list = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim == 1)
    return is_list and any(isinstance(value, str) for value in X)


def holds_free_text(column: Column, categories: Categories) -> bool:
    """Whether most values come only once and have several words."""
    has_spaces = [isinstance(label, str) and " " in label.strip() for label in categories.labels]
    return bool(2 * sum(has_spaces) > np.count_nonzero(~column.is_missing))


def used_words(texts: Any) -> tuple[Sparse, Array]:
    """1 where a text uses a word, and the words. A word that all communities use tells nothing, so none is left out."""
    from sklearn.feature_extraction.text import CountVectorizer  # slow to import

    vectorizer = CountVectorizer(binary=True, dtype=np.float64)
    counts = vectorizer.fit_transform([text if isinstance(text, str) else "" for text in texts])
    return sp.csr_array(counts), vectorizer.get_feature_names_out()
