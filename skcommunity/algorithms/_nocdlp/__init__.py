"""NOCDLP: label propagation from small frozen cliques."""
