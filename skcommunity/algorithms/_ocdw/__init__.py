"""OCDW: overlapping communities by seed expansion on weighted graphs."""
