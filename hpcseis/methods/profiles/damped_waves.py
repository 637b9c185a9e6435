"""One frequency along a spread, as the sum of a few damped waves."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.profiles import constants as c
from hpcseis.numerics.least_squares import damped_step, posterior
from hpcseis.numerics.spectra import Complexes


class WaveSum:
    """The best amplitudes for waves that go as exp(exponent x). The mode comes first."""

    def __init__(self, values: Complexes, x: Floats, exponents: Complexes) -> None:
        shapes = np.exp(x[:, None] * exponents)
        shapes /= np.abs(shapes).max(axis=0)
        adjoint = shapes.conj().T
        normal = adjoint @ shapes + 1e-9 * np.eye(len(exponents))
        self.x, self.exponents = x, exponents
        self.waves = shapes * np.linalg.solve(normal, adjoint @ values)  # (trace, wave)
        self.left = values - self.waves.sum(axis=1)
        self.misfit = float(np.vdot(self.left, self.left).real)

    def jacobian(self) -> Complexes:
        """By the exponents, and after them the log amplitudes."""
        return np.concatenate([self.waves * self.x[:, None], self.waves], axis=1)


def _refined(values: Complexes, x: Floats, exponents: Complexes) -> WaveSum:
    """Gauss-Newton, with steps of at most a radian over half the spread.

    Close waves must move together, so a step is only shortened; Marquardt's damping would turn it.
    """
    fit, reach = WaveSum(values, x, exponents), 1.0
    for _ in range(c.WAVE_ITERATIONS):
        step = damped_step(fit.jacobian(), fit.left, c.WAVE_DAMPING, "normal")[: len(exponents)]
        size = np.abs(step).max()
        trial = WaveSum(values, x, fit.exponents + step * min(1, reach / (size + 1e-30)))
        if not trial.misfit < fit.misfit:
            reach = min(reach, size) / 3
        elif trial.misfit > c.WAVE_SETTLED * fit.misfit:
            return trial
        else:
            fit, reach = trial, min(2 * reach, 1.0)
        if reach < c.SHORTEST_WAVE_STEP:
            break
    return fit


def _keeps_mode(fit: WaveSum) -> bool:
    """Whether the first wave is still the slowest, and strong."""
    is_slowest = (fit.exponents[1:].imag > fit.exponents[0].imag).all()
    return bool(is_slowest and np.mean(np.abs(fit.waves[:, 0]) ** 2) > c.LEAST_MODE_SHARE)


def separated_decay(
    values: Complexes, distance: Floats, wavenumber: float, alpha: float
) -> tuple[float, float, float]:
    """Alpha of the slowest wave, its error, and the share of the power that no wave explains.

    Faster waves are added while each explains much of what is left. The given wavenumber and
    alpha are the start.
    """
    half = float(np.ptp(distance)) / 2
    x, phase = (distance - distance[0]) / half - 1, wavenumber * half
    values = values * np.exp((alpha * half + 1j * phase) * x)
    values /= np.sqrt(np.mean(np.abs(values) ** 2))
    fit = _refined(values, x, np.zeros(1, complex))
    trials = np.arange(1.5, phase + 1, 0.5)
    steering = np.exp(-1j * np.outer(trials, x))
    for _ in range(min(c.MOST_WAVES, len(x) // c.TRACES_PER_WAVE) - 1):
        strongest = 1j * trials[np.abs(steering @ fit.left).argmax()]
        # The S wave runs just ahead of the mode and soon fades, so it makes no peak.
        starts = [strongest, c.S_WAVE * phase - 2][: 1 + (len(fit.exponents) < 3)]
        tried = [_refined(values, x, np.append(fit.exponents, start)) for start in starts]
        more = min(filter(_keeps_mode, tried), key=lambda each: each.misfit, default=fit)
        if not more.misfit < c.WORTHWHILE_WAVE * fit.misfit:
            break
        fit = more
    variance = fit.misfit / max(len(x) - 2 * len(fit.exponents), 1) / 2
    covariance = posterior(fit.jacobian() / c.WAVE_DAMPING**0.5) / c.WAVE_DAMPING
    error = np.sqrt(variance * abs(covariance[0, 0]))
    return alpha - fit.exponents[0].real / half, float(error) / half, fit.misfit / len(x)
