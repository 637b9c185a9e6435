"""Writing SEG-Y with IEEE samples. Traces are equally long, so each rank can write its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray

from hpcseis._version import __version__
from hpcseis.data import Gather, Shot, Survey
from hpcseis.errors import InputError
from hpcseis.io.files import partial_name, publish
from hpcseis.io.segy import DEAD_KIND, KINDS, STATICS, TRACE_WORDS, header_type
from hpcseis.io.segy_layout import FILE_HEADER_BYTES, IEEE, TEXT_BYTES, TRACE_HEADER_BYTES
from hpcseis.messages import Concern, warn
from hpcseis.parallel.shots import share_shots
from hpcseis.parallel.world import World

_WORD = segyio.TraceField
WRITTEN_WORDS = TRACE_WORDS | {
    "in_line": (_WORD.TRACE_SEQUENCE_LINE, "i4"),
    "in_file": (_WORD.TRACE_SEQUENCE_FILE, "i4"),
    "source_point": (_WORD.EnergySourcePoint, "i4"),
    "datum": (_WORD.ReceiverDatumElevation, "i4"),
    "samples": (_WORD.TRACE_SAMPLE_COUNT, "u2"),
    "middle_x": (_WORD.CDP_X, "i4"),
    "middle_y": (_WORD.CDP_Y, "i4"),
    "row": (_WORD.INLINE_3D, "i4"),
    "column": (_WORD.CROSSLINE_3D, "i4"),
}
_FILE_WORDS = {
    "ensemble": (3213, "u2"),
    "interval": (3217, "u2"),
    "samples": (3221, "u2"),
    "format": (3225, "i2"),
    "sorting": (3229, "i2"),
    "metric": (3255, "i2"),
    "many_samples": (3269, "u4"),
    "exact_interval": (3273, "f8"),
    "byte_order": (3297, "u4"),
    "revision": (3501, "u1"),
    "fixed_length": (3503, "i2"),
}
_LARGEST_SHORT, LARGEST_SIGNED = 2**16 - 1, 2**15 - 1

# Takes the index of the first trace, rows of samples, and header words by name.
TraceWriter = Callable[[int, NDArray[Any], Mapping[str, ArrayLike]], None]


def divisor_for(values: ArrayLike, what: str, bits: int = 32) -> int:
    """The least power of ten that makes the values whole, or else the largest that fits."""
    size = np.abs(np.asarray(values, float))
    fitting = [d for d in (1, 10, 100, 1000, 10000) if size.max() * d < 2 ** (bits - 1) - 1]
    if not fitting:
        raise InputError(f"{what} of {size.max():g} is too large for a SEG-Y header.")
    whole = (d for d in fitting if np.abs(size * d - np.round(size * d)).max() < 1e-4)
    return next(whole, fitting[-1])


def as_scalar(divisor: int) -> int:
    return -divisor if divisor > 1 else 1


def _is_whole(interval: float) -> bool:
    return abs(interval - round(interval)) < 1e-6 * interval and interval <= _LARGEST_SHORT


def _file_header(text: Sequence[str], samples: int, interval: float, ensemble: int) -> bytes:
    revision = 1 if _is_whole(interval) and samples <= _LARGEST_SHORT else 2
    closing = ["SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    lines = [*[f"WRITTEN BY HPCSEIS {__version__}", *text, *[""] * 38][:38], *closing]
    cards = "".join(f"C{n:2} {line:76.76}" for n, line in enumerate(lines, 1))
    head = np.zeros(1, header_type(_FILE_WORDS, ">", FILE_HEADER_BYTES))
    values: dict[str, float] = {
        "ensemble": ensemble * (ensemble <= _LARGEST_SHORT),
        "interval": round(interval) * (interval <= _LARGEST_SHORT),
        "samples": samples * (samples <= _LARGEST_SHORT),
        **{"format": IEEE, "sorting": 1, "metric": 1, "revision": revision, "fixed_length": 1},
    }
    if revision == 2:
        values |= {"many_samples": samples, "exact_interval": interval, "byte_order": 0x01020304}
    for name, value in values.items():
        head[name] = value
    return cards.encode("cp037", "replace") + head.tobytes()[TEXT_BYTES:]


@contextmanager
def creating_segy(
    path: Path, world: World, text: Sequence[str], samples: int, interval: float, ensemble: int
) -> Iterator[TraceWriter]:
    """Collective, but for the writer that it yields. `interval` is in microseconds."""
    partial, size = partial_name(path), TRACE_HEADER_BYTES + 4 * samples
    layout = header_type(WRITTEN_WORDS, ">", size)

    def write(first: int, traces: NDArray[Any], words: Mapping[str, ArrayLike]) -> None:
        raw = np.zeros((len(traces), size), np.uint8)
        raw[:, TRACE_HEADER_BYTES:].view(">f4")[:, : traces.shape[1]] = traces
        number = first + 1 + np.arange(len(traces))
        common = {"in_line": number, "in_file": number, "xy_unit": 1, "interval": interval}
        for name, given in {**common, "samples": samples, **words}.items():
            values = np.asarray(given)
            fits = name not in ("samples", "interval") or np.max(values) <= _LARGEST_SHORT
            raw.view(layout)[name][:, 0] = np.round(values) if fits else 0
        file.seek(FILE_HEADER_BYTES + first * size)
        file.write(raw.data)

    try:
        world.on_root(lambda: partial.write_bytes(_file_header(text, samples, interval, ensemble)))
        with partial.open("r+b") as file:
            yield write
        world.barrier()
        world.on_root(lambda: publish(path))
    except OSError as error:
        raise OSError(f"{path}: cannot write it: {error.strerror or error}") from error
    finally:
        partial.unlink(missing_ok=True)


def _usual_interval(path: Path, survey: Survey) -> float:
    """In microseconds. Only the file header can hold one that is not whole."""
    usual, *others = (dt * 1e6 for dt, _ in Counter(s.dt for s in survey.shots).most_common())
    if others and not all(map(_is_whole, (usual, *others))):
        raise InputError(
            f"{path}: SEG-Y cannot hold several sample intervals unless all are whole "
            "microseconds. Import and export each kind of record on its own."
        )
    if others:
        warn(f"{path}: the sample interval varies; many programs read only the {usual:g} µs.")
    elif _is_whole(usual) and usual > LARGEST_SIGNED:
        warn(f"{path}: some programs take an interval of {usual:g} µs for a negative one.")
    elif not _is_whole(usual):
        warn(f"{path}: the interval of {usual:.7g} µs needs a program that reads SEG-Y revision 2.")
    if len({shot.samples for shot in survey.shots}) > 1:
        warn(f"{path}: shorter records are padded with zeros.", Concern.LOW)
    return usual


def _shot_words(gather: Gather, shot: Shot, plan: int, height: int) -> dict[str, ArrayLike]:
    source, receivers = gather.source, gather.receivers
    middle, behind = (source + receivers) / 2, receivers[:, 0] < source[0]
    statics = 1e3 * shot.statics.get(gather.component, np.zeros((1, 3)))
    clock = divisor_for(
        np.append(statics, [1e3 * gather.t0, 1e3 * shot.uphole_time]),
        f"{gather.name}: a time in ms",
        16,
    )
    return {
        **dict(zip(STATICS, statics.T * clock, strict=True)),
        **{f"source_{axis}": source[n] * plan for n, axis in enumerate("xy")},
        **{f"receiver_{axis}": receivers[:, n] * plan for n, axis in enumerate("xy")},
        **{f"middle_{axis}": middle[:, n] * plan for n, axis in enumerate("xy")},
        "source_z": (source[2] + shot.source_depth) * height,
        "uphole": 1e3 * shot.uphole_time * clock,
        "source_depth": shot.source_depth * height,
        "receiver_z": receivers[:, 2] * height,
        "xy_scalar": as_scalar(plan),
        "z_scalar": as_scalar(height),
        "offset": np.where(behind, -1, 1) * gather.offsets,
        "delay": 1e3 * gather.t0 * clock,
        "time_scalar": as_scalar(clock),
        "interval": gather.dt * 1e6,
    }


def write_segy(path: Path, survey: Survey, world: World) -> None:
    """Collective. Shot after shot, and within a shot, component after component."""
    components, counts = survey.components, np.diff(survey.starts)
    points = np.vstack([np.vstack([shot.source, shot.receivers]) for shot in survey.shots])
    plan = divisor_for(points[:, :2], f"{survey.origin}: a coordinate")
    holes = [(shot.source_depth, shot.source[2] + shot.source_depth) for shot in survey.shots]
    height = divisor_for(np.append(points[:, 2], holes), f"{survey.origin}: an elevation")
    about = [
        f"SHOT RECORDS: {len(survey)}, OF {survey.source_type.upper()} SOURCES. UNITS: METRES",
        f"COMPONENTS: {' '.join(components).upper()}. SHOT: BYTES 9-12. CHANNEL: BYTES 13-16",
        *[f"COORDINATE SYSTEM: {survey.crs}"] * bool(survey.crs),
    ]
    samples, interval = max(s.samples for s in survey.shots), _usual_interval(path, survey)
    ensemble = int(counts.max()) * len(components)
    with creating_segy(path, world, about, samples, interval, ensemble) as write:
        for index in share_shots(survey.costs, world.rank, world.size).tolist():
            for number, name in enumerate(components):
                gather, before = survey.gather(index, name), number * int(counts[index])
                seismic = np.where(gather.usable(), 1, DEAD_KIND)
                words = _shot_words(gather, survey.shots[index], plan, height) | {
                    "record": index + 1,
                    "source_point": index + 1,
                    "channel": before + 1 + np.arange(len(gather)),
                    "kind": seismic if components == ("z",) else KINDS[gather.component],
                }
                write(int(survey.starts[index]) * len(components) + before, gather.traces, words)
