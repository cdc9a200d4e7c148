"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 4.98,
        "support from peaks, if fine and flat": 10.47,
        "support from Leiden, if fine": 5.34,
        "support from Leiden, if fine and flat": -6.76,
        "unevenness": -6.49,
        "undivided": -0.33,
        "support from mixtures": 10.69,
        "support from k-means": -9.61,
        "support from k-means, if flat": -17.31,
        "Gaussian shortfall": -0.75,
        "Gaussian shortfall, if flat": -1.41,
        "variance within": 2.14,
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
        "weight inside, if sparse": 52.96,
        "modularity": -13.46,
        "modularity, if large": 1.95,
        "modularity, if dense": 17.57,
        "unevenness": -5.87,
    },
}
