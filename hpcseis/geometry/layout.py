"""Source-receiver pairs in a section or a volume, on or under its ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Layers, Line, Model, Pairs, Topography
from hpcseis.data.model import grid_under
from hpcseis.data.points import distinct_points, numbered_points
from hpcseis.errors import InputError
from hpcseis.geometry.boreholes import in_strings, mostly_in_holes
from hpcseis.geometry.ground import Ground, ground_from_stations, ground_through
from hpcseis.geometry.line import fit_line, follows_line, station_spacing
from hpcseis.geometry.wild_stations import refuse_spikes, refuse_stations
from hpcseis.messages import Concern, say, warn


@dataclass(frozen=True, eq=False)
class Layout:
    """Pairs in model coordinates: on a line, x is the distance along it and y is 0."""

    shots: Floats  # the distinct sources; neighbours in the list are neighbours on the ground
    shot: NDArray[np.intp]  # of each pair
    receivers: Floats  # of each pair
    distance: Floats  # of each pair, straight through space
    ground: Ground
    is_3d: bool
    line: Line | None

    @property
    def sources(self) -> Floats:
        """Of each pair."""
        return self.shots[self.shot]

    @cached_property
    def receiver_stations(self) -> Floats:
        """The distinct receivers, sorted."""
        return distinct_points(self.receivers)

    @property
    def stations(self) -> Floats:
        return np.vstack([self.shots, self.receiver_stations])

    @cached_property
    def depths(self) -> Floats:
        """Of the source and the receiver under the ground, as (end, pair)."""
        stations, number = numbered_points(self.receivers)
        below = [(self.ground(each) - each[:, 2]).clip(0) for each in (self.shots, stations)]
        return np.array([below[0][self.shot], below[1][number]])

    @cached_property
    def in_boreholes(self) -> tuple[bool, bool]:
        """Whether most of the sources are, and most of the receivers."""
        return mostly_in_holes(self.shots), mostly_in_holes(self.receiver_stations)

    def subset(self, rows: NDArray[np.intp]) -> Layout:
        """Some of the pairs, on the same ground."""
        kept, shot = np.unique(self.shot[rows], return_inverse=True)
        receivers, distance = self.receivers[rows], self.distance[rows]
        return replace(
            self, shots=self.shots[kept], shot=shot, receivers=receivers, distance=distance
        )

    @cached_property
    def spacing(self) -> float:
        """The usual distance between receivers, or between shots if those are denser."""
        receivers = self.receiver_stations
        denser = receivers if len(receivers) >= len(self.shots) else self.shots
        return station_spacing(denser) or station_spacing(self.stations) or 1.0


def compact_order(points: Floats) -> NDArray[np.intp]:
    """An order in which every run of points is compact: halve along the longest side."""
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    if len(points) <= 4:
        return order
    halves = np.array_split(order, 2)
    return np.concatenate([half[compact_order(points[half])] for half in halves])


def _onto_line(points: Floats, line: Line | None) -> Floats:
    along = line.project(points)[0].round(6) if line else points[:, 0]
    return np.column_stack([along, np.zeros(len(points)), points[:, 2]])


def _layout(
    pairs: Pairs, ends: list[Floats], ground: Ground, is_3d: bool, line: Line | None
) -> Layout:
    shots, shot = numbered_points(ends[0])
    order = compact_order(shots)
    rise = ends[1][:, 2] - ends[0][:, 2]
    offset = np.linalg.norm((pairs.receivers - pairs.sources)[:, :2], axis=1)
    shot = np.argsort(order)[shot]
    return Layout(shots[order], shot, ends[1], np.hypot(offset, rise), ground, is_3d, line)


def _stand_on(
    pairs: Pairs, ends: list[Floats], ground: Ground, tolerance: float, origin: str
) -> None:
    """Put stations with no elevation on a given ground, and check the others against it."""
    heights = [ground(distinct)[number] for distinct, number in map(numbered_points, ends)]
    tops = [points[:, 2] for points in pairs.on_ground()]
    if not any(top.any() for top in tops):
        if pairs.has_elevations and max(np.abs(height).max() for height in heights) > tolerance:
            warn(
                f"{pairs.origin}: every z is 0, so the stations are put on the ground of {origin}."
            )
        for points, height in zip(ends, heights, strict=True):
            points[:, 2] += height
    above = [points[:, 2] - height for points, height in zip(ends, heights, strict=True)]
    refuse_stations(
        pairs,
        [excess > tolerance for excess in above],
        f"is above the ground of {origin}. Both need the same datum, with z positive up.",
    )
    least = -max(excess.max() for excess in above)
    if pairs.depths is None and least > tolerance and not in_strings(np.vstack(ends)).any():
        warn(
            f"{pairs.origin}: all stations lie {least:.3g} m or more under the ground of {origin}.",
            Concern.HIGH,
        )


def _surveyed_ground(
    topography: Topography, stations: Floats, is_3d: bool, line: Line | None
) -> Ground:
    positions, elevation = topography.positions, topography.elevation
    on_map = positions.shape[1] == 2
    if is_3d and not on_map:
        raise InputError(f"{topography.origin}: a 3-D survey needs the columns x, y and z.")
    plan = line.to_map(stations[:, 0]) if line and on_map else stations[:, : 1 + on_map]
    gap = float(np.max([positions.min(axis=0) - plan, plan - positions.max(axis=0)]))
    if gap > 0.5 * np.ptp(plan, axis=0).max():
        raise InputError(
            f"{topography.origin}: stations lie up to {gap:.4g} m outside these points. "
            "Give the topography in the coordinates of the stations."
        )
    if gap > 2 * station_spacing(stations):
        warn(
            f"{topography.origin}: the ground is extended {gap:.3g} m to reach the stations.",
            Concern.LOW,
        )
    y = positions[:, 1] if on_map else np.zeros(len(positions))
    surface = ground_through(np.column_stack([positions[:, 0], y, elevation]), on_map)
    return (lambda points: surface(line.to_map(points[:, 0]))) if line and on_map else surface


def lay_out(
    pairs: Pairs, topography: Topography | None = None, dimensions: int | None = None
) -> Layout:
    """Find the line or the area of a survey, and its ground."""
    stations = distinct_points(np.vstack([pairs.sources, pairs.receivers]))
    line = fit_line(stations) if stations[:, 1].any() else None
    fits = line is None or follows_line(line, pairs.sources, pairs.receivers)
    is_3d = dimensions == 3 or (dimensions is None and not fits)
    if is_3d:
        line, ends = None, [pairs.sources.copy(), pairs.receivers.copy()]
    else:
        ends = [_onto_line(pairs.sources, line), _onto_line(pairs.receivers, line)]
    if line:
        aside = line.project(stations)[1].max()
        tell = say if fits else warn
        tell(f"The stations are laid on a 2-D line; they lie up to {aside:.2g} m beside it.")

    if topography:
        ground = _surveyed_ground(topography, np.vstack(ends), is_3d, line)
        tolerance = max(0.25, 0.25 * station_spacing(ends[1]))
        _stand_on(pairs, ends, ground, tolerance, topography.origin)
    else:
        if not pairs.has_elevations:
            warn(f"{pairs.origin}: no elevations, so the ground is flat. See --topography.")
        tops = [
            np.c_[end[:, :2], top[:, 2]] for end, top in zip(ends, pairs.on_ground(), strict=True)
        ]
        ground = ground_from_stations(tops[0], tops[1], is_3d)
    return _layout(pairs, ends, ground, is_3d, line)


def lay_out_in(pairs: Pairs, model: Model) -> Layout:
    """Place a survey in a model, which must hold every station."""
    is_3d, line = model.y is not None, model.line
    ends = [pairs.sources.copy(), pairs.receivers.copy()]
    if not is_3d:
        on_map = np.vstack(ends)[:, 1]
        if line is None and np.ptp(on_map) > 0:
            line = fit_line(np.vstack(ends))
            warn(
                f"{model.origin} has no map coordinates, so its x is taken as the distance "
                "along the line from the first station."
            )
        used = line if on_map.any() else None
        if used:
            width = 0.05 * np.ptp(model.x) + np.diff(model.x).max()
            wide = [used.project(points)[1] > width for points in ends]
            refuse_stations(
                pairs, wide, f"is far to the side of the 2-D section in {model.origin}."
            )
        ends = [_onto_line(points, used) for points in ends]

    grid = grid_under(model, np.zeros(1))
    for column, (name, axis) in enumerate((("x", grid.x), ("y", grid.y))):
        slack = 1e-6 * np.ptp(axis)
        outside = [
            np.abs(p[:, column] - np.clip(p[:, column], *axis[[0, -1]])) > slack for p in ends
        ]
        extent = f"{name} from {axis[0]:.10g} to {axis[-1]:.10g}"
        refuse_stations(pairs, outside, f"is outside {model.origin}, which has {extent}.")
    cell = max(np.diff(model.x).max(), -np.diff(model.z).min())
    _stand_on(pairs, ends, grid.ground_at, cell, model.origin)
    deep = [points[:, 2] < model.z[-1] - 1e-6 for points in ends]
    refuse_stations(pairs, deep, f"is below {model.origin}, which ends at z = {model.z[-1]:g}.")
    return _layout(pairs, ends, grid.ground_at, is_3d, line)


def lay_out_under(
    pairs: Pairs,
    model: Model | Layers | None,
    topography: Topography | None,
    dimensions: int | None = None,
) -> Layout:
    """Layers hang from the survey's ground; a gridded model brings its own."""
    if not isinstance(model, Model):
        if not topography:
            refuse_spikes(pairs)
        return lay_out(pairs, topography, dimensions)
    if topography or dimensions not in (None, model.surface.ndim + 1):
        flags = "--topography" + " and --dimensions" * bool(dimensions)
        raise InputError(f"{model.origin} sets the ground; leave out {flags}.")
    return lay_out_in(pairs, model)


def elevations_at(stations: Floats, topography: Topography) -> Floats:
    """The ground under rows of (x, y, z). A profile is measured along the line of stations."""
    places, place = np.unique(stations * [1, 1, 0], axis=0, return_inverse=True)
    on_map = topography.positions.shape[1] == 2
    if not on_map and places[:, 1].any():
        places = _onto_line(places, fit_line(places))
    return _surveyed_ground(topography, places, on_map, None)(places)[place.ravel()]
