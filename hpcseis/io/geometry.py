"""Geometry tables: laying them over the headers of raw files, and writing one to fill in."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from hpcseis.data.survey import COMPONENTS
from hpcseis.errors import InputError
from hpcseis.io import positions
from hpcseis.io.sps import is_sps, read_sps
from hpcseis.io.sps_geometry import apply_sps
from hpcseis.io.table import Table, TableKind, TableSource, check_columns, load_table, write_table
from hpcseis.io.traces import Integers, Traces
from hpcseis.messages import Concern, listing, readable, say, warn

_ENDS = ("source", "receiver")
POSITIONS = tuple(f"{end}_{axis}" for end in _ENDS for axis in "xyz")
_AXES = (*"xyz", "depth", "ground", *positions.DEGREES)
# The station list of formikoj: a row is a geophone, a shot, or both.
_STATIONS = ("x", "y", "z", "is_geophone", "shot", "first_channel", "channels")
_KIND = TableKind(
    optional=(
        "file",
        "shot",
        "channel",
        *positions.of_ends(*_AXES),
        *_AXES,
        "t0",
        "uphole_time",
        "component",
        "crs",
        "is_geophone",
        *_STATIONS[5:],
    ),
    passing="time|error|error_correlation",
    bare=("xz", "xyz", _STATIONS),
)
_COMPONENTS = {
    "vertical": "z",
    "v": "z",
    "in-line": "x",
    "inline": "x",
    "cross-line": "y",
    "crossline": "y",
}


def _whole_numbers(table: Table, name: str) -> Integers:
    values = table.numbers(name)
    table.require((values == values.round()) & (np.abs(values) < 2**31), name, "must be whole")
    return values.astype(np.int64)


def _file_indices(table: Table, traces: Traces) -> Integers:
    """The file that each row names, or -1. A name may have folders, or lack its suffix."""
    spellings: dict[str, set[int]] = {}
    for index, recording in enumerate(traces.files):
        path = recording.path.absolute()
        for text in (path.stem, *("/".join(path.parts[n:]) for n in range(1, len(path.parts)))):
            spellings.setdefault(readable(text).lower(), set()).add(index)
    codes, names = pd.factorize(table.frame["file"].astype(str))
    found = []
    for name in names:
        parts = PurePosixPath(name.lower().removeprefix("'").replace("\\", "/")).parts
        endings = ("/".join(parts[n:]) for n in range(len(parts)))
        matches = next((spellings[text] for text in endings if text in spellings), {-1})
        if len(matches) > 1:
            raise InputError(f"{table.origin}: several files are named {name}. Add the folder.")
        found.append(min(matches))
    if max(found) < 0:
        raise InputError(
            f"{table.origin}: it lists {listing(list(names), 3)}, but the records are "
            f"{listing([each.path.name for each in traces.files], 3)}. Correct the column file."
        )
    return np.array(found)[codes]


def _shot_numbers(traces: Traces, listed: Integers) -> Integers:
    """Of each trace: the header's record number, or the number in the name of its file."""
    digits = ("".join(filter(str.isdigit, each.path.stem))[-9:] for each in traces.files)
    named = np.array([int(text or -1) for text in digits])[traces.file]
    return max((traces.record, named), key=lambda own: np.isin(np.unique(own), listed).sum())


def _match(table: Table, traces: Traces, ends: list[str]) -> tuple[Integers, Integers]:
    """Each trace's row in the table or -1, and a number for the group of rows that it is in."""
    keys: list[tuple[Integers, Integers]] = []  # of the rows, and of the traces
    if "file" in table:
        keys.append((_file_indices(table, traces), traces.file))
    if "shot" in table and ("file" not in table or len(traces.files) < traces.records().max() + 1):
        listed = _whole_numbers(table, "shot")
        keys.append((listed, traces.record if keys else _shot_numbers(traces, listed)))
    group = traces.records() if keys else np.zeros(len(traces), int)
    if "channel" in table:
        channel = _whole_numbers(table, "channel")
        table.require(channel >= 1, "channel", "is wrong: channels count from 1")
        keys.append((channel, traces.channel if keys else traces.spread_channel()))
    if not keys or ("channel" not in table and "receiver" in ends and len(table) == len(traces)):
        return _match_by_order(table, traces, ends, keys), group
    rows = pd.MultiIndex.from_arrays([listed for listed, _ in keys])
    given = np.flatnonzero(keys[0][0] >= 0)
    if (twice := rows[given].duplicated()).any():
        raise InputError(
            f"{table.origin}, line {table.lines[given[twice.argmax()]]}: an earlier row is for "
            "the same traces. Remove one, or tell them apart by the columns file, shot and channel."
        )
    found = rows[given].get_indexer(pd.MultiIndex.from_arrays([own for _, own in keys]))
    if found.max() < 0:
        raise InputError(f"{table.origin}: no row matches a file, shot and channel of the records.")
    return np.append(given, -1)[found], group


