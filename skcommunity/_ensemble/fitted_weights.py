"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 4.0,
        "support from peaks, if fine and flat": 12.7,
        "support from Leiden, if fine": 5.11,
        "support from Leiden, if fine and flat": -7.13,
        "unevenness": -6.93,
        "support from mixtures": 9.94,
        "support from k-means": -8.96,
        "support from k-means, if flat": -15.18,
        "Gaussian shortfall": -0.76,
        "Gaussian shortfall, if flat": -1.08,
        "variance within": 2.21,
    },
    "distances": {
        "recurrence among peaks": 3.93,
        "support from peaks, if fine and flat": 13.73,
        "support from Leiden, if fine": 7.65,
        "support from Leiden, if fine and flat": -12.63,
        "unevenness": -7.18,
        "undivided": -0.41,
        "entropy": -1.63,
        "entropy, if flat": -2.02,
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
