"""Recognising the stations of a borehole, which may be deviated, by their positions alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.data.points import numbered_points

_STEEPEST_GROUND = 1.5  # a slope; three stations in a steeper row are in a hole
_NEIGHBOURS = 6  # among which the next station up or down is sought


def in_strings(points: Floats) -> NDArray[np.bool_]:
    """Which rows of (x, y, elevation) belong to three or more stations over one another."""
    if len(points) < 3 or not np.ptp(points[:, 2]):
        return np.zeros(len(points), bool)
    from scipy.spatial import cKDTree

    stations, number = numbered_points(points)
    found = np.zeros(len(stations), bool)
    if len(stations) >= 3:
        near = cKDTree(stations).query(stations, range(2, min(len(stations), _NEIGHBOURS + 1) + 1))[
            1
        ]
        step = stations[near] - stations[:, None]
        steep = np.abs(step[..., 2]) > _STEEPEST_GROUND * np.hypot(step[..., 0], step[..., 1])
        up, down = steep & (step[..., 2] > 0), steep & (step[..., 2] < 0)
        found[middle := np.flatnonzero(up.any(axis=1) & down.any(axis=1))] = True
        for links in (up, down):
            found[near[middle, links[middle].argmax(axis=1)]] = True
    return np.asarray(found[number])


def mostly_in_holes(points: Floats) -> bool:
    return bool(in_strings(points).mean() > 0.5)
