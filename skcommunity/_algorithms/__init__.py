"""The five published algorithms, Leiden and NeighborhoodGraph, in one file each."""
