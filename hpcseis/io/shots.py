"""Sorting raw traces into the shots of a survey."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hpcseis.data import Flag, Gather, Shot, Survey
from hpcseis.data.survey import COMPONENTS
from hpcseis.errors import InputError
from hpcseis.io.survey import MAX_GATHER_SAMPLES
from hpcseis.io.traces import Integers, Traces, components_among, count_within, groups_in_order
from hpcseis.messages import Concern, listing, say, warn

_SAME_PLACE = 3  # decimals of a metre
_TOOL_LEVELS = 4  # a longer string of receivers is a gather of its own


@dataclass(frozen=True, eq=False)
class _FieldRecord:
    shot: Shot
    rows: Integers  # in `Traces`
    slots: Integers  # the receiver of each row
    shifts: Integers  # the sample of the shot at which each row starts


def _slots(traces: Traces, rows: Integers) -> Integers:
    """The components of one geophone share a receiver."""
    component = traces.component[rows]
    if np.ptp(component) == 0:
        return np.arange(len(rows), dtype=np.int32)
    place = groups_in_order(*traces.receivers[rows].round(_SAME_PLACE).T)
    return groups_in_order(place, count_within(place * len(COMPONENTS) + component))


def _record(traces: Traces, rows: Integers, passive: bool) -> _FieldRecord:
    first, dt, samples = int(rows[0]), traces.dt[rows], traces.samples[rows]
    name = traces.name(first)
    if traces.file[first] != traces.file[rows[-1]]:
        name += f" to {traces.name(int(rows[-1]))}"
    if (odd := np.abs(dt / np.median(dt) - 1) > 1e-6).any():
        raise InputError(
            f"{listing(traces.names(rows[odd]))}: channel {traces.channel[rows[odd][0]]} is "
            f"sampled every {dt[odd][0]:g} s, unlike the rest of its record. Leave it out."
        )
    by_clock = passive and traces.is_station[rows].all()
    begin = traces.start[rows] if by_clock else traces.t0[rows]
    t0 = begin.max() if by_clock else begin.min()
    exact = ((begin - t0) / dt[0]).clip(-(2.0**40), 2.0**40)
    shifts = exact.round().astype(np.int64)
    if np.abs(exact - shifts).max() > 0.05:
        warn(
            f"{name}: the traces start at different times, and are aligned to the nearest sample.",
            Concern.LOW,
        )
    length = int((shifts + samples).min() if by_clock else (shifts + samples).max())
    if length < 1 or length * len(rows) > MAX_GATHER_SAMPLES:
        raise InputError(
            f"{name}: {len(rows)} traces of {length} samples; a record may hold up to "
            f"{MAX_GATHER_SAMPLES} samples. Check the start times, or split it."
        )
    if (odd := length < 0.95 * samples if by_clock else samples < length).any():
        change = "cut to the time that all share" if by_clock else "padded with zeros"
        warn(f"{name}: {odd.sum()} traces of another length or start are {change}.")
    slots = _slots(traces, rows)
    stations = rows[np.unique(slots, return_index=True)[1]]
    depths, statics = traces.depths[stations, 1], {}
    for component in components_among(traces.component[rows]) if traces.statics[rows].any() else ():
        own = traces.component[rows] == COMPONENTS.index(component)
        statics[component] = np.zeros((len(stations), 3))
        statics[component][slots[own]] = traces.statics[rows[own]]
    shot = Shot(
        source=traces.sources[first].copy(),
        receivers=traces.receivers[stations],
        source_depth=float(traces.depths[first, 0]),
        receiver_depths=depths if depths.any() else None,
        statics=statics,
        uphole_time=float(traces.uphole[first]),
        samples=length,
        dt=float(dt[0]),
        t0=0.0 if by_clock else float(t0),
        name=name,
    )
    return _FieldRecord(shot, rows, slots, shifts)


def _with_levels_joined(traces: Traces, record: Integers, kept: Integers) -> Integers:
    """A tool that is moved down a hole makes a record at each level. Those of a source are joined.

    The second blow at each level goes into a second record, to be stacked with the first.
    """
    first = kept[np.unique(record[kept], return_index=True)[1]]
    if len(first) < 2 or len(kept) > 3 * _TOOL_LEVELS * len(first):
        return record
    if np.ptp(traces.receivers[kept, 2]) <= 2 * np.ptp(traces.receivers[kept, :2], axis=0).max():
        return record
    keys = (*traces.sources[first].T, traces.dt[first], traces.samples[first], traces.t0[first])
    shot, level = groups_in_order(*keys), groups_in_order(*traces.receivers[first].T)
    if np.bincount(record[kept] - record.min()).max() > _TOOL_LEVELS * len(
        components_among(traces.component)
    ):
        return record
    joined = groups_in_order(shot, count_within(groups_in_order(shot, level)))
    if joined.max() + 1 < len(first):
        say(f"The levels of the hole are joined: {len(first)} records make {joined.max() + 1}.")
    return joined[np.searchsorted(record[first], record).clip(max=len(first) - 1)]


def _records(traces: Traces, passive: bool) -> Iterator[_FieldRecord]:
    kept = np.flatnonzero(traces.component >= 0)
    record = traces.records()
    if not passive:  # stations heard one shot if they have one source, whatever their clocks say
        record = np.where(traces.is_station & (traces.start < 86400), -1 - traces.record, record)
        record = _with_levels_joined(traces, record, kept)
    group = groups_in_order(record, *traces.sources.T)[kept]
    order = np.argsort(group, kind="stable")
    for rows in np.split(kept[order], np.flatnonzero(np.diff(group[order])) + 1):
        yield _record(traces, rows, passive)


def _load(traces: Traces, record: _FieldRecord, component: str) -> Gather:
    shot, mine = record.shot, traces.component[record.rows] == COMPONENTS.index(component)
    rows, slots, shifts = record.rows[mine], record.slots[mine], record.shifts[mine]
    flags = np.full(len(shot.receivers), int(Flag.DEAD), np.uint8)
    flags[slots] = traces.dead[rows] * int(Flag.DEAD)
    files, lengths = traces.file[rows], traces.samples[rows]
    whole = np.array_equal(slots, np.arange(len(flags))) and (lengths == shot.samples).all()
    if whole and not shifts.any() and (files == files[0]).all():
        return shot.with_traces(traces.files[files[0]].read(traces.row[rows]), flags, component)
    values = np.zeros((len(flags), shot.samples), np.float32)
    parts = groups_in_order(files, lengths, shifts) if len(rows) else rows
    for part in np.unique(parts):
        chosen = np.flatnonzero(parts == part)
        block = traces.files[traces.file[rows[chosen[0]]]].read(traces.row[rows[chosen]])
        shift = int(shifts[chosen[0]])
        block = block[:, max(-shift, 0) : shot.samples - shift]
        values[slots[chosen], max(shift, 0) : max(shift, 0) + block.shape[1]] = block
    return shot.with_traces(values, flags, component)


def assemble(traces: Traces, flag: Callable[[Gather], Gather], *, passive: bool) -> Survey:
    """A survey with a shot for each record, which reads from the raw files. `flag` marks faults."""
    records = list(_records(traces, passive))
    return Survey(
        shots=[record.shot for record in records],
        read=lambda index, component: flag(_load(traces, records[index], component)),
        components=components_among(traces.component),
        has_elevations=any(record.shot.has_elevations for record in records),
        sps=traces.sps,
    )
