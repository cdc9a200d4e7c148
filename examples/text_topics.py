"""Topics in real texts from TF-IDF: the docstrings of Python's standard library."""

import importlib
import inspect

import numpy as np
from sklearn.feature_extraction.text import TfidfVectorizer

from skcommunity import AutoCommunities

texts = set()
for name in ("threading", "logging", "tarfile", "calendar", "statistics", "mailbox", "smtplib", "difflib", "ipaddress"):
    module = importlib.import_module(name)
    own = [member for member in vars(module).values() if getattr(member, "__module__", None) == name]
    methods = [method for member in own if inspect.isclass(member) for method in vars(member).values()]
    texts |= {member.__doc__ for member in own + methods if inspect.isfunction(member) and member.__doc__}

vectorizer = TfidfVectorizer(stop_words="english", min_df=3, max_df=0.1, sublinear_tf=True, token_pattern=r"[a-z]{3,}")
X = vectorizer.fit_transform(sorted(texts))
model = AutoCommunities(metric="cosine", min_cluster_size=10).fit(X)

print(f"{X.shape[0]} texts, {model.n_communities_} topics")
for members in model.communities_:
    words = vectorizer.get_feature_names_out()[np.argsort(-np.ravel(X[members].mean(axis=0)))[:6]]
    print(f"{len(members):4}  {' '.join(words)}")
