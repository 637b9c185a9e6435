"""t* as a linear problem for the driver: t* = J(slowness / Q), plus a term per shot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.inversion.problem import Contribution
from hpcseis.messages import warn
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.methods.tstar.corrections import shot_levels
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import Batch

_KEPT_SHARE = 0.6  # of a pack's peak memory: the rest is the work space of one product


@dataclass(eq=False)
class Rays:
    """A batch of shots, with its time fields if there is room to keep them."""

    batch: Batch
    slowness: Floats
    keep: bool = False
    kept: Traveltimes | None = None

    def solved(self) -> Traveltimes:
        fields = self.kept or Traveltimes(self.batch.pack, self.slowness)
        self.kept = fields if self.keep else None
        return fields


class Attenuation(NamedTuple):
    times: Floats  # of each pair
    tstar: Floats
    coverage: Floats  # about the number of rays through each node's cell


class RayFields:
    """The time fields in a fixed velocity. Up to `budget` bytes of them are solved only once."""

    def __init__(
        self, arrivals: FirstArrivals, velocity: Floats, world: World, budget: float
    ) -> None:
        self.shots, self.threads, self.slowness = arrivals.shots, arrivals.threads, 1 / velocity
        self._world, self._budget = world, budget
        self._latest: dict[bytes, Rays] = {}

    def batches(self, shots: NDArray[np.intp]) -> list[Rays]:
        """Fields that the last call kept and this one has no use for are let go."""
        earlier, self._latest, room = self._latest, {}, self._budget
        chosen = []
        for batch in self.shots.batches(shots):
            key = self.shots.layout.shot[batch.rows[_lane_starts(batch)]].tobytes()
            rays = earlier.pop(key) if key in earlier else Rays(batch, self.slowness)
            chosen.append(self._latest.setdefault(key, rays))
            room -= _KEPT_SHARE * batch.pack.bytes_needed
            rays.keep = room >= 0
        for rays in earlier.values():
            rays.keep, rays.kept = False, None
        return chosen

    def kept_share(self) -> float:
        """Collective. The share of the latest batches whose fields fit the budget."""
        kept = [rays.keep for rays in self._latest.values()]
        counts = self._world.sum(np.array([sum(kept), len(kept)]))
        return float(counts[0] / counts[1])

    def predict(self, dissipation: Floats, counted: NDArray[np.bool_] | None = None) -> Attenuation:
        """Collective. Times and t* of all pairs for 1/Q, and the coverage by `counted` ones."""
        world, grid, change = self._world, self.shots.mesh.grid, self.slowness * dissipation
        mine = self.batches(share_shots(self.shots.costs, world.rank, world.size))

        def solve(rays: Rays) -> tuple[Floats, Floats, Floats | float, bool]:
            solved = rays.solved()
            length = 0.0 if counted is None else solved.transpose(1.0 * counted[rays.batch.rows])
            return solved.times, solved.forward(change), length, solved.settled

        values, lengths = np.zeros((2, len(self.shots.layout.shot))), np.zeros(grid.shape)
        for rays, result in zip(mine, in_threads(solve, mine, self.threads), strict=True):
            values[:, rays.batch.rows] = result[:2]
            lengths[rays.batch.pack.window] += result[2]
            if not result[3]:
                warn("the model is too rough for its grid near some shots; lower --spacing.")
        if counted is not None:
            lengths = np.maximum(world.sum(lengths), 0) / np.gradient(grid.x)[:, None]
        times, tstar = world.sum(values)
        # Second-order differences undershoot beside a lossy body.
        return Attenuation(times, np.maximum(tstar, 0), lengths)


def _lane_starts(batch: Batch) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(batch.pack.lane, prepend=-1))


class TstarProblem:
    """Fit t* with 1/Q. Pairs whose t* is NaN take no part, nor do shots outside `among`.

    With `shot_terms`, each shot's best constant is taken out of its residuals. At that best
    value the misfit does not change with it, so the gradient needs no further term.
    """

    def __init__(
        self,
        fields: RayFields,
        tstar: Floats,
        errors: Floats,
        shot_terms: bool,
        among: slice = slice(None),
    ) -> None:
        self._fields, self._tstar, self._errors = fields, tstar, errors
        self._shot_terms = shot_terms
        self._shots = np.arange(len(fields.shots.costs))[among]
        self.shot_costs = fields.shots.costs[among]

    def batches(self, shots: NDArray[np.intp]) -> list[Rays]:
        return self._fields.batches(self._shots[shots])

    def contribution(self, model: Floats, batch: Rays, loss: Loss) -> Contribution:
        solved, (pack, rows) = batch.solved(), batch.batch
        slowness, given = batch.slowness, ~np.isnan(self._tstar[rows])
        errors, lane = self._errors[rows][given], pack.lane[given]
        excess = (solved.forward(slowness * model[0]) - self._tstar[rows])[given]
        if self._shot_terms:
            excess -= shot_levels(excess, errors, lane, loss.scale)[lane]
        pull = np.zeros(len(rows))
        pull[given] = loss.slope(excess / errors) / errors
        gradient = solved.transpose(pull) * slowness[pack.window]
        return Contribution(excess / errors, errors, gradient, (0, *pack.window))
