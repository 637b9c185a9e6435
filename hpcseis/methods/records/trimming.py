"""Records that reach farther than their model, as when the far traces had no picks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model
from hpcseis.data.survey import Survey
from hpcseis.messages import warn

_MOST = 0.5  # of the traces: if more lie outside, it is the wrong model


def _holds(model: Model, points: Floats) -> NDArray[np.bool_]:
    x, y = points[:, :2].T
    if model.y is not None:
        return (np.clip(x, *model.x[[0, -1]]) == x) & (np.clip(y, *model.y[[0, -1]]) == y)
    if model.line and y.any():
        x = model.line.project(points)[0]
    elif np.ptp(y):
        return np.ones(len(x), bool)  # such a section has no place on the map
    return np.abs(np.clip(x, *model.x[[0, -1]]) - x) <= 1e-6 * np.ptp(model.x)


def within_model(survey: Survey, model: Model | Layers) -> Survey:
    """Without the traces beyond the model's ends. If those are most, laying out refuses them."""
    if isinstance(model, Layers):
        return survey
    pairs = survey.pairs()
    inside = _holds(model, pairs.sources) & _holds(model, pairs.receivers)
    if inside.all() or inside.mean() < 1 - _MOST:
        return survey
    warn(
        f"{(~inside).sum()} of {len(inside)} traces lie outside {model.origin} and are left out "
        f"(first: {pairs.place(int(inside.argmin()))})."
    )
    kept = [(n, rows) for n in range(len(survey)) if (rows := inside[survey.rows(n)]).any()]
    return replace(
        survey,
        shots=[
            replace(survey.shots[n], receivers=survey.shots[n].receivers[rows]) for n, rows in kept
        ],
        read=lambda index, component: survey.read(kept[index][0], component).select(kept[index][1]),
    )
