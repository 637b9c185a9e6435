"""wavefields.h5: snapshots of the particle velocity, on each shot's own grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcseis._version import __version__
from hpcseis.data import Floats
from hpcseis.io import hdf5
from hpcseis.parallel.world import World

FORMAT_VERSION = 1


class Snapshots(NamedTuple):
    x: Floats
    surface: Floats
    velocities: dict[str, Floats]  # (time, depth, x): vx and vz, which is positive up; or vy


@contextmanager
def storing_wavefields(
    path: Path,
    world: World,
    shots: int,
    times: Floats,
    depth: Floats,
    columns: int,
    names: list[str],
) -> Iterator[Callable[[int, Snapshots | None], None]]:
    """Yields a collective function that writes a shot from each rank that has one."""
    frames = (len(times), len(depth), columns)
    shapes = {"x": (columns,), "surface": (columns,)} | dict.fromkeys(names, frames)
    with hdf5.creating(path, world) as file:
        file.set_attributes(format_version=FORMAT_VERSION, source=f"hpcseis {__version__}")
        file.write("time", times, units="s")
        file.write("depth", depth, units="m")
        for name, shape in shapes.items():
            file.create(name, (shots, *shape), np.float32 if shape == frames else float)
            file.set_attributes(name, units="m/s" if name in names else "m")

        def write(shot: int, snapshots: Snapshots | None) -> None:
            for name, shape in shapes.items():
                kind = np.float32 if shape == frames else float
                block = np.full((int(snapshots is not None), *shape), np.nan, kind)
                if snapshots is not None:
                    held = snapshots._asdict() | snapshots.velocities
                    block[0, ..., : len(snapshots.x)] = held[name]
                file.write_rows(name, shot, block)

        yield write


def read_snapshots(path: Path, shot: int) -> tuple[Floats, Floats, Snapshots]:
    """The times, the depths and the fields of one shot."""
    with hdf5.reading(path, FORMAT_VERSION) as file:
        columns = int(np.isfinite(file["x"][shot]).sum())
        held = {name: file[name][shot, ..., :columns] for name in file if file[name].ndim > 1}
        fields = Snapshots(held.pop("x"), held.pop("surface"), held)
        return file["time"][()], file["depth"][()], fields
