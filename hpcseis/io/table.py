"""The one reader and writer of tables.

It takes any common encoding and separator, decimal commas, any letter case and column order,
title, comment and blank rows, and units in the header such as `time [ms]`.
"""

from __future__ import annotations

import csv
import difflib
import functools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.io.files import read_lines, replacing
from hpcseis.io.numbers import decimal_mark, is_number, parse_number
from hpcseis.io.units import factor_to_si, is_unit

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
_BRACKETED = re.compile(r"(.*?)[\s_]*[\[(](.*)[\])]")
# A spreadsheet's error, such as #N/A, #DIV/0!, #WERT! or ####, starts a row and not a comment.
_COMMENT = re.compile(r"\s*(%|#(?!(N/?[ADV]|¡?[A-Z/0]+[!?]|#{2,}(?=[,;\t]))([,;|\t]| +[-.\d])))")
_SYNONYMS = {"src": "source", "shot": "source", "rec": "receiver", "geophone": "receiver"}


def split_heading(heading: str, known: Sequence[str]) -> tuple[str, str]:
    """A column's name and unit. A name that is not `known` stays as it was written."""
    heading = heading.strip().lstrip("#%").strip()
    readings = [(heading, "")]
    if bracketed := _BRACKETED.fullmatch(heading):
        readings.append((bracketed[1], bracketed[2].strip()))
    for gap in re.finditer(r"\s*/\s*|\s+in\s+|[\s_]+", heading):
        if is_unit(heading[gap.end() :]):
            readings.append((heading[: gap.start()], heading[gap.end() :]))
    by_letters = {name.replace("_", ""): name for name in known}
    for name, unit in readings:
        words = re.split(r"[\s_.-]+", name.lower())
        for spelling in (words, [_SYNONYMS.get(word, word) for word in words]):
            if "".join(spelling) in by_letters:
                return by_letters["".join(spelling)], unit
    return heading, ""


class Table:
    """Columns of text or numbers that know the file and line that they came from."""

    def __init__(
        self, origin: str, frame: pd.DataFrame, units: dict[str, str], lines: NDArray[np.intp]
    ) -> None:
        self.origin, self.frame, self.units, self.lines = origin, frame, units, lines
        self.likely_mark: str | None = None  # the decimal mark, if no number settles it
        if frame.empty:
            raise InputError(f"{origin}: the table has no rows.")

    def __contains__(self, name: str) -> bool:
        return name in self.frame

    def __len__(self) -> int:
        return len(self.frame)

    def require(self, holds: NDArray[np.bool_], name: str, complaint: str) -> None:
        """Refuse the first row for which `holds` is false."""
        if not holds.all():
            raise self._refusal(int(holds.argmin()), name, complaint)

    def _refusal(self, row: int, name: str, complaint: str) -> InputError:
        cell = str(self.frame[name].iloc[row])[:40]
        return InputError(f"{self.origin}, line {self.lines[row]}: {name} '{cell}' {complaint}.")

    @functools.cached_property
    def _mark(self) -> str | None:
        cells = (str(cell) for name in self.units for cell in self.frame[name].iloc[:20_000])
        return decimal_mark(cells) or self.likely_mark

    def numbers(
        self, name: str, si: str = "1", *, blanks: bool = False, infinite: bool = False
    ) -> Floats:
        """A column in the unit `si`. Blank cells are NaN if `blanks` allows them."""
        cells = self.frame[name].to_numpy()
        try:
            if cells.dtype == object and self._mark == ",":
                raise ValueError
            values = cells.astype(float)
        except (ValueError, TypeError):
            values = np.empty(len(cells))
            for row, cell in enumerate(cells):
                try:
                    values[row] = np.nan if pd.isna(cell) else parse_number(str(cell), self._mark)
                except ValueError as error:
                    raise self._refusal(row, name, str(error)) from None
        if not blanks:
            self.require(~np.isnan(values), name, "is blank, but a number is needed")
        if not infinite:
            self.require(~np.isinf(values), name, "is not finite")
        return values * factor_to_si(self.units.get(name, ""), si, f"{self.origin}, {name}")

    def points(self, axes: Sequence[str]) -> Floats:
        """These columns side by side, in m. One that is absent is 0."""
        zeros = np.zeros(len(self))
        return np.column_stack([self.numbers(a, "m") if a in self else zeros for a in axes])

    def flags(self, name: str) -> NDArray[np.bool_]:
        """A column of 0 and 1, or of yes and no, or of true and false."""
        words = self.frame[name].astype(str).str.strip().str.lower()
        words = words.str.replace(r"[.,]0*$", "", regex=True)
        yes, no = words.isin(["1", "true", "yes", "y"]), words.isin(["0", "false", "no", "n"])
        self.require((yes | no).to_numpy(), name, "must be 0 or 1")
        return yes.to_numpy(bool)


