"""A table of picks of any size, read a part at a time."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.errors import InputError
from hpcseis.io.files import _encoding, read_start
from hpcseis.io.picks import GEOMETRY, VALUES, settle_units
from hpcseis.io.table import Table, _find_header, _find_numbers, _rows, table_from_rows

CHUNK_LINES = 100_000
_HEAD_LINES = 2000  # enough to hold the header and to show the decimal mark


class Reading(NamedTuple):
    """How a table is to be read."""

    value: str = "time"  # or tstar
    columns: Sequence[str] | None = None
    time_unit: str | None = None

    @property
    def known(self) -> tuple[str, ...]:
        return GEOMETRY + VALUES[self.value]


def _plain(text: list[str], separator: str, head: Table) -> pd.DataFrame | None:
    """The rows through pandas' fast parser, if every line is a full row of plain numbers."""
    try:
        frame = pd.read_csv(
            io.StringIO("".join(text)),
            sep=r"\s+" if separator == " " else separator,
            decimal=head.likely_mark or ".",
            header=None,
            low_memory=False,
        )
    except ValueError:
        return None
    if frame.shape != (len(text), head.frame.shape[1]):
        return None
    frame = frame.set_axis(head.frame.columns, axis=1)
    known = frame[list(head.units)]
    numeric = all(map(pd.api.types.is_numeric_dtype, known.dtypes))
    # A short row looks like blanks at its end, and only the careful reader tells them apart.
    return frame if numeric and known.iloc[:, -1].notna().all() else None


def _start(path: Path, lines: list[str], reading: Reading) -> tuple[int, str, list[str]]:
    """The first line of data, the separator and the headings."""
    columns = reading.columns
    if not columns and (header := _find_header(lines, reading.known)):
        return header[0] + 1, header[1], header[2]
    if columns and (numbers := _find_numbers(lines)):
        return numbers[0], numbers[1], list(columns)
    raise InputError(
        f"{path}: found no header row. It should name columns such as {', '.join(reading.known)}. "
        "Add one, or name the columns with --columns."
    )


def _settle_units(head: Table, reading: Reading) -> None:
    value, _, time_unit = reading
    if missing := [name for name in (*GEOMETRY[:2], value) if name not in head]:
        raise InputError(
            f"{head.origin}: no column {' or '.join(missing)} among "
            f"{', '.join(head.frame.columns)[:300]}. Add it to the header."
        )
    settle_units(head, value, time_unit)


def pick_chunks(path: Path, reading: Reading) -> Iterator[Table]:
    """Tables that together hold the file's rows, in order. A row may not span lines."""
    origin = str(path)
    with path.open(encoding=_encoding(read_start(path, 4096)), errors="replace") as file:
        text = [line.replace("\ufeff", "") for line in itertools.islice(file, _HEAD_LINES)]
        first, separator, headings = _start(path, [line.rstrip("\n") for line in text], reading)

        def careful(text: list[str], first: int, before: int) -> Table | None:
            lines = [line.rstrip("\n\x1a\0") for line in text]
            try:
                rows = [(before + n, cells) for n, cells in _rows(lines, separator, first)]
            except csv.Error as error:
                raise InputError(
                    f"{path}: {error}. Look for a quotation mark left open."
                ) from error
            if before and all(cells == headings for _, cells in rows):
                return None
            return table_from_rows(origin, headings, iter(rows), reading.known)

        head = careful(text, first, 0)
        assert head is not None
        _settle_units(head, reading)
        commas = separator == ";" and any("," in line for line in text[first:])
        head.likely_mark = head._mark or ("," if commas else None)
        del head._mark
        yield head
        before = len(text)
        while text := list(itertools.islice(file, CHUNK_LINES)):
            frame = _plain(text, separator, head)
            lines = before + 1 + np.arange(len(text))
            part = careful(text, 0, before) if frame is None else Table(origin, frame, {}, lines)
            before += len(text)
            if part is not None:
                if frame is None:
                    part.likely_mark = head.likely_mark
                part.units = head.units
                yield part
