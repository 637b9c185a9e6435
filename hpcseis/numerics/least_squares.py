"""Damped least squares for a few dozen unknowns, such as those of layers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from scipy.sparse.linalg import lsqr

from hpcseis.data.grid import Floats

P = TypeVar("P")
_EASING, _STIFFENING = 4.0, 8.0  # of the damping, after a step downhill and after one uphill


def damped_step(
    matrix: Floats, target: Floats, damping: float = 1.0, solver: str = "svd"
) -> Floats:
    """The x that minimises |matrix @ x - target|² + damping |x|². `solver` is svd or cg."""
    if solver == "cg":
        return lsqr(matrix, target, damping**0.5, 1e-10, 1e-10, iter_lim=20 * matrix.shape[1])[0]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return right.T @ (values / (values**2 + damping) * (left.T @ target))


def posterior(matrix: Floats) -> Floats:
    """The covariance of that x, for a damping of 1 and a target with unit errors."""
    return np.linalg.inv(matrix.T @ matrix + np.eye(matrix.shape[1]))


def marquardt(
    point: P,
    step: Callable[[P, float], P | None],
    cost: Callable[[P], float],
    damping: float = 1.0,
    least: float = 1.0,
) -> Iterator[tuple[P, float]]:
    """Levenberg and Marquardt's descent. After each trial, yields the best point and the damping.

    `step(point, damping)` gives the next trial, or None to end. The damping stays over `least`.
    """
    while (trial := step(point, damping)) is not None:
        if cost(trial) < cost(point):
            point, damping = trial, max(damping / _EASING, least)
        else:
            damping *= _STIFFENING
        yield point, damping
