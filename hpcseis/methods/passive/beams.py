"""High-resolution f-k (Capon 1969): the power 1 / (a* C⁻¹ a) of the plane wave a."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.passive import constants as c
from hpcseis.methods.passive.array import Array
from hpcseis.numerics.spectra import Spectra


def beam_power(array: Array, coherencies: Spectra, wavenumbers: Floats) -> Floats:
    """In the strongest direction, shaped (matrix, wavenumber).

    With two components, it is that of motion across the wave's way.
    """
    size, count = coherencies.shape[-1], len(array.plan)
    loaded = coherencies + c.LOADING * count / size * np.eye(size)
    whitening = np.linalg.inv(np.linalg.cholesky(loaded)).astype(np.complex64)
    power = np.empty((len(coherencies), len(wavenumbers)))
    for column, k in enumerate(wavenumbers):
        waves = array.waves(k, "across" if size > count else "up", fineness=3)
        passed = (whitening.reshape(-1, size) @ waves).reshape(len(power), size, -1)
        power[:, column] = 1 / (passed.real**2 + passed.imag**2).sum(axis=1).min(axis=1)
    return power
