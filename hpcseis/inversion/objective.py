"""The misfit and gradient of all terms, with their shots spread over ranks and threads."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.optimisers import choose_optimiser
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.terms import Properties, Term
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.parallel.world import World

Product = Callable[[Properties], Properties]


class Evaluation(NamedTuple):
    fit: Fit
    gradient: Floats  # this rank's part, by the optimiser's variables
    curvatures: Sequence[Product] = ()  # of this rank's batches, if their terms offer them


class _Share:
    """This rank's shots of one term. Each term is dealt apart, as its costs have their own unit."""

    def __init__(self, term: Term, world: World, threads: int) -> None:
        self._term, self._world, self._threads = term, world, threads
        self.costs = np.array(term.shot_costs, float)

    def draw(self, sampling: Sampling, number: int) -> None:
        self.shots, self._uneven = sampling.draw(len(self.costs), number), 0
        self._deal()

    def _deal(self) -> None:
        world = self._world
        self._mine = self.shots[share_shots(self.costs[self.shots], world.rank, world.size)]
        self._batches = self._term.batches(self._mine)

    def add(self, model: Properties, loss: Loss, totals: Properties, more: list[Product]) -> Floats:
        """Collective. Add to this rank's gradients and curvatures; return the sums of its fit."""
        sums, began = Fit.empty().sums, time.monotonic()
        inflation = len(self.costs) / len(self.shots)  # the drawn shots stand for all
        for part in in_threads(
            lambda batch: self._term.contribution(model, batch, loss),
            self._batches,
            max(1, min(self._threads, len(self._batches))),
        ):
            for name in part.gradients.keys() & totals.keys():
                totals[name][part.window] += inflation * part.gradients[name]
            sums += inflation * Fit.of(part.residuals, part.errors, loss).sums
            more += [part.curvature] if part.curvature else []
        if not all(np.isfinite(each).all() for each in (sums, *totals.values())):
            raise FloatingPointError("the misfit or its gradient is not finite")
        self._rebalance(time.monotonic() - began)
        return sums

    def _rebalance(self, seconds: float) -> None:
        """If ranks keep waiting for one another, correct the costs and deal the shots again."""
        world = self._world
        if not c.SHOTS_TO_MOVE * world.size <= len(self.shots) == len(self.costs):
            return
        taken = world.sum(np.where(np.arange(world.size) == world.rank, seconds, 0))
        waiting = taken.max() - taken.mean()
        is_uneven = waiting > max(c.WAITING_SECONDS, c.WAITING_SHARE * taken.mean())
        self._uneven = (self._uneven + 1) * is_uneven
        if self._uneven >= 2:
            measured, expected = np.zeros_like(self.costs), self.costs[self._mine]
            measured[self._mine] = expected * seconds / (expected.sum() or 1)
            self.costs, self._uneven = world.sum(measured), 0
            self._deal()


class Objective:
    """Its methods are collective. Of a vector of variables, each rank gives and gets its part."""

    def __init__(
        self, terms: Sequence[Term], parameters: Parameters, world: World, threads: int
    ) -> None:
        self.parameters, self._world = parameters, world
        self.optimiser = choose_optimiser(world, parameters.size)
        self._shares = [_Share(term, world, threads) for term in terms]
        self.shots = sum(len(share.costs) for share in self._shares)
        self.shots_solved = 0

    def use_draw(self, sampling: Sampling, number: int) -> None:
        for share in self._shares:
            share.draw(sampling, number)
        self.drawn = sum(len(share.shots) for share in self._shares)
        self.inflation = self.shots / self.drawn

    def dot(self, one: Floats, two: Floats) -> float:
        return float(self._world.sum(np.array([one @ two]))[0])

    def model(self, variables: Floats) -> Properties:
        return self.parameters.model(self.optimiser.assemble(variables))

    def _reduced(self, model: Properties, gradients: Properties) -> Floats:
        return self.optimiser.sum_parts(self.parameters.pull_back(model, gradients))

    def __call__(self, variables: Floats, loss: Loss) -> Evaluation:
        model, curvatures = self.model(variables), list[Product]()
        gradients = {name: np.zeros(values.shape) for name, values in model.items()}
        sums = np.sum([share.add(model, loss, gradients, curvatures) for share in self._shares], 0)
        self.shots_solved += self.drawn
        return Evaluation(Fit(self._world.sum(sums)), self._reduced(model, gradients), curvatures)

    def curvature_times(self, at: Evaluation, model: Properties, step: Floats) -> Floats:
        """The Gauss-Newton matrix of all shots, times a step. Both vectors are whole."""
        change = self.parameters.push_forward(model, step)
        totals = {name: np.zeros(values.shape) for name, values in model.items()}
        for product in at.curvatures:
            for name, values in product(change).items():
                totals[name] += values
        return self.optimiser.assemble(self._reduced(model, totals))
