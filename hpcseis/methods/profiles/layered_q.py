"""Q of layers from Rayleigh attenuation: damped, non-negative least squares for 1/Q.

It minimises |(kernel @ q - alpha) / errors|² + damping² |D q|² for q = 1/Q, with errors scaled to
about 1. D takes the steps between layers and their distance from their mean, so a layer that the
data do not see follows its neighbours instead of losing all attenuation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from hpcseis.data import Floats, rock
from hpcseis.methods.profiles import constants as c
from hpcseis.physics.layered.modes import AttenuationKernel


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
    independent = 1 + c.INDEPENDENT_ALPHAS * np.log2(frequencies.max() / frequencies.min())
    return value, float(np.sqrt(excess * max(1, len(alpha) / independent) / leverage))


def _noise_factor(left: Floats, spare: int, stated: bool) -> float:
    """What the errors must be multiplied by, given the residuals of the closest fit in them.

    Residuals that run on from one frequency to the next are fewer than they seem.
    """
    size = max(float(np.sqrt(left @ left / max(spare, 1))), 1e-9)
    if spare < 3 or (stated and size > c.EXACT_FIT):
        size = max(size, 1.0)
    alike = float(left[1:] @ left[:-1] / (left @ left + 1e-300))
    alike = min(alike, c.MOST_ALIKE) * (alike > 2 / np.sqrt(len(left)))
    return size * float(np.sqrt((1 + alike) / (1 - alike)))


class LayeredQ:
    def __init__(
        self,
        kernel: AttenuationKernel,
        free: NDArray[np.bool_],
        alpha: Floats,
        errors: Floats,
        least: float,
        stated: bool = True,
    ) -> None:
        """Qp is an unknown in the `free` layers, and tied elsewhere. 1/Q stays above `least`.

        Frequencies ascend. Errors that were not `stated` only set the weights.
        """
        count, self._free, self._least = len(free), free, least
        self._kernel = np.hstack([kernel.s + kernel.p * ~free / rock.QP_OVER_QS, kernel.p[:, free]])
        unit = float(np.mean(errors**-2.0) ** -0.5)
        self._matrix, self._data = self._kernel * (unit / errors)[:, None], alpha * unit / errors
        s, p = np.split(np.eye(count + free.sum()), [count])
        steps, ties = np.diff(s, axis=0), rock.QP_OVER_QS * p - s[free]
        self._damped = np.vstack([steps, c.TO_MEAN * (s - s.mean(axis=0)), c.TO_TIE * ties])
        self._uniform = self._matrix @ (s.sum(axis=0) + p.sum(axis=0) / rock.QP_OVER_QS)
        self._dampings = np.logspace(*c.DAMPING_DECADES) * np.linalg.norm(self._matrix, 2)
        closest = self._unknowns(self._dampings[0])
        left = (self._matrix @ closest - self._data) / unit
        self._noise = unit * _noise_factor(left, int(len(alpha) - np.sum(closest > least)), stated)

    def _unknowns(self, damping: float) -> Floats:
        matrix = np.vstack([self._matrix, damping * self._damped])
        data = np.append(self._data, np.zeros(len(self._damped)))
        above = nnls(matrix, data - self._least * matrix.sum(axis=1), maxiter=100 * len(matrix))[0]
        return self._least + above

    def _likelihood(self) -> Floats:
        """Of what uniform ground leaves of the data, if the damping is a prior."""
        uniform = self._uniform / np.linalg.norm(self._uniform)
        matrix = self._matrix @ np.linalg.pinv(self._damped, 1e-10)
        basis, gains, _ = np.linalg.svd(matrix - np.outer(uniform, uniform @ matrix), False)
        seen = basis.T @ (self._data - uniform * (uniform @ self._data)) / self._noise
        variance = 1 + np.outer(1 / self._dampings, gains) ** 2
        level = abs(float(uniform @ self._data)) / np.linalg.norm(self._uniform) + self._least
        # A damping that allows steps of 1/Q far beyond its mean is unlikely in itself.
        steps = self._noise / self._dampings / (c.LIKELY_Q_STEP * level)
        return -0.5 * ((seen**2 / variance + np.log(variance)).sum(axis=1) + steps**2)

    def tradeoff(self) -> Tradeoff:
        models = np.array([self._unknowns(each) for each in self._dampings])
        misfit = np.linalg.norm(models @ self._matrix.T - self._data, axis=1)
        length = np.linalg.norm(models @ self._damped.T, axis=1)
        l_value = misfit + self._dampings * np.linalg.norm(1 / models, axis=1)
        l_value[(models <= self._least).any(axis=1)] = np.nan
        return Tradeoff(self._dampings, misfit, length, l_value, self._likelihood())

    def solve(self, damping: float) -> Solution:
        unknowns, count = self._unknowns(damping), len(self._free)
        normal = self._matrix.T @ self._matrix
        # Data that ask for no change with depth do not prove that there is none.
        wide = min(damping, self._noise / (c.LIKELY_Q_STEP * unknowns[:count].mean()))
        inverse = np.linalg.inv(normal + wide**2 * self._damped.T @ self._damped)
        resolution = np.clip(np.diag(inverse @ normal), 0, 1)
        parts = np.array([unknowns, self._noise * np.sqrt(np.abs(np.diag(inverse))), resolution])
        of_p = np.full((3, count), np.nan)
        of_p[:, self._free] = parts[:, count:]
        return Solution._make([*parts[:, :count], *of_p, self._kernel @ unknowns])


def _corner(curve: Tradeoff) -> int:
    """Where the L-curve bends most, in logarithms. Its ends stand still, and do not count."""
    dx, dy = (np.gradient(np.log(each + 1e-300)) for each in (curve.misfit, curve.length))
    speed = np.hypot(dx, dy)
    speed = np.maximum(speed, 0.1 * speed.max() + 1e-9)
    bend = (dx * np.gradient(dy) - dy * np.gradient(dx)) / speed**3
    return int(bend.argmax()) if bend.max() > 0 else 0


def chosen_damping(curve: Tradeoff, rule: str) -> float:
    """`rule` is likelihood, l-curve or l-value."""
    if rule == "l-curve":
        return float(curve.damping[_corner(curve)])
    if rule == "likelihood":
        return float(curve.damping[curve.likelihood.argmax()])
    return float(curve.damping[np.nanargmin(curve.l_value) if (curve.l_value > 0).any() else -1])
