"""Kept only because stored models name a module in it."""
