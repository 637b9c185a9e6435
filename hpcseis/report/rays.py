"""A figure of rays in a section, or of a volume seen from two sides."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import map_coordinates

from hpcseis.data import Floats, Grid
from hpcseis.geometry.layout import Layout
from hpcseis.numerics.fits import spread_over
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.rays import trace_rays
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import Shots
from hpcseis.report.style import Figure, new_figure

_SHOTS, _RAYS_PER_SHOT = 12, 40


def _some_rays(grid: Grid, velocity: Floats, layout: Layout) -> list[list[Floats]]:
    """For shots spread over the survey, rays as rows of (x, y, elevation)."""
    shots, found = Shots(EikonalMesh(grid), layout), []
    for batch in shots.batches(spread_over(len(layout.shots), _SHOTS)):
        solved = Traveltimes(batch.pack, 1 / velocity)
        for lane in range(len(batch.pack.sources)):
            rows = np.flatnonzero(batch.pack.lane == lane)
            rays = trace_rays(solved, lane, rows[:: len(rows) // _RAYS_PER_SHOT + 1])
            index = rays.points[:, :3].T
            y, x, depth = (
                np.interp(at, np.arange(len(axis)), axis)
                for at, axis in zip(index, (grid.y, grid.x, grid.depth), strict=True)
            )
            height = map_coordinates(grid.surface, index[:2], order=1, mode="nearest") - depth
            found.append(np.split(np.column_stack([x, y, height]), rays.ends[:-1]))
    return found


def rays_figure(grid: Grid, velocity: Floats, layout: Layout) -> Figure:
    from matplotlib.collections import LineCollection

    by_shot = _some_rays(grid, velocity, layout)
    figure, panels = new_figure(7 if grid.is_3d else 4, 1 + grid.is_3d)
    for column, axes in enumerate(panels[:, 0]):
        for number, rays in enumerate(by_shot):
            lines = [ray[:, [column, 2]] for ray in rays]
            axes.add_collection(LineCollection(lines, colors=f"C{number}", linewidths=0.4))
        axes.plot((grid.x, grid.y)[column], grid.surface.max(axis=column), "k", linewidth=0.8)
        label = f"{'xy'[column]} (m)" if grid.is_3d else "Distance (m)"
        axes.set(xlabel=label, ylabel="Elevation (m)")
    figure.suptitle(f"Some rays of {len(by_shot)} shots", fontsize="medium")
    return figure
