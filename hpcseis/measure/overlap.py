"""Telling a wave from others that lie within its ridge, where the traces are clean enough.

An image cannot separate waves less than a cycle apart over the array, and they pull its peak by
several per cent. A sum of damped waves can be fitted beyond that limit (ESPRIT; Roy and Kailath
1989), but only to evenly spaced traces with little noise.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.measure.panels import Panel

_SAMPLES = (16, 32)  # along the array: the fewest, and the most before neighbours are averaged
_MOST_WAVES = 5
_MOST_PANELS = 6
_CLEAN = 0.005  # the most noise, as a share of the largest singular value
_WEAKEST = 0.003  # wave, likewise
_CYCLES = 8  # over the array, beyond which a ridge is narrow enough


def _poles(samples: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The factor from one sample to the next of each wave; none if the noise is too strong."""
    hankel = np.lib.stride_tricks.sliding_window_view(samples, len(samples) // 2).T
    vectors, sizes, _ = np.linalg.svd(hankel, full_matrices=False)
    noise = sizes[_MOST_WAVES]
    if not noise < _CLEAN * sizes[0]:
        return np.zeros(0, complex)
    waves = vectors[:, sizes > max(2 * noise, _WEAKEST * sizes[0])]
    return np.linalg.eigvals(np.linalg.lstsq(waves[:-1], waves[1:], rcond=None)[0])


def _separated(panel: Panel, rows: NDArray[np.intp], wavenumbers: Floats) -> Floats:
    found = np.full(len(rows), np.nan)
    steps = np.diff(panel.distance)
    if panel.source is None or len(panel) < _SAMPLES[0] or np.ptp(steps) > 0.02 * steps.mean():
        return found
    merged = -(-len(panel) // _SAMPLES[1])
    count, step = len(panel) // merged, merged * steps.mean()
    spectra = panel.spectra[rows] * panel.distance ** (0.5 * panel.cylindrical)
    spectra = spectra[:, -count * merged :].reshape(len(rows), count, merged).sum(axis=2)
    for n in np.flatnonzero(wavenumbers * panel.length < _CYCLES):
        if len(poles := _poles(spectra[n])):
            shifts = -np.angle(poles * np.exp(2j * np.pi * wavenumbers[n] * step)) / (2 * np.pi)
            shifts *= panel.length / step  # in ridge widths
            order = np.argsort(np.abs(shifts))
            # Two waves almost alike are one wave over ground that changes.
            alone = len(poles) == 1 or abs(shifts[order[1]] - shifts[order[0]]) > 0.35
            if alone and abs(shifts[order[0]]) < 0.25:
                found[n] = wavenumbers[n] + shifts[order[0]] / panel.length
    return found


def without_interference(
    panels: Sequence[Panel], rows: NDArray[np.intp], wavenumbers: Floats
) -> Floats:
    """Better wavenumbers at these frequency rows; NaN where most panels give none."""
    some = panels[:: -(-len(panels) // _MOST_PANELS)]
    each = np.array([_separated(panel, rows, wavenumbers) for panel in some])
    count = np.isfinite(each).sum(axis=0)
    return np.nansum(each, axis=0) / np.where(2 * count > len(some), count, np.nan)
