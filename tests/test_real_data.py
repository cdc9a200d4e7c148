"""The defaults on public data with known classes. Each bar lies just under the figure in docs/accuracy.md."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities
from tests.helpers import labelled_graphs, may_find_no_structure, read_graph, read_real, read_table

pytestmark = [pytest.mark.slow, may_find_no_structure]


@pytest.mark.parametrize(
    ("suite", "least"), [("clubench", 0.45), ("raw", 0.46), ("rows", 0.67), ("texts", 0.62), ("more-networks", 0.44)]
)
def test_a_suite_keeps_its_mean_score(data, suite, least):
    scores = []
    for path in sorted(data.glob(f"real/{'clubench' if suite == 'raw' else suite}/*.npz")):
        X, y = read_real(data, path.parent.name, path.stem)
        labels = AutoCommunities().fit_predict(np.load(path)["X"] if suite == "raw" else X)
        scores.append(ari(y[y > 0], labels[y > 0]))
    assert len(scores) >= 6 and np.mean(scores) >= least


def test_the_raw_frames_keep_their_mean_score(data):
    scores = []
    for stored in map(np.load, sorted(data.glob("real/frames/*.npz"))):
        frame = pd.read_csv(io.StringIO(str(stored["csv"])))
        scores.append(ari(stored["y"][:, 0], AutoCommunities().fit_predict(frame)))
    assert len(scores) == 12 and np.mean(scores) >= 0.52


@pytest.mark.parametrize(("cls", "least"), [(AutoCommunities, 0.83), (CDWD, 0.79)])
def test_the_shapes_keep_their_mean_score(data, cls, least):
    scores = []
    for path in data.glob("tables/*.data.gz"):
        X, references = read_table(data, path.name.removesuffix(".data.gz"))
        labels = cls().fit_predict(X)
        scores.append(max(ari(y[y > 0], labels[y > 0]) for y in references.T))
    assert len(scores) == 39 and np.mean(scores) >= least


def test_a_coarse_attribute_does_not_erase_the_departments(data):
    adjacency, y = read_graph(data, "eu-core")
    plain = ari(y, AutoCommunities().fit_predict(adjacency))
    assert ari(y, AutoCommunities().fit_predict(adjacency, attributes=(y % 2).astype(str))) > plain - 0.05 > 0.3


@pytest.mark.parametrize(
    ("cls", "least"),
    [(AutoCommunities, 0.62), (CDWD, 0.52), (CDATP, 0.55), (OCDW, 0.45), (NOCDLP, 0.47), (CDOCD, 0.47)],
)
def test_the_classic_graphs_keep_their_mean_score(data, cls, least):
    scores = [ari(y, cls().fit_predict(adjacency)) for adjacency, y in labelled_graphs(data)]
    assert len(scores) == 13 and np.mean(scores) >= least
