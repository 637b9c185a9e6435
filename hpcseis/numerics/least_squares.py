"""Damped least squares for so few unknowns that their matrices can be dense."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, cholesky, lapack
from scipy.sparse.linalg import lsqr

P = TypeVar("P")
Array = NDArray[Any]  # real or complex
_EASING, _STIFFENING = 4.0, 8.0  # of the damping, after a step downhill and after one uphill


class Quadratic(NamedTuple):
    """A negative log likelihood with its gradient and Gauss-Newton Hessian."""

    cost: float
    gradient: Array
    hessian: Array

    @classmethod
    def of(cls, residuals: Array, jacobian: Array) -> Quadratic:
        return cls(float(residuals @ residuals) / 2, residuals @ jacobian, jacobian.T @ jacobian)

    @classmethod
    def robust(cls, residuals: Array, jacobian: Array, freedom: float) -> Quadratic:
        """For Student's distribution. The residuals, shaped (group, member), are wild together."""
        size = freedom + np.sum(residuals**2, axis=1)
        power = freedom + residuals.shape[1]
        weight = np.sqrt(power / size)[:, None]
        rows = (jacobian * weight[..., None]).reshape(-1, jacobian.shape[-1])
        plain = cls.of((residuals * weight).ravel(), rows)
        return plain._replace(cost=float(power / 2 * np.log(size / freedom).sum()))


def total(*terms: Quadratic) -> Quadratic:
    """A term may lack the last unknowns."""
    size = max(len(term.gradient) for term in terms)
    gradient, hessian = np.zeros(size), np.zeros((size, size))
    for term in terms:
        gradient[: (own := len(term.gradient))] += term.gradient
        hessian[:own, :own] += term.hessian
    return Quadratic(sum(term.cost for term in terms), gradient, hessian)


def positive_solve(matrix: Array, target: Array) -> Array:
    """For a symmetric, positive definite matrix."""
    return cho_solve(cho_factor(matrix, check_finite=False), target, check_finite=False)


def positive_inverse(matrix: Array) -> Array:
    upper = lapack.dpotri(cholesky(matrix.T, check_finite=False), overwrite_c=True)[0]
    whole = upper + upper.T
    np.fill_diagonal(whole, upper.diagonal())
    return whole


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
