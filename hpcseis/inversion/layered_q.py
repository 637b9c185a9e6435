"""Q of layers from Rayleigh attenuation: damped, non-negative least squares for 1/Q.

The damping acts on the steps between layers and on the distance from the one Q that fits best,
so a layer that the data do not see follows its neighbours instead of losing all attenuation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from hpcseis.data.grid import Floats
from hpcseis.layered.dissipation import Kernel

QP_OVER_QS = 2.0
_TO_MEAN, _TO_TIE = 0.3, 2.0  # damping, beside that of the steps
_DAMPINGS = np.logspace(-4.5, 1, 67)  # times the kernel's largest singular value
_PER_OCTAVE = 2  # independent values of alpha, for the error of the mean


class Tradeoff(NamedTuple):
    """A value for each damping. Misfit and damping are in 1/m, like alpha."""

    damping: Floats
    misfit: Floats
    length: Floats  # of the damped part of 1/Q
    l_value: Floats  # Xia's; NaN where a layer has lost all attenuation
    likelihood: Floats  # its logarithm


class Solution(NamedTuple):
    """1/Q of each layer. For P it is NaN where it was no unknown of its own."""

    s: Floats
    s_error: Floats
    s_resolution: Floats  # from 0 to 1: how much of a layer's value is its own
    p: Floats
    p_error: Floats
    p_resolution: Floats
    predicted: Floats


def uniform_fit(
    column: Floats, alpha: Floats, errors: Floats, frequencies: Floats
) -> tuple[float, float]:
    """The one 1/Q that fits best, and its error. `column` is alpha for a Q of 1."""
    leverage = float(np.sum((column / errors) ** 2))
    value = float(column @ (alpha / errors**2)) / leverage
    excess = max(1.0, float(np.mean(((alpha - value * column) / errors) ** 2)))
    independent = 1 + _PER_OCTAVE * np.log2(frequencies.max() / frequencies.min())
    return value, float(np.sqrt(excess * max(1, len(alpha) / independent) / leverage))


class LayeredQ:
    def __init__(
        self, kernel: Kernel, free: NDArray[np.bool_], alpha: Floats, errors: Floats, least: float
    ) -> None:
        """Qp is an unknown in the `free` layers, and tied elsewhere. 1/Q stays above `least`."""
        count, self._free, self._least = len(free), free, least
        self._kernel = np.hstack([kernel.s + kernel.p * ~free / QP_OVER_QS, kernel.p[:, free]])
        self._unit = float(np.mean(errors**-2.0) ** -0.5)
        self._matrix = self._kernel * (self._unit / errors)[:, None]
        self._data = alpha * self._unit / errors
        s, p = np.split(np.eye(count + free.sum()), [count])
        self._damped = np.vstack(
            [np.diff(s, axis=0), _TO_MEAN * s, _TO_TIE * (QP_OVER_QS * p - s[free])]
        )
        uniform = s.sum(axis=0) + p.sum(axis=0) / QP_OVER_QS
        column = self._matrix @ uniform
        self._start = uniform * max(float(column @ self._data / (column @ column)), least)

    def _unknowns(self, damping: float) -> Floats:
        matrix = np.vstack([self._matrix, damping * self._damped])
        data = np.append(self._data, damping * self._damped @ self._start)
        above = nnls(matrix, data - self._least * matrix.sum(axis=1), maxiter=100 * len(matrix))[0]
        return self._least + above

    def _likelihood(self, dampings: Floats) -> Floats:
        """Of the data, if the damping is a prior. The errors are known but for a factor."""
        root = np.linalg.qr(self._damped, mode="r")
        basis, gains, _ = np.linalg.svd(np.linalg.solve(root.T, self._matrix.T).T, False)
        left = self._data - self._matrix @ self._start
        seen = basis.T @ left
        variance = 1 + np.outer(1 / dampings, gains) ** 2
        total = (seen**2 / variance).sum(axis=1) + np.sum((left - basis @ seen) ** 2)
        return -0.5 * (len(left) * np.log(total + 1e-300) + np.log(variance).sum(axis=1))

    def tradeoff(self) -> Tradeoff:
        dampings = _DAMPINGS * np.linalg.norm(self._matrix, 2)
        models = np.array([self._unknowns(each) for each in dampings])
        misfit = np.linalg.norm(models @ self._matrix.T - self._data, axis=1)
        length = np.linalg.norm((models - self._start) @ self._damped.T, axis=1)
        l_value = misfit + dampings * np.linalg.norm(1 / models, axis=1)
        l_value[(models <= self._least).any(axis=1)] = np.nan
        return Tradeoff(dampings, misfit, length, l_value, self._likelihood(dampings))

    def solve(self, damping: float) -> Solution:
        unknowns, count = self._unknowns(damping), len(self._free)
        excess = max(1.0, float(np.std(self._matrix @ unknowns - self._data)) / self._unit)
        normal = self._matrix.T @ self._matrix
        inverse = np.linalg.inv(normal + damping**2 * self._damped.T @ self._damped)
        error = excess * self._unit * np.sqrt(np.diag(inverse))
        parts = np.array([unknowns, error, np.clip(np.diag(inverse @ normal), 0, 1)])
        of_p = np.full((3, count), np.nan)
        of_p[:, self._free] = parts[:, count:]
        return Solution(*parts[:, :count], *of_p, self._kernel @ unknowns)


def _corner(curve: Tradeoff) -> int:
    """The point of the L-curve that lies farthest under the chord between its ends."""
    x, y = np.log(curve.misfit + 1e-300), np.log(curve.length + 1e-300)
    dx, dy = np.gradient(x), np.gradient(y)
    speed = np.hypot(dx, dy)
    bend = (dx * np.gradient(dy) - dy * np.gradient(dx)) / np.maximum(speed, 0.1 * speed.max()) ** 3
    return int(bend.argmax()) if bend.max() > 0 else 0


def chosen_damping(curve: Tradeoff, rule: str) -> float:
    """`rule` is likelihood, l-curve or l-value."""
    if rule == "l-curve":
        return float(curve.damping[_corner(curve)])
    score = -curve.likelihood if rule == "likelihood" else curve.l_value
    return float(curve.damping[np.nanargmin(score) if np.isfinite(score).any() else -1])
