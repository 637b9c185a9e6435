"""One frequency along a spread, as the sum of a few damped waves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats

Complexes = NDArray[np.complex128]

_MOST_WAVES = 4
_TRACES_PER_WAVE = 5
_ITERATIONS = 15
_WORTHWHILE = 0.8  # of the misfit: what one more wave may leave
_LEAST_SHARE = 0.3  # of the power, that the mode must keep
_S_WAVE = 0.12j  # about its exponent, over the wavenumber


class Fit(NamedTuple):
    exponents: Complexes  # each wave goes as exp(exponent x); the mode comes first
    misfit: float
    left: Complexes
    waves: Complexes  # (trace, wave)


def _amplitudes(values: Complexes, x: Floats, exponents: Complexes) -> Fit:
    shapes = np.exp(np.outer(x, exponents))
    shapes /= np.abs(shapes).max(axis=0)
    normal = shapes.conj().T @ shapes + 1e-9 * np.eye(len(exponents))
    waves = shapes * np.linalg.solve(normal, shapes.conj().T @ values)
    left = values - waves.sum(axis=1)
    return Fit(exponents, float(np.vdot(left, left).real), left, waves)


def _normal(fit: Fit, x: Floats) -> tuple[Complexes, Complexes]:
    """The normal equations for the exponents, and after them the log amplitudes."""
    jacobian = np.hstack([fit.waves * x[:, None], fit.waves])
    normal = jacobian.conj().T @ jacobian
    return normal + 1e-10 * np.eye(len(normal)), jacobian.conj().T @ fit.left


def _refined(values: Complexes, x: Floats, exponents: Complexes) -> Fit:
    """Gauss-Newton, with steps of at most a radian over half the spread."""
    fit, reach = _amplitudes(values, x, exponents), 1.0
    for _ in range(_ITERATIONS):
        step = np.linalg.solve(*_normal(fit, x))[: len(exponents)]
        size = np.abs(step).max()
        trial = _amplitudes(values, x, fit.exponents + step * min(1, reach / (size + 1e-30)))
        if not trial.misfit < fit.misfit:
            reach = min(reach, size) / 3
        elif trial.misfit > 0.98 * fit.misfit:
            return trial
        else:
            fit, reach = trial, min(2 * reach, 1.0)
        if reach < 0.01:
            break
    return fit


def _keeps_mode(fit: Fit) -> bool:
    """Whether the first wave is still the slowest, and strong."""
    is_slowest = (fit.exponents[1:].imag > fit.exponents[0].imag).all()
    return bool(is_slowest and np.mean(np.abs(fit.waves[:, 0]) ** 2) > _LEAST_SHARE)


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
    for _ in range(min(_MOST_WAVES, len(x) // _TRACES_PER_WAVE) - 1):
        strongest = 1j * trials[np.abs(steering @ fit.left).argmax()]
        # The S wave runs just ahead of the mode and soon fades, so it makes no peak.
        starts = [strongest, _S_WAVE * phase - 2][: 1 + (len(fit.exponents) < 3)]
        tried = [_refined(values, x, np.append(fit.exponents, start)) for start in starts]
        more = min(
            (each for each in tried if _keeps_mode(each)), key=lambda each: each.misfit, default=fit
        )
        if not more.misfit < _WORTHWHILE * fit.misfit:
            break
        fit = more
    variance = fit.misfit / max(len(x) - 2 * len(fit.exponents), 1) / 2
    variance *= abs(np.linalg.inv(_normal(fit, x)[0])[0, 0])
    return (
        alpha - fit.exponents[0].real / half,
        float(np.sqrt(variance)) / half,
        fit.misfit / len(x),
    )
