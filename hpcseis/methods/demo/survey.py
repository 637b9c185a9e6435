"""The demo's survey: a sledgehammer and 48 geophones, with the troubles of the field."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Gather
from hpcseis.methods.demo.ground import LENGTH, surface
from hpcseis.methods.records.trace_flags import flag_faults

_CHANNELS, _SHOTS, _DEAD = 48, 9, 29
_PRETRIGGER, _DURATION, _INTERVAL = 0.02, 0.7, 0.0005  # s
_CORNER, _GEOPHONE = 45.0, 4.5  # Hz
_GAINS, _BLOWS = 0.15, 0.2  # the scatter of the geophones' coupling and of the blows' strength
_JITTER = 0.0003  # s, of the trigger
_NOISE, _HUM = 0.03, 0.005  # of the peak of the trace that is 90 m from the blow
_AIR, _SOUND = 0.04, 340.0  # the air wave's share of the peak at 40 m, and its speed in m/s
_CLIPPED = 4.0  # m; nearer traces overload the recorder


def stations() -> pd.DataFrame:
    """Blows between the geophones, and one off each end."""
    receivers = np.linspace(0, LENGTH, _CHANNELS)
    sources = np.linspace(-3, LENGTH + 3, _SHOTS) // 2 * 2 + 1
    pairs = (part.ravel() for part in np.meshgrid(sources, receivers, indexing="ij"))
    table = pd.DataFrame(dict(zip(("source_x", "receiver_x"), pairs, strict=True)))
    for end in ("source", "receiver"):
        table[f"{end}_z"] = surface(table[f"{end}_x"].to_numpy())
    return table


def simulation() -> dict[str, Any]:
    """The options of `simulate`. The blow is a smooth push that begins at time zero."""
    time = np.arange(-_PRETRIGGER, 0.06, _INTERVAL / 4)
    rise = 3.2 * np.pi * _CORNER * time.clip(0)
    wavelet = {"time": time, "amplitude": -(rise**4) * np.exp(-rise)}
    setting = {"duration": _DURATION, "sample_interval": _INTERVAL, "reference_frequency": 30}
    return setting | {"wavelet": wavelet, "spacing": 0.3, "depth": 35.0}


def as_recorded(clean: Gather, far: Gather, seed: int) -> Gather:
    """`far` is a shot off the end, whose sizes set the noise and the clipping for all shots."""
    random, samples = np.random.default_rng([seed, 1]), clean.traces.shape[1]
    offset, known = (np.abs(g.receivers[:, 0] - g.source[0]) for g in (clean, far))
    order, peaks = np.argsort(known), np.abs(far.traces).max(axis=1)
    near, middle, end = np.interp([_CLIPPED, 40, 90], known[order], peaks[order])

    time = clean.t0 + clean.dt * np.arange(samples)
    late = (time - offset[:, None] / _SOUND).clip(0)
    air = _AIR * middle * 40 / offset[:, None] * np.sin(380 * np.pi * late) * np.exp(-200 * late)
    s, natural = 2j * np.pi * np.fft.rfftfreq(2 * samples, clean.dt), 2 * np.pi * _GEOPHONE
    response = s**2 / (s**2 + 1.4 * natural * s + natural**2)
    response *= np.exp(s * random.normal(0, _JITTER)) * random.lognormal(0, _BLOWS)
    traces = np.fft.irfft(np.fft.rfft(clean.traces + air, 2 * samples) * response)[:, :samples]

    noise = gaussian_filter1d(random.normal(size=traces.shape), 0.001 / clean.dt)
    hum = np.sin(2 * np.pi * (50 * time + random.random((len(traces), 1))))
    traces += end * (_NOISE * noise / noise.std() + _HUM * hum)
    gains = np.random.default_rng(0).lognormal(0, _GAINS, (len(traces), 1))
    gains[_DEAD] = 0
    recorded = (gains * traces / near).clip(-1, 1).astype(np.float32)
    return flag_faults(replace(clean, traces=recorded))
