"""Finding a table in lines of text: its header, its separator and its rows."""

from __future__ import annotations

import csv
import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from hpcseis.errors import InputError
from hpcseis.io.conventions import conventions
from hpcseis.io.files import read_lines
from hpcseis.io.numbers import is_number
from hpcseis.io.vocabulary import read_heading, stated_unit
from hpcseis.io.workbook import is_workbook, read_sheets
from hpcseis.messages import listing, warn

Rows: TypeAlias = Iterator[tuple[int, list[str]]]  # the cells of each, with its line number

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
# A spreadsheet's error, such as #N/A, #DIV/0!, #WERT! or ####, starts a row and not a comment.
COMMENT = re.compile(r"\s*(%|#(?!(N/?[ADV]|¡?[A-Z/0]+[!?]|#{2,}(?=[,;\t]))([,;|\t]| +[-.\d])))")


class TableStart(NamedTuple):
    first: int  # the index of the line after the header
    separator: str
    headings: list[str]
    score: float = 0.0  # about the number of known names


def rows_of(lines: Sequence[str], separator: str, first: int, origin: object = "") -> Rows:
    """From line index `first` on."""
    body = ("" if COMMENT.match(line) else line for line in lines[first:])
    if separator == " ":
        body = (re.sub(r"[ \t]+", " ", line.strip()) for line in body)
    reader = csv.reader((line + "\n" for line in body), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield first + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{origin}: {error}. Look for a quotation mark left open.") from error


def _cells(line: str, separator: str) -> list[str]:
    return next(rows_of([line[:100_000]], separator, 0), (0, []))[1]


def _splittings(line: str) -> Iterator[tuple[str, list[str]]]:
    """The separators that a header may have, each with the headings that it gives."""
    line = line.lstrip("#% ")[:10_000]
    for separator in _SEPARATORS[:-1]:
        if separator in line:
            yield separator, _cells(line, separator)
    yield " ", _cells(re.sub(r"\s+(?=[\[(])", "", line), " ")
    yield " ", re.split(r"\s{2,}(?![\s\[(])|(?<=[\])])\s+", line.strip())  # names of several words


def find_numbers(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """The first line that is mostly numbers, its separator, and its cells."""
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in ("\t", ";", "|", ",", " ") if ", " in line else ("\t", ";", "|", " ", ","):
            cells = [cell for cell in _cells(line, separator) if cell]
            if len(cells) > 1 and 2 * sum(map(is_number, cells)) > len(cells):
                return index, separator, cells
    return None


def _under(
    headings: list[str], separator: str, lines: Sequence[str]
) -> tuple[str, list[str]] | None:
    """The separator and headings by which the next rows fit a header, if they do."""
    named = [heading for heading in headings if heading]
    if any(
        len(named) <= len(cells) and not any(cells[len(headings) :]) and any(map(is_number, cells))
        for _, cells in _some_rows(lines, separator)
    ):
        return separator, headings
    numbers = find_numbers(lines[:3])  # Geopsy, for one, sets its headings apart in another way
    return (numbers[1], named) if numbers and len(numbers[2]) == len(named) else None


def _some_rows(lines: Sequence[str], separator: str) -> list[tuple[int, list[str]]]:
    body = [line for line in lines if line.strip() and not COMMENT.match(line)][:2]
    return [(n, _cells(line, separator)) for n, line in enumerate(body)]


def find_header(lines: Sequence[str], known: Sequence[str]) -> TableStart | None:
    """The line that names the most known columns. A score under 1 may be that of a title."""
    best, name_in = None, functools.cache(lambda heading: read_heading(heading, known).name)
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator, headings in _splittings(line) if re.search(r"[^\W\de]", line) else ():
            names = {name_in(heading) for heading in headings if heading}
            if count := len(names & set(known)):
                fit = _under(headings, separator, lines[index + 1 : index + 20])
                sound = bool(fit) and not any(map(is_number, headings))
                # Prose above the table may name columns too, among many other words.
                score = count + (0.5 if sound else -0.5) - 1e-3 * len(names)
                if best is None or score > best.score:
                    best = TableStart(index + 1, *(fit or (separator, headings)), score)
    return best


def headings_above(lines: Sequence[str], first: int, count: int) -> list[str]:
    """Those over a table of `count` columns whose numbers start at `first`; none if it has none."""
    above = next((line for line in reversed(lines[:first]) if line.strip()), "")
    for _, cells in _splittings(above):
        cells = [cell for cell in cells if cell]
        if len(cells) == count and not any(map(is_number, cells)):
            return cells
    return []


def find_table(
    path: Path,
    lines: Sequence[str],
    known: Sequence[str],
    columns: Sequence[str] | None,
    bare: Sequence[Sequence[str]] = (),
) -> TableStart:
    header = None if columns else find_header(lines, known)
    if header and header.score > 1:
        return header
    found, example = "found no header row", ",".join(known[:2])
    if numbers := find_numbers(lines):
        first, separator, cells = numbers
        if columns:
            return TableStart(first, separator, list(columns))
        above = headings_above(lines, first, len(cells))
        if layout := next((names for names in bare if len(names) == len(cells)), None):
            if above:
                warn(
                    f"{path}: the headings {listing(above)} are not understood, so the columns "
                    f"are taken as {', '.join(layout)}. If they are not, name them with "
                    f"{conventions().columns_option(path)}."
                )
            units = [stated_unit(heading) for heading in above] or [""] * len(layout)
            return TableStart(
                first, separator, [f"{n}[{u}]" for n, u in zip(layout, units, strict=True)]
            )
        if above:
            found = f"none of the headings {listing(above, 20)} is understood"
    if columns:
        raise InputError(f"{path}: found no rows of numbers.")
    if header:
        return header
    raise InputError(
        f"{path}: {found}. A header should name columns such as {listing(known, 8)}. Add one, or "
        f"name all columns in their order, as in {conventions().columns_option(path, example)}."
    )


def table_lines(path: Path, known: Sequence[str]) -> list[str]:
    """The lines of a text file, or of the sheet of a workbook that names the most columns."""
    if not is_workbook(path):
        return read_lines(path)
    sheets = read_sheets(path)
    scores = {name: find_header(lines, known) for name, lines in sheets.items()}
    best = max(sheets, key=lambda name: round(found.score, 1) if (found := scores[name]) else 0)
    if others := [name for name in sheets if name != best]:
        warn(f"{path}: only the sheet '{best}' is read, and not {listing(others)}.")
    return sheets[best]
