"""The grid, start model, bounds and smoothing of a tomography, chosen from its picks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data import Floats, Grid, Layers, Model
from hpcseis.data.model import blank_model, grid_under, sample
from hpcseis.errors import InputError
from hpcseis.geometry.gridding import (
    check_scale,
    check_size,
    deepest_station,
    grid_for,
    growing_depths,
)
from hpcseis.geometry.layout import Layout
from hpcseis.inversion import LogMap, Smoothness, Unknowns
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.delay_times import find_weathering
from hpcseis.methods.traveltime.hole_profile import Ends, HoleProfile, fit_hole_profile
from hpcseis.methods.traveltime.velocity_profile import fit_profile
from hpcseis.options.tomo import TomoOptions


@dataclass(frozen=True, eq=False)
class StartModel:
    grid: Grid
    velocity: Floats
    bounds: tuple[float, float]
    smoothness: Smoothness
    layers: HoleProfile | None = None  # that fit the picks, where stations are buried

    def unknowns(self, name: str) -> Unknowns:
        return {name: (LogMap(self.velocity, *self.bounds), self.smoothness)}


def _spacing(layout: Layout) -> float:
    """A whole fraction or multiple of the station spacing, so that even spreads sit on nodes."""
    stations, step = layout.stations, layout.spacing
    extent = np.ptp(stations, axis=0)
    if layout.is_3d:
        side = max(np.sqrt(extent[0] * extent[1]), step)
        fewest, most = c.AREA_COLUMNS
        # Lines of stations far apart resolve nothing between them at their own spacing.
        step *= max(1, np.floor(side / np.sqrt(len(stations)) / step / 2))
        parts = np.ceil(fewest * step / side)
    else:
        side, (fewest, most) = max(extent[0], extent[2]), c.LINE_COLUMNS
        parts = max(np.ceil(fewest * step / side), 2 if 2 * side / step <= most else 1)
    return float(step / parts * np.ceil(side * parts / step / most))


def _rows(first: float, even: float, bottom: float, layout: Layout) -> Floats:
    """Their depths. They grow, but down to `even` not beyond half the station spacing."""
    depth = growing_depths(first, bottom, c.ROW_GROWTH)
    widest = max(layout.spacing / 2, first, even / c.HOLE_ROWS)
    if (begin := depth[np.r_[np.diff(depth) >= widest, True].argmax()]) >= min(even, bottom):
        return depth
    level = np.arange(begin, min(even, bottom), widest)
    below = level[-1] + growing_depths(widest, max(bottom - level[-1], widest), c.ROW_GROWTH)
    return np.r_[depth[depth < begin], level[:-1], below]


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def choose_start(
    context: Context,
    options: TomoOptions,
    layout: Layout,
    times: Floats,
    start: Model | Layers | None,
) -> StartModel:
    """`times` is NaN where a pick takes no part."""
    check_scale(layout, options.spacing, options.depth)
    if options.spacing and options.spacing < c.NEEDLESSLY_FINE * layout.spacing:
        warn(
            f"--spacing {options.spacing:g} is slow, and the stations are {layout.spacing:.3g} m "
            "apart.",
            Concern.LOW,
        )
    picked = np.isfinite(times)
    profile = fit_profile(layout.distance[picked], times[picked])
    reach = float(np.quantile(layout.distance[picked], 0.99))
    turning = float(profile.interfaces.max(initial=0))
    bottom = np.clip(c.BELOW_TURNING * turning, *reach * np.array(c.DEPTH_RANGE))
    bottom = max(options.depth or bottom, 1.2 * deepest_station(layout))
    spacing = options.spacing or _spacing(layout)

    deepest, in_boreholes = deepest_station(layout), any(layout.in_boreholes)
    even = deepest * in_boreholes  # beside a hole, the resolution does not fall with depth

    weathering = None if start or in_boreholes else find_weathering(profile, layout, times, spacing)

    if isinstance(start, Model):
        own = float(np.diff(start.x).max())
        # Its columns are kept, so that its other properties pass through unchanged.
        spacing = options.spacing or own / np.ceil(own / spacing - 1e-6)
        bottom = options.depth or float(start.surface.max() - start.z[-1])
        depth = _rows(min(spacing / 2, start.z[0] - start.z[1]), even, bottom, layout)
        check_size(start.surface.size * (own / spacing) ** start.surface.ndim * len(depth))
        grid = grid_under(start, depth, spacing)
    else:
        first = spacing / 2
        if len(profile.interfaces) and not in_boreholes:  # the slowest layer needs rows of its own
            first = np.clip(profile.interfaces[0] / 3, spacing / 3, first)
        if weathering:
            first = np.clip(weathering.base / 4, spacing / 8, first)
        grid = grid_for(layout, spacing, _rows(first, even, bottom, layout))

    name, layers = f"v{options.wave}", None
    if in_boreholes or np.median(layout.depths.max(axis=0)) > c.BURIED * grid.depth[1]:
        ends, tops = Ends.of(layout), grid.depth[:: -(-len(grid.depth) // c.PROFILE_LAYERS)]
        apparent = 0 * tops + np.median((layout.distance / times)[picked])
        rough = apparent if in_boreholes else profile.velocity(tops + np.gradient(tops) / 2)
        layers = fit_hole_profile(
            Ends(ends.offset[picked], ends.depths[:, picked]), times[picked], tops, rough
        )
    if start is None or name not in start.properties:
        velocity = np.broadcast_to((layers or profile).velocity(grid.depth), grid.shape)
        velocity = weathering.velocity(grid) if weathering and not layers else velocity
    else:
        velocity = (
            sample(start, name, grid) if isinstance(start, Model) else start.on_grid(name, grid)
        )
    upper = options.max_velocity or _rounded(
        min(c.VELOCITY_ROOM * velocity.max(), max(8000, 1.3 * velocity.max()))
    )
    lower = options.min_velocity or _rounded(min(velocity.min(), upper, 600) / c.VELOCITY_ROOM)
    if lower >= upper:
        raise InputError(f"--min-velocity {lower:g} must be below --max-velocity {upper:g}.")

    horizontal = options.horizontal_smoothing or max(layout.spacing / 2, spacing)
    vertical = options.vertical_smoothing or spacing / 2
    context.resolve(dimensions=2 + grid.is_3d, spacing=grid.spacing, depth=grid.depth[-1])
    context.resolve(min_velocity=lower, max_velocity=upper)
    context.resolve(horizontal_smoothing=horizontal, vertical_smoothing=vertical)
    say(
        f"Grid: {grid.size_text} nodes, {grid.spacing:.3g} m apart, to {grid.depth[-1]:.3g} m "
        f"below the ground.\nStart: {velocity.min():.0f} to {velocity.max():.0f} m/s; bounds "
        f"{lower:g} and {upper:g} m/s; smoothing {horizontal:.3g} m along "
        f"and {vertical:.3g} m down."
    )
    smoothness = Smoothness(grid, horizontal, vertical, level_to=even * all(layout.in_boreholes))
    return StartModel(grid, velocity, (lower, upper), smoothness, layers)


def output_frame(grid: Grid, layout: Layout, start: Model | Layers | None) -> Model:
    """The model that the result is added to, with the properties that it inherits."""
    if isinstance(start, Model):
        return replace(start, line=layout.line)
    least = (np.ptp(grid.surface) + grid.depth[-1]) * grid.surface.size / c.MOST_OUTPUT_NODES
    frame = blank_model(grid, max(grid.depth[1] / (2 - grid.is_3d), least), layout.line)
    return start.added_to(frame) if start else frame
