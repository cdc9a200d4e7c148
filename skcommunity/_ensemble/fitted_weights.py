"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 3.92,
        "support from peaks, if fine and flat": 12.64,
        "support from Leiden, if fine": 5.23,
        "support from Leiden, if fine and flat": -7.3,
        "unevenness": -6.84,
        "support from mixtures": 9.43,
        "support from k-means": -8.36,
        "support from k-means, if flat": -13.38,
        "Gaussian shortfall": -0.71,
        "Gaussian shortfall, if flat": -1.04,
        "variance within": 2.23,
    },
    "distances": {
        "recurrence among peaks": 3.72,
        "support from peaks, if fine and flat": 14.07,
        "support from Leiden, if fine": 7.56,
        "support from Leiden, if fine and flat": -12.49,
        "unevenness": -6.86,
        "undivided": -0.29,
        "entropy": -1.64,
        "entropy, if flat": -2.01,
    },
    "graph": {
        "support from Leiden, if balanced": 34.52,
        "weight inside, if sparse": 52.83,
        "modularity": -13.37,
        "modularity, if large": 1.94,
        "modularity, if dense": 18.01,
        "unevenness": -6.03,
    },
}
