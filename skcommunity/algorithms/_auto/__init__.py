"""AutoCommunities: partitions at many scales, of which the most stable is returned."""
