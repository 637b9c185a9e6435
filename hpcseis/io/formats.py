"""Recognising record files by their content, and finding them in folders."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.recording import Recording
from hpcseis.io.seg2 import is_seg2, open_seg2
from hpcseis.io.segy import open_segy
from hpcseis.io.segy_layout import (
    FILE_HEADER_BYTES,
    TraceLayout,
    segy_byte_order,
    segy_layout,
    su_layout,
)
from hpcseis.io.stations import is_miniseed, is_sac, open_station_file
from hpcseis.messages import warn

# In a folder, a file with such a name is a record, and to pass over it would lose a shot.
_RECORD_SUFFIXES = (".sg2", ".seg2", ".sgy", ".segy", ".su", ".sac", ".mseed", ".miniseed")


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


def open_recording(path: Path) -> Recording:
    with opening_binary(path) as (file, _):
        start = file.read(FILE_HEADER_BYTES)
    if is_seg2(start):
        return open_seg2(path)
    if is_sac(start) or is_miniseed(start):
        return open_station_file(path, "SAC" if is_sac(start) else "miniSEED")
    if layout := trace_layout(path):
        return open_segy(path, layout)
    raise UnknownFormat(
        f"{path}: this is not a SEG-2, SEG-Y, SU, SAC or miniSEED file, or it is cut short. "
        "Export the record again in one of those formats."
    )


def natural_key(path: Path) -> list[tuple[str, int]]:
    """Sorts 2.dat before 10.dat."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", str(path))]


def _open_folder(folder: Path) -> list[Recording]:
    found, others = [], []
    for path in sorted(folder.iterdir(), key=natural_key):
        if path.is_file() and not path.name.startswith("."):
            try:
                found.append(open_recording(path))
            except InputError as error:
                foreign = isinstance(error, UnknownFormat) or path.stat().st_size == 0
                if not foreign or path.suffix.lower() in _RECORD_SUFFIXES:
                    raise
                others.append(path)
    if not found:
        raise InputError(f"{folder}: this folder holds no SEG-2, SEG-Y, SU, SAC or miniSEED file.")
    suffixes = {recording.path.suffix for recording in found}
    if names := [path.name for path in others if path.suffix in suffixes]:
        warn(f"{folder}: passing over {listing(names)}: empty, or not in a format of records.")
    return found


def listing(names: Sequence[object], most: int = 6) -> str:
    shown = ", ".join(str(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def open_recordings(paths: Sequence[Path]) -> list[Recording]:
    """The files, and those in the folders. A file that is named twice counts once."""
    found: dict[Path, Recording] = {}
    for path in paths:
        for recording in _open_folder(path) if path.is_dir() else [open_recording(path)]:
            if found.setdefault(recording.path.resolve(), recording) is not recording:
                warn(f"{recording.path} is given twice; it is read once.")
    return list(found.values())
