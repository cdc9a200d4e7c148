"""Each published algorithm on an ε-ball graph in a Pipeline, with ε and its own parameter tuned by three scorers."""

import warnings

from sklearn.datasets import make_moons
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW
from skcommunity.metrics import ari_scorer, modularity_scorer, nmi_scorer
from skcommunity.model_selection import FullData

X, y = make_moons(300, noise=0.06, random_state=0)
scorers = {"NMI": nmi_scorer, "ARI": ari_scorer, "Q": modularity_scorer}
own_parameters = {
    CDWD(): {"model__k": [6, 12]},
    CDATP(): {"model__back": [0.1, 0.3]},
    OCDW(): {"model__retire": ["changed", "unchanged"]},
    NOCDLP(): {},
    CDOCD(): {"model__threshold": [0.2, 0.4]},
}

for model, own in own_parameters.items():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", model.set_params(affinity="epsilon"))])
    # Q needs no labels, so it chooses. NMI and ARI then show how good its choice was.
    search = GridSearchCV(pipeline, {"model__eps": [0.15, 0.3], **own}, scoring=scorers, refit="Q", cv=FullData())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The result (collapsed|shattered)")  # a search passes through bad settings
        search.fit(X, y)
    scores = {name: round(float(search.cv_results_[f"mean_test_{name}"][search.best_index_]), 2) for name in scorers}
    print(type(model).__name__, search.best_params_, scores)
