"""Where things lie on the map: the course of a 2-D section, and measured elevations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcseis.data.grid import Floats


@dataclass(frozen=True, eq=False)
class Line:
    """Map points at ascending distances `x` along a section. It runs straight on at its ends."""

    x: Floats
    points: Floats  # rows of (map x, map y)

    def to_map(self, x: Floats) -> Floats:
        from scipy.interpolate import make_interp_spline

        return make_interp_spline(self.x, self.points, k=1)(x)

    def project(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance along the line of map points, and how far to its side they lie."""
        from scipy.spatial import cKDTree

        middles = (self.points[1:] + self.points[:-1]) / 2
        piece = cKDTree(middles).query(points[:, :2])[1]
        tangent = np.diff(self.points, axis=0)[piece]
        relative = points[:, :2] - self.points[piece]
        share = (relative * tangent).sum(axis=1) / (tangent * tangent).sum(axis=1)
        aside = np.linalg.norm(relative - share[:, None] * tangent, axis=1)
        return self.x[piece] + share * np.diff(self.x)[piece], aside


@dataclass(frozen=True, eq=False)
class Topography:
    positions: Floats  # rows of (x) along a line, or of (x, y) on a map
    elevation: Floats
    origin: str  # the file, for messages
