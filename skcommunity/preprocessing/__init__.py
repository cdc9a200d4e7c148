"""From a raw table to numbers made for clustering."""

from skcommunity.preprocessing._encoder import TableEncoder

__all__ = ["TableEncoder"]
