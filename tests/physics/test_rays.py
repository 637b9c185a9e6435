"""Rays against the circles of a constant gradient, and the inversions that store them."""

import numpy as np
import pytest

import hpcseis
from helpers import cli, relative_rms
from hpcseis.data.grid import Grid
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.rays import trace_rays
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes

TOP, GRADIENT = 500.0, 20.0


@pytest.mark.parametrize("is_3d", [False, True])
@pytest.mark.parametrize("dip", [0.0, 0.2])
def test_rays_are_circles_in_a_constant_gradient(is_3d, dip):
    x, y = np.arange(0, 121, 2.0), np.arange(0, 61 if is_3d else 1, 2.0)
    grid = Grid(x, y, np.linspace(0, 8, 40) ** 2, np.broadcast_to(-dip * x, (len(y), len(x))))
    slowness = 1 / (TOP - GRADIENT * grid.elevation)
    source = np.array([[11.0, 7.0 * is_3d, -11 * dip]])
    ends = np.array([[60.5, 40.0], [109.0, 51.3]]) * [1, is_3d]
    receivers = np.column_stack([ends, -dip * ends[:, 0]])
    solved = Traveltimes(ShotPack(EikonalMesh(grid), source, receivers, np.zeros(2, int)), slowness)
    rays = trace_rays(solved, 0)

    level = TOP / GRADIENT  # of the circles' centres, where the velocity would be zero
    near, far = level - source[0, 2], level - receivers[:, 2]
    offset = np.linalg.norm((receivers - source)[:, :2], axis=1)
    centre = (offset**2 + far**2 - near**2) / (2 * offset)
    for ray, middle in zip(np.split(rays.points, rays.ends[:-1]), centre, strict=True):
        east, north = 2 * ray[:, 1], 2 * ray[:, 0]
        down = dip * east + np.interp(ray[:, 2], np.arange(40), grid.depth)
        along = np.hypot(east - source[0, 0], north - source[0, 1])
        assert np.abs(np.hypot(along - middle, level + down) - np.hypot(middle, near)).max() < 1
    exact = np.arccosh(1 + (offset**2 + (far - near) ** 2) / (2 * near * far)) / GRADIENT
    np.testing.assert_allclose(rays.lengths(grid.shape) @ slowness.ravel(), exact, rtol=0.005)


@pytest.mark.parametrize("solver", ["lsqr", "backprojection"])
def test_ray_inversions_agree_with_the_adjoint_one(hillside_picks, solver):
    adjoint = hpcseis.tomo(hillside_picks, quiet=True).model
    result = hpcseis.tomo(hillside_picks, solver=solver, quiet=True)
    assert result.summary["chi2"] < 1.3
    seen = np.where(adjoint["coverage"] >= 1, result.model["vp"], np.nan)
    assert relative_rms(seen, adjoint["vp"]) < 0.05


def test_two_ranks_share_the_rays(hillside_csv, tmp_path):
    flags = ["--solver", "lsqr", "--iterations", "2", "--no-figures"]
    cli("tomo", hillside_csv, "-o", tmp_path, *flags, ranks=2)
    alone = hpcseis.tomo(hillside_csv, solver="lsqr", iterations=2).model
    assert relative_rms(hpcseis.read_model(tmp_path / "model.h5")["vp"], alone["vp"]) < 1e-3
