"""One picture for each algorithm's page in the manual. Saves NAME.png."""

import matplotlib.pyplot as plt
import networkx as nx
from sklearn.datasets import load_digits, make_moons

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities
from skcommunity.datasets import make_planted_overlap
from skcommunity.plot import plot_adjacency, plot_communities, plot_k_distances, plot_levels

overlapping = make_planted_overlap(5, 20, 0.6, 0.005, overlap=3, random_state=0)[0]
for model, X, second_plot in [
    (AutoCommunities(), load_digits().data, plot_levels),
    (CDWD(), make_moons(600, noise=0.06, random_state=0)[0], plot_k_distances),
    (CDATP(), nx.karate_club_graph(), plot_adjacency),
    (OCDW(), nx.les_miserables_graph(), plot_adjacency),
    (NOCDLP(random_state=0), nx.karate_club_graph(), plot_adjacency),
    (CDOCD(), overlapping, plot_adjacency),
]:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    plot_communities(model.fit(X), X, ax=left)
    second_plot(model, ax=right)
    figure.savefig(f"{type(model).__name__.lower()}.png", dpi=80)
    print(f"Saved {type(model).__name__.lower()}.png")
