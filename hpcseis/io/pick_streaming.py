"""From a huge table of picks to a store, and from predictions back to the table's rows."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.data.points import numbered_points
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.conventions import conventions
from hpcseis.io.files import replacing
from hpcseis.io.pick_chunks import CHUNK_LINES, Reading, pick_chunks
from hpcseis.io.pick_store import COLUMNS, FORMAT_VERSION, MAX_STATIONS, RESULTS, opening_store
from hpcseis.io.picks import column_values, pairs_in
from hpcseis.io.table import _as_text, with_crs
from hpcseis.messages import progress, readable, say

Numbers = NDArray[np.intp]


class _StationNumbers:
    """Numbers stations as they turn up."""

    def __init__(self, origin: str, points: Floats | None = None) -> None:
        self._origin = origin
        self._numbers: dict[bytes, int] = {}
        self._parts: list[Floats] = []
        self.depths = np.zeros(0)  # of those in holes
        if points is not None:
            self._numbers = {key: number for number, key in enumerate(_keys(points))}

    def number(self, points: Floats, depths: Floats | None = None) -> Numbers:
        distinct, which = numbered_points(points)
        known, count = self._numbers, len(self._numbers)
        numbers = np.array([known.setdefault(key, len(known)) for key in _keys(distinct)])
        seen, first = np.unique(numbers, return_index=True)
        self._parts.append(distinct[first[seen >= count]])
        if len(known) > MAX_STATIONS:
            raise InputError(
                f"{self._origin}: more than {MAX_STATIONS} distinct stations. Round the "
                "coordinates, so that a station has the same ones in every row."
            )
        self.depths = np.pad(self.depths, (0, len(known) - len(self.depths)))
        if depths is not None:
            self.depths[numbers[which]] = depths
        return numbers[which]

    @property
    def points(self) -> Floats:
        return np.vstack(self._parts)


def _keys(points: Floats) -> list[bytes]:
    """Rounded, as the fast and the careful reader may differ in the last bit; and with no -0.0."""
    return list(np.ascontiguousarray(points.round(6) + 0.0).view("V24").ravel().tolist())


def _runs(shot: Numbers, cursor: Numbers) -> Iterator[tuple[int, Numbers]]:
    """Each shot's next row in the store, and its rows of this chunk. It moves the cursors on."""
    order = np.argsort(shot, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(shot[order])) + 1):
        yield int(cursor[shot[rows[0]]]), rows
        cursor[shot[rows[0]]] += len(rows)


def store_table(table: Path, path: Path, reading: Reading) -> None:
    """Make `path` the store of a table, unless it already is."""
    state = table.stat()
    stated = [each for each in (conventions().length_unit, conventions().crs) if each]
    stamp = json.dumps([str(table.resolve()), state.st_size, state.st_mtime_ns, *reading, *stated])
    if path.exists():
        with hdf5.reading(path, FORMAT_VERSION) as file:
            earlier = hdf5.text_attribute(file, "stamp")
        if earlier == stamp:
            say(f"Reading the picks from {path}, made earlier from {table}.")
            return
        if not earlier:
            raise InputError(f"{path}: the store of {table} would overwrite it. Choose another -o.")
    say(f"Sorting {table} by shot into {path}, once.")
    sources, receivers, counts = (
        _StationNumbers(str(table)),
        _StationNumbers(str(table)),
        np.zeros(0, np.intp),
    )
    with tempfile.TemporaryFile(dir=path.parent) as spool:
        for number, part in enumerate(pick_chunks(table, reading)):
            pairs = pairs_in(part, "z")
            names = [name for name in COLUMNS if name in ("receiver", "line") or name in part.units]
            picks = np.empty(len(part), [("shot", "i4"), *((n, COLUMNS[n]) for n in names)])
            depths = (None, None) if pairs.depths is None else pairs.depths
            picks["shot"], picks["line"] = sources.number(pairs.sources, depths[0]), part.lines
            picks["receiver"] = receivers.number(pairs.receivers, depths[1])
            for name in set(names) - {"receiver", "line"}:
                picks[name] = column_values(part, name)
            spool.write(picks.tobytes())
            earlier_counts, counts = counts, np.bincount(picks["shot"], minlength=len(counts))
            counts[: len(earlier_counts)] += earlier_counts
            if number % 20 == 19:
                progress(f"{counts.sum()} picks read")
        starts = np.r_[0, np.cumsum(counts)]
        with replacing(path) as partial:
            with h5py.File(partial, "w") as file:
                axes = "".join(axis for axis in "xyz" if f"source_{axis}" in part)
                file.attrs.update(
                    format_version=FORMAT_VERSION, axes=axes, table=readable(table), stamp=stamp
                )
                if crs := conventions().crs:
                    file.attrs["crs"] = crs
                if sources.depths.any() or receivers.depths.any():
                    file.update(source_depth=sources.depths, receiver_depth=receivers.depths)
                file.update(sources=sources.points, receivers=receivers.points, starts=starts)
                places = {name: _reserve(file, name, starts[-1]) for name in names}
            with partial.open("r+b") as target:
                _sort_into(target, places, spool, picks.dtype, starts)


