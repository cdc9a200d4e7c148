"""Propose candidate partitions, measure each, choose one, and test its significance."""
