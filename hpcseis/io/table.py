"""The one reader and writer of tables.

It takes any common encoding and separator, decimal commas, any letter case and column order,
title, comment and blank rows, units in the header such as `time [ms]`, and .xlsx.
"""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.io.conventions import conventions
from hpcseis.io.files import replacing
from hpcseis.io.ledger import began_as_ours
from hpcseis.io.numbers import decimal_mark, is_number, parse_number
from hpcseis.io.table_arrays import as_frame
from hpcseis.io.table_text import Rows, find_table, rows_of, table_lines
from hpcseis.io.units import FOOT, LENGTH_POWERS, factor_to_si, is_unit, length_in
from hpcseis.io.vocabulary import may_mean, read_heading
from hpcseis.messages import Concern, listing, warn

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]

_SKIPPED = ("-", "_", "skip")  # as a name in --columns
_OURS = "hpcseis origin"  # among the attrs of a DataFrame


@dataclass(frozen=True)
class TableKind:
    """The columns of one kind of table. Any other is named in a warning."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    # Optional ones whose absence changes the result, so no unknown column may resemble them.
    telling: tuple[str, ...] = ()
    passing: str = ""  # a pattern for those that hpcseis writes beside them, and does not read
    bare: tuple[Sequence[str], ...] = ()  # layouts with no header, told apart by their width

    @property
    def known(self) -> tuple[str, ...]:
        return (*self.required, *self.telling, *self.optional)


class Table:
    """Columns of text or numbers that know the file and line that they came from.

    `units` has an entry for each column that is understood, and `headings` one for every column.
    """

    def __init__(
        self,
        origin: str,
        frame: pd.DataFrame,
        units: dict[str, str],
        lines: NDArray[np.intp],
        headings: dict[str, str] | None = None,
    ) -> None:
        self.origin, self.frame, self.units, self.lines = origin, frame, units, lines
        self.headings = headings or {name: name for name in frame}
        self.likely_mark: str | None = None  # the decimal mark, if no number settles it
        self.length_unit = conventions().length_unit
        if self.length_unit and began_as_ours(Path(origin)):
            self.length_unit = "m"
        if frame.empty:
            raise InputError(f"{origin}: the table has no rows.")

    def __contains__(self, name: str) -> bool:
        return name in self.units

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def unknown(self) -> list[str]:
        """The columns that are not understood, and hold something."""
        others = (name for name in self.frame if name not in self and name in self.headings)
        return [name for name in others if self.words(name).iloc[:20_000].ne("").any()]

    def put(self, name: str, values: Any, unit: str) -> None:
        self.frame[name], self.units[name] = values, unit

    def rename(self, old: str, new: str) -> None:
        self.frame = self.frame.rename(columns={old: new})
        self.units[new], self.headings[new] = self.units.pop(old, ""), self.headings.pop(old, old)

    def require(self, holds: NDArray[np.bool_], name: str, complaint: str) -> None:
        """Refuse the first row for which `holds` is false."""
        if not holds.all():
            raise self._refusal(int(holds.argmin()), name, complaint)

    def _refusal(self, row: int, name: str, complaint: str) -> InputError:
        cell = str(self.frame[name].iloc[row])[:40]
        return InputError(f"{self.origin}, line {self.lines[row]}: {name} '{cell}' {complaint}.")

    def lacks(self, names: str) -> InputError:
        """The refusal of a table that has none of these columns."""
        wanted = names.replace(",", " or").split(" or ")
        close = [each for each in self.unknown if any(may_mean(each, name) for name in wanted)]
        remedy = f"Rename '{close[0]}' if that is it" if close else "Add it to the header"
        return InputError(
            f"{self.origin}: no column {names} among {listing(list(self.headings.values()), 20)}. "
            f"{remedy}, or name all columns in their order with "
            f"{conventions().columns_option(self.origin)}."
        )

    @functools.cached_property
    def proven_mark(self) -> str | None:
        text = [name for name in self.units if self.frame[name].dtype.kind not in "fiub"]
        return decimal_mark(str(cell) for name in text for cell in self.frame[name].iloc[:20_000])

    def raw_numbers(self, name: str) -> Floats:
        """A column as it stands, with NaN for blank cells."""
        cells, mark = self.frame[name].to_numpy(), self.proven_mark or self.likely_mark
        if cells.dtype.kind in "mMc":  # as floats they would be counts of some unit, or a part
            raise self._refusal(0, name, "is no plain number")
        try:
            if cells.dtype == object and mark == ",":
                raise ValueError
            return cells.astype(float)
        except (ValueError, TypeError):
            values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = np.nan if pd.isna(cell) is True else parse_number(str(cell), mark)
            except ValueError as error:
                raise self._refusal(row, name, str(error)) from None
        return values

    def _length_for(self, name: str, si: str) -> str:
        """The unit of length of a column that states none."""
        if self.length_unit:
            return self.length_unit
        stated = {each: length_in(unit) for each, unit in self.units.items() if "3" not in unit}
        for other, unit in stated.items():
            size = factor_to_si(unit or "", "m", other)
            in_feet = abs(size / FOOT - 1) < 1e-3
            if unit and (in_feet or (size != 1 and si == "m" and is_unit(self.units[other], si))):
                taken = unit if in_feet else "m"
                warn(
                    f"{self.origin}: {other} is in {self.units[other]}, but other columns have no "
                    f"unit. Their lengths are taken in {taken}. State each unit in the header."
                )
                return taken
        return "m"

    def numbers(
        self, name: str, si: str = "1", *, blanks: bool = False, infinite: bool = False
    ) -> Floats:
        """A column in the unit `si`. Blank cells are NaN if `blanks` allows them."""
        values, place = self.raw_numbers(name), f"{self.origin}, {name}"
        if not blanks:
            self.require(~np.isnan(values), name, "is blank, but a number is needed")
        if not infinite:
            self.require(~np.isinf(values), name, "is not finite")
        if (unit := self.units.get(name, "")) or si not in LENGTH_POWERS:
            return values * factor_to_si(unit, si, place)
        return values * factor_to_si(self._length_for(name, si), "m", place) ** LENGTH_POWERS[si]

    def errors(self, name: str, values: Floats, si: str, *, infinite: bool = False) -> Floats:
        """The errors of these values. They may be stated in per cent, and may be blank."""
        if is_unit(self.units[name], "%"):
            return np.abs(values) * self.numbers(name, "%", blanks=True, infinite=infinite)
        return self.numbers(name, si, blanks=True, infinite=infinite)

    def points(self, axes: Sequence[str]) -> Floats:
        """These columns side by side, in m. One that is absent is 0."""
        zeros = np.zeros(len(self))
        return np.column_stack([self.numbers(a, "m") if a in self else zeros for a in axes])

    def words(self, name: str) -> pd.Series:
        return self.frame[name].fillna("").astype(str).str.strip().str.lower()

    def flags(self, name: str) -> NDArray[np.bool_]:
        """A column of 0 and 1, or of yes and no, or of true and false."""
        words = self.words(name).str.replace(r"[.,]0*$", "", regex=True)
        yes, no = words.isin(["1", "true", "yes", "y"]), words.isin(["0", "false", "no", "n"])
        self.require((yes | no).to_numpy(), name, "must be 0 or 1")
        return yes.to_numpy(bool)


def _are_units(cells: list[str]) -> bool:
    return all(is_unit(cell.strip("[]()")) and not is_number(cell) for cell in cells if cell)


def table_from_rows(
    origin: str, headings: Sequence[str], rows: Rows, known: Sequence[str]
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
    written = {name: given or name for name, given in zip(names, headings, strict=True)}
    unnamed = [name for name, given in zip(names, headings, strict=True) if not given]
    frame = frame.drop(columns=[name for name in unnamed if (frame[name] == "").all()])
    written = {name: written[name].removesuffix("[]") for name in frame}
    return Table(origin, frame, units, np.array(numbers, np.intp), written)


def _named(
    origin: str, headings: Sequence[str], known: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    """Unique column names, and the units of the known ones."""
    read = [read_heading(heading, known) for heading in headings]
    # A name outranks its synonyms; on a map, an easting outranks a distance along the line.
    ranks = [
        (not each.is_synonym, "east" in heading.lower())
        for each, heading in zip(read, headings, strict=True)
    ]
    names: list[str] = []
    units = {}
    for position, (name, unit, _) in enumerate(read):
        rivals = [n for n, each in enumerate(read) if each.name == name and n != position]
        if name in known and any(ranks[n] > ranks[position] for n in rivals):
            name = headings[position].strip()
        elif name in known:
            if equal := [headings[n] for n in rivals if ranks[n] == ranks[position]]:
                raise InputError(
                    f"{origin}: two columns are named {name}: '{headings[position]}' and "
                    f"'{equal[0]}'. Remove or rename one."
                )
            units[name] = unit
        names.append(name if name and name not in names else f"{name or 'column'}_{position + 1}")
    return names, units


def as_ours(frame: pd.DataFrame, origin: str) -> pd.DataFrame:
    """A table that a step made: it is in metres, whatever the next step says of the user's own."""
    frame = frame.copy(deep=False)
    frame.attrs = {_OURS: origin}
    return frame


