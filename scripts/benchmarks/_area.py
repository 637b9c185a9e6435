"""A made-up 3-D survey of the size of Huang's: 7,396 shots over 8 x 8 km, offsets to 2 km."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.geometry.layout import compact_order
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes

SIDE, REACH, ERROR = 8000.0, 2000.0, 0.002
# Centre x, y and depth, half-width and half-height in m, and the relative change of velocity.
BODIES = {
    "fast": (2500.0, 2600.0, 160.0, 700.0, 90.0, 0.2),
    "slow": (5500.0, 5200.0, 160.0, 700.0, 90.0, -0.2),
    "small fast": (5600.0, 2200.0, 90.0, 350.0, 60.0, 0.2),
    "small slow": (2400.0, 5700.0, 90.0, 350.0, 60.0, -0.2),
}


def ground(x: Floats, y: Floats) -> Floats:
    return 25 * np.sin(x / 900) * np.cos(y / 1100) + 0.004 * x


def background(depth: Floats) -> Floats:
    return 1500 + 3.0 * np.minimum(depth, 700)


def inside(body: str, x: Floats, y: Floats, depth: Floats) -> Floats:
    east, north, level, width, height, _ = BODIES[body]
    return ((x - east) ** 2 + (y - north) ** 2) / width**2 + ((depth - level) / height) ** 2


def velocity(x: Floats, y: Floats, depth: Floats) -> Floats:
    change = sum(BODIES[body][-1] * np.exp(-(inside(body, x, y, depth) ** 2)) for body in BODIES)
    return background(depth) * (1 + change)


def stations(axis: Floats) -> Floats:
    x, y = (part.ravel() for part in np.meshgrid(axis, axis))
    return np.column_stack([x, y, ground(x, y).round(2)])


def medium(axis: Floats, depth: Floats) -> tuple[EikonalMesh, Floats]:
    """A mesh and the true slowness on it."""
    grid = Grid(axis, axis, depth, ground(axis, axis[:, None]))
    slowness = np.array([1 / velocity(axis[:, None], y, depth) for y in axis])
    return EikonalMesh(grid), slowness


def pack_of(
    mesh: EikonalMesh, sources: Floats, receivers: Floats
) -> tuple[ShotPack, NDArray[np.intp]]:
    """These shots with the receivers in reach, and the numbers of those."""
    offset = np.hypot(*(receivers[:, n] - sources[:, n, None] for n in (0, 1)))
    lane, heard = np.nonzero(offset <= REACH)
    return ShotPack(mesh, sources, receivers[heard], lane), heard


def write_picks(every: dict[Path, int], shots: int = 86, step: float = 47.0) -> None:
    """Noisy picks as tables, each with one receiver in so many, from a grid of their own."""
    sources = stations(np.linspace(175, SIDE - 175, shots) + 0.3)
    sources, receivers = sources[compact_order(sources)], stations(np.arange(0, SIDE, step))
    mesh, slowness = medium(np.arange(-100, SIDE + 101, 50.0), np.arange(0, 721, 24.0))
    random = np.random.default_rng(0)
    texts = [
        [f"{x:.1f},{y:.1f},{z}," for x, y, z in each.tolist()] for each in (sources, receivers)
    ]
    for path in every:
        path.write_text("source_x,source_y,source_z,receiver_x,receiver_y,receiver_z,time\n")
    for first in range(0, len(sources), 16):
        pack, heard = pack_of(mesh, sources[first : first + 16], receivers)
        times = Traveltimes(pack, slowness).times + random.normal(0, ERROR, len(heard))
        for path, stride in every.items():
            kept = (heard % stride == 0) & (times > 0)
            rows = zip(*(a[kept].tolist() for a in (first + pack.lane, heard, times)), strict=True)
            with path.open("a") as file:
                file.write("".join(f"{texts[0][s]}{texts[1][r]}{t:.4f}\n" for s, r, t in rows))
