"""A long table reduced to representatives, under ``max_samples``."""
