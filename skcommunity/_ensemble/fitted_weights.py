"""The weight of each measure in a candidate's log odds. examples/benchmarks/ranking.py fits and prints them."""

WEIGHTS = {
    "coordinates": {
        "peak_recurrence": 4.0,
        "peak_support × entropy × positive_flatness": 12.7,
        "leiden_support × entropy": 5.11,
        "leiden_support × entropy × positive_flatness": -7.13,
        "unevenness": -6.93,
        "mixture_support": 9.94,
        "k_means_support": -8.96,
        "k_means_support × flatness": -15.18,
        "gaussian_shortfall": -0.76,
        "gaussian_shortfall × flatness": -1.08,
        "log_variance_within": 2.21,
    },
    "distances": {
        "peak_recurrence": 3.93,
        "peak_support × entropy × positive_flatness": 13.73,
        "leiden_support × entropy": 7.65,
        "leiden_support × entropy × positive_flatness": -12.63,
        "unevenness": -7.18,
        "undivided": -0.41,
        "entropy": -1.63,
        "entropy × flatness": -2.02,
    },
    "graph": {
        "leiden_support × balance": 34.52,
        "coverage × sparsity": 52.83,
        "modularity": -13.37,
        "modularity × log_nodes": 1.94,
        "modularity × density": 18.01,
        "unevenness": -6.03,
    },
}
