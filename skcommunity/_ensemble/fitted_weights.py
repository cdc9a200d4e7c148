"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 5.05,
        "support from peaks, if flat": 6.64,
        "support from Leiden, if fine": 5.31,
        "unevenness": -5.66,
        "undivided": -2.22,
        "support from mixtures": 10.83,
        "support from k-means": -9.63,
        "support from k-means, if flat": -18.56,
        "Gaussian shortfall": -0.75,
        "Gaussian shortfall, if flat": -1.53,
        "variance within": 2.24,
    },
    "distances": {
        "recurrence among peaks": 5.18,
        "support from peaks, if flat": 8.46,
        "support from Leiden, if fine": 6.47,
        "unevenness": -5.54,
        "undivided": -3.44,
        "entropy": -1.55,
        "entropy, if flat": -2.87,
    },
    "graph": {
        "support from Leiden, if balanced": 34.04,
        "weight inside, if sparse": 53.83,
        "modularity": -12.34,
        "modularity, if large": 1.85,
        "unevenness": -6.66,
    },
}
