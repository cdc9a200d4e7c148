"""A fitted model's result as HTML, for a notebook. All of the user's text is escaped."""

import html
from typing import Any

import numpy as np

from skcommunity._fitted.predict import get_fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._input.columns import as_readable
from skcommunity._utils.typing import Array
from skcommunity.inspection._describe import Contrasts, contrast_sample, readable

_MOST_SHOWN = 20  # communities
_TRAITS_SHOWN = 3
_CLOSE_CALL = (0.2, 0.8)  # of evidence
_CELL = "padding:0.25em 0.7em;vertical-align:top;text-align:"
_SIDES = ("right", "right", "right", "left", "left")
_BAR = "<div style='height:0.8em;margin-top:0.2em;background:#4c78a8;width:{:.1f}em'></div>"
_LONGEST_BAR = 6  # em


def _phrase(traits: Contrasts, place: Any) -> str:
    write = "{:.0%}".format if traits.are_shares[place] else readable
    feature = html.escape(traits.features[place])
    return f"<b>{feature}</b>: {write(traits.values[place])} against {write(traits.rests[place])}"


def _characterize(estimator: Any, shown: Array) -> tuple[str, list[str]]:
    """A heading, and what to say of each shown community: its traits if the columns are known, or else some members."""
    data = get_fitted_data(estimator)
    if not isinstance(data, FittedTable) and data.edges is None:
        return "", [""] * len(shown)
    if not isinstance(data, FittedTable) or not data.profile:
        members = estimator.summary()["central_members"]
        return "central members", [html.escape(", ".join(map(as_readable, members[column]))) for column in shown]
    rows, is_held = data.profiled_rows()
    labels = estimator._result().columns[rows]
    traits = contrast_sample(data.named_profile(estimator), is_held, labels, _TRAITS_SHOWN)
    phrases = [[_phrase(traits, place) for place in np.flatnonzero(traits.communities == column)] for column in shown]
    return "main traits, against the other rows", ["<br>".join(some) or "none stands out" for some in phrases]


def _state_evidence(evidence: float) -> str:
    if np.isnan(evidence):
        return ""
    low, high = _CLOSE_CALL
    verdict = "clear" if evidence > high else "a close call" if evidence >= low else "chance explains any division"
    return f" Evidence of structure: {evidence:.2f} ({verdict})."


def _row(cells: list[str], tag: str) -> str:
    written = (f"<{tag} style='{_CELL}{side}'>{cell}</{tag}>" for cell, side in zip(cells, _SIDES, strict=True))
    return f"<tr>{''.join(written)}</tr>"


def result_as_html(estimator: Any) -> str:
    data = get_fitted_data(estimator)
    weights = None if estimator._sample_labels is None else data.weights
    n_noise, *counts = np.bincount(estimator._result().columns + 1, weights, estimator.n_communities_ + 1)
    sizes = np.array(counts)
    total = sizes.sum() + n_noise
    shown = np.argsort(-sizes, kind="stable")[:_MOST_SHOWN]
    unit = "rows" if isinstance(data, FittedTable) else "nodes"

    count = "1 community" if len(sizes) == 1 else f"{len(sizes):,} communities"
    headline = f"<b>{count}</b> in {total:,.0f} {unit}."
    headline += f" {n_noise:,.0f} are noise." if n_noise else ""
    headline += _state_evidence(getattr(estimator, "evidence_", np.nan))
    headline += f" The {len(shown)} largest are shown." if len(shown) < len(sizes) else ""

    heading, characters = _characterize(estimator, shown)
    lines = [_row(["community", unit, "share", "", heading], "th")]
    for column, character in zip(shown, characters, strict=True):
        size = sizes[column]
        bar = _BAR.format(_LONGEST_BAR * size / max(sizes.max(), 1))
        cells = [str(estimator.community_ids_[column]), f"{size:,.0f}", f"{size / total:.1%}", bar, character]
        lines.append(_row(cells, "td"))
    return f"<div><p>{headline}</p><table style='border-collapse:collapse'>{''.join(lines)}</table></div>"
