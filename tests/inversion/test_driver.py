"""The driver and its parts, on a linear problem with a known answer."""

import numpy as np
import pytest

import hpcseis
from helpers import need, stack
from hpcseis.data.grid import Grid
from hpcseis.inversion import driver, optimisers
from hpcseis.inversion.parameters import Parameters, Unknown
from hpcseis.inversion.problem import Contribution
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.world import World

GRID = Grid(np.arange(40.0), np.zeros(1), np.arange(12.0), np.zeros((1, 40)))
TRUTH = 1000 * np.exp(0.3 * np.sin(GRID.x / 6)[:, None] * np.cos(GRID.depth / 5))[None, None]
ERROR = 20.0


class NoisyCopies:
    """Each shot sees the whole model, with noise."""

    def __init__(self, shots=3):
        self.shot_costs = np.ones(shots)
        self.seen = TRUTH + np.random.default_rng(0).normal(0, ERROR, (shots, *TRUTH.shape))

    def batches(self, shots):
        return list(shots)

    def contribution(self, model, batch, loss):
        residuals = (model - self.seen[batch]) / ERROR
        errors = np.full(residuals.size, ERROR)
        return Contribution(residuals.ravel(), errors, loss.slope(residuals) / ERROR, (...,))


def parameters():
    return Parameters(GRID, [Unknown(np.full(GRID.shape, 1000.0), 300, 3000)], 1.0, 1.0)


@pytest.mark.parametrize("name", ["tao", "scipy"])
def test_both_optimisers_fit_to_the_errors(name, monkeypatch):
    if name == "scipy":
        monkeypatch.setattr(optimisers, "load_petsc", lambda: None)
    else:
        need(stack()["petsc"], "no PETSc")
    outcome = driver.invert(NoisyCopies(), parameters(), driver.Settings(200, 2), World())
    assert outcome.optimiser.startswith(name)
    assert outcome.stop_reason == driver.FITTED
    assert 1 <= outcome.fit.chi2 <= 1.1
    assert np.std(outcome.model - TRUTH) < 0.5 * ERROR


def test_the_gradient_through_loss_bounds_and_smoothing_has_taylor_slope_two():
    problem, mapping, loss = NoisyCopies(), parameters(), Loss(1.5)
    point, direction = 0.2 * np.random.default_rng(1).normal(size=(2, mapping.size))

    def misfit(variables):
        return loss.value(problem.contribution(mapping.model(variables), 0, loss).residuals)

    model = mapping.model(point)
    slope = mapping.pull_back(model, problem.contribution(model, 0, loss).gradient) @ direction
    steps = np.logspace(-5, -3, 3)
    remainder = [abs(misfit(point + h * direction) - misfit(point) - h * slope) for h in steps]
    assert np.polyfit(np.log(steps), np.log(remainder), 1)[0] == pytest.approx(2, abs=0.05)


def test_a_run_stopped_after_every_evaluation_ends_like_an_unbroken_one(tmp_path):
    unbroken = driver.invert(NoisyCopies(), parameters(), driver.Settings(200, 1), World())
    hurried = driver.Settings(200, 1, checkpoint=tmp_path / "checkpoint.h5", deadline=0.0)
    for stops in range(200):
        try:
            resumed = driver.invert(NoisyCopies(), parameters(), hurried, World())
        except hpcseis.Stopped:
            continue
        assert stops > 5
        break
    np.testing.assert_array_equal(resumed.model, unbroken.model)
    assert resumed.history == unbroken.history


@pytest.mark.parametrize("change", ["option", "picks", "damage"])
def test_a_stale_checkpoint_is_not_resumed(hillside_picks, tmp_path, change):
    options = {"output": tmp_path, "figures": False, "iterations": 2}
    with pytest.raises(hpcseis.Stopped):
        hpcseis.tomo(hillside_picks, wall_time=1e-3, **options)
    if change == "damage":
        (tmp_path / "checkpoint.h5").write_text("not HDF5")
    picks = hillside_picks.assign(time=hillside_picks["time"] + 1e-5 * (change == "picks"))
    result = hpcseis.tomo(picks, robust=change != "option", **options)
    assert "starts afresh" in result.summary["warnings"][0]
    assert not (tmp_path / "checkpoint.h5").exists()


def test_a_given_first_scale_is_kept_and_saves_an_evaluation():
    found, given = (
        driver.invert(NoisyCopies(4), parameters(), driver.Settings(0, 1, **own), World())
        for own in ({}, {"first_scale": 1.5})
    )
    assert given.loss.scale == 1.5 != found.loss.scale
    assert given.shots_solved == found.shots_solved - 4


def test_the_errors_are_reached_without_probes():
    outcome = driver.invert(
        NoisyCopies(4), parameters(), driver.Settings(200, 1, probes=False), World()
    )
    assert outcome.fit.excess == pytest.approx(1, abs=0.02)
