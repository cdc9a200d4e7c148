"""Generated data without clusters. Each table has one peak, or is spread evenly over one shape."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from common import Labelled
from generated import Random, log_uniform
from scipy.special import expit, softmax
from sklearn.feature_extraction.text import TfidfTransformer

from skcommunity.preprocessing._latent import fit_latent_spaces, project


def _case(X: Any, metric: str = "euclidean") -> Labelled:
    return Labelled("", X, np.ones((X.shape[0], 1), int), metric)


def _shape(random: Random, fewest_columns: int = 1, most_columns: int = 40) -> tuple[int, int]:
    n_columns = round(log_uniform(random, fewest_columns, most_columns))
    is_extreme = random.random() < 0.15 and n_columns <= 40
    return round(log_uniform(random, *((6, 60_000) if is_extreme else (25, 4000)))), n_columns


def _cloud(random: Random, fewest_columns: int = 1) -> np.ndarray:
    """Standard normal columns, from independent to strongly correlated."""
    n_rows, n_columns = _shape(random, fewest_columns)
    n_traits = round(log_uniform(random, 1, 5))
    shared = random.normal(size=(n_rows, n_traits)) @ random.normal(size=(n_traits, n_columns))
    X = random.choice([0, 1, 1, 1]) * log_uniform(random, 0.3, 2) * shared + random.normal(size=shared.shape)
    return X / X.std(axis=0)


def gaussian(random: Random) -> Labelled:
    X = _cloud(random)
    return _case(X * random.lognormal(0, random.uniform(0, 0.5), X.shape[1]))


def box(random: Random) -> Labelled:
    X = random.random(_shape(random))
    return _case(X * random.uniform(0.3, 1, X.shape[1]))


def skewed(random: Random) -> Labelled:
    if random.random() < 0.4:
        return _case(random.gamma(log_uniform(random, 0.7, 4), size=_shape(random)))
    return _case(np.exp(random.uniform(0.2, 1.1) * _cloud(random)))


def long_tails(random: Random) -> Labelled:
    X = _cloud(random)
    freedom = random.uniform(3, 8)
    return _case(X / np.sqrt(random.gamma(freedom / 2, 2 / freedom, (len(X), 1))))


def compositions(random: Random) -> Labelled:
    n_rows, n_columns = _shape(random, 3)
    if random.random() < 0.3:
        return _case(softmax(random.uniform(0.3, 0.8) * _cloud(random, 3), axis=1))
    return _case(random.dirichlet(random.uniform(0.9, 5, n_columns), n_rows))


def even_shares(random: Random) -> Labelled:
    """Every way to divide the whole is about as likely."""
    n_rows, n_columns = _shape(random, 3)
    shares = random.dirichlet(np.full(n_columns, random.uniform(0.9, 1.6)), n_rows)
    return _case(shares, str(random.choice(["euclidean", "cosine"])))


def partly_rounded(random: Random) -> Labelled:
    """A few columns, of which some take only a few evenly spaced values."""
    X = random.choice([random.random, random.standard_normal])(_shape(random, 2, 6))
    n_rounded = random.integers(1, X.shape[1])
    X[:, :n_rounded] = np.floor(X[:, :n_rounded] / X.std() * random.integers(4, 11, n_rounded) / 12**0.5)
    return _case(X)


def counts(random: Random) -> Labelled:
    n_rows, n_columns = _shape(random, 2)
    exposure = random.gamma(log_uniform(random, 1.5, 20), size=(n_rows, 1))
    X = random.poisson(exposure / exposure.mean() * np.exp(random.uniform(-0.3, 2.5, n_columns))).astype(float)
    return _case(random.choice([np.positive, np.log1p, np.log1p, np.sqrt])(X))


def answers_on_a_scale(random: Random) -> Labelled:
    n_steps = random.choice([3, 5, 5, 7, 10])
    X = _cloud(random, 3)
    X = (X + random.normal(0, 0.3, X.shape[1])) * n_steps * random.uniform(0.15, 0.24)
    return _case(np.clip(np.rint(X + (n_steps - 1) / 2), 0, n_steps - 1))


def binary_answers(random: Random) -> Labelled:
    X = _cloud(random, 8)
    return _case(1.0 * (random.random(X.shape) < expit(random.uniform(2, 8) * (X + random.normal(0, 0.6, X.shape[1])))))


def bent_cloud(random: Random) -> Labelled:
    """One trait with one peak, on which some columns depend in a curved way."""
    n_rows, n_columns = _shape(random, 2)
    trait = random.normal(size=n_rows)
    curves = [trait**2, np.abs(trait) * 2, np.exp(trait / 1.5), np.cos(trait) * 3]
    X = log_uniform(random, 0.1, 0.6) * random.normal(size=(n_rows, n_columns))
    X[:, 0] += trait
    X[:, 1] += random.uniform(0.3, 1.1) * curves[random.integers(len(curves))]
    return _case(X)


def manifold(random: Random) -> Labelled:
    """A strip that is bent into a wave or rolled up, or a line that is."""
    n_rows = round(log_uniform(random, 400, 4000))
    along = random.random(n_rows)
    turning = random.uniform(3, 12) * (along if random.random() < 0.5 else np.abs(along - 0.5))
    order = np.argsort(along)
    steps = np.diff(along[order], prepend=0) * np.exp(1j * turning[order]) * (1 + along[order] * random.uniform(0, 2))
    path = np.cumsum(steps)
    width = log_uniform(random, 0.08, 0.6) * np.abs(steps).sum()
    X = np.column_stack([path.real, path.imag, width * random.random(n_rows)])
    return _case(X + log_uniform(random, 0.0005, 0.01) * random.normal(size=X.shape))


def with_gaps(random: Random) -> Labelled:
    X = _cloud(random, 2)
    X[random.random(X.shape) < random.uniform(0.03, 0.3)] = np.nan
    return _case(X, random.choice(["adaptive", "adaptive", "nan_euclidean"]))


def business_frame(random: Random) -> Labelled:
    """Amounts in unlike units, small counts that go with them, and categories that do not."""
    X = _cloud(random, 3)
    frame = pd.DataFrame(np.exp(random.uniform(0.2, 1, X.shape[1]) * X)).add_prefix("amount ")
    for name in frame.columns[: random.integers(3)]:
        frame[name] = random.poisson(frame[name] * log_uniform(random, 1, 8))
    for number in range(random.integers(4)):
        frame[f"kind {number}"] = random.integers(random.integers(2, 7), size=len(X)).astype(str)
    return _case(frame, "adaptive")


def orders(random: Random) -> Labelled:
    """How often, how lately and for how much one kind of customer buys."""
    n_orders = 1 + random.negative_binomial(log_uniform(random, 0.5, 3), random.uniform(0.12, 0.5), _shape(random)[0])
    days_since = np.rint(random.uniform(100, 700) * random.beta(1, n_orders))
    revenue = random.gamma(n_orders * log_uniform(random, 0.5, 3)) * random.lognormal(3, 0.5, len(n_orders))
    return _case(np.column_stack([n_orders, days_since, revenue]), "adaptive")


def profiles(random: Random) -> Labelled:
    """Positive columns, under the cosine metric."""
    return _case(random.gamma(log_uniform(random, 0.7, 3), size=_shape(random, 3, 60)), "cosine")


def embeddings(random: Random) -> Labelled:
    X = random.normal(size=_shape(random, 16, 400))
    return _case(X / (1 + np.arange(X.shape[1])) ** random.uniform(0, 0.6) + random.uniform(0, 0.3), "cosine")


def random_words(random: Random) -> Labelled:
    """Texts from one vocabulary, as counts or TF-IDF, or in a latent space."""
    n_texts, n_words = _shape(random, 300, 3000)
    frequencies = 1 / (log_uniform(random, 1, 30) + np.arange(n_words))
    lengths = 3 + random.poisson(log_uniform(random, 8, 150) * random.lognormal(0, random.uniform(0, 0.6), n_texts))
    X = sp.csr_array(random.multinomial(lengths, frequencies / frequencies.sum()), dtype=float)
    if random.random() < 0.8:
        X = sp.csr_array(TfidfTransformer().fit_transform(X))
    spaces = fit_latent_spaces(X)
    return _case(project(X, spaces[random.integers(2)]) if spaces and random.random() < 0.6 else X, "cosine")


UNCLUSTERED_KINDS: tuple[Callable[[Random], Labelled], ...] = (
    *(gaussian, box, skewed, long_tails, compositions, counts, answers_on_a_scale, binary_answers, bent_cloud),
    *(manifold, manifold, with_gaps, business_frame, orders, profiles, embeddings, random_words),
    *(even_shares, even_shares, partly_rounded, profiles, binary_answers, binary_answers, counts),
)