def _reserve(file: h5py.File, name: str, length: int) -> int:
    """Create a column, and return where in the file it starts."""
    dataset = file.create_dataset(name, (length,), COLUMNS[name])
    dataset[length - 1] = 0
    return int(dataset.id.get_offset())


def _sort_into(
    target: IO[bytes], places: dict[str, int], spool: IO[bytes], kind: np.dtype, starts: Numbers
) -> None:
    # A table in receiver order makes millions of short writes, too many to pass through HDF5.
    spool.seek(0)
    cursor = starts[:-1].copy()
    while block := spool.read(4 * CHUNK_LINES * kind.itemsize):
        picks = np.frombuffer(block, kind)
        for first, rows in _runs(picks["shot"], cursor):
            for name, place in places.items():
                target.seek(place + first * kind[name].itemsize)
                target.write(picks[name][rows].tobytes())


def write_predicted_table(
    path: Path,
    table: Path,
    predictions: Path,
    reading: Reading,
    elevation: str,
) -> None:
    """The rows of `table` in their order, with the results in a store."""
    with (
        opening_store(predictions, reading.value) as store,
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        sources, cursor = _StationNumbers(str(table), store.sources), store.starts[:-1].copy()
        names: list[str] = []
        for part in pick_chunks(table, reading):
            results = {
                name: np.empty(len(part), kind)
                for name, kind in RESULTS.items()
                if name in store.datasets
            }
            pairs = pairs_in(part, "z")
            for first, rows in _runs(sources.number(pairs.sources), cursor):
                for name, values in results.items():
                    values[rows] = store.datasets[name][first : first + len(rows)]
            pairs = pairs if elevation == "z" else pairs_in(part, elevation)
            frame = pairs.table.assign(
                **{reading.value: column_values(part, reading.value)}, **results
            )
            frame = with_crs(frame)
            if not names:
                names = list(frame)
                frame[:0].rename(columns=_as_text).to_csv(file, index=False, lineterminator="\n")
            file.write(_as_csv(frame.reindex(columns=names)))


def _as_csv(frame: pd.DataFrame) -> str:
    text = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    if text:
        frame = frame.assign(**{name: frame[name].map(_as_text) for name in text})
        return str(
            frame.to_csv(index=False, header=False, float_format="%.12g", lineterminator="\n")
        )
    row = ",".join("%d" if kind.kind in "iub" else "%.12g" for kind in frame.dtypes) + "\n"
    cells = zip(*(frame[name].tolist() for name in frame), strict=True)
    return "".join(map(row.__mod__, cells)).replace("nan", "")  # five times as fast as pandas
