"""The solver in time is reciprocal and stable, whatever its tiles.

`pytest -s` prints the errors.
"""

from dataclasses import replace

import numpy as np
import pytest

from hpcseis.data.grid import Grid
from hpcseis.physics.waves.design import Accuracy, Demand, choose_scheme
from hpcseis.physics.waves.kernels import Tile
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Mesh
from hpcseis.physics.waves.signals import ricker
from hpcseis.physics.waves.solver import Propagator, Wavefield
from hpcseis.physics.waves.stations import Stations

STEPS = 960
each_ground = pytest.mark.parametrize("relief", [0.0, 1.5], ids=["flat", "hilly"])


class Case:
    """A rough medium that also varies inside the absorbing layers."""

    def __init__(self, relief, mechanisms=2, sh=False):
        self.random = random = np.random.default_rng(4)
        x, depth = np.linspace(-25, 55, 41), np.linspace(0, 24, 17)
        grid = Grid(x, np.zeros(1), depth, relief * np.sin(x / 5)[None])
        rough = 1 + 0.1 * random.uniform(-1, 1, (5, len(x), len(depth)))
        vs = 200 + 6 * depth
        self.medium = Medium(grid, *(rough * [[2 * vs], [vs], [1800 + vs], [8 / vs], [12 / vs]]))
        demand = Demand(
            (8, 60), 25, 30, 3, 0.3, Accuracy(4.6, 0.1, 0.15), depth=10, mechanisms=mechanisms
        )
        scheme = choose_scheme(self.medium, replace(demand, dtype=np.float64, sh=sh))
        self.mesh = Mesh(scheme, grid, 0, 30)
        self.source = Stations(self.mesh, np.array([[0.3, 0.0]]), (0, 1))
        points = np.column_stack([np.linspace(4.1, 30, 6), [0, 0, 2.2, 0, 0.1, 0]])
        self.receivers = Stations(self.mesh, points, np.tile([(0, 1), (1, 0)], (3, 1)))
        self.force = ricker(25).at(scheme.dt * np.arange(STEPS) - 0.052)[:, None]


def expect_small(error, tolerance, name):
    print(f"{name} {error:.1e}", end="; ")
    assert abs(error) < tolerance, name


@each_ground
@pytest.mark.parametrize(("mechanisms", "sh"), [(0, False), (2, False), (2, True)])
def test_dot_product_of_sources_and_records(relief, mechanisms, sh):
    case = Case(relief, mechanisms, sh)
    propagator = Propagator(case.mesh, case.medium)
    explosions = Stations(case.mesh, np.array([[1.3, 1.1], [12.0, 0.0]]), (1, 0) if sh else None)
    forces, weights = (case.random.normal(size=(STEPS, count)) for count in (2, 6))
    forward = Wavefield(propagator, explosions, forces, case.receivers).records()
    backward = Wavefield(propagator, case.receivers, weights[::-1], explosions).records()[::-1]
    expect_small(np.sum(forward * weights) / np.sum(backward * forces) - 1, 1e-10, "reciprocity")


@each_ground
def test_records_do_not_depend_on_the_tiles(relief):
    case, found = Case(relief), []
    for tile in (Tile(1, 1000, 1000), Tile(7, 5, 3), Tile(16, 9, 8)):
        propagator = Propagator(case.mesh, case.medium)
        propagator.tile = tile
        found.append(Wavefield(propagator, case.source, case.force, case.receivers).records())
    assert np.abs(np.diff(found, axis=0)).max() < 1e-12 * np.abs(found).max()


@pytest.mark.parametrize("seed", range(6))
def test_the_chosen_time_step_is_stable_in_wild_media(seed):
    """Blocks of soil and rock under jagged ground, driven by noise of every frequency."""
    random = np.random.default_rng(seed)
    x, depth = np.linspace(-20, 30, 26), np.linspace(0, 12, 13)
    grid = Grid(x, np.zeros(1), depth, random.uniform(0, seed % 3, (1, len(x))))
    vs, ratio, rho, q = (
        np.exp(random.uniform(*np.log(limits), (len(x), len(depth))))
        for limits in ((200, 210 if seed < 3 else 1500), (1.45, 7), (1200, 2800), (5, 200))
    )
    medium = Medium(grid, vs * (ratio if seed % 2 else 1.45), vs, rho, 0.5 / q, 1 / q)
    scheme = choose_scheme(medium, Demand((8, 50), 20, 10, 0, 1, Accuracy(4.6, 0.1, 0.15), depth=5))
    mesh, force = Mesh(scheme, grid, 0, 10), np.zeros((6000, 1))
    force[:201, 0] = np.diff(random.normal(size=200), prepend=0, append=0)
    station = Stations(mesh, np.array([[4.2, 0.3]]), (1, 1))
    records = np.abs(Wavefield(Propagator(mesh, medium), station, force, station).records())
    assert records[-1000:].max() < 0.5 * records[:1000].max()
