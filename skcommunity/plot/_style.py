"""What all plots share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import GraphEstimator
from skcommunity._unwrap import unwrap_steps
from skcommunity._utils.typing import Array

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # a $ in a name is not mathematics
NOISE = (0.6, 0.6, 0.6, 1.0)
_GREY = 14  # its place in the standard palette
_IRRATIONAL_STEPS = (0.618034, 0.754878, 0.569840)
_LEAST_HSV = np.array([0, 0.4, 0.5])  # neither washed out nor near black


def fitted_step(model: Any, attribute: str, kind: str = "a skcommunity estimator") -> Any:
    """The estimator itself, or the last step of a Pipeline or of a search's best model. It must have the attribute."""
    estimator = unwrap_steps(model)[-1]
    if isinstance(estimator, GraphEstimator):
        check_is_fitted(estimator)
    if not isinstance(estimator, GraphEstimator) or getattr(estimator, attribute, None) is None:
        raise TypeError(f"This plot needs {kind}, alone or as a Pipeline's last step, not {type(estimator).__name__}.")
    return estimator


Namer = Callable[[Any], str]  # from a community's id


def read_names(names: Any, ids: Array | None, prefix: str = "") -> Namer:
    """Read the user's names of the communities. One without a name goes by its id."""
    if names is None or hasattr(names, "items"):
        by_id = {} if names is None else dict(names.items())
    elif ids is not None and isinstance(names, list | tuple | np.ndarray) and len(names) == len(ids):
        by_id = dict(zip(ids.tolist(), names, strict=True))
    else:
        raise TypeError("names must map the communities' ids to their names, as in {0: 'loyal', 1: 'new'}.")
    return lambda community: str(by_id.get(community, f"{prefix}{community}"))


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


# Texts beside points, where they cover no other text.

_MOST_LABELS = 150
# Beyond the largest few, the labels of tiny communities would hide the picture.
_ALWAYS_LABELLED = 20
_LEAST_LABELLED_ROWS = 5
_LEAST_LABELLED_SHARE = 0.004
_GAP = 4  # points, between a node and its name
# Where a name is tried, in units of half its size plus the gap: beside its node, and then a step further out.
_AROUND = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 2.5), (0, -2.5)]


class Writer:
    """Call it when the axes have their limits and titles. Texts that find no room are left out."""

    def __init__(self, ax: Any) -> None:
        self._ax = ax
        self._taken: list[Any] = []
        ax.figure.draw_without_rendering()

    def write(self, text: str, place: Array, on_top: bool = False, **style: Any) -> None:
        """Write a text beside the place, or if ``on_top`` and there is room, on it."""
        note = self._ax.annotate(
            text, place, (0, 0), textcoords="offset points", ha="center", va="center", **PLAIN, **style
        )
        note.set_in_layout(False)
        box = note.get_window_extent()
        pixels_per_point = self._ax.figure.dpi / 72
        for direction in [(0, 0)] * on_top + _AROUND:
            shift = np.array(direction) * (box.size / 2 + _GAP * pixels_per_point)
            moved = box.translated(*shift).padded(pixels_per_point * (2 if on_top else 1))
            is_inside = all(self._ax.bbox.contains(*corner) for corner in moved.get_points())
            if is_inside and not moved.count_overlaps(self._taken):
                note.set_position(shift / pixels_per_point)
                self._taken.append(moved)
                return
        note.remove()


def write_labels(
    writer: Writer, labels: Array, places: Array, name_of: Namer, on_members: bool = True, sizes: Array | None = None
) -> None:
    """Each community's name, on or beside its member nearest to its middle. The largest come first.

    ``sizes`` are by place, where a place stands for more than one row.
    """
    totals = np.bincount(labels + 1, sizes)[1:]
    by_size = np.argsort(-totals, kind="stable")[: min(np.count_nonzero(totals), _MOST_LABELS)]
    is_worth_it = totals[by_size] >= max(_LEAST_LABELLED_ROWS, _LEAST_LABELLED_SHARE * totals.sum())
    is_worth_it[:_ALWAYS_LABELLED] = True
    for label in by_size[is_worth_it]:
        own = places[labels == label]
        middle = own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
        frame = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": colors(np.array(label)), "alpha": 0.9}
        writer.write(name_of(label), middle, on_top=on_members, fontsize=8, fontweight="bold", bbox=frame)
