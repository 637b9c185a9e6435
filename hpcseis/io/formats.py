"""Recognising record files by their content, and finding them in folders."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.hdf5 import is_hdf5
from hpcseis.io.matrix import is_npy, looks_like_gather, open_matrix
from hpcseis.io.seg2 import is_seg2, open_seg2
from hpcseis.io.segd import is_segd, open_segd
from hpcseis.io.segy_fields import open_segy
from hpcseis.io.segy_layout import (
    FILE_HEADER_BYTES,
    TraceLayout,
    segy_byte_order,
    segy_layout,
    su_layout,
)
from hpcseis.io.stations import is_miniseed, is_sac, open_station_file
from hpcseis.io.streams import is_stream, open_streams
from hpcseis.io.traces import Recording
from hpcseis.messages import Concern, listing, muted, warn

# In a folder, a file with such a name is a record, and to pass over it would lose a shot.
_RECORD_SUFFIXES = (
    ".sg2",
    ".seg2",
    ".segd",
    ".sgd",
    ".sgy",
    ".segy",
    ".su",
    ".sac",
    ".mseed",
    ".miniseed",
)


class UnknownFormat(InputError):
    """The file is no record at all, as opposed to a damaged one."""


def trace_layout(path: Path) -> TraceLayout | None:
    """Of a SEG-Y or SU file; None for any other."""
    with opening_binary(path) as (file, length):
        start, damage = file.read(FILE_HEADER_BYTES), None
        if order := segy_byte_order(start):
            try:
                return segy_layout(path, file, length, order)
            except InputError as error:
                damage = error
        layout = su_layout(file, length) if b"\0" in start[:240] else None
    if damage and not layout:
        raise damage
    return layout


class RecordFile(NamedTuple):
    """A file whose format is known. Its trace headers are not read yet."""

    path: Path
    format: str  # SEG-2, SEG-Y, SEG-D, SU, SAC, miniSEED, NumPy or text
    layout: TraceLayout | None = None

    def open(self, passive: bool = False, interval: float | None = None) -> Recording:
        path, format, layout = self
        if layout:
            return open_segy(path, layout)
        if format == "SEG-D":
            return open_segd(path)
        if format in ("NumPy", "text"):
            return open_matrix(path, format, interval)
        return open_seg2(path) if format == "SEG-2" else open_station_file(path, format, passive)


def identify(path: Path) -> RecordFile:
    with opening_binary(path) as (file, _):
        start = file.read(FILE_HEADER_BYTES)
    for format, begins in (
        ("NumPy", is_npy),
        ("SEG-2", is_seg2),
        ("SEG-D", is_segd),
        ("SAC", is_sac),
        ("miniSEED", is_miniseed),
    ):
        if begins(start):
            return RecordFile(path, format)
    if layout := trace_layout(path):
        return RecordFile(path, "SU" if layout.revision is None else "SEG-Y", layout)
    raise UnknownFormat(
        f"{path}: this is not a SEG-2, SEG-Y, SEG-D, SU, SAC or miniSEED file, or it is cut short. "
        "Export the record again in one of those formats, or as a matrix in text or .npy. In "
        "Python, hpcseis.Gather takes any array."
    )


def _identify_any(path: Path) -> RecordFile:
    """Text has no mark of its own, so it counts as a record only where one is asked for."""
    try:
        return identify(path)
    except UnknownFormat:
        if looks_like_gather(path):
            return RecordFile(path, "text")
        raise


def natural_key(path: Path | str) -> list[tuple[str, int]]:
    """Sorts 2.dat before 10.dat."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", str(path))]


def _in_folder(folder: Path) -> list[RecordFile]:
    found, others = [], []
    for path in sorted(folder.iterdir(), key=natural_key):
        if path.is_file() and not path.name.startswith("."):
            try:
                found.append(identify(path))
            except InputError as error:
                foreign = isinstance(error, UnknownFormat) or path.stat().st_size == 0
                if not foreign or path.suffix.lower() in _RECORD_SUFFIXES:
                    raise
                others.append(path)
    # Matrices beside real records are someone's copies or results.
    if matrices := [file for file in found if file.format == "NumPy"]:
        found = [file for file in found if file.format != "NumPy"] or matrices
    found = found or [RecordFile(path, "text") for path in others if looks_like_gather(path)]
    others = [path for path in others if path not in {file.path for file in found}]
    if not found:
        raise InputError(
            f"{folder}: this folder holds no SEG-2, SEG-Y, SEG-D, SU, SAC or miniSEED file."
        )
    suffixes = {file.path.suffix for file in found}
    if names := [path.name for path in others if path.suffix in suffixes]:
        warn(f"{folder}: passing over {listing(names)}: empty, or not in a format of records.")
    return found


def _record_files(paths: Sequence[Path]) -> list[RecordFile]:
    found: dict[Path, RecordFile] = {}
    for path in paths:
        for file in _in_folder(path) if path.is_dir() else [_identify_any(path)]:
            if found.setdefault(file.path.resolve(), file) is not file:
                warn(f"{file.path} is given twice; it is read once.", Concern.LOW)
    return list(found.values())


def open_recordings(
    given: Sequence[Path] | Sequence[Any], passive: bool = False, interval: float | None = None
) -> list[Recording]:
    """Files and those in folders, or else ObsPy Streams. A file that is named twice counts once.

    `interval` replaces that of the headers. Without it, a `dt` of 0 stands for none.
    """
    if any(map(is_stream, given)):
        files = open_streams(given, passive)
    else:
        files = [file.open(passive, interval) for file in _record_files(given)]
    told: dict[str, list[Path]] = {}
    for file in files:
        if interval:
            if (file.dt > 0).any() and not np.allclose(file.dt, interval, 1e-6, 0):
                file.cautions.append("--sample-interval replaces another one in the headers.")
            file.dt[:] = interval
        for text in dict.fromkeys(file.cautions):
            told.setdefault(text, []).append(file.path)
    for text, sources in told.items():
        warn(f"{listing(sources, 3)}: {text}")
    return files


def are_segy(paths: list[Path]) -> bool:
    """Whether the records in these files and folders are all SEG-Y."""
    with muted(), suppress(InputError):  # reading them will tell the rest
        if not any(is_hdf5(p) if p.is_file() else (p / "survey.h5").is_file() for p in paths):
            return {file.format for file in _record_files(paths)} == {"SEG-Y"}
    return False
