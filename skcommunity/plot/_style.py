"""What all plots share."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._graph_estimator import GraphEstimator
from skcommunity._utils.typing import Array

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a $ in a name is not mathematics
NOISE = (0.6, 0.6, 0.6, 1.0)
_GREY = 14  # its place in the standard palette
_IRRATIONAL_STEPS = (0.618034, 0.754878, 0.569840)
_LEAST_HSV = np.array([0, 0.4, 0.5])  # neither washed out nor near black


def require_fitted(estimator: Any, attribute: str, kind: str = "a skcommunity estimator") -> None:
    if isinstance(estimator, GraphEstimator):
        check_is_fitted(estimator, "affinity_matrix_")
    if not isinstance(estimator, GraphEstimator) or getattr(estimator, attribute, None) is None:
        raise TypeError(
            f"This plot needs {kind}, not this {type(estimator).__name__}. Of a Pipeline, pass pipeline[-1]."
        )


def axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install matplotlib.") from error
    return plt.subplots(layout="constrained")[1]


def colors(labels: Array) -> Array:
    """A colour of its own for each label, the same in every plot. Grey is kept for noise.

    The largest communities get a standard palette. Beyond it, hue, saturation and brightness each advance by an
    irrational step, so that no colour comes again.
    """
    from matplotlib import colormaps
    from matplotlib.colors import hsv_to_rgb

    standard = colormaps["tab20"]([shade + hue for shade in (0, 1) for hue in range(0, 20, 2) if hue != _GREY])
    steps = np.outer(np.arange(1, labels.max(initial=0) + 2), _IRRATIONAL_STEPS) % 1
    further = hsv_to_rgb(_LEAST_HSV + (1 - _LEAST_HSV) * steps)
    palette = np.vstack([standard, np.c_[further, np.ones(len(further))]])
    return np.where((labels < 0)[..., None], NOISE, palette[labels])


def counted(n_communities: int) -> str:
    return "1 community" if n_communities == 1 else f"{n_communities:,} communities"
