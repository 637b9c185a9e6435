"""Whole Rayleigh wavefields of layers with constant Q, from point or line sources."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from benchmarks._q_waves import gather_of
from hpcseis.data.grid import Floats
from hpcseis.data.survey import Survey
from hpcseis.physics.layered.modes import ElasticLayers, attenuation_kernel
from hpcseis.physics.layered.response import LayeredResponse, LossyLayers

Table = dict[str, Any]

THREE_LAYERS = {
    "thickness": [3, 6, 0],
    "vp": [500, 900, 1500],
    "vs": [180, 300, 500],
    "rho": [1800, 1900, 2000],
    "qp": [30, 50, 100],
    "qs": [15, 25, 50],
}
SIX_LAYERS = {
    "thickness": [2, 3, 4, 5, 6, 0],
    "vp": [650, 750, 1400, 1800, 2150, 2800],
    "vs": [194, 270, 367, 485, 603, 740],
    "rho": [1820, 1860, 1910, 1960, 2020, 2090],
    "qp": [16, 24, 36, 50, 70, 100],
    "qs": [8, 12, 18, 25, 35, 50],
}


def elastic(layers: Table) -> Table:
    return {name: values for name, values in layers.items() if not name.startswith("q")}


def theory(layers: Table, frequencies: Floats) -> Floats:
    """Alpha of the fundamental mode, to first order in 1/Q."""
    thickness, vp, vs, rho, qp, qs = (np.array(layers[name], float) for name in THREE_LAYERS)
    kernel = attenuation_kernel(ElasticLayers(thickness[:-1], vp, vs, rho), np.asarray(frequencies))
    return kernel.p @ (1 / qp) + kernel.s @ (1 / qs)


def layered_traces(
    layers: Table, offsets: Floats, frequency: float, duration: float, point: bool = True
) -> tuple[Floats, Floats]:
    """Times, and the vertical velocity from a vertical force with a Ricker wavelet."""
    times = np.arange(-2 / frequency, duration, 0.1 / frequency)
    period = len(times) * 0.1 / frequency
    damping = 4 / period  # keeps late waves from wrapping round
    lossless = np.full(len(layers["vs"]), np.inf)
    h, vp, vs, rho, qp, qs = (np.array(layers.get(name, lossless), float) for name in THREE_LAYERS)
    medium = LossyLayers(h[:-1], vp, vs, rho, qp, qs, frequency)
    hertz = (
        np.arange(int(3.2 * frequency * period), dtype=complex) / period - 0.5j * damping / np.pi
    )
    ratio = hertz / frequency
    wavelet = 1j * ratio**3 * np.exp(2j * np.pi * hertz * times[0] - ratio**2)
    spectra = wavelet * LayeredResponse(offsets, point=point)(medium, hertz).T
    traces = np.fft.irfft(spectra, len(times)) * np.exp(damping * (times - times[0]))
    return times, traces / np.abs(traces).max()


def layered_survey(layers: Table, point: bool = True, noise: float = 0.0) -> Survey:
    """A shot off each end of 48 channels. `noise` is a share of the farthest trace's peak."""
    offsets, rng = np.arange(4, 99, 2.0), np.random.default_rng(0)
    times, traces = layered_traces(layers, offsets, 25, 0.9, point)
    gathers = []
    for source, x in ((0.0, offsets), (102.0, 102 - offsets)):
        noisy = traces + rng.normal(0, noise * np.abs(traces[-1]).max(), traces.shape)
        gathers.append(gather_of(noisy, times, pd.DataFrame({"source_x": source, "receiver_x": x})))
    return Survey.from_gathers(gathers, "point" if point else "line")
