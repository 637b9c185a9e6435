"""The best path of arrivals through a panel, by dynamic programming over its tree.

A trace scores where energy rises out of a quiet past. A step from trace to trace scores where
their waveforms agree, so the path keeps to one phase through noise, and it may not be slower
than the path so far, so it cannot climb to the ground roll. Paths use every second sample.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.jit import inlined, kernel
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.panel import BreakPanel, EarlyRecord

_P = c.PERIOD // 2


@dataclass(frozen=True, eq=False)
class OnsetScores:
    """How much each time looks like a first onset, as (time, trace)."""

    panel: BreakPanel
    burst: Samples  # of energy
    motion: Samples  # positive if it is upward
    times: Floats
    quiet: Samples  # the mean square of each trace's noise

    def noise_before(self, times: Floats) -> Floats:
        """The RMS. Where the record starts too late to show it, its quiet parts stand in."""
        panel, span = self.panel, 2 * c.PERIOD
        ends = times - c.PERIOD // 8 * panel.dt
        recorded = np.arange(-span, 0) >= ((panel.t0 - ends) / panel.dt)[:, None]
        energy = np.sum(recorded * panel.windows(panel.smooth, ends, span, 0) ** 2, axis=1)
        missing = np.maximum(c.PERIOD - recorded.sum(axis=1), c.PERIOD / 8)
        return np.asarray(np.sqrt((energy + missing * self.quiet) / (recorded.sum(1) + missing)))


@kernel
def _energies(traces: Samples, quiet: Samples, muted: NDArray[np.intp], floor: float) -> Samples:
    """For each time, over the noise before it: the power of the next period, and the next lobe."""
    length, rows = traces.shape
    total, sums = np.zeros((length + 1, rows)), np.zeros((length + 1, rows))
    for t in range(length):
        for row in range(rows):
            total[t + 1, row] = total[t, row] + traces[t, row] ** 2
            sums[t + 1, row] = sums[t, row] + traces[t, row]
    result = np.empty((2, length, rows), np.float32)
    for t in range(length):
        old, recent = max(t - 2 * _P, 0), max(t - _P // 2, 0)
        lobe, ahead = min(t + _P // 4, length), min(t + _P, length)
        missing = max(_P / 2 - (t - old), 0.5)  # at the start of a record there is no past
        long, short = 1 / (t - old + missing), 0.35 / max(t - recent, _P / 4)
        for row in range(rows):
            power = (total[ahead, row] - total[t, row]) * (1 / _P)
            noise = (total[t, row] - total[old, row] + quiet[row] * missing) * long + c.SILENCE**2
            noise = max(noise, (total[t, row] - total[recent, row]) * short)
            later = (total[min(t + 3 * _P, length), row] - total[t, row]) * (
                c.FAR_PRECURSOR**2 / 3 / _P
            )
            heard = (t >= muted[row]) / (noise + 4 * floor**2 * max(power, later))
            mean = (sums[lobe, row] - sums[t, row]) * (4 / _P)
            result[0, t, row], result[1, t, row] = power * heard, mean * abs(mean) * heard
    return result


@kernel
def _discount_air_wave(
    traces: Samples, times: Floats, offsets: Floats, burst: Samples, motion: Samples, seen: Samples
) -> None:
    """Where sound arrives, what swings both ways within a lobe's length is no onset.

    A wave in the ground may be as slow as sound, but its first lobe keeps to one side.
    """
    span, ahead = 3 * _P // 8, _P // 4 * (times[1] - times[0])
    for row, offset in enumerate(offsets):
        sound = offset / c.SOUND
        least = c.AIR_SCORE if sound < 4 * ahead else c.AIR_SCORE / 2
        first = np.searchsorted(times, (1 - c.SOUND_DOUBT) * sound - ahead)
        last = np.searchsorted(times, (1 + c.SOUND_DOUBT) * sound + 2 * c.AIR_WAVE)
        for t in range(first, min(last, len(times) - span - 1)):
            way = 1e-30
            for n in range(2 * t, 2 * (t + span)):
                way += abs(traces[n + 1, row] - traces[n, row])
            reach = -traces[2 * t, row]
            for n in range(2 * t + span, 2 * (t + span)):
                reach += traces[n, row] / span
            share = min(max((abs(reach) / way - c.SWINGING) / c.SWINGING, 0.0), 1.0)
            burst[t, row] *= max(share, least)
            motion[t, row] *= max(share, least)
            seen[t, row] *= share


def _quiet_power(traces: Samples) -> Samples:
    """The mean square of each trace's noise, from the quieter of its half periods."""
    count = max(len(traces) // (_P // 2), 1)
    power = np.square(traces[: count * _P // 2]).reshape(count, -1, traces.shape[1]).mean(axis=1)
    return np.asarray(3 * np.sort(power, axis=0)[count // 10])


def onset_scores(panel: BreakPanel, floor: float, earliest: Floats | None) -> OnsetScores:
    """What comes before the times `earliest`, or is under `floor` of what follows, is noise."""
    traces = np.ascontiguousarray(panel.smooth[::2])
    times = panel.t0 + 2 * panel.dt * np.arange(len(traces))
    muted = np.zeros(traces.shape[1], np.intp) if earliest is None else times.searchsorted(earliest)
    quiet = _quiet_power(traces)
    power, lobe = _energies(traces, quiet, muted, floor)
    rise, size = np.log(np.maximum(power, 1)), np.log(1 + np.abs(lobe))
    # Scores saturate: ground roll is far stronger than a first arrival, but no more of an onset.
    burst, motion = np.tanh(rise / 3), np.copysign(np.tanh(size / 3), lobe)
    seen = np.clip((np.minimum(rise, size + 1) - 2.3) / 2, 0, 1)
    _discount_air_wave(panel.sharp, times, panel.record.offsets, burst, motion, seen)
    # What is there before any wave can be is the trigger's crosstalk, and hides nothing.
    seen = np.maximum.accumulate(seen * (times[:, None] > 1.5 * panel.record.offsets / c.FASTEST))
    burst[_P // 2 :] -= c.LATE_COST * seen[: -(_P // 2)]
    return OnsetScores(panel, burst, motion, times, quiet)


@inlined
def _window_products(one: Samples, other: Samples, count: int, work: Samples) -> None:
    """Sums over a period go to `work[0]`, in short runs so that each loop vectorises."""
    first, second = work[0], work[1]
    for t in range(count + _P - 1):
        first[t] = one[t] * other[t]
    for t in range(count + _P - 4):
        second[t] = first[t] + first[t + 1] + first[t + 2] + first[t + 3]
    for t in range(count):
        first[t] = second[t] + second[t + 4] + second[t + 8] + second[t + 12]


@inlined
def _try_step(
    best: Samples,
    choice: NDArray[np.int32],
    step: int,
    reward: Samples,
    slack: Samples,
    allowed: Samples,
    price: Samples,
) -> None:
    """Keep `step` for the parent's samples at which it pays best. Views let this loop vectorise."""
    size = np.float32(step)
    for t in range(len(best)):
        excess = max(size - allowed[t], -size - slack[t], np.float32(0))
        value = reward[t] - price[t] * excess
        better = value > best[t]
        best[t] = value if better else best[t]
        choice[t] = step if better else choice[t]


@inlined
def _rewards(reward: Samples, scale: Samples, other: Samples, total: Samples, cost: float) -> None:
    """From the product of two traces to their correlation, plus what the child's subtree earns."""
    for t in range(len(reward)):
        reward[t] = reward[t] * scale[t] * other[t] + total[t] - np.float32(cost)


@kernel
def best_path(
    total: Samples, padded: Samples, parents: NDArray[np.intp], steps: Floats, age: Samples
) -> NDArray[np.intp]:
    """The sample of each trace. `total` holds the scores as (trace, time), and is used up.

    `steps` has a row per trace: gain in offset and gap, both over the parent's offset; the least
    and the largest step; the expected step; the cost of each sample by which a step misses
    that; and the parent's last sample.
    `padded` holds the traces from a quarter period earlier to a period later. `age` is the number
    of samples since the shot.
    """
    count, length = total.shape
    choice, scale = np.zeros((count, length), np.int32), np.empty((count, length), np.float32)
    work = np.empty((6, length + _P), np.float32)
    reward, best, slack, allowed, price = work[0], work[2], work[3], work[4], work[5]
    for row in range(count):
        _window_products(padded[row], padded[row], length, work)
        for t in range(length):
            scale[row, t] = np.float32(1) / np.sqrt(reward[t] + np.float32(1e-12))
    for child in range(count - 1, 0, -1):
        parent, (gain, gap, least, largest, expected, bend, last) = parents[child], steps[child]
        end = min(int(last), length)
        best[:] = -1e30
        for t in range(end):
            slack[t] = 0.2 * gap * age[t] + 1
            allowed[t], price[t] = gain * age[t] + slack[t], c.SLOW_COST / (_P + 4 * slack[t])
        for step in range(max(int(least), 1 - end), min(int(largest) + 1, length)):
            a, b = max(0, -step), min(end, length - step)
            _window_products(padded[parent, a:], padded[child, a + step :], b - a, work)
            cost, own = min(bend * abs(step - expected), c.MOST_BEND_COST), a + step
            _rewards(
                reward[: b - a], scale[parent, a:], scale[child, own:], total[child, own:], cost
            )
            _try_step(best[a:b], choice[child, a:], step, reward, slack[a:], allowed[a:], price[a:])
        for t in range(length):
            total[parent, t] += best[t]
    path = np.empty(count, np.intp)
    path[0] = total[0].argmax()
    for child in range(1, count):
        path[child] = path[parents[child]] + choice[child, path[parents[child]]]
    return path


def in_air_wave(times: Floats, offsets: Floats, period: float) -> NDArray[np.bool_]:
    late, reach = times - offsets / c.SOUND, c.SOUND_DOUBT * times + period / 8
    return np.asarray((-reach < late) & (late < reach + c.AIR_WAVE))


def local_slopes(record: EarlyRecord, times: NDArray[np.number]) -> Floats:
    """The median rate at which times grow with offset around each trace."""
    gain = record.offsets - record.offsets[record.parents]
    slope = (times - times[record.parents]) / np.where(gain > 0.2 * record.gaps, gain, np.nan)
    slope[0] = np.nan
    around = np.sort(slope[record.neighbours[:, :5]], axis=1)
    known = np.isfinite(around).sum(axis=1)
    middle = around[np.arange(len(record)), np.maximum(known - 1, 0) // 2]
    return np.where(known > 0, middle, 0)


@kernel
def _bounds(
    travel: Floats, trusted: NDArray[np.bool_], offsets: Floats, parents: NDArray[np.intp]
) -> Floats:
    """Times hardly fall with offset, nor does mean slowness grow. Three nearer traces must agree.

    Times are in periods.
    """
    count = len(travel)
    slowness, reached = np.full(count, np.inf), np.zeros(count)
    for row in range(1, count):
        other, most, least = row, 0.0, np.inf
        for _ in range(3):
            other = parents[other] if other >= 0 else other
            known = other >= 0 and trusted[other]
            most = max(most, (travel[other] + 0.25) / offsets[other] if known else np.inf)
            least = min(least, travel[other] if known else 0.0)
        slowness[row] = min(most, slowness[parents[row]])
        reached[row] = max(least, reached[parents[row]])
    bounds = np.empty((2, count))
    for row in range(count):
        bounds[0, row] = 0.75 * reached[row] - 0.5
        bounds[1, row] = 1.4 * slowness[row] * offsets[row] + 0.25
    return bounds


def follow_arrivals(
    scores: OnsetScores, signs: Floats, lead: float, slowness: float
) -> tuple[Floats, Floats]:
    """The time of the arrival on each trace, and its score as a first onset of these signs.

    The wavelet begins `lead` seconds before time 0. The mean `slowness` to the farthest trace is
    bounded; nearer in, the bound is that of ground whose time grows as the root of the offset.
    """
    panel, times, record = scores.panel, scores.times, scores.panel.record
    rows, dt, offsets = np.arange(len(record)), 2 * panel.dt, record.offsets
    signed = np.ascontiguousarray((scores.burst + signs.astype(np.float32) * scores.motion).T)
    period = _P * dt

    def bounded(values: Samples, path: NDArray[np.intp], trusted: NDArray[np.bool_]) -> Samples:
        travel = np.maximum(times[path] + lead, 0) / period
        low, high = period * _bounds(travel, trusted, offsets, record.parents) - lead
        low = np.maximum(low, offsets / c.FASTEST - period / 2 - lead)
        outside = (times < low[:, None]) | (times > high[:, None])
        return np.asarray(values - np.float32(c.LATE_COST) * outside)

    detected = (scores.burst + np.abs(scores.motion)) > c.SURE_SCORE
    signed = bounded(signed, detected.argmax(axis=0), detected.any(axis=0))
    base, steps = offsets[record.parents], np.zeros((len(record), 7))
    age = np.maximum((times + lead) / dt, _P / 4).astype(np.float32)
    steps[:, 0], steps[:, 1] = offsets / base - 1, record.gaps / base
    latest = np.minimum(base / c.SLOWEST, slowness * np.sqrt(base * offsets[-1])) + c.TRIGGER_ROOM
    steps[:, 6] = times.searchsorted(latest + period).clip(1, len(times))
    largest = 1.5 * steps[:, 1] * age[steps[:, 6].astype(int) - 1]
    largest = np.minimum(record.gaps / c.SLOWEST / dt, largest)
    steps[:, 2], steps[:, 3] = -_P / 2 - largest / 8, largest + _P / 2
    padded = np.zeros((len(record), len(times) + 5 * _P // 4), np.float32)
    padded[:, _P // 4 : -_P] = panel.smooth[::2].T
    path = best_path(signed.copy(), padded, record.parents, steps, age)
    # The second time, the first path gives bounds, and slopes to keep to.
    steps[:, 4] = local_slopes(record, path) * (offsets - base)
    steps[:, 5] = c.BEND_COST / (_P + 2 * np.abs(steps[:, 4]))
    signed = bounded(signed, path, signed[rows, path] > c.LIKELY_SCORE)
    path = best_path(signed.copy(), padded, record.parents, steps, age)
    return times[path], signed[rows, path].astype(float)
