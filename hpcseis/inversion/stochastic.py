"""Inversion in rounds, each of which sees one draw of the shots (Huang 2021, sec. 3.4-3.6).

A round takes a few quasi-Newton steps on its draw. Curvature is measured within a draw, never
between two, and is remembered from round to round. With a dictionary, the round's update stays in
an L1 ball of its coefficients. The last rounds take ever shorter shares of their updates, which
averages out the luck of the draws.
"""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass, field, replace

import numpy as np
from scipy.fft import dctn, idctn

from hpcseis.data.grid import Floats
from hpcseis.inversion import stages
from hpcseis.inversion.checkpoint import Checkpoints, State
from hpcseis.inversion.dictionary import Dictionary, onto_l1_ball
from hpcseis.inversion.objective import Evaluation, Objective
from hpcseis.inversion.settings import (
    CONVERGED,
    FITTED,
    OUT_OF_ITERATIONS,
    STALLED,
    START_FITS,
    Outcome,
    Settings,
    show_iteration,
)
from hpcseis.numerics.robust import Fit, Loss

_STEPS = 3  # per round
_PAIRS = 12  # of steps and gradient changes that are remembered
_WINDOW = 2  # a stage is judged by its last rounds against as many before them
_SETTLED = 2 * stages.SETTLED  # as a window holds twice the steps that the driver looks back on
_FREE = 0.04  # a weight whose term is under this share of the misfit is not the cause of a stall
_AVERAGED = 3  # rounds
_RETREATS = 3  # from a step that went uphill


@dataclass
class _Progress:
    """What a checkpoint holds besides vectors."""

    values: list[float] = field(default_factory=list)  # of the objective, in this stage's rounds
    misfits: list[float] = field(default_factory=list)
    reason: str = ""  # to stop, once there is one
    averaged: int = 0
    dictionary: list[list[list[float]]] = field(default_factory=list)  # atoms and memory


class _Ball:
    """The updates whose dictionary coefficients have a small L1 norm. Methods are collective.

    Patches are cut from the update on the grid, before it is preconditioned and smoothed.
    """

    def __init__(self, objective: Objective) -> None:
        self._optimiser, self._shape = objective.optimiser, objective.parameters.shape
        self._axes = [axis for axis in (1, 2, 3) if self._shape[axis] > 1]
        self.dictionary = Dictionary(self._shape)
        self.seconds = 0.0

    def _on_grid(self, part: Floats) -> Floats:
        whole = self._optimiser.assemble(part).reshape(self._shape)
        return idctn(whole, axes=self._axes, norm="ortho")

    def widen(self, gradient: Floats, value: float, lesson: int | None) -> None:
        """Add Huang's bound (eq. 3.57), a Newton step along the Pareto curve, to the radius.

        A round's first gradient is a `lesson` for the dictionary, and starts a new ball.
        """
        began, image = time.thread_time(), self._on_grid(gradient)
        if lesson is not None:
            self.dictionary.learn(image, lesson)
            self._radius = 0.0
        steepest = np.abs(self.dictionary.analyse(image)).max()
        self._radius += 2 * value / max(steepest, 1e-300)
        self.seconds += time.thread_time() - began

    def project(self, update: Floats) -> Floats:
        began = time.thread_time()
        coefficients = self.dictionary.analyse(self._on_grid(update))
        if np.abs(coefficients).sum() > self._radius:
            image = self.dictionary.synthesise(onto_l1_ball(coefficients, self._radius))
            update = dctn(image, axes=self._axes, norm="ortho").ravel()[self._optimiser.owned]
        self.seconds += time.thread_time() - began
        return update


