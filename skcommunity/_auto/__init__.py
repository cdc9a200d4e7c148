"""AutoCommunities, which ranks partitions at many scales and returns the best."""
