"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 6.2,
        "support from peaks, if flat": 6.15,
        "support from Leiden, if fine": 5.17,
        "unevenness": -5.28,
        "support from mixtures": 12.6,
        "support from k-means": -12.24,
        "support from k-means, if flat": -18.44,
        "Gaussian shortfall": -0.74,
        "Gaussian shortfall, if flat": -1.31,
        "variance within": 2.06,
    },
    "distances": {
        "recurrence among peaks": 6.58,
        "support from peaks, if flat": 7.77,
        "support from Leiden, if fine": 6.5,
        "unevenness": -4.54,
        "entropy": -1.46,
        "entropy, if flat": -2.88,
    },
    "graph": {
        "support from Leiden, if balanced": 30.85,
        "weight inside, if sparse": 55.95,
        "modularity": -12.89,
        "modularity, if large": 1.96,
        "unevenness": -8.5,
        "support from Leiden": -1.74,
        "undivided": 2,
    },
}
