"""Measures of communities, and scorers for scikit-learn's searches."""

from skcommunity.metrics._covers import (
    cover_accuracy,
    cover_f_measure,
    cover_separation,
    omega_index,
    overlapping_nmi,
    overlapping_node_f_score,
    pairwise_f_score,
)
from skcommunity.metrics._modularity import extended_modularity, modularity
from skcommunity.metrics._scorers import (
    ari_scorer,
    consensus_scorer,
    eq_scorer,
    make_consensus_scorer,
    modularity_scorer,
    nmi_scorer,
    overlapping_nmi_scorer,
    q_scorer,
)

__all__ = [
    "ari_scorer",
    "consensus_scorer",
    "cover_accuracy",
    "cover_f_measure",
    "cover_separation",
    "eq_scorer",
    "extended_modularity",
    "make_consensus_scorer",
    "modularity",
    "modularity_scorer",
    "nmi_scorer",
    "omega_index",
    "overlapping_nmi",
    "overlapping_nmi_scorer",
    "overlapping_node_f_score",
    "pairwise_f_score",
    "q_scorer",
]
