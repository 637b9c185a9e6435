"""SPS files of revisions 0 and 2.1: source points, receiver points, and their relations."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.io.conventions import conventions
from hpcseis.io.files import is_text_or_workbook, read_lines, read_start
from hpcseis.io.positions import refuse_wild_rows
from hpcseis.io.table import Table
from hpcseis.io.units import FOOT, factor_to_si
from hpcseis.messages import warn

# The first and last column of each field, from 1: in revision 0, and in 2.1.
_POINT = {
    "line": ((2, 17), (2, 11)),
    "point": ((18, 25), (12, 21)),
    "index": ((26, 26), (24, 24)),
    "static": ((29, 32), (27, 30)),
    "depth": ((33, 36), (31, 34)),
    "datum": ((37, 40), (35, 38)),
    "uphole": ((41, 42), (39, 40)),
    "x": ((47, 55), (47, 55)),
    "y": ((56, 65), (56, 65)),
    "z": ((66, 71), (66, 71)),
}
_RELATION = {
    "record": ((8, 11), (8, 15)),
    "source_line": ((14, 29), (18, 27)),
    "source_point": ((30, 37), (28, 37)),
    "source_index": ((38, 38), (38, 38)),
    "first_channel": ((39, 42), (39, 43)),
    "last_channel": ((43, 46), (44, 48)),
    "step": ((47, 47), (49, 49)),
    "line": ((48, 63), (50, 59)),
    "first_point": ((64, 71), (60, 69)),
    "last_point": ((72, 79), (70, 79)),
    "index": ((80, 80), (80, 80)),
}
_NUMBER = re.compile(r" *-?\d+(\.\d*)? *")
_RECORD = re.compile(r"[SR].{45}[ \d.-]{18}[\d ]|X.{37}[ \d]{8}")
_NOUNS = {"S": "source points", "R": "receiver points", "X": "relations"}


class SpsSet(NamedTuple):
    """Lengths are in m and times in s. Tables have the `place` of each row, for messages."""

    sources: pd.DataFrame
    receivers: pd.DataFrame
    relations: pd.DataFrame
    text: tuple[str, ...]  # the header and the records of points, to be written back


def is_sps(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or not Path(source).is_file():
        return False
    if not is_text_or_workbook(Path(source)):
        return False
    lines = read_start(Path(source), 2**16).decode("latin-1").lstrip("\xef\xbb\xbf").splitlines()
    body = [line for line in lines if line.strip() and line[0] not in "HC"]
    return bool(body and _RECORD.match(body[0]))


def _columns(line: str) -> dict[str, slice]:
    """In revision 2.1 lines have numbers, which stand to the right."""
    if line[0] == "X":
        is_new = all(
            _NUMBER.fullmatch(line[a:b]) for a, b in ((17, 27), (27, 37), (49, 59), (59, 69))
        )
    else:
        is_new = (
            all(_NUMBER.fullmatch(line[a:b]) for a, b in ((1, 11), (11, 21)))
            and line[21:23] == "  "
        )
    fields = _RELATION if line[0] == "X" else _POINT
    return {name: slice(each[is_new][0] - 1, each[is_new][1]) for name, each in fields.items()}


def _unit(header: Iterable[str]) -> float:
    """In metres: by H201, or else by H20."""
    said = {line[:4].strip(): line[32:].upper() for line in header}
    if (factor := re.match(r"\s*(\d*\.?\d+)", said.get("H201", ""))) and float(factor[1]) > 0:
        return float(factor[1])
    if re.search("FEET|FOOT|FT", said.get("H20", "")):
        return FOOT
    return factor_to_si(conventions().length_unit or "m", "m", "--length-unit")


def _name(cell: str) -> str:
    """1001 and 1001.00 are one line."""
    return f"{float(cell):.10g}" if _NUMBER.fullmatch(cell) else cell.upper()


def _frame(origin: str, rows: list[tuple[int, str]], unit: float) -> pd.DataFrame:
    columns, kind = _columns(rows[0][1]), rows[0][1][0]
    cells = {name: [line[at].strip() for _, line in rows] for name, at in columns.items()}
    table = Table(
        origin, pd.DataFrame(cells), dict.fromkeys(cells, ""), np.array([n for n, _ in rows])
    )
    frame = pd.DataFrame({"place": [f"{origin}, line {n}" for n, _ in rows]})
    for name in cells:
        optional = name.endswith("index") or name in (
            "static",
            "depth",
            "datum",
            "uphole",
            "z",
            "step",
        )
        if name.endswith("line"):
            frame[name] = [_name(cell) for cell in cells[name]]
        else:
            default = 1.0 if name.endswith("index") or name == "step" else 0.0
            frame[name] = np.nan_to_num(table.numbers(name, blanks=optional), nan=default)
    if kind != "X":
        frame[["x", "y", "z", "depth"]] *= unit
        frame["uphole"] /= 1e3
        table.require(frame["depth"].to_numpy() >= 0, "depth", "is negative")
        refuse_wild_rows(table, frame[list("xyz")].to_numpy())
    return frame


def _parsed(files: Iterable[tuple[str, Sequence[str]]]) -> SpsSet:
    frames: dict[str, list[pd.DataFrame]] = {kind: [] for kind in _NOUNS}
    text: list[str] = []
    files = list(files)
    unit = _unit(line for _, lines in files for line in lines if line.startswith("H"))
    for origin, lines in files:
        rows = [(n, line.ljust(80)) for n, line in enumerate(lines, 1) if line.strip()]
        if odd := [n for n, line in rows if line[0] not in "HCSRX" and line.strip() != "EOF"]:
            raise InputError(f"{origin}, line {odd[0]}: an SPS record begins with H, S, R, X or C.")
        for kind, found in frames.items():
            if own := [row for row in rows if row[1][0] == kind]:
                found.append(_frame(origin, own, unit))
        if any(line[0] in "SR" for _, line in rows):
            text += [line for _, line in rows if line[0] in "HSR"]
    joined = [
        pd.concat(each, ignore_index=True) if each else pd.DataFrame() for each in frames.values()
    ]
    return SpsSet(joined[0], joined[1], joined[2], tuple(text))


def read_sps(paths: Sequence[Path], kinds: str = "") -> SpsSet:
    """The files must hold these `kinds` of records."""
    found = _parsed((str(path), read_lines(path)) for path in paths)
    for (kind, noun), frame in zip(_NOUNS.items(), found[:3], strict=True):
        if kind in kinds and frame.empty:
            raise InputError(
                f"{paths[0]}: the SPS files have no {noun} ({kind} records). Give each file with "
                "its own --geometry."
            )
    return found


def points_in(text: Sequence[str]) -> pd.DataFrame:
    """All points of an `SpsSet.text`, sources first, with their `type`, S or R."""
    found = _parsed([("the SPS points", text)])
    return pd.concat(
        [found.sources.assign(type="S"), found.receivers.assign(type="R")], ignore_index=True
    )


def with_statics(text: Sequence[str], kind: str, statics: Floats, datums: Floats) -> str:
    """The file of one kind of points, with a static in s and a datum in m for each, or NaN."""
    header = [line for line in text if line[0] == "H"]
    header = [line for line in dict.fromkeys(header) if not line.startswith("H26")]
    lines, unit = [line for line in text if line[0] == kind], _unit(header)
    for row, line in enumerate(lines):
        for name, value in (("static", 1e3 * statics[row]), ("datum", datums[row] / unit)):
            at, cell = _columns(line)[name], f"{round(value):4d}" if np.isfinite(value) else "    "
            if len(cell) > 4:
                warn(f"a {name} that does not fit into the four columns of SPS is left blank.")
            line = line[: at.start] + (cell if len(cell) == 4 else "    ") + line[at.stop :]
        lines[row] = line
    note = "H26 Statics by hpcseis: P waves, one way, in ms, to be added to times".ljust(80)
    return "\n".join([*header, note, *lines]) + "\n"
