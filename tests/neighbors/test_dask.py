import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import GridSearchCV

from skcommunity import CDWD, AutoCommunities
from skcommunity._dask import search as blocks
from skcommunity.inspection import describe, drift
from skcommunity.metrics import modularity_scorer
from skcommunity.model_selection import FullData
from tests.helpers import blobs, may_degenerate, with_far_group

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dask")]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    ("model", "n_columns"),
    [
        (CDWD(), 2),
        (CDWD(eps=1.5), 2),
        (AutoCommunities(), 20),
        (AutoCommunities(2, metric="cosine"), 20),
        (CDWD(metric="manhattan"), 3),
    ],
    ids=repr,
)
def test_labels_equal_those_in_memory(client, model, n_columns):
    X = blobs(900, n_columns)[0].round(1).astype(np.float32)
    X[::50] = X[0]
    labels, graph, predicted = model.fit_predict(X), model.affinity_matrix_, model.predict(X + 0.01)
    lazy = da.from_array(X, chunks=((5, 0, 400, 495), 1 + n_columns // 2))
    score = model.score(X)
    np.testing.assert_array_equal(model.predict(lazy + 0.01), predicted)
    np.testing.assert_array_equal(model.fit_predict(lazy), labels)
    np.testing.assert_array_equal(model.predict(X + 0.01), predicted)
    assert model.score(lazy) == score
    assert (model.affinity_matrix_ != graph).nnz == 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(lazy + 0.01), predicted)


def test_frames_keep_their_names_and_their_errors(client):
    frame = pd.DataFrame(blobs(300)[0], columns=["a", "b"], index=np.arange(300) * 2)
    model = CDWD().fit(dd.from_pandas(frame, npartitions=3))
    np.testing.assert_array_equal(model.labels_, CDWD().fit_predict(frame))
    np.testing.assert_array_equal(model.node_names_, frame.index)
    np.testing.assert_array_equal(model.predict(dd.from_pandas(frame, npartitions=2)), model.labels_)
    assert model.feature_names_in_.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="'c'.*metric='auto'"):
        CDWD(metric="euclidean").fit(dd.from_pandas(frame.assign(c=frame.a[:50]), npartitions=3))
    with pytest.raises(ValueError, match="'c' are empty"):
        CDWD(metric="euclidean").fit(dd.from_pandas(frame.assign(c=np.nan), npartitions=3))


def test_distant_blocks_are_never_compared(monkeypatch):
    X, y = blobs(900)
    visits, improve = [], blocks._improve
    monkeypatch.setattr(blocks, "_improve", lambda *arguments: visits.append(1) or improve(*arguments))
    with dask.config.set(scheduler="synchronous"):
        CDWD().fit(da.from_array((X + 100 * y[:, None])[np.argsort(y)], chunks=300))
    assert len(visits) == 3


@may_degenerate
def test_a_grid_search_runs_on_the_cluster(client):
    search = GridSearchCV(CDWD(), {"eps": [0.01, 2]}, scoring=modularity_scorer, cv=FullData(), n_jobs=2)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    with joblib.parallel_config(backend="dask"):
        assert search.fit(blobs()[0]).best_params_ == {"eps": 2}
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before


def test_a_fit_survives_the_end_of_a_worker(client, monkeypatch):
    X, workers = blobs(3000)[0], set(client.run(os.getpid).values())
    victims, reach = [min(workers)], blocks._reach

    def end_a_worker(keys, radius):  # called between turns of the search, while the workers hold the blocks
        if victims and os.getpid() not in workers:
            os.kill(victims.pop(), signal.SIGKILL)
        return reach(keys, radius)

    monkeypatch.setattr(blocks, "_reach", end_a_worker)
    labels = CDWD().fit_predict(da.from_array(X, chunks=500).persist())
    np.testing.assert_array_equal(labels, CDWD().fit_predict(X))
    assert not victims and min(workers) not in client.run(os.getpid).values()


def test_under_max_samples_the_results_stay_on_the_workers(client):
    X, groups = with_far_group(30_000, n_far=30)
    lazy = da.from_array(X, chunks=((9000, 0, 21_000), 2))
    model = AutoCommunities(max_samples=600).fit(lazy)
    answers = model.labels_, model.predict(lazy), model.predict_proba(lazy), model.transform(lazy)
    assert all(map(dask.is_dask_collection, answers))
    assert [answer.shape for answer in answers] == [(30_000,), (30_000,), (30_000, 4), (30_000, 4)]
    labels, predicted, shares, features = dask.compute(*answers)
    assert ari(groups, labels) == 1
    for same in (predicted, shares.argmax(axis=1), features.argmax(axis=1)):
        np.testing.assert_array_equal(same, labels)
    assert model.summary()["size"] == pytest.approx(np.bincount(labels), rel=0.2)
    assert drift(model, lazy)["size"].sum() == 30_000 and model.score(lazy) > 0.5
    assert model.join([0, 1]).labels_.compute().tolist() == np.where(labels == 1, 0, labels).tolist()
    np.testing.assert_array_equal(model.node_names_, AutoCommunities(max_samples=600).fit(X)._fitted_data.rows)

    stored = pickle.dumps(model)
    assert len(stored) < X.nbytes / 5 and b"dask" not in stored
    loaded = pickle.loads(stored)
    np.testing.assert_array_equal(loaded.predict(X[:500]), labels[:500])
    with pytest.raises(AttributeError, match="Call predict"):
        _ = loaded.labels_
    np.testing.assert_array_equal(loaded.set_params(warm_start=True).fit(X[-3000:]).labels_, labels[-3000:])


def test_a_raw_frame_from_parquet_survives_a_lost_worker(client, tmp_path):
    X, groups = blobs(12_000)
    frame = pd.DataFrame({"a": X[:, 0], "b": 1000 * X[:, 1], "kind": np.array(["x", "y", "z"])[groups]})
    frame.loc[::17, "a"] = np.nan
    for part in range(4):
        frame[3000 * part : 3000 * (part + 1)].to_parquet(tmp_path / f"{part}.parquet", index=False)
    lazy = dd.read_parquet(tmp_path)
    model = AutoCommunities(metric="adaptive", max_samples=400)
    labels = model.fit_predict(lazy).compute()
    assert ari(groups, labels) == 1 and model.feature_names_in_.tolist() == ["a", "b", "kind"]
    np.testing.assert_array_equal(lazy.assign(segment=model.predict(lazy)).compute().segment, labels)
    assert describe(model, lazy, n_features=1)["size"].sum() == pytest.approx(12_000, abs=3)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(lazy[["a", "b"]])

    def end_a_worker(part, marker=tmp_path / "ended"):
        if len(part) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return part

    np.testing.assert_array_equal(model.fit_predict(lazy.map_partitions(end_a_worker, meta=lazy)).compute(), labels)
    assert (tmp_path / "ended").exists()
