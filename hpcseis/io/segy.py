"""Reading SEG-Y and SU, in blocks of traces."""

from __future__ import annotations

import os
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import segyio
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.segy_layout import IBM, SAMPLE_TYPES, TRACE_HEADER_BYTES, TraceLayout
from hpcseis.io.traces import Integers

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
    "uphole": (_WORD.SourceUpholeTime, "i2"),
    "source_static": (_WORD.SourceStaticCorrection, "i2"),
    "receiver_static": (_WORD.GroupStaticCorrection, "i2"),
    "total_static": (_WORD.TotalStaticApplied, "i2"),
    "delay": (_WORD.DelayRecordingTime, "i2"),
    "interval": (_WORD.TRACE_SAMPLE_INTERVAL, "u2"),
    "time_scalar": (_WORD.ScalarTraceHeader, "i2"),
}
STATICS = ("source_static", "receiver_static", "total_static")
KINDS = {"z": 12, "y": 13, "x": 14}  # trace identification codes
DEAD_KIND = 2
_BLOCK_BYTES = 2**22
_LONG_TRACE = (
    4096  # bytes; from here on, reading the headers one by one is quicker than reading all
)
_SHRUNK = "the file has shrunk while it was being read."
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
                raise InputError(f"{path}: {_SHRUNK}")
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


def read_samples(
    path: Path, layout: TraceLayout, samples: Integers, gains: Floats | None, rows: Integers
) -> Samples:
    result = np.empty((len(rows), samples[rows[0]]), np.float32)
    with opening_binary(path) as (file, _), np.errstate(over="ignore", invalid="ignore"):
        for part, block in raw_blocks(path, file, layout, rows):
            values = decode(block, layout)
            result[part] = values if gains is None else values * gains[rows[part], None]
    return result


def _header_blocks(
    path: Path, file: BinaryIO, layout: TraceLayout, at: int
) -> Iterator[tuple[slice, NDArray[np.uint8]]]:
    starts, size = layout.offsets[:-1] + at, TRACE_HEADER_BYTES
    if np.diff(layout.offsets).min(initial=_LONG_TRACE) < _LONG_TRACE or isinstance(file, BytesIO):
        for part, block in raw_blocks(path, file, layout, np.arange(len(starts))):
            yield part, np.ascontiguousarray(block[:, at : at + size])
        return
    handle = file.fileno()
    for first in range(0, len(starts), _BLOCK_BYTES // size):
        part = slice(first, first + _BLOCK_BYTES // size)
        data = b"".join([os.pread(handle, size, start) for start in starts[part].tolist()])
        if len(data) < size * len(starts[part]):
            raise InputError(f"{path}: {_SHRUNK}")
        yield part, np.frombuffer(data, np.uint8).reshape(-1, size)


def read_words(
    path: Path, layout: TraceLayout, words: dict[str, tuple[int, str]], at: int = 0
) -> NDArray[Any]:
    """Some words of every trace, from the header that starts `at` this byte of it."""
    result = np.empty(len(layout.offsets) - 1, [(name, kind) for name, (_, kind) in words.items()])
    with opening_binary(path) as (file, _):
        for part, headers in _header_blocks(path, file, layout, at):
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
