"""The one inversion driver.

It minimises loss(residuals) + weight / 2 * |variables|^2 in stages. Each stage lowers the
weight, and narrows the loss towards the stated errors. It stops as the used data come to fit
their errors (chi2 of about 1), or when a lower weight buys no better fit.
"""

from __future__ import annotations

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.errors import Stopped
from hpcseis.inversion.checkpoint import Checkpoints, Stage, State
from hpcseis.inversion.curvature import PROBES, estimate_curvature
from hpcseis.inversion.loss import Fit, Loss
from hpcseis.inversion.objective import Evaluation, Objective
from hpcseis.inversion.optimisers import choose_optimiser
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.problem import Problem
from hpcseis.messages import progress, say
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World

FITTED = "fitted to the errors"
START_FITS = "the start model fits the errors"
STALLED = "the fit no longer improves"
CONVERGED = "converged at the given weight"
OUT_OF_ITERATIONS = "iteration limit"

_FIRST_WEIGHT = 5e-4  # of the misfit's curvature along the first gradient
_COOLING = 5.0  # the weight falls by this factor per stage
_NARROWING = 3.0  # and the scale of the loss by at most this
_FIRST_STEP = 0.3  # of the Newton step, and at most this relative change of the model
_STAGE_ITERATIONS = 25
_SETTLED, _SETTLED_OVER = 0.03, 3  # a stage ends if it gains under this share in so many steps
_STALL_GAIN, _STALLS = 0.04, 2  # the run ends if so many stages gain under this share
_CHI2_TOLERANCE = 0.01
_LEAST_WEIGHT = 1e-3  # for preconditioning alone
_PLAIN = Loss(1e6)


@dataclass(frozen=True)
class Settings:
    iterations: int
    threads: int
    weight: float | None = None  # None: found from the errors
    robust: bool = True
    unit: tuple[str, float] = ("", 1.0)  # the RMS is shown in this unit, times this factor
    checkpoint: Path | None = None
    checkpoint_interval: float = 10.0
    fingerprint: str = ""  # of all that the result depends on
    deadline: float | None = None  # on the clock of time.monotonic


@dataclass(frozen=True, eq=False)
class Outcome:
    model: Floats  # (unknown, *grid), on every rank
    fit: Fit
    loss: Loss
    history: list[dict[str, float]]  # row 0 is the start model
    stop_reason: str
    optimiser: str

    def summary(self) -> dict[str, Any]:
        return {
            "optimiser": self.optimiser,
            "iterations": len(self.history) - 1,
            "rms": self.fit.rms,
            "chi2": self.fit.chi2,
            "used": self.fit.used,
            "rejected": self.fit.count - self.fit.used,
            "stop_reason": self.stop_reason,
            "weight": self.history[-1]["weight"],
            "history": self.history,
        }


class _Point(NamedTuple):
    variables: Floats
    fit: Fit
    value: float
    gradient: Floats


def invert(problem: Problem, parameters: Parameters, settings: Settings, world: World) -> Outcome:
    """Collective. Raises `Stopped` after a checkpoint, on a signal or at the deadline."""
    driver = _Driver(problem, parameters, settings, world)
    if settings.checkpoint is None:
        return driver.run(None)
    with StopRequest(settings.deadline) as request:
        return driver.run(request)


