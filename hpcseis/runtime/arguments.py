"""The objects that Python may give a step as an input. Any other is refused here, once."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np

from hpcseis.data import Gather, Model, Survey
from hpcseis.errors import InputError
from hpcseis.io.files import at_home
from hpcseis.io.streams import is_stream, with_traces_joined
from hpcseis.io.table import as_ours
from hpcseis.io.table_arrays import as_frame
from hpcseis.options._command import Command, Input
from hpcseis.runtime.handing import handed_on
from hpcseis.runtime.result import Result

_TABLE, _MODEL, _SURVEY, _GATHER = "a table", "a Model", "a Survey", "a Gather"
_STREAM = "an ObsPy Stream"
_RECORDS = (_SURVEY, _GATHER, _STREAM)
# Besides file names and results. Every other input is a table.
_TAKES = {
    "records": _RECORDS,
    "noise": _RECORDS,
    ("qrayleigh", "records"): (*_RECORDS, _TABLE),
    "model": (_MODEL, _TABLE),
    "geometry": (_SURVEY, _TABLE),
    "table": (_SURVEY, _TABLE),
    "file": (_MODEL, _SURVEY, _TABLE),
    "files": (_MODEL, *_RECORDS, _TABLE),
    "job": (),
}
_TAKE_NO_RESULT = ("job", "topography", "wavelet")


def _kind(value: Any) -> str | None:
    if isinstance(value, Mapping | list) or hasattr(value, "__array__"):
        return _TABLE
    for kind, name in ((Model, _MODEL), (Survey, _SURVEY), (Gather, _GATHER)):
        if isinstance(value, kind):
            return name
    return _STREAM if is_stream(value) else None


def _refusal(command: Command, wanted: Input, takes: tuple[str, ...], value: Any) -> InputError:
    kinds = ["a file name", *["a Result"] * (wanted.name not in _TAKE_NO_RESULT), *takes]
    choice = " or ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
    given = "None" if value is None else f"an object of type {type(value).__name__}"
    advice = ""
    if isinstance(value, Iterator | Set) and wanted.many:
        advice = " Give a list, in the order that you mean."
    elif isinstance(value, np.ndarray) and _GATHER in takes:
        advice = " hpcseis.Gather takes an array of traces, with their interval and positions."
    return InputError(f"{wanted.name}: {command.name} takes {choice}, and not {given}.{advice}")


def _is_rows(items: list[Any], wanted: Input) -> bool:
    """Whether a list is one table. Where several tables may be given, each dict is one."""
    rows = list | Mapping if not wanted.many else list
    return bool(items) and all(isinstance(item, rows) for item in items)


def _item(command: Command, wanted: Input, value: Any) -> Any:
    name = wanted.name
    if isinstance(value, str | os.PathLike):
        return value
    takes = _TAKES.get((command.name, name), _TAKES.get(name, (_TABLE,)))
    is_list = isinstance(value, list) and not _is_rows(value, wanted)
    if (kind := _kind(value)) not in takes or is_list:
        raise _refusal(command, wanted, takes, value)
    if kind == _SURVEY and name in ("geometry", "table") and command.name != "statics":
        pairs = value.pairs()
        heights = [] if pairs.has_elevations else ["source_z", "receiver_z"] * (name == "geometry")
        return as_ours(pairs.table.drop(columns=heights), value.origin)
    return as_frame(value, name) if kind == _TABLE else value


def accepted(command: Command, wanted: Input, value: Any, suffix: str = "") -> Any:
    """An input as steps read it: results become their parts, and tables of any kind DataFrames."""
    if value is None and not wanted.required:
        return None
    if wanted.name == "files" and isinstance(value, Iterator | Set):
        value = list(value)  # their order changes nothing
    value = with_traces_joined(at_home(value))
    is_list = isinstance(value, list) and not _is_rows(value, wanted)
    if is_list and not wanted.many and len(value) != 1:
        raise InputError(
            f"{wanted.name}: {command.name} takes one file, table or Result here, and not a list "
            f"of {len(value)}."
        )
    parts = [
        _item(command, wanted, part)
        for item in (value if is_list else [value])
        for part in (
            handed_on(item, command, wanted, suffix) if isinstance(item, Result) else [item]
        )
    ]
    return parts if wanted.many and (is_list or len(parts) > 1) else parts[0]
