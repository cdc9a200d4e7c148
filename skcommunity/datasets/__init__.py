"""Generators of graphs with known communities."""

from skcommunity.datasets._lfr import make_lfr
from skcommunity.datasets._planted import make_planted_overlap, make_planted_partition

__all__ = ["make_lfr", "make_planted_overlap", "make_planted_partition"]