class _Driver:
    def __init__(
        self, problem: Problem, parameters: Parameters, settings: Settings, world: World
    ) -> None:
        self.parameters, self.settings, self.world = parameters, settings, world
        self.optimiser = optimiser = choose_optimiser(world, parameters.size)
        self.objective = Objective(problem, parameters, optimiser, world, settings.threads)
        self.checkpoints = settings.checkpoint and Checkpoints(
            settings.checkpoint,
            f"{settings.fingerprint} {optimiser.name} {parameters.size}",
            settings.checkpoint_interval,
            world,
            optimiser.owned,
            parameters.size,
        )

    def run(self, request: StopRequest | None) -> Outcome:
        self.request = request
        state = self.checkpoints.load() if self.checkpoints else None
        if state:
            say(f"Resuming from {self.settings.checkpoint}.")
        self.state = state or self.first_state()
        while True:
            stage = self.state.stage
            self.replayed, self.history = 0, list(stage.history)
            first, last, reason = self.solve_stage()
            gain = 1 - last.fit.misfit / max(first.fit.misfit, 1e-300)
            following = self.next_stage(last.fit, gain)
            if not reason and following.stalls >= _STALLS:
                reason = STALLED if self.settings.weight is None else CONVERGED
            if reason:
                break
            self.state = State(following, last.variables, self.state.curvature, [])
        model = self.parameters.model(self.optimiser.assemble(last.variables))
        return Outcome(
            model, last.fit, Loss(stage.scale), self.history, reason, self.optimiser.name
        )

    def square(self, part: Floats) -> float:
        return float(self.world.sum(np.array([part @ part]))[0])

    def first_state(self) -> State:
        zero = np.zeros(self.optimiser.owned.stop - self.optimiser.owned.start)
        loss = _PLAIN
        fit, gradient = self.objective(zero, loss)
        # Wide at first: until the model has had its chance, an anomaly looks like outliers.
        if self.settings.robust:
            loss = Loss(max(1.0, min(fit.quantile(0.99) / 2, 4 * fit.quantile(0.8))))
            fit, gradient = self.objective(zero, loss)
        steepest = self.square(gradient) / max(2 * fit.misfit, 1e-300)
        weight = _FIRST_WEIGHT * steepest if self.settings.weight is None else self.settings.weight
        probed = [self.optimiser.assemble(self.objective(zero, each).gradient) for each in PROBES]
        curvature = estimate_curvature(probed, self.parameters.shape)[self.optimiser.owned]
        return State(Stage(weight, loss.scale), zero, curvature, [Evaluation(fit, gradient)])

    def next_stage(self, fit: Fit, gain: float) -> Stage:
        stage, settings = self.state.stage, self.settings
        scale = stage.scale
        if settings.robust:
            scale = min(scale, max(1.0, fit.quantile(0.8) / 1.28, scale / _NARROWING))
        weight = stage.weight
        if settings.weight is None:
            weight *= _COOLING if fit.excess < 1 else 1 / _COOLING
        needed = _STALL_GAIN if settings.weight is None else _SETTLED
        stalled = abs(gain) < needed and scale > 0.8 * stage.scale
        return Stage(weight, scale, (stage.stalls + 1) * stalled, self.history)

    def evaluate(self, variables: Floats) -> _Point:
        """Evaluate, or replay what a checkpoint holds; then save or stop if it is time."""
        state = self.state
        if self.replayed == len(state.evaluations):
            began = time.monotonic()
            state.evaluations.append(self.objective(variables, Loss(state.stage.scale)))
            self.save_or_stop(time.monotonic() - began)
        fit, gradient = state.evaluations[self.replayed]
        self.replayed += 1
        weight = state.stage.weight
        value = fit.misfit + weight / 2 * self.square(variables)
        return _Point(variables, fit, value, gradient + weight * variables)

    def save_or_stop(self, seconds: float) -> None:
        if not (self.checkpoints and self.request):
            return
        wishes = [self.checkpoints.is_due(), self.request.is_due(2 * seconds)]
        save, stop = self.world.sum(np.array(wishes, float))
        if save or stop:
            self.checkpoints.save(self.state)
        if stop:
            raise Stopped(
                f"stopped after {max(len(self.history) - 1, 0)} iterations, with a checkpoint in "
                f"{self.checkpoints.path}. Run the same command again to resume."
            )

    def record(self, point: _Point) -> None:
        fit, (unit, factor) = point.fit, self.settings.unit
        row = {"chi2": fit.chi2, "rms": fit.rms, "weight": self.state.stage.weight}
        if self.replayed == len(self.state.evaluations):
            progress(
                f"iteration {len(self.history):3d}  rms {fit.rms * factor:.4g} {unit}  "
                f"chi2 {fit.chi2:.3f}  used {fit.used}/{fit.count}  weight {row['weight']:.3g}"
            )
        self.history.append(row)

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
        stretch = (self.state.curvature + max(self.state.stage.weight, _LEAST_WEIGHT)) ** -0.5
        slope = np.sqrt(self.square(stretch * first.gradient)) or 1.0
        newton = np.sqrt(self.square(stretch**2 * first.gradient))
        length = _FIRST_STEP * slope / max(newton, 1.0)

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
            settled = earlier - best.value < _SETTLED * best.value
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
