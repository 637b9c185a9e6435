"""Where raw traces are, and when: their headers, then the options, then the tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hpcseis.data import Floats, Topography
from hpcseis.errors import InputError
from hpcseis.geometry.ground import already_sunk
from hpcseis.geometry.layout import elevations_at
from hpcseis.geometry.wild_stations import find_wild
from hpcseis.io.files import as_list
from hpcseis.io.formats import open_recordings
from hpcseis.io.geometry import apply_geometry, write_template
from hpcseis.io.projection import look_like_degrees, project
from hpcseis.io.table import TableSource
from hpcseis.io.traces import AUXILIARY, Integers, Recording, Traces, count_within
from hpcseis.io.units import factor_to_si
from hpcseis.messages import Concern, listing, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.records import constants as c
from hpcseis.methods.records.continuous import split_at_blows
from hpcseis.options._records import RecordsOptions

GeometrySource: TypeAlias = TableSource | Sequence[TableSource] | None


def among(ranges: str, channels: np.ndarray) -> np.ndarray:
    kept = np.zeros(len(channels), bool)
    for part in ranges.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise InputError(f"--channels {ranges}: give numbers from 1, such as 1-12,14,20-24.")
        kept |= (channels >= int(found[1])) & (channels <= int(found[2] or found[1]))
    if not kept.any():
        raise InputError(f"--channels {ranges}: the records have channels 1-{channels.max()}.")
    return kept


def _in_degrees(plan: Floats, unit: str) -> Floats:
    if unit != "dms":
        return plan * factor_to_si(unit, "degrees", "--header-unit")
    degrees, rest = np.divmod(np.abs(plan), 10_000)
    return np.copysign(degrees + rest // 100 / 60 + rest % 100 / 3600, plan)


def _convert(file: Recording, unit: str | None) -> None:
    """Bring the positions of its headers to metres. Degrees are used only on request, as a
    recorder often writes the place of its own receiver of satellites for every trace.
    """
    ends, seismic = (file.sources, file.receivers), file.component >= 0
    if unit in ("degrees", "arcsec") and file.angular != "mixed":
        for points in ends:
            plan = _in_degrees(
                points[:, :2] / file.unit,
                file.angular if file.angular not in (None, "none") else unit,
            )
            plan[~(seismic & plan.any(axis=1))] = np.nan
            if (np.abs(plan) > [360, 90]).any():
                raise InputError(
                    f"{file.path}: its positions are no longitudes and latitudes in {unit}."
                )
            points[:, :2] = project(plan, str(file.path))
    elif file.angular or (
        not unit and look_like_degrees(np.vstack(ends)[np.tile(seismic, 2), :2] / file.unit)
    ):
        file.angular = file.angular or "degrees"
        for points in ends:
            points[:] = np.nan
    elif unit:
        for lengths in ends if file.depths is None else (*ends, file.depths):
            lengths *= factor_to_si(unit, "m", "--header-unit") / file.unit


def _mark_auxiliary(file: Recording, count: int) -> None:
    leading = count_within(file.record) <= count
    file.component[leading] = AUXILIARY
    file.channel = np.where(leading, 0, count_within(2 * file.record + leading.astype(int)))


def _places(traces: Traces, options: RecordsOptions) -> Integers:
    """Number the places of the source from 0, if each has the same number of records."""
    record = traces.records()
    if (count := record.max() + 1) % options.blows:
        raise InputError(
            f"--blows {options.blows}: there are {count} records, which is no multiple of it."
        )
    return record // options.blows


def _move_spread(traces: Traces, options: RecordsOptions) -> None:
    """Positions so far are those of the first record, or of a source that has its own spacing."""
    if options.spread_spacing is None:
        if options.blows > 1 and options.source_spacing is None:
            raise InputError("--blows needs --source-spacing or --spread-spacing.")
        return
    moved = options.spread_spacing * _places(traces, options)
    first = traces.records() == 0
    if (
        not np.isin(traces.receivers[:, 0], traces.receivers[first, 0]).all()
        and np.isfinite(traces.receivers[first, 0]).all()
    ):
        raise InputError(
            "--spread-spacing: the headers move the spread already. Leave it out, or give "
            "--receiver-spacing too."
        )
    traces.receivers[:, 0] += moved
    if options.source_spacing is None and not np.ptp(traces.sources[:, 0]):
        traces.sources[:, 0] += moved


def _apply_flags(traces: Traces, options: RecordsOptions) -> None:
    if options.receiver_spacing is not None:
        channel = traces.spread_channel()
        used = np.unique(channel[traces.component >= 0])
        if len(used) < used.max(initial=0):
            say(
                f"The {len(used)} channels have numbers from {used[0]} to {used[-1]}, and are "
                "placed by those."
            )
        traces.receivers[:, 0] = (options.first_receiver or 0) + options.receiver_spacing * (
            channel - 1
        )
        traces.receivers[:, 1] = 0
    elif options.first_receiver is not None:
        raise InputError("--first-receiver needs --receiver-spacing.")
    if options.first_source is not None:
        record = _places(traces, options)
        if options.source_spacing is None and options.spread_spacing is None and record.any():
            if not (
                traces.is_station.all()
                and all(np.ptp(f.record) == record.max() for f in traces.files)
            ) and not (len(traces.files) == 1 and traces.files[0].is_cut):
                raise InputError(
                    "--first-source needs --source-spacing; it is 0 for repeated blows."
                )
            warn(
                f"{traces.files[0].path}: it holds {record.max() + 1} blows, which are "
                "taken as repeated at one place. If the source moved, give --source-spacing."
            )
        traces.sources[:, 0] = options.first_source + (options.source_spacing or 0.0) * record
        traces.sources[:, 1] = 0
    elif options.source_spacing is not None:
        raise InputError("--source-spacing needs --first-source.")
    if options.receiver_spacing is not None and options.first_source is not None:
        traces.sources[:, 2] = traces.receivers[:, 2] = 0  # the headers describe another survey


def _set_times(traces: Traces, options: RecordsOptions, passive: bool) -> None:
    lags = 0 * traces.t0 if passive else traces.clock_lags()
    if options.t0 is not None:
        traces.t0[:] = options.t0
    traces.t0 += lags
    if (late := lags > traces.dt / 20).any():
        warn(
            f"{listing(traces.names(np.flatnonzero(late)), 3)}: stations start up to "
            f"{1e3 * lags.max():.4g} ms after the first, and are aligned by their clocks.",
            Concern.LOW,
        )


def _refuse_bad_sampling(traces: Traces) -> None:
    used = traces.component >= 0
    for wrong, fault in (
        (
            ~(traces.dt > 0),
            "has no SAMPLE_INTERVAL or other sample interval. Give --sample-interval",
        ),
        (
            (traces.dt < c.INTERVALS[0]) | (traces.dt > c.INTERVALS[1]),
            "has a sample interval that cannot be, in s. Give --sample-interval",
        ),
        (
            ~(np.abs(traces.t0) < c.LATEST_START),
            "starts at a time that cannot be, in s. Correct its t0",
        ),
    ):
        if (rows := np.flatnonzero(wrong & used)).size:
            raise InputError(
                f"{traces.files[traces.file[rows[0]]].path}: trace {traces.row[rows[0]] + 1} "
                f"{fault}."
            )


def _geometry_fault(traces: Traces, passive: bool) -> tuple[str, np.ndarray] | None:
    """What is missing or impossible, and on which traces."""
    used, record = traces.component >= 0, traces.records()
    ends = {"receiver": traces.receivers} | ({} if passive else {"source": traces.sources})
    for end, points in ends.items():
        if (wrong := used & ~np.isfinite(points[:, 0])).any():
            return f"no {end} positions", wrong
    rows = np.flatnonzero(used)
    first = np.zeros(record.max() + 1, int)
    first[record[rows[::-1]]] = rows[::-1]
    moved = used & (traces.receivers != traces.receivers[first[record]]).any(axis=1)
    alike = used & (traces.component == traces.component[first[record]])
    if (wrong := (np.bincount(record, moved) == 0) & (np.bincount(record, alike) > 1)).any():
        return "all receivers are at one place", used & wrong[record]
    if not passive:
        offset = np.hypot(*(traces.receivers[:, :2] - traces.sources[:, :2]).T)
        if (wrong := used & (offset > c.LONGEST_OFFSET)).any():
            return f"the source is over {c.LONGEST_OFFSET / 1e3:g} km from a receiver", wrong
    return None


def _refuse_bad_geometry(context: Context, traces: Traces, passive: bool) -> None:
    if not (traces.component >= 0).any():
        raise InputError(f"{traces.files[0].path}: there are only auxiliary traces.")
    if fault := _geometry_fault(traces, passive):
        remedy, output = "Give a table with --geometry", context.output
        if output:
            template = context.world.on_root(lambda: write_template(output, traces))
            remedy = f"Fill in {template} and give it with --geometry"
        flags = "--receiver-spacing" + ("" if passive else ", --first-source and --source-spacing")
        angular = {traces.files[n].angular for n in np.unique(traces.file[fault[1]])} - {
            None,
            "none",
            "mixed",
        }
        if angular:
            remedy = (
                "The headers give latitudes and longitudes, which are used only with "
                f"--header-unit degrees. Or {remedy[0].lower()}{remedy[1:]}"
            )
        raise InputError(
            f"{listing(traces.names(np.flatnonzero(fault[1])))}: {fault[0]}. "
            f"{remedy}, or describe a regular spread with {flags}."
        )


def _sink(traces: Traces, ground: Topography | None, passive: bool) -> None:
    """From the ground over each station to the station itself."""
    used, ends = traces.component >= 0, (traces.sources, traces.receivers)
    surveyed = np.column_stack(list(traces.surveyed.values())) & (traces.depths > 0)
    if surveyed[used].any() and already_sunk(
        np.vstack([end[used] for end in ends]), (traces.depths * surveyed)[used].T.ravel()
    ):
        warn(
            "--geometry: its z looks as if the depths of the holes are taken off already, and is "
            "kept."
        )
        for points, depth in zip(ends, (traces.depths * surveyed).T, strict=True):
            points[:, 2] += depth
    for (end, is_surveyed), points in zip(traces.surveyed.items(), ends, strict=True):
        rows = used & ~is_surveyed
        if ground and rows.any() and not (passive and end == "source"):
            points[rows, 2] = elevations_at(points[rows], ground)
    _refuse_wild(traces, passive)
    for points, depth in zip(ends, traces.depths.T, strict=True):
        points[:, 2] -= depth


def _refuse_wild(traces: Traces, passive: bool) -> None:
    rows = np.flatnonzero(traces.component >= 0)
    moves = np.r_[True, (np.diff(traces.sources[rows], axis=0) != 0).any(axis=1)]
    shots = rows[moves & (not passive)]
    points = np.vstack([traces.sources[shots], traces.receivers[rows]])
    if found := find_wild(points):
        first = int(found.rows.argmax())
        row, end = np.r_[shots, rows][first], "source" if first < len(shots) else "receiver"
        raise InputError(
            f"{traces.name(row)}, channel {traces.channel[row]}: {found.told(points[first], end)} "
            "--geometry replaces the headers, and --channels leaves traces out."
        )


def locate_traces(
    context: Context,
    options: RecordsOptions,
    paths: list[Path],
    geometry: GeometrySource,
    ground: Topography | None,
    passive: bool = False,
) -> Traces:
    """Collective. The traces of raw files, with their final positions and first times."""
    files, estimated = open_recordings(paths, passive, options.sample_interval), False
    for file in files:
        _convert(file, options.header_unit)
        if options.auxiliary:
            _mark_auxiliary(file, options.auxiliary)
    if not passive and context.command.name not in ("correct", "export"):
        files, estimated = split_at_blows(files, options)
    traces = Traces(files)
    traces.times_are_estimates = estimated
    if auxiliary := int((traces.component < 0).sum()):
        say(f"Leaving out {auxiliary} auxiliary traces.")
    for points, depth in zip((traces.sources, traces.receivers), traces.depths.T, strict=True):
        points[:, 2] += depth  # options and tables speak of the ground
    _set_times(traces, options, passive)
    _apply_flags(traces, options)
    _move_spread(traces, options)
    apply_geometry(
        as_list(geometry), traces, passive=passive, trusts_channels=options.auxiliary is not None
    )
    if options.undo_statics:
        traces.t0 -= traces.statics[:, 2]
        traces.statics[:, 2] = 0
    for points in (traces.sources, traces.receivers):
        np.nan_to_num(points[:, 1:], copy=False)
    if options.channels:
        traces.component[~among(options.channels, traces.spread_channel())] = AUXILIARY
    _refuse_bad_sampling(traces)
    _refuse_bad_geometry(context, traces, passive)
    if passive:
        traces.sources[:], traces.depths[:, 0] = 0.0, 0.0
    _sink(traces, ground, passive)
    return traces
