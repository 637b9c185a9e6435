"""The pick files of Geometrics (.vs) and ReflexW (.PCK, .tom). All are in milliseconds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.io.numbers import is_number
from hpcseis.io.positions import ENDS, of_ends
from hpcseis.io.table import Table, table_from_rows

_Rows = list[tuple[int, list[str]]]
_KNOWN = (*of_ends("x", "y"), "time", "valid")
_REFLEXW = ("", "time[ms]", "source_x", "source_y", "source_z", "receiver_x", "receiver_y")


def _count(path: Path, row: tuple[int, list[str]], what: str) -> int:
    line, cells = row
    if len(cells) != 3 or not (cells[1].isascii() and cells[1].isdigit() and len(cells[1]) < 10):
        raise InputError(f"{path}, line {line}: expected three values, with the number of {what}.")
    return int(cells[1])


def _geometrics_rows(path: Path, rows: _Rows) -> Iterator[tuple[int, list[str]]]:
    """After two lines of heading, each shot is a line of x and count, and then its picks."""
    shots, at = _count(path, rows[1], "shots"), 2
    for shot in range(1, shots + 1):
        if at >= len(rows) or at + (count := _count(path, rows[at], "picks")) >= len(rows):
            raise InputError(f"{path}: the file ends within shot {shot} of {shots}. Copy it again.")
        for line, cells in rows[at + 1 : at + 1 + count]:
            yield line, [rows[at][1][0], *cells]
        at += count + 1


def _tomography_rows(path: Path, rows: _Rows, axes: Sequence[str]) -> Table:
    """A time, a code, and each end's place. The last coordinate counts down."""
    names = [end + axis for end in ENDS for axis in axes]
    table = table_from_rows(str(path), ["time[ms]", "skip", *names], iter(rows), ["time", *names])
    table.frame = table.frame[list(table.units)]
    if any((table.raw_numbers(name) < 0).any() for name in of_ends("depth")):  # above its datum
        for end in ENDS:
            table.put(f"{end}z", 0 - table.numbers(f"{end}depth", "m"), "m")
            del table.frame[f"{end}depth"], table.units[f"{end}depth"]
    return table


def read_vendor_picks(path: Path, lines: Sequence[str]) -> Table | None:
    """None if the file is in none of these formats."""
    start = [cells for line in lines[:20] if (cells := line.split())]
    if not start or not all(map(is_number, start[0])):
        return None
    is_geometrics = start[0][0] == "1996" and len(start) > 2 and len(start[0]) == 3
    # Unnamed columns could be anything, so only the suffix marks ReflexW.
    shape = path.suffix.lower(), len(start[0])
    if not is_geometrics and shape not in ((".pck", 7), (".tom", 6), (".tom", 8)):
        return None
    rows = [(number, cells) for number, line in enumerate(lines, 1) if (cells := line.split())]
    if is_geometrics:
        headings = ["source_x", "receiver_x", "time[ms]", "valid"]
        return table_from_rows(str(path), headings, _geometrics_rows(path, rows), _KNOWN)
    if shape[0] == ".tom":
        return _tomography_rows(
            path, rows, ("x", "depth") if shape[1] == 6 else ("x", "y", "depth")
        )
    table = table_from_rows(str(path), _REFLEXW, iter(rows), _KNOWN)
    table.frame = table.frame[list(table.units)]
    return table
