"""The driver and its parts, on a linear problem with a known answer."""

import numpy as np
import pytest

import hpcseis
from copies import ERROR, TRUTH, NoisyCopies, unknowns
from helpers import assert_meets_its_errors, need, stack
from hpcseis.inversion import driver, optimisers, schedule
from hpcseis.inversion.constants import MOST_CHANCE
from hpcseis.inversion.parameters import Parameters
from hpcseis.numerics.robust import Loss
from hpcseis.parallel.world import World


@pytest.mark.parametrize("name", ["tao", "scipy"])
def test_both_optimisers_fit_to_the_errors(name, monkeypatch):
    if name == "scipy":
        monkeypatch.setattr(optimisers, "load_petsc", lambda: None)
    else:
        need(stack()["petsc"], "no PETSc")
    outcome = driver.invert([NoisyCopies()], unknowns(), driver.Settings(200, 2), World())
    assert outcome.optimiser.startswith(name)
    assert outcome.stop_reason == schedule.FITTED
    assert_meets_its_errors(outcome.fit.chi2, outcome.fit.used)
    assert np.std(outcome.model["v"] - TRUTH) < 0.5 * ERROR


def test_the_gradient_through_loss_bounds_and_smoothing_has_taylor_slope_two():
    problem, mapping, loss = NoisyCopies(), Parameters(unknowns(), World()), Loss(1.5)
    point, direction = 0.2 * np.random.default_rng(1).normal(size=(2, mapping.size))

    def misfit(variables):
        return loss.value(problem.contribution(mapping.model(variables), 0, loss).residuals)

    model = mapping.model(point)
    gradients = problem.contribution(model, 0, loss).gradients
    slope = mapping.pull_back(mapping.slopes(model), gradients) @ direction
    steps = np.logspace(-5, -3, 3)
    remainder = [abs(misfit(point + h * direction) - misfit(point) - h * slope) for h in steps]
    assert np.polyfit(np.log(steps), np.log(remainder), 1)[0] == pytest.approx(2, abs=0.05)


def test_a_run_stopped_after_every_evaluation_ends_like_an_unbroken_one(tmp_path):
    unbroken = driver.invert([NoisyCopies()], unknowns(), driver.Settings(200, 1), World())
    hurried = driver.Settings(200, 1, checkpoint=tmp_path / "checkpoint.h5", deadline=0.0)
    for stops in range(200):
        try:
            resumed = driver.invert([NoisyCopies()], unknowns(), hurried, World())
        except hpcseis.Stopped:
            continue
        assert stops > 5
        break
    np.testing.assert_array_equal(resumed.model["v"], unbroken.model["v"])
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
        driver.invert([NoisyCopies(4)], unknowns(), driver.Settings(0, 1, **own), World())
        for own in ({}, {"first_scale": 1.5})
    )
    assert given.loss.scale == 1.5 != found.loss.scale
    assert given.shots_solved == found.shots_solved - 4


def test_the_errors_are_reached_without_probes():
    outcome = driver.invert(
        [NoisyCopies(4)], unknowns(), driver.Settings(200, 1, probes=False), World()
    )
    assert_meets_its_errors(outcome.fit.chi2, outcome.fit.used)


def test_closeness_scales_the_target_of_chi2():
    asked = driver.Settings(200, 1, closeness=1 / (1 + MOST_CHANCE))
    fit = driver.invert([NoisyCopies()], unknowns(), asked, World()).fit
    assert fit.chi2 == pytest.approx(1, abs=0.01)


def test_two_terms_on_one_property_add_up_like_their_shots():
    whole, first, second = NoisyCopies(5), NoisyCopies(2), NoisyCopies(3)
    first.seen, second.seen = np.split(whole.seen, [2])
    one, two = (
        driver.invert(terms, unknowns(), driver.Settings(200, 1), World())
        for terms in ([whole], [first, second])
    )
    np.testing.assert_allclose(two.model["v"], one.model["v"], rtol=1e-6)
    assert (two.fit.count, two.shots_solved) == (one.fit.count, one.shots_solved)


def test_gauss_newton_and_quasi_newton_steps_find_the_same_minimum():
    one, two = (
        driver.invert(
            [NoisyCopies()], unknowns(), driver.Settings(60, 1, 30.0, linear_steps=n), World()
        )
        for n in (0, 10)
    )
    assert one.stop_reason == two.stop_reason == schedule.CONVERGED
    assert np.std(one.model["v"] - two.model["v"]) < 0.1 * ERROR
