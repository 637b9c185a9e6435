"""Whole Rayleigh wavefields of layers with constant Q, by wavenumber integration.

It shares nothing with `hpcseis.physics`, and it has point sources.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import j0

from benchmarks._q_waves import gather_of
from hpcseis.data.grid import Floats
from hpcseis.data.survey import Survey
from hpcseis.physics.layered.modes import ElasticLayers, attenuation_kernel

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


def compliance(layers: Table, omega: complex, k: Any, reference: float | None = None) -> Any:
    """Vertical displacement of the ground per unit of vertical load, at each wavenumber.

    With a `reference` frequency the velocities disperse, as causality demands.
    """
    log = np.log(1j * omega / (2 * np.pi * reference)) if reference else 0.5j * np.pi
    impedance: Any = None
    for n in reversed(range(len(layers["vs"]))):
        vp, vs = (
            layers[f"v{w}"][n] * np.exp(log / np.pi / layers[f"q{w}"][n] if "qs" in layers else 0)
            for w in "ps"
        )
        a, b = (np.sqrt(k**2 - (omega / v) ** 2) for v in (vp, vs))
        mu, g = layers["rho"][n] * vs**2, k**2 + b**2
        # Displacements and tractions of P and S waves that go down; those that go up mirror them.
        moves = np.array([[k, b], [a, k]]).transpose(2, 0, 1)
        pulls = mu * np.array([[2 * k * a, g], [g, 2 * k * b]]).transpose(2, 0, 1)
        if impedance is not None:
            up_moves, up_pulls = moves * [[1], [-1]], pulls * [[-1], [1]]
            decay = np.exp(-layers["thickness"][n] * np.column_stack([a, b]))
            echo = np.linalg.solve(up_pulls - impedance @ up_moves, impedance @ moves - pulls)
            echo *= decay[:, None] * decay[..., None]
            moves, pulls = moves + up_moves @ echo, pulls + up_pulls @ echo
        impedance = pulls @ np.linalg.inv(moves)
    return np.linalg.inv(impedance)[:, 1, 1]


def layered_traces(
    layers: Table, offsets: Floats, frequency: float, duration: float, point: bool = True
) -> tuple[Floats, Floats]:
    """Times, and the vertical velocity from a vertical force with a Ricker wavelet."""
    times = np.arange(-2 / frequency, duration, 0.1 / frequency)
    period = len(times) * 0.1 / frequency
    damping = 4 / period  # keeps late waves from wrapping round
    step = 2 * np.pi / (2 * offsets.max() + max(layers["vp"]) * period / 2)
    widest = 2 * np.pi * 5 * frequency / min(layers["vs"])
    k = np.arange(step / 2, widest, step)
    waves = j0(np.outer(k, offsets)) * k[:, None] if point else np.cos(np.outer(k, offsets))
    waves *= np.cos(np.pi / 2 * np.clip(4 * k / widest - 3, 0, 1))[:, None] ** 2
    spectra = np.zeros((len(offsets), len(times) // 2 + 1), complex)
    for n in range(int(3.2 * frequency * period)):
        omega = 2 * np.pi * n / period - 1j * damping
        ratio = omega / (2 * np.pi * frequency)
        wavelet = 1j * ratio**3 * np.exp(1j * omega * times[0] - ratio**2)
        spectra[:, n] = wavelet * (compliance(layers, omega, k, frequency) @ waves)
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
