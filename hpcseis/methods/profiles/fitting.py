"""Damped least squares for one profile, and the errors and roughness that a fit shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.layering import Layering
from hpcseis.methods.profiles.sounding import PredictedCurves, Sounding
from hpcseis.numerics import robust
from hpcseis.numerics.least_squares import damped_step, marquardt, posterior


@dataclass(frozen=True, eq=False)
class CurveProblem:
    """Least |log(observed / predicted) / errors|² + |noise|²; unknowns = mean + spread @ noise."""

    sounding: Sounding
    layering: Layering
    errors: Floats
    jumps: Floats
    level: float
    solver: str = "svd"
    constraint: tuple[Floats, Floats] | None = None  # (A, b) of further residuals b - A @ unknowns
    shift: Floats | None = None  # of the expected noise, away from 0

    def prior(self) -> tuple[Floats, Floats]:
        mean, spread = self.layering.prior(self.level, self.jumps)
        return (mean if self.shift is None else mean + spread @ self.shift), spread


class TrialProfile(NamedTuple):
    unknowns: Floats
    found: PredictedCurves
    jacobian: Floats
    iterations: int = 0
    objective: float = np.inf
    settled: bool = False


_Point = tuple[TrialProfile, Floats, Floats, Floats]  # with its noise, residuals and Jacobian


class CurveFit(NamedTuple):
    problem: CurveProblem
    state: TrialProfile
    rivals: Sequence[TrialProfile] = ()  # the minima that the starts led to, the chosen one first

    @property
    def residuals(self) -> Floats:
        return np.log(self.problem.sounding.velocity / self.state.found.velocity)

    @property
    def used(self) -> NDArray[np.bool_]:
        """Outliers are the points that were left with almost no pull."""
        sounding, kept = self.problem.sounding, np.ones(len(self.residuals), bool)
        for points in sounding.curves():
            inflation = self.problem.errors[points] / sounding.error[points]
            kept[points] = inflation < c.UNUSED_INFLATION * np.median(inflation)
        return kept

    @property
    def missed(self) -> NDArray[np.bool_]:
        """Whether each point is far off, by its error and by its velocity."""
        limit = np.maximum(c.OUTLIER * self.problem.sounding.error, c.MISSED_BY)
        return (np.abs(self.residuals) > limit) | np.isnan(self.state.found.phase)

    @property
    def is_poor(self) -> bool:
        return bool(self.missed.mean() > c.MISSED_SHARE)


def evaluate(problem: CurveProblem, unknowns: Floats) -> TrialProfile:
    medium = problem.layering.medium(unknowns)
    found = problem.sounding.predict(medium)
    return TrialProfile(unknowns, found, problem.layering.jacobian(medium, found))


def linearised(problem: CurveProblem, state: TrialProfile) -> tuple[Floats, Floats]:
    """Residuals in units of their errors, and the Jacobian of what they are taken from."""
    residuals = np.log(problem.sounding.velocity / state.found.velocity) / problem.errors
    jacobian = state.jacobian / problem.errors[:, None]
    # A mode that is observed is trapped, so the half-space is faster than it.
    sounding, half_space = problem.sounding, problem.layering.layers - 1
    margin = c.TRAPPING_LEAD * ((sounding.mode == 0) & ~sounding.love) - 2 * problem.errors
    least = np.max(np.log(sounding.velocity) + margin, where=~sounding.group, initial=0)
    rows = np.zeros((1, len(state.unknowns)))
    rows[0, half_space] = (state.unknowns[half_space] < least) / (c.TRAPPING_LEAD / 5)
    target = least * rows[:, half_space]
    if problem.constraint:
        rows, target = (
            np.vstack([rows, problem.constraint[0]]),
            np.append(target, problem.constraint[1]),
        )
    return np.append(residuals, target - rows @ state.unknowns), np.vstack([jacobian, rows])


def descend(
    problem: CurveProblem, state: TrialProfile, iterations: int, settled: float = c.SETTLED
) -> TrialProfile:
    """Gauss-Newton with Marquardt's damping, until a step promises less than `settled`."""
    mean, spread = problem.prior()

    def scored(trial: TrialProfile, noise: Floats) -> _Point:
        residuals, jacobian = linearised(problem, trial)
        objective = float(residuals @ residuals + noise @ noise)
        return trial._replace(objective=objective), noise, residuals, jacobian

    def advance(point: _Point, damping: float) -> _Point | None:
        trial, noise, residuals, jacobian = point
        matrix, back = jacobian @ spread, -noise / damping
        step = back + damped_step(matrix, residuals - matrix @ back, damping, problem.solver)
        foreseen = np.sum((residuals - matrix @ step) ** 2) + np.sum((noise + step) ** 2)
        if trial.objective - foreseen < settled:
            return None
        step *= min(1.0, c.LONGEST_STEP / np.abs(spread @ step)[: problem.layering.layers].max())
        return scored(evaluate(problem, mean + spread @ (noise + step)), noise + step)

    best = scored(state, spread.T @ np.linalg.solve(spread @ spread.T, state.unknowns - mean))
    done = 0
    for point, _ in islice(marquardt(best, advance, lambda each: each[0].objective), iterations):
        best, done = point, done + 1
    return best[0]._replace(iterations=state.iterations + done, settled=done < iterations)


def likely_errors(fit: CurveFit) -> Floats:
    """The stated errors, raised for a curve that the fit misses, and for single outliers."""
    sounding = fit.problem.sounding
    errors = sounding.error.copy()
    for points in sounding.curves():
        off = fit.residuals[points] / sounding.error[points]
        limit = c.OUTLIER * max(robust.spread(off), 1)
        errors[points] /= robust.trust(off, limit)
        off = off.clip(-limit, limit)
        # Neighbours that miss on the same side tell less than as many independent points.
        alike = np.clip(off[1:] @ off[:-1] / (off @ off + 1e-12), 0, 0.99)
        octaves = np.log2(sounding.frequency[points[-1]] / sounding.frequency[points[0]])
        run = min((1 + alike) / (1 - alike), len(points) / (1 + c.INDEPENDENT_VELOCITIES * octaves))
        errors[points] *= np.sqrt(max(np.mean(off**2) * max(run, 1), 1))
    return errors


def likely_jumps(problem: CurveProblem, state: TrialProfile) -> Floats:
    """The roughness under which the data are most probable, with room for a few large jumps."""
    residuals, jacobian = linearised(problem, state)
    jumps, steps, count = problem.jumps, problem.layering.freedom, len(problem.jumps)
    roughness = float(np.median(jumps**2 / steps))
    for _ in range(8):
        mean, spread = problem.layering.prior(problem.level, jumps)
        matrix = jacobian @ spread
        covariance = posterior(matrix)
        noise = covariance @ matrix.T @ (residuals + jacobian @ (state.unknowns - mean))
        taken, left = noise[:count] ** 2, covariance.diagonal()[:count]
        # MacKay's (1992) update, with the usual roughness as one more observation.
        growth = (taken.sum() + c.USUAL_ROUGHNESS**2 / roughness) / (count - left.sum() + 1)
        roughness = float(np.clip(roughness * growth, c.LEAST_ROUGHNESS**2, c.MOST_ROUGHNESS**2))
        expected = roughness * steps * np.where(noise[:count] < 0, c.FALL_VARIANCE, 1)
        variance = (c.JUMP_FREEDOM * expected + jumps**2 * (taken + left)) / (c.JUMP_FREEDOM + 1)
        jumps = np.sqrt(variance)
    return jumps
