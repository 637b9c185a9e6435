"""SAC and miniSEED, the formats of stations that record on their own, through ObsPy."""

from __future__ import annotations

import functools
import re
import struct
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Samples
from hpcseis.errors import InputError
from hpcseis.io.files import opening_binary
from hpcseis.io.traces import AUXILIARY, Integers, Recording, count_within
from hpcseis.messages import listing

_SAC_HEADER_BYTES = 632
_COMPONENTS = {"E": 1, "X": 1, "R": 1, "2": 1, "N": 2, "Y": 2, "T": 2, "1": 2}
_NOT_GROUND_MOTION = re.compile(r"[A-Z][CDEIKMQ][A-Z0-9]")  # SEED's clock, air, mass and the like
_MAX_SAMPLES = 2**30
_ALIKE = 0.02  # of their length; recordings that differ less were cut by one trigger setting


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


@dataclass
class _Channel:
    """The pieces that gaps have left of one channel in one blow, by their place in the file."""

    blow: int
    pieces: list[int]


def _span(stats: Any) -> tuple[float, float]:
    start = float(stats.starttime.timestamp)
    return start, start + stats.npts * stats.delta


def _blow_starts(stats: list[Any], passive: bool) -> list[float]:
    """After a pause in all channels, a new blow begins, unless that looks like a loss of data."""
    runs: list[list[float]] = []
    for start, end in sorted(map(_span, stats)):
        if runs and start < runs[-1][1] + 1.5 * stats[0].delta:
            runs[-1][1] = max(runs[-1][1], end)
        else:
            runs.append([start, end])
    starts = []
    for (first, pause), (start, last) in pairwise(runs):
        short, long = sorted((pause - first, last - start))
        if start - pause > long or (not passive and short > (1 - _ALIKE) * long):
            starts.append(start)
    return starts


def _in_order(names: list[str], cautions: list[str]) -> list[str]:
    """Numbered stations go by their numbers, as a file may hold them in any order."""
    stations = [name.split(".")[1] for name in names]
    if (
        len({re.sub(r"\d+$", "#", station) for station in stations}) > 1
        or not stations[0][-1:].isdigit()
    ):
        return names
    numbers = [int(re.findall(r"\d+$", station)[0]) for station in stations]
    if numbers != sorted(numbers) and list(dict.fromkeys(numbers)) != sorted(set(numbers)):
        cautions.append(
            "the stations are put in the order of their numbers, which is not the file's."
        )
    return [name for _, name in sorted(zip(numbers, names, strict=True), key=lambda each: each[0])]


def _channels(stats: list[Any], passive: bool, cautions: list[str]) -> list[_Channel]:
    usable = [n for n, each in enumerate(stats) if each.npts and each.sampling_rate > 0]
    if not usable:
        return []
    starts = _blow_starts([stats[n] for n in usable], passive)
    pieces: dict[str, dict[int, list[int]]] = {}
    seen: dict[object, int] = {}
    for n in usable:
        own = stats[n]
        name = f"{own.network}.{own.station}.{own.location}.{own.channel} {own.sampling_rate}"
        # Some recorders give all channels one name.
        twin = seen[name, _span(own)] = seen.get((name, _span(own)), -1) + 1
        if twin:
            cautions.append("traces with the same name and time are taken as different channels.")
        blow = int(np.searchsorted(starts, _span(own)[0], "right"))
        pieces.setdefault(f"{name} {twin}", {}).setdefault(blow, []).append(n)
    return [
        _Channel(blow, sorted(pieces[name][blow], key=lambda n: _span(stats[n])))
        for names in [_in_order(list(pieces), cautions)]
        for blow in range(len(starts) + 1)
        for name in names
        if blow in pieces[name]
    ]


def _places(channel: _Channel, stats: list[Any]) -> list[slice]:
    first = stats[channel.pieces[0]]
    starts = [
        round((stats[n].starttime - first.starttime) * first.sampling_rate) for n in channel.pieces
    ]
    return [slice(at, at + stats[n].npts) for at, n in zip(starts, channel.pieces, strict=True)]


def _read(
    load: Callable[[], list[Any]], stats: list[Any], channels: list[_Channel], rows: Integers
) -> Samples:
    data, traces = load(), []
    for row in rows:
        places, pieces = _places(channels[row], stats), channels[row].pieces
        level = data[pieces[0]].mean() if len(pieces) > 1 else 0
        traces.append(np.full(max(place.stop for place in places), level, np.float32))
        for place, piece in zip(places, pieces, strict=True):
            traces[-1][place] = data[piece]
        traces[-1] *= -1 if stats[pieces[0]].get("sac", {}).get("cmpinc") == 180 else 1
    return np.array(traces)


