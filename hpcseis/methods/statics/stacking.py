"""A simple stack: bins, normal moveout, and a velocity that rises linearly with time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Samples

Indices = NDArray[np.intp]

_MOST_STRETCH = 1.4
_TRIAL_VELOCITIES = np.geomspace(150, 7000, 64)
_QUIET = 0.1  # of a trace's RMS: the gain lifts nothing weaker to full strength


class Block(NamedTuple):
    """Equally sampled traces, and their rows in the list of all."""

    rows: Indices
    traces: Samples
    dt: float
    t0: Floats


@dataclass(frozen=True, eq=False)
class Bins:
    of_trace: Indices  # -1 for a trace that is not stacked
    column: Indices  # of each bin, along the survey
    row: Indices  # of each bin; always 0 on a line
    origin: float  # the distance of column 0
    width: float

    def busiest_row(self) -> int:
        return int(np.bincount(self.row[self.of_trace[self.of_trace >= 0]]).argmax())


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
    floor = _QUIET**2 * power.mean(axis=1, keepdims=True) + 1e-30
    return block._replace(traces=traces / np.sqrt(np.maximum(power, floor)))


def moved_out(block: Block, offsets: Floats, times: Floats, velocity: Floats | float) -> Samples:
    """The traces at zero-offset `times`, muted where they stretch too far."""
    arrival = np.sqrt(times**2 + (offsets[:, None] / velocity) ** 2, dtype=np.float32)
    place = (arrival - block.t0[:, None].astype(np.float32)) / np.float32(block.dt)
    last = block.traces.shape[1] - 1
    live = (place >= 0) & (place < last) & (arrival <= _MOST_STRETCH * times)
    index = np.clip(place.astype(np.intp), 0, max(last - 1, 0))
    before, after = (
        np.take_along_axis(block.traces, np.minimum(index + n, last), 1) for n in (0, 1)
    )
    return live * (before + (place - index.astype(np.float32)) * (after - before))


def add_rows(total: NDArray[np.floating], groups: Indices, values: NDArray[np.floating]) -> None:
    """Add each row of `values` to the row of `total` that its group names."""
    present, group = np.unique(groups, return_inverse=True)
    members = (np.ones(len(group), values.dtype), (group, np.arange(len(group))))
    total[present] += csr_array(members) @ values


def best_velocity(
    blocks: list[Block], offsets: Floats, bin_of: Indices, times: Floats
) -> tuple[Floats, float]:
    """The velocity at `times` that stacks these traces best, and the coherent power with it."""
    present = np.unique(np.concatenate([bin_of[block.rows] for block in blocks]))
    power = np.zeros((len(_TRIAL_VELOCITIES), len(times)))
    for trial, velocity in zip(power, _TRIAL_VELOCITIES, strict=True):
        stack = np.zeros((len(present), len(times)), np.float32)
        for block in blocks:
            flat = moved_out(block, offsets[block.rows], times, velocity)
            add_rows(stack, np.searchsorted(present, bin_of[block.rows]), flat)
            trial -= (flat**2).sum(axis=0)
        trial += (stack**2).sum(axis=0)
    share, columns = times / times[-1], np.arange(len(times))
    lines = [
        first + (last - first) * share
        for number, first in enumerate(_TRIAL_VELOCITIES)
        for last in _TRIAL_VELOCITIES[number : number + 20]
    ]
    trials = np.arange(len(power))
    scores = [
        power[np.interp(line, _TRIAL_VELOCITIES, trials).round().astype(int), columns].sum()
        for line in lines
    ]
    return lines[int(np.argmax(scores))], float(max(scores))
