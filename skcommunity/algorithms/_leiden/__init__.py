"""Leiden's algorithm at a resolution that the user sets."""
