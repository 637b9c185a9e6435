"""`info`: what a file holds, and how it is read."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.model import UNITS, Model
from hpcseis.data.survey import COMPONENTS, Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.formats import UnknownFormat, open_recordings
from hpcseis.io.model import read_model
from hpcseis.io.picks import read_picks
from hpcseis.io.recording import Recording
from hpcseis.io.segy_model import stated_property
from hpcseis.io.survey import is_survey, read_survey
from hpcseis.io.traces import groups_in_order
from hpcseis.options.info import COMMAND, InfoOptions
from hpcseis.runtime.run import Run, step

Entry = dict[str, Any]
_POSITIONS = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]


def _positions(sources: NDArray[Any], receivers: NDArray[Any]) -> Entry:
    """None stands for a position that the file does not give."""
    columns = np.hstack([sources, receivers]).round(9).T
    return {
        name: np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
        for name, values in zip(_POSITIONS, columns, strict=True)
    }


def _sampling(samples: Any, dt: Any, t0: Any) -> Entry:
    notes = [
        f"{name} varies from {np.min(values):g} to {np.max(values):g}"
        for name, values in (("samples", samples), ("dt", dt), ("t0", t0))
        if np.ptp(values)
    ]
    return {"samples": int(np.max(samples)), "dt": float(dt[0]), "t0": float(t0[0]), "notes": notes}


def _of_recording(file: Recording) -> Entry:
    sampling = _sampling(file.samples, file.dt, file.t0)
    sampling["notes"] += file.notes
    return {
        "file": str(file.path),
        "format": file.format,
        "shots": int(groups_in_order(file.record, *file.sources.T).max()) + 1,
        "traces": len(file),
        "components": [name for n, name in enumerate(COMPONENTS) if n in file.component],
        **sampling,
        **_positions(file.sources, file.receivers),
    }


def _of_survey(survey: Survey) -> Entry:
    pairs = survey.pairs()
    sampling = _sampling(*zip(*((s.samples, s.dt, s.t0) for s in survey.shots), strict=True))
    sampling["notes"] += [f"{survey.source_type} sources"]
    return {
        "file": survey.origin,
        "format": "survey",
        "shots": len(survey),
        "traces": len(pairs),
        "components": list(survey.components),
        "source_type": survey.source_type,
        **sampling,
        **_positions(pairs.sources, pairs.receivers),
    }


def _of_model(model: Model) -> Entry:
    axes = {name: getattr(model, name) for name in "xyz" if getattr(model, name) is not None}
    return {
        "file": model.origin,
        "format": "model",
        "nodes": {name: len(axis) for name, axis in axes.items()},
        "ranges": {
            name: [float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None))]
            for name, values in (axes | {"surface": model.surface} | model.properties).items()
            if not np.isnan(values).all()
        },
    }


def _of_picks(path: Path) -> Entry:
    picks = read_picks(path)
    times = picks.time[np.isfinite(picks.time)]
    return {
        "file": str(path),
        "format": "picks",
        "shots": len(np.unique(picks.pairs.sources, axis=0)),
        "picks": len(times),
        "ranges": {"time": [float(times.min()), float(times.max())]} if len(times) else {},
        **_positions(picks.pairs.sources, picks.pairs.receivers),
    }


def _entries(path: Path) -> list[Entry]:
    if not path.is_dir() and hdf5.is_hdf5(path):
        return [_of_survey(read_survey(path)) if is_survey(path) else _of_model(read_model(path))]
    if not path.is_dir() and stated_property(path):
        return [_of_model(read_model(path))]
    try:
        return [_of_recording(file) for file in open_recordings([path])]
    except UnknownFormat as unknown:
        try:
            return [_of_picks(path)]
        except InputError as error:
            raise (error if ", line " in str(error) else unknown) from None


@step(COMMAND)
def info(
    run: Run, options: InfoOptions, files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
) -> list[Entry]:
    paths = [files] if isinstance(files, str | os.PathLike) else files
    return [entry for path in paths for entry in _entries(Path(path))]


def _span(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None]
    if not known:
        return "not given"
    low, high = min(known), max(known)
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"


def _lines(entry: Entry) -> dict[str, str]:
    lines: dict[str, str] = {name: str(entry[name]) for name in ("shots", "picks") if name in entry}
    if "traces" in entry:
        lines["traces"] = f"{entry['traces']}, component {', '.join(entry['components'])}"
        lines["samples"] = (
            f"{entry['samples']} at {1e3 * entry['dt']:g} ms, from {1e3 * entry['t0']:g} ms"
        )
    for name in _POSITIONS:
        if name in entry and (name.endswith("x") or any(entry[name])):
            lines[f"{name} (m)"] = _span(entry[name])
    if "nodes" in entry:
        lines["nodes"] = ", ".join(f"{count} in {axis}" for axis, count in entry["nodes"].items())
    for name, limits in entry.get("ranges", {}).items():
        unit = (UNITS | {"time": "s"}).get(name, "m" if name in (*"xyz", "surface") else "1")
        lines[name + f" ({unit})" * (unit != "1")] = _span([float(f"{v:.7g}") for v in limits])
    return lines | ({"read as": "; ".join(entry["notes"])} if entry.get("notes") else {})


def show(entries: list[Entry], options: InfoOptions) -> None:
    if options.json_:
        print(json.dumps(entries))
        return
    for entry in entries:
        print(f"{entry['file']}: {entry['format']}")
        for name, text in _lines(entry).items():
            print(f"  {name:16}{text}")
