"""The misfit and gradient of all shots, spread over ranks and threads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.inversion.loss import Fit, Loss
from hpcseis.inversion.optimisers import Optimiser
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.problem import Problem
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World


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
        self._problem, self._parameters, self._optimiser = problem, parameters, optimiser
        self._world = world
        self._batches = problem.batches(share_shots(problem.shot_costs, world.rank, world.size))
        self._threads = max(1, min(threads, len(self._batches)))

    def __call__(self, variables: Floats, loss: Loss) -> Evaluation:
        """Collective. `variables` is this rank's part of them."""
        model = self._parameters.model(self._optimiser.assemble(variables))
        gradient, sums = np.zeros(model.shape), Fit.empty().sums
        for part in in_threads(
            lambda batch: self._problem.contribution(model, batch, loss),
            self._batches,
            self._threads,
        ):
            gradient[part.window] += part.gradient
            sums += Fit.of(part.residuals, part.errors, loss).sums
        if not (np.isfinite(sums).all() and np.isfinite(gradient).all()):
            raise FloatingPointError("the misfit or its gradient is not finite")
        total = self._optimiser.sum_parts(self._parameters.pull_back(model, gradient))
        return Evaluation(Fit(self._world.sum(sums)), total)
