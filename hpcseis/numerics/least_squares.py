"""Damped least squares for a few dozen unknowns, such as those of layers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import lsqr

P = TypeVar("P")
Array = NDArray[Any]  # real or complex
_EASING, _STIFFENING = 4.0, 8.0  # of the damping, after a step downhill and after one uphill


def damped_step(matrix: Array, target: Array, damping: float = 1.0, solver: str = "svd") -> Array:
    """The x that minimises |matrix @ x - target|² + damping |x|².

    `solver` is svd, cg, or normal: the normal equations, which are quickest and least exact.
    """
    if solver == "normal":
        adjoint = matrix.conj().T
        return np.linalg.solve(adjoint @ matrix + damping * np.eye(len(adjoint)), adjoint @ target)
    if solver == "cg":
        return lsqr(matrix, target, damping**0.5, 1e-10, 1e-10, iter_lim=20 * matrix.shape[1])[0]
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return right.conj().T @ (values / (values**2 + damping) * (left.conj().T @ target))


def posterior(matrix: Array) -> Array:
    """The covariance of that x, for a damping of 1 and a target with unit errors."""
    return np.linalg.inv(matrix.conj().T @ matrix + np.eye(matrix.shape[1]))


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
