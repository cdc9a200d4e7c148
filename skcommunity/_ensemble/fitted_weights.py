"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 4.36,
        "support from peaks, if fine and flat": 12.53,
        "support from Leiden, if fine": 5.87,
        "support from Leiden, if fine and flat": -8.4,
        "unevenness": -6.68,
        "support from mixtures": 10.63,
        "support from k-means": -9.85,
        "support from k-means, if flat": -17.0,
        "Gaussian shortfall": -0.73,
        "Gaussian shortfall, if flat": -1.39,
        "variance within": 2.12,
    },
    "distances": {
        "recurrence among peaks": 4.62,
        "support from peaks, if fine and flat": 12.77,
        "support from Leiden, if fine": 7.2,
        "support from Leiden, if fine and flat": -10.96,
        "unevenness": -6.98,
        "undivided": -0.64,
        "entropy": -1.62,
        "entropy, if flat": -1.85,
    },
    "graph": {
        "support from Leiden, if balanced": 34.64,
        "weight inside, if sparse": 53.0,
        "modularity": -13.44,
        "modularity, if large": 1.95,
        "modularity, if dense": 18.32,
        "unevenness": -5.87,
    },
}
