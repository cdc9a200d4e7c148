"""What a business reads: traits, the view in a notebook, and next month's report."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from sklearn.datasets import make_blobs
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcommunity import AutoCommunities, Leiden
from skcommunity.inspection import describe, drift
from skcommunity.preprocessing import TableEncoder
from tests.helpers import blobs

SCRIPT = "<script>alert(1)</script>"


def month(seed, n_rows=600):
    random = np.random.default_rng(seed)
    kind = random.integers(3, size=n_rows)
    return pd.DataFrame(
        {
            "spend": random.lognormal(np.array([3, 6, 4.5])[kind], 0.3),
            "orders": random.poisson(np.array([2, 12, 35])[kind]),
            "channel": np.array(["app", SCRIPT, "app"])[kind],
            "joined": pd.Timestamp("2020") + pd.to_timedelta(random.normal(500 * kind, 150), "D"),
            "state": random.integers(40, size=n_rows).astype(str).astype(object) + "s",
            "height": random.normal(size=n_rows),
        }
    )


@pytest.fixture(scope="module")
def model():
    return AutoCommunities().fit(month(0))


def test_no_trait_is_noise(model):
    features = describe(model, month(0), n_features=50)["feature"]
    assert {feature.split(" = ")[0] for feature in features} == {"spend", "orders", "channel", "joined"}


@pytest.mark.parametrize("n_rows", [200, 600])
def test_new_rows_are_described_as_predict_labels_them(model, n_rows):
    new = month(1, n_rows).rename(index="c{}".format)
    labels = model.predict(new)
    table = pd.DataFrame(describe(model, new.assign(churned=labels == 1), n_features=9))
    for row in table[table.feature == "spend"].itertuples():
        assert (row.size, row.value) == pytest.approx(
            (sum(labels == row.community), new.spend[labels == row.community].mean())
        )
        assert set(row.typical_rows) <= set(new.index[labels == row.community])
    assert set(table.community) == {0, 1, 2} and "churned" in set(table.feature)


def test_the_fitted_rows_in_other_units_are_not_taken_for_new_ones():
    X = blobs()[0]
    model = AutoCommunities().fit(X)
    np.testing.assert_allclose(describe(model, 1000 + 50 * X)["effect_size"], describe(model, X)["effect_size"])


@pytest.mark.parametrize(
    ("topics", "joint"),
    [(["क्रिकेट खिलाड़ी मैदान", "रसोई मसाला रोटी"], " "), (["足球 比赛 教练", "厨房 面包 烤箱"], "")],
)
def test_words_of_other_scripts(topics, joint):
    X, y = make_blobs(100, centers=[[0, 0], [12, 0]], random_state=0)
    random = np.random.default_rng(0)
    texts = [joint.join(random.choice(topics[topic].split(), 8)) for topic in y]
    model = AutoCommunities().fit(X)
    assert set(describe(model, texts, n_features=3)["feature"]) == set(" ".join(topics).split())
    assert max(map(len, describe(model, pd.DataFrame({"note": texts}))["feature"])) <= 7


def test_the_notebook_shows_sizes_traits_and_evidence_as_text(model):
    for shown in (model, pickle.loads(pickle.dumps(model)), model.join([0, 2])):
        page = shown._repr_mimebundle_()["text/html"]
        assert all(f">{size}</td>" in page for size in np.bincount(shown.labels_) if size)
        assert "Evidence of structure" in page and "<b>spend</b>" in page
        assert SCRIPT not in page and "channel = &lt;script&gt;" in page


def test_the_notebook_shows_any_model():
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), {0: SCRIPT})
    page = Leiden().fit(graph)._repr_html_()
    assert "2 communities" in page and SCRIPT not in page and "&lt;script&gt;" in page
    assert "<b>height</b>" in AutoCommunities().fit(pd.DataFrame(blobs()[0], columns=["width", "height"]))._repr_html_()
    assert "communities</b>" not in Leiden()._repr_html_()
    with sklearn.config_context(display="text"):
        assert not hasattr(Leiden().fit(graph), "_repr_html_")


def moved(model, X):
    table = pd.DataFrame(drift(model, X, by="column"))
    return set(table.column[table.moved])


@pytest.mark.parametrize("encodes_first", [False, True])
def test_drift_names_the_columns_that_moved(model, encodes_first):
    model = make_pipeline(TableEncoder(), AutoCommunities()).fit(month(0)) if encodes_first else model
    new = month(1)
    assert moved(model, new) == set()
    assert moved(model, new.assign(spend=2 * new.spend)) == {"spend"}
    assert moved(model, new.assign(joined=new.joined + pd.Timedelta(days=300))) == {"joined"}
    assert moved(model, new.assign(orders=new.orders.mask(new.height > 0.5))) == {"orders"}
    assert moved(model, new.assign(channel=new.channel.mask(new.height > 0.5, "phone"))) == {"channel"}
    assert moved(model, new.assign(channel=new.channel.str.upper(), joined=new.joined.astype(str))) == set()


@pytest.mark.parametrize("scales", [False, True])
def test_drift_of_plain_numbers(scales):
    frame = pd.DataFrame(blobs(600)[0], columns=["a", "b"]).round(1)
    model = (make_pipeline(StandardScaler(), AutoCommunities()) if scales else AutoCommunities()).fit(frame)
    assert not drift(model, frame, by="column")["shift"].any()
    assert moved(model, frame.assign(b=frame.b + 3)) == {"b"}


def test_drift_of_a_narrow_sparse_table():
    X = blobs()[0]
    assert moved(AutoCommunities().fit(sp.csr_array(X)), sp.csr_array(X + [0, 20])) == {"x1"}


def test_drift_by_column_needs_columns():
    graph = nx.barbell_graph(4, 0)
    with pytest.raises(ValueError, match="Use by='community'"):
        drift(Leiden().fit(graph), graph, by="column")


def test_a_column_that_the_user_weighed_zero_is_not_stored():
    stored = pickle.dumps(AutoCommunities(metric_params={"weights": {"channel": 0}}).fit(month(0)))
    assert SCRIPT.encode() not in stored


@pytest.mark.parametrize("metric", ["adaptive", "gower"])
@pytest.mark.parametrize(("column", "empty"), [("spend", np.nan), ("channel", ""), ("joined", pd.NaT)])
def test_a_column_that_arrives_empty_warns(metric, column, empty):
    model = AutoCommunities(metric=metric).fit(month(0, 200))
    with pytest.warns(UserWarning, match=f"'{column}' counted in the fit, but are empty"):
        model.predict(month(1, 50).assign(**{column: empty}))


def test_an_empty_column_warns_in_an_encoder_and_among_plain_numbers():
    with pytest.warns(UserWarning, match="'spend' counted"):
        TableEncoder().fit(month(0)).transform(month(1).assign(spend=np.nan))
    frame = pd.DataFrame(blobs()[0], columns=["a", "b"])
    with pytest.warns(UserWarning, match="'b' counted"):
        AutoCommunities().fit(frame).predict(frame.assign(b=np.nan))


@pytest.mark.filterwarnings("error")
def test_gaps_that_do_not_matter_are_silent(model):
    model.predict(month(1).assign(height=np.nan))
    model.predict(month(1, 3).assign(spend=np.nan))
