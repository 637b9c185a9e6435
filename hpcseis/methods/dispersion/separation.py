"""The Radon transform as a filter: one mode, or all the ground roll, back as traces."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import fft

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Samples
from hpcseis.methods.dispersion.branches import Branch
from hpcseis.methods.dispersion.group import Side
from hpcseis.methods.dispersion.panels import divided, phasors, ramp, trace_spacing
from hpcseis.methods.dispersion.radon import sparse_radon

_PER_RIDGE = 4  # wavenumbers in one over the array's length
_SPREAD = 0.15  # of a mode's wavenumber, for ground that changes along the line
_FADE = 0.5  # octaves beyond a mode's picks over which it is let go


def _presence(branch: Branch, mode: int, f: Floats) -> Floats:
    """How surely a mode is there. The fundamental has no cut-off."""
    below = np.log2(branch.frequency[0] / f) if mode else 0 * f
    return ramp(2 - 2 * np.maximum(below, np.log2(f / branch.frequency[-1])) / _FADE)


def _mask(
    modes: Mapping[int, Branch], kept: int | None, f: Floats, k: Floats, length: float
) -> Floats:
    """Shaped (frequency, wavenumber). Where modes come close, each takes what is nearer to it."""
    claims, distances = {}, {}
    for mode, branch in modes.items():
        own = (f / np.interp(f, branch.frequency, branch.velocity))[:, None]
        away, there = np.abs(k - own), _presence(branch, mode, f)[:, None]
        claims[mode] = there * ramp(3 - 2 * away / (_SPREAD * own + 0.7 / length))
        distances[mode] = np.where(there > 0, away, np.inf)
    if kept is None:
        return np.max(list(claims.values()), axis=0)
    return claims[kept] * (distances[kept] == np.min(list(distances.values()), axis=0))


def surface_waves(side: Side, modes: Mapping[int, Branch], kept: int | None) -> Samples:
    """The part of the traces that is mode `kept`, or any of `modes` if that is None."""
    traces, distance = side.gather.traces, side.distance
    size, length = fft.next_fast_len(2 * traces.shape[1], real=True), float(np.ptp(distance))
    f = np.maximum(fft.rfftfreq(size, side.gather.dt), 1e-9)
    f = f[f < 2**_FADE * max(branch.frequency[-1] for branch in modes.values())]
    period = 1 / trace_spacing(distance)
    k = np.arange(0, period, 1 / (_PER_RIDGE * length))
    # Evenly spaced traces cannot tell k from k + period, so an aliased wave is found there too.
    mask = np.max([_mask(modes, kept, f, k + n * period, length) for n in (-1, 0, 1)], axis=0)
    rows = np.flatnonzero(mask.any(axis=1))
    # The transform's waves do not decay, so the decay of the traces is taken out and put back.
    level = np.log(traces.std(axis=1) + 1e-30)
    trend = np.polynomial.Polynomial.fit(np.sqrt(distance), level, 2)
    gain = np.exp(trend(np.sqrt(distance)))[:, None]
    spectra = fft.rfft(divided(traces, gain), size).astype(np.complex64)
    steering, part = phasors(np.outer(distance, k)), np.zeros_like(spectra)
    part[:, rows] = steering.conj() @ (sparse_radon(spectra[:, rows].T, steering) * mask[rows]).T
    return (gain * fft.irfft(part, size)[:, : traces.shape[1]]).astype(np.float32)
