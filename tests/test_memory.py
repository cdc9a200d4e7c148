"""Fits that share a ``memory`` share their work, and give the results of fits that do not."""

import joblib
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from skcommunity import AutoCommunities
from skcommunity._auto import search
from skcommunity._neighbors.table import Table
from skcommunity.model_selection import FullData
from tests.helpers import blobs, planted

X = blobs()[0]
FRAME = pd.DataFrame(X, columns=["a", "b"]).assign(side=np.where(X[:, 0] > 0, "right", "left"))


def count_calls(monkeypatch, owner, name):
    calls = []
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *values, **options: calls.append(1) or function(*values, **options))
    return calls


@pytest.mark.parametrize("table", [np.asfortranarray(X), FRAME])
@pytest.mark.parametrize("grid", [{"n_clusters": [2, 3, 5]}, {"max_cluster_size": [20, 40], "min_cluster_size": [3]}])
def test_a_search_finds_neighbours_and_candidates_once(table, grid, tmp_path, monkeypatch):
    searches = count_calls(monkeypatch, Table, "neighbors")
    ensembles = count_calls(monkeypatch, search, "cluster_regions")
    GridSearchCV(AutoCommunities(memory=str(tmp_path)), grid, cv=FullData()).fit(table)
    assert len(searches) == len(ensembles) == 1


def test_nothing_is_recalled_for_another_input_or_other_parameters(tmp_path):
    memory = joblib.Memory(tmp_path, mmap_mode="r", verbose=0)
    cases = [
        (X, {}, {}),
        (X, {"n_clusters": 5}, {}),
        (X, {"n_clusters": 5, "random_state": 1}, {}),
        (X, {"n_clusters": 5, "min_cluster_size": 24}, {}),
        (X, {"n_clusters": 5}, {"sample_weight": 1 + 9 * (X[:, 0] > 12)}),
        (X, {"n_clusters": 5, "metric": "manhattan"}, {}),
        (X[::-1], {"n_clusters": 5}, {}),
        (planted()[0], {"max_cluster_size": 10}, {}),
        (nx.karate_club_graph(), {}, {}),
        (nx.karate_club_graph(), {"weight": None, "overlap": True}, {}),
    ]
    for data, parameters, side_data in cases:
        kept = AutoCommunities(memory=memory, **parameters).fit(data, **side_data)
        assert_array_equal(kept.labels_, AutoCommunities(**parameters).fit(data, **side_data).labels_)
        assert_array_equal(kept.predict(data), kept.labels_)
