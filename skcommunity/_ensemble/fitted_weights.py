"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 4.37,
        "support from peaks, if fine and flat": 12.52,
        "support from Leiden, if fine": 5.87,
        "support from Leiden, if fine and flat": -8.39,
        "unevenness": -6.68,
        "support from mixtures": 10.63,
        "support from k-means": -9.85,
        "support from k-means, if flat": -17.0,
        "Gaussian shortfall": -0.73,
        "Gaussian shortfall, if flat": -1.39,
        "variance within": 2.12,
    },
    "distances": {
        "recurrence among peaks": 4.06,
        "support from peaks, if fine and flat": 14.45,
        "support from Leiden, if fine": 8.04,
        "support from Leiden, if fine and flat": -13.44,
        "unevenness": -7.28,
        "undivided": -0.41,
        "entropy": -1.55,
        "entropy, if flat": -2.07,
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
