"""The stack that `correct` shows, and finds residual statics in."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Samples
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.io.traces import Traces
from hpcseis.messages import say
from hpcseis.methods.statics import stacking
from hpcseis.methods.statics.filters import centroid_frequency
from hpcseis.methods.statics.stacking import Block, Indices
from hpcseis.methods.statics.streaming import SegyStream
from hpcseis.runtime.run import Run

_SAMPLED_TRACES = 500
_SAMPLES_PER_PERIOD = 16
_GAIN_PERIODS = 8
_MOST_SHOWN = 1500  # bins

Change = Callable[[Block], Block]


def _plan(traces: Traces, layout: Layout) -> list[Floats]:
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
        run: Run,
        stream: SegyStream,
        traces: Traces,
        layout: Layout,
        stacked: NDArray[np.bool_],
        reach: float,
    ) -> None:
        self._run, self._stream = run, stream
        sources, receivers = _plan(traces, layout)
        width = layout.spacing * (0.5 if reach == 0.5 else 1.0)
        self.bins = stacking.bin_points(sources + reach * (receivers - sources), stacked, width)
        self._offsets = np.linalg.norm((traces.receivers - traces.sources)[:, :2], axis=1)
        self._signs = np.ones(len(traces), np.float32)
        # A converted wave changes sign with the side of the spread, unless that is undone already.
        self._sides = None if reach == 0.5 else np.where(receivers[:, 0] < sources[:, 0], -1, 1)
        self._shown = stacked & (self.bins.row[self.bins.of_trace] == self.bins.busiest_row())
        self._sample = list(stream.map(lambda block: block, self._sampled_rows()))
        centroids = [centroid_frequency(block.traces, block.dt) for block in self._sample]
        dt = float(np.median(traces.dt[stacked]))
        self.frequency = float(np.median([each for each in centroids if each] or [0.1 / dt]))
        step = max(dt, 1 / (_SAMPLES_PER_PERIOD * self.frequency))
        end = float((traces.t0 + traces.samples * traces.dt)[stacked].max())
        self.times = step * np.arange(max(int(end / step), 2))
        self._velocity: Floats | float = np.inf

    def _sampled_rows(self) -> Indices:
        """All traces of a few well filled bins along the line that is shown."""
        fold = np.bincount(self.bins.of_trace[self._shown])
        full = np.flatnonzero(fold >= np.median(fold[fold > 0]))
        count = max(_SAMPLED_TRACES // int(fold[full].mean()), 1)
        chosen = full[((np.arange(count) + 0.5) * len(full) / count).astype(int)]
        return np.flatnonzero(np.isin(self.bins.of_trace, chosen))

    def _prepared(self, block: Block, change: Change) -> Block:
        block = stacking.balanced(change(block), _GAIN_PERIODS / self.frequency)
        return block._replace(traces=block.traces * self._signs[block.rows, None])

    def choose_velocity(self, given: float | None, change: Change) -> None:
        found = []
        for signs in [self._signs] + [self._sides] * (self._sides is not None):
            self._signs = np.asarray(signs, np.float32)
            blocks = [self._prepared(block, change) for block in self._sample]
            best = stacking.best_velocity(
                blocks, self._offsets, self.bins.of_trace, self.times[::2]
            )
            found.append((*best, self._signs))
        velocity, _, self._signs = max(found, key=lambda each: each[1])
        self._velocity = given or np.interp(self.times, self.times[::2], velocity)
        if not given:
            say(f"Stacking at {velocity[0]:.0f} m/s at the top to {velocity[-1]:.0f} at the end.")
            self._run.summary["stacking_velocity"] = velocity[[0, -1]].round().tolist()

    def flattened(self, change: Change, rows: Indices) -> Iterator[tuple[Indices, Samples]]:
        """This rank's share of these traces, after a change, gain and normal moveout."""

        def flatten(block: Block) -> tuple[Indices, Samples]:
            offsets, ready = self._offsets[block.rows], self._prepared(block, change)
            return block.rows, stacking.moved_out(ready, offsets, self.times, self._velocity)

        return self._stream.map(flatten, rows[self._run.world.share(len(rows))])

    def refuse_too_large(self) -> None:
        needed, memory = 20 * len(self.bins.row) * len(self.times), self._run.world.memory
        if needed > memory / 2:
            raise InputError(
                f"--residual-statics needs {needed / 2**30:.1f} GiB on each rank for the stack, "
                f"over half of its {memory / 2**30:.1f} GiB. Use fewer ranks on each machine."
            )

    def section(self, change: Change) -> tuple[Floats, Samples]:
        """Distances and the mean traces of the best covered line of bins."""
        column = self.bins.column[self.bins.of_trace]
        first, last = column[self._shown].min(), column[self._shown].max()
        merged = (last - first) // _MOST_SHOWN + 1
        column = (column - first) // merged
        sums = np.zeros((2, (last - first) // merged + 1, len(self.times)), np.float32)
        for rows, traces in self.flattened(change, np.flatnonzero(self._shown)):
            stacking.add_rows(sums[0], column[rows], traces)
            stacking.add_rows(sums[1], column[rows], (traces != 0).astype(np.float32))
        total, live = self._run.world.sum(sums)
        distance = self.bins.origin + self.bins.width * (first + merged * np.arange(len(total)))
        return distance, total / np.maximum(live, 1)
