"""Categories as the other columns would predict them.

Indicators put the rows on a few far corners, so each combination of categories would be a cluster, however well the
rows agree otherwise. The prediction keeps what a category has in common with the other columns, and has no corners.
"""

import numpy as np

from skcommunity._utils.typing import Array

_RIDGE = 0.1  # beside a variance of 1 in the heaviest column
_UNRELATED = 1e-4  # a correlation that rounding errors could give


def mixing_matrix(features: Array, owners: Array, weights: Array, own_shares: Array) -> Array:
    """It takes centred features with variance 1 in each column to mixed ones, which have that variance too.

    ``weights`` say how much each column counts in the predictions. ``own_shares`` say how much of a column's own value
    stays in it, from 0 to 1.
    """
    spreads = np.sqrt(weights)[owners]
    covariance = features.T @ features / len(features)
    precision = np.linalg.inv(covariance * np.outer(spreads, spreads) + _RIDGE * np.eye(len(owners)))

    def deviation(coefficients: Array) -> float:
        return float(np.sqrt(abs(np.sum(coefficients * (covariance @ coefficients)))))

    mixing = np.eye(len(owners))
    for column in np.flatnonzero(own_shares < 1):
        own = np.flatnonzero(owners == column)
        # The ridge regression of some variables on all others can be read from the inverse of their covariance.
        predicted = -np.linalg.solve(precision[np.ix_(own, own)], precision[own]).T * spreads[:, None]
        predicted[own] = 0
        if deviation(predicted) > _UNRELATED * np.sqrt(weights[column]):
            share = own_shares[column]
            mixed = share * mixing[:, own] + (1 - share) * predicted / deviation(predicted)
            mixing[:, own] = mixed / deviation(mixed)
    return mixing
