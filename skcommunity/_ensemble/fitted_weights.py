"""Weights that were fitted on labelled data. The scripts in examples/benchmarks fit and print them."""

# The weight of each measure in the log odds of a candidate (ranking.py).
WEIGHTS = {
    "coordinates": {
        "peak_recurrence": 4.58,
        "peak_support × entropy × positive_flatness": 16.88,
        "peak_support × entropy × positive_flatness × smallness": -15.18,
        "leiden_support × entropy": 5.36,
        "leiden_support × entropy × positive_flatness": -3.49,
        "unevenness": -5.88,
        "cuts_only_gaps": 0.5,
        "mixture_support": 4.37,
        "mixture_support × smallness": 11.99,
        "k_means_support": -8.56,
        "k_means_support × flatness": -5.09,
        "gaussian_shortfall": -0.81,
        "gaussian_shortfall × flatness": -0.79,
        "log_variance_within": 2.25,
    },
    "distances": {
        "peak_recurrence": 4.4,
        "peak_support × entropy × positive_flatness": 18.74,
        "peak_support × entropy × positive_flatness × smallness": -16.3,
        "leiden_support × entropy": 8.43,
        "leiden_support × entropy × positive_flatness": -4.93,
        "unevenness": -5.24,
        "cuts_only_gaps": 0.7,
        "undivided": -0.73,
        "entropy": -1.73,
        "entropy × flatness": -2.4,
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

# The network that judges a table (verdict.py). Each measure is mapped from its range to -1 and 1.
VERDICT_RANGES = {
    "expected_agreement": (0.09, 0.99),
    "mixture_recurrence": (0.01, 1.0),
    "best_mixture_recurrence": (0.38, 1.0),
    "best_peak_support": (0.0, 1.0),
    "best_k_means_support": (0.02, 0.38),
    "border_sparsity": (-0.42, 2.23),
    "density_spread": (-2.43, 1.32),
    "gaussian_gain": (-1.93, 5.5),
    "skew": (0.0, 2.2),
    "unimodality": (0.12, 3.63),
    "log_columns": (0.0, 3.91),
    "curvature": (-1.61, 1.71),
    "smallness": (0.05, 3.33),
    "is_rounded": (0.0, 1.0),
}
# A row for each measure, and a column for each hidden unit.
VERDICT_WEIGHTS = [
    [-0.52, 0.52, -0.14, -2.15, 0.51, -0.35, 0.78, -0.25, 1.13, 1.06, 0.62, -1.37],
    [-0.43, 0.36, 0.14, -0.2, -1.73, -0.85, 1.67, 1.99, -0.17, -0.55, 0.57, -0.4],
    [0.37, 1.27, 0.59, 0.2, 0.76, -0.25, -0.94, 0.72, -0.01, -0.27, 1.02, 0.1],
    [-0.13, 0.62, 1.02, -0.21, 0.65, 1.05, -0.02, -0.47, 1.26, 0.14, 0.07, -1.13],
    [-0.37, 1.96, -1.5, 0.09, -0.1, 0.77, -1.28, 0.52, -0.34, 1.11, -1.98, -1.3],
    [0.91, 0.47, 1.08, 1.0, -0.66, 0.34, 1.76, 0.61, 1.54, -0.47, -1.01, -0.96],
    [1.96, 0.8, 1.33, -0.22, -1.45, -0.65, 0.64, 0.66, 1.48, 1.99, -0.4, -0.57],
    [-0.53, -2.59, -0.44, -0.12, -0.72, -0.09, -1.63, -0.15, 0.18, -1.25, -0.39, -0.84],
    [-0.74, -0.74, -0.73, -1.22, -0.67, -0.62, -0.66, 0.41, -1.28, -0.14, 1.35, -0.52],
    [0.82, -0.37, 0.5, 0.82, -1.02, 0.36, 1.03, -0.31, 0.63, 0.86, 0.8, -0.4],
    [0.7, -1.76, 0.81, -1.15, 0.45, -3.5, -0.63, -0.26, 0.54, -0.25, 0.92, 1.51],
    [-1.04, 0.83, -0.39, -0.02, -0.13, 1.85, 1.25, -0.5, 2.22, -0.89, 1.2, -0.52],
    [-0.97, 0.09, -0.14, -0.21, -1.23, -0.01, 1.15, -0.48, 0.23, 1.7, -1.08, 0.67],
    [0.77, 0.92, -1.15, -0.72, 1.29, -0.2, 0.14, 0.51, 1.01, 1.5, -0.26, 0.62],
]
VERDICT_BIASES = [-1.68, -0.69, -1.11, -0.09, -2.12, 1.31, 0.01, -1.92, 2.6, 1.86, -0.75, -2.45]
# One for each hidden unit, and then the bias.
VERDICT_OUTPUT = [-2.86, 4.16, 3.32, -2.3, 3.19, -3.88, -3.81, 2.36, 3.9, -4.06, -3.26, -3.62, -1.11]
