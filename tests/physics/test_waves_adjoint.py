"""The gradient is the derivative of the discrete records, and the solver is reciprocal.

`pytest -s` prints the errors.
"""

from dataclasses import replace

import numpy as np
import pytest

from hpcseis.data.grid import Grid
from hpcseis.errors import InputError
from hpcseis.physics.waves.design import SURFACE_WAVES, Demand, choose_scheme
from hpcseis.physics.waves.kernels import Tile
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Mesh
from hpcseis.physics.waves.signals import ricker
from hpcseis.physics.waves.solver import LinearisedShot, Propagator, Wavefield
from hpcseis.physics.waves.stations import Stations

PARAMETERS = ("vs", "vp", "inverse_qs", "inverse_qp")
STEPS = 960
each_ground = pytest.mark.parametrize("relief", [0.0, 1.5], ids=["flat", "hilly"])


class Case:
    """A rough medium that also varies inside the absorbing layers."""

    def __init__(self, relief, mechanisms=2, dtype=np.float64):
        self.random = random = np.random.default_rng(4)
        x, depth = np.linspace(-25, 55, 41), np.linspace(0, 24, 17)
        grid = Grid(x, np.zeros(1), depth, relief * np.sin(x / 5)[None])
        rough = 1 + 0.1 * random.uniform(-1, 1, (5, len(x), len(depth)))
        vs = 200 + 6 * depth
        self.medium = Medium(grid, *(rough * [[2 * vs], [vs], [1800 + vs], [8 / vs], [12 / vs]]))
        demand = Demand((8, 60), 25, 30, 3, 0.3, SURFACE_WAVES, depth=10, mechanisms=mechanisms)
        scheme = choose_scheme(self.medium, replace(demand, dtype=dtype))
        self.mesh = Mesh(scheme, grid, 0, 30)
        self.source = Stations(self.mesh, np.array([[0.3, 0.0]]), (0, 1))
        points = np.column_stack([np.linspace(4.1, 30, 6), [0, 0, 2.2, 0, 0.1, 0]])
        self.receivers = Stations(self.mesh, points, np.tile([(0, 1), (1, 0)], (3, 1)))
        self.force = ricker(25).at(scheme.dt * np.arange(STEPS) - 0.052)[:, None]

    def shot(self, medium=None, **options):
        propagator = Propagator(self.mesh, medium or self.medium)
        return LinearisedShot(propagator, self.source, self.force, self.receivers, **options)

    def records(self, name, change):
        medium = replace(self.medium, **{name: getattr(self.medium, name) + change})
        propagator = Propagator(self.mesh, medium)
        return Wavefield(propagator, self.source, self.force, self.receivers).records()

    def direction(self, name):
        values = getattr(self.medium, name)
        return values * self.random.uniform(0, 1, values.shape)


def expect_small(error, tolerance, name):
    print(f"{name} {error:.1e}", end="; ")
    assert abs(error) < tolerance, name


def slope_along(gradient, name, direction):
    return np.sum(getattr(gradient, name) * direction[gradient.window])


@each_ground
@pytest.mark.parametrize("mechanisms", [0, 2])
def test_dot_product_of_sources_and_records(relief, mechanisms):
    case = Case(relief, mechanisms)
    propagator = Propagator(case.mesh, case.medium)
    explosions = Stations(case.mesh, np.array([[1.3, 1.1], [12.0, 0.0]]), None)
    forces, weights = (case.random.normal(size=(STEPS, count)) for count in (2, 6))
    forward = Wavefield(propagator, explosions, forces, case.receivers).records()
    backward = Wavefield(propagator, case.receivers, weights[::-1], explosions).records()[::-1]
    expect_small(np.sum(forward * weights) / np.sum(backward * forces) - 1, 1e-10, "reciprocity")


@pytest.mark.parametrize(("relief", "mechanisms"), [(0.0, 1), (1.5, 0), (1.5, 2)])
def test_dot_product_of_parameters_and_records(relief, mechanisms):
    case = Case(relief, mechanisms)
    shot = case.shot()
    weights = np.roll(shot.records, 9, axis=0)
    gradient = shot.gradient(weights)
    for name in PARAMETERS[: 4 if mechanisms else 2]:
        # A central difference of sixth order stands for the linearised operator.
        direction = case.direction(name) * (1e-2 if "loss" in name else 5e-4)
        change = sum(
            factor * (case.records(name, k * direction) - case.records(name, -k * direction))
            for k, factor in ((1, 3 / 4), (2, -3 / 20), (3, 1 / 60))
        )
        ratio = slope_along(gradient, name, direction) / np.sum(change * weights)
        expect_small(ratio - 1, 1e-10, name)


@each_ground
def test_taylor_remainder_falls_with_slope_two(relief):
    case = Case(relief)
    shot = case.shot()
    observed = 0.7 * np.roll(shot.records, 5, axis=0)
    misfit = np.sum((shot.records - observed) ** 2) / 2
    gradient, steps = shot.gradient(shot.records - observed), np.geomspace(1e-5, 1e-3, 3)
    for name in PARAMETERS:
        direction = case.direction(name)
        moved = [np.sum((case.records(name, h * direction) - observed) ** 2) / 2 for h in steps]
        remainder = np.abs(moved - misfit - steps * slope_along(gradient, name, direction))
        expect_small(np.polyfit(np.log(steps), np.log(remainder), 1)[0] - 2, 0.02, name)


@each_ground
def test_decimated_checkpointed_and_single_precision_gradients_match_the_full_one(relief):
    case, single = Case(relief), Case(relief, dtype=np.float32)
    shot = case.shot()
    weights = shot.records * np.hanning(STEPS)[:, None]
    full, budget = shot.gradient(weights), shot.kept_bytes / 5
    checkpointed = case.shot(budget=budget)
    assert checkpointed.kept_bytes <= budget
    others = (checkpointed, 1e-12), (case.shot(every=8), 0.01), (single.shot(every=8), 0.01)
    for other, tolerance in others:
        gradient = other.gradient(weights)
        for name in PARAMETERS:
            wanted = getattr(full, name)
            error = np.linalg.norm(getattr(gradient, name) - wanted) / np.linalg.norm(wanted)
            expect_small(error, tolerance, name)


def test_a_budget_too_small_even_for_checkpoints_is_refused():
    with pytest.raises(InputError, match="even with checkpoints"):
        Case(0.0).shot(budget=1e5)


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
    scheme = choose_scheme(medium, Demand((8, 50), 20, 10, 0, 1, SURFACE_WAVES, depth=5))
    mesh, force = Mesh(scheme, grid, 0, 10), np.zeros((6000, 1))
    force[:201, 0] = np.diff(random.normal(size=200), prepend=0, append=0)
    station = Stations(mesh, np.array([[4.2, 0.3]]), (1, 1))
    records = np.abs(Wavefield(Propagator(mesh, medium), station, force, station).records())
    assert records[-1000:].max() < 0.5 * records[:1000].max()
