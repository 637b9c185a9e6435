"""The grid, start model, bounds and smoothing of a tomography, chosen from its picks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, grid_under, sample
from hpcseis.errors import InputError
from hpcseis.geometry.gridding import check_size, deepest_station, grid_for, growing_depths
from hpcseis.geometry.layout import Layout
from hpcseis.inversion.parameters import Parameters, Unknown
from hpcseis.methods.traveltime.velocity_profile import fit_profile
from hpcseis.options.tomo import TomoOptions

_GROWTH = 1.08  # of the row spacing with depth, as the resolution falls
_LINE_COLUMNS = (100, 1500)  # a section is refined up to the first, and no further than the second
_AREA_COLUMNS = (40, 800)  # the same per side of a volume


@dataclass(frozen=True, eq=False)
class Plan:
    grid: Grid
    unknown: Unknown
    horizontal_smoothing: float
    vertical_smoothing: float

    @property
    def spacing(self) -> float:
        return float(np.diff(self.grid.x).mean())

    def parameters(self) -> Parameters:
        lengths = self.horizontal_smoothing, self.vertical_smoothing
        return Parameters(self.grid, [self.unknown], *lengths)


def _spacing(layout: Layout) -> float:
    """A whole fraction or multiple of the station spacing, so that even spreads sit on nodes."""
    stations, step = layout.stations, layout.spacing
    extent = np.ptp(stations, axis=0)
    if layout.is_3d:
        side = max(np.sqrt(extent[0] * extent[1]), step)
        fewest, most = _AREA_COLUMNS
        # Lines of stations far apart resolve nothing between them at their own spacing.
        step *= max(1, np.floor(side / np.sqrt(len(stations)) / step / 2))
        parts = np.ceil(fewest * step / side)
    else:
        side, (fewest, most) = max(extent[0], extent[2]), _LINE_COLUMNS
        parts = max(np.ceil(fewest * step / side), 2 if 2 * side / step <= most else 1)
    return float(step / parts * np.ceil(side * parts / step / most))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def plan_tomography(
    layout: Layout, times: Floats, start: Model | Layers | None, options: TomoOptions
) -> Plan:
    """`times` is NaN where a pick takes no part."""
    picked = np.isfinite(times)
    profile = fit_profile(layout.distance[picked], times[picked])
    reach = float(np.quantile(layout.distance[picked], 0.99))
    turning = float(profile.interfaces.max(initial=0))
    bottom = np.clip(1.8 * turning, 0.25 * reach, 0.5 * reach)
    bottom = max(options.depth or bottom, 1.2 * deepest_station(layout))
    spacing = options.spacing or _spacing(layout)

    if isinstance(start, Model):
        own = float(np.diff(start.x).max())
        # Its columns are kept, so that its other properties pass through unchanged.
        spacing = options.spacing or own / np.ceil(own / spacing - 1e-6)
        bottom = options.depth or float(start.surface.max() - start.z[-1])
        depth = growing_depths(min(spacing / 2, start.z[0] - start.z[1]), bottom, _GROWTH)
        check_size(start.surface.size * (own / spacing) ** start.surface.ndim * len(depth))
        grid = grid_under(start, depth, spacing)
    else:
        first = spacing / 2
        if len(profile.interfaces):  # the slowest layer needs rows of its own
            first = np.clip(profile.interfaces[0] / 3, spacing / 3, first)
        grid = grid_for(layout, spacing, growing_depths(first, bottom, _GROWTH))

    name = f"v{options.wave}"
    if start is None or name not in start.properties:
        velocity = np.broadcast_to(profile.velocity(grid.depth), grid.shape)
    else:
        velocity = (
            sample(start, name, grid) if isinstance(start, Model) else start.on_grid(name, grid)
        )
    upper = options.max_velocity or _rounded(
        min(3 * velocity.max(), max(8000, 1.3 * velocity.max()))
    )
    lower = options.min_velocity or _rounded(min(velocity.min(), upper, 600) / 3)
    if lower >= upper:
        raise InputError(f"--min-velocity {lower:g} must be below --max-velocity {upper:g}.")

    horizontal = options.horizontal_smoothing or max(layout.spacing / 2, spacing)
    vertical = options.vertical_smoothing or spacing / 2
    return Plan(grid, Unknown(velocity, lower, upper), horizontal, vertical)
