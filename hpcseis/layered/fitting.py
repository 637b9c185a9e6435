"""Damped least squares for one profile, with the damping and the errors taken from the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import lsqr

from hpcseis.data.grid import Floats
from hpcseis.layered.column import Column
from hpcseis.layered.lateral import Estimate
from hpcseis.layered.sounding import Prediction, Sounding
from hpcseis.layered.start import start_models

_ROUGHNESS = (0.1, 0.25, 0.6)  # least, usual and most, of log Vs over a unit of log depth
_BLOCKINESS = 2.0  # degrees of freedom of the jumps' Student distribution
_OUTLIER = 2.5  # errors; a point further off loses its pull
_REJECTED = 2.5  # the growth of an outlier's error beyond which it counts as unused
_INDEPENDENT_PER_OCTAVE = 4  # at least, however much the errors of a curve are alike
_LONGEST_STEP = 0.4  # of log Vs
_FIRST_ERROR = 0.01
_ROUNDS = 3
_RIVAL = 20.0  # of the objective: a minimum that is worse by more is given up
_SETTLED = 0.05  # of the objective, in which 1 is one point that is one error off


@dataclass(frozen=True, eq=False)
class Problem:
    """The objective is |residuals / errors|² + |noise|², for unknowns = mean + spread @ noise."""

    sounding: Sounding
    column: Column
    errors: Floats
    jumps: Floats
    level: float
    optimiser: str = "svd"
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


def damped(matrix: Floats, target: Floats, optimiser: str) -> Floats:
    """The x that minimises |matrix @ x - target|² + |x|²."""
    if optimiser == "cg":
        return lsqr(matrix, target, 1.0, 1e-10, 1e-10, iter_lim=20 * matrix.shape[1])[0]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return right.T @ (values / (values**2 + 1) * (left.T @ target))


def linearised(problem: Problem, state: State) -> tuple[Floats, Floats]:
    """Residuals in units of their errors, and the Jacobian of what they are taken from."""
    residuals = np.log(problem.sounding.velocity / state.found.velocity) / problem.errors
    jacobian = state.jacobian / problem.errors[:, None]
    if problem.pull is None:
        return residuals, jacobian
    rows, target = problem.pull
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
        step = back + scale * damped(scale * matrix, residuals - matrix @ back, problem.optimiser)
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


def _posterior(matrix: Floats) -> Floats:
    return np.linalg.inv(matrix.T @ matrix + np.eye(matrix.shape[1]))


def _likely_errors(fit: Fit) -> Floats:
    """The stated errors, raised for a curve that the fit misses, and for single outliers."""
    sounding = fit.problem.sounding
    errors = sounding.error.copy()
    for points in sounding.curves():
        off = fit.residuals[points] / sounding.error[points]
        limit = _OUTLIER * max(1.48 * np.median(np.abs(off)), 1)
        off = off.clip(-limit, limit)
        # Neighbours that miss on the same side tell less than as many independent points.
        alike = np.clip(off[1:] @ off[:-1] / (off @ off + 1e-12), 0, 0.99)
        octaves = np.log2(sounding.frequency[points[-1]] / sounding.frequency[points[0]])
        run = min((1 + alike) / (1 - alike), len(points) / (1 + _INDEPENDENT_PER_OCTAVE * octaves))
        errors[points] *= np.sqrt(max(np.mean(off**2) * max(run, 1), 1))
        beyond = np.abs(fit.residuals[points]) / sounding.error[points] / limit
        errors[points] *= np.maximum(beyond, 1) ** 2
    return errors


def _likely_jumps(problem: Problem, state: State) -> Floats:
    """The roughness under which the data are most probable, with room for a few large jumps."""
    residuals, jacobian = linearised(problem, state)
    least, usual, most = _ROUGHNESS
    jumps, steps, count = problem.jumps, problem.column.freedom, len(problem.jumps)
    roughness = float(np.median(jumps**2 / steps))
    for _ in range(8):
        mean, spread = problem.column.prior(problem.level, jumps)
        matrix = jacobian @ spread
        covariance = _posterior(matrix)
        noise = covariance @ matrix.T @ (residuals + jacobian @ (state.unknowns - mean))
        taken, left = noise[:count] ** 2, covariance.diagonal()[:count]
        # MacKay's (1992) update, with the usual roughness as one more observation.
        growth = (taken.sum() + usual**2 / roughness) / (count - left.sum() + 1)
        roughness = float(np.clip(roughness * growth, least**2, most**2))
        variance = (_BLOCKINESS * roughness * steps + jumps**2 * (taken + left)) / (_BLOCKINESS + 1)
        jumps = np.sqrt(variance)
    return jumps


def _first_fit(problem: Problem, vs: Floats, iterations: int) -> State:
    """The lowest mode leads the way, and no point is trusted enough to mislead it."""
    loose = replace(problem, errors=np.maximum(problem.errors, _FIRST_ERROR))
    unknowns, sounding = problem.column.unknowns(vs), problem.sounding
    lowest = sounding.mode == sounding.mode.min()
    if not lowest.all():
        part = replace(loose, sounding=sounding[lowest], errors=loose.errors[lowest])
        unknowns = descend(part, evaluate(part, unknowns), iterations, settled=1.0).unknowns
    return descend(loose, evaluate(loose, unknowns), iterations, settled=0.5)


def _distinct(states: list[State], column: Column) -> list[State]:
    """The best first, and one for each minimum."""
    kept: list[State] = []
    for state in sorted(states, key=lambda state: state.objective):
        gaps = (np.abs(state.unknowns - other.unknowns)[: column.layers].max() for other in kept)
        if all(gap > 0.05 for gap in gaps):
            kept.append(state)
    return kept


def _sharpened(problem: Problem, state: State, iterations: int) -> Fit:
    """With the roughness that suits this minimum. Its objective becomes -2 log evidence."""
    for _ in range(_ROUNDS):
        problem = replace(problem, jumps=_likely_jumps(problem, state))
        state = descend(problem, state, iterations)
    volume = np.linalg.slogdet(_posterior(linearised(problem, state)[1] @ problem.prior()[1]))[1]
    return Fit(problem, state._replace(objective=state.objective - volume))


def fit_profile(sounding: Sounding, column: Column, optimiser: str, iterations: int) -> Fit:
    """`iterations` limits each descent; there is one for each start and each set of weights."""
    starts = start_models(sounding, column.thickness)
    jumps = _ROUGHNESS[1] * np.sqrt(column.freedom)
    problem = Problem(sounding, column, sounding.error, jumps, np.log(starts[0][0]), optimiser)
    states = _distinct([_first_fit(problem, vs, iterations) for vs in starts], column)
    for _ in range(2):
        problem = replace(problem, errors=_likely_errors(Fit(problem, states[0])))
        states = _distinct([descend(problem, state, iterations, 0.3) for state in states], column)
    close = [state for state in states if state.objective < states[0].objective + _RIVAL]
    fits = [_sharpened(problem, state, iterations) for state in close]
    fits.sort(key=lambda fit: fit.state.objective)
    problem, state, _ = fits[0]
    for _ in range(2):
        problem = replace(problem, errors=_likely_errors(Fit(problem, state)))
        problem = replace(problem, jumps=_likely_jumps(problem, state))
        state = descend(problem, state, iterations)
    return Fit(problem, state, [fit.state for fit in fits])


def estimate(fit: Fit) -> Estimate:
    problem, layers = fit.problem, fit.problem.column.layers
    spread = problem.prior()[1]
    covariance = spread @ _posterior(linearised(problem, fit.state)[1] @ spread) @ spread.T
    return Estimate(fit.state.unknowns[:layers], covariance[:layers, :layers])


def pulled(fit: Fit, rows: Floats, target: Floats, iterations: int) -> Fit:
    """The fit with the penalty |target - rows @ log Vs|² added."""
    rows = np.pad(rows, ((0, 0), (0, len(fit.state.unknowns) - rows.shape[1])))
    state = descend(replace(fit.problem, pull=(rows, target)), fit.state, iterations)
    return Fit(fit.problem, state)
