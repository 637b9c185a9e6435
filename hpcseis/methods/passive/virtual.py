"""The curve of virtual shots that cover an area, whatever side their noise came from.

The spectra of their traces are the real parts of the stations' coherencies. Those are the
coherencies of the same noise running both ways, so the autocorrelation fits them as they are.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data import Survey
from hpcseis.data.points import distinct_points
from hpcseis.methods.context import Context
from hpcseis.methods.passive import constants as c
from hpcseis.methods.passive.array import Array
from hpcseis.methods.passive.curve import ArrayCurve, measure_curve
from hpcseis.methods.passive.passive import joined
from hpcseis.methods.passive.spectra import CrossSpectra
from hpcseis.numerics.bands import log_frequencies
from hpcseis.numerics.tapers import ramp
from hpcseis.options.dispersion import DispersionOptions


def curve_of_virtual_shots(
    context: Context, options: DispersionOptions, survey: Survey
) -> tuple[pd.DataFrame, ArrayCurve] | None:
    """Collective. None unless the sources make an array, and all are recorded at each other."""
    stations, shot = np.array([each.source for each in survey.shots]), survey.shots[0]
    if not c.FEWEST_STATIONS <= len(distinct_points(stations)) == len(stations) <= c.MOST_STATIONS:
        return None
    if (
        survey.components[0] != "z"
        or (array := Array(stations[:, :2] - stations[:, :2].mean(axis=0))).is_flat
    ):
        return None
    speeds = options.min_velocity or c.SPEEDS[0], options.max_velocity or c.SPEEDS[1]
    duration = shot.samples * shot.dt
    band = (
        options.min_frequency or 3 / duration,
        min(options.max_frequency or np.inf, 0.4 / shot.dt),
    )
    frequencies = log_frequencies(*band, c.ROWS_PER_OCTAVE)
    # The parts of each band stand in for blocks of time.
    parts = np.outer(frequencies, 2 ** (np.linspace(-0.4, 0.4, c.BLOCKS) / c.ROWS_PER_OCTAVE))
    lags = shot.dt * np.arange(shot.samples)
    basis = (
        np.cos(2 * np.pi * parts[..., None] * lags)
        * ramp(2 - 2 * lags / duration)
        * np.where(lags, 2, 1)
    )
    matrices = np.empty((*parts.shape, len(stations), len(stations)))
    for number in range(len(stations)):
        gather = survey.gather(number)
        apart = np.linalg.norm(stations[:, None] - gather.receivers, axis=2)
        if apart.min(axis=1).max() > 1e-2 or gather.traces.shape[1] != shot.samples:
            return None
        matrices[:, :, number] = basis @ gather.traces[apart.argmin(axis=1)].T
    values, vectors = np.linalg.eigh(matrices + matrices.swapaxes(2, 3))
    matrices = (vectors * values.clip(0)[..., None, :] @ vectors.swapaxes(2, 3)).astype(
        np.complex64
    )
    power = values.clip(0).sum(axis=(1, 2))
    spectra = [
        CrossSpectra(f, each, c.VIRTUAL_LOOKS)
        for f, each, level in zip(frequencies, matrices, power, strict=True)
        if level > c.PASSED_LEVEL * power.max()
    ]
    if len(spectra) < c.FEWEST_POINTS:
        return None
    curve = measure_curve(context.world, array, spectra, speeds, "spac")
    return (joined([curve], stations.mean(axis=0)), curve) if len(curve.points) else None