def origin_of(frame: pd.DataFrame) -> str:
    return str(frame.attrs.get(_OURS, "the table"))


def _headings(
    frame: pd.DataFrame, origin: str, kind: TableKind, columns: Sequence[str] | None
) -> Sequence[str]:
    rows, width = frame.shape
    if columns and len(columns) != width:
        advice = " Transpose it, so that each name has a column." * (len(columns) == rows)
        raise InputError(
            f"{origin} has {width} columns, but columns= names {len(columns)}.{advice}"
        )
    if columns or not width or list(frame.columns) != list(range(width)):
        return columns or [str(name) for name in frame.columns]
    # Files of bare numbers have customary layouts, but an array may be anything.
    key = conventions().columns_option(frame).removeprefix("--columns").strip()
    example = key + ",".join(kind.known[:2])
    raise InputError(
        f"{origin}: its {width} columns have no names, so it is not clear what they hold, or in "
        f'which unit. Name them in their order, as in columns="{example},...", or give '
        "a DataFrame or an array with named fields."
    )


def load_table(source: TableSource, kind: TableKind, columns: Sequence[str] | None = None) -> Table:
    """A file or a table in memory, with its columns not yet checked."""
    if isinstance(source, str | os.PathLike):
        return table_in(Path(source), table_lines(Path(source), kind.known), kind, columns)
    frame = as_frame(source, "the table")
    origin, is_ours = origin_of(frame), _OURS in frame.attrs
    headings = _headings(frame, origin, kind, columns or conventions().columns_of(source))
    names, units = _named(origin, headings, kind.known)
    written, lines = dict(zip(names, headings, strict=True)), np.arange(len(frame)) + 1
    frame = frame.reset_index(drop=True).set_axis(names, axis=1)
    frame.attrs = {key: value for key, value in frame.attrs.items() if key != _OURS}
    table = Table(origin, frame, units, lines, written)
    if is_ours and table.length_unit:
        table.length_unit = "m"
    return table


