"""The ground surface, from the stations that stand on it or from surveyed points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.data.points import distinct_points
from hpcseis.geometry.boreholes import in_strings
from hpcseis.geometry.line import station_spacing
from hpcseis.messages import warn

Ground = Callable[[Floats], Floats]  # rows of (x, y, ...) to elevations

_STEEPEST_GROUND = 2.0  # a station below a steeper slope from its neighbour is in a hole
_DENSE_POINTS = 2000  # above this, triangles replace radial basis functions


def _highest_per_place(points: Floats) -> Floats:
    points = points[np.argsort(-points[:, 2], kind="stable")]
    return points[np.unique(points[:, :2].round(3), axis=0, return_index=True)[1]]


def _profile_through(x: Floats, z: Floats) -> Ground:
    """Straight between the points; beyond them the end slopes go on for one more interval."""
    if len(x) > 1:
        reach = np.median(np.diff(x))
        inner = np.interp([x[0] + reach, x[-1] - reach], x, z)
        x = np.concatenate([[x[0] - reach], x, [x[-1] + reach]])
        z = np.concatenate([[2 * z[0] - inner[0]], z, [2 * z[-1] - inner[1]]])
    return lambda points: np.interp(points[:, 0], x, z)


def ground_through(points: Floats, is_3d: bool) -> Ground:
    """A surface through rows of (x, y, z) that does not overshoot between them."""
    points = _highest_per_place(points)
    if not is_3d or np.ptp(points[:, 2]) == 0:
        order = np.argsort(points[:, 0])[: 1 if is_3d else None]
        return _profile_through(points[order, 0], points[order, 2])
    from scipy.interpolate import LinearNDInterpolator, RBFInterpolator
    from scipy.spatial import QhullError

    centre = points.mean(axis=0)
    plan, height = (points - centre)[:, :2], (points - centre)[:, 2]
    tilt = np.linalg.lstsq(plan, height, rcond=0.05)[0]
    rest = height - plan @ tilt
    some = slice(None, None, len(plan) // _DENSE_POINTS + 1)
    smooth = RBFInterpolator(plan[some], rest[some], kernel="linear", degree=0)
    try:
        triangles = LinearNDInterpolator(plan, rest) if len(plan) >= _DENSE_POINTS else None
    except QhullError:
        triangles = None

    def elevation(places: Floats) -> Floats:
        local = places[:, :2] - centre[:2]
        values = triangles(local) if triangles else np.full(len(local), np.nan)
        outside = np.isnan(values)
        values[outside] = smooth(local[outside])
        return centre[2] + local @ tilt + values

    return elevation


def _in_holes(points: Floats) -> NDArray[np.bool_]:
    """Stations under another, or far below a neighbour."""
    from scipy.spatial import cKDTree

    places, place = np.unique(points[:, :2].round(3), axis=0, return_inverse=True)
    place = place.ravel()
    top = np.full(len(places), -np.inf)
    np.maximum.at(top, place, points[:, 2])
    buried = points[:, 2] < top[place] - 1e-3
    if len(places) > 1:
        distance, other = cKDTree(places).query(places, k=range(2, min(len(places), 5) + 1))
        buried |= (top[other] - top[:, None] > _STEEPEST_GROUND * distance).any(axis=1)[place]
    return buried


def already_sunk(points: Floats, depths: Floats) -> bool:
    """Whether rows of (x, y, z) are those of stations in holes this deep, or of the holes' tops.

    People give either beside a depth. The right reading leaves the smoother ground.
    """
    from scipy.spatial import cKDTree

    rows = distinct_points(np.column_stack([points, depths]))
    if len(rows) < 2:
        return False
    near = cKDTree(rows[:, :2]).query(rows[:, :2], k=min(len(rows), 5))[1]
    as_tops, as_sunk = (
        np.abs(z[near] - z[:, None]).sum() for z in (rows[:, 2], rows[:, 2:].sum(1))
    )
    return bool(as_sunk < 0.7 * as_tops)


def _over_holes(stations: Floats, is_3d: bool) -> Ground:
    """If all are in holes, the ground is flat: at 0 if z looks like depth, else just over them."""
    top, length = stations[:, 2].max(), np.ptp(stations[:, 2])
    level = 0.0 if -length <= top <= 0 else top + station_spacing(stations)
    if top:
        warn(
            f"all stations are in holes, so the ground is taken as flat, at z = {level:.6g}. See "
            "--topography."
        )
    return ground_through(np.array([[0, 0, level]]), is_3d)


def ground_from_stations(sources: Floats, receivers: Floats, is_3d: bool) -> Ground:
    """The ground through the stations that are not in boreholes or shot holes."""
    ends = distinct_points(sources), distinct_points(receivers)
    holes = [in_strings(points) for points in ends]
    if not any(map(np.any, holes)):
        return _through_spread(*ends, is_3d)
    buried = np.vstack([points[own] for points, own in zip(ends, holes, strict=True)])
    sources, receivers = (points[~own] for points, own in zip(ends, holes, strict=True))
    # A few stations deep beside a string are in a hole of their own.
    top = buried[:, 2].max() - station_spacing(buried) / 2
    if len(rest := np.vstack([sources, receivers])) == 0 or (
        len(rest) < 3 and rest[:, 2].max() < top
    ):
        return _over_holes(np.vstack(ends), is_3d)
    ground = _through_spread(sources, receivers, is_3d)
    if (higher := buried[:, 2] > ground(buried) + 1e-3).any():
        rest[:, 2] = ground(rest)
        return ground_through(np.vstack([rest, buried[higher]]), is_3d)
    return ground


def _through_spread(sources: Floats, receivers: Floats, is_3d: bool) -> Ground:
    from scipy.spatial import cKDTree

    stations, which = np.unique(np.vstack([sources, receivers]), axis=0, return_inverse=True)
    buried = _in_holes(stations)[which.ravel()]
    sources, receivers = sources[~buried[: len(sources)]], receivers[~buried[len(sources) :]]
    if len(receivers) < 2 or not len(sources):
        return ground_through(np.vstack([sources, receivers]), is_3d)

    depth = ground_through(receivers, is_3d)(sources) - sources[:, 2]
    gap = cKDTree(receivers[:, :2]).query(sources[:, :2])[0]
    spacing = station_spacing(receivers[:, :2])
    within = gap <= 0.75 * spacing
    usual = float(np.median(depth[within])) if within.any() else 0.0
    if usual > 0.03 * spacing and (depth[within] > usual / 3).mean() > 0.8:
        # Shots are drilled. Off the spread, they are all that tells of the ground.
        sources = sources[~within] + [0, 0, usual]
    else:
        # A source next to a receiver would only put a step into the ground.
        sources = sources[(gap > 0.1 * spacing) & ~(within & (depth > gap))]
    return ground_through(np.vstack([receivers, sources]), is_3d)
