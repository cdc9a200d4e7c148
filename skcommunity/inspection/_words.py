"""Raw texts as the words that they use, in any script."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._input.columns import Categories, Column
from skcommunity._utils.typing import Array, Sparse

# Scripts that put no space between words, by how Unicode's names of their letters begin.
_UNSPACED_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR")
_JOINERS = "\u200c\u200d"  # they shape letters within a word
_LONGEST_NAME = 6  # letters of such a script; more are a phrase


def _is_unspaced(character: str) -> bool:
    return character.isalpha() and unicodedata.name(character, "").startswith(_UNSPACED_SCRIPTS)


def is_list_of_texts(X: Any) -> bool:
    is_list = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim == 1)
    return is_list and any(isinstance(value, str) for value in X)


def _is_phrase(label: Any) -> bool:
    if not isinstance(label, str):
        return False
    return " " in label.strip() or (not label.isascii() and sum(map(_is_unspaced, label)) > _LONGEST_NAME)


def holds_free_text(column: Column, categories: Categories) -> bool:
    """Whether most values come only once and have several words."""
    return bool(2 * sum(map(_is_phrase, categories.labels)) > np.count_nonzero(~column.is_missing))


def _build_splitter(characters: set[str]) -> Callable[[str], list[str]]:
    """Make a function that finds words. In a script without spaces, each two letters in a row stand for one.

    Python's own class of word characters lacks the marks, such as vowel signs, and so would break words at them.
    """
    marks = _JOINERS + "".join(each for each in characters if unicodedata.category(each).startswith("M"))
    unspaced = "".join(filter(_is_unspaced, characters))
    spaced_letter = f"[^\\W{unspaced}]"
    words = re.compile(f"{spaced_letter}(?:{spaced_letter}|[{marks}])+")
    if not unspaced:
        return words.findall
    pairs = re.compile(f"(?=((?:[{unspaced}][{marks}]*){{2}}))")
    return lambda text: words.findall(text) + pairs.findall(text)


def mark_words(texts: Any) -> tuple[Sparse, Array]:
    """Mark the words that each text uses, and name them. None is left out, since a common one shows no contrast."""
    from sklearn.feature_extraction.text import CountVectorizer  # slow to import

    lowered = [text.lower() if isinstance(text, str) else "" for text in texts]
    split = _build_splitter(set().union(*lowered))
    vectorizer = CountVectorizer(analyzer=split, binary=True, dtype=np.float64)
    return sp.csr_array(vectorizer.fit_transform(lowered)), vectorizer.get_feature_names_out()
