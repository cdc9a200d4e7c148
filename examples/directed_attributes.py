"""A directed graph too noisy to solve from its edges, and the one attribute that helps."""

import numpy as np
import pandas as pd
from sklearn.metrics import normalized_mutual_info_score

from skcommunity import CDATP
from skcommunity.datasets import make_planted_partition

links, team = make_planted_partition(4, 250, p_in=0.012, p_out=0.004, directed=True, random_state=0)
random = np.random.default_rng(0)
office = np.where(random.random(1000) < 0.9, team, random.integers(4, size=1000))
attributes = pd.DataFrame(
    {
        "badge": np.arange(1000),
        "office": np.array(["north", "south", "east", "west"])[office],
        "height": random.normal(170, 10, 1000),
    }
)
attributes.loc[random.choice(1000, 30), "office"] = None

for title, given in (("edges alone", None), ("with attributes", attributes)):
    model = CDATP().fit(links, attributes=given)
    score = normalized_mutual_info_score(team, model.labels_)
    print(f"{title}: {model.n_communities_} found, NMI {score:.2f}, chose {model.selected_attributes_}")
print("Centres:", model.centers_, "with core indices", model.core_index_[model.centers_].round(2))
