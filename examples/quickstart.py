"""A real table, a real graph, and a grid search without labels."""

import networkx as nx
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcommunity import CDWD, AutoCommunities
from skcommunity.metrics import modularity_scorer
from skcommunity.model_selection import FullData

print("The first run compiles, which takes some seconds.")

digits = load_digits()
model = AutoCommunities().fit(digits.data)
agreement = adjusted_rand_score(digits.target, model.labels_)
print(f"\nHandwritten digits: {model.n_communities_} communities, ARI {agreement:.2f} against the true digits")
for level in model.levels_:
    print(f"  {level.n_communities:3} communities, stability {level.stability:.2f}{' (chosen)' * level.chosen}")

summary = AutoCommunities().fit(nx.les_miserables_graph()).summary()
print("\nCharacters of Les Misérables:")
for size, members in zip(summary["size"], summary["central_members"], strict=True):
    print(f"  {size:3} around {', '.join(members)}")

wine = load_wine()
pipeline = make_pipeline(StandardScaler(), CDWD())
search = GridSearchCV(pipeline, {"cdwd__eps": [2.0, 2.5, 3.0, 3.5]}, scoring=modularity_scorer, cv=FullData())
labels = search.fit(wine.data).predict(wine.data)
print(f"\nWines: the search chose {search.best_params_}, ARI {adjusted_rand_score(wine.target, labels):.2f}")
