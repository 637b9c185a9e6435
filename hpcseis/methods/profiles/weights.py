"""The errors of the data and the roughness of the profile, as a fit shows them to be."""

from __future__ import annotations

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.methods.profiles.fitting import Fit, Problem, State, linearised, posterior

ROUGHNESS = (0.1, 0.25, 0.6)  # least, usual and most, of log Vs over a unit of log depth
_BLOCKINESS = 2.0  # degrees of freedom of the jumps' Student distribution
_FALLING = 0.3  # the variance of a fall of Vs with depth, over that of a rise
_REVERSAL = 20.0  # among rival profiles, the cost of a unit fall of log Vs with depth
OUTLIER = 2.5  # errors; a point further off loses its pull
_INDEPENDENT_PER_OCTAVE = 4  # at least, however much the errors of a curve are alike


def likely_errors(fit: Fit) -> Floats:
    """The stated errors, raised for a curve that the fit misses, and for single outliers."""
    sounding = fit.problem.sounding
    errors = sounding.error.copy()
    for points in sounding.curves():
        off = fit.residuals[points] / sounding.error[points]
        limit = OUTLIER * max(1.48 * np.median(np.abs(off)), 1)
        off = off.clip(-limit, limit)
        # Neighbours that miss on the same side tell less than as many independent points.
        alike = np.clip(off[1:] @ off[:-1] / (off @ off + 1e-12), 0, 0.99)
        octaves = np.log2(sounding.frequency[points[-1]] / sounding.frequency[points[0]])
        run = min((1 + alike) / (1 - alike), len(points) / (1 + _INDEPENDENT_PER_OCTAVE * octaves))
        errors[points] *= np.sqrt(max(np.mean(off**2) * max(run, 1), 1))
        beyond = np.abs(fit.residuals[points]) / sounding.error[points] / limit
        errors[points] *= np.maximum(beyond, 1) ** 2
    return errors


def likely_jumps(problem: Problem, state: State) -> Floats:
    """The roughness under which the data are most probable, with room for a few large jumps."""
    residuals, jacobian = linearised(problem, state)
    least, usual, most = ROUGHNESS
    jumps, steps, count = problem.jumps, problem.column.freedom, len(problem.jumps)
    roughness = float(np.median(jumps**2 / steps))
    for _ in range(8):
        mean, spread = problem.column.prior(problem.level, jumps)
        matrix = jacobian @ spread
        covariance = posterior(matrix)
        noise = covariance @ matrix.T @ (residuals + jacobian @ (state.unknowns - mean))
        taken, left = noise[:count] ** 2, covariance.diagonal()[:count]
        # MacKay's (1992) update, with the usual roughness as one more observation.
        growth = (taken.sum() + usual**2 / roughness) / (count - left.sum() + 1)
        roughness = float(np.clip(roughness * growth, least**2, most**2))
        expected = roughness * steps * np.where(noise[:count] < 0, _FALLING, 1)
        variance = (_BLOCKINESS * expected + jumps**2 * (taken + left)) / (_BLOCKINESS + 1)
        jumps = np.sqrt(variance)
    return jumps


def rarity(problem: Problem, state: State) -> float:
    """What counts against a rival: large jumps, falls of Vs, and detail in the unresolved top."""
    column, changes = problem.column, np.diff(state.unknowns[: problem.column.layers])
    usual = ROUGHNESS[1] ** 2 * column.freedom
    large = _BLOCKINESS * np.log(np.maximum(problem.jumps**2 / usual, 1))
    detail = (_BLOCKINESS + 1) * np.log1p(changes**2 / usual) * (column.freedom < column.steps)
    return float(np.sum(large + detail + _REVERSAL * np.maximum(-changes, 0)))
