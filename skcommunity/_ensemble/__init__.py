"""Many partitions of one input, and how far they support each other."""
