"""Inversion in rounds, each of which sees one draw of the shots (Huang 2021, sec. 3.4-3.6).

A round takes a few quasi-Newton steps on its draw. Curvature is measured within a draw, never
between two, and is remembered from round to round. With a dictionary, the round's update stays in
an L1 ball of its coefficients. The last rounds take ever shorter shares of their updates, which
averages out the luck of the draws.
"""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass, field

import numpy as np
from scipy.fft import dctn, idctn

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.checkpoint import Checkpoints, State
from hpcseis.inversion.descent import Descent
from hpcseis.inversion.dictionary import Dictionary, onto_l1_ball
from hpcseis.inversion.objective import Evaluation, Objective
from hpcseis.inversion.schedule import FITTED, START_FITS, Schedule
from hpcseis.numerics.robust import Fit


@dataclass
class _Notes:
    """What a checkpoint holds besides vectors."""

    values: list[float] = field(default_factory=list)  # of the objective, in this stage's rounds
    misfits: list[float] = field(default_factory=list)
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


class Rounds(Descent):
    """A turn is a round. In its state, the remembered vectors take the place of gradients."""

    def __init__(
        self, objective: Objective, schedule: Schedule, state: State, checkpoints: Checkpoints
    ) -> None:
        super().__init__(objective, schedule, state, checkpoints)
        self.sampling, self.notes = schedule.settings.sampling, _Notes(**state.notes)
        self.ball = _Ball(objective) if self.sampling.is_sparse else None
        self.name = "projected l-bfgs" if self.ball else "stochastic l-bfgs"
        vectors = [each.gradient for each in state.evaluations[1:]]
        self.pairs = list(zip(vectors[::2], vectors[1::2], strict=True))  # step, gradient's change
        self.known = None if state.notes else state.evaluations[0]  # here, for the next draw
        if self.ball and state.notes:
            dictionary = self.ball.dictionary
            dictionary.atoms, dictionary.memory = np.array(self.notes.dictionary)

    @property
    def dictionary_seconds(self) -> float | None:
        return self.ball.seconds if self.ball else None

    @property
    def is_done(self) -> bool:
        schedule = self.schedule
        may_average = self.sampling.redraws and schedule.reason != START_FITS
        may_average &= len(schedule.history) <= schedule.settings.iterations
        return super().is_done and self.notes.averaged >= c.AVERAGED_ROUNDS * may_average

    def _saved(self) -> State:
        if self.ball:
            learned = self.ball.dictionary.atoms, self.ball.dictionary.memory
            self.notes.dictionary = [each.tolist() for each in learned]
        vectors = [self.variables, *(vector for pair in self.pairs for vector in pair)]
        held = [Evaluation(self.fit, vector) for vector in vectors]
        return State(
            self.schedule.saved(), vectors[0], self.state.curvature, held, asdict(self.notes)
        )

    def turn(self) -> None:
        schedule, redraws, began = self.schedule, self.sampling.redraws, time.monotonic()
        if (number := len(schedule.history) - 1) and redraws:
            self.objective.use_draw(self.sampling, number)
        first = self.known or self.objective(self.variables, schedule.loss)
        update, last = self.descend(first, number)
        self.known = None if redraws else last
        # Shots that the model has not just been fitted to fit worse than all shots would, and
        # those that it has been fitted to fit better, by about as much.
        both = [first.fit if redraws else last.fit, last.fit]
        self.fit = Fit((both[0].sums + both[1].sums) / 2)
        self.notes.averaged += bool(schedule.reason)
        self.variables = self.variables + update / (1 + self.notes.averaged)
        if not schedule.reason:
            self.judge(np.sqrt(schedule.excess(both[0]) * schedule.excess(both[1])))
        schedule.record(self.fit)
        self.checkpoints.save_or_stop(self._saved, began, schedule.history)

    def judge(self, excess: float) -> None:
        """End the stage, or the run, if it is time."""
        schedule, fit, values, misfits = (
            self.schedule,
            self.fit,
            self.notes.values,
            self.notes.misfits,
        )
        luck = min(c.MOST_CHANCE, np.sqrt(2 * self.objective.inflation / max(fit.used, 1)))
        if schedule.is_searching and excess <= 1 + luck * self.sampling.redraws:
            schedule.reason = FITTED
            return
        misfits.append(fit.misfit)
        values.append(self.value(fit, self.variables))
        if len(values) < 2 * c.ROUND_WINDOW:
            return
        before, now = np.reshape(values[-2 * c.ROUND_WINDOW :], (2, -1)).mean(axis=1)
        if before - now < c.SETTLED * now * c.ROUND_WINDOW * c.ROUND_STEPS / c.SETTLED_OVER:
            gain = max(
                0.0, 1 - float(np.mean(misfits[-c.ROUND_WINDOW :])) / max(misfits[0], 1e-300)
            )
            # A weight that costs less than a stage must gain is not the cause of a stall.
            is_free = values[-1] < (1 + c.STALL_GAIN) * fit.misfit
            schedule.end_stage(fit, gain, 1 if is_free else c.STALLS)
            self.known, self.notes.values, self.notes.misfits = None, [], []

    def descend(self, first: Evaluation, number: int) -> tuple[Floats, Evaluation]:
        """The update for one draw, and the evaluation at its end."""
        start, weight, loss = self.variables, self.schedule.weight, self.schedule.loss
        stretch = self.stretch
        update, here, value = np.zeros_like(start), first, self.value(first.fit, start)
        for turn in range(c.ROUND_STEPS):
            gradient = here.gradient + weight * (start + update)
            if self.ball:
                self.ball.widen(stretch * gradient, value, None if turn else number)
            step = self.step(gradient, update, stretch)
            for _ in range(1 + c.RETREATS):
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
            self.pairs = [*self.pairs[1 - c.ROUND_MEMORY :], (step, change)]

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
            factor = c.FIRST_STEP / max(np.sqrt(dot(newton, newton)), 1.0)
            return -factor * newton, factor
        pairs = [(step, change + self.schedule.weight * step) for step, change in self.pairs]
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
