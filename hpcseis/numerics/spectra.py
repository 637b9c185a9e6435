"""Spectra at chosen frequencies, and their phases. The transform's kernel is exp(-2 pi i f t)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats

Spectra = NDArray[np.complex64]
Complexes = NDArray[np.complex128]


def phasors(turns: Floats) -> Spectra:
    """exp(2 pi i turns)."""
    angle = (2 * np.pi * turns).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def divided(values: Any, size: Any) -> Any:
    """0 where the size is."""
    return values / np.where(size > 1e-35, size, np.inf).astype(np.asarray(size).dtype)


def unit(spectra: Any) -> Any:
    """The phases alone."""
    return divided(spectra, np.abs(spectra))


class Fourier:
    """Spectra at any frequencies."""

    def __init__(self, times: Floats, frequencies: Floats | Complexes) -> None:
        self._matrix = np.exp(-2j * np.pi * np.outer(times, frequencies)).view(float)

    def __call__(self, traces: Floats) -> Complexes:
        return (traces @ self._matrix).view(complex)
