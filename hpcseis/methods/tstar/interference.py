"""Where a second wave falls into the window of the first arrival."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.pulses import Pulse


def under_ground_roll(gather: Gather, times: Floats, pulse: Pulse) -> NDArray[np.bool_]:
    """Near the source, S and surface waves have not yet fallen behind the first arrival."""
    distance = np.maximum(np.linalg.norm(gather.receivers - gather.source, axis=1), 1e-9)
    peaks = gather.times[np.abs(gather.traces).argmax(axis=1)] - pulse.onset - pulse.length / 2
    behind = peaks - times > pulse.length / 2 + pulse.fade
    if behind.sum() < max(2, 0.1 * len(times)):
        return np.zeros(len(times), bool)
    # Farther out, the record may end before the slow waves come.
    rows = np.flatnonzero(behind)[np.argsort(distance[behind])[: max(3, behind.sum() // 3)]]
    slowness = np.median(peaks[rows] / distance[rows])
    if slowness < c.SLOWER * np.median((times / distance)[np.argsort(distance)[:3]]):
        return np.zeros(len(times), bool)
    return c.FRONT * slowness * distance < times + pulse.length + pulse.fade / 2


def _mean_curve(distance: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Means over ranges of offset, which iron out the scatter of a 3-D shot."""
    ranges = np.unique(np.round(c.OFFSET_BINS * np.log(distance + 1e-9)), return_inverse=True)[1]
    x, t = (np.bincount(ranges, values) / np.bincount(ranges) for values in (distance, times))
    return x, t


def in_near_field(gather: Gather, times: Floats, pulse: Pulse) -> NDArray[np.bool_]:
    """Where a first arrival is no single ray yet.

    That is within a few wavelengths, and as far as the wave that has bounced once at the
    ground, midway, falls into the window.
    """
    distance = np.linalg.norm(gather.receivers - gather.source, axis=1)
    x, t = (np.append(0, each) for each in _mean_curve(distance, times))
    delay = 2 * np.interp(distance / 2, x, t) - np.interp(distance, x, t)
    bounced = (delay > c.MERGED * pulse.period) & (delay < pulse.length + pulse.fade / 2)
    return (times < c.NEAR_FIELD * pulse.period) | bounced


def _upper_hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The least concave curve from the origin over points that ascend in x."""
    hull = [(0.0, 0.0)]
    for point in zip(x, y, strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (point[0] - x1) > (point[1] - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
    corners = np.array(hull)
    return corners[:, 0], corners[:, 1]


def _zones(distance: Floats, times: Floats, apart: float) -> list[tuple[float, float]]:
    """The offset of each kink in the times, and how far its branches stay within `apart`."""
    distance, times = distance[distance > 0], times[distance > 0]
    if len(times) < 6:
        return []
    x, t = _mean_curve(distance, times)
    hull = _upper_hull(x, t)
    at = np.interp(np.outer([0.65, 0.9, 1.1, 1.35], x), *hull)
    before, after = (at[1] - at[0]) / (0.25 * x), (at[3] - at[2]) / (0.25 * x)
    sharp = np.flatnonzero(
        (after < c.SHARP_KINK * before) & (1.35 * x <= x[-1]) & (0.65 * x >= x[0])
    )
    zones = []
    for run in filter(len, np.split(sharp, np.flatnonzero(np.diff(sharp) > 1) + 1)):
        k = run[np.argmax((before - after)[run])]
        gap = before[k] - after[k]
        kink = (at[2, k] - at[1, k] + x[k] * (0.9 * before[k] - 1.1 * after[k])) / gap
        zones.append((kink, min(apart / gap, c.CROSSOVER_REACH * kink)))
    return zones


def near_crossovers(gather: Gather, times: Floats, pulse: Pulse) -> NDArray[np.bool_]:
    """Around a kink in the model times, the wave that is overtaken is still in the window."""
    relative = gather.receivers - gather.source
    distance = np.linalg.norm(relative, axis=1)
    ahead = relative[:, np.ptp(relative[:, :2], axis=0).argmax()] > 0
    zones = [_zones(distance[side], times[side], pulse.length) for side in (ahead, ~ahead)]
    found = np.zeros(len(times), bool)
    # A side that is too short to show its kink takes that of the other.
    for side, own, other in zip((ahead, ~ahead), zones, zones[::-1], strict=True):
        for kink, width in own or other:
            found |= side & (np.abs(distance - kink) < width)
    return found
