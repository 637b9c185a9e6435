"""SEG-D of revisions 0 to 3, with its traces one after another. Byte numbers count from 1."""

from __future__ import annotations

import functools
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hpcseis.data import Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.segy import decode
from hpcseis.io.segy_layout import IBM, IEEE, SAMPLE_TYPES, TraceLayout
from hpcseis.io.traces import AUXILIARY, Integers, Recording, count_within

_BLOCK, _TRACE_HEADER, _LABEL = 32, 20, 128  # bytes
_AS_IN_SEGY = {"8036": 7, "8038": 2, "8048": IBM, "8058": IEEE, "8080": 6}
_OLDER = {kind + code for kind in ("00", "80") for code in ("15", "22", "24", "42", "44")}
_SEISMIC, _ZEROED = 1, (1, 2)  # a type of channel; edits of a trace
_SENSORS = {3: 1, 4: 2, 5: 2, 7: 1, 8: 2, 9: 2}  # the horizontal ones
_NO_GEOPHONES = (1, 6, 7, 8, 9)


class _ChannelSet(NamedTuple):
    traces: int
    is_seismic: bool
    samples: int
    dt: float
    t0: float
    gain: float  # to mV


class _StoredTrace(NamedTuple):
    offset: int  # of its samples
    code: int  # of their type, as in SEG-Y
    record: int
    samples: int
    sensor: int
    dead: bool
    channels: _ChannelSet


class _HeaderBlock(bytes):
    def binary(self, first: int, last: int | None = None) -> int:
        return int.from_bytes(self[first - 1 : last or first], "big")

    def decimal(self, first: int, last: int | None = None, beyond: int | None = None) -> int:
        """Digits that are all F stand for a larger number, which is kept elsewhere."""
        digits = self[first - 1 : last or first].hex()
        return beyond if beyond is not None and not digits.strip("f") else int(digits)


def _label_bytes(start: bytes) -> int:
    return _LABEL * (start[4:6] == b"SD" and start[7:8] == b".")


def is_segd(start: bytes) -> bool:
    head = start[_label_bytes(start) :]
    if len(head) < 3 * _BLOCK or head[2:4].hex() not in {*_AS_IN_SEGY, *_OLDER}:
        return False
    return (
        bool(head[22])
        and (head[10:11] + head[12:16] + head[27:28]).hex().isdigit()
        and bool(head[27])
    )


def _take(file: BinaryIO, size: int = _BLOCK) -> _HeaderBlock:
    if len(data := file.read(size)) < size:
        raise EOFError
    return _HeaderBlock(data)


def _channel_set(file: BinaryIO, revision: int, base: float) -> _ChannelSet:
    if revision >= 3:
        block = _take(file, 3 * _BLOCK)
        t0, _, samples, gain = struct.unpack_from(">iiIf", block, 4)
        seismic, dt = block.binary(4) >> 4 == _SEISMIC, 1e-6 * block.binary(24, 26)
        return _ChannelSet(block.binary(21, 23), seismic, samples, dt, 1e-6 * t0, gain or 1.0)
    block = _take(file)
    dt, (t0, end) = (
        base / 2 ** (block.binary(12) >> 4),
        (2e-3 * block.binary(n, n + 1) for n in (3, 5)),
    )
    power = (
        ((block.binary(8) & 0x7F) * 256 + block.binary(7)) / 1024 * (-1) ** (block.binary(8) >> 7)
    )
    seismic = block.binary(11) >> 4 == _SEISMIC
    return _ChannelSet(block.decimal(9, 10), seismic, round((end - t0) / dt), dt, t0, 2.0**power)


def _traces(
    file: BinaryIO,
    length: int,
    sets: list[_ChannelSet],
    revision: int,
    code: int,
    record: int,
    more: int,
) -> list[_StoredTrace]:
    """`more` samples than its times give are in each trace that does not state their number."""
    traces = []
    for each in sets:
        for _ in range(each.traces):
            head = _take(file, _TRACE_HEADER)
            if not head.decimal(3):
                raise ValueError("no scan type")
            further = _take(file, _BLOCK * head.binary(10))
            samples = (
                each.samples if revision >= 3 else further.binary(8, 10) or each.samples + more
            )
            dead = head.binary(12) in _ZEROED
            traces.append(
                _StoredTrace(file.tell(), code, record, samples, further.binary(21), dead, each)
            )
            if samples < 1 or file.seek(samples * int(SAMPLE_TYPES[code][1]), 1) > length:
                raise EOFError
    return traces


