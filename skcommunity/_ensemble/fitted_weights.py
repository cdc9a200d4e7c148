"""Weights that were fitted on labelled data. The scripts in examples/benchmarks fit and print them."""

# The weight of each measure in the log odds of a candidate (ranking.py).
WEIGHTS = {
    "coordinates": {
        "peak_recurrence": 4.6,
        "peak_support × entropy × positive_flatness": 17.33,
        "peak_support × entropy × positive_flatness × smallness": -15.53,
        "leiden_support × entropy": 5.37,
        "leiden_support × entropy × positive_flatness": -3.61,
        "unevenness": -6.14,
        "mixture_support": 4.44,
        "mixture_support × smallness": 11.96,
        "k_means_support": -8.61,
        "k_means_support × flatness": -5.0,
        "gaussian_shortfall": -0.82,
        "gaussian_shortfall × flatness": -0.8,
        "log_variance_within": 2.28,
    },
    "distances": {
        "peak_recurrence": 4.5,
        "peak_support × entropy × positive_flatness": 19.3,
        "peak_support × entropy × positive_flatness × smallness": -16.78,
        "leiden_support × entropy": 8.4,
        "leiden_support × entropy × positive_flatness": -4.95,
        "unevenness": -5.81,
        "undivided": -0.85,
        "entropy": -1.74,
        "entropy × flatness": -2.48,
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
    "expected_agreement": (0.1, 0.99),
    "mixture_recurrence": (0.0, 1.0),
    "best_mixture_recurrence": (0.36, 1.0),
    "best_peak_support": (0.0, 1.0),
    "best_k_means_support": (0.02, 0.38),
    "border_sparsity": (-0.5, 2.23),
    "density_spread": (-2.35, 1.32),
    "gaussian_gain": (-1.88, 5.52),
    "skew": (0.0, 2.34),
    "unimodality": (0.13, 3.76),
    "log_columns": (0.0, 3.91),
    "curvature": (-1.53, 1.75),
    "smallness": (0.05, 3.33),
    "is_rounded": (0.0, 1.0),
}
# A row for each measure, and a column for each hidden unit.
VERDICT_WEIGHTS = [
    [-0.62, 0.99, 0.25, 0.2, -0.2, 0.38, 0.21, 2.16, 1.37, -0.31, -0.27, -1.47],
    [0.25, -0.81, 0.78, -1.56, -1.58, 0.61, 0.4, -0.12, 0.36, 1.68, -0.18, -0.06],
    [-0.57, 0.76, -0.0, -0.02, -1.52, -0.2, -1.22, -0.33, -0.37, 0.19, -0.9, 0.04],
    [-0.49, 0.67, 2.0, 0.94, 0.11, 0.21, 0.94, 0.95, 2.23, -0.08, -0.97, -0.78],
    [1.0, 1.68, -1.37, -1.55, 0.64, -1.26, -0.44, 0.16, -0.11, 0.21, -1.57, -0.64],
    [-0.09, 0.03, 0.94, 0.88, -0.4, -0.77, -0.31, 0.26, 1.81, -0.23, -0.63, -0.84],
    [0.36, -0.28, 1.57, -0.81, 0.45, 0.3, 1.93, -0.87, 1.17, 1.11, -0.2, -0.55],
    [-2.07, -1.4, 0.36, -0.64, 0.71, 0.66, -1.0, 0.5, -1.75, 0.73, 1.69, -0.94],
    [0.68, -0.34, -0.57, -0.62, -0.67, 1.43, -1.15, 0.54, -1.2, 0.33, 0.75, -0.55],
    [0.46, -0.87, -0.5, -1.03, 0.18, 0.29, 1.92, 0.71, 0.81, 0.23, 1.15, -1.36],
    [-0.32, 0.59, 1.03, -1.57, -0.79, 0.07, 0.15, -1.43, -0.04, 0.18, 1.86, 0.92],
    [-1.19, 0.28, 1.34, 1.89, 0.47, 0.03, -0.46, -0.49, 0.38, -0.11, 0.11, 0.62],
    [1.46, 0.24, -0.3, 0.2, 0.74, 0.37, 0.99, -0.65, -1.8, -0.05, -1.13, -0.6],
    [1.52, -0.26, -1.43, 0.39, 0.51, -0.19, -0.53, -0.43, 0.93, -0.16, -0.7, 0.49],
]
VERDICT_BIASES = [2.58, -0.09, -1.18, 0.35, 1.62, -1.31, 0.14, -0.01, 2.07, 1.25, 0.16, -3.01]
# One for each hidden unit, and then the bias.
VERDICT_OUTPUT = [-3.44, 2.49, 3.64, -3.67, 2.52, 2.52, -3.73, -3.31, 4.21, -2.16, -3.2, -3.07, -0.13]
