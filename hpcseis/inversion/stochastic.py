"""Inversion in rounds, each of which sees one draw of the shots (Huang 2021, sec. 3.4-3.6).

A round solves its shots once, and then takes a few steps on their linearised problem. The update
is damped, or a draw would undo what the others have shown where it sees nothing. Curvature is
remembered from round to round. The last rounds take ever shorter shares of their updates, which
averages out the luck of the draws.
"""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass, field

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.ball import Ball
from hpcseis.inversion.checkpoint import Checkpoints, State
from hpcseis.inversion.descent import Descent
from hpcseis.inversion.objective import Evaluation, Linearisation, Objective
from hpcseis.inversion.schedule import FITTED, START_FITS, Schedule
from hpcseis.inversion.settings import Settings
from hpcseis.inversion.subproblem import Subproblem, solve
from hpcseis.numerics.robust import Fit


@dataclass
class _Notes:
    """What a checkpoint holds besides vectors."""

    misfits: list[float] = field(default_factory=list)  # of the draws, before they were fitted
    averaged: int = 0
    dictionary: list[list[list[float]]] = field(default_factory=list)  # atoms and memory


class Rounds(Descent):
    """A turn is a round. In its state, the remembered vectors take the place of gradients."""

    def __init__(
        self, objective: Objective, schedule: Schedule, state: State, checkpoints: Checkpoints
    ) -> None:
        super().__init__(objective, schedule, state, checkpoints)
        self.sampling, self.notes = schedule.settings.sampling, _Notes(**state.notes)
        self.ball = Ball(objective.parameters) if self.sampling.is_sparse else None
        vectors = [each.gradient for each in state.evaluations[1:]]
        steps, changes = np.reshape(vectors, (2, len(vectors) // 2, len(self.variables)))
        self.pairs = steps, changes
        if self.ball and state.notes:
            dictionary = self.ball.dictionary
            dictionary.atoms, dictionary.memory = np.array(self.notes.dictionary)

    def close(self) -> None:
        if self.ball:
            self.ball.close()

    @staticmethod
    def name(objective: Objective, settings: Settings) -> str:
        return "gauss-newton, lasso" if settings.sampling.is_sparse else "stochastic gauss-newton"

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
        vectors = [self.variables, *self.pairs[0], *self.pairs[1]]
        held = [Evaluation(self.fit, vector) for vector in vectors]
        return State(
            self.schedule.saved(), vectors[0], self.state.curvature, held, asdict(self.notes)
        )

    def turn(self) -> None:
        objective, schedule, began = self.objective, self.schedule, time.monotonic()
        if (number := len(schedule.history) - 1) and self.sampling.redraws:
            objective.use_draw(self.sampling, number)
        here = objective.linearised(self.variables, schedule.loss, schedule.settings.room)
        others = min(objective.inflation - 1, c.MOST_DAMPING) * self.sampling.redraws
        damping, stretch = others * schedule.weight, self.stretch(1 + others)
        if self.ball:
            self.ball.learn(stretch * here.gradient, number)
        enough = schedule.is_searching * here.fit.misfit / max(schedule.excess(here.fit), 1e-300)
        enough *= c.ENOUGH if self.sampling.redraws else 1 - c.CHI2_TOLERANCE
        problem = Subproblem(here, self.variables, schedule.weight, stretch, damping, enough)
        update, predicted, self.pairs = solve(
            objective, problem, c.ROUND_STEPS, self.pairs, self.ball
        )
        self.notes.averaged += bool(schedule.reason)
        self.variables = self.variables + self._downhill(here, update / (1 + self.notes.averaged))
        self.fit = here.fit
        if not schedule.reason:
            self._judge(here.fit, max(predicted, 0) / max(here.fit.misfit, 1e-300))
        schedule.record(self.fit)
        self.checkpoints.save_or_stop(self._saved, began, schedule.history)

    def _downhill(self, here: Linearisation, update: Floats) -> Floats:
        """An update too large to be nearly linear is tried on the draw, and halved if need be."""
        objective, before = self.objective, self.value(here.fit, self.variables)
        changes = objective.parameters.changes(update).values()
        largest = max(objective.world.collect(max(np.abs(own).max(initial=0) for own in changes)))
        share = min(1.0, c.LARGEST_CHANGE / max(largest, 1e-300))
        while share * largest > c.LINEAR_CHANGE:
            moved = self.variables + share * update
            if self.value(objective(moved, self.schedule.loss).fit, moved) < before:
                break
            share /= 2
        return share * update

    def _judge(self, fit: Fit, left: float) -> None:
        """Stop, or set the next round's weight and loss. Of the draw's misfit, `left` remains."""
        schedule, misfits, redraws = self.schedule, self.notes.misfits, self.sampling.redraws
        # Shots that the model has not just been fitted to fit worse than all shots would, and
        # those that it has been fitted to fit better, by about as much.
        excess = schedule.excess(fit)
        luck = min(c.MOST_CHANCE, np.sqrt(2 * self.objective.inflation / max(fit.used, 1)))
        if schedule.is_searching and excess * np.sqrt(left) <= 1 + luck * redraws:
            schedule.reason = FITTED
            return
        misfits.append(fit.misfit)
        # While a draw gains much for itself, the draws differ much, and a stall may be bad luck.
        window = c.ROUND_WINDOW + (left < c.LIVELY)
        if len(misfits) >= 2 * window:
            before, now = np.reshape(misfits[-2 * window :], (2, -1)).mean(axis=1)
            if now > (1 - c.STALL_GAIN * c.ROUND_WINDOW) * before:
                schedule.stall()
        schedule.scale = schedule.narrowed(fit)
        price = schedule.weight / 2 * self.dot(self.variables, self.variables)
        if schedule.is_searching and price > c.HOLDING * fit.misfit * (1 - 1 / excess):
            schedule.weight /= c.ROUND_COOLING
