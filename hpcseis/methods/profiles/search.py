"""From the curves of one place to its most probable profile, by way of several starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcseis.data import Floats
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.fitting import (
    CurveFit,
    CurveProblem,
    TrialProfile,
    descend,
    evaluate,
    likely_errors,
    likely_jumps,
    linearised,
)
from hpcseis.methods.profiles.layering import Layering, start_models
from hpcseis.methods.profiles.sounding import Sounding
from hpcseis.numerics.least_squares import posterior


def _roughness_penalty(problem: CurveProblem, state: TrialProfile) -> float:
    """What counts against a rival: large jumps, falls of Vs, and detail in the unresolved top."""
    layering, changes = problem.layering, np.diff(state.unknowns[: problem.layering.layers])
    usual = c.USUAL_ROUGHNESS**2 * layering.freedom
    large = c.JUMP_FREEDOM * np.log(np.maximum(problem.jumps**2 / usual, 1))
    detail = (
        (c.JUMP_FREEDOM + 1) * np.log1p(changes**2 / usual) * (layering.freedom < layering.steps)
    )
    return float(np.sum(large + detail + c.REVERSAL_PENALTY * np.maximum(-changes, 0)))


def _distinct(states: list[TrialProfile], layering: Layering) -> list[TrialProfile]:
    """The best first, and one for each minimum."""
    kept: list[TrialProfile] = []
    for state in sorted(states, key=lambda state: state.objective):
        gaps = (np.abs(state.unknowns - other.unknowns)[: layering.layers].max() for other in kept)
        if all(gap > c.SAME_MINIMUM for gap in gaps):
            kept.append(state)
    return kept


def _sharpened(problem: CurveProblem, state: TrialProfile, iterations: int) -> CurveFit:
    """With the roughness that suits this minimum. Its objective becomes -2 log evidence."""
    for _ in range(c.ROUGHNESS_ROUNDS):
        problem = replace(problem, jumps=likely_jumps(problem, state))
        state = descend(problem, state, iterations)
    volume = np.linalg.slogdet(posterior(linearised(problem, state)[1] @ problem.prior()[1]))[1]
    objective = state.objective - volume + _roughness_penalty(problem, state)
    return CurveFit(problem, state._replace(objective=objective))


def _missed_shares(problem: CurveProblem, sounding: Sounding, state: TrialProfile) -> Floats:
    """Of each curve's points."""
    whole = replace(problem, sounding=sounding)
    missed = CurveFit(whole, evaluate(whole, state.unknowns)).missed
    return np.array([missed[points].mean() for points in sounding.curves()])


def _minima(
    problem: CurveProblem, sounding: Sounding, starts: list[Floats], iterations: int
) -> tuple[CurveProblem, list[TrialProfile]]:
    """Where the starts lead with these data. At first no point is trusted enough to mislead."""
    coarse = sounding.binned(c.SEARCH_PER_OCTAVE)
    problem = replace(problem, sounding=coarse, errors=np.maximum(coarse.error, c.FIRST_ERROR))
    (first, later), layering = c.ROUGHLY_SETTLED, problem.layering
    states = [descend(problem, evaluate(problem, start), iterations, first) for start in starts]
    states = _distinct(states, layering)
    for _ in range(2):
        problem = replace(problem, errors=likely_errors(CurveFit(problem, states[0])))
        states = _distinct([descend(problem, s, iterations, later) for s in states], layering)
    return problem, states


def fit_profile(
    sounding: Sounding, layering: Layering, solver: str, iterations: int, banned: ArrayLike = ()
) -> tuple[CurveFit, NDArray[np.bool_]]:
    """The fit, and the points that went into it.

    The phase velocity of the lowest mode leads. Group velocity is easily mixed up, and a higher
    mode is often numbered wrongly, so they join only if that leaves every curve fitted.
    Those of a `banned` rank never join. `iterations` limits each of the several descents.
    """
    kept = sounding.rank == sounding.rank.min()
    starts = [layering.unknowns(vs) for vs in start_models(sounding[kept], layering.thickness)]
    jumps = c.USUAL_ROUGHNESS * np.sqrt(layering.steps)
    problem = CurveProblem(sounding, layering, sounding.error, jumps, starts[0][0], solver)
    problem, states = _minima(problem, sounding[kept], starts, iterations)
    for following in np.setdiff1d(sounding.rank[~kept], banned):
        more = kept | (sounding.rank == following)
        before = _missed_shares(problem, sounding[kept], states[0])
        seeds = [*(state.unknowns for state in states), starts[0]]
        wider, found = _minima(problem, sounding[more], seeds, iterations)
        after = _missed_shares(problem, sounding[more], found[0])
        if (
            after <= np.maximum(np.pad(before, (0, len(after) - len(before))), c.MISSED_SHARE)
        ).all():
            kept, problem, states = more, wider, found
    close = [state for state in states if state.objective < states[0].objective + c.RIVAL_MARGIN]
    fits = [_sharpened(problem, state, iterations) for state in close]
    fits.sort(key=lambda fit: fit.state.objective)
    problem, state, _ = fits[0]
    problem = replace(problem, sounding=sounding[kept], errors=sounding.error[kept])
    state = evaluate(problem, state.unknowns)._replace(iterations=state.iterations)
    for _ in range(2):
        problem = replace(problem, errors=likely_errors(CurveFit(problem, state)))
        problem = replace(problem, jumps=likely_jumps(problem, state))
        state = descend(problem, state, iterations)
    return CurveFit(problem, state, [fit.state for fit in fits]), kept


def mostly_refused(soundings: list[Sounding], kept: list[NDArray[np.bool_]]) -> NDArray[np.intp]:
    """The ranks that most places set aside. The few that fit them would be streaks in a section."""
    offered = np.concatenate([np.unique(s.rank[s.rank > s.rank.min()]) for s in soundings])
    refused = [np.unique(s.rank[~points]) for s, points in zip(soundings, kept, strict=True)]
    ranks, count = np.unique(np.concatenate(refused), return_counts=True)
    most = count > c.REFUSING_SHARE * np.bincount(offered)[ranks]
    return ranks[most & (count >= c.REFUSING_PLACES)]
