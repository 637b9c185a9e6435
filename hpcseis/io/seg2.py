"""SEG-2 (Pullan, 1990). Only the headers are read until samples are asked for."""

from __future__ import annotations

import functools
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.seg2_keywords import Keywords
from hpcseis.io.traces import AUXILIARY, Integers, Recording, settle_components

_BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_BLANKED = bytes.maketrans(bytes(range(32)), b" " * 32)
_TRACE_MARK = 0x4422
_PACKED = 3  # four 16-bit mantissas after one word of four exponents
_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_TYPE_NAMES = {1: "int16", 2: "int32", _PACKED: "20-bit", 4: "float32", 5: "float64"}


@dataclass(frozen=True)
class _Trace:
    offset: int  # of its samples in the file
    samples: int
    code: int
    keys: dict[str, str]

    @property
    def size(self) -> int:
        if self.code == _PACKED:
            return -(-self.samples // 4) * 10
        return self.samples * int(_TYPES[self.code][1])


def is_seg2(start: bytes) -> bool:
    return start[:2] in _BYTE_ORDERS and start[2:4] in (b"\1\0", b"\0\1", b"\0\0", b"\2\0")


def _cut_short(path: Path, what: str) -> InputError:
    return InputError(f"{path}: this SEG-2 file ends within {what}. Copy it again.")


def _take(path: Path, file: BinaryIO, offset: int, size: int, what: str) -> bytes:
    file.seek(offset)
    if len(data := file.read(size)) < size:
        raise _cut_short(path, what)
    return data


def _strings(block: bytes, order: str, terminator: bytes) -> dict[str, str]:
    keys, at = {}, 0
    while at + 2 < len(block) and (size := struct.unpack_from(order + "H", block, at)[0]) > 1:
        text = block[at + 2 : at + size].partition(terminator)[0].partition(b"\0")[0]
        words = text.translate(_BLANKED).decode("latin-1").split(None, 1)
        if len(words) == 2:
            keys[words[0].upper()] = words[1].strip()
        at += size
    return keys


def _read_headers(path: Path, file: BinaryIO, length: int) -> tuple[str, list[_Trace]]:
    head = _take(path, file, 0, 32, "its header")
    order = _BYTE_ORDERS[head[:2]]
    room, count = struct.unpack_from(order + "HH", head, 4)
    if not 0 < 4 * count <= room:
        raise InputError(f"{path}: the SEG-2 header is damaged: it claims {count} traces.")
    pointers = struct.unpack(f"{order}{count}I", _take(path, file, 32, 4 * count, "its header"))
    free = min(max(min(pointers) - 32 - room, 0), 2**16)
    terminator = head[9 : 9 + min(head[8], 2)]
    terminator = terminator if terminator and max(terminator) < 32 else b"\0"
    shared = _strings(_take(path, file, 32 + room, free, "its header"), order, terminator)
    traces, claimed = [], 0
    for number, pointer in enumerate(pointers, 1):
        what = f"trace {number} of {count}"
        mark, size, _, samples, code = struct.unpack(
            order + "HHIIB", _take(path, file, pointer, 13, what)
        )
        if mark != _TRACE_MARK or size < 32 or code not in _TYPES or samples == 0:
            raise InputError(f"{path}: the SEG-2 header of {what} is damaged. Copy the file again.")
        keys = _strings(_take(path, file, pointer + 32, size - 32, what), order, terminator)
        traces.append(_Trace(pointer + size, samples, code, shared | keys))
        claimed += size + traces[-1].size
        if max(claimed, pointer + size + traces[-1].size) > length:
            raise _cut_short(path, f"{what}, which claims {samples} samples")
    return order, traces


def _decode(data: bytes, order: str, trace: _Trace) -> np.ndarray:
    words = np.frombuffer(data, order + _TYPES[trace.code])
    if trace.code != _PACKED:
        return words
    groups = words.reshape(-1, 5).astype(np.int64)
    exponents = (groups[:, :1] >> np.arange(0, 16, 4)) & 15
    mantissas = groups[:, 1:] + (groups[:, 1:] < 0)  # they are in ones' complement
    return (mantissas * 2**exponents).ravel()[: trace.samples]


def _read(
    path: Path, order: str, traces: list[_Trace], gains: np.ndarray, rows: Integers
) -> Samples:
    result = np.empty((len(rows), traces[rows[0]].samples), np.float32)
    with opening_binary(path) as (file, _), np.errstate(over="ignore", invalid="ignore"):
        for out, row in zip(result, rows, strict=True):
            data = _take(path, file, traces[row].offset, traces[row].size, f"trace {row + 1}")
            out[:] = _decode(data, order, traces[row]) * gains[row]
    return result


def open_seg2(path: Path) -> Recording:
    with opening_binary(path) as (file, length):
        order, traces = _read_headers(path, file, length)
    stored = [_Trace(each.offset, each.samples, each.code, {}) for each in traces]
    return seg2_recording(
        path,
        [trace.keys for trace in traces],
        np.array([trace.samples for trace in traces]),
        functools.partial(_read, path, order, stored),
        [f"{_TYPE_NAMES[traces[0].code]} samples"],
    )


def seg2_recording(
    path: Path,
    keywords: Sequence[dict[str, str]],
    samples: Integers,
    read: Callable[[Floats, Integers], Samples],
    notes: list[str],
) -> Recording:
    """`read` takes the gain of each trace, and rows."""
    keys = Keywords(keywords)
    keys.notes += notes
    dt, unit, component = keys.column("SAMPLE_INTERVAL", 0.0), keys.unit(), keys.components()
    record, channel = keys.identities()
    receivers, statics = unit * keys.positions("RECEIVER_LOCATION"), keys.statics()
    keys.note_processing(component != AUXILIARY)
    return Recording(
        path=path,
        format="SEG-2",
        read=functools.partial(read, keys.gains(component != AUXILIARY)),
        samples=samples,
        dt=dt,
        t0=keys.first_times(dt),
        sources=unit * keys.positions("SOURCE_LOCATION"),
        receivers=receivers,
        statics=statics if statics.any() else None,
        record=record,
        channel=channel,
        component=settle_components(component, record, receivers),
        dead=np.array(keys.words("TRACE_TYPE")) == "DEAD",
        unit=unit,
        notes=keys.notes,
        cautions=keys.cautions,
    )
