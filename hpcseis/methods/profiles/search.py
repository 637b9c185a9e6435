"""From the curves of one place to its most probable profile, by way of several starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcseis.data.grid import Floats
from hpcseis.methods.profiles.column import Column
from hpcseis.methods.profiles.fitting import (
    Fit,
    Problem,
    State,
    descend,
    evaluate,
    linearised,
    posterior,
)
from hpcseis.methods.profiles.sounding import Sounding
from hpcseis.methods.profiles.start import start_models
from hpcseis.methods.profiles.weights import OUTLIER, ROUGHNESS, likely_errors, likely_jumps, rarity

_POOR_FIT = 0.03  # of the velocity
_POOR_SHARE = 1 / 3  # of a curve's points: if more are missed, so is the curve
_POINTS_PER_OCTAVE = 10
_FIRST_ERROR = 0.01
_ROUNDS = 3
_RIVAL = 20.0  # of the objective: a minimum that is worse by more is given up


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
        problem = replace(problem, jumps=likely_jumps(problem, state))
        state = descend(problem, state, iterations)
    volume = np.linalg.slogdet(posterior(linearised(problem, state)[1] @ problem.prior()[1]))[1]
    return Fit(problem, state._replace(objective=state.objective - volume + rarity(problem, state)))


def _is_missed(fit: Fit) -> NDArray[np.bool_]:
    """Whether each point is far off, by its error and by its velocity."""
    limit = np.maximum(OUTLIER * fit.problem.sounding.error, _POOR_FIT)
    return (np.abs(fit.residuals) > limit) | np.isnan(fit.state.found.phase)


def is_poor(fit: Fit) -> bool:
    return bool(_is_missed(fit).mean() > _POOR_SHARE)


def _missed_shares(problem: Problem, sounding: Sounding, state: State) -> Floats:
    """Of each curve's points."""
    whole = replace(problem, sounding=sounding)
    missed = _is_missed(Fit(whole, evaluate(whole, state.unknowns)))
    return np.array([missed[points].mean() for points in sounding.curves()])


def _minima(
    problem: Problem, sounding: Sounding, starts: list[Floats], iterations: int
) -> tuple[Problem, list[State]]:
    """Where the starts lead with these data. At first no point is trusted enough to mislead."""
    coarse = sounding.binned(_POINTS_PER_OCTAVE)
    problem = replace(problem, sounding=coarse, errors=np.maximum(coarse.error, _FIRST_ERROR))
    states = [descend(problem, evaluate(problem, start), iterations, 0.5) for start in starts]
    states = _distinct(states, problem.column)
    for _ in range(2):
        problem = replace(problem, errors=likely_errors(Fit(problem, states[0])))
        states = _distinct([descend(problem, s, iterations, 0.3) for s in states], problem.column)
    return problem, states


def fit_profile(
    sounding: Sounding, column: Column, solver: str, iterations: int, banned: ArrayLike = ()
) -> tuple[Fit, NDArray[np.bool_]]:
    """The fit, and the points that went into it.

    The phase velocity of the lowest mode leads. Group velocity is easily mixed up, and a higher
    mode is often numbered wrongly, so they join only if that leaves every curve fitted.
    Those of a `banned` rank never join. `iterations` limits each of the several descents.
    """
    kept = sounding.rank == sounding.rank.min()
    starts = [column.unknowns(vs) for vs in start_models(sounding[kept], column.thickness)]
    jumps = ROUGHNESS[1] * np.sqrt(column.steps)
    problem = Problem(sounding, column, sounding.error, jumps, starts[0][0], solver)
    problem, states = _minima(problem, sounding[kept], starts, iterations)
    for following in np.setdiff1d(sounding.rank[~kept], banned):
        more = kept | (sounding.rank == following)
        before = _missed_shares(problem, sounding[kept], states[0])
        seeds = [*(state.unknowns for state in states), starts[0]]
        wider, found = _minima(problem, sounding[more], seeds, iterations)
        after = _missed_shares(problem, sounding[more], found[0])
        if (after <= np.maximum(np.pad(before, (0, len(after) - len(before))), _POOR_SHARE)).all():
            kept, problem, states = more, wider, found
    close = [state for state in states if state.objective < states[0].objective + _RIVAL]
    fits = [_sharpened(problem, state, iterations) for state in close]
    fits.sort(key=lambda fit: fit.state.objective)
    problem, state, _ = fits[0]
    problem = replace(problem, sounding=sounding[kept], errors=sounding.error[kept])
    state = evaluate(problem, state.unknowns)._replace(iterations=state.iterations)
    for _ in range(2):
        problem = replace(problem, errors=likely_errors(Fit(problem, state)))
        problem = replace(problem, jumps=likely_jumps(problem, state))
        state = descend(problem, state, iterations)
    return Fit(problem, state, [fit.state for fit in fits]), kept


def mostly_refused(soundings: list[Sounding], kept: list[NDArray[np.bool_]]) -> NDArray[np.intp]:
    """The ranks that most places set aside. The few that fit them would be streaks in a section."""
    offered = np.concatenate([np.unique(s.rank[s.rank > s.rank.min()]) for s in soundings])
    refused = [np.unique(s.rank[~points]) for s, points in zip(soundings, kept, strict=True)]
    ranks, count = np.unique(np.concatenate(refused), return_counts=True)
    return ranks[(count >= 3) & (count > 2 / 3 * np.bincount(offered)[ranks])]
