"""What all plots share."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._reader import GraphReader
from skcommunity._utils.typing import Array

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a $ in a name is not mathematics
NOISE = (0.6, 0.6, 0.6, 1.0)


def require_fitted(estimator: Any, attribute: str, kind: str = "a skcommunity estimator") -> None:
    if isinstance(estimator, GraphReader):
        check_is_fitted(estimator, "affinity_matrix_")
    if not isinstance(estimator, GraphReader) or getattr(estimator, attribute, None) is None:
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
    """Strong colours for the largest communities, then pale ones, in a cycle. Grey is kept for noise."""
    from matplotlib import colormaps

    palette = colormaps["tab20"]([shade + hue for shade in (0, 1) for hue in range(0, 20, 2) if hue != 14])
    return np.where((labels < 0)[..., None], NOISE, palette[labels % len(palette)])


def counted(n_communities: int) -> str:
    return "1 community" if n_communities == 1 else f"{n_communities:,} communities"
