"""Raw traces as their headers describe them: those of one file, and all files in one list."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.data.survey import COMPONENTS
from hpcseis.messages import readable

Integers = NDArray[np.integer]
AUXILIARY, UNSTATED = -1, -2  # in place of a component: no seismic trace, and a dead one with none


@dataclass(eq=False, kw_only=True)
class Recording:
    """Each array has one row per trace. Positions are NaN where the headers give none."""

    path: Path
    format: str
    read: Callable[[Integers], Samples]  # the traces in these rows, which are equally long
    samples: Integers
    dt: Floats
    t0: Floats
    sources: Floats  # (x, y, elevation) in m
    receivers: Floats
    record: Integers  # the field record number
    channel: Integers  # from 1 within each record
    component: Integers  # an index into COMPONENTS; -1 for an auxiliary trace
    dead: NDArray[np.bool_]  # by the headers
    unit: float = 1.0  # metres per unit of the positions, as the headers state it
    angular: str | None = None  # the unit of x and y, if they are a longitude and a latitude
    depths: Floats | None = None  # of the source and the receiver, under the ground
    statics: Floats | None = None  # of the source and the receiver, and the total applied, in s
    uphole: Floats | None = None  # s from the source to the ground above it; 0 if unknown
    start: Floats | None = None  # clock time of the first sample, in continuous recordings
    by_clock: bool = False  # whether only the clocks relate its times to those of other files
    is_cut: bool = False  # whether its records are cut from one that is continuous
    notes: list[str] = field(default_factory=list)  # how the file was read
    cautions: list[str] = field(default_factory=list)  # what its headers say that is not applied

    def __len__(self) -> int:
        return len(self.samples)


def count_within(groups: Integers) -> Integers:
    """Number the members of each group from 1, in their order."""
    order = np.argsort(groups, kind="stable")
    ranked = groups[order]
    numbers = np.empty(len(groups), np.int32)
    numbers[order] = np.arange(len(groups)) - np.searchsorted(ranked, ranked) + 1
    return numbers


def components_among(codes: Integers) -> tuple[str, ...]:
    return tuple(name for code, name in enumerate(COMPONENTS) if code in codes)


def groups_in_order(*keys: NDArray[Any]) -> Integers:
    """Number the distinct combinations of keys from 0, in the order in which they first come."""
    changes = np.zeros(len(keys[0]), bool)
    changes[0] = True
    keys = tuple(np.nan_to_num(key, nan=-1e300) for key in keys)
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    numbers: dict[tuple[Any, ...], int] = {}
    runs = zip(*(key[changes].tolist() for key in keys), strict=True)
    return np.array([numbers.setdefault(run, len(numbers)) for run in runs])[changes.cumsum() - 1]


def channel_numbers(stated: Integers, record: Integers, cautions: list[str]) -> Integers:
    """The headers' channel numbers if they tell a record's traces apart; else their order."""
    keys = np.sort(groups_in_order(record) * 2**32 + stated)
    if stated.min() >= 0 and np.diff(keys).all():
        return stated + (stated.min() == 0)
    if np.ptp(stated):
        cautions.append(
            "channel numbers repeat within a record, so its traces are counted instead."
        )
    return count_within(record)


def settle_components(component: Integers, record: Integers, receivers: Floats) -> Integers:
    """Give each dead trace with no component the one that its geophone lacks."""
    live = np.unique(component[component >= 0])
    rows = np.flatnonzero(component == UNSTATED)
    if len(live) < 2 or not len(rows):
        component[rows] = [*live, 0][0]
        return component
    place = groups_in_order(record, *receivers.round(3).T)
    counts = np.array([np.bincount(place, component == code) for code in live]).T
    # With no positions, the order tells: components come in turn, or each in a block.
    lag = max((1, len(live)), key=lambda n: (component[n:] == component[:-n]).sum())
    for row in rows:
        beside = component[[n for n in (row - lag, row + lag) if 0 <= n < len(component)]]
        lacking = counts[place[row]] < counts[place[row]].max()
        choice = np.argmax(3 * lacking + (live[:, None] == beside).sum(axis=1))
        component[row] = live[choice]
        counts[place[row], choice] += 1
    return component


class Traces:
    """The arrays of `Recording`, joined, with the `file` and `row` that each trace comes from."""

    def __init__(self, files: Sequence[Recording]) -> None:
        def joined(name: str) -> NDArray[Any]:
            parts = [getattr(each, name) for each in files]
            return parts[0] if len(parts) == 1 else np.concatenate(parts)

        def if_any(name: str, width: int) -> Floats:
            values, row = np.zeros((len(self), width)), 0  # takes no memory until it is written
            for each in files:
                if (own := getattr(each, name)) is not None:
                    values[row : row + len(each)] = own.reshape(-1, width)
                row += len(each)
            return values

        self.files = files
        self.file = np.repeat(np.arange(len(files), dtype=np.int32), [len(each) for each in files])
        self.row = np.concatenate([np.arange(len(each), dtype=np.int32) for each in files])
        self.samples, self.dt, self.t0 = joined("samples"), joined("dt"), joined("t0")
        self.sources, self.receivers = joined("sources"), joined("receivers")
        self.record, self.channel = joined("record"), joined("channel")
        self.component, self.dead = joined("component"), joined("dead")
        self.depths, self.statics = if_any("depths", 2), if_any("statics", 3)
        self.uphole = if_any("uphole", 1)[:, 0]
        self.sps: tuple[str, ...] = ()  # the points that placed them
        self.times_are_estimates = False  # of blows that were detected
        # Whose elevation comes from a table, and so outranks a topography file.
        self.surveyed = {end: np.zeros(len(self), bool) for end in ("source", "receiver")}
        self.start = np.full(len(self), np.nan)
        self.is_station = np.array([each.start is not None for each in files])[self.file]
        if self.is_station.any():
            clocks = [each.start for each in files if each.start is not None]
            self.start[self.is_station] = np.concatenate(clocks)

    def __len__(self) -> int:
        return len(self.file)

    def records(self) -> Integers:
        """Number the records. Stations whose recordings overlap in time make one."""
        file, record = self.file, self.record
        if self.is_station.any():
            file, record = np.where(self.is_station, -1, file), record.copy()
            rows = np.flatnonzero(self.is_station)
            count, until = 0, -np.inf
            for row in rows[np.argsort(self.start[rows], kind="stable")]:
                middle = self.start[row] + self.samples[row] * self.dt[row] / 2
                if self.start[row] >= until:
                    count, until = count + 1, middle
                record[row] = count
        return groups_in_order(file, record)

    def clock_lags(self) -> Floats:
        """How much later each trace's time 0 is than the first of its record, by their clocks."""
        lags = np.zeros(len(self))
        rows = np.flatnonzero(np.array([each.by_clock for each in self.files])[self.file])
        if len(rows):
            record, zero = self.records()[rows], self.start[rows] - self.t0[rows]
            first = np.full(record.max() + 1, np.inf)
            np.minimum.at(first, record, zero)
            lags[rows] = (zero - first[record]).round(6)
        return lags

    def spread_channel(self) -> Integers:
        """Each trace's place from 1 in the spread of its record and component."""
        if not self.is_station.any() and not (self.component > 0).any():
            return self.channel
        return count_within(groups_in_order(self.records(), self.component))

    def name(self, row: int) -> str:
        """Of the record that a trace is in."""
        file = self.files[self.file[row]]
        several = file.record[0] != file.record[-1]
        return readable(file.path.name) + (f" record {self.record[row]}" if several else "")

    def names(self, rows: Integers) -> list[str]:
        groups = groups_in_order(self.file[rows], self.record[rows])
        return [self.name(row) for row in rows[np.unique(groups, return_index=True)[1]]]
