"""The misfit and gradient of all shots, spread over ranks and threads."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.inversion.draws import Sampling
from hpcseis.inversion.optimisers import Optimiser
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.problem import Problem
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World

_WAITING_SHARE, _WAITING_SECONDS = 0.05, 0.25  # ranks may idle this much in an evaluation
_SHOTS_TO_MOVE = 2  # per rank; with fewer, there is no better way to deal them


class Evaluation(NamedTuple):
    fit: Fit
    gradient: Floats  # this rank's part, for the optimiser's variables


class Objective:
    def __init__(
        self,
        problem: Problem,
        parameters: Parameters,
        optimiser: Optimiser,
        world: World,
        threads: int,
    ) -> None:
        self._problem, self.parameters, self.optimiser = problem, parameters, optimiser
        self._world, self._threads = world, threads
        self._costs = np.array(problem.shot_costs, float)
        self.shots_solved = 0

    def use_draw(self, sampling: Sampling, number: int) -> None:
        """From now on these shots stand for all: their sums are multiplied by `inflation`."""
        self._shots = sampling.draw(len(self._costs), number)
        self.inflation = len(self._costs) / len(self._shots)
        self._uneven = 0
        self._deal()

    def _deal(self) -> None:
        world = self._world
        self._mine = self._shots[share_shots(self._costs[self._shots], world.rank, world.size)]
        self._batches = self._problem.batches(self._mine)

    def dot(self, one: Floats, two: Floats) -> float:
        """Collective, of two vectors of which each rank gives its part."""
        return float(self._world.sum(np.array([one @ two]))[0])

    def model(self, variables: Floats) -> Floats:
        return self.parameters.model(self.optimiser.assemble(variables))

    def __call__(self, variables: Floats, loss: Loss) -> Evaluation:
        """Collective. `variables` is this rank's part of them."""
        model = self.model(variables)
        fit, gradient = self.of_model(model, loss)
        total = self.optimiser.sum_parts(self.parameters.pull_back(model, gradient))
        return Evaluation(fit, self.inflation * total)

    def of_model(self, model: Floats, loss: Loss) -> tuple[Fit, Floats]:
        """Collective. The fit, and the gradient for the model from this rank's shots."""
        gradient, sums, began = np.zeros(model.shape), Fit.empty().sums, time.monotonic()
        for part in in_threads(
            lambda batch: self._problem.contribution(model, batch, loss),
            self._batches,
            max(1, min(self._threads, len(self._batches))),
        ):
            gradient[part.window] += part.gradient
            sums += Fit.of(part.residuals, part.errors, loss).sums
        if not (np.isfinite(sums).all() and np.isfinite(gradient).all()):
            raise FloatingPointError("the misfit or its gradient is not finite")
        self.shots_solved += len(self._shots)
        self._rebalance(time.monotonic() - began)
        return Fit(self.inflation * self._world.sum(sums)), gradient

    def _rebalance(self, seconds: float) -> None:
        """If ranks keep waiting for one another, correct the costs and deal the shots again."""
        world = self._world
        if len(self._shots) < _SHOTS_TO_MOVE * world.size:
            return
        taken = world.sum(np.where(np.arange(world.size) == world.rank, seconds, 0))
        waiting = taken.max() - taken.mean()
        is_uneven = waiting > max(_WAITING_SECONDS, _WAITING_SHARE * taken.mean())
        self._uneven = (self._uneven + 1) * is_uneven
        if self._uneven >= 2 and self.inflation == 1:
            measured, expected = np.zeros_like(self._costs), self._costs[self._mine]
            measured[self._mine] = expected * seconds / (expected.sum() or 1)
            self._costs, self._uneven = world.sum(measured), 0
            self._deal()
