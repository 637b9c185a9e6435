"""Finding the surface wave in a record: its window, and the noise around it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d, median_filter

from hpcseis.data import Floats, Gather
from hpcseis.methods.waveform import constants as c
from hpcseis.numerics.bands import Band
from hpcseis.numerics.spectra import Complexes, Fourier
from hpcseis.numerics.tapers import ramp, window


@dataclass(frozen=True, eq=False)
class Record:
    """A shot's traces in the order of the line."""

    source: Floats  # (x, depth)
    receivers: Floats
    times: Floats
    traces: Floats
    band: Band
    onset: Floats  # of the surface wave in each trace
    end: Floats
    velocity: float  # at which most of its energy travels
    noise: Floats  # (trace, frequency): power per sample, from 0 to the Nyquist frequency

    def __len__(self) -> int:
        return len(self.receivers)

    @property
    def offsets(self) -> Floats:
        """Negative on the left of the source."""
        return self.receivers[:, 0] - self.source[0]

    def window(self, slack: float) -> Floats:
        """(trace, sample). It also holds a wave that comes early or late by the share `slack`."""
        period, travel = 1 / self.band.dominant, np.abs(self.offsets) / self.velocity
        early, late = self.onset - slack * travel, self.end + slack * travel
        stop = np.minimum(late + period / 2, self.times[-1] - period)
        return window(self.times, early[:, None] - period / 2, stop[:, None], period, period)

    def noise_power(self, taper: Floats, frequencies: Floats) -> Floats:
        """What noise adds to the power spectra of the windowed traces."""
        place = frequencies * 2 * (self.times[1] - self.times[0]) * (self.noise.shape[1] - 1)
        return self.noise[:, place.round().astype(int)] * (taper**2).sum(axis=1, keepdims=True)

    def spectra(self, frequency: Complexes) -> tuple[Complexes, Floats]:
        """Of all up to the wave's end, which a prediction holds too; and the noise's power."""
        taper = np.maximum.accumulate(self.window(c.TAIL)[:, ::-1], axis=1)[:, ::-1]
        damped = taper * np.exp(2 * np.pi * frequency[0].imag * self.times)
        spectra = Fourier(self.times, frequency)(taper * self.traces)
        return spectra, self.noise_power(damped, frequency.real)

    def clarity(self) -> Floats:
        """The power of the wave over that of the noise, for each trace."""
        taper, frequencies = self.window(0), np.linspace(self.band.low, self.band.top, 40)
        power = np.abs(Fourier(self.times, frequencies)(taper * self.traces)) ** 2
        return power.sum(axis=1) / (self.noise_power(taper, frequencies).sum(axis=1) + 1e-300)

    def select(self, rows: NDArray[Any]) -> Record:
        names = ("receivers", "traces", "onset", "end", "noise")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def shortened(self, slack: float) -> Record:
        """Without the samples after the last window."""
        count = int(np.flatnonzero(self.window(slack).any(axis=0)).max(initial=0)) + 2
        return replace(self, times=self.times[:count], traces=self.traces[:, :count])


def _analytic(gather: Gather, band: Band) -> tuple[Floats, NDArray[np.complex128]]:
    """The band of the traces as complex signals, on no more samples than that needs."""
    count, lead = gather.traces.shape[1], 2 / band.dominant
    size = next_fast_len(count + int(np.ceil(4 / band.low / gather.dt)))
    frequency = rfftfreq(size, gather.dt)
    passed = window(frequency, 0.9 * band.low, 1.1 * band.top, 0.5 * band.low, 0.3 * band.top)
    spectra = rfft(gather.traces - gather.traces.mean(axis=1, keepdims=True, dtype=float), size)
    fewer = next_fast_len(int(np.ceil(c.SAMPLES_PER_PERIOD * band.top * size * gather.dt)))
    interval = size * gather.dt / fewer
    first = np.ceil((max(-gather.t0, 0) - lead) / interval)
    index = np.arange(first, (count - 1) * gather.dt / interval).astype(int)
    signals = ifft(2 * fewer / size * spectra * passed, fewer)[:, index]
    return gather.t0 + interval * index, signals


def _group_velocity(times: Floats, power: Floats, distance: Floats) -> float:
    """Along which the envelopes add up most."""
    trials = np.geomspace(*c.GROUP_VELOCITIES, 100)
    levels = np.sqrt(power / power.max(axis=1, keepdims=True))
    stacks = [
        np.interp(far / trials, times, level, right=0)
        for far, level in zip(distance, levels, strict=True)
    ]
    return float(trials[np.dot(distance, stacks).argmax()])


