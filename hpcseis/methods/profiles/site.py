"""What is reported of a fitted profile: its band, its depth of investigation and Vs30.

Each member of the band is the inversion of data with fresh noise, damped towards a random profile
(randomised maximum likelihood).
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Layers
from hpcseis.data.layers import VS30_DEPTH, time_average
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.fitting import (
    CurveFit,
    CurveProblem,
    TrialProfile,
    descend,
    evaluate,
    linearised,
)
from hpcseis.methods.profiles.sounding import Sounding
from hpcseis.numerics.least_squares import damped_step


class Site(NamedTuple):
    layers: Layers
    depth_of_investigation: float
    vs30: float
    vs30_error: float
    predicted: Floats  # NaN where the mode is not trapped
    used: NDArray[np.bool_]
    kept: NDArray[np.bool_]  # False on the curves that were set aside
    poor: bool
    iterations: int
    settled: bool


def _member(
    problem: CurveProblem, start: TrialProfile, random: np.random.Generator, linear: bool
) -> Floats:
    scatter = np.minimum(problem.errors, c.MEMBER_NOISE) * random.normal(size=len(problem.errors))
    noisy = replace(problem.sounding, velocity=problem.sounding.velocity * np.exp(scatter))
    shaken = replace(problem, sounding=noisy, shift=random.normal(size=problem.prior()[1].shape[1]))
    # A full linear step goes first: a cautious descent would stop short, and narrow the band.
    (mean, spread), (residuals, jacobian) = shaken.prior(), linearised(shaken, start)
    target = residuals + jacobian @ (start.unknowns - mean)
    noise = damped_step(jacobian @ spread, target, solver=problem.solver)
    step, layers = mean + spread @ noise - start.unknowns, problem.layering.layers
    unknowns = start.unknowns + step / max(np.abs(step[:layers]).max() / c.MEMBER_DEPARTURE, 1)
    if linear:
        return unknowns[:layers]
    found = descend(shaken, evaluate(shaken, unknowns), c.MEMBER_ITERATIONS, c.MEMBER_SETTLED)
    if found.objective > c.ASTRAY * (residuals @ residuals + 10):
        rescued = descend(shaken, start, c.MEMBER_ITERATIONS, c.MEMBER_SETTLED)
        found = min(found, rescued, key=lambda state: state.objective)
    return found.unknowns[:layers]


def _ensemble(fit: CurveFit, members: int, linear: bool) -> Floats:
    """Log Vs, shaped (member, layer). Rival minima get members as they are probable."""
    problem, random = fit.problem, np.random.default_rng(0)
    coarse = replace(problem.sounding, error=problem.errors).binned(c.MEMBER_PER_OCTAVE)
    jumps = np.maximum(problem.jumps, c.MEMBER_ROUGHNESS * np.sqrt(problem.layering.steps))
    problem = replace(problem, sounding=coarse, errors=coarse.error, jumps=jumps)
    starts = [evaluate(problem, state.unknowns) for state in (fit.state, *fit.rivals[1:])]
    odds = np.exp([(fit.rivals[0].objective - state.objective) / 2 for state in fit.rivals])
    dealt = np.searchsorted(np.cumsum(odds) / odds.sum(), (np.arange(members) + 0.5) / members)
    return np.array([_member(problem, starts[n], random, linear) for n in dealt])


def _depth_of_investigation(fit: CurveFit) -> float:
    """From the longest wavelength that is fitted, and known well enough to tell anything."""
    sounding, phase = fit.problem.sounding, fit.state.found.phase
    phase = np.where(sounding.group & np.isfinite(phase), phase, sounding.velocity)
    depth = np.where(sounding.love, c.LOVE_REACH, c.RAYLEIGH_REACH) * phase / sounding.frequency
    errors, used = fit.problem.errors, fit.used
    telling = used & (errors <= np.maximum(c.TELLING_ERROR, np.median(errors)))
    deepest = depth[telling if telling.any() else used].max()
    return float(min(deepest, fit.problem.layering.thickness.sum()))


def _half_width(departures: Floats) -> Floats:
    """A quantile, so that a member which failed to converge does not set it."""
    return np.quantile(np.abs(departures), c.BAND, axis=0, method="weibull")


def describe(
    sounding: Sounding, kept: NDArray[np.bool_], alone: CurveFit, final: CurveFit, members: int
) -> Site:
    """The band is that of the fit `alone`: neighbours share traces, so they must not narrow it."""
    departures = _ensemble(alone, members or c.LINEAR_MEMBERS, linear=not members)
    departures -= alone.state.unknowns[: departures.shape[1]]
    thickness, vp, vs, rho = medium = final.problem.layering.medium(final.state.unknowns)
    spread = _half_width(departures)
    error = vs * spread / c.BAND_DEVIATIONS
    band = {"vs_low": vs * np.exp(-spread), "vs_high": vs * np.exp(spread)}
    vs30 = time_average(thickness, vs, VS30_DEPTH)
    others = time_average(thickness, vs * np.exp(departures), VS30_DEPTH)
    found, used = sounding.predict(medium), kept.copy()
    used[kept] = final.used
    return Site(
        Layers(thickness, {"vp": vp, "vs": vs, "rho": rho, "vs_error": error} | band),
        _depth_of_investigation(final),
        float(vs30),
        float(_half_width(others - vs30) / c.BAND_DEVIATIONS),
        np.where(np.isfinite(found.phase), found.velocity, np.nan),
        used & np.isfinite(found.phase),
        kept,
        final.is_poor,
        final.state.iterations,
        final.state.settled,
    )
