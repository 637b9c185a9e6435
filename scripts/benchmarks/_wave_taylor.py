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
from hpcseis.inversion.dissipation import DissipationParameters
from hpcseis.inversion.parameters import Parameters, Unknown
from hpcseis.methods.waveform.rayleigh import Band, Record, find_wave
from hpcseis.methods.waveform.spectral_peaks import PeakFrequencies
from hpcseis.methods.waveform.term import Replica, WaveProblem
from hpcseis.methods.waveform.ties import JointParameters, WaveModel
from hpcseis.methods.waveform.waveform_fit import Waveforms
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities, Scale
from hpcseis.numerics.robust import Loss
from hpcseis.physics.waves.design import SURFACE_WAVES, Demand, choose_scheme
from hpcseis.physics.waves.medium import Medium

_MEASURES: dict[str, tuple[tuple[str, ...], Any]] = {
    "wd": (("vs",), functools.partial(PhaseVelocities, scales=[Scale(40, 20), Scale(16, 28)])),
    "wqs": (("loss_s",), functools.partial(PeakFrequencies, centroid=False, mixing=5)),
    "wqs centroid": (("loss_s",), functools.partial(PeakFrequencies, centroid=True, mixing=5)),
    "qfwi": (("vs", "loss_s"), Waveforms),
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
    truth = replace(start, vs=0.97 * vs, loss_s=0.06 + 0 * vs)
    traces = Replica(name, blank, scheme, grid, (0, 1)).traces(truth)
    record = record_of(traces / traces.max() + 0.003 * noise)
    replica = Replica(name, record, scheme, grid, (0, 1))
    replica.every = 1  # the gradient is exact only if it has the strain of every step
    names, measure = _MEASURES[name]
    model = WaveModel(start, names, vp_tied=name == "wd", loss_ratio=0.5)
    problem, loss = WaveProblem(model, lambda _: replica, lambda _: measure(record)), Loss(5.0)
    maps = {
        "vs": Parameters(grid, [Unknown(vs[None], 100, 600)], 3, 1),
        "loss_s": DissipationParameters(grid, Unknown(start.loss_s[None], 1e-3, 0.25), 0.04, 3, 1),
    }
    parameters = JointParameters([maps[each] for each in names])
    origin = parameters.model(np.zeros(parameters.size))
    part, gradient = problem.contribution(origin, 0, loss), np.zeros(origin.shape)
    gradient[part.window] = part.gradient
    direction = np.random.default_rng(1).normal(size=parameters.size)
    slope = parameters.pull_back(origin, gradient) @ direction

    def change(step: float) -> float:
        measurement, medium = (
            problem.measurement(0),
            model.medium(parameters.model(step * direction)),
        )
        residuals = measurement(replica.traces(medium)).values - measurement.observed
        return loss.value(residuals / measurement.errors) - loss.value(part.residuals)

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
