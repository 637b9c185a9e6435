"""SEG-2 (Pullan, 1990). Only the headers are read until samples are asked for."""

from __future__ import annotations

import functools
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hpcseis.data import Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.traces import Integers, Recording
from hpcseis.messages import warn

_BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_MARK = 0x4422
_PACKED = 3  # four 16-bit mantissas after one word of four exponents
_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_TYPE_NAMES = {1: "int16", 2: "int32", _PACKED: "20-bit", 4: "float32", 5: "float64"}
_UNITS = {"FE": 0.3048, "FT": 0.3048, "FO": 0.3048, "IN": 0.0254, "CE": 0.01, "CM": 0.01}
_DIRECTIONS = {"Z": 0, "V": 0, "X": 1, "L": 1, "R": 1, "E": 1, "Y": 2, "T": 2, "N": 2}
_AUXILIARY = ("UPHOLE", "TEST_DATA", "TIME_BREAK", "SWEEP", "AUX")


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


def _strings(block: bytes, order: str) -> dict[str, str]:
    keys, at = {}, 0
    while at + 2 < len(block) and (size := struct.unpack_from(order + "H", block, at)[0]) > 1:
        words = block[at + 2 : at + size].partition(b"\0")[0].decode("latin-1").split(None, 1)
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
    shared = _strings(_take(path, file, 32 + room, free, "its header"), order)
    traces, claimed = [], 0
    for number, pointer in enumerate(pointers, 1):
        what = f"trace {number} of {count}"
        mark, size, _, samples, code = struct.unpack(
            order + "HHIIB", _take(path, file, pointer, 13, what)
        )
        if mark != _TRACE_MARK or size < 32 or code not in _TYPES or samples == 0:
            raise InputError(f"{path}: the SEG-2 header of {what} is damaged. Copy the file again.")
        keys = _strings(_take(path, file, pointer + 32, size - 32, what), order)
        traces.append(_Trace(pointer + size, samples, code, shared | keys))
        claimed += size + traces[-1].size
        if max(claimed, pointer + size + traces[-1].size) > length:
            raise _cut_short(path, f"{what}, which claims {samples} samples")
    return order, traces


def _numbers(path: Path, trace: _Trace, key: str) -> list[float]:
    text = trace.keys.get(key, "")
    # One comma in a word is a decimal comma, as recorders in some locales write it.
    words = re.sub(r",\s|;", " ", text.replace(",", " ") if "." in text else text).split()
    try:
        values = [float(word.replace(",", ".")) for word in words]
    except ValueError:
        values = [np.nan]
    if np.isfinite(values).all():
        return values
    warn(f"{path}: ignoring {key} {text[:40]!r}, which is not a number.")
    return []


def _position(values: list[float]) -> list[float]:
    return [*values, 0.0, 0.0][:3] if values else [np.nan] * 3


def _component(keys: dict[str, str]) -> int:
    if keys.get("TRACE_TYPE", "").upper().startswith(_AUXILIARY):
        return -1
    return _DIRECTIONS.get(keys.get("REGISTRATION_DIRECTION", "Z")[0].upper(), 0)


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

    def column(key: str, default: float) -> np.ndarray:
        return np.array([[*_numbers(path, trace, key), default][0] for trace in traces])

    def positions(key: str) -> np.ndarray:
        return np.array([_position(_numbers(path, trace, key)) for trace in traces]) * unit

    dt = column("SAMPLE_INTERVAL", 0.0)
    if not (dt > 0).all():
        raise InputError(f"{path}: trace {(dt > 0).argmin() + 1} has no SAMPLE_INTERVAL.")
    stated = traces[0].keys.get("UNITS", "METERS")
    unit = _UNITS.get(stated[:2].upper(), 1.0)
    gains = column("DESCALING_FACTOR", 1.0)
    gains[gains == 0] = 1.0
    notes = [f"{_TYPE_NAMES[traces[0].code]} samples", f"UNITS {stated[:20].lower()!r}"]
    notes += ["scaled by DESCALING_FACTOR"] * bool((gains != 1).any())
    stored = [_Trace(each.offset, each.samples, each.code, {}) for each in traces]
    return Recording(
        path=path,
        format="SEG-2",
        read=functools.partial(_read, path, order, stored, gains),
        samples=np.array([trace.samples for trace in traces]),
        dt=dt,
        t0=column("DELAY", 0.0),
        sources=positions("SOURCE_LOCATION"),
        receivers=positions("RECEIVER_LOCATION"),
        record=np.full(len(traces), int(np.clip(column("SHOT_SEQUENCE_NUMBER", 0)[0], 0, 2e9))),
        channel=np.arange(len(traces)) + 1,
        component=np.array([_component(trace.keys) for trace in traces]),
        dead=np.array([trace.keys.get("TRACE_TYPE", "").upper() == "DEAD" for trace in traces]),
        unit=unit,
        notes=notes,
    )