def _rows(lines: Sequence[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row from line index `first` on, with its line number."""
    body = ("" if _COMMENT.match(line) else line for line in lines[first:])
    if separator == " ":
        body = (re.sub(r"[ \t]+", " ", line.strip()) for line in body)
    reader = csv.reader((line + "\n" for line in body), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield first + reader.line_num, cells


def _headings(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ")[:10_000]
    if separator == " ":
        line = re.sub(r"\s+(?=[\[(])", "", line)
    return next(_rows([line], separator, 0), (0, []))[1]


def _find_header(lines: Sequence[str], known: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """The line that names the most known columns, its separator, and its headings."""
    best, most = None, 0.0
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS if re.search(r"[A-Za-z]", line) else ():
            headings = _headings(line, separator)
            names = {split_heading(heading, known)[0] for heading in headings}
            # Prose above the table may name columns too, among many other words.
            score = len(names & set(known)) - 1e-3 * len(names)
            if score > most:
                best, most = (index, separator, headings), score
    return best


def _find_numbers(lines: Sequence[str]) -> tuple[int, str, int] | None:
    """The first line of a table with no header, its separator, and its number of columns."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in ("\t", ";", "|", ",", " ") if ", " in line else ("\t", ";", "|", " ", ","):
            cells = [cell for cell in next(_rows([line], separator, 0), (0, []))[1] if cell]
            if len(cells) > 1 and 2 * sum(map(is_number, cells)) > len(cells):
                return index, separator, len(cells)
    return None


def _are_units(cells: list[str]) -> bool:
    return all(is_unit(cell.strip("[]()")) and not is_number(cell) for cell in cells if cell)


def table_from_rows(
    origin: str,
    headings: Sequence[str],
    rows: Iterator[tuple[int, list[str]]],
    known: Sequence[str],
) -> Table:
    """Build a table from numbered rows of cells."""
    names, units = _named(origin, headings, known)
    needed = max((n + 1 for n, name in enumerate(names) if name in units), default=0)
    numbers: list[int] = []
    kept: list[list[str]] = []
    for number, cells in rows:
        if cells == headings:
            continue  # two files joined together
        if not kept and _are_units(cells):
            given = {name: cell.strip("[]()") for name, cell in zip(names, cells, strict=False)}
            units = {name: given.get(name) or unit for name, unit in units.items()}
            continue
        if any(cells[len(names) :]) or len(cells) < needed:
            raise InputError(
                f"{origin}, line {number}: {len(cells)} values, but there are {len(names)} "
                f"columns ({', '.join(names)}). Look for a missing or stray separator."
            )
        numbers.append(number)
        kept.append(
            (cells + [""] * len(names))[: len(names)] if len(cells) != len(names) else cells
        )
    frame = pd.DataFrame(kept, columns=names, dtype=object)
    unnamed = [name for name, given in zip(names, headings, strict=True) if not given]
    frame = frame.drop(columns=[name for name in unnamed if (frame[name] == "").all()])
    return Table(origin, frame, units, np.array(numbers, np.intp))


def _named(
    origin: str, headings: Sequence[str], known: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    """Unique column names, and the units of the known ones."""
    names: list[str] = []
    units = {}
    for position, heading in enumerate(headings, 1):
        name, unit = split_heading(heading, known)
        if name in units:
            raise InputError(f"{origin}: two columns are named {name}. Remove or rename one.")
        if name in known:
            units[name] = unit
        names.append(name if name and name not in names else f"{name or 'column'}_{position}")
    return names, units


def _read_file(
    path: Path, known: Sequence[str], columns: Sequence[str] | None, bare: Sequence[Sequence[str]]
) -> Table:
    lines = read_lines(path)
    if not columns and (header := _find_header(lines, known)):
        first, separator, headings = header[0] + 1, header[1], header[2]
    elif start := _find_numbers(lines):
        first, separator, count = start
        headings = list(columns or next((names for names in bare if len(names) == count), []))
    else:
        headings = []
    if not headings:
        raise InputError(
            f"{path}: found no header row. It should name columns such as {', '.join(known)}. "
            "Add one, or name the columns with --columns."
        )
    try:
        table = table_from_rows(str(path), headings, _rows(lines, separator, first), known)
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Look for a quotation mark left open.") from error
    table.likely_mark = "," if separator == ";" and any("," in s for s in lines[first:]) else None
    return table


def read_table(
    source: TableSource,
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
    columns: Sequence[str] | None = None,
    bare: Sequence[Sequence[str]] = (),
) -> Table:
    """Read a file, or take a DataFrame or a dict of columns.

    `columns` names the columns of a file that has no header, or the wrong one. `bare` lists
    the layouts that a file with no header may have, told apart by their number of columns.
    """
    known = (*required, *optional)
    if isinstance(source, str | os.PathLike):
        table = _read_file(Path(source), known, columns, bare)
    else:
        try:
            frame = pd.DataFrame(source).reset_index(drop=True)
        except (ValueError, TypeError) as error:
            raise InputError(f"expected a file name or a table: {error}") from error
        names, units = _named("the table", [str(name) for name in frame.columns], known)
        table = Table("the table", frame.set_axis(names, axis=1), units, np.arange(len(frame)) + 1)
    if missing := [name for name in required if name not in table]:
        others = [name for name in table.frame.columns if name not in known]
        close = difflib.get_close_matches(missing[0], others, 1)
        raise InputError(
            f"{table.origin}: no column {' or '.join(missing)} among "
            f"{', '.join(table.frame.columns)[:300]}. "
            + (f"Rename '{close[0]}' if that is it." if close else "Add it to the header.")
        )
    return table


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a user's text as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky and not is_number(cell) else cell


def write_table(path: Path, frame: pd.DataFrame) -> None:
    """Write UTF-8 CSV with a header, replacing `path` only once it is complete."""
    text = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    frame = frame.assign(**{name: frame[name].map(_as_text) for name in text})
    with replacing(path) as partial:
        frame.rename(columns=_as_text).to_csv(partial, index=False, float_format="%.12g")
