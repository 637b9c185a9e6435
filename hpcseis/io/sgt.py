"""The unified data format of pyGIMLi: a block of stations, then a block of picks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.errors import InputError
from hpcseis.io.files import replacing
from hpcseis.io.table import Table, split_heading, table_from_rows
from hpcseis.messages import warn

_STATION_COLUMNS = ("x", "y", "z")
_PICK_COLUMNS = ("s", "g", "t", "err", "valid")
_COUNT = re.compile(r"\d{1,12}")


def _cells(line: str) -> list[str]:
    return line.partition("#")[0].replace(";", " ").strip(" \t,").replace(", ", " ").split()


def is_sgt(lines: Sequence[str]) -> bool:
    """Whether the file starts with a lone count, which is not just a title over a CSV table."""
    rows = [cells for line in lines[:200] if (cells := _cells(line))]
    counted = bool(rows) and len(rows[0]) == 1 and bool(_COUNT.fullmatch(rows[0][0]))
    return counted and not any("source" in "".join(cells).lower() for cells in rows)


def _read_block(
    path: Path, lines: Sequence[str], start: int, what: str, known: Sequence[str]
) -> tuple[Table, int]:
    """The block at or after line index `start`, and the index at which the next one starts."""
    count, count_line, end = None, 0, len(lines)
    headings: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for index in range(start, len(lines)):
        cells = _cells(lines[index])
        heading = "" if rows else lines[index].replace("#", " ")
        words = re.sub(r"\s+(?=[\[(])", "", heading).split()
        named = [split_heading(word, known)[0] in known for word in words]
        if (
            count is not None
            and not rows
            and sum(named) >= max(1 + (what == "picks"), len(words) / 2)
        ):
            headings = words
        elif len(cells) == 1 and count is None and _COUNT.fullmatch(cells[0]):
            count, count_line = int(cells[0]), index + 1
        elif len(cells) == 1 and (len(rows) == count or len(rows[0][1] if rows else "") > 1):
            end = index
            break
        elif cells:
            rows.append((index + 1, cells))
    if count is None:
        raise InputError(f"{path}: the file ends before the number of {what}.")
    if len(rows) != count or not rows:
        raise InputError(
            f"{path}, line {count_line}: announces {count} {what}, but {len(rows)} follow. "
            "Correct the count, or restore the missing lines."
        )
    width = len(rows[0][1])
    headings = (headings or list(known[:3]))[:width]
    if width > len(headings):
        warn(
            f"{path}, line {rows[0][0]}: only {' '.join(headings)} are read from the {what}. "
            f"To use more, name the columns in a comment such as '# {' '.join(known)}'."
        )
        headings += [""] * (width - len(headings))
    return table_from_rows(str(path), headings, iter(rows), known), end


def read_sgt(path: Path, lines: Sequence[str]) -> Table:
    """The picks, as a table with the columns of picks.csv. Its y may yet be an elevation."""
    stations, end = _read_block(path, lines, 0, "stations", _STATION_COLUMNS)
    picks, end = _read_block(path, lines, end, "picks", _PICK_COLUMNS)
    if any(len(_cells(line)) > 1 for line in lines[end:]):
        warn(f"{path}, line {end + 1}: the block after the picks is not read; see --topography.")
    for table, needed in ((stations, "x"), (picks, "sg")):
        if missing := [name for name in needed if name not in table]:
            raise InputError(f"{path}, line {table.lines[0]}: there is no column {missing[0]}.")

    positions = {axis: stations.numbers(axis, "m") for axis in _STATION_COLUMNS if axis in stations}
    geometry = {}
    for end_name, column in (("source", "s"), ("receiver", "g")):
        number = picks.numbers(column)
        exists = (number == np.round(number)) & (number >= 1) & (number <= len(stations))
        picks.require(exists, column, f"is not a station: they count from 1 to {len(stations)}")
        for axis, values in positions.items():
            geometry[f"{end_name}_{axis}"] = values[number.astype(int) - 1]
    names = {"t": "time", "err": "error"}
    rest = picks.frame.drop(columns=["s", "g"]).rename(columns=names)
    frame = rest.assign(**geometry)[[*geometry, *rest.columns]]
    units = {
        names.get(name, name): unit
        for name, unit in picks.units.items()
        if name in rest or name in names
    }
    return Table(str(path), frame, units, picks.lines)


def write_sgt(path: Path, picks: pd.DataFrame) -> None:
    """From the columns of picks.csv. In a section, the format calls the elevation y."""
    picks = picks[np.isfinite(picks["time"])]
    axes = "xyz" if "source_y" in picks else "xz"
    ends = [picks[[f"{end}_{axis}" for axis in axes]] for end in ("source", "receiver")]
    stations, number = np.unique(np.vstack(ends).round(6) + 0.0, axis=0, return_inverse=True)
    source, receiver = number.reshape(2, -1) + 1
    rows = pd.DataFrame({"s": source, "g": receiver, "t": picks["time"].to_numpy()})
    if "error" in picks and picks["error"].notna().all():
        rows["err"] = picks["error"].to_numpy()
    if "valid" in picks:
        rows["valid"] = Table("the picks", picks, {}, np.arange(len(picks))).flags("valid") * 1
    with replacing(path) as partial, partial.open("w") as file:
        file.write(f"{len(stations)} # stations\n#{' '.join('xyz'[: len(axes)])}\n")
        np.savetxt(file, stations, "%.12g")
        file.write(f"{len(rows)} # picks\n#{' '.join(rows)}\n")
        rows.to_csv(file, sep=" ", header=False, index=False, float_format="%.12g")
