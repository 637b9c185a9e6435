"""Spatial autocorrelation (Aki 1957), with the directions of the noise as unknowns.

Waves of one wavenumber k, with the power p in each direction n, give two stations that are r apart
the coherency Σ p exp(-2 pi i k n·r). Noise from all round makes that Aki's J0(2 pi k |r|). Fitting
p >= 0 in its place removes the bias of noise from one side, and of an array that is no circle.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from hpcseis.data import Floats
from hpcseis.methods.passive import constants as c
from hpcseis.methods.passive.array import Array
from hpcseis.numerics.spectra import Spectra


class RingFit(NamedTuple):
    misfit: float  # as a share of what noise at each station alone would leave
    power: Floats  # in each of `Array.directions`, as a share of a station's


class Rings:
    """Fits one matrix of coherencies, weighted by its inverse, as its errors are.

    Each station has noise of its own. Two components hold Love waves, beside Rayleigh waves that
    move along their way and have the wavenumber `rayleigh`, if that is known.
    """

    def __init__(self, array: Array, coherency: Spectra, looks: float, rayleigh: float) -> None:
        size = len(coherency)
        loading = (c.RING_LOADING + size / looks) * len(array.plan) / size
        self._array, self._rayleigh = array, rayleigh
        self._whitening = np.linalg.inv(np.linalg.cholesky(coherency + loading * np.eye(size)))
        self._data = self._whitening @ coherency @ self._whitening.conj().T
        self._unexplained = max(self._solve(self._whitening)[0], 1e-12)

    def _solve(self, fields: NDArray[Any]) -> tuple[float, Floats]:
        normal = np.abs(fields.conj().T @ fields) ** 2
        target = np.sum(fields.conj() * (self._data @ fields), axis=0).real
        root = cholesky(normal + 1e-8 * np.diag(normal.diagonal()), check_finite=False)
        projected = solve_triangular(root, target, trans="T", check_finite=False)
        power = nnls(root, projected, maxiter=30 * len(target))[0]
        return max(float(np.sum(np.abs(self._data) ** 2) - power @ target), 0.0), power

    def fit(self, k: float) -> RingFit:
        is_love = len(self._data) > len(self._array.plan)
        rings = [self._array.waves(k, "across" if is_love else "up")]
        rings += [self._array.waves(self._rayleigh or k, "along")] * is_love
        fields = np.hstack([*rings, np.eye(len(self._data))])
        misfit, power = self._solve(self._whitening @ fields)
        return RingFit(misfit / self._unexplained, power[: rings[0].shape[1]])
