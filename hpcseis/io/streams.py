"""ObsPy Streams, read by the rules of the files that they came from.

ObsPy keeps the headers as they were, whatever is done to the traces afterwards. So the samples,
their interval and a trimmed start come from the traces, and all else from the headers.
"""

from __future__ import annotations

import functools
import re
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io import stream_headers
from hpcseis.io.stations import station_recording
from hpcseis.io.traces import Integers, Recording
from hpcseis.messages import listing

_KINDS = ("seg2", "segy", "su", "sac")
_CUT = re.compile(r"\b(trim|slice|split|interpolate)\(")  # in ObsPy's record of its processing
_DAY = 86400.0  # s; an earlier start is taken for that of a recorder with no clock


def is_stream(value: Any) -> bool:
    """Whoever has one has loaded ObsPy."""
    return isinstance(value, getattr(sys.modules.get("obspy"), "Stream", ()))


def with_traces_joined(value: Any) -> Any:
    """A Trace, or a list of them, as a Stream. Anything else stays as it is."""
    obspy, items = sys.modules.get("obspy"), value if isinstance(value, list) else [value]
    if obspy and items and all(isinstance(item, obspy.Trace) for item in items):
        return obspy.Stream(items)
    return value


def _kind(path: Path, stream: Any) -> str:
    if not len(stream):
        raise InputError(f"{path}: it has no traces.")
    for number, trace in enumerate(stream, 1):
        if trace.stats.sampling_rate and not (len(trace.data) and trace.data.dtype.kind in "fiu"):
            raise InputError(
                f"{path}: trace {number} has no samples that are real numbers. Remove it, or read "
                "the file without headonly."
            )
    kinds = {next((kind for kind in _KINDS if kind in trace.stats), "no") for trace in stream}
    if len(kinds) > 1:
        raise InputError(
            f"{path}: it mixes traces with {' and with '.join(sorted(kinds))} headers. Give a list "
            "with a Stream for each."
        )
    return kinds.pop()


def _samples(traces: Sequence[Any], passive: bool, cautions: list[str]) -> list[Any]:
    """Copies, as ObsPy works in place. Masked samples are gaps, which spoil only a shot."""
    copies, masked = [], []
    for number, trace in enumerate(traces, 1):
        copies.append(np.array(np.ma.getdata(trace.data)))
        if (mask := np.ma.getmaskarray(trace.data)).any():
            masked.append(number)
            values = copies[-1] = copies[-1].astype(np.float32)
            values[mask] = np.nan if not passive else 0 if mask.all() else values[~mask].mean()
    if masked:
        remedy = "are filled with a constant" if passive else "make them count as dead"
        cautions.append(f"masked samples in the traces {listing(masked, 4)} {remedy}.")
    return copies


def _follow_processing(file: Recording, traces: Sequence[Any], zero: Floats) -> None:
    """`zero` is the clock time that ObsPy gave each trace when it read the headers."""
    delta = np.array([trace.stats.delta for trace in traces])
    # ObsPy takes 1 s where a trace's header has no interval, and rounds that of SAC.
    file.dt = np.where((delta == 1) | np.isclose(delta, file.dt, 1e-5, 0), file.dt, delta)
    is_cut = [bool(_CUT.search(" ".join(t.stats.get("processing", ())))) for t in traces]
    start = np.array([trace.stats.starttime.timestamp for trace in traces])
    # ObsPy does not find every date, and then counts from 0.
    moved = np.where((np.abs(start) < _DAY) & (np.abs(zero) > _DAY), start, start - zero)
    steps = np.where(is_cut, np.nan_to_num(moved), 0) / delta
    # A clock holds microseconds at best, and trimming moves the start by whole samples.
    moved = np.where(np.abs(steps - steps.round()) < 0.1, steps.round(), steps) * delta
    if moved.any():
        file.t0 = file.t0 + moved
        file.cautions.append(
            f"it was trimmed, so its first sample is taken to be {1e3 * file.t0.min():.6g} ms "
            "after the shot. If it is not, give t0."
        )


def _of_stations(path: Path, stream: Any, kind: str, passive: bool) -> Recording:
    cautions: list[str] = []
    samples, stats = _samples(stream, passive, cautions), [t.stats.copy() for t in stream]
    origins: dict[str, int] = {}
    for number, each in enumerate(stats, 1):
        # Only pieces of one named channel, or of one SAC file, are to be joined across gaps.
        if kind == "sac":
            each.location = str(origins.setdefault(repr(dict(each.sac)), len(origins)))
        elif not each.station and not each.location:
            each.station = f"trace{number}"
    file, first = station_recording(
        path, "Stream of SAC" if kind == "sac" else "Stream", stats, lambda: samples, passive
    )
    file.cautions += cautions
    if kind == "sac":
        traces = [stream[n] for n in first]
        _follow_processing(file, traces, np.array([stream_headers.sac_start(t) for t in traces]))
    return file


def _refuse_pieces(path: Path, traces: Sequence[Any], headers: Sequence[Any]) -> None:
    seen: dict[Any, tuple[int, Any]] = {}
    for number, (trace, header) in enumerate(zip(traces, headers, strict=True), 1):
        other, start = seen.setdefault(header, (number, trace.stats.starttime))
        if start != trace.stats.starttime and trace.stats.get("processing"):
            raise InputError(
                f"{path}: traces {other} and {number} are pieces of one trace, with a gap between. "
                "Give each trace whole."
            )


def _read(samples: list[Any], kind: str, gains: Floats | None, rows: Integers) -> Samples:
    with np.errstate(over="ignore", invalid="ignore"):
        if gains is None:
            return np.array([samples[row] for row in rows], np.float32)
        # To round as the readers of files do: a factor alone may keep the product in float32.
        factors = gains if kind == "seg2" else gains[:, None]
        return np.array([samples[row] * factors[row] for row in rows], np.float32)


def _of_recorder(path: Path, stream: Any, kind: str, passive: bool) -> list[Recording]:
    headers = stream_headers.of_traces(path, stream, kind)
    _refuse_pieces(path, stream, headers)
    parts, files = stream_headers.by_file(stream, kind), []
    for number, part in enumerate(parts, 1):
        traces, cautions = stream.traces[part], list[str]()
        samples = _samples(traces, passive, cautions)
        read = functools.partial(_read, samples, kind)
        name = path / f"part {number}" if parts[1:] else path
        counts = np.array([len(each) for each in samples])
        file = stream_headers.recording(name, stream, kind, headers[part], counts, read)
        file.format, file.cautions = f"Stream of {file.format}", file.cautions + cautions
        zero = [stream_headers.recorded_start(trace, kind) for trace in traces]
        _follow_processing(file, traces, np.array(zero))
        files.append(file)
    return files


def _set_apart(files: list[Recording]) -> None:
    """Stations that overlap in time make one record. But each spread in a list is a shot."""
    clock = _DAY
    for file in files:
        counts = Counter(zip(file.record, file.component, strict=True))
        if file.start is not None and max(counts.values()) > 1:
            file.start = file.start - file.start.min() + clock
            clock = float((file.start + file.samples * file.dt).max()) + _DAY


def open_streams(streams: Sequence[Any], passive: bool) -> list[Recording]:
    """They go by the names `stream 1`, `stream 2` and so on."""
    files = []
    for number, stream in enumerate(streams, 1):
        if (kind := _kind(path := Path(f"stream {number}"), stream)) in ("sac", "no"):
            files.append(_of_stations(path, stream, kind, passive))
        else:
            files += _of_recorder(path, stream, kind, passive)
    if len(streams) > 1 and not passive:
        _set_apart(files)
    return files
