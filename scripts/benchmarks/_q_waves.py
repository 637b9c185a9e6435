"""Analytic records with constant Q, for the Q benchmarks and tests."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather, Survey

TWO_LAYERS = {"thickness": [200, 0], "vp": [2000, 4000]}
BODIES = ((300.0, 400.0, 20.0), (1500.0, 1600.0, 15.0))  # from x, to x, Q; in the top layer


class Arrival(NamedTuple):
    """A value for each trace."""

    time: Floats
    tstar: Floats
    amplitude: Floats
    is_head: bool = False


def ricker_traces(
    arrivals: list[Arrival], frequency: float, times: Floats, dispersive: bool = True
) -> Floats:
    """Ricker wavelets that peak at the arrival times; a head wave has their integral."""
    count = 2 * len(times)
    f = np.maximum(np.fft.rfftfreq(count, times[1] - times[0]), 1e-9)
    loss = -np.pi * f + dispersive * 2j * f * np.log(f / frequency)
    spectra = sum(
        each.amplitude[:, None]
        * (frequency / (1j * f) if each.is_head else 1)
        * np.exp(np.outer(each.tstar, loss) - 2j * np.pi * np.outer(each.time - times[0], f))
        for each in arrivals
    )
    traces = np.fft.irfft(spectra * f**2 * np.exp(-((f / frequency) ** 2)), count)
    return traces[:, : len(times)] / np.abs(traces).max()


def gather_of(traces: Floats, times: Floats, pairs: pd.DataFrame) -> Gather:
    source, receivers = (
        pairs.reindex(columns=[f"{end}_{axis}" for axis in "xyz"], fill_value=0.0).to_numpy()
        for end in ("source", "receiver")
    )
    dt = times[1] - times[0]
    samples = traces.astype(np.float32)
    return Gather(traces=samples, dt=dt, t0=times[0], source=source[0], receivers=receivers)


def _loss_between(start: Floats | float, end: Floats | float) -> Floats:
    """The integral of 1/Q over x in the top layer."""
    return np.sum(
        [np.abs(np.clip(end, a, b) - np.clip(start, a, b)) / q for a, b, q in BODIES], axis=0
    )


def two_layer_shot(
    noise: float = 0.0, seed: int = 0, dispersive: bool = True, spacing: float = 10.0
) -> tuple[Survey, pd.DataFrame]:
    """Huang's (2021) test, with direct, reflected and head waves, and its first arrivals' truth.

    `noise` is a share of the weakest first arrival's peak.
    """
    source, x = 500.0, np.arange(0, 2501, spacing)
    x = x[x != source]
    offset, leg = np.abs(x - source), np.sign(x - source) * 200 * np.tan(np.pi / 6)
    path, beyond = np.hypot(offset, 400), offset - 2 * np.abs(leg)
    legs = _loss_between(source + 0 * x, source + leg) + _loss_between(x - leg, x)
    direct = Arrival(offset / 2000, _loss_between(source + 0 * x, x) / 2000, 1 / offset)
    mirror = np.where(beyond > 0, 1, 0.33) / path
    reflected = Arrival(path / 2000, direct.tstar * path / offset, mirror)
    weak = (beyond > 0) * 8 / np.sqrt(offset) / np.maximum(beyond, 100) ** 1.5
    head = Arrival(offset / 4000 + 0.1 * np.sqrt(3), 2 * legs / 2000, weak, is_head=True)
    times = np.arange(-0.1, 1.3, 0.001)
    traces = ricker_traces([direct, reflected, head], 25, times, dispersive)
    weakest = np.abs(traces[-1, times < head.time[-1] + 0.1]).max()
    traces += noise * weakest * np.random.default_rng(seed).standard_normal(traces.shape)
    first = head.time < direct.time
    truth = pd.DataFrame(
        {
            "source_x": source,
            "receiver_x": x,
            "true_wave": np.where(first, "head", "direct"),
            "true_tstar": np.where(first, head.tstar, direct.tstar),
        }
    )
    return Survey.from_gathers([gather_of(traces, times, truth)]), truth


def first_arrival_survey(picks: pd.DataFrame, frequency: float, noise: float) -> Survey:
    """One wavelet per trace, from the columns time and tstar. `noise` is a share of its peak."""
    rng, gathers = np.random.default_rng(0), []
    times = np.arange(-4 / frequency, picks["time"].max() + 4 / frequency, 0.06 / frequency)
    for _, pairs in picks.groupby([name for name in picks if name.startswith("source")]):
        arrival = Arrival(pairs["time"].to_numpy(), pairs["tstar"].to_numpy(), np.ones(len(pairs)))
        traces = ricker_traces([arrival], frequency * rng.uniform(0.9, 1.1), times)
        traces /= np.abs(traces).max(axis=1, keepdims=True)
        gathers.append(gather_of(traces + rng.normal(0, noise, traces.shape), times, pairs))
    return Survey.from_gathers(gathers)
