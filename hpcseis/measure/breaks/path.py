"""The best path of first arrivals through a panel, by dynamic programming over its tree.

A trace scores where energy rises out of a quiet past. A step from trace to trace scores where
their waveforms agree, so the path keeps to one phase through noise, and it may not be slower
than the path so far, so it cannot climb to the ground roll.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from hpcseis.data.grid import Floats
from hpcseis.jit import kernel
from hpcseis.measure.breaks.panel import PERIOD, SLOWEST, Panel

# A perfect onset scores 2 and a perfect match of waveforms 1. Costs are on the same scale.
_SURE, _LIKELY = 1.4, 1.0
_AFTER_AN_ARRIVAL = 1.5  # the cost of lying behind an earlier arrival, or out of bounds
_TOO_SLOW = 4.0  # the cost of a step, for each period by which it is implausible
_BENDING, _SHARPEST_BEND = 5.0, 1.5  # for each period off the local slope, and at most
_PRECURSOR = 0.02  # motion under this share of what follows within a period is not seen


def _window_sums(total: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
    """From a running total: the sum over [t + start, t + stop) for each t, and its length."""
    t = np.arange(total.shape[1] - 1)
    low, high = np.clip(t + start, 0, len(t)), np.clip(t + stop, 0, len(t))
    return total[:, high] - total[:, low], (high - low).astype(float)


def _running_total(values: Floats) -> Floats:
    return np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))


def _onset_scores(panel: Panel) -> tuple[Floats, Floats]:
    """How much each sample looks like a first onset: of an upward, and of a downward motion."""
    traces, total = panel.smooth, _running_total(panel.smooth**2)
    past, count = _window_sums(total, -2 * PERIOD, 0)
    missing = np.maximum(PERIOD / 2 - count, 1)  # at the start of a record there is no past
    noise = (past + panel.quiet[:, None] * missing) / (count + missing) + 1e-8
    recent, count = _window_sums(total, -PERIOD // 2, 0)
    ahead = maximum_filter1d(np.abs(traces), PERIOD + 1, axis=1, origin=-(PERIOD // 2))
    before = np.maximum(noise, 0.35 * recent / np.maximum(count, PERIOD / 4))
    before += (_PRECURSOR * ahead) ** 2
    rise = np.log(_window_sums(total, 0, PERIOD)[0] / PERIOD / before + 1e-3)
    lobe = _window_sums(_running_total(traces), 0, PERIOD // 4)[0] / (PERIOD // 4)
    size = np.log1p(lobe**2 / before)
    # Scores saturate: ground roll is far stronger than a first arrival, but no more of an onset.
    burst, motion = np.tanh(np.maximum(rise, 0) / 3), np.sign(lobe) * np.tanh(size / 3)
    seen = np.maximum.accumulate(np.clip((np.minimum(rise, size + 1) - 2.3) / 2, 0, 1), axis=1)
    burst[:, PERIOD // 2 :] -= _AFTER_AN_ARRIVAL * seen[:, : -(PERIOD // 2)]
    return burst + motion, burst - motion


@kernel
def _best_path(
    scores: Floats, traces: Floats, parents: NDArray[np.intp], steps: Floats, origin: float
) -> NDArray[np.intp]:
    """`steps` has a row per trace: gain in offset and gap, both over the parent's offset; the
    largest step; the expected step; and the cost of each sample by which a step misses that."""
    count, length = scores.shape
    lead, span = PERIOD // 4, PERIOD
    total, choice = scores.copy(), np.zeros((count, length), np.int32)
    padded = np.zeros((count, length + span))
    scale = np.empty((count, length))
    for row in range(count):
        for t in range(length):
            padded[row, t + lead] = traces[row, t]
        for t in range(length):
            energy = 1e-30
            for k in range(span):
                energy += padded[row, t + k] ** 2
            scale[row, t] = energy**-0.5
    best, product = np.empty(length), np.zeros(length + span + 1)
    for child in range(count - 1, 0, -1):
        parent = parents[child]
        gain, gap, largest = steps[child, 0], steps[child, 1], steps[child, 2]
        expected, stiffness = steps[child, 3], steps[child, 4]
        reach = min(largest, 2 * gap * (length - origin)) + PERIOD / 2
        best[:] = -1e30
        for step in range(-int(min(reach, PERIOD / 2 + largest / 8)), int(reach) + 1):
            first, last = max(0, -step), min(length, length - step)
            if first >= last:
                continue
            product[first] = 0.0
            for t in range(first, last + span - 1):
                product[t + 1] = product[t] + padded[parent, t] * padded[child, t + step]
            bend = min(stiffness * abs(step - expected), _SHARPEST_BEND)
            for t in range(first, last):
                age = max(t - origin, PERIOD / 4)
                slack = 0.2 * gap * age + 1
                excess = max(step - gain * age - slack, -step - slack, 0.0) / (PERIOD + 4 * slack)
                alike = (product[t + span] - product[t]) * scale[parent, t] * scale[child, t + step]
                value = total[child, t + step] + alike - _TOO_SLOW * excess - bend
                if value > best[t]:
                    best[t], choice[child, t] = value, t + step
        for t in range(length):
            total[parent, t] += best[t]
    path = np.empty(count, np.intp)
    path[0] = total[0].argmax()
    for child in range(1, count):
        path[child] = choice[child, path[parents[child]]]
    return path


def local_slopes(panel: Panel, times: NDArray[np.number]) -> Floats:
    """The median rate at which times grow with offset around each trace."""
    gain = panel.offsets - panel.offsets[panel.parents]
    slope = np.where(gain > 0.2 * panel.gaps, times - times[panel.parents], np.nan) / (gain + 1e-9)
    slope[0] = np.nan
    around = np.sort(slope[panel.neighbours[:, :5]], axis=1)
    known = np.isfinite(around).sum(axis=1)
    return np.nan_to_num(around[np.arange(len(panel)), np.maximum(known - 1, 0) // 2])


def plausible_times(
    panel: Panel, times: Floats, trusted: NDArray[np.bool_], lead: float
) -> tuple[Floats, Floats]:
    """Bounds that nearer traces set: times hardly fall with offset, nor does mean slowness grow."""
    period, offsets = PERIOD * panel.dt, np.maximum(panel.offsets, 1e-3)
    travel, parents = np.maximum(times + lead, 0), np.maximum(panel.parents, 0)
    three = np.array([parents, parents[parents], parents[parents[parents]]])  # must agree
    slowness = np.where(trusted, (travel + period / 4) / offsets, np.inf)[three].max(axis=0)
    reached = np.where(trusted, travel, 0)[three].min(axis=0)
    few = three[1] == three[2]
    slowness[few], reached[few] = 1 / SLOWEST, 0
    for row, parent in enumerate(parents):
        slowness[row] = min(slowness[row], slowness[parent])
        reached[row] = max(reached[row], reached[parent])
    earliest = np.maximum(0.75 * reached, offsets / 8000) - period / 2
    return earliest - lead, np.where(few, np.inf, 1.4 * slowness * offsets + period / 4 - lead)


def follow_arrivals(panel: Panel, polarity: int, lead: float) -> tuple[NDArray[np.intp], int]:
    """The sample of the arrival on each trace, and the sign of the first motion.

    The gather keeps the given `polarity` unless its own evidence is clear. The wavelet begins
    `lead` seconds before time 0.
    """
    up, down = _onset_scores(panel)
    rows, times = np.arange(len(panel)), panel.t0 + panel.dt * np.arange(up.shape[1])

    def penalty(path: NDArray[np.intp], trusted: NDArray[np.bool_]) -> Floats:
        earliest, latest = plausible_times(panel, times[path], trusted, lead)
        return _AFTER_AN_ARRIVAL * ((times < earliest[:, None]) | (times > latest[:, None]))

    detected = np.maximum(up, down) > _SURE
    outside = penalty(detected.argmax(axis=1), detected.any(axis=1))
    up, down = up - outside, down - outside
    polarity = 1 if np.mean(up.max(axis=1) - down.max(axis=1)) + 0.3 * polarity > 0 else -1
    scores = up if polarity > 0 else down

    base = np.maximum(panel.offsets[panel.parents], 1e-3)
    steps = np.zeros((len(panel), 5))
    steps[:, 0], steps[:, 1] = panel.offsets / base - 1, panel.gaps / base
    steps[:, 2] = panel.gaps / SLOWEST / panel.dt
    origin = (-lead - panel.t0) / panel.dt
    path = _best_path(scores, panel.smooth, panel.parents, steps, origin)
    # The second time, the first path gives bounds, and slopes to keep to.
    steps[:, 3] = local_slopes(panel, path) * (panel.offsets - base)
    steps[:, 4] = _BENDING / (PERIOD + 2 * np.abs(steps[:, 3]))
    scores = scores - penalty(path, scores[rows, path] > _LIKELY)
    return _best_path(scores, panel.smooth, panel.parents, steps, origin), polarity
