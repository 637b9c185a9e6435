"""The linearised problem of one Gauss-Newton step (Huang 2021, sec. 3.6).

It is to find the update u that minimises

    misfit + gradient . u + u . H u / 2 + weight |variables + u|² / 2 + damping |u|² / 2,

where H is the Gauss-Newton matrix. Each step costs one product with H and no new solve. As a LASSO,
u is also held to |a|₁ <= radius, where a are its coefficients in a dictionary.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.ball import Ball
from hpcseis.inversion.memory import Memory, Pairs
from hpcseis.inversion.objective import Linearisation, Objective


class Subproblem(NamedTuple):
    here: Linearisation
    variables: Floats
    weight: float
    stretch: Floats  # of the variables, to make the objective a round bowl
    damping: float = 0.0
    enough: float = 0.0  # a misfit that needs no lowering


class Update(NamedTuple):
    update: Floats
    misfit: float  # that the linearisation predicts
    pairs: Pairs


class _Lasso:
    """Keeps an update in the ball, whose radius grows from zero along the Pareto curve."""

    def __init__(self, ball: Ball, objective: Objective, stretch: Floats) -> None:
        self._ball, self._dot, self._stretch = ball, objective.dot, stretch
        self._radius, self._codes = 0.0, np.zeros(())

    def held(self, step: Floats, gradient: Floats, scale: float, excess: float) -> Floats:
        """The step, projected; or the spectral gradient step, if it then points uphill."""
        ball, stretch = self._ball, self._stretch
        self._step = wanted = ball.analyse(step / stretch)
        if ball.norm(self._codes + wanted) <= self._radius:
            return step
        # A Newton step along the curve, to lower the misfit by `excess` (Huang 2021, eq. 3.57).
        steepest = ball.analyse(stretch * gradient)
        self._radius += c.WIDER * 2 * max(excess, 0) / max(ball.largest(steepest), 1e-300)
        if ball.norm(self._codes + wanted) <= self._radius:
            return step
        for each in (wanted, -scale * steepest):
            self._step = ball.project(self._codes + each, self._radius) - self._codes
            step = stretch * ball.synthesise(self._step)
            if self._dot(gradient, step) < 0:
                break
        return step

    def taken(self, length: float) -> float:
        """Of the last step: this length, unless it would leave the ball."""
        if length > 1 and self._ball.norm(self._codes + length * self._step) > self._radius:
            length = 1.0
        self._codes = self._codes + length * self._step
        return length


def solve(
    objective: Objective,
    problem: Subproblem,
    steps: int,
    earlier: Pairs | None = None,
    ball: Ball | None = None,
) -> Update:
    """Collective. Projected L-BFGS with exact line searches.

    Without a ball or earlier pairs, its steps are those of conjugate gradients.
    """
    (fit, pull, times), variables, weight, stretch, damping, enough = problem
    dot, shift, none = objective.dot, weight + damping, np.empty((0, len(variables)))
    memory = Memory(objective.world, stretch**2, shift, earlier or (none, none), steps)
    lasso = ball and _Lasso(ball, objective, stretch)
    update, misfit = np.zeros_like(variables), fit.misfit
    for _ in range(steps):
        gradient = pull + weight * variables + shift * update
        step, scale = memory.step(gradient)
        if lasso:
            step = lasso.held(step, gradient, scale, misfit - enough)
        if (slope := dot(gradient, step)) >= 0:
            break
        change = times(step)
        if (bend := dot(step, change)) <= 0:
            break
        length = -slope / (bend + shift * dot(step, step))
        length = lasso.taken(length) if lasso else length
        misfit += length * dot(pull, step) + length**2 * bend / 2
        update, pull = update + length * step, pull + length * change
        memory.add(length * step, length * change)
        if misfit <= enough:
            break
    return Update(update, misfit, memory.latest(c.ROUND_MEMORY))
