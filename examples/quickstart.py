"""A real table, a real graph, and a grid search without labels."""

import networkx as nx
from sklearn.datasets import load_digits, load_wine
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skcommunity import AutoCommunities
from skcommunity.metrics import make_consensus_scorer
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
pipeline = Pipeline([("scaler", StandardScaler()), ("model", AutoCommunities())])
grid = {"scaler": [MinMaxScaler(), StandardScaler()], "model__n_clusters": [2, 3, 4, 6]}
search = GridSearchCV(pipeline, grid, scoring=make_consensus_scorer(reference=StandardScaler()), cv=FullData())
agreement = adjusted_rand_score(wine.target, search.fit(wine.data).predict(wine.data))
print(f"\nWines: the search chose {search.best_params_}, which has an ARI of {agreement:.2f}")
