"""Recognising a straight or gently crooked line among map coordinates."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial

from hpcseis.data import Floats, Line
from hpcseis.data.points import distinct_points

_MAX_DEGREE = 7
_OFFSET_TOLERANCE = 0.03  # how much longer or shorter an offset may be along the line
_WIDTH_TOLERANCE = 0.02  # of the line's length


def station_spacing(points: Floats) -> float:
    """The usual distance from a station to the next; 0 if all stand at one place."""
    from scipy.spatial import cKDTree

    points = distinct_points(points.round(3))
    if len(points) < 2:
        return 0.0
    nearest = cKDTree(points).query(points, k=2)[0][:, 1]
    # Rolled spreads survey the same peg twice, a few centimetres apart.
    return float(np.median(nearest[nearest > 0.05 * np.quantile(nearest, 0.9)]))


def fit_line(stations: Floats) -> Line:
    """A smooth curve through map points. Distance starts at the western (or southern) end."""
    plan = distinct_points(stations[:, :2])
    if np.ptp(plan[:, 1]) == 0:
        x = np.array([plan[0, 0], max(plan[-1, 0], plan[0, 0] + 1)])
        return Line(x, np.column_stack([x, np.full(2, plan[0, 1])]))
    centre = plan.mean(axis=0)
    along = np.linalg.svd(plan - centre, full_matrices=False)[2][0]
    along *= np.sign(along[0] if abs(along[0]) > 1e-6 else along[1])
    axes = np.array([along, [-along[1], along[0]]])
    u, v = axes @ (plan - centre).T
    close = 0.1 * station_spacing(plan)
    for degree in range(1, min(_MAX_DEGREE, max(1, len(np.unique(u.round(3))) // 4)) + 1):
        curve = Polynomial.fit(u, v, degree)
        if np.std(curve(u) - v) <= close:
            break
    u = np.linspace(u.min(), u.max(), 500)
    points = centre + np.column_stack([u, curve(u)]) @ axes
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return Line(np.concatenate([[0], np.cumsum(steps)]), points)


def follows_line(line: Line, sources: Floats, receivers: Floats) -> bool:
    """Whether the stations lie close to the line and their offsets survive being laid on it."""
    (start, source_aside), (end, receiver_aside) = line.project(sources), line.project(receivers)
    spacing = station_spacing(receivers[:, :2])
    offset = np.linalg.norm((receivers - sources)[:, :2], axis=1)
    kept = np.abs(np.abs(end - start) - offset) <= _OFFSET_TOLERANCE * offset + spacing / 4
    width = max(spacing, _WIDTH_TOLERANCE * np.ptp(line.x))
    if max(source_aside.max(), receiver_aside.max()) > width:
        return False
    if kept.mean() >= 0.9:
        return True
    # Vibrators keep to roads beside the cable. One row of receivers still tells only a section.
    stations = distinct_points(receivers)
    is_one_row = fit_line(stations).project(stations)[1].max() <= spacing
    return bool(is_one_row and kept[offset >= np.median(offset)].mean() >= 0.9)
