"""A table of picks of any size, read a part at a time."""

from __future__ import annotations

import copy
import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.io.files import _encoding, read_start
from hpcseis.io.picks import kind_of, locate, settle_units
from hpcseis.io.table import Table, table_from_rows
from hpcseis.io.table_text import find_table, rows_of

CHUNK_LINES = 100_000
_HEAD_LINES = 2000  # enough to hold the header and to show the decimal mark


class Reading(NamedTuple):
    """How a table is to be read."""

    value: str = "time"  # or tstar
    columns: Sequence[str] | None = None
    time_unit: str | None = None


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
    known = frame[[name for name in head.units if name != "crs"]]
    numeric = all(map(pd.api.types.is_numeric_dtype, known.dtypes))
    # A short row looks like blanks at its end, and only the careful reader tells them apart.
    return frame if numeric and known.iloc[:, -1].notna().all() else None


def pick_chunks(path: Path, reading: Reading) -> Iterator[Table]:
    """Tables that together hold the file's rows, in order. A row may not span lines."""
    origin, kind = str(path), kind_of(reading.value)
    with path.open(encoding=_encoding(read_start(path, 4096)), errors="replace") as file:
        text = [line.replace("\ufeff", "") for line in itertools.islice(file, _HEAD_LINES)]
        start = [line.rstrip("\n") for line in text]
        first, separator, headings, _ = find_table(path, start, kind.known, reading.columns)

        def careful(text: list[str], first: int, before: int) -> Table | None:
            lines = [line.rstrip("\n\x1a\0") for line in text]
            rows = [(before + n, cells) for n, cells in rows_of(lines, separator, first, path)]
            if before and all(cells == headings for _, cells in rows):
                return None
            return table_from_rows(origin, headings, iter(rows), kind.known)

        head = careful(text, first, 0)
        assert head is not None
        settle_units(head, reading.value, reading.time_unit)
        commas = separator == ";" and any("," in line for line in text[first:])
        head.likely_mark = head.proven_mark or ("," if commas else None)
        part: Table | None = copy.deepcopy(head)  # `head` stays as it was read
        assert part is not None
        reckoning = locate(part, kind)
        yield part
        before = len(text)
        while text := list(itertools.islice(file, CHUNK_LINES)):
            frame = _plain(text, separator, head)
            lines = before + 1 + np.arange(len(text))
            part = careful(text, 0, before) if frame is None else Table(origin, frame, {}, lines)
            before += len(text)
            if part is not None:
                part.likely_mark = head.likely_mark if frame is None else None
                part.units = dict(head.units)
                locate(part, kind, reckoning)
                yield part
