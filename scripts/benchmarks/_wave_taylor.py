"""Taylor tests of the misfits of the wave-equation inversions."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks._harness import Row
from benchmarks._surface_waves import plain_row
from hpcseis import Gather
from hpcseis.data.grid import Floats, Grid
from hpcseis.inversion.maps import LinearMap, LogMap, Map
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.methods.waveform.rayleigh import Record, find_wave
from hpcseis.methods.waveform.spectral_peaks import PeakFrequencies
from hpcseis.methods.waveform.term import SimulatedShot, WaveTerm
from hpcseis.methods.waveform.ties import Ties
from hpcseis.methods.waveform.waveform_fit import Waveforms
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities, Scale
from hpcseis.numerics.bands import Band
from hpcseis.numerics.robust import Loss
from hpcseis.physics.waves.design import SURFACE_WAVES, Demand, choose_scheme
from hpcseis.physics.waves.medium import Medium

_MEASURES: dict[str, tuple[tuple[str, ...], Any]] = {
    "wd": (("vs",), functools.partial(PhaseVelocities, scales=[Scale(40, 20), Scale(16, 28)])),
    "wqs": (("inverse_qs",), functools.partial(PeakFrequencies, centroid=False, mixing=5)),
    "wqs centroid": (("inverse_qs",), functools.partial(PeakFrequencies, centroid=True, mixing=5)),
    "qfwi": (("vs", "inverse_qs"), Waveforms),
}


def taylor_slopes(name: str) -> tuple[float, float]:
    """Of a misfit's change and of its remainder, against the step, under a hill and in float64.

    The chain is whole: variables, medium, waves, windows, wavelet, measurement and robust loss.
    """
    x, depth, band = np.arange(-10.0, 51, 2), np.arange(0.0, 15), Band(6, 15, 28)
    grid = Grid(x, np.zeros(1), depth, np.sin(x / 9)[None])
    vs = 200 + 9 * depth + 10 * np.cos(x / 7)[:, None]
    start = Medium(grid, 1.9 * vs, vs, 1900 + 0 * vs, 0.02 + 0 * vs, 0.04 + 0 * vs)
    demand = Demand(
        band[::2], 15, 40, 0, 0.4, SURFACE_WAVES, spacing=1.25, depth=10, dtype=np.float64
    )
    scheme = choose_scheme(replace(start, vp=1.2 * start.vp), demand)
    receivers = np.arange(4.0, 41, 2)[:, None] * [1, 0]
    where = {"dt": 4e-3, "t0": -0.1, "source": np.zeros(3), "receivers": receivers[:, [0, 1, 1]]}

    def record_of(traces: Floats) -> Record:
        return find_wave(
            Gather(traces=traces, **where), np.zeros(2), receivers, band, is_point=False
        )

    noise = np.random.default_rng(0).normal(size=(len(receivers), 125))
    blank = replace(record_of(noise), times=-0.1 + 4e-3 * np.arange(125))
    truth = replace(start, vs=0.97 * vs, inverse_qs=0.06 + 0 * vs)
    traces = SimulatedShot(name, blank, scheme, grid, (0, 1)).traces(truth)
    record = record_of(traces / traces.max() + 0.003 * noise)
    shot = SimulatedShot(name, record, scheme, grid, (0, 1))
    shot.every = 1  # the gradient is exact only if it has the strain of every step
    names, measure = _MEASURES[name]
    model = Ties(start, names, vp_tied=name == "wd", qp_over_qs=2.0)
    term, loss = WaveTerm(model, lambda _: shot, lambda _: measure(record)), Loss(5.0)
    maps: dict[str, Map] = {
        "vs": LogMap(vs[None], 100, 600),
        "inverse_qs": LinearMap(start.inverse_qs[None], 1e-3, 0.25, 0.04),
    }
    parameters = Parameters({each: (maps[each], Smoothness(grid, 3, 1)) for each in names})
    origin = parameters.model(np.zeros(parameters.size))
    part, gradients = term.contribution(origin, 0, loss), {n: np.zeros(grid.shape) for n in names}
    for each in names:
        gradients[each][part.window] = part.gradients[each]
    direction = np.random.default_rng(1).normal(size=parameters.size)
    slope = parameters.pull_back(origin, gradients) @ direction

    def change(step: float) -> float:
        data, medium = term.measurement(0), model.medium(parameters.model(step * direction))
        residuals = (term.predict(0, medium) - data.observed) / data.errors
        return loss.value(residuals) - loss.value(part.residuals)

    steps = np.array([1e-4, 1e-5, 1e-6])
    changes = np.array([change(step) for step in steps])
    sizes = np.abs([changes, changes - slope * steps])
    first, second = np.polyfit(np.log(steps), np.log(sizes).T, 1)[0]
    return float(first), float(second)


def taylor_rows(*names: str) -> list[Row]:
    slopes = {name: taylor_slopes(name) for name in names}
    return [
        plain_row(f"Taylor test of {name}", slope_of_change=first, slope_of_remainder=second)
        for name, (first, second) in slopes.items()
    ]
