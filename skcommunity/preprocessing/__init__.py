"""From a raw table to numbers made for clustering, and from any graph to a matrix."""

from skcommunity.preprocessing._adjacency import to_adjacency
from skcommunity.preprocessing._encoder import TableEncoder

__all__ = ["TableEncoder", "to_adjacency"]
