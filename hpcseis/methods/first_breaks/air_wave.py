"""The crack of the blow through the air, found in the pilots and taken off every trace.

It has one short waveform and one speed at all offsets, which waves in the ground have not. Those
are stronger but longer, so it is sought in the second derivative of the traces.
Traces are shaped (sample, trace).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import toeplitz

from hpcseis.data import Floats, Samples
from hpcseis.jit import kernel
from hpcseis.methods.first_breaks import constants as c

_LAGS = np.arange(-c.AIR_LEAD, c.AIR_TAIL, c.AIR_STEP)  # s after the sound arrives


class OffsetTraces(NamedTuple):
    samples: Samples
    t0: float
    dt: float
    offsets: Floats


@kernel
def _windows(traces: Samples, starts: Floats, step: float, count: int) -> Floats:
    """As (trace, lag), by cubic convolution. `starts` and `step` are in samples."""
    windows, width = np.zeros((len(starts), count)), max(step, 1.0)
    for row in range(len(starts)):
        for n in range(count):
            at, total = starts[row] + n * step, 0.0
            for k in range(int(np.floor(at - 2 * width)) + 1, int(np.ceil(at + 2 * width))):
                x = abs(k - at) / width
                weight = (1.5 * x - 2.5) * x * x + 1 if x < 1 else -0.5 * (x - 1) * (x - 2) ** 2
                windows[row, n] += weight * traces[min(max(k, 0), len(traces) - 1), row]
                total += weight
            windows[row, n] /= total
    return windows


def _along(traces: OffsetTraces, speed: float) -> Floats:
    starts = (traces.offsets / speed + _LAGS[0] - traces.t0) / traces.dt
    return np.asarray(_windows(traces.samples, starts, c.AIR_STEP / traces.dt, len(_LAGS)))


def _unit(rows: Floats) -> Floats:
    return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True).clip(1e-30))


def _detail(windows: Floats) -> Floats:
    """What is left of the loud part of the windows without the long waves of the ground."""
    rough = np.diff(windows[..., : len(_LAGS) // 2], 4)
    for _ in range(3):  # against noise and aliasing
        rough = rough[..., 1:] + rough[..., :-1]
    return rough


@dataclass(frozen=True, eq=False)
class AirWave:
    speed: float  # m/s
    wavelet: Floats

    def sizes(self, windows: Floats) -> Floats:
        """How much of it each window holds; 0 where it does not stand out."""
        own, theirs = _detail(self.wavelet), _detail(windows)
        is_like = np.abs(_unit(theirs) @ _unit(own)) > c.AIR_LIKENESS
        return np.asarray(is_like * (theirs @ own) / (own @ own))

    def take_off(self, traces: OffsetTraces) -> None:
        sizes = self.sizes(_along(traces, self.speed))
        arrivals = traces.offsets / self.speed - traces.t0
        first = np.ceil((arrivals + _LAGS[0]) / traces.dt).astype(int)
        at = first[:, None] + np.arange(int(np.ptp(_LAGS) / traces.dt))
        values = sizes[:, None] * CubicSpline(_LAGS, self.wavelet)(
            at * traces.dt - arrivals[:, None]
        )
        inside = (at >= 0) & (at < len(traces.samples))
        traces.samples[at[inside], inside.nonzero()[0]] -= values[inside]


def _wavelet(windows: Floats, sizes: Floats) -> Floats:
    """The short waveform that the windows have in common, by a Wiener filter.

    What differs between them is the ground's. Where that is strong, the wavelet is not guessed.
    """
    rows = windows / sizes[:, None]
    weights = 1 / np.mean(rows**2, axis=1)
    weights /= weights.sum()
    common = weights @ rows
    rows, taper = rows - common, np.hanning(len(_LAGS))
    power = weights @ np.abs(np.fft.rfft(rows * taper, 2 * len(_LAGS))) ** 2 / (taper @ taper)
    steady = toeplitz(np.fft.irfft(power)[: len(_LAGS)])
    ground = c.AIR_GROUND * (weights * rows.T) @ rows + c.AIR_STEADY * steady
    size = np.abs(np.diff(common, 2)).max()
    prior = (size * np.exp(np.where(_LAGS > 0, -_LAGS / c.AIR_DECAY, 2 * _LAGS / c.AIR_STEP))) ** 2
    return np.asarray(prior * np.linalg.solve(np.diag(prior + 1e-6 * size**2) + ground, common))


def find_air_wave(gathers: Sequence[OffsetTraces]) -> AirWave | None:
    """None unless most traces show one."""

    def aligned(speed: float) -> Floats:
        return np.vstack([_along(each, speed) for each in gathers])

    def semblance(speed: float) -> float:
        return float(np.linalg.norm(_unit(_detail(aligned(speed))).mean(axis=0)))

    far = np.median(np.concatenate([each.offsets for each in gathers]))
    step = max(c.AIR_STEP * c.SOUND**2 / far, 1.0)
    speed, reach = c.SOUND, c.SOUND_DOUBT * c.SOUND
    for _ in range(3):
        speed = max(speed + np.arange(-(reach // step), reach // step + 1) * step, key=semblance)
        step, reach = step / 3, step
    windows = aligned(speed)
    details = _detail(windows)
    shape = _unit(_unit(details).mean(axis=0))
    like = np.abs(_unit(details) @ shape) > c.AIR_LIKENESS
    if like.sum() < max(c.AIR_SHARE * len(like), c.FEWEST_STACKED):
        return None
    wavelet = _wavelet(windows[like], details[like] @ shape)
    # Long waves without noise are alike in their detail too, but no short wavelet explains it.
    is_short = _unit(_detail(wavelet)) @ shape > c.AIR_LIKENESS
    return AirWave(float(speed), wavelet) if is_short else None
