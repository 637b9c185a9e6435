"""First-arrival times as a problem for the driver, and their modelling over all ranks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.inversion.problem import Contribution
from hpcseis.messages import warn
from hpcseis.methods.tstar.corrections import shot_levels
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes
from hpcseis.physics.eikonal.survey import Batch, Shots, compile_kernels

_SOLVER_SHARE = 0.7  # of a rank's memory
ROUGH = "the model is too rough for its grid near some shots; lower --spacing."


class Prediction(NamedTuple):
    times: Floats  # of each pair
    coverage: Floats  # about the number of rays through each node's cell


class FirstArrivals:
    """The times of a layout's pairs on a grid. Construction and `predict` are collective."""

    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        world: World,
        threads: int,
        picks: NDArray[np.intp] | None = None,
    ) -> None:
        """`picks` counts each shot's pairs, if the layout holds only some of them."""
        self.shots, self._world = Shots(EikonalMesh(grid), layout, picks), world
        self.mine = self.shots.batches(share_shots(self.shots.costs, world.rank, world.size))
        needed = max(world.collect(max((b.pack.bytes_needed for b in self.mine), default=1)))
        available = _SOLVER_SHARE * min(world.collect(world.memory))
        if needed > available:
            raise InputError(
                f"the traveltime fields need {needed / 2**30:.1f} GiB on a rank that has "
                f"{available / 2**30:.1f} GiB for them. Raise --spacing, or use fewer ranks per "
                "machine."
            )
        self.pack_bytes, self.threads = needed, min(threads, int(available // needed))
        world.on_root(compile_kernels)  # the other ranks then find them in the cache

    def predict(self, velocity: Floats, counted: NDArray[np.bool_] | None = None) -> Prediction:
        """Times for all pairs, and the coverage by the rays of the `counted` ones."""
        grid, slowness = self.shots.mesh.grid, 1 / velocity

        def solve(batch: Batch) -> tuple[Floats, Floats | float, bool]:
            solved = Traveltimes(batch.pack, slowness)
            length = 0.0 if counted is None else solved.transpose(1.0 * counted[batch.rows])
            return solved.times, length, solved.settled

        times, lengths = np.zeros(len(self.shots.layout.shot)), np.zeros(grid.shape)
        for batch, solved in zip(
            self.mine, in_threads(solve, self.mine, self.threads), strict=True
        ):
            times[batch.rows], length, settled = solved
            lengths[batch.pack.window] += length
            if not settled:
                warn(ROUGH)
        coverage = lengths if counted is None else self.coverage(lengths)
        return Prediction(self._world.sum(times), coverage)

    def coverage(self, lengths: Floats) -> Floats:
        """Collective. From the length of this rank's rays at each node."""
        spacing = np.gradient(self.shots.mesh.grid.x)[:, None]
        return np.maximum(self._world.sum(lengths), 0) / spacing


class TraveltimeProblem:
    """Fit picked times with a velocity. Pairs whose time is NaN take no part."""

    def __init__(
        self, shots: Shots, times: Floats, errors: Floats, shot_terms: bool = False
    ) -> None:
        self._shots, self._times, self._errors, self._shot_terms = shots, times, errors, shot_terms
        self.shot_costs = shots.costs

    def batches(self, shots: NDArray[np.intp]) -> list[Batch]:
        return self._shots.batches(shots)

    def contribution(self, model: Floats, batch: Batch, loss: Loss) -> Contribution:
        pack, rows = batch
        return fit_times(
            pack, model[0], self._times[rows], self._errors[rows], loss, self._shot_terms
        )


def best_shot_terms(left: Floats, errors: Floats, shot: NDArray[np.intp], loss: Loss) -> Floats:
    """For each pair, the constant that best explains what is `left` of its shot's data.

    At that value the misfit does not change with it, so a gradient needs no further term.
    """
    given, levels = np.isfinite(left), np.zeros(shot.max() + 1)
    found = shot_levels(left[given], errors[given], shot[given], loss.scale)
    levels[: len(found)] = found
    return levels[shot]


def fit_times(
    pack: ShotPack, velocity: Floats, times: Floats, errors: Floats, loss: Loss, shot_terms: bool
) -> Contribution:
    """The share of one pack in the misfit. Picks whose time is NaN take no part."""
    slowness = np.empty_like(velocity)  # only the window is ever touched
    slowness[pack.window] = 1 / velocity[pack.window]
    solved = Traveltimes(pack, slowness)
    if shot_terms:
        times = times - best_shot_terms(times - solved.times, errors, pack.lane, loss)
    residuals, picked = (solved.times - times) / errors, ~np.isnan(times)
    by_slowness = solved.transpose(np.where(picked, loss.slope(residuals) / errors, 0))
    gradient = -by_slowness / velocity[pack.window] ** 2
    return Contribution(residuals[picked], errors[picked], gradient, (0, *pack.window))
