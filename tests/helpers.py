import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import strategies as st
from sklearn.datasets import make_blobs
from sklearn.preprocessing import scale

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities, Leiden
from skcommunity.datasets import make_planted_partition

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("SKCOMMUNITY_DATA", ROOT.parent / "shared" / "data"))
ESTIMATORS = [AutoCommunities, CDWD, CDATP, OCDW, NOCDLP, CDOCD, Leiden]

# These warnings are errors in a test, unless it has such a mark or expects them.
may_find_no_structure = pytest.mark.filterwarnings("ignore:No structure", "ignore:No column of X")
may_degenerate = pytest.mark.filterwarnings("ignore:The result collapsed", "ignore:The result shattered")

seeds = st.integers(0, 2**32 - 1)


def make(cls, **parameters):
    seed = {"random_state": 0} if "random_state" in cls().get_params() else {}
    return cls(**{**seed, **parameters})


def run(program, folder=None, **environment):
    """What a program prints in a new interpreter."""
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@st.composite
def graphs(draw, directed=False, weighted=False, max_nodes=30):
    """Dense adjacency matrices with a few planted groups, from empty to complete."""
    random, n_nodes = np.random.default_rng(draw(seeds)), draw(st.integers(1, max_nodes))
    groups = random.integers(draw(st.integers(1, 4)), size=n_nodes)
    inside, between = draw(st.sampled_from([0.6, 0.3, 0.9, 1, 0])), draw(st.sampled_from([0.1, 0, 0.03, 0.3]))
    matrix = 1.0 * (random.random((n_nodes, n_nodes)) < np.where(groups[:, None] == groups, inside, between))
    if weighted:
        matrix *= random.integers(1, 9, matrix.shape)
    np.fill_diagonal(matrix, 0)
    return matrix if directed else np.triu(matrix) + np.triu(matrix).T


@st.composite
def tables(draw):
    random, n_rows, n_columns = np.random.default_rng(draw(seeds)), draw(st.integers(1, 90)), draw(st.integers(1, 16))
    return random.normal(size=(n_rows, n_columns)) + 6 * random.normal(size=(3, n_columns))[np.arange(n_rows) % 3]


def blobs(n_rows=150, n_columns=2):
    centers = np.zeros((3, n_columns))
    centers[:, :2] = [[12, 0], [0, 12], [-9, -9]]
    return make_blobs(n_rows, centers=centers, random_state=0)


def with_far_group(n_rows, n_far):
    """Three blobs, and a fourth that is small and far."""
    X, groups = blobs(n_rows, 4)
    X[-n_far:] = 60 + np.random.default_rng(0).normal(size=(n_far, 4))
    groups[-n_far:] = 3
    return X, groups


def planted(**options):
    return make_planted_partition(4, 25, 0.6, 0.02, random_state=0, **options)


def one_way_groups():
    """Four groups of 100. As many arcs lead to each later group as stay inside, and none leads back."""
    groups = np.arange(400) // 100
    is_arc = (np.random.default_rng(0).random((400, 400)) < 0.1) & (groups[:, None] <= groups)
    return sp.csr_array(is_arc * (1 - np.eye(400))), groups


def bow_tie(size=5):
    return nx.compose(nx.complete_graph(range(size)), nx.complete_graph(range(size - 1, 2 * size - 1)))


def read_graph(folder, name):
    adjacency = sp.csr_array(scipy.io.mmread(folder / "graphs" / f"{name}.mtx"), dtype=float)
    labels = folder / "graphs" / f"{name}.labels"
    return adjacency, np.loadtxt(labels, dtype=int) if labels.exists() else None


def labelled_graphs(folder):
    for path in sorted(folder.glob("graphs/*.labels")):
        if path.stem != "adjnoun":  # its labels are not communities
            adjacency, labels = read_graph(folder, path.stem)
            upper = sp.triu((adjacency + adjacency.T) != 0, 1)
            adjacency = sp.csr_array(upper + upper.T, dtype=float)
            keep = np.flatnonzero(adjacency.sum(axis=1))
            yield adjacency[keep][:, keep], labels[keep]


def read_table(folder, name):
    stem = folder / "tables" / name
    return np.loadtxt(f"{stem}.data.gz"), np.loadtxt(f"{stem}.labels.gz", dtype=int, ndmin=2)


def read_real(folder, suite, name):
    """A table or a graph, and its classes. CLUBench's are standardised, as that benchmark has them."""
    stored = np.load(folder / "real" / suite / f"{name}.npz")
    key = "X" if "X" in stored or "X.data" in stored else "A"
    if key in stored:
        X = stored[key].astype(float)
    else:
        X = sp.csr_array(
            tuple(stored[f"{key}.{part}"] for part in ("data", "indices", "indptr")), stored[f"{key}.shape"]
        )
    return scale(X) if suite == "clubench" else X, stored["y"][:, 0]


def assert_consistent(model, n_rows):
    labels, membership = model.labels_, model.membership_.toarray()
    placed = labels >= 0
    assert membership.shape == (n_rows, model.n_communities_) and len(model.communities_) == model.n_communities_
    np.testing.assert_allclose(membership.sum(axis=1), placed)
    assert placed.all() or model.unassigned == "noise"
    if placed.any():
        np.testing.assert_array_equal(membership[placed].argmax(axis=1), labels[placed])
        sizes = np.bincount(labels[placed])
        assert sizes.all() and (np.diff(sizes) <= 0).all() and membership.any(axis=0).all()
    assert [members.tolist() for members in model.communities_] == [np.flatnonzero(c).tolist() for c in membership.T]


def neighbors_of(matrix):
    return [np.flatnonzero(row).tolist() for row in matrix + matrix.T]


def groups_of(labels):
    """A partition without its numbering or its noise."""
    labels = np.asarray(labels)
    return sorted(np.flatnonzero(labels == label).tolist() for label in set(labels.tolist()) - {-1})


def listed(communities):
    return sorted(sorted(np.asarray(list(members)).tolist()) for members in communities)
