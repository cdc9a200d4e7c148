"""A table's neighbours, and its graph."""
