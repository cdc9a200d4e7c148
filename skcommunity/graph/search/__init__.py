"""Internal: nearest-neighbour searches that share one result format."""
