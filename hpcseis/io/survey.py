"""survey.h5, written and read shot by shot, so that no rank holds more than one."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np

from hpcseis._version import __version__
from hpcseis.data import Gather, Shot, Survey, Topography
from hpcseis.data.survey import COMPONENTS, SourceType
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.conventions import conventions
from hpcseis.io.files import flushing
from hpcseis.parallel.world import World

FORMAT_VERSION = 1
MAX_GATHER_SAMPLES = 2**30

# A shot's index, and its gather of each component.
Produced: TypeAlias = Iterable[tuple[int, Sequence[Gather]]]


def store_survey(
    path: Path | None,
    shots: Sequence[Shot],
    produced: Produced,
    world: World,
    *,
    components: Sequence[str] = ("z",),
    source_type: SourceType = "point",
    has_elevations: bool = True,
    topography: Topography | None = None,
    one_sided: bool = False,
) -> Survey:
    """Collective. Every rank gives all `shots`, and yields its own ones in any order.

    Each is written as it comes, and the result reads from the file. With no `path`, the
    result is held in memory on every rank.
    """
    shots = [replace(shot, name=shot.name or f"shot {n}") for n, shot in enumerate(shots, 1)]
    held: dict[tuple[int, str], Gather] = {}
    survey = Survey(
        shots=shots,
        read=lambda index, name: replace(held[index, name], name=shots[index].name),
        components=tuple(name for name in COMPONENTS if name in components),
        source_type=source_type,
        has_elevations=has_elevations,
        topography=topography,
        crs=conventions().crs,
        one_sided=one_sided,
    )
    if path is None:
        mine = {(int(n), gather.component): gather for n, each in produced for gather in each}
        for theirs in world.collect(mine):
            held |= theirs
        return survey
    return write_survey(path, survey, produced, world)


def write_survey(path: Path, survey: Survey, produced: Produced, world: World) -> Survey:
    """Collective. The geometry of `survey` with the gathers that the ranks produce, read back."""
    # MPI-IO holds locks on the file, which closing it a second time would drop.
    with hdf5.creating(path, world) as file, flushing(path) if world.size == 1 else nullcontext():
        _write_geometry(file, survey)
        _write_traces(file, survey, produced, world)
    return read_survey(path)


def _write_geometry(file: hdf5.SharedFile, survey: Survey) -> None:
    shots = survey.shots
    file.set_attributes(
        format_version=FORMAT_VERSION,
        source=f"hpcseis {__version__}",
        source_type=survey.source_type,
        has_elevations=int(survey.has_elevations),
    )
    names = [shot.name or f"shot {n}" for n, shot in enumerate(shots, 1)]
    file.write("shot_name", np.array([name.encode(errors="replace") for name in names]))
    file.write("first_trace", survey.starts.astype(np.int64))
    file.write("samples", np.array([shot.samples for shot in shots], np.int64))
    file.write("dt", np.array([shot.dt for shot in shots], float), units="s")
    file.write("t0", np.array([shot.t0 for shot in shots], float), units="s")
    file.write("sources", np.array([shot.source for shot in shots], float), units="m")
    file.write("receivers", np.vstack([shot.receivers for shot in shots], dtype=float), units="m")
    if crs := survey.crs or conventions().crs:
        file.set_attributes(crs=crs)
    if (depths := survey.depths()) is not None:
        file.write("source_depth", depths[0, survey.starts[:-1]], units="m")
        file.write("receiver_depth", depths[1], units="m")
    if any(shot.uphole_time for shot in shots):
        file.write("uphole_time", np.array([shot.uphole_time for shot in shots]), units="s")
    if survey.sps:
        file.write("sps", np.array([line.encode(errors="replace") for line in survey.sps]))
    if survey.one_sided:
        file.set_attributes(one_sided=1)
    for name in survey.components:
        if any(name in shot.statics for shot in shots):
            rows = [s.statics.get(name, np.zeros((len(s.receivers), 3))) for s in shots]
            file.write(f"statics_{name}", np.vstack(rows), units="s")
    if ground := survey.topography:
        file.write("topography", np.column_stack([ground.positions, ground.elevation]), units="m")


def _write_traces(file: hdf5.SharedFile, survey: Survey, produced: Produced, world: World) -> None:
    count, width = int(survey.starts[-1]), max(shot.samples for shot in survey.shots)
    flags = {name: np.zeros(count, np.uint8) for name in survey.components}
    for name in survey.components:
        file.create(f"traces_{name}", (count, width), np.float32)
    written, mine = 0, iter(produced)
    while True:
        index, gathers = next(mine, (-1, ()))
        if not (busy := sum(world.collect(bool(index >= 0)))):
            break
        written += busy
        by_component = {gather.component: gather for gather in gathers}
        for name in survey.components:
            first, block = 0, np.zeros((0, width), np.float32)
            if index >= 0:
                rows, gather = survey.rows(index), by_component[name]
                first, block, flags[name][rows] = rows.start, gather.traces, gather.flags
                assert block.shape[1] == survey.shots[index].samples
                if block.shape[1] < width:
                    block = np.pad(block, ((0, 0), (0, width - block.shape[1])))
            file.write_rows(f"traces_{name}", first, block)
    assert written == len(survey), "every shot must come from exactly one rank"
    for name, values in flags.items():
        file.write(f"flags_{name}", world.sum(values))


def is_survey(path: Path) -> bool:
    if not hdf5.is_hdf5(path):
        return False
    with hdf5.reading(path, 2**31) as file:
        return "first_trace" in file


def _read_shots(path: Path, file: h5py.File) -> list[Shot]:
    starts = hdf5.read_array(path, file, "first_trace", None).astype(int)
    count = len(starts) - 1
    if count < 1 or starts[0] != 0 or (np.diff(starts) < 1).any():
        raise InputError(f"{path}: `first_trace` must rise from 0. Import the records again.")
    names, samples, dt, t0 = (
        hdf5.read_array(path, file, name, count) for name in ("shot_name", "samples", "dt", "t0")
    )
    if (samples < 1).any() or (np.diff(starts) * samples.astype(float) > MAX_GATHER_SAMPLES).any():
        raise InputError(f"{path}: a shot must hold from 1 to {MAX_GATHER_SAMPLES} samples.")
    sources = hdf5.read_array(path, file, "sources", count, 3).astype(float)
    receivers = hdf5.read_array(path, file, "receivers", int(starts[-1]), 3).astype(
        float, copy=False
    )
    shapes: dict[str, tuple[int, ...]] = {
        "source_depth": (count,),
        "uphole_time": (count,),
        "receiver_depth": (len(receivers),),
    }
    shapes |= {f"statics_{name}": receivers.shape for name in COMPONENTS}
    more = {n: hdf5.read_array(path, file, n, *shape) for n, shape in shapes.items() if n in file}
    if not all(np.isfinite(each).all() for each in (sources, receivers, dt, t0, *more.values())):
        raise InputError(f"{path}: its geometry is not finite. Import the records again.")
    rows, depths = list(map(slice, starts[:-1], starts[1:])), more.get("receiver_depth")
    return [
        Shot(
            source_depth=float(more["source_depth"][n]) if "source_depth" in more else 0.0,
            uphole_time=float(more["uphole_time"][n]) if "uphole_time" in more else 0.0,
            receiver_depths=depths[rows[n]]
            if depths is not None and depths[rows[n]].any()
            else None,
            statics={c: more[key][rows[n]] for c in COMPONENTS if (key := f"statics_{c}") in more},
            source=sources[n],
            receivers=receivers[rows[n]],
            samples=int(samples[n]),
            dt=float(dt[n]),
            t0=float(t0[n]),
            name=names[n].decode(errors="replace"),
        )
        for n in range(count)
    ]


def read_survey(path: str | os.PathLike[str]) -> Survey:
    """Read the geometry of a survey.h5. Samples stay in the file until `gather` asks for them."""
    origin, path = str(path), Path(path)
    with hdf5.reading(path, FORMAT_VERSION) as file:
        shots = _read_shots(path, file)
        shape = sum(len(shot.receivers) for shot in shots), max(shot.samples for shot in shots)
        components = tuple(name for name in COMPONENTS if f"traces_{name}" in file)
        if {getattr(file[f"traces_{name}"], "shape", None) for name in components} != {shape}:
            raise InputError(f"{path}: the traces do not match the geometry. Import them again.")
        for name in components:
            hdf5.require_stored(path, file[f"traces_{name}"])
        flags = {
            name: hdf5.read_array(path, file, f"flags_{name}", shape[0]) for name in components
        }
        is_line = hdf5.text_attribute(file, "source_type") == "line"
        has_elevations, topography = bool(file.attrs.get("has_elevations", 1)), None
        crs = hdf5.text_attribute(file, "crs") or None
        sps = hdf5.read_array(path, file, "sps", None) if "sps" in file else ()
        one_sided = bool(file.attrs.get("one_sided", 0))
        if "topography" in file:
            points = hdf5.read_array(path, file, "topography", None, None)
            topography = Topography(points[:, :-1], points[:, -1], f"the topography in {path}")
    location = path.resolve()

    def read(index: int, component: str) -> Gather:
        shot, rows = shots[index], survey.rows(index)
        with hdf5.reading(location, FORMAT_VERSION) as file:
            traces = file[f"traces_{component}"][rows, : shot.samples]
        return shot.with_traces(traces, flags[component][rows].copy(), component)

    survey = Survey(
        shots=shots,
        read=read,
        components=components,
        source_type="line" if is_line else "point",
        has_elevations=has_elevations,
        topography=topography,
        origin=origin,
        crs=crs,
        sps=tuple(line.decode(errors="replace") for line in sps),
        one_sided=one_sided,
    )
    return survey
