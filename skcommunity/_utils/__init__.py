"""Compiling, threads, warnings, parameter checks and docstrings."""