class Rounds:
    def __init__(
        self, objective: Objective, settings: Settings, checkpoints: Checkpoints | None
    ) -> None:
        self.objective, self.settings, self.checkpoints = objective, settings, checkpoints
        self.dot = objective.dot
        self.ball = _Ball(objective) if settings.sampling.is_sparse else None
        self.pairs: list[tuple[Floats, Floats]] = []  # a step, and the misfit gradient's change
        self.progress = _Progress()
        self.known: Evaluation | None = None  # at the present variables, for the next draw

    def run(self, resumed: State | None) -> Outcome:
        state = self.resume(resumed) if resumed else self.begin()
        self.stage, self.variables, self.curvature = state.stage, state.start, state.curvature
        history, progress, fit = self.stage.history, self.progress, state.evaluations[0].fit
        while not (progress.reason and progress.averaged >= self.rounds_to_average()):
            began = time.monotonic()
            fit = self.play(len(history) - 1)
            history.append(show_iteration(len(history), fit, self.stage.weight, self.settings))
            if len(history) > self.settings.iterations:
                progress.reason = progress.reason or OUT_OF_ITERATIONS
                progress.averaged = _AVERAGED
            if self.checkpoints:
                seconds = time.monotonic() - began
                self.checkpoints.save_or_stop(lambda fit=fit: self.state(fit), seconds, history)  # type: ignore[misc]
        model = self.objective.model(self.variables)
        name = "projected l-bfgs" if self.ball else "stochastic l-bfgs"
        outcome = Outcome(model, fit, Loss(self.stage.scale), history, progress.reason, name)
        return replace(outcome, dictionary_seconds=self.ball.seconds) if self.ball else outcome

    def rounds_to_average(self) -> int:
        return _AVERAGED * (self.settings.sampling.redraws and self.progress.reason != START_FITS)

    def begin(self) -> State:
        state = stages.first_state(self.objective, self.settings)
        self.known = state.evaluations[0]
        fit = self.known.fit
        state.stage.history.append(show_iteration(0, fit, state.stage.weight, self.settings))
        if self.settings.weight is None and fit.excess <= 1:
            self.progress.reason = START_FITS
        elif not self.settings.iterations:
            self.progress.reason, self.progress.averaged = OUT_OF_ITERATIONS, _AVERAGED
        return state

    def state(self, fit: Fit) -> State:
        """For a checkpoint, in which remembered vectors take the place of gradients."""
        if self.ball:
            learned = self.ball.dictionary.atoms, self.ball.dictionary.memory
            self.progress.dictionary = [each.tolist() for each in learned]
        vectors = [self.variables, *(vector for pair in self.pairs for vector in pair)]
        held = [Evaluation(fit, vector) for vector in vectors]
        stage = replace(self.stage, rounds=asdict(self.progress))
        return State(stage, self.variables, self.curvature, held)

    def resume(self, state: State) -> State:
        self.progress = _Progress(**state.stage.rounds)
        vectors = [each.gradient for each in state.evaluations[1:]]
        self.pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
        if self.ball:
            dictionary = self.ball.dictionary
            dictionary.atoms, dictionary.memory = np.array(self.progress.dictionary)
        return state

    def play(self, number: int) -> Fit:
        """One round. Returns an estimate of the fit of all shots."""
        settings, progress, loss = self.settings, self.progress, Loss(self.stage.scale)
        redraws = settings.sampling.redraws
        if redraws and number:
            self.objective.use_draw(settings.sampling, number)
        first = self.known or self.objective(self.variables, loss)
        update, last = self.descend(first, number)
        self.known = None if redraws else last
        # Shots that the model has not just been fitted to fit worse than all shots would, and
        # those that it has been fitted to fit better, by about as much.
        fit = Fit((first.fit.sums + last.fit.sums) / 2) if redraws else last.fit
        if progress.reason:
            progress.averaged += 1
        self.variables = self.variables + update / (1 + progress.averaged)
        if not progress.reason:
            self.judge(fit, np.sqrt(first.fit.excess * last.fit.excess) if redraws else fit.excess)
        return fit

    def judge(self, fit: Fit, excess: float) -> None:
        """End the stage, or the run, if it is time."""
        settings, progress, stage = self.settings, self.progress, self.stage
        chance = min(0.08, np.sqrt(2 * self.objective.inflation / max(fit.used, 1)))
        if settings.weight is None and excess <= 1 + chance * settings.sampling.redraws:
            progress.reason = FITTED
            return
        progress.misfits.append(fit.misfit)
        progress.values.append(self.value(fit, self.variables))
        if len(progress.values) < 2 * _WINDOW:
            return
        before, now = np.reshape(progress.values[-2 * _WINDOW :], (2, -1)).mean(axis=1)
        if before - now < _SETTLED * now:
            misfits = progress.misfits
            gain = max(0.0, 1 - sum(misfits[-_WINDOW:]) / _WINDOW / max(misfits[0], 1e-300))
            following = stages.next_stage(stage, fit, gain, settings, stage.history)
            is_free = progress.values[-1] < (1 + _FREE) * fit.misfit
            if following.stalls >= (1 if is_free else stages.STALLS):
                progress.reason = STALLED if settings.weight is None else CONVERGED
            else:
                self.stage, self.known = following, None
                progress.values, progress.misfits = [], []

    def value(self, fit: Fit, variables: Floats) -> float:
        return fit.misfit + self.stage.weight / 2 * self.dot(variables, variables)

    def descend(self, first: Evaluation, number: int) -> tuple[Floats, Evaluation]:
        """The update for one draw, and the evaluation at its end."""
        start, weight, loss = self.variables, self.stage.weight, Loss(self.stage.scale)
        stretch: Floats = (self.curvature + max(weight, stages.LEAST_WEIGHT)) ** -0.5
        update, here, value = np.zeros_like(start), first, self.value(first.fit, start)
        for turn in range(_STEPS):
            gradient = here.gradient + weight * (start + update)
            if self.ball:
                self.ball.widen(stretch * gradient, value, None if turn else number)
            step = self.step(gradient, update, stretch)
            for _ in range(1 + _RETREATS):
                if (slope := self.dot(gradient, step)) >= 0:
                    return update, here
                trial = self.objective(start + update + step, loss)
                self.remember(step, trial.gradient - here.gradient)
                rise = self.value(trial.fit, start + update + step) - value
                if rise < 0:
                    update, here, value = update + step, trial, value + rise
                    break
                step = step * max(0.1, -slope / (2 * (rise - slope)))
            else:
                self.pairs = []
                break
        return update, here

    def remember(self, step: Floats, change: Floats) -> None:
        if self.dot(step, change) > 0:
            self.pairs = [*self.pairs[1 - _PAIRS :], (step, change)]

    def step(self, gradient: Floats, update: Floats, stretch: Floats) -> Floats:
        """The quasi-Newton step; in the ball, the spectral gradient step if that fails."""
        step, spectral = self.quasi_newton(gradient, stretch**2)
        if not self.ball:
            return step
        for wanted in (step, -spectral * stretch**2 * gradient):
            step = stretch * self.ball.project((update + wanted) / stretch) - update
            if self.dot(gradient, step) < 0:
                break
        return step

    def quasi_newton(self, gradient: Floats, inverse: Floats) -> tuple[Floats, float]:
        """The two loops of L-BFGS about a diagonal, and the factor that this is scaled by."""
        dot = self.dot
        if not self.pairs:
            newton = inverse * gradient
            factor = stages.FIRST_STEP / max(np.sqrt(dot(newton, newton)), 1.0)
            return -factor * newton, factor
        pairs = [(step, change + self.stage.weight * step) for step, change in self.pairs]
        bends = [dot(step, change) for step, change in pairs]
        direction, shares = -gradient, []
        for (step, change), bend in zip(pairs[::-1], bends[::-1], strict=True):
            shares.append(dot(step, direction) / bend)
            direction -= shares[-1] * change
        factor = bends[-1] / dot(pairs[-1][1], inverse * pairs[-1][1])
        direction *= factor * inverse
        for (step, change), bend, share in zip(pairs, bends, shares[::-1], strict=True):
            direction += (share - dot(change, direction) / bend) * step
        return direction, factor
