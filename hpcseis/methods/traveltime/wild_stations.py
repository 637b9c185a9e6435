"""Stations with a coordinate that cannot be right. One is enough to ruin the grid or the ground."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from hpcseis.data import Pairs, Picks
from hpcseis.data.points import numbered_points
from hpcseis.geometry.layout import refuse_stations
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.traveltime import constants as c


def refuse_strays(picks: Picks) -> None:
    """A station may stand far from the others, as long as its times allow for the way there."""
    pairs = picks.pairs
    stations, number = numbered_points(np.vstack([pairs.sources, pairs.receivers]))
    if len(stations) < c.FEWEST_STATIONS:
        return
    low, high = np.quantile(stations, [0.1, 0.9], axis=0, method="nearest")
    gap = np.linalg.norm(stations - np.clip(stations, low, high), axis=1)
    size = np.linalg.norm(high - low)
    timed = picks.valid & (picks.time > 0)
    too_fast = timed & (pairs.distance > c.FASTEST_ROCK * picks.time)
    count, fast = (np.bincount(number, np.tile(rows, 2)) for rows in (timed, too_fast))
    stray = np.where(
        count > 0, (fast > count / 2) & (gap > c.STRAY * size), gap > c.FAR_STRAY * size
    )
    # If most times are too short, their unit is wrong, not a station.
    if stray.any() and too_fast.sum() <= timed.sum() / 2:
        ends = stray[number].reshape(2, -1)
        away = gap[number[stray[number]][0]]
        refuse_stations(
            pairs,
            list(ends),
            f"is {away:.3g} m from most other stations, and no pick is late enough for that. "
            "Correct its coordinates, or delete its rows.",
        )


def refuse_spikes(pairs: Pairs) -> None:
    """The ground is drawn through the stations, so none may tower over all those around it."""
    stations, number = numbered_points(np.vstack([pairs.sources, pairs.receivers]))
    places, place = numbered_points(stations * [1, 1, 0])
    if len(places) < c.FEWEST_STATIONS:
        return
    top = np.full(len(places), -np.inf)
    np.maximum.at(top, place, stations[:, 2])
    distance, other = cKDTree(places).query(places, k=range(2, c.SPIKE_NEIGHBOURS + 2))
    allowed = np.maximum(c.STEEPEST * distance, c.LEAST_SPIKE * station_spacing(places))
    spike = stations[:, 2] > (top[other] + allowed).max(axis=1)[place]
    # The head of a borehole towers over deep neighbours too, but is not alone.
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