def _extent(
    times: Floats, power: Floats, offsets: Floats, velocity: float, period: float
) -> tuple[Floats, Floats]:
    """When the strong part of each trace begins and ends, in step with its neighbours."""
    travel = np.abs(offsets)[:, None] / velocity
    near = (times > travel / 2.5 - 2 * period) & (times < 2.5 * travel + 4 * period)
    floor = 8 * np.quantile(power, 0.3, axis=1, keepdims=True)
    peak = (power * near).max(axis=1, keepdims=True)
    strong = near * np.maximum(power - np.clip(floor, 0.03 * peak, 0.5 * peak), 0)
    energy = np.cumsum(strong, axis=1)
    edges = []
    for share in (c.WAVE_EDGE, 1 - c.WAVE_EDGE):
        lag = times[(energy >= share * energy[:, -1:]).argmax(axis=1)] - travel[:, 0]
        for side in (offsets < 0, offsets >= 0):
            lag[side] = median_filter(lag[side], 5, mode="nearest")
        edges.append(lag + travel[:, 0])
    return edges[0], np.maximum(*edges)


def _noise(record: Record) -> Floats:
    """The lower of the power spectra before and after the wave."""
    times, period = record.times, 1 / record.band.dominant
    interval, lowest = times[1] - times[0], np.full((len(record), 33), np.inf)
    inside = window(times, times[0] + period, times[-1] - period, period, period)
    fourier = rfftfreq(max(len(times), 64))
    bins = np.maximum(1 - np.abs(fourier[:, None] * 64 - np.arange(33)) / 2, 0)
    for gap in (record.onset[:, None] - times, times - record.end[:, None]):
        quiet = inside * ramp(gap / period - 1)
        length = (quiet**2).sum(axis=1)
        power = np.abs(rfft(quiet * record.traces, max(len(times), 64))) ** 2 @ bins
        enough = length * interval > 2 * period
        power = power[enough] / bins.sum(axis=0) / length[enough, None]
        lowest[enough] = np.minimum(lowest[enough], power)
    return np.where(np.isfinite(lowest), lowest, 0)


def find_wave(gather: Gather, source: Floats, receivers: Floats, band: Band) -> Record:
    """`source` and `receivers` are the gather's, as (x, depth); the receivers ascend in x."""
    times, signals = _analytic(gather, band)
    offsets, period = receivers[:, 0] - source[0], 1 / band.dominant
    signals /= np.abs(signals).max() or 1
    power = gaussian_filter1d(np.abs(signals) ** 2, period / 3 / (times[1] - times[0])) + 1e-60
    velocity = _group_velocity(times, power, np.abs(offsets))
    onset, end = _extent(times, power, offsets, velocity, period)
    traces = np.ascontiguousarray(signals.real)
    record = Record(source, receivers, times, traces, band, onset, end, velocity, np.zeros(0))
    return replace(record, noise=_noise(record))


def source_delay(record: Record) -> float:
    """When the source is strongest: the time of the near traces' energy, drawn back to it."""
    from scipy.stats import theilslopes

    far = np.abs(record.offsets)
    near = np.argsort(far)[: max(6, len(far) // 4)]
    power = (record.window(0) * record.traces)[near] ** 2
    if not np.ptp(far[near]):
        return 0.0
    return float(
        theilslopes(power @ record.times / power.sum(axis=1), far[near], method="joint")[1]
    )


def mean_dissipation_sums(record: Record, is_point: bool) -> Floats:
    """Two pairs of sums, to add over shots. The ratio of each is a rough 1 / Q.

    One is from the fall of the centroid with time, and one from the fall of the amplitude.
    """
    frequencies = np.linspace(record.band.low, record.band.top, 60)
    power = np.abs(Fourier(record.times, frequencies)(record.window(0) * record.traces)) ** 2
    total, travel = power.sum(axis=1), np.abs(record.offsets) / record.velocity
    centroid = power @ frequencies / total
    variance = np.mean(power @ frequencies**2 / total - centroid**2)
    phase = 2 * np.pi * (travel - travel.mean())
    pairs = (
        (variance * phase, centroid),
        (centroid.mean() * phase, np.log(total * travel**is_point)),
    )
    return np.array([[-fall @ values, fall @ fall] for fall, values in pairs]).ravel()
