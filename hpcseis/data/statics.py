"""Statics at points, and their values at other stations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.line import Line
from hpcseis.errors import InputError

_SAME_PLACE = 0.02  # m


@dataclass(frozen=True, eq=False)
class Statics:
    points: Floats  # (x, y, elevation), on the map if the table tells where that is
    along: Floats | None  # the distance along a line; None in 3-D
    times: dict[str, Floats]  # by wave, "p" or "s"
    origin: str

    def at(self, stations: Floats, wave: str) -> tuple[Floats, Floats]:
        """The statics of these stations, and the elevations for which they were computed.

        A station with no row of its own is interpolated. A single row holds everywhere.
        """
        from scipy.spatial import cKDTree

        known = np.column_stack([self.times[wave], self.points[:, 2]])
        if len(known) == 1:
            return np.full(len(stations), known[0, 0]), stations[:, 2]
        plan, wanted = self._in_plan(stations)
        # Of the rows at one place, the highest is the ground; the others are in shot holes.
        order = np.argsort(-known[:, 1], kind="stable")
        top = order[np.unique(plan[order], axis=0, return_index=True)[1]]
        tree = cKDTree(plan[top])
        distance, nearest = tree.query(wanted)
        step = tree.query(plan[top], 2)[0][:, 1].max() if len(top) > 1 else 0.0
        values = known[top][nearest]
        if (between := distance > _SAME_PLACE).any():
            inner = _interpolated(plan[top], known[top], wanted[between])
            beyond = np.isnan(inner[:, 0])
            if (far := beyond & (distance[between] > step)).any():
                x, y, _ = stations[between][far.argmax()]
                raise InputError(
                    f"{self.origin} has no static near the station at x = {x:.10g}"
                    + (f", y = {y:.10g}" if y else "")
                    + ". Run `statics` with these records' survey.h5 as --geometry."
                )
            values[between] = np.where(beyond[:, None], values[between], inner)
        apart, own = cKDTree(np.column_stack([plan, known[:, 1]])).query(
            np.column_stack([wanted, stations[:, 2]])
        )
        values = np.where(apart[:, None] <= _SAME_PLACE, known[own], values)
        return values[:, 0], values[:, 1]

    def _in_plan(self, stations: Floats) -> tuple[Floats, Floats]:
        if self.along is None:
            return self.points[:, :2], stations[:, :2]
        along, first = np.unique(self.along, return_index=True)
        if len(along) > 1 and self.points[:, 1].any() and stations[:, 1].any():
            wanted = Line(along, self.points[first, :2]).project(stations)[0]
            return self.along[:, None], wanted[:, None]
        return self.along[:, None], stations[:, :1]


def _interpolated(plan: Floats, values: Floats, wanted: Floats) -> Floats:
    """Linear, and NaN outside the points."""
    from scipy.interpolate import griddata

    if np.linalg.matrix_rank(plan - plan[0], tol=_SAME_PLACE) < plan.shape[1]:
        return np.full((len(wanted), values.shape[1]), np.nan)
    return griddata(plan - plan[0], values, wanted - plan[0]).reshape(len(wanted), -1)
