"""Telling a wave from others that lie within its ridge, where the traces are clean enough.

An image cannot separate waves less than a cycle apart over the array, and they pull its peak by
several per cent. A sum of damped waves can be fitted beyond that limit (ESPRIT; Roy and Kailath
1989), but only to traces with little noise.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from hpcseis.data.grid import Floats
from hpcseis.methods.dispersion.panels import Panel

_SAMPLES = (16, 32)  # along the array: the fewest, and the most before neighbours are averaged
_MOST_WAVES = 5
_MOST_PANELS = 4
# The most noise, as a share of the largest singular value, at these cycles over the array. The
# longer the wave, the more a fit has to gain, and the less uneven ground disturbs it.
_CLEAN = (2.0, 3.0), (0.04, 0.015)
_WEAKEST = 0.003  # wave, likewise
_FARTHEST, _APART = 0.5, 0.35  # ridge widths: from the peak, and from the next wave
_CYCLES = 8  # over the array, beyond which a ridge is narrow enough


def _poles(samples: NDArray[np.complex128], most_noise: float) -> NDArray[np.complex128]:
    """The factor from one sample to the next of each wave; none if the noise is too strong."""
    hankel = np.lib.stride_tricks.sliding_window_view(samples, len(samples) // 2).T
    vectors, sizes, _ = np.linalg.svd(hankel, full_matrices=False)
    noise = sizes[_MOST_WAVES]
    if not noise < most_noise * sizes[0]:
        return np.zeros(0, complex)
    waves = vectors[:, sizes > max(2 * noise, _WEAKEST * sizes[0])]
    return np.linalg.eigvals(np.linalg.lstsq(waves[:-1], waves[1:], rcond=None)[0]).astype(complex)


def _separated(panel: Panel, rows: NDArray[np.intp], wavenumbers: Floats) -> Floats:
    found = np.full(len(rows), np.nan)
    panel = panel[np.diff(panel.distance, prepend=-np.inf) > 0.05 * panel.spacing]
    if len(panel) < _SAMPLES[0] or np.diff(panel.distance).max() > panel.length / 7:
        return found
    # With the ridge's own phase taken out, what is left varies slowly enough to be resampled.
    slow = panel.spectra[rows] * np.exp(2j * np.pi * np.outer(wavenumbers, panel.distance))
    slow *= panel.distance ** (0.5 * panel.cylindrical)
    merged = -(-len(panel) // _SAMPLES[1])
    count = len(panel) // merged
    even, step = np.linspace(panel.distance[0], panel.distance[-1], count * merged, retstep=True)
    slow = CubicSpline(panel.distance, slow, axis=1)(even).reshape(-1, count, merged).sum(axis=2)
    for n in np.flatnonzero(wavenumbers * panel.length < _CYCLES):
        poles = _poles(slow[n], float(np.interp(wavenumbers[n] * panel.length, *_CLEAN)))
        shifts = -np.angle(poles) * panel.length / (2 * np.pi * merged * step)
        nearest, next_nearest, *_ = *sorted(shifts, key=abs), np.inf, np.inf
        # Two waves almost alike are one wave over ground that changes.
        if abs(nearest) < _FARTHEST and abs(next_nearest - nearest) > _APART:
            found[n] = wavenumbers[n] + nearest / panel.length
    return found


def without_interference(
    panels: Sequence[Panel], rows: NDArray[np.intp], wavenumbers: Floats
) -> Floats:
    """Better wavenumbers at these frequency rows; NaN where most panels give none."""
    if panels[0].source is None:  # a stack of correlations is no sum of damped waves
        return np.full(len(rows), np.nan)
    some = panels[:: -(-len(panels) // _MOST_PANELS)]
    each = np.array([_separated(panel, rows, wavenumbers) for panel in some])
    count = np.isfinite(each).sum(axis=0)
    return np.nansum(each, axis=0) / np.where(2 * count > len(some), count, np.nan)
