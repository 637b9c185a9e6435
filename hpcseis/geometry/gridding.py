"""Grids under a survey."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout

MAX_NODES = 400_000_000
_EDGE_CELLS = 3
_FINEST, _MOST_CELLS = 100, 5000  # cells between stations, and along the survey; no use needs both
_DEEPEST = 20.0  # lengths of the survey


def check_size(nodes: float) -> None:
    """Refuse a grid before it is allocated."""
    if not nodes <= MAX_NODES:
        raise InputError(
            f"the grid would have {nodes:.3g} nodes, and the limit is {MAX_NODES:.3g}. "
            "Raise --spacing, and look for a station with a wrong coordinate."
        )


def check_scale(layout: Layout, spacing: float | None, depth: float | None = None) -> None:
    """Refuse a --spacing or a --depth that is out of all proportion to the survey."""
    size = max(float(np.linalg.norm(np.ptp(layout.stations, axis=0))), deepest_station(layout))
    if spacing and size and spacing > size:
        raise InputError(f"--spacing {spacing:g}: the whole survey is only {size:.3g} m long.")
    if spacing and size > _MOST_CELLS * spacing and layout.spacing > _FINEST * spacing:
        raise InputError(
            f"--spacing {spacing:g}: the stations are {layout.spacing:.3g} m apart, so such a grid "
            "would take very long and show no more. Raise it, or leave it out."
        )
    if depth and size and depth > _DEEPEST * size:
        raise InputError(
            f"--depth {depth:g}: the survey is {size:.3g} m long, and sees a fraction of that. "
            "Lower it, or leave it out."
        )


def growing_depths(first: float, bottom: float, growth: float) -> Floats:
    """Depths from 0 to `bottom` or just past it, each step `growth` times the one above."""
    count = np.ceil(np.log1p(bottom / first * (growth - 1)) / np.log(growth))
    return np.concatenate([[0], np.cumsum(first * growth ** np.arange(max(count, 3)))])


def grid_for(layout: Layout, spacing: float, depth: Floats, margin: float = 0.0) -> Grid:
    """An even grid that reaches `margin` past the stations, and has a node at one receiver."""
    stations = layout.stations
    anchor = layout.receiver_stations
    anchor = anchor[len(anchor) // 2]
    edge = _EDGE_CELLS + np.ceil(margin / spacing)
    first = np.floor((stations.min(axis=0) - anchor) / spacing) - edge
    last = np.ceil((stations.max(axis=0) - anchor) / spacing) + edge
    check_size(np.prod((last - first + 1)[: 1 + layout.is_3d]) * len(depth))
    x = anchor[0] + spacing * np.arange(first[0], last[0] + 1)
    y = anchor[1] + spacing * np.arange(first[1], last[1] + 1) if layout.is_3d else np.zeros(1)
    plan = np.stack(np.meshgrid(x, y), axis=-1)
    return Grid(x, y, depth, layout.ground(plan.reshape(-1, 2)).reshape(plan.shape[:2]))


def deepest_station(layout: Layout) -> float:
    stations = layout.stations
    return max(0.0, float((layout.ground(stations) - stations[:, 2]).max()))
