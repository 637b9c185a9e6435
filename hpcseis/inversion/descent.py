"""The ways downhill for a fixed set of shots: quasi-Newton steps by TAO, and Gauss-Newton steps."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.checkpoint import Checkpoints, State
from hpcseis.inversion.objective import Linearisation, Objective
from hpcseis.inversion.optimisers import Optimiser, choose_optimiser
from hpcseis.inversion.schedule import FITTED, Schedule
from hpcseis.inversion.settings import Settings
from hpcseis.inversion.subproblem import Subproblem, solve
from hpcseis.numerics.robust import Fit


class Descent(ABC):
    """It moves `variables` in turns, and tells the schedule how they fit. All is collective."""

    def __init__(
        self, objective: Objective, schedule: Schedule, state: State, checkpoints: Checkpoints
    ) -> None:
        self.objective, self.schedule, self.dot = objective, schedule, objective.dot
        self.state, self.checkpoints = state, checkpoints
        self.variables, self.fit = state.variables, state.evaluations[0].fit

    @staticmethod
    @abstractmethod
    def name(objective: Objective, settings: Settings) -> str: ...

    @abstractmethod
    def turn(self) -> None: ...

    def close(self) -> None:  # noqa: B027 - most have nothing to let go of
        """After the last turn."""

    @property
    def is_done(self) -> bool:
        return bool(self.schedule.reason)

    def stretch(self, weights: float = 1.0) -> Floats:
        """Of the variables, to make the objective a round bowl under so many times the weight."""
        return (self.state.curvature + max(weights * self.schedule.weight, c.LEAST_WEIGHT)) ** -0.5

    def value(self, fit: Fit, variables: Floats) -> float:
        return fit.misfit + self.schedule.weight / 2 * self.dot(variables, variables)


def _optimiser(objective: Objective) -> Optimiser:
    return choose_optimiser(objective.world, objective.parameters.owned, objective.parameters.size)


class _Point(NamedTuple):
    variables: Floats
    fit: Fit
    value: float
    gradient: Floats


class QuasiNewton(Descent):
    """A turn is a whole stage. Its state is the stage's start, and every evaluation since.

    An optimiser's memory cannot be saved, but feeding it the same evaluations again rebuilds it.
    """

    @staticmethod
    def name(objective: Objective, settings: Settings) -> str:
        return _optimiser(objective).name

    def _evaluate(self, variables: Floats) -> _Point:
        state = self.state
        if self._replayed == len(state.evaluations):
            began = time.monotonic()
            state.evaluations.append(self.objective(variables, self.schedule.loss))
            self.checkpoints.save_or_stop(lambda: state, began, self.schedule.history)
        fit, gradient = state.evaluations[self._replayed]
        self._replayed += 1
        gradient = gradient + self.schedule.weight * variables
        return _Point(variables, fit, self.value(fit, variables), gradient)

    def turn(self) -> None:
        self._replayed, schedule = 0, self.schedule
        first = last = self._evaluate(self.variables)
        if schedule.is_searching and abs(schedule.excess(first.fit) - 1) <= c.CHI2_TOLERANCE:
            schedule.reason = FITTED
        else:
            last = self._minimise(first)
        self.variables, self.fit = last.variables, last.fit
        schedule.end_stage(last.fit, 1 - last.fit.misfit / max(first.fit.misfit, 1e-300))
        self.state = State(schedule.saved(), last.variables, self.state.curvature, [])

    def _minimise(self, first: _Point) -> _Point:
        schedule, path, best, stretch = self.schedule, [first], first, self.stretch()
        # The optimiser sees a slope of 1, and a first step of length 1.
        slope, newton = (np.sqrt(self.dot(*[stretch**n * first.gradient] * 2)) for n in (1, 2))
        slope = slope or 1.0
        length = c.FIRST_STEP * slope / max(newton, 1.0)

        def objective(step: Floats) -> tuple[float, Floats]:
            nonlocal best
            moved = self.dot(step, step) > 0
            point = self._evaluate(first.variables + length * stretch * step) if moved else first
            best = min(best, point, key=lambda each: each.value)
            value = 0.5 + (point.value - first.value) / (slope * length)
            return value, stretch * point.gradient / slope

        def finished() -> bool:
            nonlocal best
            crossed = (schedule.excess(best.fit) < 1) != (schedule.excess(first.fit) < 1)
            if schedule.is_searching and crossed:
                best, schedule.reason = self._meet_errors(path[-1], best), FITTED
            path.append(best)
            schedule.record(best.fit, shown=self._replayed == len(self.state.evaluations))
            earlier = path[-1 - c.SETTLED_OVER].value if len(path) > 1 + c.SETTLED_OVER else np.inf
            settled = earlier - best.value < c.SETTLED * best.value
            return self.is_done or settled or len(path) > c.STAGE_ITERATIONS

        _optimiser(self.objective).minimise(objective, finished)
        return path[-1]

    def _meet_errors(self, before: _Point, after: _Point) -> _Point:
        """Shorten a step that has crossed the target."""
        for _ in range(4):
            start, end = (self.schedule.excess(each.fit) for each in (before, after))
            if abs(end - 1) <= c.CHI2_TOLERANCE:
                break
            share = (np.sqrt(start) - 1) / (np.sqrt(start) - np.sqrt(end))
            point = self._evaluate(before.variables + share * (after.variables - before.variables))
            reached = self.schedule.excess(point.fit)
            if abs(reached - 1) <= c.CHI2_TOLERANCE or (reached < 1) == (end < 1):
                after = point
            else:
                before = point
        return after


class GaussNewton(Descent):
    """A turn is one step, on all shots. It writes no checkpoints.

    The step comes from so many of the subproblem's, which are those of LSQR. Their first is the
    back-projection of the residuals, at its best length.
    """

    _here: Linearisation | None = None

    @staticmethod
    def name(objective: Objective, settings: Settings) -> str:
        return "gauss-newton"

    def turn(self) -> None:
        schedule, objective, settings = self.schedule, self.objective, self.schedule.settings
        if not (here := self._here):
            here = objective.linearised(self.variables, schedule.loss, settings.room)
            self._opening = here.fit.misfit
        before = self.value(here.fit, self.variables)
        problem = Subproblem(here, self.variables, schedule.weight, self.stretch())
        step = solve(objective, problem, settings.linear_steps).update
        step /= max(1.0, np.sqrt(self.dot(step, step)) / c.LONGEST_NEWTON_STEP)
        for halving in range(c.HALVINGS):
            moved = self.variables + step / 2**halving
            trial = objective.linearised(moved, schedule.loss, settings.room)
            if self.value(trial.fit, moved) < before:
                self.variables, here = moved, trial
                break
        self._here, self.fit = here, here.fit
        if schedule.is_searching and schedule.excess(here.fit) <= 1:
            schedule.reason = FITTED
        schedule.record(here.fit)
        settled = c.SETTLED * min(schedule.settings.linear_steps / c.SETTLED_OVER, 1) * before
        if before - self.value(here.fit, self.variables) < settled:
            schedule.end_stage(here.fit, 1 - here.fit.misfit / max(self._opening, 1e-300))
            self._here = None
