"""The RECORDS argument of a step, as a survey."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hpcseis.data import Gather, Survey, Topography
from hpcseis.data.survey import with_rows
from hpcseis.errors import InputError
from hpcseis.geometry.layout import elevations_at
from hpcseis.io.conventions import conventions
from hpcseis.io.files import as_list
from hpcseis.io.shots import assemble
from hpcseis.io.streams import is_stream
from hpcseis.io.survey import is_survey, read_survey
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.messages import Concern, listing, muted, warn
from hpcseis.methods.context import Context
from hpcseis.methods.records import constants as c
from hpcseis.methods.records.blows import stack_blows
from hpcseis.methods.records.continuous import timed_from_source
from hpcseis.methods.records.description import describe_survey
from hpcseis.methods.records.header_checks import gather_evidence, misplaced_source
from hpcseis.methods.records.placing import GeometrySource, among, locate_traces
from hpcseis.methods.records.trace_flags import flag_faults, flag_silent
from hpcseis.numerics.fits import spread_over
from hpcseis.options._command import flag
from hpcseis.options._records import ReceiverOptions, RecordsOptions
from hpcseis.options._shared import TableOptions

_CHECKING_ALL = ("import", "pick")  # they check the headers of every shot themselves
_File: TypeAlias = str | os.PathLike[str]
RecordsSource: TypeAlias = Survey | _File | Sequence[_File] | Sequence[Gather]


def _on_ground(survey: Survey, ground: Topography) -> Survey:
    """A survey with no elevations takes them from the topography."""
    if any(shot.has_elevations for shot in survey.shots):
        return survey
    points = np.vstack([np.vstack([shot.source, shot.receivers]) for shot in survey.shots])
    points[:, 2] += elevations_at(points, ground)
    parts = np.split(points, survey.starts[1:-1] + np.arange(1, len(survey)))
    shots = [
        replace(shot, source=part[0], receivers=part[1:])
        for shot, part in zip(survey.shots, parts, strict=True)
    ]

    def read(index: int, component: str) -> Gather:
        gather = survey.read(index, component)
        return shots[index].with_traces(gather.traces, gather.flags, component)

    return replace(survey, shots=shots, read=read, has_elevations=True)


def _ready_made(items: list[Any], passive: bool) -> Survey | None:
    if not items:
        raise InputError("no records are given.")
    if all(isinstance(item, Gather) for item in items):
        return Survey.from_gathers(list(map(flag_silent if passive else flag_faults, items)))
    if len(items) == 1 and isinstance(items[0], Survey):
        return items[0]
    if all(map(is_stream, items)):
        return None
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            "records must be all file names, gathers or Streams, or one survey or Result."
        )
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
    if survey := _ready_made(items, passive):
        conventions().adopt(survey.crs, survey.origin)
    ground = None if topography is None else read_topography(topography)
    if survey:
        for_any = {"component", "channels", *TableOptions.model_fields}
        changed = settings.model_dump(exclude_defaults=True, exclude=for_any)
        if for_raw := ["geometry"] * bool(tables) + list(changed):
            raise InputError(
                f"{survey.origin}: {flag(for_raw[0])} is for raw files. Give it to `import`."
            )
        survey = _on_ground(survey, ground) if ground else survey
        if options.channels:
            channel = np.concatenate([np.arange(len(shot.receivers)) for shot in survey.shots]) + 1
            survey = with_rows(survey, among(options.channels, channel))
    else:
        of_streams = is_stream(items[0])
        raw = items if of_streams else list(map(Path, items))
        traces = locate_traces(context, settings, raw, tables, ground, passive)
        survey = assemble(traces, flag_silent if passive else flag_faults, passive=passive)
        if not passive:
            estimated = traces.times_are_estimates
            survey, is_shear = stack_blows(
                context.world, survey, stack=settings.stack, aligns_quietly=estimated
            )
            if is_shear and survey.components == ("z",) and not options.component:
                warn(
                    "opposite blows are horizontal, so these records are taken as SH. If they "
                    "are not, give --component."
                )
                with muted():
                    survey = _only(survey, "y")
            survey = timed_from_source(survey) if estimated else survey
            if context.command.name not in _CHECKING_ALL:
                _check_sources(survey)
        has_elevations = survey.has_elevations or bool(ground)
        origin = "the stream" + "s" * bool(items[1:]) if of_streams else listing(items, 1)
        survey = replace(survey, has_elevations=has_elevations, origin=origin)
    survey = _only(survey, options.component) if options.component else survey
    if context.command.name not in ("correct", "export"):
        _warn_of_statics(survey)
    if context.output and context.options.figures and not passive:
        context.summary["description"] = describe_survey(survey)
    return replace(survey, topography=ground or survey.topography, crs=conventions().crs)


def _check_sources(survey: Survey) -> None:
    shots = (gather_evidence(survey.gather(n)) for n in spread_over(len(survey), c.CHECKED_SHOTS))
    if faults := [fault for shot in shots if shot and (fault := misplaced_source(shot))]:
        warn(
            faults[0] + f" The like holds for {len(faults) - 1} more shots." * bool(faults[1:]),
            Concern.HIGH,
        )


def _warn_of_statics(survey: Survey) -> None:
    applied = [rows[:, 2] for shot in survey.shots for rows in shot.statics.values()]
    if applied and (total := 1e3 * np.concatenate(applied)).any():
        warn(
            f"{survey.origin}: the headers say that statics of {total.min():.3g} to "
            f"{total.max():.3g} ms are applied, so the times are not those of the stations. "
            "To undo them, read the raw files with --undo-statics.",
            Concern.HIGH,
        )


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
        shots=[
            replace(s, statics=dict(zip([component], s.statics.values(), strict=False)))
            for s in survey.shots
        ],
        read=lambda index, _: replace(survey.gather(index), component=component),
    )
