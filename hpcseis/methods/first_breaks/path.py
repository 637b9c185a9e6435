"""The best path of first arrivals through a panel, by dynamic programming over its tree.

A trace scores where energy rises out of a quiet past. A step from trace to trace scores where
their waveforms agree, so the path keeps to one phase through noise, and it may not be slower
than the path so far, so it cannot climb to the ground roll.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from hpcseis.data import Floats
from hpcseis.jit import inlined, kernel
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.panel import BreakPanel


def _window_sums(total: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
    """From a running total: the sum over [t + start, t + stop) for each t, and its length."""
    t = np.arange(total.shape[1] - 1)
    low, high = np.clip(t + start, 0, len(t)), np.clip(t + stop, 0, len(t))
    return total[:, high] - total[:, low], (high - low).astype(float)


def _running_total(values: Floats) -> Floats:
    return np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))


def _onset_scores(panel: BreakPanel) -> tuple[Floats, Floats]:
    """How much each sample looks like a first onset: of an upward, and of a downward motion."""
    traces, total = panel.smooth, _running_total(panel.smooth**2)
    past, count = _window_sums(total, -2 * c.PERIOD, 0)
    missing = np.maximum(c.PERIOD / 2 - count, 1)  # at the start of a record there is no past
    noise = (past + panel.quiet[:, None] * missing) / (count + missing) + 1e-8
    recent, count = _window_sums(total, -c.PERIOD // 2, 0)
    ahead = maximum_filter1d(np.abs(traces), c.PERIOD + 1, axis=1, origin=-(c.PERIOD // 2))
    before = np.maximum(noise, 0.35 * recent / np.maximum(count, c.PERIOD / 4))
    before += (c.PRECURSOR * ahead) ** 2
    rise = np.log(_window_sums(total, 0, c.PERIOD)[0] / c.PERIOD / before + 1e-3)
    lobe = _window_sums(_running_total(traces), 0, c.PERIOD // 4)[0] / (c.PERIOD // 4)
    size = np.log1p(lobe**2 / before)
    # Scores saturate: ground roll is far stronger than a first arrival, but no more of an onset.
    burst, motion = np.tanh(np.maximum(rise, 0) / 3), np.sign(lobe) * np.tanh(size / 3)
    seen = np.maximum.accumulate(np.clip((np.minimum(rise, size + 1) - 2.3) / 2, 0, 1), axis=1)
    burst[:, c.PERIOD // 2 :] -= c.LATE_COST * seen[:, : -(c.PERIOD // 2)]
    return burst + motion, burst - motion


@inlined
def _try_step(
    best: Floats,
    choice: NDArray[np.int32],
    step: int,
    reward: Floats,
    slack: Floats,
    allowed: Floats,
    price: Floats,
) -> None:
    """Keep `step` for the parent's samples at which it pays best. Views let this loop vectorise."""
    for t in range(len(best)):
        excess = max(step - allowed[t], -step - slack[t], 0.0)
        value = reward[t] - price[t] * excess
        better = value > best[t]
        best[t] = value if better else best[t]
        choice[t] = step if better else choice[t]


@inlined
def _rewards(
    reward: Floats, one: Floats, other: Floats, scale: Floats, other_scale: Floats, total: Floats
) -> None:
    """Add the correlation of two traces over a period, and what the child's subtree earns."""
    running = 0.0
    for t in range(c.PERIOD):
        running += one[t] * other[t]
    ahead, other_ahead = one[c.PERIOD :], other[c.PERIOD :]
    for t in range(len(reward)):
        reward[t] += total[t] + running * scale[t] * other_scale[t]
        running += ahead[t] * other_ahead[t] - one[t] * other[t]


@kernel
def _best_path(
    scores: Floats,
    padded: Floats,
    scale: Floats,
    parents: NDArray[np.intp],
    steps: Floats,
    age: Floats,
) -> NDArray[np.intp]:
    """`steps` has a row per trace: gain in offset and gap, both over the parent's offset; the
    largest step; the expected step; and the cost of each sample by which a step misses that.

    A window of `padded` that starts at a sample has the norm 1 / `scale`. `age` is the number
    of samples since the shot.
    """
    count, length = scores.shape
    total, choice = scores.copy(), np.zeros((count, length), np.int32)
    work = np.empty((5, length))
    best, reward, slack, allowed, price = work[0], work[1], work[2], work[3], work[4]
    for child in range(count - 1, 0, -1):
        parent = parents[child]
        gain, gap, largest = steps[child, 0], steps[child, 1], steps[child, 2]
        for t in range(length):
            best[t], slack[t] = -1e30, 0.2 * gap * age[t] + 1
            allowed[t], price[t] = gain * age[t] + slack[t], c.SLOW_COST / (c.PERIOD + 4 * slack[t])
        reach = min(min(largest, 2 * gap * age[-1]) + c.PERIOD / 2, length - 1)
        for step in range(-int(min(reach, c.PERIOD / 2 + largest / 8)), int(reach) + 1):
            a, b = max(0, -step), min(length, length - step)
            reward[a:b] = -min(steps[child, 4] * abs(step - steps[child, 3]), c.MOST_BEND_COST)
            _rewards(
                reward[a:b],
                padded[parent, a:],
                padded[child, a + step :],
                scale[parent, a:],
                scale[child, a + step :],
                total[child, a + step :],
            )
            _try_step(
                best[a:b], choice[child, a:], step, reward[a:], slack[a:], allowed[a:], price[a:]
            )
        for t in range(length):
            total[parent, t] += best[t]
    path = np.empty(count, np.intp)
    path[0] = total[0].argmax()
    for child in range(1, count):
        path[child] = path[parents[child]] + choice[child, path[parents[child]]]
    return path


