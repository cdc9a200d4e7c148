"""CDATP: communities from asymmetric transition probabilities."""
