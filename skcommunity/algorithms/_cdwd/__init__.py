"""CDWD: remove weak edges, then follow each node's most similar neighbours."""
