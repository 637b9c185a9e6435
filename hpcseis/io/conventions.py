"""What the running step says of its tables, and the coordinate system that its inputs share.

A step reads tables in many places, and all must agree. So, like messages, this is kept for the step
as a whole, and is not handed from call to call.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from hpcseis.errors import InputError
from hpcseis.io.files import as_list, is_text_or_workbook

# The inputs that may be tables. `--columns` with no name is for the first of them that is given.
_TABLES = (
    "picks",
    "tstar",
    "table",
    "curves",
    "layers",
    "file",
    "files",
    "geometry",
    "statics",
    "records",
    "topography",
    "wavelet",
    "model",
)


def _key(source: Any) -> Any:
    return Path(source) if isinstance(source, str | os.PathLike) else id(source)


def _may_be_table(source: Any) -> bool:
    return isinstance(source, Mapping | pd.DataFrame) or (
        isinstance(source, str | os.PathLike) and is_text_or_workbook(Path(source))
    )


@dataclass
class Conventions:
    length_unit: str | None = None  # of the lengths in tables that state none
    crs: str | None = None
    options: frozenset[str] | None = None  # those of the command
    _columns: dict[Any, list[str]] = field(default_factory=dict)
    _inputs: dict[Any, str] = field(default_factory=dict)
    _first: str | None = None

    def name_columns(self, text: str | None, inputs: Mapping[str, Any]) -> None:
        """`text` is that of --columns: `x,z`, or `topography=x,z;model=thickness,vp`."""
        given = [name for name in _TABLES if any(map(_may_be_table, as_list(inputs.get(name))[:1]))]
        self._first = next(iter(given), None)
        self._inputs = {_key(each): name for name in given for each in as_list(inputs[name])}
        for part in filter(str.strip, (text or "").split(";")):
            named = re.fullmatch(r"\s*-*(\w+)\s*=(.*)", part)
            name, columns = named.groups() if named else (self._first, part)
            if name not in given:
                held = f"the tables here are {', '.join(given)}" if given else "no table is given"
                raise InputError(f"--columns {part}: {held}. Leave it out.")
            self._columns |= dict.fromkeys(map(_key, as_list(inputs[name])), columns.split(","))

    def columns_of(self, source: Any) -> list[str] | None:
        return self._columns.get(_key(source))

    def columns_option(self, source: Any, example: str = "") -> str:
        """How to name the columns of this table, for a message."""
        name = self._inputs.get(_key(source), self._first)
        return f"--columns {f'{name}=' * (name != self._first)}{example}".strip()

    def advice(self, option: str, text: str) -> str:
        """`text`, if the command has the option that it recommends."""
        return text if self.options is None or option in self.options else ""

    def adopt(self, crs: str | None, origin: str) -> None:
        """Note the coordinate system of an input."""
        if crs and self.crs and crs != self.crs:
            raise InputError(
                f"{origin} is in {crs[:60]}, but the other inputs are in {self.crs[:60]}. "
                "Make them all with the same --crs."
            )
        self.crs = self.crs or crs


_active: list[Conventions] = []


def conventions() -> Conventions:
    return _active[-1] if _active else Conventions()


@contextmanager
def following(these: Conventions) -> Iterator[Conventions]:
    _active.append(these)
    try:
        yield these
    finally:
        _active.pop()
