"""HDF5 files that all ranks write together: through MPI-IO, or by one writer without it."""

from __future__ import annotations

import functools
import math
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

from hpcseis.errors import InputError
from hpcseis.io.files import partial_name, publish, read_start
from hpcseis.messages import readable
from hpcseis.parallel import transfer
from hpcseis.parallel.world import World, world

_METADATA_BYTES = 2**17
_UNSTORED_VALUES = 2**20  # a dataset that was never written is a fair way to state so many zeros


def uses_mpi_io(world: World) -> bool:
    return world.size > 1 and bool(h5py.get_config().mpi)


def is_hdf5(path: Path) -> bool:
    return read_start(path, 8) == b"\x89HDF\r\n\x1a\n" or bool(h5py.is_hdf5(path))


def _require_space(path: Path, size: int) -> None:
    """MPI-IO fails noisily, and on some ranks only, so a full disk is better seen coming."""
    partial = partial_name(path)
    written = 512 * partial.stat().st_blocks if partial.exists() else 0
    disk = shutil.disk_usage(path.parent)
    if disk.total and size + _METADATA_BYTES > disk.free + written:
        raise OSError(
            f"{path}: no space left: it needs {(size + _METADATA_BYTES) / 2**20:.1f} MiB or more, "
            f"and the disk has {(disk.free + written) / 2**20:.1f} MiB."
        )