def _match_by_order(
    table: Table, traces: Traces, ends: list[str], keys: list[tuple[Integers, Integers]]
) -> Integers:
    counts: dict[str, Integers] = {"traces": np.arange(len(traces))}
    if keys:
        listed, own = keys[0]
        if np.array_equal(np.sort(listed), np.sort(own)):
            return np.argsort(listed, kind="stable")[np.argsort(np.argsort(own, kind="stable"))]
        raise InputError(f"{table.origin}: it needs a row for each trace, or a column channel.")
    if ends == ["source"]:
        counts["records"] = traces.records()
    if ends == ["receiver"]:
        counts["channels"] = traces.spread_channel() - 1
        # Where channel numbers have gaps, the list may have them too, or leave them out.
        if (rank := np.unique(counts["channels"], return_inverse=True)[1]).max() + 1 == len(table):
            return rank
    for index in counts.values():
        if index.max() + 1 == len(table):
            return index
    held = " and ".join(f"{index.max() + 1} {what}" for what, index in counts.items())
    raise InputError(
        f"{table.origin}: {len(table)} rows for {held}. Add the columns file and channel."
    )


def _name_the_end(table: Table, end: str, of_stations: bool) -> None:
    """A list may call its columns just x, y and z."""
    if "file" in table or "shot" in table or "channel" in table:
        end = "receiver" if "channel" in table or of_stations else "source"
    for axis in _AXES:
        if axis in table and f"{end}_{axis}" not in table:
            table.rename(axis, f"{end}_{axis}")
        elif axis in table:
            del table.units[axis]  # it is named as not used


def _place(table: Table, traces: Traces, number: int, row: Integers) -> None:
    """Give the traces what their rows say of one end. Its z is that of the ground."""
    end, points = _ENDS[number], (traces.sources, traces.receivers)[number]
    blank = np.full(len(table), np.nan)
    stated = [
        table.numbers(n, "m", blanks=True) if n in table else blank
        for n in (f"{end}_{a}" for a in (*"xyz", "ground"))
    ]
    x, y, z, ground = stated
    depth = positions.depths_in(table, f"{end}_depth") if f"{end}_depth" in table else blank
    depth, z = np.where(np.isnan(ground), depth, ground - z), np.where(np.isnan(ground), z, ground)
    used = np.isin(np.arange(len(table)), row)
    unstated = np.nan if f"{end}_z" in table else 0.0
    known = np.c_[np.where(used, x, np.nan), np.nan_to_num(y), np.where(np.isnan(z), unstated, z)]
    positions.refuse_wild_rows(table, known)
    for column, values in enumerate(np.append(each, np.nan)[row] for each in (x, y, z)):
        given = np.isfinite(values)
        points[given, column] = values[given]
        if column == 0:  # the header's y belongs to the header's x
            points[given, 1] = 0.0
        if column == 2 and values[given].any():
            traces.surveyed[end] |= given
    if np.isfinite(values := np.append(depth, np.nan)[row]).any():
        traces.depths[:, number] = np.where(np.isnan(values), traces.depths[:, number], values)


