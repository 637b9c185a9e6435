"""Profiles that fit the data as well as the best one does.

Each member is the inversion of data with fresh noise, damped towards a random profile
(randomised maximum likelihood).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.methods.profiles.fitting import (
    Fit,
    Problem,
    State,
    damped,
    descend,
    evaluate,
    linearised,
)

# Data that a smooth profile fits do not rule out a rougher one, so the members may be this rough.
_LEAST_ROUGHNESS = 0.22
_POINTS_PER_OCTAVE = 6
_WIDEST = 1.0  # the first departure of a member, in log Vs
_ASTRAY = 2.0  # times the best profile's misfit: such a member tries again from that profile
_ITERATIONS, _SETTLED = 5, 2.0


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
    step = mean + spread @ damped(jacobian @ spread, target, problem.solver) - start.unknowns
    unknowns = start.unknowns + step / max(np.abs(step[: problem.column.layers]).max() / _WIDEST, 1)
    if linear:
        return unknowns[: problem.column.layers]
    found = descend(shaken, evaluate(shaken, unknowns), _ITERATIONS, _SETTLED)
    if found.objective > _ASTRAY * (residuals @ residuals + 10):
        rescued = descend(shaken, start, _ITERATIONS, _SETTLED)
        found = min(found, rescued, key=lambda state: state.objective)
    return found.unknowns[: problem.column.layers]


def ensemble(fit: Fit, members: int, linear: bool = False) -> Floats:
    """Log Vs, shaped (member, layer). Rival minima get members as they are probable."""
    problem, random = fit.problem, np.random.default_rng(0)
    coarse = replace(problem.sounding, error=problem.errors).binned(_POINTS_PER_OCTAVE)
    floor = _LEAST_ROUGHNESS * np.sqrt(problem.column.steps)
    problem = replace(
        problem, sounding=coarse, errors=coarse.error, jumps=np.maximum(problem.jumps, floor)
    )
    starts = [evaluate(problem, state.unknowns) for state in (fit.state, *fit.rivals[1:])]
    odds = np.exp([(fit.rivals[0].objective - state.objective) / 2 for state in fit.rivals])
    dealt = np.searchsorted(np.cumsum(odds) / odds.sum(), (np.arange(members) + 0.5) / members)
    return np.array([_member(problem, starts[n], random, linear) for n in dealt])