def local_slopes(panel: BreakPanel, times: NDArray[np.number]) -> Floats:
    """The median rate at which times grow with offset around each trace."""
    gain = panel.offsets - panel.offsets[panel.parents]
    slope = np.where(gain > 0.2 * panel.gaps, times - times[panel.parents], np.nan) / (gain + 1e-9)
    slope[0] = np.nan
    around = np.sort(slope[panel.neighbours[:, :5]], axis=1)
    known = np.isfinite(around).sum(axis=1)
    return np.nan_to_num(around[np.arange(len(panel)), np.maximum(known - 1, 0) // 2])


def plausible_times(
    panel: BreakPanel, times: Floats, trusted: NDArray[np.bool_], lead: float
) -> tuple[Floats, Floats]:
    """Bounds that nearer traces set: times hardly fall with offset, nor does mean slowness grow."""
    period, offsets = c.PERIOD * panel.dt, np.maximum(panel.offsets, 1e-3)
    travel, parents = np.maximum(times + lead, 0), np.maximum(panel.parents, 0)
    three = np.array([parents, parents[parents], parents[parents[parents]]])  # must agree
    slowness = np.where(trusted, (travel + period / 4) / offsets, np.inf)[three].max(axis=0)
    reached = np.where(trusted, travel, 0)[three].min(axis=0)
    few = three[1] == three[2]
    slowness[few], reached[few] = 1 / c.SLOWEST, 0
    for row, parent in enumerate(parents):
        slowness[row] = min(slowness[row], slowness[parent])
        reached[row] = max(reached[row], reached[parent])
    earliest = np.maximum(0.75 * reached, offsets / 8000) - period / 2
    return earliest - lead, np.where(few, np.inf, 1.4 * slowness * offsets + period / 4 - lead)


def follow_arrivals(panel: BreakPanel, polarity: int, lead: float) -> tuple[NDArray[np.intp], int]:
    """The sample of the arrival on each trace, and the sign of the first motion.

    The gather keeps the given `polarity` unless its own evidence is clear. The wavelet begins
    `lead` seconds before time 0.
    """
    up, down = _onset_scores(panel)
    rows, times = np.arange(len(panel)), panel.t0 + panel.dt * np.arange(up.shape[1])

    def penalty(path: NDArray[np.intp], trusted: NDArray[np.bool_]) -> Floats:
        earliest, latest = plausible_times(panel, times[path], trusted, lead)
        return c.LATE_COST * ((times < earliest[:, None]) | (times > latest[:, None]))

    detected = np.maximum(up, down) > c.SURE_SCORE
    outside = penalty(detected.argmax(axis=1), detected.any(axis=1))
    up, down = up - outside, down - outside
    polarity = 1 if np.mean(up.max(axis=1) - down.max(axis=1)) + 0.3 * polarity > 0 else -1
    scores = np.ascontiguousarray(up if polarity > 0 else down)

    base = np.maximum(panel.offsets[panel.parents], 1e-3)
    steps = np.zeros((len(panel), 5))
    steps[:, 0], steps[:, 1] = panel.offsets / base - 1, panel.gaps / base
    steps[:, 2] = panel.gaps / c.SLOWEST / panel.dt
    age = np.maximum((times + lead) / panel.dt, c.PERIOD / 4)
    padded = np.pad(panel.smooth, ((0, 0), (c.PERIOD // 4, c.PERIOD)))
    energy = _window_sums(_running_total(padded**2), 0, c.PERIOD)[0][:, : len(times)]
    scale = np.ascontiguousarray((np.maximum(energy, 0) + 1e-12) ** -0.5)
    path = _best_path(scores, padded, scale, panel.parents, steps, age)
    # The second time, the first path gives bounds, and slopes to keep to.
    steps[:, 3] = local_slopes(panel, path) * (panel.offsets - base)
    steps[:, 4] = c.BEND_COST / (c.PERIOD + 2 * np.abs(steps[:, 3]))
    scores = scores - penalty(path, scores[rows, path] > c.LIKELY_SCORE)
    return _best_path(scores, padded, scale, panel.parents, steps, age), polarity
