"""Dispersion curves as other programs write them: Geopsy, swprepost and SURF96."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcseis.errors import InputError
from hpcseis.io.conventions import conventions
from hpcseis.io.table import Table, TableKind, table_from_rows, table_in
from hpcseis.io.table_text import COMMENT, find_header, find_numbers, headings_above, table_lines
from hpcseis.messages import warn

_SURF96 = ("skip", "wave", "kind", "skip", "mode", "period[s]", "velocity[km/s]", "error[km/s]")
_SLOWEST = 0.1  # s/m; no velocity is so small a number, and no slowness so large
_WIDEST_FACTOR = 2.0  # a third column from 1 to this, beside a slowness, is a factor of spread
_LABELS = {
    "wave": r"\W*(?:\d+\s+)?(rayleigh|love)(?:\s+\d|\s+(?:group\s+|phase\s+)?disp|\W*$)",
    "mode": r"\W*(?:mode|rayleigh|love)\s+(\d+)\W*$",
    "kind": r"\W*\d+\s+(?:rayleigh|love)\s+(group|phase)\b",
}


def _surf96(path: Path, lines: Sequence[str], kind: TableKind) -> Table:
    rows = [(n, line.split()) for n, line in enumerate(lines, 1) if not COMMENT.match(line)]
    rows = [(number, cells) for number, cells in rows if cells]
    curves = [(number, cells) for number, cells in rows if cells[2:3] != ["G"]]
    if len(curves) < len(rows):
        warn(f"{path}: left out {len(rows) - len(curves)} rows of attenuation, which are marked G.")
    # Programs that measure curves add columns of their own.
    return table_from_rows(str(path), _SURF96, ((n, c[:8]) for n, c in curves), kind.known)


def _bare(path: Path, lines: Sequence[str], kind: TableKind, count: int) -> Table | None:
    """With no header, only a frequency and a velocity or slowness, with its error, are taken."""
    table = table_in(path, lines, kind, ["frequency", "velocity", "error"][:count])
    frequency, value = table.raw_numbers("frequency"), table.raw_numbers("velocity")
    if is_slowness := bool((value < _SLOWEST).all()):
        table.rename("velocity", "slowness")
    # Against a period or a wavelength, velocity would rise.
    slope = np.nansum(np.sign(np.diff(frequency)) * np.sign(np.diff(value)))
    if (slope < 0) == is_slowness or slope == 0:
        return None
    names = ["frequency", "slowness" if is_slowness else "velocity", "error"][:count]
    if is_slowness and count == 3 and (factor := table.raw_numbers("error")).min() >= 1:
        if factor.max() > _WIDEST_FACTOR:
            return None
        table.put("error", 100 * (factor - 1 / factor) / 2, "%")
        names[2] = "a factor of spread"
    warn(
        f"{path} has no header, so its columns are taken as {', '.join(names)}. If they are not, "
        f"name them with {conventions().columns_option(path)}."
    )
    return table


def _label(table: Table, lines: Sequence[str]) -> None:
    """Comments such as `#love 0` and `# Mode 1` hold for the rows under them."""
    comments = [(n, line.lower()) for n, line in enumerate(lines, 1) if COMMENT.match(line)]
    for name, pattern in _LABELS.items():
        found = [(n, said[1]) for n, line in comments if (said := re.match(pattern, line))]
        if name in table or not found:
            continue
        above = np.searchsorted([n for n, _ in found], table.lines) - 1
        if above[0] < 0:
            raise InputError(
                f"{table.origin}, line {table.lines[0]}: no comment above it gives its {name}, as "
                f"line {found[0][0]} does for later rows. Add one."
            )
        if name == "mode" and (unused := np.setdiff1d(np.arange(above.max()), above)).size:
            warn(f"{table.origin}, line {found[unused[0]][0]}: the next label takes its place.")
        table.put(name, np.array([word for _, word in found], object)[above], "")


def load_curve_file(path: Path, kind: TableKind) -> Table:
    lines, table = table_lines(path, kind.known), None
    if not conventions().columns_of(path):
        if any(line.split()[:1] == ["SURF96"] for line in lines[:200]):
            return _surf96(path, lines, kind)
        header, numbers = find_header(lines, kind.known), find_numbers(lines)
        if numbers and len(numbers[2]) <= 3 and not (header and header.score > 1):
            text = [line * (not COMMENT.match(line)) for line in lines[: numbers[0]]]
            if not headings_above(text, numbers[0], len(numbers[2])):
                table = _bare(path, lines, kind, len(numbers[2]))
    table = table or table_in(path, lines, kind)
    _label(table, lines)
    return table
