"""Smoothing between the profiles of a line, which share their layers.

Each profile is drawn towards what all the others say about its place. That is a Kalman filter
run along the line from each end, so a profile with good data moves little, and lends much.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.fitting import CurveFit, descend, linearised
from hpcseis.numerics.least_squares import posterior


class VsEstimate(NamedTuple):
    """Log Vs of a profile that was fitted alone, and its covariance."""

    mean: Floats
    covariance: Floats
    poor: bool  # a step beside a poor fit is not believed


def _drift(one: VsEstimate, other: VsEstimate, share: float) -> Floats:
    """The covariance of the change between neighbours. A clear step between them widens it."""
    change, layers = one.mean - other.mean, np.arange(len(one.mean))
    alike = np.exp(-np.abs(np.subtract.outer(layers, layers)) / c.ALIKE_LAYERS)
    usual = c.DRIFT**2 * share * alike
    if one.poor or other.poor:
        return usual
    doubt = one.covariance + other.covariance
    surprise = change @ np.linalg.solve(doubt + usual, change) / len(change)
    step = alike @ np.linalg.solve(alike + doubt / c.LATERAL_STEP**2, change)
    return usual + np.outer(step, step) * min(surprise / 2, 1) ** 2


def _from_one_side(estimates: Sequence[VsEstimate], shares: Floats) -> list[tuple[Floats, Floats]]:
    """For each profile, the precision and the precision times the mean of those before it."""
    count = len(estimates[0].mean)
    told: list[tuple[Any, Any]] = [(np.zeros((count, count)), np.zeros(count))]
    for here, following, share in zip(estimates, estimates[1:], shares, strict=False):
        own = np.linalg.inv(here.covariance)
        covariance = np.linalg.inv(told[-1][0] + own)
        mean = covariance @ (told[-1][1] + own @ here.mean)
        precision = np.linalg.inv(covariance + _drift(here, following, share))
        told.append((precision, precision @ mean))
    return told


def _from_around(
    plan: Floats, estimates: Sequence[VsEstimate], length: float, n: int
) -> tuple[Floats, Floats]:
    """As `_from_one_side`, from the nearest profile in each quarter of the map.

    Together they count as the two sides of a line do.
    """
    arms = plan - plan[n]
    apart, quarter = np.hypot(*arms.T), np.floor(np.arctan2(*arms.T) / (np.pi / 2) + 0.4) % 4
    apart[n] = np.inf
    nearest = [
        int(np.where(quarter == each, apart, np.inf).argmin())
        for each in np.unique(np.delete(quarter, n))
    ]
    precisions = [
        np.linalg.inv(
            estimates[k].covariance + _drift(estimates[k], estimates[n], apart[k] / length)
        )
        for k in nearest
    ]
    weights = np.array(precisions) * min(2 / len(nearest), 1)
    return weights.sum(axis=0), np.einsum(
        "kij,kj->i", weights, np.array([estimates[k].mean for k in nearest])
    )


def lateral_constraints(
    plan: Floats, estimates: Sequence[VsEstimate], length: float
) -> list[tuple[Floats, Floats]]:
    """For two or more profiles at rows of (x, y), A and b of the penalty |b - A log Vs|²."""
    if np.ptp(plan[:, 1]):
        told = [_from_around(plan, estimates, length, n) for n in range(len(plan))]
    else:
        shares = np.diff(plan[:, 0]) / length
        sides = (
            _from_one_side(estimates, shares),
            _from_one_side(estimates[::-1], shares[::-1])[::-1],
        )
        told = [
            (left[0] + right[0], left[1] + right[1]) for left, right in zip(*sides, strict=True)
        ]
    roots = [np.linalg.cholesky(precision) for precision, _ in told]
    return [
        (root.T, np.linalg.solve(root, pull)) for root, (_, pull) in zip(roots, told, strict=True)
    ]


def estimate(fit: CurveFit) -> VsEstimate:
    problem, layers = fit.problem, fit.problem.layering.layers
    spread = problem.prior()[1]
    covariance = spread @ posterior(linearised(problem, fit.state)[1] @ spread) @ spread.T
    return VsEstimate(fit.state.unknowns[:layers], covariance[:layers, :layers], fit.is_poor)


def constrained(fit: CurveFit, rows: Floats, target: Floats, iterations: int) -> CurveFit:
    """The fit with the penalty |target - rows @ log Vs|² added."""
    rows = np.pad(rows, ((0, 0), (0, len(fit.state.unknowns) - rows.shape[1])))
    state = descend(replace(fit.problem, constraint=(rows, target)), fit.state, iterations)
    return CurveFit(fit.problem, state)
