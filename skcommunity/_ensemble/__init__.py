"""Propose candidate partitions, measure each, choose one, and test it against chance."""
