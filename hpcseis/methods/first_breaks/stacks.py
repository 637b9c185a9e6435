"""Stacks of aligned traces by offset range, in which a weak first lobe stands above the noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.panel import BreakPanel

AT = 2 * c.PERIOD  # the sample of a window at which its trace is aligned
LENGTH = 5 * c.PERIOD


class Aligned(NamedTuple):
    """Windows of some traces, with a row each. A first motion is positive."""

    rows: NDArray[np.intp]  # among the traces of all shots
    offsets: Floats
    sharp: Samples
    smooth: Samples

    @classmethod
    def of(
        cls,
        panel: BreakPanel,
        times: Floats,
        signs: Floats,
        kept: NDArray[np.intp],
        rows: NDArray[np.intp],
    ) -> Aligned:
        sign, times = signs[:, None].astype(np.float32), np.nan_to_num(times)
        cut = [sign * panel.windows(x, times, AT, LENGTH - AT) for x in (panel.sharp, panel.smooth)]
        return cls(rows[kept], panel.record.offsets[kept], cut[0][kept], cut[1][kept])

    @classmethod
    def joined(cls, parts: Sequence[Aligned]) -> Aligned:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, wanted: NDArray[np.bool_]) -> Aligned | None:
        """`wanted` has a value for each trace of all shots."""
        kept = wanted[self.rows]
        return Aligned._make(part[kept] for part in self) if kept.any() else None


def scaled(windows: Samples) -> Samples:
    """Level before the arrival, and with an RMS of 1 in its first half period."""
    windows = windows - windows[:, AT - c.PERIOD : AT - c.PERIOD // 4].mean(axis=1, keepdims=True)
    size = np.sqrt(np.mean(windows[:, AT : AT + c.PERIOD // 2] ** 2, axis=1, keepdims=True))
    return np.asarray(windows / size.clip(1e-12))


def median_trace(windows: Samples) -> Floats:
    """The mean of the middle half at each sample: as robust as a median, and smoother."""
    quarter = (len(windows) + 1) // 4
    return np.asarray(
        np.sort(windows, axis=0)[quarter : len(windows) - quarter].mean(axis=0), float
    )


def offset_ranges(offsets: Floats) -> list[NDArray[np.intp]]:
    """The rows of each range, from near to far."""
    count = int(np.clip(len(offsets) // c.STACK_TRACES, 1, c.STACK_RANGES))
    return np.array_split(np.argsort(offsets, kind="stable"), count)


class Lobe(NamedTuple):
    """Positions are in samples from where the traces were aligned."""

    onset: float
    top: float
    height: float  # with its sign


def lobe_at(stack: Floats, top: int) -> Lobe:
    """Its onset is where it leaves the level before it, or the lobe before it."""
    values = stack[: top + 1] * np.sign(stack[top])
    level = c.ONSET_LEVEL * values[top]
    foot = int(np.max(np.flatnonzero(values < level), initial=0))
    share = (level - values[foot]) / max(values[min(foot + 1, top)] - values[foot], 1e-12)
    return Lobe(foot + float(np.clip(share, 0, 1)) - AT, top - AT, float(stack[top]))


def picked_lobe(stack: Floats) -> Lobe:
    """The first positive lobe after the alignment."""
    part = stack[AT : AT + c.PERIOD]
    highest = np.maximum.accumulate(part)
    past = (part < 0.7 * highest) & (highest > 0.05 * highest[c.PERIOD // 2])
    return lobe_at(stack, AT + int(part[: past.argmax() or len(part)].argmax()))


def lobe_before(windows: Samples, stack: Floats, lobe: Lobe) -> Lobe | None:
    """A lobe of the other sign that ends where this one begins, if the traces agree on it."""
    end = AT + round(lobe.onset)
    start = max(end - c.PERIOD // 2, 1)
    if end <= start or len(windows) < c.FEWEST_STACKED:
        return None
    sign = np.sign(lobe.height)
    top = start + int(np.argmin(sign * stack[start : end + 1]))
    # Against the level just before it, so that drift does not count.
    level = windows[:, max(top - c.PERIOD // 2, 0) : max(top - c.PERIOD // 4, 1)].mean(axis=1)
    heights = -sign * (windows[:, top] - level)
    low, height, high = np.quantile(heights, [0.25, 0.5, 0.75])
    doubt = (high - low) / np.sqrt(len(heights))
    if height < max(c.WEAKEST_LOBE * abs(lobe.height), c.SURE_LOBE * doubt):
        return None
    return lobe_at(stack - stack[top] - sign * height, top)


def is_preceded(panel: BreakPanel, times: Floats, signs: Floats) -> NDArray[np.bool_]:
    """Whether a trace and its neighbours show a strong lobe before these times, which are late.

    That is what a run of traces looks like whose first cycle has faded. NaN takes no part.
    """
    known, half = np.isfinite(times), c.PERIOD // 2
    windows = panel.windows(panel.smooth, np.nan_to_num(times), 5 * half, half)
    windows *= (signs * known / np.abs(windows[:, -2 * half :]).max(axis=1).clip(1e-12))[:, None]
    stacks = windows[panel.record.neighbours[:, : c.RUN_TRACES]].sum(axis=1)
    before, after = -stacks[:, -2 * half : -half].min(axis=1), stacks[:, -half:].max(axis=1)
    least = np.maximum(c.FADED_CYCLE * after, c.SURE_LOBE * stacks[:, : 3 * half].std(axis=1))
    return np.asarray(known & (before > least))


@dataclass(frozen=True, eq=False)
class Stacks:
    """One row for each range of offsets."""

    offsets: Floats  # the least, the median and the greatest
    counts: NDArray[np.intp]
    traces: Floats
    lobes: list[Lobe]  # those that the traces were aligned on
    earlier: list[Lobe | None]

    @classmethod
    def of(cls, aligned: Aligned) -> Stacks:
        ranges, windows = offset_ranges(aligned.offsets), scaled(aligned.sharp)
        traces = np.array([median_trace(windows[rows]) for rows in ranges])
        lobes = [picked_lobe(stack) for stack in traces]
        earlier = [
            lobe_before(windows[rows], stack, lobe)
            for rows, stack, lobe in zip(ranges, traces, lobes, strict=True)
        ]
        offsets = np.array([aligned.offsets[rows[[0, len(rows) // 2, -1]]] for rows in ranges])
        return cls(offsets, np.array([len(rows) for rows in ranges]), traces, lobes, earlier)

    @property
    def preceded(self) -> float:
        """The share of the ranges in which an earlier lobe shows."""
        return float(np.mean([lobe is not None for lobe in self.earlier]))

    @property
    def lateness(self) -> float:
        """From 0 to 1, by the size of the earlier lobes.

        Far ranges count more: near the source, the near field and the air wave come first too.
        """
        sizes = [abs(before.height / lobe.height) if before else 0.0
                 for before, lobe in zip(self.earlier, self.lobes, strict=True)]  # fmt: skip
        doubts = np.minimum(np.sqrt(np.array(sizes) / c.STRONG_LOBE), 1)
        return float(np.average(doubts, weights=1 + np.arange(len(sizes))))

    @property
    def rise(self) -> float:
        return float(np.median([lobe.top - lobe.onset for lobe in self.lobes]))

    def shared_errors(self, times: Floats, offsets: Floats, period: float) -> Floats:
        """What no single trace shows, in s: a gradual start, and dispersion.

        Ground that absorbs widens the first lobe as it travels, and its onset runs ahead.
        """
        onsets, tops, _ = np.transpose(self.lobes) * period / c.PERIOD
        rises, travel = tops - onsets, np.nanmax(times, initial=0)
        widening = (rises[-1] - rises.min()) / (travel + period)
        dispersion = times * np.clip(c.WIDENING * widening, *c.DISPERSION)
        dispersion = np.minimum(dispersion, c.MOST_DISPERSION * period)
        return np.asarray(np.hypot(dispersion, self.at(offsets, onsets).clip(max=0)))

    def at(self, offsets: Floats, values: Sequence[float] | Floats) -> Floats:
        return np.asarray(np.interp(offsets, self.offsets[:, 1], values))
