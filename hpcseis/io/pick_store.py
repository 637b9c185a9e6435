"""picks.h5: picks grouped by shot, so that a rank reads only the shots that it works on.

`sources` and `receivers` list the stations. The picks of shot n are the rows `starts[n]` to
`starts[n + 1]` of `receiver` (an index into `receivers`), `time` and the optional columns.
A store of t* has `tstar` in the place of `time`. `source_depth` and `receiver_depth`, if there are
any, say how far each station lies under the ground.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Pairs
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.conventions import conventions
from hpcseis.io.picks import pairs_in
from hpcseis.io.table import Table
from hpcseis.parallel.world import World

FORMAT_VERSION = 1
MAX_STATIONS = 5_000_000
COLUMNS = {
    "receiver": "i4",
    "time": "f8",
    "tstar": "f8",
    "error": "f8",
    "similarity": "f4",
    "valid": "u1",
    "line": "i8",
}
RESULTS = {"predicted": "f8", "used": "u1", "shot_term": "f4", "receiver_term": "f4"}
_NEEDED = ("sources", "receivers", "starts", "receiver")

Columns = dict[str, NDArray[Any]]


class PickStore:
    """An open store. Only its stations are in memory."""

    def __init__(self, file: h5py.File, path: Path, value: str) -> None:
        """`value` names the column to be inverted: time or tstar."""
        self.path, self.value = path, value
        for name in (*_NEEDED, value, *(name for name in (*COLUMNS, *RESULTS) if name in file)):
            if not isinstance(file.get(name), h5py.Dataset) or file[name].dtype.kind not in "fiub":
                raise InputError(f"{path}: not a pick store, as it has no numeric `{name}`.")
        self.origin = hdf5.text_attribute(file, "table") or str(path)
        self.axes = hdf5.text_attribute(file, "axes", "xyz")
        self.sources, self.receivers = (self._stations(file[name]) for name in _NEEDED[:2])
        self.depths = {
            end: hdf5.read_array(path, file, f"{end}_depth", len(points))
            for end, points in (("source", self.sources), ("receiver", self.receivers))
            if f"{end}_depth" in file
        }
        conventions().adopt(hdf5.text_attribute(file, "crs"), str(path))
        self.datasets = {name: file[name] for name in (*COLUMNS, *RESULTS) if name in file}
        fits = file["starts"].shape == (len(self.sources) + 1,)
        self.starts = np.asarray(file["starts"][()] if fits else [1], np.int64)
        if self.starts[0] != 0 or (np.diff(self.starts) <= 0).any():
            raise InputError(
                f"{path}: `starts` must rise from 0, with one entry more than `sources` has rows. "
                "Leave out the shots that have no picks."
            )
        for name, dataset in self.datasets.items():
            if dataset.shape != (len(self),):
                raise InputError(
                    f"{path}: `{name}` has shape {dataset.shape}, but `starts` ends at {len(self)}."
                )

    def _stations(self, dataset: h5py.Dataset) -> Floats:
        if dataset.ndim == 2 and dataset.shape[1] == 3 and 0 < len(dataset) <= MAX_STATIONS:
            points = np.asarray(dataset[()], float)
            if np.isfinite(points).all():
                return points
        raise InputError(
            f"{self.path}: `{dataset.name[1:]}` must hold 1 to {MAX_STATIONS} rows of finite "
            "x, y and z."
        )

    def __len__(self) -> int:
        return int(self.starts[-1])

    def read(self, shots: NDArray[np.intp], names: Iterable[str] = COLUMNS) -> Columns:
        """The picks of these shots, in their order, with the `shot` of each."""
        first, last = self.starts[shots], self.starts[shots + 1]
        breaks = np.flatnonzero(first[1:] != last[:-1])
        runs = list(zip(first[np.r_[0, breaks + 1]], last[np.r_[breaks, -1]], strict=True))
        found = {"shot": np.repeat(shots, last - first)}
        for name in names:
            if name in self.datasets:
                found[name] = np.concatenate([self.datasets[name][a:b] for a, b in runs])
            elif name == "line":
                found[name] = np.concatenate([np.arange(a, b) + 1 for a, b in runs])
        index = found["receiver"]
        if index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= len(self.receivers):
            raise InputError(
                f"{self.path}: `receiver` must hold whole numbers from 0 to "
                f"{len(self.receivers) - 1}, the rows of `receivers`."
            )
        return found

    def pairs(self, picks: Columns, elevation: str | None) -> Pairs:
        """Some picks as pairs, with their coordinates read as those of a table are."""
        ends = {
            "source": self.sources[picks["shot"]],
            "receiver": self.receivers[picks["receiver"]],
        }
        frame = {
            f"{end}_{axis}": points[:, column]
            for end, points in ends.items()
            for column, axis in enumerate("xyz")
            if axis == "x" or axis in self.axes
        }
        for end, depth in self.depths.items():
            frame[f"{end}_ground"] = ends[end][:, 2] + depth[picks[end.replace("source", "shot")]]
        table = Table(self.origin, pd.DataFrame(frame), dict.fromkeys(frame, "m"), picks["line"])
        return pairs_in(table, elevation)


@contextmanager
def opening_store(path: Path, value: str) -> Iterator[PickStore]:
    with hdf5.reading(path, FORMAT_VERSION) as file:
        store = PickStore(file, path, value)
    # Opened anew, so that a failure of the caller's is not blamed on this file.
    with h5py.File(path, "r") as file:
        store.datasets = {name: file[name] for name in store.datasets}
        yield store


def write_predictions(
    path: Path,
    store: PickStore,
    order: NDArray[np.intp],
    parts: Iterator[Columns],
    sizes: Sequence[int],
    results: Sequence[str],
    world: World,
) -> None:
    """Collective. A store of the shots in `order`, with these of the columns in `RESULTS`.

    The `parts` of all ranks, which have `sizes` picks, follow each other in that order.
    """
    kinds = {name: kind for name, kind in COLUMNS.items() if name in store.datasets}
    kinds |= {name: RESULTS[name] for name in results}
    shares = world.collect((sum(sizes), len(sizes)))
    row = sum(size for size, _ in shares[: world.rank])
    with hdf5.creating(path, world) as file:
        file.set_attributes(format_version=FORMAT_VERSION, axes=store.axes, table=store.origin)
        file.write("sources", store.sources[order])
        file.write("receivers", store.receivers)
        for end, depth in store.depths.items():
            file.write(f"{end}_depth", depth[order] if end == "source" else depth)
        if crs := conventions().crs:
            file.set_attributes(crs=crs)
        file.write("starts", np.r_[0, np.cumsum(np.diff(store.starts)[order])])
        for name, kind in kinds.items():
            file.create(name, (len(store),), kind)
        for _ in range(max(count for _, count in shares)):
            part = next(parts, dict.fromkeys(kinds, np.zeros(0)))
            for name, kind in kinds.items():
                file.write_rows(name, row, part[name].astype(kind))
            row += len(part["receiver"])
