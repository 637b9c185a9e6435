"""Damped least squares for one profile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import lsqr

from hpcseis.data.grid import Floats
from hpcseis.methods.profiles.column import Column
from hpcseis.methods.profiles.lateral import Estimate
from hpcseis.methods.profiles.sounding import Prediction, Sounding

_REJECTED = 2.5  # the growth of an outlier's error beyond which it counts as unused
_LONGEST_STEP = 0.4  # of log Vs
_TRAPPED = 0.05  # of log velocity, by which the half-space leads the fundamental Rayleigh mode
_SETTLED = 0.05  # of the objective, in which 1 is one point that is one error off


@dataclass(frozen=True, eq=False)
class Problem:
    """The objective is |residuals / errors|² + |noise|², for unknowns = mean + spread @ noise."""

    sounding: Sounding
    column: Column
    errors: Floats
    jumps: Floats
    level: float
    solver: str = "svd"
    pull: tuple[Floats, Floats] | None = None  # (A, b) of further residuals b - A @ unknowns
    shift: Floats | None = None  # of the expected noise, away from 0

    def prior(self) -> tuple[Floats, Floats]:
        mean, spread = self.column.prior(self.level, self.jumps)
        return (mean if self.shift is None else mean + spread @ self.shift), spread


class State(NamedTuple):
    unknowns: Floats
    found: Prediction
    jacobian: Floats
    iterations: int = 0
    objective: float = np.inf
    settled: bool = False


class Fit(NamedTuple):
    problem: Problem
    state: State
    rivals: Sequence[State] = ()  # the minima that the starts led to, the chosen one first

    @property
    def residuals(self) -> Floats:
        return np.log(self.problem.sounding.velocity / self.state.found.velocity)

    @property
    def used(self) -> NDArray[np.bool_]:
        """Outliers are the points that were left with almost no pull."""
        sounding, kept = self.problem.sounding, np.ones(len(self.residuals), bool)
        for points in sounding.curves():
            inflation = self.problem.errors[points] / sounding.error[points]
            kept[points] = inflation < _REJECTED * np.median(inflation)
        return kept


def evaluate(problem: Problem, unknowns: Floats) -> State:
    medium = problem.column.medium(unknowns)
    found = problem.sounding.predict(medium)
    return State(unknowns, found, problem.column.jacobian(medium, found))


def damped(matrix: Floats, target: Floats, solver: str) -> Floats:
    """The x that minimises |matrix @ x - target|² + |x|²."""
    if solver == "cg":
        return lsqr(matrix, target, 1.0, 1e-10, 1e-10, iter_lim=20 * matrix.shape[1])[0]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return right.T @ (values / (values**2 + 1) * (left.T @ target))


def linearised(problem: Problem, state: State) -> tuple[Floats, Floats]:
    """Residuals in units of their errors, and the Jacobian of what they are taken from."""
    residuals = np.log(problem.sounding.velocity / state.found.velocity) / problem.errors
    jacobian = state.jacobian / problem.errors[:, None]
    # A mode that is observed is trapped, so the half-space is faster than it.
    sounding, half_space = problem.sounding, problem.column.layers - 1
    margin = _TRAPPED * ((sounding.mode == 0) & ~sounding.love) - 2 * problem.errors
    least = np.max(np.log(sounding.velocity) + margin, where=~sounding.group, initial=0)
    rows = np.zeros((1, len(state.unknowns)))
    rows[0, half_space] = (state.unknowns[half_space] < least) / (_TRAPPED / 5)
    target = least * rows[:, half_space]
    if problem.pull:
        rows, target = np.vstack([rows, problem.pull[0]]), np.append(target, problem.pull[1])
    return np.append(residuals, target - rows @ state.unknowns), np.vstack([jacobian, rows])


def descend(problem: Problem, state: State, iterations: int, settled: float = _SETTLED) -> State:
    """Gauss-Newton with Marquardt's damping, until a step promises less than `settled`."""
    mean, spread = problem.prior()
    noise = spread.T @ np.linalg.solve(spread @ spread.T, state.unknowns - mean)
    residuals, jacobian = linearised(problem, state)
    objective = residuals @ residuals + noise @ noise
    done, damping, finished = state.iterations, 1.0, False
    for _ in range(iterations):
        matrix, back, scale = jacobian @ spread, -noise / damping, 1 / np.sqrt(damping)
        step = back + scale * damped(scale * matrix, residuals - matrix @ back, problem.solver)
        foreseen = np.sum((residuals - matrix @ step) ** 2) + np.sum((noise + step) ** 2)
        if finished := objective - foreseen < settled:
            break
        step *= min(1.0, _LONGEST_STEP / np.abs(spread @ step)[: problem.column.layers].max())
        trial = evaluate(problem, mean + spread @ (noise + step))
        misfit, slopes = linearised(problem, trial)
        reached = misfit @ misfit + np.sum((noise + step) ** 2)
        done += 1
        if reached < objective:
            state, noise, objective = trial, noise + step, reached
            residuals, jacobian, damping = misfit, slopes, max(damping / 4, 1.0)
        else:
            damping *= 8
    return state._replace(iterations=done, objective=float(objective), settled=bool(finished))


def posterior(matrix: Floats) -> Floats:
    return np.linalg.inv(matrix.T @ matrix + np.eye(matrix.shape[1]))


def estimate(fit: Fit) -> Estimate:
    problem, layers = fit.problem, fit.problem.column.layers
    spread = problem.prior()[1]
    covariance = spread @ posterior(linearised(problem, fit.state)[1] @ spread) @ spread.T
    return Estimate(fit.state.unknowns[:layers], covariance[:layers, :layers])


def pulled(fit: Fit, rows: Floats, target: Floats, iterations: int) -> Fit:
    """The fit with the penalty |target - rows @ log Vs|² added."""
    rows = np.pad(rows, ((0, 0), (0, len(fit.state.unknowns) - rows.shape[1])))
    state = descend(replace(fit.problem, pull=(rows, target)), fit.state, iterations)
    return Fit(fit.problem, state)
