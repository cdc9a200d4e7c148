"""CDOCD: overlapping communities by community density."""
