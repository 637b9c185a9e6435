"""Surface waves over an area: places on the map, and the rows of receivers that a shot sends
its wave along near each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Survey
from hpcseis.data.points import distinct_points
from hpcseis.geometry.layout import compact_order
from hpcseis.geometry.line import fit_line, follows_line, station_spacing
from hpcseis.geometry.spreads import FEWEST_TRACES
from hpcseis.numerics.fits import spread_over

MOST_PLACES = 600
_HALF_WIDTH = 0.2  # apertures; a wider corridor would feel the bending of the wave's front
_SHORTEST = 0.7  # of the aperture; a shorter row blends modes that the others part
_REACH = 1.5  # apertures from a place; farther shots have lost their short waves
_NEAREST_SHOTS, _MOST_SHOTS = 96, 16  # that are tried at a place, and that are used
_ON_ONE_LINE = 0.9  # of the receivers; the rest are strays beside a line


class Corridor(NamedTuple):
    """About one receiver to each station spacing, outwards from a source."""

    shot: int
    rows: NDArray[np.intp]  # in its gather
    distance: Floats
    heading: Floats  # the unit vector along which the wave runs


class Area:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.stations = distinct_points(np.vstack([shot.receivers for shot in survey.shots]))
        self.spacing = station_spacing(self.stations[:, :2])
        self._sources = np.array([shot.source[:2] for shot in survey.shots])
        self._near = cKDTree(self.stations[:, :2])

    @property
    def is_covered(self) -> bool:
        """Whether the receivers lie on more than one line."""
        plan = self.stations
        if len(plan) < 3 * FEWEST_TRACES or not np.ptp(plan[:, 1]):
            return False
        line, some = fit_line(plan), np.random.default_rng(0).permutation(len(plan))
        aside = line.project(plan)[1]
        return not (
            follows_line(line, plan, plan[some]) or (aside < self.spacing).mean() > _ON_ONE_LINE
        )

    @property
    def extent(self) -> float:
        """The length that a shot's receivers usually span."""
        shots = self.survey.shots[:: len(self.survey) // 50 + 1]
        centred = (shot.receivers[:, :2] - shot.receivers[:, :2].mean(axis=0) for shot in shots)
        return float(np.median([2 * np.linalg.norm(each, axis=1).max() for each in centred]))

    def places(self, interval: float) -> Floats:
        """Receivers about `interval` apart, as rows of (x, y, z). Neighbours follow each other."""
        free, chosen = np.ones(len(self.stations), bool), []
        # From the most crowded on, so that a crossing of lines gets a place.
        crowd = self._near.query_ball_point(self.stations[:, :2], interval, return_length=True)
        for station in np.argsort(-crowd, kind="stable"):
            if free[station]:
                chosen.append(station)
                free[self._near.query_ball_point(self.stations[station, :2], 0.95 * interval)] = (
                    False
                )
        return self.stations[chosen][compact_order(self.stations[chosen])].round(3)

    def _corridor(self, shot: int, place: Floats, aperture: float) -> Corridor | None:
        arms, way = (
            self.survey.shots[shot].receivers[:, :2] - self._sources[shot],
            place[:2] - self._sources[shot],
        )
        if (far := float(np.hypot(*way))) < aperture / 3:
            return None
        heading = way / far
        along, aside = arms @ heading, np.abs(arms @ (heading[::-1] * [-1, 1]))
        inside = (np.hypot(along - far, aside) <= 0.5001 * aperture) & (
            aside <= _HALF_WIDTH * aperture
        )
        rows = np.flatnonzero(inside & (aside < along) & (along > 0.1 * self.spacing))
        kept: list[int] = []
        distance = np.hypot(along, aside)
        for row in rows[np.argsort(aside[rows].round(3), kind="stable")]:
            if not kept or np.abs(distance[kept] - distance[row]).min() > 0.6 * self.spacing:
                kept.append(row)
        if len(kept) < FEWEST_TRACES:
            return None
        rows = np.array(kept)[np.argsort(distance[kept])]
        is_long = np.ptp(distance[rows]) >= _SHORTEST * aperture
        return Corridor(shot, rows, distance[rows], heading) if is_long else None

    def corridors(self, place: Floats, aperture: float) -> list[Corridor]:
        """Of shots at all distances within reach, or else of the nearest few."""
        away = np.linalg.norm(self._sources - place[:2], axis=1)
        order = np.argsort(away, kind="stable")[:_NEAREST_SHOTS]
        found = [each for shot in order if (each := self._corridor(int(shot), place, aperture))]
        count = max(
            sum(away[each.shot] <= _REACH * aperture for each in found),
            min(len(found), _MOST_SHOTS // 2),
        )
        return [found[n] for n in spread_over(count, _MOST_SHOTS)]
