"""What a file or an object holds, whatever its format: the entries of `info --json`."""

from __future__ import annotations

import itertools
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Gather, Model, Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.formats import UnknownFormat, identify, open_recordings
from hpcseis.io.geometry import POSITIONS
from hpcseis.io.matrix import looks_like_gather
from hpcseis.io.model import read_model
from hpcseis.io.picks import kind_of, read_picks
from hpcseis.io.segy_model import stated_property
from hpcseis.io.streams import is_stream
from hpcseis.io.survey import is_survey, read_survey
from hpcseis.io.table import load_table, origin_of
from hpcseis.io.traces import Recording, components_among, groups_in_order

Entry = dict[str, Any]


def _positions(sources: NDArray[Any], receivers: NDArray[Any]) -> Entry:
    """None stands for a position that the file does not give."""
    columns = np.hstack([sources, receivers]).round(9).T
    return {
        name: np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        for name, values in zip(POSITIONS, columns, strict=True)
    }


def _sampling(samples: Any, dt: Any, t0: Any, notes: list[str]) -> Entry:
    varying = [
        f"{name} varies from {np.min(values):g} to {np.max(values):g}"
        for name, values in (("samples", samples), ("dt", dt), ("t0", t0))
        if np.ptp(values)
    ]
    notes = varying + notes
    return {"samples": int(np.max(samples)), "dt": float(dt[0]), "t0": float(t0[0]), "notes": notes}


def _of_recording(file: Recording) -> Entry:
    ends, more = (file.sources, file.receivers), []
    if file.angular not in (None, "none"):
        more.append("positions are longitudes and latitudes")
    if file.statics is not None and file.statics[:, 2].any():
        more.append("statics are applied")
    if not (file.dt > 0).all():
        more.append("no sample interval")
    return {
        "file": str(file.path),
        "format": file.format,
        "shots": int(groups_in_order(file.record, *file.sources.T).max()) + 1,
        "traces": len(file),
        "components": list(components_among(file.component)),
        **_sampling(file.samples, file.dt, file.t0, file.notes + more),
        **_positions(*(points * (np.nan if file.angular else 1) for points in ends)),
    }


def _of_survey(survey: Survey) -> Entry:
    pairs = survey.pairs()
    samples, dt, t0 = zip(*((s.samples, s.dt, s.t0) for s in survey.shots), strict=True)
    return {
        "file": survey.origin,
        "format": "survey",
        "shots": len(survey),
        "traces": len(pairs),
        "components": list(survey.components),
        "source_type": survey.source_type,
        "crs": survey.crs,
        **_sampling(samples, dt, t0, [f"{survey.source_type} sources"]),
        **_positions(pairs.sources, pairs.receivers),
    }


def _of_model(model: Model) -> Entry:
    axes = {name: getattr(model, name) for name in "xyz" if getattr(model, name) is not None}
    return {
        "file": model.origin,
        "format": "model",
        "crs": model.crs,
        "nodes": {name: len(axis) for name, axis in axes.items()},
        "ranges": {
            name: [float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))]
            for name, values in (axes | {"surface": model.surface} | model.properties).items()
            if not np.isnan(values).all()
        },
    }


def _of_picks(source: Path | pd.DataFrame) -> Entry:
    picks = read_picks(source)
    times = picks.time[np.isfinite(picks.time)]
    return {
        "file": picks.pairs.origin,
        "format": "picks",
        "shots": len(np.unique(picks.pairs.sources, axis=0)),
        "picks": len(times),
        "ranges": {"time": [float(times.min()), float(times.max())]} if len(times) else {},
        **_positions(picks.pairs.sources, picks.pairs.receivers),
    }


def _of_table(source: pd.DataFrame) -> Entry:
    """Picks are read as a step would read them. Any other table is told as it stands."""
    origin, frame = origin_of(source), source
    if len(source):
        table = load_table(source, kind_of("time"))
        if "time" in table and any(name.startswith("source_") for name in table.units):
            return _of_picks(source)
        frame = table.frame.set_axis(list(table.headings.values()), axis=1)
    numbers = (
        (str(name), each.dropna()) for name, each in frame.items() if each.dtype.kind in "fiu"
    )
    return {
        "file": origin,
        "format": "table",
        "rows": len(frame),
        "columns": [str(name) for name in frame],
        "ranges": {name: [float(v.min()), float(v.max())] for name, v in numbers if len(v)},
    }


def describe(
    source: str | os.PathLike[str] | Model | Survey | Gather | pd.DataFrame,
) -> list[Entry]:
    if isinstance(source, Model):
        return [_of_model(source)]
    if isinstance(source, Survey):
        return [_of_survey(source)]
    if isinstance(source, Gather):
        named = {"file": source.name or "the gather", "format": "gather", "notes": []}
        return [_of_survey(Survey.from_gathers([source])) | named]
    if isinstance(source, pd.DataFrame):
        return [_of_table(source)]
    return _in_file(Path(source))


def describe_all(sources: list[Any]) -> list[Entry]:
    """Streams that follow each other are read together, as they are named by their order."""
    entries: list[Entry] = []
    for are_streams, some in itertools.groupby(sources, is_stream):
        if are_streams:
            entries += map(_of_recording, open_recordings(list(some)))
        else:
            entries += (entry for each in some for entry in describe(each))
    return entries


def _in_file(path: Path) -> list[Entry]:
    if not path.is_dir() and hdf5.is_hdf5(path):
        return [_of_survey(read_survey(path)) if is_survey(path) else _of_model(read_model(path))]
    if not path.is_dir() and stated_property(path):
        return [_of_model(read_model(path))]
    try:
        if not path.is_dir():
            identify(path)
    except UnknownFormat:
        try:
            return [_of_picks(path)]
        except InputError as error:
            if ", line " in str(error) and not looks_like_gather(path):
                raise
    return [_of_recording(file) for file in open_recordings([path])]
