"""Stations with a coordinate that cannot be right. One is enough to ruin the grid or the ground."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Pairs, Picks
from hpcseis.data.points import numbered_points
from hpcseis.errors import InputError
from hpcseis.geometry.boreholes import in_strings, mostly_in_holes
from hpcseis.geometry.line import station_spacing

_FASTEST_ROCK = 9000.0  # m/s; no pick is earlier than this allows
# Diagonals of the bulk of stations: with early picks; with none; of few, or of other points.
_STRAY, _FAR_STRAY, _LOST = 0.5, 20.0, 1000.0
_FEWEST_STATIONS = 8  # fewer have no bulk
_STEEPEST, _LEAST_SPIKE = 2.0, 4.0  # a slope, and station spacings of height: no ground has both
_SPIKE_NEIGHBOURS = 4  # a spike stands over all of them
_NO_DATA = (
    -999.0,
    -999.25,
    -999.9,
    -999.99,
    -9999.0,
    -32767.0,
    -32768.0,
    -99999.0,
    9999.0,
    99999.0,
)
_LARGEST = (1e9, 1e9, 1e5)  # m; grids with the zone in front reach 6e7, and those of mines 1e4
_CLIFF, _SHOT_HOLE, _BANK = 100.0, 30.0, 5.0  # m; higher sheer steps are rarer than mistakes
_FEET_PER_METRE = (3.0, 3.6)  # between neighbours, which need not be level


class Wild(NamedTuple):
    rows: NDArray[np.bool_]
    complaint: str

    def told(self, point: Floats, noun: str = "point") -> str:
        return f"the {noun} at {_place(point)} {self.complaint}"


def _place(point: Floats) -> str:
    x, y, z = point
    return f"x = {x:.10g}, " + (f"y = {y:.10g}, " if y else "") + f"z = {z:g}"


def refuse_stations(pairs: Pairs, wrong: list[NDArray[np.bool_]], complaint: str) -> None:
    """Name the first row whose source, or else whose receiver, is `wrong`."""
    for end, points, rows in zip(
        ("source", "receiver"), (pairs.sources, pairs.receivers), wrong, strict=True
    ):
        if rows.any():
            row = int(rows.argmax())
            raise InputError(f"{pairs.place(row)}: the {end} at {_place(points[row])} {complaint}")


def _no_data(points: Floats, are_stations: bool) -> Wild | None:
    """Points of the ground may be padded with an x of -9999, but a station is never put there."""
    marked = (np.abs(points) > _LARGEST).any(axis=1)
    for values in points.T if are_stations else points.T[2:]:
        for mark in np.intersect1d(values, _NO_DATA):
            others = np.unique(values[values != mark])
            usual = np.diff(others).max(initial=0)
            if np.abs(others - mark).min(initial=np.inf) > _CLIFF + 10 * usual:
                marked |= values == mark
    complaint = "has a coordinate that stands for a missing value. Correct it, or delete the row."
    return Wild(marked, complaint) if marked.any() else None


def _from_bulk(points: Floats) -> tuple[Floats, float]:
    """How far each point is from most others, and how far those spread."""
    tail = 0.1 if len(points) >= _FEWEST_STATIONS else 0.3
    low, high = np.quantile(points, [tail, 1 - tail], axis=0, method="nearest")
    gap = np.linalg.norm(points - np.clip(points, low, high), axis=1)
    return gap, float(np.linalg.norm(high - low))


def _astray(gap: Floats, stray: NDArray[np.bool_], why: str = "") -> Wild | None:
    if not stray.any():
        return None
    remedy = "Correct its coordinates, or delete its rows."
    return Wild(
        stray, f"is {gap[stray].min():.3g} m or more from most other stations{why}. {remedy}"
    )


def _sheer_step(points: Floats, are_stations: bool) -> Wild | None:
    """Elevations in two groups, one right beside the other. Stations may well be in holes."""
    levels = np.unique(points[:, 2])
    if len(levels) < 2 or (height := np.diff(levels).max()) < (
        _SHOT_HOLE if are_stations else _BANK
    ):
        return None
    from scipy.spatial import cKDTree

    is_high = points[:, 2] > levels[np.diff(levels).argmax()]
    low, high = points[~is_high], points[is_high]
    distance, nearest = cKDTree(high[:, :2]).query(low[:, :2])
    foot, top = low[distance.argmin(), 2], high[nearest[distance.argmin()], 2]
    slope = height / max(distance.min(), 1e-9)
    if slope > 1 and _FEET_PER_METRE[0] * foot < top < _FEET_PER_METRE[1] * foot:
        cause = "Some elevations look like feet, and others like metres. Give all in one unit"
    elif slope > _STEEPEST and height > 2 * _SHOT_HOLE and not low[:, 2].any():
        return Wild(~is_high, f"has no elevation, while its neighbour has {top:g}. Fill it in.")
    elif slope > _STEEPEST and height > _CLIFF and not are_stations:
        cause = "Correct the elevation; or, if that is a cliff, add points on its face"
    else:
        return None
    return Wild(
        is_high if len(high) <= len(low) else ~is_high,
        f"is at a sheer step of the ground from {foot:g} to {top:g}. {cause}.",
    )


def find_wild(points: Floats, *, are_stations: bool = True, strays: bool = True) -> Wild | None:
    """Among rows of (x, y, elevation), of stations or of other points on the ground."""
    if not len(points):
        return None
    points, number = numbered_points(points)
    found = _no_data(points, are_stations) or _sheer_step(points, are_stations)
    if strays and not found:
        gap, size = _from_bulk(points)
        far = _FAR_STRAY if are_stations and len(points) >= _FEWEST_STATIONS else _LOST
        found = _astray(gap, gap > far * size) if size else None
    return found and found._replace(rows=found.rows[number])


def _refuse(pairs: Pairs, found: Wild | None) -> None:
    if found:
        refuse_stations(pairs, list(found.rows.reshape(2, -1)), found.complaint)


def refuse_wild_pairs(pairs: Pairs) -> None:
    _refuse(pairs, find_wild(np.vstack(pairs.on_ground())))


def refuse_wild_picks(picks: Picks) -> None:
    """A station may stand far from the others, as long as its times allow for the way there."""
    pairs = picks.pairs
    stations, number = numbered_points(np.vstack([pairs.sources, pairs.receivers]))
    if picks.name != "time" or len(stations) < _FEWEST_STATIONS:
        return refuse_wild_pairs(pairs)
    _refuse(pairs, find_wild(np.vstack(pairs.on_ground()), strays=False))
    gap, size = _from_bulk(stations)
    timed = picks.valid & (picks.time > 0)
    too_fast = timed & (pairs.distance > _FASTEST_ROCK * picks.time)
    count, fast = (np.bincount(number, np.tile(rows, 2)) for rows in (timed, too_fast))
    stray = np.where(count > 0, (fast > count / 2) & (gap > _STRAY * size), gap > _FAR_STRAY * size)
    # If most times are too short, their unit is wrong, not a station.
    if too_fast.sum() <= timed.sum() / 2:
        _refuse(pairs, _astray(gap[number], stray[number], ", and no pick is late enough for that"))


def refuse_spikes(pairs: Pairs) -> None:
    """The ground is drawn through the stations, so none may tower over all those around it."""
    from scipy.spatial import cKDTree

    stations, number = numbered_points(np.vstack(pairs.on_ground()))
    if mostly_in_holes(stations):
        return
    places, place = numbered_points(stations * [1, 1, 0])
    if len(places) < _FEWEST_STATIONS:
        return
    top = np.full(len(places), -np.inf)
    np.maximum.at(top, place, stations[:, 2])
    distance, other = cKDTree(places).query(places, k=range(2, _SPIKE_NEIGHBOURS + 2))
    allowed = np.maximum(_STEEPEST * distance, _LEAST_SPIKE * station_spacing(places))
    spike = stations[:, 2] > (top[other] + allowed).max(axis=1)[place]
    # The head of a borehole towers over deep neighbours too, but is not alone.
    spike &= ~in_strings(stations)
    spike &= cKDTree(stations).query(stations, k=[2])[0][:, 0] > allowed.min(axis=1)[place]
    spike &= stations[:, 2] > np.median(top) + allowed.min(axis=1)[place]
    if spike.any():
        first = number[spike[number]][0]
        rise = stations[first, 2] - top[other[place[first]]].max()
        refuse_stations(
            pairs,
            list(spike[number].reshape(2, -1)),
            f"is {rise:.3g} m above the stations around it. Correct its elevation; or, if the "
            "ground is that steep, pass --topography.",
        )