def _sac(stats: Any, key: str, default: float = np.nan) -> float:
    """The shortest decimals undo the storage as float32."""
    return float(str(np.float32(stats.get("sac", {}).get(key, default))))


def _component(stats: Any, cautions: list[str]) -> int:
    if "sac" not in stats and _NOT_GROUND_MOTION.fullmatch(stats.channel):
        return AUXILIARY
    code, tilt = _COMPONENTS.get(stats.channel[-1:].upper(), 0), _sac(stats, "cmpinc")
    if tilt == 90 and not code:
        cautions.append("CMPINC says horizontal, but the name not which way; taken as cross-line.")
        return 2
    return 0 if tilt in (0, 180) and stats.channel[-1:].isdigit() else code


def _breaks(
    channels: list[_Channel], stats: list[Any], passive: bool, cautions: list[str]
) -> np.ndarray:
    """Which channels have gaps."""
    steps = [[b.start - a.stop for a, b in pairwise(_places(each, stats))] for each in channels]
    gapped = np.array([max(each, default=0) > 0 for each in steps])
    overlapped = np.array([min(each, default=0) < 0 for each in steps])
    remedy = "are filled with a constant" if passive else "make those traces count as dead"
    for found, text in (
        (gapped, f"gaps in {{}} {remedy}."),
        (overlapped, "pieces of {} overlap; the later is used."),
    ):
        names = [
            f"{stats[c.pieces[0]].station}.{stats[c.pieces[0]].channel}"
            for c, f in zip(channels, found, strict=True)
            if f
        ]
        if names:
            cautions.append(text.format(listing(names, 4)))
    return gapped


def _samples_in(path: Path, format: str) -> list[Any]:
    return [trace.data for trace in _stream(path, format, headers_only=False)]


def open_station_file(path: Path, format: str, passive: bool) -> Recording:
    pieces = [trace.stats for trace in _stream(path, format, headers_only=True)]
    load = functools.partial(_samples_in, path, format)
    return station_recording(path, format, pieces, load, passive)[0]


def station_recording(
    path: Path, format: str, pieces: list[Any], load: Callable[[], list[Any]], passive: bool
) -> tuple[Recording, list[int]]:
    """From the stats of `pieces`, whose samples `load` gives. Also each trace's first piece.

    Gaps do little harm to `passive` records of noise.
    """
    cautions: list[str] = []
    channels = _channels(pieces, passive, cautions)
    samples = np.array([max(place.stop for place in _places(each, pieces)) for each in channels])
    if not channels or samples.max() > _MAX_SAMPLES:
        raise InputError(f"{path}: a channel must span from 1 to {_MAX_SAMPLES} samples.")
    stats, blow = (
        [pieces[each.pieces[0]] for each in channels],
        np.array([c.blow for c in channels]),
    )

    def headers(*keys: str) -> np.ndarray:
        return np.array([[_sac(each, key) for key in keys] for each in stats])

    begin, origin, scale = headers("b", "o", "scale").T
    if not np.isin(np.nan_to_num(scale), (0, 1)).all():
        cautions.append("SCALE is not applied, as SAC itself does not apply it.")
    component = np.array([_component(each, cautions) for each in stats])
    file = Recording(
        path=path,
        format=format,
        read=functools.partial(_read, load, pieces, channels),
        samples=samples,
        dt=np.array([_sac(each, "delta") if "sac" in each else each.delta for each in stats]),
        t0=np.nan_to_num(begin) - np.nan_to_num(origin),
        sources=headers("evlo", "evla", "evel"),
        receivers=headers("stlo", "stla", "stel"),
        angular="degrees" if np.isfinite(headers("stlo", "stla")).all() else "none",
        record=blow + blow.any(),
        channel=count_within(blow),
        component=component,
        dead=_breaks(channels, pieces, passive, cautions) & (not passive),
        start=np.array([_span(each)[0] for each in stats]),
        by_clock=bool(np.isnan(origin).all()),
        cautions=cautions,
        notes=[f"{blow.max() + 1} recordings, with pauses between"] * bool(blow.any()),
    )
    return file, [each.pieces[0] for each in channels]