def _record(path: Path, file: BinaryIO, length: int, cautions: list[str]) -> list[_StoredTrace]:
    first = _take(file)
    if (format := first[2:4].hex()) not in _AS_IN_SEGY:
        raise InputError(f"{path}: SEG-D of format {format} is not read. Convert it to SEG-Y.")
    blocks = first.binary(12) >> 4
    second = _take(file) if blocks else _HeaderBlock(bytes(_BLOCK))
    if (revision := second.binary(11)) >= 3:
        blocks = second.binary(23, 24) if blocks == 15 else blocks
        counts = (
            second.binary(9, 10),
            second.binary(6, 8),
            second.binary(28, 30),
            second.binary(13, 16),
        )
    else:
        counts = 0, second.binary(6, 7), second.binary(8, 9), second.binary(13, 14)
    skew, extended, external = (first.decimal(30 + n, beyond=counts[n]) for n in range(3))
    file.seek(_BLOCK * max(blocks - 1, 0), 1)
    if first.binary(24) >> 4 not in (0, 1):
        cautions.append("its polarity (byte 24) is not the standard's, and is kept.")
    sets = []
    for _ in range(first.decimal(28)):
        count, base = first.decimal(29, beyond=second.binary(4, 5)), first.binary(23) / 16e3
        sets += [_channel_set(file, revision, base) for _ in range(count)]
        file.seek(_BLOCK * skew, 1)
    start = file.seek(_BLOCK * (extended + external), 1)
    number = first.decimal(1, 2, beyond=second.binary(1, 3))
    read = functools.partial(_traces, file, length, sets, revision, _AS_IN_SEGY[format], number)
    try:
        traces = read(1)
    except (EOFError, ValueError):  # recorders differ on whether the end time has a sample
        file.seek(start)
        traces = read(0)
    file.seek(_BLOCK * counts[3], 1)
    return traces


def _read(path: Path, traces: list[_StoredTrace], rows: Integers) -> Samples:
    result = np.empty((len(rows), traces[rows[0]].samples), np.float32)
    with opening_binary(path) as (file, _), np.errstate(over="ignore", invalid="ignore"):
        for values, trace in zip(result, (traces[row] for row in rows), strict=True):
            layout = TraceLayout(">", trace.code, np.zeros(0, np.int64), 0)
            file.seek(trace.offset)
            stored = np.frombuffer(file.read(len(values) * layout.sample_bytes), np.uint8)
            values[:] = decode(stored[None], layout)[0] * trace.channels.gain
    return result


def open_segd(path: Path) -> Recording:
    traces, cautions = list[_StoredTrace](), list[str]()
    with opening_binary(path) as (file, length):
        at = _label_bytes(file.read(_LABEL))
        while at < length:
            file.seek(at)
            if traces and not is_segd(start := file.read(3 * _BLOCK)):
                if start.strip(b"\0"):
                    cautions.append(
                        f"its last {length - at} bytes are no SEG-D record, and are not read."
                    )
                break
            file.seek(at)
            try:
                traces += _record(path, file, length, cautions)
            except (EOFError, ValueError, ZeroDivisionError) as error:
                raise InputError(
                    f"{path}: the SEG-D record at byte {at + 1} is damaged or cut short. Copy it "
                    "again."
                ) from error
            at = file.tell()
    if not traces:
        raise InputError(f"{path}: this SEG-D file holds no trace.")
    if any(each.channels.is_seismic and each.sensor in _NO_GEOPHONES for each in traces):
        cautions.append("hydrophones and accelerometers are taken as geophones.")
    record = np.array([each.record for each in traces])
    component = np.array(
        [_SENSORS.get(t.sensor, 0) if t.channels.is_seismic else AUXILIARY for t in traces]
    )
    return Recording(
        path=path,
        format="SEG-D",
        read=functools.partial(_read, path, traces),
        samples=np.array([each.samples for each in traces]),
        dt=np.array([each.channels.dt for each in traces]),
        t0=np.array([each.channels.t0 for each in traces]),
        sources=np.full((len(traces), 3), np.nan),
        receivers=np.full((len(traces), 3), np.nan),
        record=record,
        channel=count_within(2 * record + (component < 0)) * (component >= 0),
        component=component,
        dead=np.array([each.dead for each in traces]),
        notes=["scaled to mV"],
        cautions=cautions,
    )
