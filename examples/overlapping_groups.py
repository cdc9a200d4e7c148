"""Who belongs to several circles in Les Misérables? Saves overlapping_groups.png."""

import networkx as nx
import pandas as pd

from skcommunity import OCDW
from skcommunity.metrics import extended_modularity
from skcommunity.plot import plot_communities

graph = nx.les_miserables_graph()  # D. E. Knuth's counts of scenes that two characters share
model = OCDW().fit(graph)
print(pd.DataFrame(model.summary()).round(2).to_string(index=False))
print(f"EQ {extended_modularity(graph, model.communities_):.2f}")

strengths = pd.DataFrame(model.transform(graph), index=model.node_names_)
print("\nThe characters most evenly divided:")
print(strengths.loc[strengths.max(axis=1).nsmallest(5).index].round(2))

plot_communities(model).figure.savefig("overlapping_groups.png")
