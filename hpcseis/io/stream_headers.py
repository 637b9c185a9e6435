"""The headers of SEG-2, SEG-Y, SU and SAC, recovered from the stats in which ObsPy keeps them."""

from __future__ import annotations

import calendar
import re
import struct
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io.seg2 import seg2_recording
from hpcseis.io.segy_fields import segy_recording
from hpcseis.io.segy_layout import IEEE, TEXT_BYTES, TraceLayout, layout_by_header
from hpcseis.io.traces import Integers, Recording

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def _packed(header: Any, words: Sequence[Sequence[Any]], order: str) -> bytes:
    """`words` is one of ObsPy's tables of their sizes and names."""
    parts = []
    for size, name, *_ in words:
        value = getattr(header, name, 0)
        if isinstance(value, bytes):
            parts.append(value.ljust(size, b"\0")[:size])
        elif size > 4:
            parts.append(bytes(size))
        elif value != int(value) or not -(2 ** (8 * size - 1)) <= value < 2 ** (8 * size):
            raise ValueError(f"{name} is {value}, which is no whole number of {size} bytes")
        else:
            parts.append(struct.pack(order + "HI"[size // 4], int(value) % 2 ** (8 * size)))
    return b"".join(parts)


def _trace_header(stats: Any) -> bytes:
    from obspy.io.segy.header import TRACE_HEADER_FORMAT

    header = stats.get("trace_header", {})
    known = vars(header) if hasattr(header, "__dict__") else header
    if (stored := known.get("unpacked_header")) is None or known["endian"] != ">":
        return _packed(header, TRACE_HEADER_FORMAT, ">")
    # ObsPy unpacks a word when it is asked for, which is slow. Only those can have been changed.
    packed = bytearray(stored)
    for word in TRACE_HEADER_FORMAT:
        if word[1] in known:
            packed[word[3] : word[3] + word[0]] = _packed(header, [word], ">")
    return bytes(packed)


def of_traces(path: Path, stream: Any, kind: str) -> list[Any]:
    """For SEG-2, each trace's keywords as pairs. For the others, its 240 bytes, big-endian."""
    if kind == "seg2":
        texts = (((k.upper(), str(v).strip()) for k, v in t.stats.seg2.items()) for t in stream)
        return [tuple((key, text) for key, text in each if text) for each in texts]
    try:
        return [_trace_header(trace.stats[kind]) for trace in stream]
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: in a trace header, {error}.") from error


def _identity(stats: Any, kind: str) -> Any:
    """What tells the traces of a file apart. None if nothing does."""
    if kind == "seg2":
        get = stats.seg2.get
        place = get("CHANNEL_NUMBER") or get("RECEIVER_LOCATION")
        more = ["SHOT_SEQUENCE_NUMBER", "REGISTRATION_DIRECTION", "RECEIVER"]
        more += [] if get("CHANNEL_NUMBER") else ["SOURCE_LOCATION"]
        return (place, *map(get, more)) if place else None
    names = (
        "trace_sequence_number_within_line",
        "trace_sequence_number_within_segy_file",
        "original_field_record_number",
        "trace_number_within_the_original_field_record",
        "trace_identification_code",
    )
    words = [getattr(stats[kind].get("trace_header"), name, 0) for name in names]
    return words if words[0] or words[1] or words[3] else None


def by_file(stream: Any, kind: str) -> list[slice]:
    """ObsPy reads many files into one Stream. A file begins where the numbering starts again."""
    identities = [_identity(trace.stats, kind) for trace in stream]
    starts = [0]
    for row in range(1, len(stream)):
        if identities[row - 1] != identities[row] == identities[starts[-1]]:
            starts.append(row)
    return [slice(*ends) for ends in pairwise([*starts, len(stream)])]


def _layout(path: Path, stream: Any, kind: str) -> tuple[TraceLayout, list[str]]:
    from obspy.io.segy.header import BINARY_FILE_HEADER_FORMAT

    stats, nowhere = getattr(stream, "stats", {}), np.zeros(0, np.int64)
    if kind == "su":
        return TraceLayout(">", IEEE, nowhere), []
    if "binary_file_header" not in stats:
        lost = "it has no SEG-Y file header, so lengths are taken in metres; see header_unit."
        return TraceLayout(">", IEEE, nowhere, revision=1), [lost]
    order = stats.get("endian", ">")
    try:
        head = _packed(stats["binary_file_header"], BINARY_FILE_HEADER_FORMAT, order)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path}: in the binary file header, {error}.") from error
    return layout_by_header(bytes(TEXT_BYTES) + head, order), []


def recording(
    path: Path,
    stream: Any,
    kind: str,
    headers: Sequence[Any],
    samples: Integers,
    read: Callable[[Floats | None, Integers], Samples],
) -> Recording:
    """Of the traces with these `headers`. `read` takes their gains, and rows."""
    if kind == "seg2":
        return seg2_recording(path, [dict(each) for each in headers], samples, read, [])
    layout, cautions = _layout(path, stream, kind)
    file = segy_recording(path, layout, b"".join(headers), samples, read, [])
    file.cautions += cautions
    return file


def recorded_start(trace: Any, kind: str) -> float:
    """The clock time in the headers, which ObsPy takes for the start. It is 0 if there is none."""
    if kind == "seg2":
        keys = trace.stats.seg2
        date = re.findall(r"[^, ./-]+", str(keys.get("ACQUISITION_DATE", "")).lower())
        if len(date) < 3 or "ACQUISITION_TIME" not in keys:
            return 0.0
        clock = [*map(int, re.findall(r"\d+", str(keys["ACQUISITION_TIME"]))), 0, 0, 0]
        clock = clock[:3] if len(clock) <= 6 else [0, 0, 0]
        try:
            month = int(date[1]) if date[1].isdigit() else _MONTHS.index(date[1][:3]) + 1
            return calendar.timegm((int(date[2]), month, int(date[0]), *clock))
        except ValueError:
            return np.nan
    names = "year_data_recorded day_of_year hour_of_day minute_of_hour second_of_minute"
    header = trace.stats[kind].get("trace_header")
    year, day, *clock = (getattr(header, name, 0) for name in names.split())
    if not 0 < year < 10_000:
        return 0.0
    year += 2000 if year < 30 else 1900 if year < 100 else 0
    return calendar.timegm((year, 1, max(day, 1), *clock))


def sac_start(trace: Any) -> float:
    from obspy.io.sac.util import SacError, get_sac_reftime

    try:
        reference = get_sac_reftime(trace.stats.sac).timestamp
    except (SacError, ValueError):
        reference = 0.0
    return float(reference) + float(trace.stats.sac.get("b", 0))
