"""A gather saved as a bare matrix: NumPy's .npy, or numbers in text or .xlsx."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Samples
from hpcseis.errors import InputError
from hpcseis.io.positions import of_ends
from hpcseis.io.survey import MAX_GATHER_SAMPLES
from hpcseis.io.table import table_from_rows
from hpcseis.io.table_text import find_header, find_numbers, headings_above, rows_of, table_lines
from hpcseis.io.traces import Integers, Recording
from hpcseis.io.units import factor_to_si, is_unit
from hpcseis.io.vocabulary import stated_unit

_TABLE_NAMES = (
    *of_ends("x", "z"),
    *"xyz",
    "time",
    "frequency",
    "velocity",
    "thickness",
    "vp",
    "vs",
    "alpha",
)
_FEWEST_SAMPLES, _FEWEST_TRACES = 32, 3
_WIDEST_TABLE = 10  # columns
_CLEARLY_LONGER = 2.0  # times the other side; the longer side of a matrix is its time
_LONGEST_INTERVAL = 0.005  # s; a time column with larger steps and no unit may be in ms


def is_npy(start: bytes) -> bool:
    return start.startswith(b"\x93NUMPY")


def _load_npy(path: Path) -> NDArray[Any]:
    try:
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy passes on whatever its parser of headers raises
        raise InputError(
            f"{path}: this .npy file is damaged, or holds objects ({error})."
        ) from error
    if (
        values.ndim != 2
        or values.dtype.kind not in "fiu"
        or not 0 < values.size <= MAX_GATHER_SAMPLES
    ):
        raise InputError(
            f"{path}: it holds {values.dtype} of shape {values.shape}. A gather is a matrix of up "
            f"to {MAX_GATHER_SAMPLES} real numbers; save each in a file of its own."
        )
    return values


def _numbers_start(lines: list[str]) -> tuple[int, str, int] | None:
    """Lines of a preamble may hold numbers too, but not as many as the matrix has."""
    filled = [line for line in lines if line.strip()]
    if not (middle := find_numbers(filled[len(filled) // 2 :])):
        return None
    for index, line in enumerate(lines[:200]):
        if (found := find_numbers([line])) and len(found[2]) == len(middle[2]):
            return index, found[1], len(found[2])
    return None


def _load_text(path: Path) -> tuple[NDArray[Any], str]:
    """And the heading of its first column."""
    lines = table_lines(path, ())
    if not (start := _numbers_start(lines)):
        raise InputError(f"{path}: this is no matrix of numbers.")
    first, separator, count = start
    names = [f"column {n}" for n in range(1, count + 1)]
    table = table_from_rows(str(path), names, rows_of(lines, separator, first, path), ())
    table.units = dict.fromkeys(names, "")
    values = np.column_stack([table.raw_numbers(name) for name in names])
    if np.array_equal(np.diff(values[0, 1:]), np.ones(count - 2)) and len(values) > count:
        values = values[1:]  # a header of channel numbers
    return values, [*headings_above(lines, first, count), ""][0]


def looks_like_gather(path: Path) -> bool:
    """Whether a text file is a matrix of numbers, and not one of our tables."""
    try:
        lines = [line for line in table_lines(path, ()) if line.strip()]
    except InputError:
        return False
    if not (start := _numbers_start(lines)):
        return False
    shape = len(lines) - start[0], start[2]
    if min(shape) < _FEWEST_TRACES or max(shape) < _FEWEST_SAMPLES or _is_table(lines):
        return False
    return shape[1] > _WIDEST_TABLE or _columns_swing(path)


def _columns_swing(path: Path) -> bool:
    """Traces take both signs, where the positions and times of a table with no header do not."""
    try:
        values = _load_text(path)[0]
    except InputError:
        return False
    return bool(np.mean((values > 0).any(axis=0) & (values < 0).any(axis=0)) > 2 / 3)


def _is_table(lines: list[str]) -> bool:
    header = find_header(lines, _TABLE_NAMES)
    return bool(header and header.score > 2)


def _arranged(path: Path, format: str) -> tuple[NDArray[Any], NDArray[Any] | None, str, bool]:
    """Rows of samples; its times, if it has any, and their heading; whether traces were rows."""
    values, heading = (_load_npy(path), "") if format == "NumPy" else _load_text(path)
    by_rows = values.shape[1] > values.shape[0]
    traces = values if by_rows else values.T
    steps = np.diff(traces[0].astype(float))
    with np.errstate(invalid="ignore"):
        is_clock = len(traces) > 1 and len(steps) > 2 and steps.min() > 0.5 * steps.mean() > 0
    return (
        (traces[1:], traces[0], heading, by_rows) if is_clock else (traces, None, heading, by_rows)
    )


def _read(path: Path, format: str, rows: Integers) -> Samples:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(_arranged(path, format)[0][rows], np.float32)


def open_matrix(path: Path, format: str, interval: float | None) -> Recording:
    """`interval` is that of --sample-interval."""
    traces, clock, heading, by_rows = _arranged(path, format)
    count, samples = traces.shape
    notes, dt, t0 = [f"a trace in each {'row' if by_rows else 'column'}"], 0.0, 0.0
    if clock is not None:
        notes.append(f"the first {'row' if by_rows else 'column'} is the time")
        step, unit = float(clock[-1] - clock[0]) / (samples - 1), stated_unit(heading)
        if is_unit(unit, "s") or step < _LONGEST_INTERVAL:
            dt = float(f"{step * factor_to_si(unit * is_unit(unit, 's'), 's', heading):.9g}")
        if not (step == 1 and clock[0] in (0, 1)):  # or it counts the samples
            t0 = float(clock[0]) / step * (interval or dt)
    square = samples < _CLEARLY_LONGER * count
    return Recording(
        path=path,
        format=f"{format} matrix",
        read=functools.partial(_read, path, format),
        samples=np.full(count, samples),
        dt=np.full(count, dt),
        t0=np.full(count, t0),
        sources=np.full((count, 3), np.nan),
        receivers=np.full((count, 3), np.nan),
        record=np.zeros(count, int),
        channel=np.arange(count) + 1,
        component=np.zeros(count, int),
        dead=np.zeros(count, bool),
        notes=notes,
        cautions=[f"taken as {count} traces of {samples} samples, as time is the longer side."]
        * square,
    )
