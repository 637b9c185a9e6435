"""Profiles that fit the data as well as the best one does.

Each member is the inversion of data with fresh noise, damped towards a random profile
(randomised maximum likelihood).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.layered.fitting import Fit, Problem, State, damped, descend, evaluate, linearised

# Data that a smooth profile fits do not rule out a rougher one, so the members may be this rough.
_LEAST_ROUGHNESS = 0.22
_POINTS_PER_OCTAVE = 8
_WIDEST = 1.0  # the first departure of a member, in log Vs
_ITERATIONS, _SETTLED = 5, 2.0


def _thinned(fit: Fit) -> Problem:
    """One point for each run of close frequencies, with their weight and mean residual."""
    problem, sounding = fit.problem, fit.problem.sounding
    octave = np.floor(_POINTS_PER_OCTAVE * np.log2(sounding.frequency))
    runs = [
        run
        for points in sounding.curves()
        for run in np.split(points, np.flatnonzero(np.diff(octave[points])) + 1)
    ]
    weights, residuals = problem.errors**-2, fit.residuals
    kept = np.array([run[len(run) // 2] for run in runs])
    weight = np.array([weights[run].sum() for run in runs])
    residual = np.array([weights[run] @ residuals[run] for run in runs]) / weight
    velocity = fit.state.found.velocity[kept] * np.exp(residual)
    return replace(
        problem, sounding=replace(sounding[kept], velocity=velocity), errors=weight**-0.5
    )


def _member(problem: Problem, start: State, random: np.random.Generator, linear: bool) -> Floats:
    noise = np.minimum(problem.errors, 0.3) * random.normal(size=len(problem.errors))
    shaken = replace(
        problem,
        sounding=replace(problem.sounding, velocity=problem.sounding.velocity * np.exp(noise)),
        shift=random.normal(size=problem.prior()[1].shape[1]),
    )
    # A full linear step goes first: a cautious descent would stop short, and narrow the band.
    (mean, spread), (residuals, jacobian) = shaken.prior(), linearised(shaken, start)
    target = residuals + jacobian @ (start.unknowns - mean)
    step = mean + spread @ damped(jacobian @ spread, target, problem.optimiser) - start.unknowns
    unknowns = start.unknowns + step / max(np.abs(step[: problem.column.layers]).max() / _WIDEST, 1)
    if not linear:
        unknowns = descend(shaken, evaluate(shaken, unknowns), _ITERATIONS, _SETTLED).unknowns
    return unknowns[: problem.column.layers]


def ensemble(fit: Fit, members: int, linear: bool = False) -> Floats:
    """Log Vs, shaped (member, layer). Rival minima get members as they are probable."""
    problem, random = _thinned(fit), np.random.default_rng(0)
    floor = _LEAST_ROUGHNESS * np.sqrt(problem.column.steps)
    problem = replace(problem, jumps=np.maximum(problem.jumps, floor))
    starts = [evaluate(problem, state.unknowns) for state in (fit.state, *fit.rivals[1:])]
    odds = np.exp([(fit.rivals[0].objective - state.objective) / 2 for state in fit.rivals])
    dealt = np.searchsorted(np.cumsum(odds) / odds.sum(), (np.arange(members) + 0.5) / members)
    return np.array([_member(problem, starts[n], random, linear) for n in dealt])
