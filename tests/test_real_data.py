"""The defaults on public data with known classes. Each bar lies just under the figure in docs/accuracy.md."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from tests.helpers import labelled_graphs, read_real


@pytest.mark.parametrize(("suite", "least"), [("rows", 0.64), ("texts", 0.62), ("more-networks", 0.41)])
def test_a_suite_keeps_its_mean_score(data, suite, least):
    scores = []
    for path in sorted(data.glob(f"real/{suite}/*.npz")):
        X, y = read_real(data, suite, path.stem)
        metric = str(np.load(path).get("metric", "euclidean"))
        labels = AutoCommunities(metric=metric).fit_predict(X)
        scores.append(ari(y[y > 0], labels[y > 0]))
    assert len(scores) >= 6 and np.mean(scores) >= least


def test_so_do_the_raw_frames(data):
    scores = []
    for stored in map(np.load, sorted(data.glob("real/frames/*.npz"))):
        frame = pd.read_csv(io.StringIO(str(stored["csv"])))
        scores.append(ari(stored["y"][:, 0], AutoCommunities(metric="adaptive").fit_predict(frame)))
    assert len(scores) == 12 and np.mean(scores) >= 0.49


def test_so_do_the_classic_graphs(data):
    scores = [ari(y, AutoCommunities().fit_predict(adjacency)) for adjacency, y in labelled_graphs(data)]
    assert len(scores) == 13 and np.mean(scores) >= 0.62
