"""A checkerboard test: what the same stations and errors would recover of a known pattern."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.inversion.driver import Settings, invert
from hpcseis.methods.traveltime.arrivals import FirstArrivals, TraveltimeProblem
from hpcseis.methods.traveltime.plan import Plan
from hpcseis.parallel.world import World

_AMPLITUDE = 0.15
_ASPECT = 3.0  # width over height of a checker


class Checkerboard(NamedTuple):
    """Relative changes of velocity, on the grid."""

    pattern: Floats
    recovered: Floats

    def correlation(self, where: NDArray[np.bool_]) -> float:
        pattern, recovered = self.pattern[where], self.recovered[where]
        norms = np.linalg.norm(pattern) * np.linalg.norm(recovered)
        return float(pattern @ recovered / norms) if norms > 1e-9 else 0.0


def run_checkerboard(
    plan: Plan,
    arrivals: FirstArrivals,
    velocity: Floats,
    errors: Floats,
    size: float,
    settings: Settings,
    world: World,
) -> Checkerboard:
    """Lay the pattern over `velocity`, and invert from it. `errors` is NaN for unused pairs."""
    grid = plan.grid
    across = np.sin(np.pi * (grid.y - grid.y[0]) / size) if grid.is_3d else np.ones(1)
    along = np.sin(np.pi * (grid.x - grid.x[0]) / size)
    down = np.sin(np.pi * grid.depth * _ASPECT / size)
    pattern = _AMPLITUDE * np.tanh(3 * np.einsum("j,i,k->jik", across, along, down))
    noise = errors * np.random.default_rng(0).standard_normal(len(errors))
    times = arrivals.predict(velocity * (1 + pattern)).times + noise
    parameters = replace(plan, unknown=replace(plan.unknown, start=velocity)).parameters()
    outcome = invert(TraveltimeProblem(arrivals.shots, times, errors), parameters, settings, world)
    return Checkerboard(pattern, outcome.model[0] / velocity - 1)
