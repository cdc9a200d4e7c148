"""Pictures of fitted estimators. They need matplotlib, the ``plot`` extra."""

from skcommunity.plot._communities import plot_communities
from skcommunity.plot._diagnostics import plot_adjacency, plot_k_distances, plot_levels
from skcommunity.plot._inspection import changes, plot_community_graph, plot_description
from skcommunity.plot._profile import plot_profile

__all__ = [
    "changes",
    "plot_adjacency",
    "plot_communities",
    "plot_community_graph",
    "plot_description",
    "plot_k_distances",
    "plot_levels",
    "plot_profile",
]
