"""Slow, plain versions of the algorithms, over lists of neighbours."""
