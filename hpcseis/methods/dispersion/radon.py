"""The high-resolution linear Radon transform (Trad et al. 2003; Luo et al. 2008)."""

from __future__ import annotations

import numpy as np

from hpcseis.methods.dispersion.panels import Spectra, divided

_PASSES = 6
_DAMPING = 0.02  # of the operator's diagonal
_FLOOR = 1e-4  # of the largest weight


def sparse_radon(spectra: Spectra, steering: Spectra) -> Spectra:
    """The few waves `model` for which `model @ steering.conj().T` is close to `spectra`.

    `spectra` is (frequency, trace) and `steering` is (trace, wavenumber). Each pass is a least
    squares fit weighted by the power of the last, which tends to a Cauchy prior.
    """
    spectra = divided(spectra, size := np.abs(spectra).max(axis=1, keepdims=True))
    forward, traces = steering.conj(), np.arange(len(steering))
    model = spectra @ steering
    for row, observed in enumerate(spectra):
        for _ in range(_PASSES if observed.any() else 0):
            weights = np.abs(model[row]) ** 2
            weights = weights / weights.max() + np.float32(_FLOOR)
            gram = (forward * weights) @ steering.T
            gram[traces, traces] *= 1 + _DAMPING
            model[row] = weights * (np.linalg.solve(gram, observed) @ steering)
    return model * size
