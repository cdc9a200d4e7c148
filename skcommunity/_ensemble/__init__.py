"""Propose candidate partitions, choose one, judge it, and divide it further."""