def _apply(table: Table, traces: Traces) -> None:
    ends = [end for end in _ENDS if any(f"{end}_{axis}" in table for axis in _AXES)]
    if not (ends or {"t0", "component", "uphole_time"} & table.units.keys()):
        raise table.lacks("source_x or receiver_x")
    telling = [f"{end}_{axis}" for end in ends for axis in (*"xyz", "depth")]
    check_columns(table, replace(_KIND, telling=tuple(telling)))
    row, group = _match(table, traces, ends)
    listed = row >= 0
    for end in ends:
        _place(table, traces, _ENDS.index(end), row)
    if "t0" in table:
        values = np.append(table.numbers("t0", "s", blanks=True), np.nan)[row]
        traces.t0 = np.where(np.isnan(values), traces.t0, values)
    if "uphole_time" in table:
        values = np.nan_to_num(table.numbers("uphole_time", "s", blanks=True))
        table.require(
            (values >= 0) & (values < 0.5),
            "uphole_time",
            "is not from 0 to 0.5 s; for ms, head it `uphole_time [ms]`",
        )
        traces.uphole[listed] = values[row[listed]]
    if "component" in table:
        codes = pd.Index(COMPONENTS).get_indexer(table.words("component").replace(_COMPONENTS))
        table.require(codes >= 0, "component", "must be z, x or y")
        traces.component[listed] = codes[row[listed]]

    mentioned = np.isin(group, group[listed])
    if ends and not mentioned.all():
        names = traces.names(np.flatnonzero(~mentioned))
        warn(
            f"{table.origin} does not list {listing(names)}, so only the headers are used there.",
            Concern.HIGH,
        )
    if "receiver" in ends and (left := mentioned & ~listed).any():
        channels = listing(np.unique(traces.channel[left]).tolist())
        warn(f"{table.origin}: leaving out {left.sum()} traces with no row (channels {channels}).")
        traces.component[left] = -1


def _apply_stations(table: Table, traces: Traces) -> None:
    say(f"{table.origin} is read as a station list: {', '.join(_STATIONS)}.")
    check_columns(table, _KIND)
    points = table.points("xyz")
    positions.refuse_wild_rows(table, points)
    geophones, shots = points[table.flags("is_geophone")], _whole_numbers(table, "shot")
    row = pd.Series(np.arange(len(table))).groupby(shots).first()
    row = row.reindex(_shot_numbers(traces, shots), fill_value=-1).to_numpy()
    station = np.maximum(_whole_numbers(table, "first_channel"), 1)[row] + traces.channel - 2
    known = (row >= 0) & (station < len(geophones))
    traces.sources[:], traces.receivers[:] = np.nan, np.nan
    traces.sources[known], traces.receivers[known] = points[row[known]], geophones[station[known]]
    for given in traces.surveyed.values():
        given |= points[:, 2].any()


def apply_geometry(
    sources: Sequence[TableSource], traces: Traces, *, passive: bool, trusts_channels: bool
) -> None:
    """SPS files come first. Of two lists that do not say what they hold, the first is of shots."""
    if paths := [Path(each) for each in sources if is_sps(each)]:  # type: ignore[arg-type]
        sps = read_sps(paths, "SRX")
        numbers = _shot_numbers(traces, sps.relations["record"].to_numpy(int))
        apply_sps(sps, traces, numbers, trusts_channels=trusts_channels)
    sources = [each for each in sources if not is_sps(each)]
    tables = [load_table(source, _KIND) for source in sources]
    degrees = positions.hidden_degrees(tables)
    for position, table in enumerate(tables):
        positions.onto_map(table, degrees)
        if all(name in table for name in _STATIONS[:6]):
            _apply_stations(table, traces)
        else:
            end = "source" if position < len(sources) - 1 and not passive else "receiver"
            # Files of stations outnumber their records; a list of such files is of receivers.
            by_station = (
                "file" in table
                and traces.is_station.all()
                and len(table) > traces.records().max() + 1
            )
            _name_the_end(table, end, bool(passive or by_station))
            _apply(table, traces)


def write_template(folder: Path, traces: Traces) -> Path:
    """A row for each trace with what is known, under a name that replaces nobody's work."""
    paths = [recording.path for recording in traces.files]
    distinct = len({path.name for path in paths}) == len(paths)
    names = np.array([readable(path.name if distinct else path) for path in paths], object)
    table = pd.DataFrame({"file": names[traces.file]})
    if len(paths) < traces.records().max() + 1:
        table["shot"] = traces.record
    table["channel"] = traces.channel
    table[list(POSITIONS)] = np.hstack([traces.sources, traces.receivers])
    for end, depth in zip(_ENDS, traces.depths.T, strict=True):
        if depth.any():
            table[f"{end}_depth"] = depth
    table["t0"] = traces.t0
    free = (folder / f"geometry_template{f'_{n}' if n > 1 else ''}.csv" for n in itertools.count(1))
    path = next(path for path in free if not path.exists())
    write_table(path, table)
    return path
