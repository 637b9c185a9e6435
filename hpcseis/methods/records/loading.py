"""The RECORDS argument of a step, as a survey."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hpcseis.data import Gather, Survey, Topography
from hpcseis.data.survey import with_rows
from hpcseis.errors import InputError
from hpcseis.geometry.layout import elevations_at
from hpcseis.io.files import as_list
from hpcseis.io.formats import listing, open_recordings
from hpcseis.io.geometry import apply_geometry, write_template
from hpcseis.io.shots import assemble
from hpcseis.io.survey import is_survey, read_survey
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.io.traces import Traces
from hpcseis.io.units import factor_to_si
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.records import constants as c
from hpcseis.methods.records.trace_flags import flag_faults
from hpcseis.options._command import flag
from hpcseis.options._records import ReceiverOptions, RecordsOptions

_File: TypeAlias = str | os.PathLike[str]
RecordsSource: TypeAlias = Survey | _File | Sequence[_File] | Sequence[Gather]
GeometrySource: TypeAlias = TableSource | Sequence[TableSource] | None


def _among(ranges: str, channels: np.ndarray) -> np.ndarray:
    kept = np.zeros(len(channels), bool)
    for part in ranges.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
            raise InputError(f"--channels {ranges}: give numbers from 1, such as 1-12,14,20-24.")
        kept |= (channels >= int(found[1])) & (channels <= int(found[2] or found[1]))
    if not kept.any():
        raise InputError(f"--channels {ranges}: the records have channels 1-{channels.max()}.")
    return kept


def _apply_flags(traces: Traces, options: RecordsOptions) -> None:
    if options.receiver_spacing is not None:
        x = (options.first_receiver or 0) + options.receiver_spacing * (traces.spread_channel() - 1)
        traces.receivers[:] = x[:, None] * [1, 0, 0]
    elif options.first_receiver is not None:
        raise InputError("--first-receiver needs --receiver-spacing.")
    if options.first_source is not None:
        record = traces.records()
        if options.source_spacing is None and record.any():
            raise InputError("--first-source needs --source-spacing; it is 0 for repeated blows.")
        x = options.first_source + (options.source_spacing or 0.0) * record
        traces.sources[:] = x[:, None] * [1, 0, 0]
    elif options.source_spacing is not None:
        raise InputError("--source-spacing needs --first-source.")
    if options.t0 is not None:
        traces.t0[:] = options.t0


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
        raise InputError(
            f"{listing(traces.names(np.flatnonzero(fault[1])))}: {fault[0]}. "
            f"{remedy}, or describe a regular spread with {flags}."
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
    files = open_recordings(paths)
    for file in files if options.header_unit else ():
        for points in (file.sources, file.receivers):
            points *= factor_to_si(options.header_unit or "", "m", "--header-unit") / file.unit
    traces = Traces(files)
    if auxiliary := int((traces.component < 0).sum()):
        say(f"Leaving out {auxiliary} auxiliary traces.")
    _apply_flags(traces, options)
    columns = options.columns.split(",") if options.columns else None
    apply_geometry(as_list(geometry), traces, columns)
    for points in (traces.sources, traces.receivers):
        np.nan_to_num(points[:, 1:], copy=False)
    if options.channels:
        traces.component[~_among(options.channels, traces.spread_channel())] = -1
    _refuse_bad_geometry(context, traces, passive)
    if passive:
        traces.sources[:] = 0.0
    for end, points in (("source", traces.sources), ("receiver", traces.receivers)):
        rows = (traces.component >= 0) & ~traces.surveyed[end]
        if ground and rows.any() and not (passive and end == "source"):
            points[rows, 2] = elevations_at(points[rows], ground)
    return traces


def _on_ground(survey: Survey, ground: Topography) -> Survey:
    """A survey with no elevations takes them from the topography."""
    if any(shot.source[2] or shot.receivers[:, 2].any() for shot in survey.shots):
        return survey
    points = np.vstack([np.vstack([shot.source, shot.receivers]) for shot in survey.shots])
    points[:, 2] = elevations_at(points, ground)
    parts = np.split(points, survey.starts[1:-1] + np.arange(1, len(survey)))
    shots = [
        replace(shot, source=part[0], receivers=part[1:])
        for shot, part in zip(survey.shots, parts, strict=True)
    ]

    def read(index: int, component: str) -> Gather:
        gather = survey.read(index, component)
        return shots[index].with_traces(gather.traces, gather.flags, component)

    return replace(survey, shots=shots, read=read, has_elevations=True)


def _ready_made(items: list[Any]) -> Survey | None:
    if not items:
        raise InputError("no records are given.")
    if all(isinstance(item, Gather) for item in items):
        return Survey.from_gathers([flag_faults(gather) for gather in items])
    if len(items) == 1 and isinstance(items[0], Survey):
        return items[0]
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError("records must be file names, gathers, or one survey.")
    path = Path(items[0])
    if len(items) == 1 and (path / "survey.h5").is_file():
        path = path / "survey.h5"
    if path.is_dir() or not is_survey(path):
        return None
    if len(items) > 1:
        raise InputError(f"{path}: give one survey.h5 alone, or import all raw files together.")
    return read_survey(path)


def load_survey(
    context: Context,
    options: ReceiverOptions,
    records: RecordsSource,
    geometry: GeometrySource = None,
    topography: TableSource | None = None,
    *,
    passive: bool = False,
) -> Survey:
    """Collective. `survey.gather(index)` then gives the component that the options name.

    `passive` records are of noise. They need no source, and each of their "shots" is a span
    of time that all its receivers share.
    """
    shared = options.model_dump(include=set(RecordsOptions.model_fields))
    settings, items, tables = RecordsOptions(**shared), as_list(records), as_list(geometry)
    ground = None if topography is None else read_topography(topography)
    if survey := _ready_made(items):
        changed = settings.model_dump(exclude_defaults=True, exclude={"component", "channels"})
        if for_raw := ["geometry"] * bool(tables) + list(changed):
            raise InputError(
                f"{survey.origin}: {flag(for_raw[0])} is for raw files. Give it to `import`."
            )
        survey = _on_ground(survey, ground) if ground else survey
        if options.channels:
            channel = np.concatenate([np.arange(len(shot.receivers)) for shot in survey.shots]) + 1
            survey = with_rows(survey, _among(options.channels, channel))
    else:
        traces = locate_traces(context, settings, list(map(Path, items)), tables, ground, passive)
        stack = settings.stack and not passive
        survey = assemble(traces, flag_faults, stack=stack, passive=passive)
        has_elevations = survey.has_elevations or bool(ground)
        survey = replace(survey, has_elevations=has_elevations, origin=listing(items, 1))
    survey = _only(survey, options.component) if options.component else survey
    return replace(survey, topography=ground or survey.topography)


def _only(survey: Survey, component: str) -> Survey:
    if component in survey.components:
        return replace(survey, components=(component,))
    if len(survey.components) > 1:
        held = " and ".join(survey.components)
        raise InputError(f"{survey.origin}: no component {component}, only {held}.")
    # Most recorders do not know which way their geophones point.
    warn(f"{survey.origin}: the traces marked {survey.components[0]} are taken as {component}.")
    return replace(
        survey,
        components=(component,),
        read=lambda index, _: replace(survey.gather(index), component=component),
    )
