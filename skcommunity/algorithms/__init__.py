"""Internal: one module or package for each algorithm."""
