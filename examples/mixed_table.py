"""Segment a mixed table without labels, save the model, and assign new rows from the reloaded pickle."""

import pickle

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import KNNImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skcommunity import CDWD
from skcommunity.metrics import modularity_scorer
from skcommunity.model_selection import FullData

# Simulated accounts of three kinds, with a text column and some missing values.
random = np.random.default_rng(0)
kind = random.integers(3, size=900)
accounts = pd.DataFrame(
    {
        "monthly_spend": random.normal(np.array([20, 90, 55])[kind], 5),
        "orders": random.normal(np.array([4, 9, 25])[kind], 1.5),
        "channel": np.array(["app", "shop", "app"])[kind],
    }
)
accounts.loc[random.choice(900, 5), "orders"] = np.nan
known, new = accounts[:890], accounts[890:]

prepare = make_column_transformer(
    (make_pipeline(StandardScaler(), KNNImputer()), ["monthly_spend", "orders"]),
    (OneHotEncoder(handle_unknown="ignore"), ["channel"]),
)
grid = {"cdwd__eps": [0.1, 0.2, 0.4, 0.8]}
search = GridSearchCV(make_pipeline(prepare, CDWD()), grid, scoring=modularity_scorer, cv=FullData()).fit(known)
print("Chosen:", search.best_params_)
segments = known.groupby(search.predict(known))
print(segments.agg(size=("channel", "size"), spend=("monthly_spend", "mean"), orders=("orders", "mean")).round(1))

with open("segments.pickle", "wb") as file:
    pickle.dump(search.best_estimator_, file)
with open("segments.pickle", "rb") as file:
    print(new.assign(segment=pickle.load(file).predict(new)).round(1))
