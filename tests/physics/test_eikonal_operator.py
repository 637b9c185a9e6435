"""The linearised operator, on rough models under rough ground."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from hpcseis.data.grid import Grid
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes


def smooth_noise(rng, shape):
    noise = gaussian_filter(rng.normal(size=shape), 3)
    return noise / noise.std()


def random_case(seed, is_3d, shots=4):
    rng = np.random.default_rng(seed)
    x = np.arange(24.0 if is_3d else 90.0)
    y = x if is_3d else np.zeros(1)
    depth = np.concatenate([[0], np.cumsum(0.5 * 1.07 ** np.arange(20))])
    grid = Grid(x, y, depth, smooth_noise(rng, (len(y), len(x))))
    slowness = np.exp(0.2 * smooth_noise(rng, grid.shape)) / (400 + 80 * depth)
    stations = rng.uniform(2, x[-1] - 2, (shots + 20, 3)) * [1, is_3d, 0]
    stations[:, 2] = grid.ground_at(stations) - 2 * (np.arange(len(stations)) % 3 == 0)
    return grid, slowness, stations[:shots], stations[shots:], rng


def pack_of(grid, sources, receivers, dtype=np.float64):
    lane = np.repeat(np.arange(len(sources)), len(receivers))
    return ShotPack(EikonalMesh(grid, dtype), sources, np.tile(receivers, (len(sources), 1)), lane)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.booleans())
def test_dot_product(seed, is_3d):
    grid, slowness, sources, receivers, rng = random_case(seed, is_3d)
    pack = pack_of(grid, sources, receivers)
    solved = Traveltimes(pack, slowness)
    change, weights = rng.normal(size=grid.shape), rng.normal(size=len(solved.times))
    forward = solved.forward(change) @ weights
    assert solved.settled
    assert np.sum(solved.transpose(weights) * change[pack.window]) == pytest.approx(
        forward, rel=1e-10
    )


@pytest.mark.parametrize("is_3d", [False, True])
def test_taylor_remainder_has_slope_two(is_3d):
    grid, slowness, sources, receivers, rng = random_case(1, is_3d)
    pack = pack_of(grid, sources, receivers)
    solved, change = Traveltimes(pack, slowness), slowness * smooth_noise(rng, grid.shape)
    steps, linear = np.logspace(-6, -3, 4), solved.forward(change)
    moved = [Traveltimes(pack, slowness + step * change).times - solved.times for step in steps]
    remainder = [
        np.linalg.norm(each - step * linear) for each, step in zip(moved, steps, strict=True)
    ]
    assert np.polyfit(np.log(steps), np.log(remainder), 1)[0] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("is_3d", [False, True])
def test_the_operator_turns_slowness_into_time(is_3d):
    grid, slowness, sources, receivers, _ = random_case(2, is_3d)
    solved = Traveltimes(pack_of(grid, sources, receivers, np.float32), slowness)
    np.testing.assert_allclose(solved.forward(slowness), solved.times, rtol=2e-4)


@pytest.mark.parametrize("is_3d", [False, True])
def test_a_shot_does_not_depend_on_its_pack(is_3d):
    grid, slowness, sources, receivers, _ = random_case(3, is_3d, shots=16)
    together = Traveltimes(pack_of(grid, sources, receivers, np.float32), slowness).times
    alone = [
        Traveltimes(pack_of(grid, source[None], receivers, np.float32), slowness).times
        for source in sources
    ]
    np.testing.assert_allclose(together, np.concatenate(alone), rtol=1e-12)


def test_nor_on_where_the_window_of_its_pack_begins():
    grid, slowness, *_ = random_case(3, True)
    plan = np.array([[12.5, 12.5, 0], [13.5, 11.5, 0], [6, 7, 0], [19, 18, 0], [17, 13, 0]])
    plan[:, 2] = grid.ground_at(plan)
    sources, receivers, mesh = plan[:3], plan[[3, 4, 4]], EikonalMesh(grid)
    together = Traveltimes(ShotPack(mesh, sources, receivers, np.arange(3)), slowness)
    for n in range(2):
        pack = ShotPack(mesh, sources[[n]], receivers[[n]], np.zeros(1, int))
        own = np.full(grid.shape, np.inf)
        own[together.pack.window] = together.mean_slowness(n)
        np.testing.assert_array_equal(
            Traveltimes(pack, slowness).mean_slowness(0), own[pack.window]
        )


def test_reciprocity():
    grid, slowness, stations, _, _ = random_case(4, False, shots=8)
    times = Traveltimes(pack_of(grid, stations, stations), slowness).times.reshape(8, 8)
    assert np.abs(times - times.T).max() < 0.01 * times.max()


def test_only_the_offset_range_is_solved():
    x = np.arange(5000.0)
    grid = Grid(x, np.zeros(1), x[:20], np.zeros((1, 5000)))
    pack = pack_of(grid, np.array([[2000.0, 0, 0]]), np.array([[2100.0, 0, 0]]))
    assert 100 < pack.shape[1] < 130