class SharedFile:
    """Every rank makes the same calls, with the same arguments but for its own rows."""

    def __init__(self, file: h5py.File | None, world: World, path: Path) -> None:
        self._file, self._world, self._path = file, world, path
        self._promised = 0  # bytes of all datasets so far
        # Finding one by its name takes a quarter as long as writing a shot into it.
        self._dataset: Any = functools.cache(lambda name: file[name] if file is not None else None)

    def set_attributes(self, name: str = "/", **attributes: Any) -> None:
        if self._file is not None:
            for key, value in attributes.items():
                # Parallel HDF5 cannot write strings of variable length.
                stored = np.bytes_(readable(value).encode()) if isinstance(value, str) else value
                self._file[name].attrs[key] = stored

    def create(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._promised += math.prod(shape) * np.dtype(dtype).itemsize
        self._world.on_root(lambda: _require_space(self._path, self._promised))
        if self._file is not None:
            self._file.create_dataset(name, shape, dtype)

    def write_rows(self, name: str, first: int, rows: NDArray[Any]) -> None:
        """Write this rank's rows, which may be none, from row `first` on."""
        world = self._world
        if uses_mpi_io(world):
            assert self._file is not None
            _write_collectively(world, self._file[name], first, rows)
            return
        for start, block in world.in_turn((first, rows)):
            assert self._file is not None
            if block.size:
                self._dataset(name)[start : start + len(block)] = block

    def write(
        self, name: str, array: NDArray[Any], dtype: DTypeLike = None, **attributes: Any
    ) -> None:
        """Store an array that every rank holds, perhaps as another type; each writes its share."""
        mine, dtype = self._world.share(len(array)), dtype or array.dtype
        self.create(name, array.shape, dtype)
        self.write_rows(name, mine.start, array[mine].astype(dtype, copy=False))
        self.set_attributes(name, **attributes)


def _write_collectively(
    world: World, dataset: h5py.Dataset, first: int, rows: NDArray[Any]
) -> None:
    """In pieces, as MPI-IO takes less than 2 GiB from a rank at a time."""
    if dataset.size == 0:
        return
    itemsize = dataset.dtype.itemsize
    boxes = list(transfer.pieces(rows.shape, itemsize))
    is_small = dataset.size * itemsize <= transfer.PIECE_BYTES
    together = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    together.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    for turn in range(1 if is_small else max(world.collect(len(boxes)))):
        target = dataset.id.get_space()
        if turn < len(boxes):
            block = np.ascontiguousarray(rows[boxes[turn]], dataset.dtype)
            row, *rest = (each.start for each in boxes[turn])
            target.select_hyperslab((first + row, *rest), block.shape)
            source = h5py.h5s.create_simple(block.shape)
        else:
            # h5py's own slicing skips an empty write, and the other ranks would wait for ever.
            block, source = np.zeros(1, dataset.dtype), h5py.h5s.create_simple((1,))
            target.select_none()
            source.select_none()
        dataset.id.write(source, target, block, dxpl=together)


@contextmanager
def creating(
    path: Path, world: World, scales: dict[str, tuple[str, ...]] | None = None
) -> Iterator[SharedFile]:
    """Write a new file, which replaces `path` once it is complete.

    `scales` names, for each dataset, the datasets that are its axes.
    """
    partial = partial_name(path)
    world.on_root(lambda: _require_space(path, 0))
    if uses_mpi_io(world):
        file = h5py.File(partial, "w", driver="mpio", comm=world.comm)
    else:
        file = h5py.File(partial, "w") if world.is_root else None
    try:
        yield SharedFile(file, world, path)
    except BaseException:
        # Closing is collective, and after a failure the other ranks may never come.
        partial.unlink(missing_ok=True)
        raise
    if file is not None:
        file.close()
    world.barrier()

    def finish() -> None:
        if scales:
            _attach_scales(partial, scales)
        publish(path)

    world.on_root(finish)


def _attach_scales(path: Path, scales: dict[str, tuple[str, ...]]) -> None:
    # Scales are references of variable length, which one process must write.
    with h5py.File(path, "r+") as file:
        for axis in sorted({axis for axes in scales.values() for axis in axes}):
            file[axis].make_scale(axis)
        for name, axes in scales.items():
            for dimension, axis in zip(file[name].dims, axes, strict=True):
                dimension.attach_scale(file[axis])


def text_attribute(holder: Any, name: str, default: str = "") -> str:
    value = holder.attrs.get(name, default)
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def require_stored(path: Path, dataset: h5py.Dataset) -> None:
    if dataset.size > _UNSTORED_VALUES and not (
        dataset.is_virtual or dataset.id.get_storage_size()
    ):
        raise InputError(
            f"{path}: `{dataset.name[1:]}` claims a shape of {dataset.shape}, but holds no data."
        )


def require_room(path: Path, datasets: Sequence[h5py.Dataset], copies: int = 1) -> None:
    """Refuse datasets that would not fit in memory as float64, before any is read."""
    for dataset in datasets:
        require_stored(path, dataset)
    if (needed := 8.0 * copies * sum(float(each.size) for each in datasets)) > world().memory:
        largest = max(datasets, key=lambda each: each.size)
        raise InputError(
            f"{path}: with `{largest.name[1:]}` of shape {largest.shape}, it needs "
            f"{needed / 2**30:.3g} GiB, and a rank has {world().memory / 2**30:.3g}."
        )


def read_array(path: Path, file: h5py.File, name: str, *shape: int | None) -> NDArray[Any]:
    """A whole dataset of the given shape, in which None is any length."""
    item = file.get(name)
    if not isinstance(item, h5py.Dataset):
        raise InputError(f"{path}: not a survey, as it has no dataset `{name}`.")
    fits = item.ndim == len(shape) and all(
        want in (None, have) for have, want in zip(item.shape, shape, strict=True)
    )
    if not fits or item.dtype.kind not in ("SO" if name in ("shot_name", "sps") else "fiu"):
        raise InputError(f"{path}: `{name}` has the wrong shape or type. Make the file again.")
    require_room(path, [item], 2)
    return np.asarray(item[()])


@contextmanager
def reading(path: Path, newest_version: int) -> Iterator[h5py.File]:
    """Open a file of ours. One without `format_version` counts as version 1."""
    if not is_hdf5(path):
        raise InputError(f"{path}: this is not an HDF5 file.")
    try:
        with h5py.File(path, "r") as file:
            version = file.attrs.get("format_version", 1)
            try:
                known = 1 <= float(np.ravel(version)[0]) < newest_version + 1
            except (ValueError, IndexError):
                known = False
            if not known:
                raise InputError(
                    f"{path}: format_version is {version}, and this hpcseis reads up to "
                    f"{newest_version}. Upgrade hpcseis."
                )
            yield file
    except OSError as error:
        raise InputError(f"{path}: the HDF5 file is damaged or cut short ({error}).") from error
