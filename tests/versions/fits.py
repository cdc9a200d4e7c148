"""A short set of real fits, to run with other releases of our dependencies.

"save FILE" fits them, and stores the models and their answers. "check FILE" opens those, and asks them again.
"""

import pickle
import sys
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities, Leiden, inspection
from skcommunity.preprocessing import TableEncoder

KIND = np.arange(300) % 3


def customers(seed):
    random = np.random.RandomState(seed)  # whose numbers no release of NumPy changes
    days = pd.to_timedelta(random.normal(400 * KIND, 60).round(), "D")
    frame = pd.DataFrame(
        {
            "spend": np.where(random.rand(300) < 0.05, np.nan, random.lognormal(2 * KIND, 0.2)),
            "orders": random.poisson(5 + 30 * KIND),
            "plan": np.array(["basic", "gold", "trial"])[KIND],
            "joined": pd.Timestamp("2020", tz="Asia/Tokyo") + days,
            "founded": [f"{year}-03-04" for year in 1200 + 100 * KIND + random.randint(40, size=300)],
        }
    )
    return frame.set_axis(pd.date_range("2024", periods=300, tz="Europe/Oslo"))


def with_pandas_types(seed):
    frame = customers(seed)
    bands = pd.cut(frame.orders, [-1, 20, 50, 1000])
    return frame.assign(band=bands).set_axis(pd.period_range("2000", periods=300, freq="M"))


def as_arrow(seed):
    return pa.Table.from_pandas(customers(seed), preserve_index=False)


CASES = {
    "pandas": (AutoCommunities(), customers),
    "a count": (AutoCommunities((2, 4), min_cluster_size=0.05), with_pandas_types),
    "polars": (AutoCommunities(), lambda seed: pl.from_arrow(as_arrow(seed))),
    "arrow": (AutoCommunities(max_samples=150), as_arrow),
    "graph": (Leiden(), lambda seed: nx.planted_partition_graph(3, 100, 0.3, 0, seed=0)),
}


def save(path):
    stored = {"encoder": TableEncoder().fit(with_pandas_types(0))}
    stored["features"] = stored["encoder"].transform(with_pandas_types(1))
    for name, (model, make) in CASES.items():
        model.fit(make(0))
        assert ari(np.sort(KIND) if name == "graph" else KIND, model.labels_) > 0.95, name
        stored[name] = model, model.predict(make(1)), model.predict_proba(make(1))
    model = stored["pandas"][0]
    assert inspection.rules(model, customers(0)).fidelity > 0.9
    assert not inspection.drift(model, customers(1), by="column")["moved"].any()
    assert "main traits" in model._repr_html_()
    path.write_bytes(pickle.dumps(stored))


def check(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn warns that its release differs
        stored = pickle.loads(path.read_bytes())
    assert_allclose(stored["encoder"].transform(with_pandas_types(1)), stored["features"], atol=1e-9)
    for name, (_, make) in CASES.items():
        model, labels, shares = stored[name]
        assert_array_equal(model.predict(make(0)), model.labels_, name)
        assert_array_equal(model.predict(make(1)), labels, name)
        assert_allclose(model.predict_proba(make(1)), shares, atol=1e-4, err_msg=name)
    assert stored["pandas"][0].node_names_.tolist() == customers(0).index.tolist()
    assert len(stored["pandas"][0].partial_fit(customers(1)).labels_) == 600


if __name__ == "__main__":
    {"save": save, "check": check}[sys.argv[1]](Path(sys.argv[2]))
