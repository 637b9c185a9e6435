"""Sorting raw traces into the shots of a survey, and averaging repeated blows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data import Flag, Gather, Shot, Survey
from hpcseis.data.survey import COMPONENTS
from hpcseis.errors import InputError
from hpcseis.io.survey import MAX_GATHER_SAMPLES
from hpcseis.io.traces import Integers, Traces, components_among, count_within, groups_in_order
from hpcseis.messages import listing, say, warn

_SAME_PLACE = 3  # decimals of a metre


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
        warn(f"{name}: the traces start at different times, and are aligned to the nearest sample.")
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
        samples=length,
        dt=float(dt[0]),
        t0=0.0 if by_clock else float(t0),
        name=name,
    )
    return _FieldRecord(shot, rows, slots, shifts)


def _records(traces: Traces, passive: bool) -> Iterator[_FieldRecord]:
    kept = np.flatnonzero(traces.component >= 0)
    record = traces.records()
    if not passive:  # stations heard one shot if they have one source, whatever their clocks say
        record = np.where(traces.is_station & (traces.start < 86400), -1, record)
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


def _average(blows: Iterator[Gather], shot: Shot, component: str) -> Gather:
    """A trace that is dead in one blow comes from the others."""
    total = np.zeros((len(shot.receivers), shot.samples), np.float32)
    count, flags = np.zeros(len(total), np.float32), np.zeros((2, len(total)), np.uint8)
    for blow in blows:
        good = blow.usable()
        total[good] += blow.traces[good]
        count += good
        flags[good.astype(int), np.arange(len(good))] |= blow.flags
    total /= np.maximum(count, 1)[:, None]
    return shot.with_traces(total, np.where(count > 0, flags[1], flags[0]), component)


def _report_sampling(shots: list[Shot]) -> None:
    kinds = Counter((shot.samples, shot.dt) for shot in shots)
    usual = kinds.most_common(1)[0][0]
    if odd := [shot for shot in shots if (shot.samples, shot.dt) != usual]:
        names = [f"{shot.name} ({shot.samples} at {shot.dt * 1e3:g} ms)" for shot in odd]
        warn(
            f"Most records have {usual[0]} samples at {usual[1] * 1e3:g} ms. These are kept "
            f"as they are, and not stacked with the others: {listing(names)}."
        )


def assemble(
    traces: Traces, flag: Callable[[Gather], Gather], *, stack: bool, passive: bool
) -> Survey:
    """A survey that reads from the raw files. `flag` marks the faults of each blow."""
    blows: dict[object, list[_FieldRecord]] = {}
    for index, record in enumerate(_records(traces, passive)):
        shot = record.shot
        places = (np.vstack([shot.source, shot.receivers]).round(_SAME_PLACE) + 0.0).tobytes()
        key = (hash(places), shot.samples, shot.dt, shot.t0) if stack else index
        blows.setdefault(key, []).append(record)
    groups, shots = list(blows.values()), []
    for group in groups:
        more = f" (+{len(group) - 1})" if len(group) > 1 else ""
        shots.append(replace(group[0].shot, name=group[0].shot.name + more))
    if (count := sum(map(len, groups))) > len(groups):
        say(f"Repeated blows are stacked: {count} records make {len(groups)} shots.")
    if not passive:
        _report_sampling(shots)

    def read(index: int, component: str) -> Gather:
        loaded = (flag(_load(traces, record, component)) for record in groups[index])
        return _average(loaded, shots[index], component) if groups[index][1:] else next(loaded)

    return Survey(
        shots=shots,
        read=read,
        components=components_among(traces.component),
        has_elevations=any(shot.has_elevations for shot in shots),
    )
