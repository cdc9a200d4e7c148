"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 6.11,
        "support from peaks, if flat": 6.21,
        "support from Leiden, if fine": 5.07,
        "unevenness": -5.42,
        "undivided": -2.2,
        "support from mixtures": 12.36,
        "support from k-means": -11.95,
        "support from k-means, if flat": -18.33,
        "Gaussian shortfall": -0.75,
        "Gaussian shortfall, if flat": -1.32,
        "variance within": 2.09,
    },
    "distances": {
        "recurrence among peaks": 6.59,
        "support from peaks, if flat": 7.7,
        "support from Leiden, if fine": 6.34,
        "unevenness": -4.43,
        "undivided": -2.2,
        "entropy": -1.45,
        "entropy, if flat": -2.95,
    },
    "graph": {
        "support from Leiden, if balanced": 34.19,
        "weight inside, if sparse": 53.93,
        "modularity": -12.36,
        "modularity, if large": 1.84,
        "unevenness": -6.59,
    },
}
