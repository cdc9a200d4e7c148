"""Find topics in real texts, name them, and split one. The texts are docstrings of Python's standard library."""

import importlib
import inspect

import pandas as pd
from sklearn.feature_extraction.text import TfidfVectorizer

from skcommunity import AutoCommunities
from skcommunity.inspection import describe

texts = set()
for name in ("threading", "logging", "tarfile", "calendar", "statistics", "mailbox", "smtplib", "difflib", "ipaddress"):
    module = importlib.import_module(name)
    own = [member for member in vars(module).values() if getattr(member, "__module__", None) == name]
    methods = [method for member in own if inspect.isclass(member) for method in vars(member).values()]
    texts |= {member.__doc__ for member in own + methods if inspect.isfunction(member) and member.__doc__}

vectorizer = TfidfVectorizer(stop_words="english", min_df=3, max_df=0.1, sublinear_tf=True, token_pattern=r"[a-z]{3,}")
X = vectorizer.fit_transform(sorted(texts))
model = AutoCommunities(min_cluster_size=10).fit(X)


def show(model: AutoCommunities) -> None:
    terms = pd.DataFrame(describe(model, X, feature_names=vectorizer.get_feature_names_out(), n_features=6))
    print(terms.groupby(["community", "size"]).feature.agg(" ".join).to_frame().to_string())


print(f"{X.shape[0]} texts, {model.n_communities_} topics")
show(model)
print("\nWith the largest topic split:")
show(model.split(0))
