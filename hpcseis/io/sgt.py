"""The unified data format of pyGIMLi: a block of stations, then a block of picks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.io import positions
from hpcseis.io.conventions import conventions
from hpcseis.io.files import replacing
from hpcseis.io.table import Table, TableKind, check_columns, table_from_rows
from hpcseis.io.vocabulary import read_heading
from hpcseis.messages import Concern, warn

_STATIONS = TableKind(("x",), ("depth", *positions.DEGREES), ("y", "z"), bare=("xyz",))
_PICKS = TableKind(
    ("s", "g"), ("time", "valid"), ("error",), bare=(("s", "g", "t", "err", "valid"),)
)
_COUNT = re.compile(r"\d{1,12}")


def _cells(line: str) -> list[str]:
    return line.partition("#")[0].replace(";", " ").strip(" \t,").replace(", ", " ").split()


def is_sgt(lines: Sequence[str]) -> bool:
    """Whether the file starts with a lone count, which is not just a title over a CSV table."""
    rows = [cells for line in lines[:200] if (cells := _cells(line))]
    counted = bool(rows) and len(rows[0]) == 1 and bool(_COUNT.fullmatch(rows[0][0]))
    return counted and not any("source" in "".join(cells).lower() for cells in rows)


def _read_block(
    path: Path, lines: Sequence[str], start: int, what: str, kind: TableKind
) -> tuple[Table, int]:
    """The block at or after line index `start`, and the index at which the next one starts."""
    count, count_line, end, known, usual = None, 0, len(lines), kind.known, kind.bare[0]
    headings: list[str] = []
    rows: list[tuple[int, list[str]]] = []
    for index in range(start, len(lines)):
        cells = _cells(lines[index])
        heading = "" if rows else lines[index].replace("#", " ")
        words = re.sub(r"\s+(?=[\[(])", "", heading).split()
        named = [read_heading(word, known).name in known for word in words]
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
    headings = (headings or list(usual[:3]))[:width]
    if width > len(headings):
        warn(
            f"{path}, line {rows[0][0]}: only {' '.join(headings)} are read from the {what}. "
            f"To use more, name the columns in a comment such as '# {' '.join(usual)}'."
        )
        headings += ["skip"] * (width - len(headings))
    table = table_from_rows(str(path), headings, iter(rows), known)
    table.frame = table.frame[[name for name in table.frame if table.headings[name] != "skip"]]
    return table, end


def _located(stations: Table) -> dict[str, Floats]:
    """The columns of the stations, in m."""
    positions.onto_map(stations, positions.hidden_degrees([stations]))
    check_columns(stations, _STATIONS)
    positions.sink(stations, [""])
    names = [name for name in (*"xyz", "ground") if name in stations]
    return {name: stations.numbers(name, "m") for name in names}


def read_sgt(path: Path, lines: Sequence[str], *, needs_times: bool) -> Table:
    """The picks, as a table with the columns of picks.csv. Its y may yet be an elevation."""
    stations, end = _read_block(path, lines, 0, "stations", _STATIONS)
    picks, end = _read_block(path, lines, end, "picks", _PICKS)
    if any(len(_cells(line)) > 1 for line in lines[end:]):
        warn(
            f"{path}, line {end + 1}: the block after the picks is not read"
            + conventions().advice("topography", "; see --topography")
            + ".",
            Concern.LOW,
        )
    for name in ("s", "g", *["time"] * needs_times):
        if name not in picks:
            raise InputError(
                f"{path}, line {picks.lines[0]}: the picks have no column {name[0]} among "
                f"{', '.join(picks.headings.values())}."
            )
    check_columns(picks, _PICKS)
    located = _located(stations)
    geometry: dict[str, Floats] = {}
    for prefix, column in zip(positions.ENDS, "sg", strict=True):
        number = picks.numbers(column)
        exists = (number == np.round(number)) & (number >= 1) & (number <= len(stations))
        picks.require(exists, column, f"is not a station: they count from 1 to {len(stations)}")
        geometry |= {prefix + name: each[number.astype(int) - 1] for name, each in located.items()}
    rest = picks.frame.drop(columns=["s", "g"])
    frame = rest.assign(**geometry)[[*geometry, *(name for name in rest if name not in geometry)]]
    units = dict.fromkeys(geometry, "m") | {n: u for n, u in picks.units.items() if n in rest}
    return Table(str(path), frame, units, picks.lines, picks.headings)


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