def table_in(
    path: Path, lines: Sequence[str], kind: TableKind, columns: Sequence[str] | None = None
) -> Table:
    """`columns` stand for a header that is missing or wrong. By default they are --columns."""
    columns = columns or conventions().columns_of(path)
    first, separator, headings, _ = find_table(path, lines, kind.known, columns, kind.bare)
    table = table_from_rows(str(path), headings, rows_of(lines, separator, first, path), kind.known)
    table.likely_mark = "," if separator == ";" and any("," in s for s in lines[first:]) else None
    return table


def check_columns(table: Table, kind: TableKind) -> list[str]:
    """Refuse a table that lacks a column, and name those that are not understood. Returns them."""
    if missing := [name for name in kind.required if name not in table]:
        raise table.lacks(" or ".join(missing))
    unknown = [
        name
        for name in table.unknown
        if not (re.fullmatch(kind.passing, name.lower()) or table.headings[name] in _SKIPPED)
    ]
    for heading in unknown:
        for name in kind.telling:
            if name not in table and may_mean(heading, name):
                raise doubtful(table, heading, name)
    if unknown:
        shown = listing([f"'{table.headings[name]}'" for name in unknown], 20)
        warn(
            f"{table.origin}: not understood, and so not used: the "
            f"column{'s' * bool(unknown[1:])} {shown}.",
            Concern.LOW,
        )
    return unknown


def doubtful(table: Table, heading: str, name: str) -> InputError:
    """The refusal of an unknown column that may be the missing one."""
    return InputError(
        f"{table.origin}: there is no column {name}, and '{table.headings[heading]}' is not "
        f"understood. If it is {name}, rename it so. If not, remove it, or call it `skip`, in the "
        f"header or in {conventions().columns_option(table.origin)}."
    )


def read_table(source: TableSource, kind: TableKind) -> Table:
    table = load_table(source, kind)
    check_columns(table, kind)
    return table


def with_crs(frame: pd.DataFrame) -> pd.DataFrame:
    """A table with map coordinates says what they are, if that is known."""
    crs, on_map = conventions().crs, {"source_y", "map_y", "y"} & set(frame)
    return frame.assign(crs=crs) if crs and on_map else frame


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
