"""Reading SEG-Y and SU, in blocks of traces."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import segyio
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.segy_layout import IBM, SAMPLE_TYPES, TRACE_HEADER_BYTES, TraceLayout
from hpcseis.io.traces import Integers, Recording, count_within
from hpcseis.io.units import FOOT
from hpcseis.messages import warn

_WORD = segyio.TraceField
TRACE_WORDS = {
    "record": (_WORD.FieldRecord, "i4"),
    "channel": (_WORD.TraceNumber, "i4"),
    "kind": (_WORD.TraceIdentificationCode, "i2"),
    "offset": (_WORD.offset, "i4"),
    "receiver_z": (_WORD.ReceiverGroupElevation, "i4"),
    "source_z": (_WORD.SourceSurfaceElevation, "i4"),
    "source_depth": (_WORD.SourceDepth, "i4"),
    "z_scalar": (_WORD.ElevationScalar, "i2"),
    "xy_scalar": (_WORD.SourceGroupScalar, "i2"),
    "source_x": (_WORD.SourceX, "i4"),
    "source_y": (_WORD.SourceY, "i4"),
    "receiver_x": (_WORD.GroupX, "i4"),
    "receiver_y": (_WORD.GroupY, "i4"),
    "xy_unit": (_WORD.CoordinateUnits, "i2"),
    "delay": (_WORD.DelayRecordingTime, "i2"),
    "interval": (_WORD.TRACE_SAMPLE_INTERVAL, "u2"),
    "time_scalar": (_WORD.ScalarTraceHeader, "i2"),
}
KINDS = {"z": 12, "y": 13, "x": 14}  # trace identification codes
DEAD_KIND = 2
_BLOCK_BYTES = 2**22
_SU_INTERVAL = 0.004  # s
_IBM_SCALES = np.outer([1, -1], 16.0 ** (np.arange(128) - 70)).ravel()  # by the first byte


def header_type(words: dict[str, tuple[int, str]], order: str, size: int) -> np.dtype[Any]:
    """A view of `size` bytes that names header words, given by their first byte from 1."""
    return np.dtype(
        {
            "names": list(words),
            "formats": [order + kind for _, kind in words.values()],
            "offsets": [int(byte) - 1 for byte, _ in words.values()],
            "itemsize": size,
        }
    )


def raw_blocks(
    path: Path, file: BinaryIO, layout: TraceLayout, rows: Integers
) -> Iterator[tuple[slice, NDArray[np.uint8]]]:
    """Parts of `rows` that lie together and are equally long, with the bytes of their traces."""
    sizes = layout.offsets[rows + 1] - layout.offsets[rows]
    breaks = np.flatnonzero((np.diff(rows) != 1) | (np.diff(sizes) != 0)) + 1
    for start, stop in zip([0, *breaks], [*breaks, len(rows)], strict=True):
        step = max(1, _BLOCK_BYTES // int(sizes[start]))
        for first in range(start, stop, step):
            block = np.empty((min(step, stop - first), sizes[first]), np.uint8)
            file.seek(int(layout.offsets[rows[first]]))
            if file.readinto(block.data.cast("B")) < block.size:  # type: ignore[attr-defined]
                raise InputError(f"{path}: the file has shrunk while it was being read.")
            yield slice(first, first + len(block)), block


def decode(block: NDArray[np.uint8], layout: TraceLayout) -> NDArray[Any]:
    """The samples in rows of raw traces."""
    data, kind = block[:, layout.header_bytes :], SAMPLE_TYPES[layout.code]
    if layout.sample_bytes == 3:
        triples = data.reshape(len(data), -1, 3)[..., :: 1 if layout.order == ">" else -1]
        return np.pad(triples, ((0, 0), (0, 0), (0, 1))).view(f">{kind[0]}4")[..., 0] >> 8
    values = data.view(layout.order + kind)
    if layout.code == IBM:
        # segyio misreads mantissas with leading zeros, which recorders do write.
        return (values & 0xFFFFFF) * _IBM_SCALES[values >> 24]
    return values


def _read(path: Path, layout: TraceLayout, samples: Integers, rows: Integers) -> Samples:
    result = np.empty((len(rows), samples[rows[0]]), np.float32)
    with opening_binary(path) as (file, _), np.errstate(over="ignore", invalid="ignore"):
        for part, block in raw_blocks(path, file, layout, rows):
            result[part] = decode(block, layout)
    return result


def read_words(path: Path, layout: TraceLayout, words: dict[str, tuple[int, str]]) -> NDArray[Any]:
    """Some header words of every trace."""
    rows = np.arange(len(layout.offsets) - 1)
    result = np.empty(len(rows), [(name, kind) for name, (_, kind) in words.items()])
    with opening_binary(path) as (file, _):
        for part, block in raw_blocks(path, file, layout, rows):
            headers = np.ascontiguousarray(block[:, :TRACE_HEADER_BYTES])
            result[part] = headers.view(header_type(words, layout.order, headers.shape[1]))[:, 0]
    return result


def scaled(values: NDArray[Any], scalars: NDArray[Any]) -> Floats:
    """A positive scalar multiplies, a negative one divides, and 0 is 1."""
    size = np.maximum(np.abs(scalars.astype(float)), 1.0)
    return np.where(scalars < 0, values / size, values * size)


def time_scalars(words: NDArray[Any], layout: TraceLayout) -> NDArray[Any]:
    """SU keeps something else in this word, and so may revision 0."""
    is_scalar = np.isin(np.abs(words["time_scalar"]), (10, 100, 1000, 10000))
    return np.where(is_scalar & (layout.revision is not None), words["time_scalar"], 1)


def _positions(path: Path, words: NDArray[Any], unit: float) -> list[Floats]:
    ends = []
    for end in ("source", "receiver"):
        points = np.empty((len(words), 3))
        for column, axis in enumerate("xyz"):
            scalars = words["z_scalar" if axis == "z" else "xy_scalar"]
            points[:, column] = scaled(words[f"{end}_{axis}"], scalars) * unit
        ends.append(points)
    ends[0][:, 2] -= scaled(words["source_depth"], words["z_scalar"]) * unit
    if np.isin(words["xy_unit"], (2, 3, 4)).all():
        warn(f"{path}: the headers give latitudes and longitudes, which are not used.")
        ends[0][:], ends[1][:] = np.nan, np.nan
    elif not ends[1][:, :2].any() and words["offset"].any() and np.ptp(words["offset"]) > 0:
        warn(f"{path}: no receiver positions, so they are the source's x plus the offset.")
        ends[1][:, :2] = ends[0][:, :2]
        ends[1][:, 0] += words["offset"] * unit
    return ends


def _interval(path: Path, words: NDArray[Any], layout: TraceLayout) -> Floats:
    own = words["interval"] / 1e6
    dt = np.where((own == 0) | (layout.exact_dt & (np.abs(own - layout.dt) < 1e-6)), layout.dt, own)
    if layout.revision is None and not dt.any():
        warn(f"{path}: no header gives the sample interval; like Seismic Unix, taking 4 ms.")
        dt[:] = _SU_INTERVAL
    if not dt.all():
        raise InputError(f"{path}: no header gives the sample interval of trace {dt.argmin() + 1}.")
    if layout.dt and abs(dt[0] - layout.dt) > 1e-6 and np.ptp(dt) == 0:
        warn(f"{path}: using the traces' interval of {dt[0]:g} s, not the file's {layout.dt:g} s.")
    return dt


def _channels(words: NDArray[Any]) -> Integers:
    """The headers' channel numbers if they tell a record's traces apart; else their order."""
    stated, record = words["channel"], words["record"]
    keys = np.sort(record.astype(np.int64) * 2**32 + stated)
    return stated.copy() if stated.min() > 0 and np.diff(keys).all() else count_within(record)


def open_segy(path: Path, layout: TraceLayout) -> Recording:
    words = read_words(path, layout, TRACE_WORDS)
    unit, samples, kind = FOOT if layout.feet else 1.0, layout.samples, words["kind"]
    sources, receivers = _positions(path, words, unit)
    component = np.select(
        [np.isin(kind, (14, 17)), np.isin(kind, (13, 16)), np.isin(kind, (*range(4, 11), 18, 19))],
        [1, 2, -1],
    )
    if (component < 0).all():
        component[:] = 0
    stored = SAMPLE_TYPES[layout.code]
    number = {"i": "int", "u": "uint", "f": "float"}[stored[0]] + str(8 * layout.sample_bytes)
    return Recording(
        path=path,
        format="SU" if layout.revision is None else f"SEG-Y revision {layout.revision}",
        read=functools.partial(_read, path, layout, samples),
        samples=samples,
        dt=_interval(path, words, layout),
        t0=scaled(words["delay"], time_scalars(words, layout)) / 1e3,
        sources=sources,
        receivers=receivers,
        record=words["record"].copy(),
        channel=_channels(words),
        component=component.astype(np.int8),
        dead=np.isin(kind, (DEAD_KIND, 3)),
        unit=unit,
        notes=[
            f"{'IBM float' if layout.code == IBM else number} samples",
            "big-endian" if layout.order == ">" else "little-endian",
            *["positions converted from feet"] * layout.feet,
        ],
    )
