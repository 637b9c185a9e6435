"""First-arrival times and t* of a survey, modelled over all ranks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.data.grid import Gridded, Region
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.messages import warn
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.hole_profile import Ends, HoleProfile
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import Batch, Shots, compile_kernels


def warn_if_rough(solved: Traveltimes) -> None:
    if not solved.settled:
        warn("the model is too rough for its grid near some shots; lower --spacing.")


def solve_in(velocity: Gridded, batch: Batch) -> Traveltimes:
    window = batch.pack.window
    return Traveltimes(batch.pack, Region(window, 1 / velocity[window]))


def _usual_slowness(grid: Grid, velocity: Floats) -> Callable[[Floats], Floats]:
    """Time over distance along the ground, in the mean profile."""
    by_depth = (1 / velocity).mean(axis=(0, 1))
    layers = HoleProfile(grid.depth, (by_depth + np.r_[by_depth[1:], by_depth[-1]]) / 2)
    offsets = np.geomspace(grid.depth[1], np.ptp(grid.x) + grid.depth[1], c.USUAL_OFFSETS)
    slowness = layers.times(Ends(offsets, np.zeros((2, len(offsets))))) / offsets
    return lambda distance: np.interp(distance, offsets, slowness)


class FirstArrivals:
    """The pairs of a layout on a grid. Construction and `predict` are collective."""

    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        world: World,
        threads: int,
        picks: NDArray[np.intp] | None = None,
        velocity: Floats | None = None,
    ) -> None:
        """`picks` counts each shot's pairs, if the layout holds only some of them.

        A rough `velocity` times the further way to stations that lie beside the section.
        """
        usual = _usual_slowness(grid, velocity) if layout.line and velocity is not None else None
        self.grid, self.world = grid, world
        self.shots = Shots(EikonalMesh(grid), layout, picks, usual)
        needed = self.shots.pack_bytes
        available = c.SOLVER_SHARE * min(world.collect(world.memory))
        if needed > available:
            raise InputError(
                f"the traveltime fields need {needed / 2**30:.1f} GiB on a rank that has "
                f"{available / 2**30:.1f} GiB for them. Raise --spacing, or use fewer ranks per "
                "machine."
            )
        self.threads = min(threads, int(available // needed))
        if world.size > 1:
            world.on_root(compile_kernels)  # the other ranks then find them in the cache

    @cached_property
    def mine(self) -> list[Batch]:
        own = share_shots(self.shots.costs, self.world.rank, self.world.size)
        return self.shots.batches(own, self.threads)

    def predict(
        self,
        velocity: Floats,
        dissipation: Floats | None = None,
        fields: Callable[[Batch], Traveltimes] | None = None,
    ) -> Floats:
        """Two rows, in s: the time T of each pair, from |grad T| = 1 / velocity, and its t*.

        t* is the integral of dissipation / velocity along the ray, with 1/Q as the dissipation.
        `fields` may give time fields that were solved earlier.
        """

        def solve(batch: Batch) -> tuple[Floats, Floats]:
            warn_if_rough(solved := fields(batch) if fields else solve_in(velocity, batch))
            if dissipation is None:
                return solved.times, 0 * solved.times
            window = batch.pack.window
            change = Region(window, dissipation[window] / velocity[window])
            # Second-order differences undershoot beside a lossy body.
            return solved.times, solved.forward(change).clip(0)

        values = np.zeros((2, len(self.shots.layout.shot)))
        for batch, own in zip(self.mine, in_threads(solve, self.mine, self.threads), strict=True):
            values[:, batch.rows] = own
        return self.world.sum(values)
