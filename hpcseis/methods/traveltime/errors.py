"""How accurate picks are, judged from the picks themselves."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hpcseis.data.grid import Floats
from hpcseis.data.points import numbered_points
from hpcseis.geometry.layout import Layout

_FEWEST = 15  # differences that make an estimate
_MOST_SHOTS = 100
_NEIGHBOURS = 4
_MODELLING_ERROR = 0.003  # of the median time: no fit on a grid is better


def _spread(values: Floats) -> float:
    """A standard deviation that ignores outliers, and survives times rounded to samples."""
    size = np.abs(values)
    return float(np.sqrt(np.mean(size[size <= 2.5 * np.quantile(size, 0.8)] ** 2)))


def reciprocal_differences(layout: Layout, times: Floats) -> Floats:
    """t(A to B) - t(B to A), for the pairs picked both ways. NaN times are skipped."""
    stations, number = numbered_points(layout.receivers)
    gap, at_shot = (each[number] for each in cKDTree(layout.shots).query(stations))
    rows = np.flatnonzero((gap <= 0.05 * layout.spacing) & np.isfinite(times))
    source, receiver = layout.shot[rows], at_shot[rows]
    key = np.minimum(source, receiver) * len(layout.shots) + np.maximum(source, receiver)
    out, back = source < receiver, source > receiver
    _, first, second = np.intersect1d(key[out], key[back], return_indices=True)
    return times[rows[out][first]] - times[rows[back][second]]


def _scatter(layout: Layout, times: Floats, rows: NDArray[np.intp]) -> Floats:
    """Each of a shot's picks less the line through its neighbours, scaled to one pick's error."""
    offset, time, receivers = layout.distance[rows], times[rows], layout.receivers[rows]
    near = cKDTree(receivers).query(receivers, _NEIGHBOURS + 1)[1][:, 1:]
    x = offset[near] - offset[:, None]
    centred = x - x.mean(axis=1, keepdims=True)
    variance = np.maximum((centred**2).sum(axis=1, keepdims=True), 1e-12)
    weights = 1 / _NEIGHBOURS - x.mean(axis=1, keepdims=True) * centred / variance
    left = (time - (weights * time[near]).sum(axis=1)) / np.sqrt(1 + (weights**2).sum(axis=1))
    return left[offset > 2.5 * layout.spacing]  # nearer, the curve itself bends


def estimate_error(layout: Layout, times: Floats) -> tuple[float, str] | None:
    """One error for all picks, and where it came from; None if there are too few picks."""
    floor = _MODELLING_ERROR * float(np.nanmedian(times))
    differences = reciprocal_differences(layout, times)
    # Pickers often copy a time to its reciprocal, which then says nothing.
    if len(differences) >= _FEWEST and np.mean(differences == 0) < 0.5:
        error = _spread(differences) / np.sqrt(2)
        return max(error, floor), f"{len(differences)} reciprocal pairs"
    picked = np.flatnonzero(np.isfinite(times))
    picked = picked[np.argsort(layout.shot[picked], kind="stable")]
    gathers = np.split(picked, np.flatnonzero(np.diff(layout.shot[picked])) + 1)
    gathers = gathers[:: len(gathers) // _MOST_SHOTS + 1]
    left = [_scatter(layout, times, rows) for rows in gathers if len(rows) > _NEIGHBOURS]
    if sum(map(len, left)) < _FEWEST:
        return None
    return max(_spread(np.concatenate(left)), floor), "the scatter between neighbouring picks"
