"""The made-up surveys of the large-survey benchmarks, after those of Huang (2021)."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.model import Model
from hpcseis.geometry.layout import lay_out
from hpcseis.io.picks import read_pairs
from hpcseis.methods.traveltime.arrivals import FirstArrivals
from hpcseis.parallel.world import World


class Section(NamedTuple):
    length: float
    bottom: float
    ground: Callable[[Floats], Floats]
    velocity: Callable[[Floats, Floats], Floats]  # of x and depth

    def picks(
        self, sources: Floats, receivers: Floats, cell: tuple[float, float], reach: float = np.inf
    ) -> pd.DataFrame:
        """Exact times on an even grid, which no inversion uses."""
        source, receiver = (part.ravel() for part in np.meshgrid(sources, receivers, indexing="ij"))
        near = (source != receiver) & (np.abs(source - receiver) <= reach)
        ends = {"source": source[near], "receiver": receiver[near]}
        table = pd.DataFrame(
            {f"{e}_{a}": x if a == "x" else self.ground(x) for e, x in ends.items() for a in "xz"}
        )
        x = np.arange(-4 * cell[0], self.length + 4 * cell[0], cell[0])
        grid = Grid(x, np.zeros(1), np.arange(0, self.bottom + 1, cell[1]), self.ground(x)[None])
        arrivals = FirstArrivals(grid, lay_out(read_pairs(table)), World(), 1)
        return table.assign(time=arrivals.predict(self.velocity(x[:, None], grid.depth)[None])[0])

    def truth_on(self, model: Model) -> Floats:
        return self.velocity(model.x, np.maximum(model.surface - model.z[:, None], 0))


def _ellipse(x: Floats, depth: Floats, *place: float) -> Floats:
    centre, level, width, height = place
    return np.exp(-((((x - centre) / width) ** 2 + ((depth - level) / height) ** 2) ** 2))


def _two_ellipses(x: Floats, depth: Floats) -> Floats:
    bodies = _ellipse(x, depth, 2500, 260, 600, 130) - _ellipse(x, depth, 5000, 260, 600, 130)
    return 1500 + 2.0 * np.minimum(depth, 1280) + 500 * bodies


def _foothills(x: Floats, depth: Floats) -> Floats:
    """Folded layers under uneven weathering, with a fast outcrop, lenses and a buried channel."""
    fold = depth + 70 * np.sin(x / 900) * np.tanh(depth / 150) + 40 * np.tanh((x - 14000) / 150)
    layers = (
        1700 + 1.3 * depth + 350 * np.tanh((fold - 220) / 30) + 300 * np.tanh((fold - 520) / 40)
    )
    weathering = 30 + 14 * np.sin(x / 370) + 8 * np.sin(x / 130 + 1)
    change = -0.45 * np.exp(-((depth / weathering) ** 2)) + 0.6 * _ellipse(
        x, depth, 4000, 0, 600, 140
    )
    for centre, level, size in (
        (7500, 120, 0.3),
        (10000, 90, -0.3),
        (12000, 300, -0.2),
        (17000, 150, 0.3),
    ):
        change += size * _ellipse(x, depth, centre, level, 450, 0.45 * level)
    return (layers + 600) * (1 + change)


ELLIPSES = Section(7500, 1280, lambda x: 60 * np.sin(x / 700) + 25 * np.sin(x / 260), _two_ellipses)
FOOTHILLS = Section(20000, 1200, lambda x: 80 * np.sin(x / 1700) + 20 * np.sin(x / 310), _foothills)


def ellipse_picks(noise: float = 0.0, step: float = 12.5, shots: int = 100) -> pd.DataFrame:
    """Shots into a fixed spread. `noise` is a share of each time, so it grows with offset."""
    picks = ELLIPSES.picks(np.linspace(656.25, 6843.75, shots), np.arange(0, 7500, step), (12.5, 8))
    if not noise:
        return picks
    error = noise * picks["time"]
    drawn = np.random.default_rng(0).standard_normal(len(picks))
    return picks.assign(time=picks["time"] + error * drawn, error=error)


def dense_line_picks() -> pd.DataFrame:
    """Shots every 10 m into receivers every 20 m, to 3 km, with 3 ms of noise."""
    picks = FOOTHILLS.picks(np.linspace(5, 19975, 1998), np.linspace(0, 20000, 1001), (8, 8), 3000)
    noise = np.random.default_rng(0).normal(0, 0.003, len(picks))
    return picks.assign(time=np.abs(picks["time"] + noise), error=0.003)


def overthrust(path: Path) -> Section:
    """The SEG/EAGE overthrust section: 800 x 186 nodes, 25 m apart."""
    nodes = np.fromfile(path, "<f4").reshape(800, 186).astype(float)

    def velocity(x: Floats, depth: Floats) -> Floats:
        return map_coordinates(
            nodes, np.broadcast_arrays(x / 25, depth / 25), order=1, mode="nearest"
        )

    return Section(19975, 3000, np.zeros_like, velocity)


def overthrust_picks(section: Section) -> pd.DataFrame:
    """300 shots into receivers every 50 m, to 6 km, with 2 ms of noise."""
    picks = section.picks(
        np.linspace(30, 19945, 300), np.arange(0, 19976, 50.0), (12.5, 12.5), 6000
    )
    noise = np.random.default_rng(0).normal(0, 0.002, len(picks))
    return picks.assign(time=np.abs(picks["time"] + noise), error=0.002)
