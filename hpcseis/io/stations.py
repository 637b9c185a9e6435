"""SAC and miniSEED, the formats of stations that record on their own, through ObsPy."""

from __future__ import annotations

import functools
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.traces import Integers, Recording

_SAC_HEADER_BYTES = 632
_COMPONENTS = {"E": 1, "X": 1, "R": 1, "2": 1, "N": 2, "Y": 2, "T": 2, "1": 2}
_MAX_SAMPLES = 2**30


def is_sac(start: bytes) -> bool:
    for order in "<>" if len(start) >= 440 else "":
        dt = struct.unpack_from(order + "f", start)[0]
        version, kind = (struct.unpack_from(order + "i", start, at)[0] for at in (304, 340))
        if version in (6, 7) and kind in (1, -12345) and 1e-9 < dt < 1e6:
            return True
    return False


def is_miniseed(start: bytes) -> bool:
    numbered = all(byte in b"0123456789 \0" for byte in start[:6])
    return len(start) >= 48 and numbered and start[6] in b"DRQM" and start[7] in b" \0"


def _stream(path: Path, format: str, *, headers_only: bool) -> Any:
    # ObsPy gets an open file: it would take a name for a pattern or an address.
    with opening_binary(path) as (file, length), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        import obspy

        if format == "SAC":
            head = file.read(_SAC_HEADER_BYTES)
            order = "<" if head[304] else ">"
            claimed = struct.unpack_from(order + "i", head, 316)[0]
            if not 0 < 4 * claimed <= length - _SAC_HEADER_BYTES:
                raise InputError(
                    f"{path}: the SAC header claims {claimed} samples, which the file does not "
                    "hold. Copy it again."
                )
            file.seek(0)
        try:
            settings = {"fsize": False} if format == "SAC" else {}
            name = "SAC" if format == "SAC" else "MSEED"
            stream = obspy.read(file, name, headonly=headers_only, **settings)
        except Exception as error:  # ObsPy raises plain Exception for some damage
            raise InputError(f"{path}: this {format} file is damaged ({error}).") from error
        cut = format != "SAC" and any(length % t.stats.mseed.record_length % 128 for t in stream)
    if cut or any("end of file" in str(each.message).lower() for each in caught):
        raise InputError(f"{path}: this {format} file ends within a record. Copy it again.")
    return stream


def _channels(stream: Any) -> list[list[Any]]:
    """The pieces of each channel, which gaps may have split."""
    pieces: dict[str, list[Any]] = {}
    for trace in stream:
        if trace.stats.npts and trace.stats.sampling_rate > 0:
            pieces.setdefault(f"{trace.id} {trace.stats.sampling_rate}", []).append(trace)
    return [sorted(each, key=lambda trace: trace.stats.starttime) for each in pieces.values()]


def _place(piece: Any, first: Any) -> slice:
    start = round((piece.stats.starttime - first.stats.starttime) * first.stats.sampling_rate)
    return slice(start, start + piece.stats.npts)


def _read(path: Path, format: str, samples: Integers, rows: Integers) -> Samples:
    channels = _channels(_stream(path, format, headers_only=False))
    result = np.empty((len(rows), samples[rows[0]]), np.float32)
    for out, row in zip(result, rows, strict=True):
        pieces = channels[row]
        out[:] = pieces[0].data.mean() if len(pieces) > 1 else 0
        for piece in pieces:
            out[_place(piece, pieces[0])] = piece.data
    return result


def _sac_times(stats: Any) -> tuple[float, float]:
    """The interval and the first time. The shortest decimals undo their storage as float32."""
    sac = stats.get("sac")
    if sac is None:
        return float(stats.delta), 0.0
    dt, begin, origin = (float(str(np.float32(sac.get(key, 0)))) for key in ("delta", "b", "o"))
    return dt, begin - origin


def open_station_file(path: Path, format: str) -> Recording:
    channels = _channels(_stream(path, format, headers_only=True))
    samples = np.array([max(_place(p, pieces[0]).stop for p in pieces) for pieces in channels])
    if not channels or samples.max() > _MAX_SAMPLES:
        raise InputError(f"{path}: a channel must span from 1 to {_MAX_SAMPLES} samples.")
    stats, count = [pieces[0].stats for pieces in channels], len(channels)
    dt, t0 = np.array([_sac_times(each) for each in stats]).T
    gaps = sum(len(pieces) - 1 for pieces in channels)
    return Recording(
        path=path,
        format=format,
        read=functools.partial(_read, path, format, samples),
        samples=samples,
        dt=dt,
        t0=t0,
        sources=np.full((count, 3), np.nan),
        receivers=np.full((count, 3), np.nan),
        record=np.zeros(count, int),
        channel=np.arange(count) + 1,
        component=np.array([_COMPONENTS.get(each.channel[-1:].upper(), 0) for each in stats]),
        dead=np.zeros(count, bool),
        start=np.array([each.starttime.timestamp for each in stats]),
        notes=[f"{gaps} gaps filled with a constant"] * bool(gaps),
    )
