"""The one inversion driver.

It minimises loss(residuals) + weight / 2 * |variables|^2 in stages. Each stage lowers the
weight, and narrows the loss towards the stated errors. It stops as the used data come to fit
their errors (chi2 of about 1), or when a lower weight buys no better fit. Shots that are
redrawn, and sparse updates, take the same stages in `stochastic`.
"""

from __future__ import annotations

import time
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.inversion import stages
from hpcseis.inversion.checkpoint import Checkpoints, State
from hpcseis.inversion.draws import Sampling
from hpcseis.inversion.objective import Objective
from hpcseis.inversion.optimisers import choose_optimiser
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.problem import Problem
from hpcseis.inversion.settings import (
    CONVERGED,
    FITTED,
    OUT_OF_ITERATIONS,
    STALLED,
    START_FITS,
    Outcome,
    Settings,
    history_row,
    show_iteration,
)
from hpcseis.inversion.stochastic import Rounds
from hpcseis.messages import say
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World

__all__ = ["Outcome", "Settings", "invert"]

_STAGE_ITERATIONS = 25
_SETTLED_OVER = 3  # steps
_CHI2_TOLERANCE = 0.01


class _Point(NamedTuple):
    variables: Floats
    fit: Fit
    value: float
    gradient: Floats


def invert(problem: Problem, parameters: Parameters, settings: Settings, world: World) -> Outcome:
    """Collective. Raises `Stopped` after a checkpoint, on a signal or at the deadline."""
    optimiser, sampling = choose_optimiser(world, parameters.size), settings.sampling
    objective = Objective(problem, parameters, optimiser, world, settings.threads)
    objective.use_draw(sampling, 0)
    count = len(problem.shot_costs)
    if sampling.method != "full":
        again = "drawn anew for each iteration" if sampling.redraws else "drawn once"
        say(f"Sampling: {sampling.size(count)} of {count} shots, {again}.")
    with ExitStack() as stack:
        checkpoints = (
            None
            if settings.checkpoint is None
            else Checkpoints(
                settings.checkpoint,
                f"{settings.fingerprint} {optimiser.name} {parameters.size} {sampling}",
                settings.checkpoint_interval,
                world,
                optimiser.owned,
                parameters.size,
                stack.enter_context(StopRequest(settings.deadline)),
            )
        )
        if state := checkpoints.load() if checkpoints else None:
            say(f"Resuming from {settings.checkpoint}.")
        method = Rounds if sampling.redraws or sampling.is_sparse else _Driver
        outcome = method(objective, settings, checkpoints).run(state)
    if settings.judges_all and sampling.size(count) < count:
        objective.use_draw(Sampling(), 0)
        outcome = replace(outcome, fit=objective.of_model(outcome.model, outcome.loss)[0])
    return replace(outcome, shots_solved=objective.shots_solved)


class _Driver:
    """The inversion of a fixed set of shots."""

    def __init__(
        self, objective: Objective, settings: Settings, checkpoints: Checkpoints | None
    ) -> None:
        self.objective, self.settings, self.checkpoints = objective, settings, checkpoints
        self.optimiser = objective.optimiser

    def run(self, resumed: State | None) -> Outcome:
        self.state = resumed or stages.first_state(self.objective, self.settings)
        while True:
            stage = self.state.stage
            self.replayed, self.history = 0, list(stage.history)
            first, last, reason = self.solve_stage()
            gain = 1 - last.fit.misfit / max(first.fit.misfit, 1e-300)
            following = stages.next_stage(stage, last.fit, gain, self.settings, self.history)
            if not reason and following.stalls >= stages.STALLS:
                reason = STALLED if self.settings.weight is None else CONVERGED
            if reason:
                break
            self.state = State(following, last.variables, self.state.curvature, [])
        model = self.objective.model(last.variables)
        return Outcome(
            model, last.fit, Loss(stage.scale), self.history, reason, self.optimiser.name
        )

    def square(self, part: Floats) -> float:
        return self.objective.dot(part, part)

    def evaluate(self, variables: Floats) -> _Point:
        """Evaluate, or replay what a checkpoint holds; then save or stop if it is time."""
        state = self.state
        if self.replayed == len(state.evaluations):
            began = time.monotonic()
            state.evaluations.append(self.objective(variables, Loss(state.stage.scale)))
            if self.checkpoints:
                self.checkpoints.save_or_stop(lambda: state, time.monotonic() - began, self.history)
        fit, gradient = state.evaluations[self.replayed]
        self.replayed += 1
        weight = state.stage.weight
        value = fit.misfit + weight / 2 * self.square(variables)
        return _Point(variables, fit, value, gradient + weight * variables)

    def record(self, point: _Point) -> None:
        weight = self.state.stage.weight
        if self.replayed == len(self.state.evaluations):
            show_iteration(len(self.history), point.fit, weight, self.settings)
        self.history.append(history_row(point.fit, weight))

    def solve_stage(self) -> tuple[_Point, _Point, str | None]:
        """The stage's first and last point, and the reason if the whole run should end."""
        first = best = self.evaluate(self.state.start)
        automatic = self.settings.weight is None
        if not self.history:
            self.record(first)
            if automatic and first.fit.excess <= 1:
                return first, first, START_FITS
        if automatic and abs(first.fit.excess - 1) <= _CHI2_TOLERANCE:
            return first, first, FITTED
        if len(self.history) > self.settings.iterations:
            return first, first, OUT_OF_ITERATIONS
        path, reason = [first], None
        # The optimiser sees a round bowl, with a slope of 1 and a first step of length 1.
        stretch = (self.state.curvature + max(self.state.stage.weight, stages.LEAST_WEIGHT)) ** -0.5
        slope = np.sqrt(self.square(stretch * first.gradient)) or 1.0
        newton = np.sqrt(self.square(stretch**2 * first.gradient))
        length = stages.FIRST_STEP * slope / max(newton, 1.0)

        def objective(step: Floats) -> tuple[float, Floats]:
            nonlocal best
            moved = self.square(step) > 0
            point = self.evaluate(first.variables + length * stretch * step) if moved else first
            best = min(best, point, key=lambda each: each.value)
            value = 0.5 + (point.value - first.value) / (slope * length)
            return value, stretch * point.gradient / slope

        def finished() -> bool:
            nonlocal best, reason
            if automatic and (best.fit.excess < 1) != (first.fit.excess < 1):
                best, reason = self.meet_errors(path[-1], best), FITTED
            path.append(best)
            self.record(best)
            if not reason and len(self.history) > self.settings.iterations:
                reason = OUT_OF_ITERATIONS
            earlier = path[-1 - _SETTLED_OVER].value if len(path) > 1 + _SETTLED_OVER else np.inf
            settled = earlier - best.value < stages.SETTLED * best.value
            return bool(reason) or settled or len(path) > _STAGE_ITERATIONS

        self.optimiser.minimise(objective, finished)
        return first, path[-1], reason

    def meet_errors(self, before: _Point, after: _Point) -> _Point:
        """Shorten a step that has crossed the target."""
        for _ in range(4):
            if abs(after.fit.excess - 1) <= _CHI2_TOLERANCE:
                break
            start, end = np.sqrt([before.fit.excess, after.fit.excess])
            share = (start - 1) / (start - end)
            point = self.evaluate(before.variables + share * (after.variables - before.variables))
            if abs(point.fit.excess - 1) <= _CHI2_TOLERANCE or (point.fit.excess < 1) == (end < 1):
                after = point
            else:
                before = point
        return after
