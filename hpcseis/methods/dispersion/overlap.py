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

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.panels import Panel
from hpcseis.numerics.spectra import Complexes


def _poles(samples: Complexes, most_noise: float) -> Complexes:
    """The factor from one sample to the next of each wave; none if the noise is too strong."""
    hankel = np.lib.stride_tricks.sliding_window_view(samples, len(samples) // 2).T
    vectors, sizes, _ = np.linalg.svd(hankel, full_matrices=False)
    noise = sizes[c.OVERLAP_WAVES]
    if not noise < most_noise * sizes[0]:
        return np.zeros(0, complex)
    waves = vectors[:, sizes > max(2 * noise, c.OVERLAP_WEAKEST * sizes[0])]
    return np.linalg.eigvals(np.linalg.lstsq(waves[:-1], waves[1:], rcond=None)[0]).astype(complex)


def _separated(panel: Panel, rows: NDArray[np.intp], wavenumbers: Floats) -> Floats:
    found = np.full(len(rows), np.nan)
    panel = panel[np.diff(panel.distance, prepend=-np.inf) > 0.05 * panel.spacing]
    if len(panel) < c.OVERLAP_SAMPLES[0] or np.diff(panel.distance).max() > panel.length / 7:
        return found
    # With the ridge's own phase taken out, what is left varies slowly enough to be resampled.
    slow = panel.spectra[rows] * np.exp(2j * np.pi * np.outer(wavenumbers, panel.distance))
    slow *= panel.distance ** (0.5 * panel.cylindrical)
    merged = -(-len(panel) // c.OVERLAP_SAMPLES[1])
    count = len(panel) // merged
    even, step = np.linspace(panel.distance[0], panel.distance[-1], count * merged, retstep=True)
    slow = CubicSpline(panel.distance, slow, axis=1)(even).reshape(-1, count, merged).sum(axis=2)
    for n in np.flatnonzero(wavenumbers * panel.length < c.OVERLAP_CYCLES):
        poles = _poles(slow[n], float(np.interp(wavenumbers[n] * panel.length, *c.OVERLAP_NOISE)))
        shifts = -np.angle(poles) * panel.length / (2 * np.pi * merged * step)
        nearest, next_nearest, *_ = *sorted(shifts, key=abs), np.inf, np.inf
        if abs(nearest) < c.OVERLAP_FARTHEST and abs(next_nearest - nearest) > c.OVERLAP_APART:
            found[n] = wavenumbers[n] + nearest / panel.length
    return found


def without_interference(
    panels: Sequence[Panel], rows: NDArray[np.intp], wavenumbers: Floats
) -> Floats:
    """Better wavenumbers at these frequency rows; NaN where most panels give none."""
    if panels[0].source is None:  # a stack of correlations is no sum of damped waves
        return np.full(len(rows), np.nan)
    some = panels[:: -(-len(panels) // c.OVERLAP_PANELS)]
    each = np.array([_separated(panel, rows, wavenumbers) for panel in some])
    count = np.isfinite(each).sum(axis=0)
    return np.nansum(each, axis=0) / np.where(2 * count > len(some), count, np.nan)
