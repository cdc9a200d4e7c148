"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "recurrence among peaks": 6.3,
        "support from peaks, if flat": 6,
        "support from Leiden": 5.4,
        "unevenness": -6.5,
        "support from mixtures": 11,
        "support from k-means": -13,
        "support from k-means, if flat": -15,
        "Gaussian shortfall": -0.84,
        "Gaussian shortfall, if flat": -0.8,
        "variance within": 1.07,
    },
    "distances": {
        "recurrence among peaks": 6.3,
        "support from peaks, if flat": 6,
        "support from Leiden": 8,
        "unevenness": -3,
        "entropy": -0.8,
        "entropy, if flat": -1.8,
    },
    "graph": {
        "support from Leiden, if balanced": 30,
        "surprise for its entropy": 3,
        "weight inside, if sparse": 40,
        "modularity": -18,
        "modularity, if large": 2.7,
        "unevenness": -6,
    },
}
