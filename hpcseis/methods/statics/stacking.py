"""The stack that `correct` shows and finds residual statics in: bins, gain and moveout."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from hpcseis.data import Floats, Samples
from hpcseis.geometry.layout import Layout
from hpcseis.io.segy_copy import Block, SegyStream
from hpcseis.io.traces import Integers, Traces
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.statics import constants as c
from hpcseis.methods.statics.filters import centroid_frequency

Change = Callable[[Block], Block]
_MOST_SHOWN = 1500  # bins


@dataclass(frozen=True, eq=False)
class Bins:
    of_trace: Integers  # -1 for a trace that is not stacked
    column: Integers  # of each bin, along the survey
    row: Integers  # of each bin; always 0 on a line
    origin: float  # the distance of column 0
    width: float


def bin_points(points: Floats, stacked: NDArray[np.bool_], width: float) -> Bins:
    """Square bins over rows of (along, across), centred where most points fall."""
    chosen = points[stacked]
    phase = np.angle(np.exp(2j * np.pi * chosen / width).sum(axis=0)) * width / (2 * np.pi)
    cells = np.round((chosen - phase) / width).astype(np.intp)
    first = cells.min(axis=0)
    cells -= first
    columns = cells[:, 0].max() + 1
    keys, index = np.unique(cells[:, 1] * columns + cells[:, 0], return_inverse=True)
    of_trace = np.full(len(points), -1)
    of_trace[stacked] = index
    return Bins(of_trace, keys % columns, keys // columns, phase[0] + first[0] * width, width)


def balanced(block: Block, window: float) -> Block:
    """Automatic gain over `window` seconds."""
    traces = block.traces - block.traces.mean(axis=1, keepdims=True)
    traces /= np.maximum(np.abs(traces).max(axis=1, keepdims=True), 1e-37)
    power = uniform_filter1d(traces**2, max(int(window / block.dt), 3), axis=1)
    floor = c.QUIET_SHARE**2 * power.mean(axis=1, keepdims=True) + 1e-30
    return block._replace(traces=traces / np.sqrt(np.maximum(power, floor)))


def moved_out(block: Block, offsets: Floats, times: Floats, velocity: Floats | float) -> Samples:
    """The traces at zero-offset `times`, from t² = time² + (offset / velocity)², muted."""
    arrival = np.sqrt(times**2 + (offsets[:, None] / velocity) ** 2, dtype=np.float32)
    place = (arrival - block.t0[:, None].astype(np.float32)) / np.float32(block.dt)
    last = block.traces.shape[1] - 1
    live = (place >= 0) & (place < last) & (arrival <= c.MOST_STRETCH * times)
    index = np.clip(place.astype(np.intp), 0, max(last - 1, 0))
    before, after = (
        np.take_along_axis(block.traces, np.minimum(index + n, last), 1) for n in (0, 1)
    )
    return live * (before + (place - index.astype(np.float32)) * (after - before))


def add_rows(total: NDArray[np.floating], groups: Integers, values: NDArray[np.floating]) -> None:
    """Add each row of `values` to the row of `total` that its group names."""
    present, group = np.unique(groups, return_inverse=True)
    members = (np.ones(len(group), values.dtype), (group, np.arange(len(group))))
    total[present] += csr_array(members) @ values


def best_velocity(
    blocks: list[Block], offsets: Floats, bin_of: Integers, times: Floats
) -> tuple[Floats, float]:
    """The velocity at `times`, linear in time, that stacks best, and its coherent power."""
    present = np.unique(np.concatenate([bin_of[block.rows] for block in blocks]))
    velocities = np.geomspace(*c.TRIAL_VELOCITIES)
    power = np.zeros((len(velocities), len(times)))
    for trial, velocity in zip(power, velocities, strict=True):
        stack = np.zeros((len(present), len(times)), np.float32)
        for block in blocks:
            flat = moved_out(block, offsets[block.rows], times, velocity)
            add_rows(stack, np.searchsorted(present, bin_of[block.rows]), flat)
            trial -= (flat**2).sum(axis=0)
        trial += (stack**2).sum(axis=0)
    share, columns = times / times[-1], np.arange(len(times))
    lines = [
        first + (last - first) * share
        for number, first in enumerate(velocities)
        for last in velocities[number : number + c.VELOCITY_RISE]
    ]
    trials = np.arange(len(power))
    scores = [
        power[np.interp(line, velocities, trials).round().astype(int), columns].sum()
        for line in lines
    ]
    return lines[int(np.argmax(scores))], float(max(scores))


def _along_and_across(traces: Traces, layout: Layout) -> list[Floats]:
    """Sources and receivers as (along, across)."""
    ends = [traces.sources, traces.receivers]
    if layout.is_3d:
        return [end[:, :2] for end in ends]
    along = [layout.line.project(end)[0] if layout.line else end[:, 0] for end in ends]
    return [np.column_stack([each, np.zeros(len(each))]) for each in along]


class Stacker:
    """Bins, times and a velocity for the `stacked` traces. Its methods are collective.

    A trace belongs to the point that lies `reach` of the way from its source to its receiver.
    """

    def __init__(
        self,
        context: Context,
        stream: SegyStream,
        traces: Traces,
        layout: Layout,
        stacked: NDArray[np.bool_],
        reach: float,
    ) -> None:
        self._context, self._stream = context, stream
        sources, receivers = _along_and_across(traces, layout)
        width = layout.spacing * (0.5 if reach == 0.5 else 1.0)
        self.bins = bin_points(sources + reach * (receivers - sources), stacked, width)
        self._offsets = np.linalg.norm((traces.receivers - traces.sources)[:, :2], axis=1)
        self._signs = np.ones(len(traces), np.float32)
        # A converted wave changes sign with the side of the spread, unless that is undone already.
        self._sides = None if reach == 0.5 else np.where(receivers[:, 0] < sources[:, 0], -1, 1)
        row = self.bins.row[self.bins.of_trace]
        self._shown = stacked & (row == np.bincount(row[stacked]).argmax())
        self._sample = list(stream.map(lambda block: block, self._sampled_rows()))
        centroids = [centroid_frequency(block.traces, block.dt) for block in self._sample]
        dt = float(np.median(traces.dt[stacked]))
        self.frequency = float(np.median([each for each in centroids if each] or [0.1 / dt]))
        step = max(dt, 1 / (c.SAMPLES_PER_PERIOD * self.frequency))
        end = float((traces.t0 + traces.samples * traces.dt)[stacked].max())
        self.times = step * np.arange(max(int(end / step), 2))
        self._velocity: Floats | float = np.inf

    def _sampled_rows(self) -> Integers:
        """All traces of a few well filled bins along the line that is shown."""
        fold = np.bincount(self.bins.of_trace[self._shown])
        full = np.flatnonzero(fold >= np.median(fold[fold > 0]))
        count = max(c.SAMPLED_TRACES // int(fold[full].mean()), 1)
        chosen = full[((np.arange(count) + 0.5) * len(full) / count).astype(int)]
        return np.flatnonzero(np.isin(self.bins.of_trace, chosen))

    def _prepared(self, block: Block, change: Change) -> Block:
        block = balanced(change(block), c.GAIN_PERIODS / self.frequency)
        return block._replace(traces=block.traces * self._signs[block.rows, None])

    def choose_velocity(self, given: float | None, change: Change) -> None:
        found = []
        for signs in [self._signs] + [self._sides] * (self._sides is not None):
            self._signs = np.asarray(signs, np.float32)
            blocks = [self._prepared(block, change) for block in self._sample]
            best = best_velocity(blocks, self._offsets, self.bins.of_trace, self.times[::2])
            found.append((*best, self._signs))
        velocity, _, self._signs = max(found, key=lambda each: each[1])
        self._velocity = given or np.interp(self.times, self.times[::2], velocity)
        if not given:
            say(f"Stacking at {velocity[0]:.0f} m/s at the top to {velocity[-1]:.0f} at the end.")
            self._context.summary["stacking_velocity"] = velocity[[0, -1]].round().tolist()

    def flattened(
        self, change: Change, chosen: NDArray[np.bool_]
    ) -> Iterator[tuple[Integers, Samples]]:
        """This rank's share of these traces, after a change, gain and normal moveout."""

        def flatten(block: Block) -> tuple[Integers, Samples]:
            offsets, ready = self._offsets[block.rows], self._prepared(block, change)
            return block.rows, moved_out(ready, offsets, self.times, self._velocity)

        rows = np.flatnonzero(chosen)
        return self._stream.map(flatten, rows[self._context.world.share(len(rows))])

    def section(self, change: Change) -> tuple[Floats, Samples]:
        """Distances and the mean traces of the best covered line of bins."""
        column = self.bins.column[self.bins.of_trace]
        first, last = column[self._shown].min(), column[self._shown].max()
        merged = (last - first) // _MOST_SHOWN + 1
        column = (column - first) // merged
        sums = np.zeros((2, (last - first) // merged + 1, len(self.times)), np.float32)
        for rows, traces in self.flattened(change, self._shown):
            add_rows(sums[0], column[rows], traces)
            add_rows(sums[1], column[rows], (traces != 0).astype(np.float32))
        total, live = self._context.world.sum(sums)
        distance = self.bins.origin + self.bins.width * (first + merged * np.arange(len(total)))
        return distance, total / np.maximum(live, 1)
