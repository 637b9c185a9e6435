"""Numbers on contours. Matplotlib's own are slow, and pile up where contours share an interface."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcseis.data import Floats

_SHORTEST = 0.12  # of a panel's width; a shorter contour gets no number
_ROOM = (0.07, 0.09)  # the width and the height of a number, as shares of its panel


def label_contours(
    axes: Any, lines: Sequence[Sequence[Floats]], levels: Sequence[float], inks: Sequence[str]
) -> None:
    """One number for each level, on its longest line, and staggered along the panel."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    corner, size = np.array([left, bottom]), np.array([right - left, top - bottom])
    taken = np.empty((0, 2))
    for number, (parts, level, ink) in enumerate(zip(lines, levels, inks, strict=True)):
        if not (drawn := [(part - corner) / size for part in parts if len(part)]):
            continue
        points = max(drawn, key=lambda part: np.ptp(part[:, 0]))
        free = (np.abs(points - 0.5) < 0.5 - np.array(_ROOM) / 1.5).all(axis=1)
        free &= (np.abs(points[:, None] - taken) > _ROOM).any(axis=2).all(axis=1)
        if np.ptp(points[:, 0]) < _SHORTEST or not free.any():
            continue
        wanted = 0.1 + 0.8 * (number * 0.382 % 1)
        place = points[free][np.abs(points[free, 0] - wanted).argmin()]
        taken = np.vstack([taken, place])
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
        style = {"size": 7.5, "ha": "center", "va": "center", "bbox": box, "in_layout": False}
        axes.text(*(corner + size * place), f"{level:g}", color="k" if ink == "w" else ink, **style)
