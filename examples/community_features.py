"""Communities as features: they let a linear classifier separate two rings."""

from sklearn.datasets import make_circles
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline, make_union

from skcommunity import AutoCommunities

X, y = make_circles(1000, factor=0.5, noise=0.06, random_state=0)
with_communities = make_pipeline(make_union("passthrough", AutoCommunities()), LogisticRegression())

print(f"columns alone:    accuracy {cross_val_score(LogisticRegression(), X, y).mean():.2f}")
print(f"with communities: accuracy {cross_val_score(with_communities, X, y).mean():.2f}")
