"""Latent spaces for a matrix of words (latent semantic analysis).

Two texts on one topic may share no word, so single words are too noisy to find neighbours by. No one space is safe,
though: a wide one keeps some of that noise, and a narrow one runs small topics together. So a fit tries both.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from skcommunity._graph.csr import canonical_copy
from skcommunity._graph.validation import own_copy
from skcommunity._input.containers import is_lazy
from skcommunity._input.metric_choice import holds_words
from skcommunity._utils.threads import single_threaded_blas
from skcommunity._utils.typing import Array

# A plain dictionary, as it is stored with a model: the "columns" that are in use, and their "axes".
LatentSpace = dict[str, Any]

_NARROW = 8  # components
_WIDE = 100
_POWER_ITERATIONS = 4  # the singular values of texts fall slowly, so a random projection alone is too rough


def is_worth_projecting(table: Any) -> bool:
    """Whether a table holds words, and has more rows and more words than a latent space has components."""
    return not is_lazy(table) and min(table.shape) > _WIDE and holds_words(table)


def fit_latent_spaces(rows: Any) -> list[LatentSpace]:
    """Fit the narrow and the wide space. In the wide one, each component counts less than the one before it."""
    rows = canonical_copy(sp.csr_array(rows, dtype=float))
    rows.eliminate_zeros()
    n_texts = np.bincount(rows.indices, minlength=rows.shape[1])
    columns = np.flatnonzero(n_texts)
    if min(rows.shape[0], len(columns)) <= _WIDE:
        return []
    # Plain counts are weighted as TF-IDF is, or the commonest words would take the leading components.
    is_counts = (rows.data == np.rint(rows.data)).all()
    word_weights = 1 + np.log((1 + rows.shape[0]) / (1 + n_texts[columns])) if is_counts else np.ones(len(columns))
    weighted = normalize(normalize(rows[:, columns], norm="max") @ sp.diags_array(word_weights))
    with single_threaded_blas():
        _, _, components = randomized_svd(weighted, _WIDE, n_iter=_POWER_ITERATIONS, random_state=0)
    axes = word_weights[:, None] * components.T
    tapered = axes / np.sqrt(1 + np.arange(_WIDE) / _NARROW)
    return [{"columns": columns, "axes": each.astype(np.float32)} for each in (tapered, axes[:, :_NARROW])]


def project(table: Any, space: LatentSpace) -> Array:
    """Project rows. Each is summed in the order of its columns, so it gets the same bits alone as in any batch."""
    rows = own_copy(sp.csr_array(table, dtype=float))[:, space["columns"]]
    return np.asarray(normalize(rows, norm="max").astype(np.float32) @ space["axes"])
