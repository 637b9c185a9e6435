"""A gather made ready for picking: by rising offset, filtered, and sampled to suit its period."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Gather, Samples
from hpcseis.jit import kernel
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.air_wave import AirWave, OffsetTraces
from hpcseis.methods.records.nuisances import without_hum, without_leak


@dataclass(frozen=True, eq=False)
class Nuisances:
    """What is taken off the traces that show it."""

    mains: float = 0.0  # Hz
    air_wave: AirWave | None = None


NO_NUISANCES = Nuisances()


@dataclass(frozen=True, eq=False)
class EarlyRecord:
    """The part of a gather that can hold first arrivals, and how its receivers are linked."""

    rows: NDArray[np.intp]  # in the gather
    traces: Samples  # (sample, trace), so that filters run along all traces at once
    t0: float
    dt: float
    offsets: Floats  # in a straight line from the source
    parents: NDArray[np.intp]  # the closest trace that is nearer to the source; -1 for the first
    gaps: Floats  # the distance to the parent
    neighbours: NDArray[np.intp]  # (trace, n): the closest traces, itself first

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def end(self) -> float:
        return self.t0 + self.dt * (len(self.traces) - 1)


@dataclass(frozen=True, eq=False)
class BreakPanel:
    record: EarlyRecord  # without its samples
    sharp: Samples  # (sample, trace), with all the detail that an onset has
    smooth: Samples  # in a narrower band, with less noise
    t0: float
    dt: float

    def windows(self, traces: Samples, times: Floats, before: int, after: int) -> Samples:
        """Shaped (trace, sample), about these times. Beyond its ends a trace stays as it is."""
        return np.asarray(_cut(traces, (times - self.t0) / self.dt - before, before + after))


@kernel
def _cut(traces: Samples, starts: Floats, count: int) -> Samples:
    windows, last = np.empty((len(starts), count), np.float32), len(traces) - 1
    for row in range(len(starts)):
        first = int(np.floor(starts[row]))
        share = np.float32(starts[row] - first)
        for n in range(count):
            left = traces[min(max(first + n, 0), last), row]
            windows[row, n] = left + share * (traces[min(max(first + n + 1, 0), last), row] - left)
    return windows


def _tree(places: Floats) -> tuple[NDArray[np.intp], Floats, NDArray[np.intp]]:
    """Link each receiver to one before it. Lines, crossing lines and patches all make a tree."""
    count = len(places)
    near = cKDTree(places).query(places, list(range(1, min(c.NEIGHBOURS + 1, count) + 1)))[1]
    near[:, 0] = np.arange(count)
    earlier = near < near[:, :1]
    parents = near[np.arange(count), earlier.argmax(axis=1)]
    for row in np.flatnonzero(~earlier.any(axis=1))[1:]:
        parents[row] = np.linalg.norm(places[:row] - places[row], axis=1).argmin()
    gaps = np.linalg.norm(places - places[parents], axis=1)
    parents[0] = -1
    return parents, gaps, near


def early_record(
    gather: Gather,
    reach: float = np.inf,
    most: int | None = None,
    nuisances: Nuisances = NO_NUISANCES,
) -> EarlyRecord | None:
    """Of the `most` nearest live traces within `reach`, in m. None if there is nothing to pick."""
    arms = gather.receivers - gather.source
    offsets = np.linalg.norm(arms, axis=1)
    rows = np.flatnonzero(gather.usable() & (offsets > c.AT_SOURCE) & (gather.offsets <= reach))
    rows = rows[np.argsort(offsets[rows], kind="stable")][:most]
    if not len(rows):
        return None
    far = offsets[rows[-1]]
    end = min(far / c.SLOWEST, 0.5 + far / 300) + max(gather.t0, 0) + c.MARGIN
    first, last = np.searchsorted(gather.times, [-c.MARGIN, end])
    if last - first <= 16:
        return None
    traces = replace(gather, traces=gather.traces[:, first:last]).select(rows).live().traces.T
    size = np.abs(traces).max(axis=0).clip(1e-30)
    if gather.component == "x":  # in-line motion changes its sign across the source
        size[arms[rows, np.ptp(arms[:, :2], axis=0).argmax()] < 0] *= -1
    t0 = gather.t0 + first * gather.dt
    traces = np.divide(traces, size, order="C")
    if nuisances.mains:
        traces = without_hum(traces, gather.dt, nuisances.mains)
    traces = without_leak(traces, t0, gather.dt, offsets[rows])
    if nuisances.air_wave:
        nuisances.air_wave.take_off(OffsetTraces(traces, t0, gather.dt, offsets[rows]))
    return EarlyRecord(rows, traces, t0, gather.dt, offsets[rows], *_tree(gather.receivers[rows]))


@kernel
def _filtered(traces: Samples, ratio: float, count: int, width: float, corner: float) -> Samples:
    """Sampled `ratio` times as far apart, smoothed over `width` new samples, and high-passed.

    A Gaussian cannot ring before an onset, and a causal high-pass moves nothing ahead of it.
    """
    length, rows = traces.shape
    result, value = np.empty((count, rows), np.float32), np.empty(rows, np.float32)
    level, rate = np.zeros(rows, np.float32), np.float32(1 - np.exp(-2 * np.pi * corner / c.PERIOD))
    sigma = max(width * ratio, 0.5)
    for n in range(count):
        centre, total = n * ratio, 0.0
        value[:] = 0
        for k in range(max(int(centre - 3 * sigma), 0), min(int(centre + 3 * sigma) + 2, length)):
            weight = np.float32(np.exp(-0.5 * ((k - centre) / sigma) ** 2))
            total += float(weight)
            for row in range(rows):
                value[row] += weight * traces[k, row]
        scale = np.float32(1 / total)
        # The level starts as the mean so far, so that an offset makes no step.
        share = max(rate, np.float32(1 / (n + 1))) if n < c.PERIOD // 8 else rate
        for row in range(rows):
            level[row] += share * (scale * value[row] - level[row])
            result[n, row] = scale * value[row] - level[row]
    return result


def make_panel(record: EarlyRecord, period: float, latest: float = np.inf) -> BreakPanel | None:
    """For arrivals of this period until the time `latest`. None if the record is too short."""
    if record.end - max(record.t0, 0) < 2 * period:
        return None
    first, dt = max(int((-5 * period - record.t0) / record.dt), 0), period / c.PERIOD
    t0 = record.t0 + first * record.dt
    count = int((min(record.end, max(latest, t0) + 3 * period) - t0) / dt)
    sharp = _filtered(record.traces[first:], dt / record.dt, count, c.SHARP_WIDTH, c.DRIFT)
    sharp /= np.abs(sharp).max(axis=0).clip(1e-30)
    smooth = _filtered(sharp, 1.0, count, c.SMOOTH_WIDTH, c.RUMBLE)
    return BreakPanel(replace(record, traces=record.traces[:0].copy()), sharp, smooth, t0, dt)
