"""Draws of shots, the learned dictionary, and inversions that use them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import hpcseis
from copies import ERROR, TRUTH, NoisyCopies, unknowns
from helpers import relative_rms
from hpcseis.inversion import constants, driver
from hpcseis.inversion.ball import Ball
from hpcseis.inversion.dictionary import Dictionary, onto_l1_ball
from hpcseis.inversion.objective import Objective
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.subproblem import Subproblem, solve
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.parallel.world import World
from two_waves import p_and_s_picks

METHODS = ["saa", "sa", "saa+", "sa+"]
QUICK = settings(deadline=None, derandomize=True, max_examples=40)


@QUICK
@given(st.integers(1, 300), st.floats(0.01, 1), st.integers(0, 9))
def test_draws_are_spread_and_use_every_shot(count, fraction, seed):
    sampling = Sampling("sa", fraction, seed)
    size = sampling.size(count)
    turns = -(-count // size)
    draws = [sampling.draw(count, number) for number in range(turns)]
    assert set(np.concatenate(draws)) == set(range(count))
    for draw in draws:
        gaps = np.diff(np.r_[-1, draw, count])
        assert len(draw) == size and gaps.min() > 0 and gaps.max() <= 2 * turns


def test_draws_follow_the_seed_and_only_sa_redraws():
    def draw(method, seed, number):
        return Sampling(method, 0.1, seed).draw(200, number).tolist()

    assert draw("sa", 1, 3) == draw("sa+", 1, 3) != draw("sa", 2, 3)
    assert draw("sa", 1, 3) != draw("sa", 1, 4)
    assert draw("saa", 1, 3) == draw("saa", 1, 4)


@QUICK
@given(st.integers(0, 999), st.floats(0.01, 60))
def test_the_projection_is_the_soft_threshold_that_meets_the_radius(seed, radius):
    values = np.random.default_rng(seed).normal(size=(6, 9))

    def excess(threshold):
        return np.maximum(np.abs(values) - threshold, 0).sum() - radius

    threshold = brentq(excess, 0, 9, xtol=1e-14) if excess(0) > 0 else 0
    expected = np.sign(values) * np.maximum(np.abs(values) - threshold, 0)
    np.testing.assert_allclose(onto_l1_ball(values, radius), expected, atol=1e-10)


@pytest.mark.parametrize("shape", [(1, 1, 93, 61), (2, 17, 22, 13)])
def test_learning_keeps_the_transform_exact_and_makes_dipping_layers_sparser(shape):
    random = np.random.default_rng(0)
    _, y, x, z = np.indices(shape)

    def layers():
        return np.sin(0.9 * (x + y + 0.8 * z) + random.uniform(0, 6))

    dictionary, unseen = Dictionary(shape, shape[1] > 1), layers()
    before = np.abs(dictionary.analyse(unseen)).sum()
    for lesson in range(12):
        dictionary.learn(dictionary.patches(layers()), lesson)
    codes = dictionary.analyse(unseen)
    assert np.abs(codes).sum() < 0.8 * before
    np.testing.assert_allclose(dictionary.synthesise(codes), unseen, atol=1e-10)
    other = random.normal(size=codes.shape)
    assert np.vdot(codes, other) == pytest.approx(np.vdot(unseen, dictionary.synthesise(other)))


@pytest.mark.parametrize("method", METHODS)
def test_any_problem_can_be_sampled_and_is_judged_on_all_its_data(method):
    problem, asked = NoisyCopies(20), driver.Settings(200, 1, sampling=Sampling(method, 0.2))
    outcome = driver.invert([problem], unknowns(), asked, World())
    assert np.std(outcome.model["v"] - TRUTH) < 0.5 * ERROR
    residuals = ((outcome.model["v"] - problem.seen) / ERROR).ravel()
    expected = Fit.of(residuals, np.full(residuals.size, ERROR), outcome.loss)
    assert outcome.fit.count == problem.seen.size
    assert outcome.fit.chi2 == pytest.approx(expected.chi2)


@pytest.mark.parametrize("method", METHODS)
def test_a_run_stopped_at_every_chance_ends_like_an_unbroken_one(method, tmp_path):
    problem, sampling = NoisyCopies(20), Sampling(method, 0.2, 5)
    unbroken = driver.invert(
        [problem], unknowns(), driver.Settings(99, 1, sampling=sampling), World()
    )
    path = tmp_path / "checkpoint.h5"
    hurried = driver.Settings(99, 1, checkpoint=path, deadline=0.0, sampling=sampling)
    for stops in range(200):
        try:
            resumed = driver.invert([problem], unknowns(), hurried, World())
        except hpcseis.Stopped:
            continue
        assert stops > 2
        break
    np.testing.assert_allclose(resumed.model["v"], unbroken.model["v"], rtol=1e-12)
    assert resumed.history == [pytest.approx(row, rel=1e-10) for row in unbroken.history]


@pytest.fixture(scope="module")
def full(hillside_picks):
    return hpcseis.tomo(hillside_picks, quiet=True).model


def seen(model, full):
    return np.where(full["coverage"] >= 1, model["vp"], np.nan)


@pytest.mark.parametrize("method", METHODS)
def test_sampled_tomography_is_near_the_full_one(hillside_picks, full, method):
    result = hpcseis.tomo(hillside_picks, sampling=method, fraction=0.4, quiet=True)
    assert relative_rms(seen(result.model, full), full["vp"]) < 0.06
    table = result.tables["predicted"].query("used == 1")
    assert result.summary["used"] == len(table) > 0.95 * len(hillside_picks)
    assert result.summary["rms"] == pytest.approx(
        np.sqrt(np.mean((table.predicted - table.time) ** 2))
    )


def test_the_bootstrap_is_least_sure_where_the_shots_disagree(hillside_picks, tmp_path):
    shots = hillside_picks["source_x"]
    delays = dict(zip(shots.unique(), np.resize([0.002, -0.002], shots.nunique()), strict=True))
    picks = hillside_picks.assign(time=hillside_picks["time"] + shots.map(delays) * (shots > 190))
    model = hpcseis.tomo(picks, bootstrap=8, iterations=40, output=tmp_path, quiet=True).model
    spread = np.where(model["coverage"] >= 1, model["vp_uncertainty"], np.nan)
    assert np.nanmean(spread[:, model.x > 230]) > 1.5 * np.nanmean(spread[:, model.x < 150]) > 0
    assert (tmp_path / "uncertainty.png").exists()
    assert "vp_uncertainty" not in hpcseis.tomo(picks, model=model, iterations=0).model


def test_a_fraction_without_sampling_is_refused(hillside_picks):
    with pytest.raises(hpcseis.InputError, match="--fraction needs --sampling"):
        hpcseis.tomo(hillside_picks, fraction=0.2)


@pytest.mark.parametrize("shot_terms", [False, True])
def test_products_are_the_change_of_the_gradient_whether_fields_are_kept_or_not(shot_terms):
    terms, maps = p_and_s_picks()
    term, loss = terms["vp"], Loss(1e6)
    term.shot_terms = shot_terms
    objective = Objective([term], Parameters({"vp": maps["vp"]}, World()), 1)
    objective.use_draw(Sampling("sa", 0.5), 0)
    zero, picks = np.zeros(objective.parameters.size), term.picks
    # With no residuals, the Gauss-Newton matrix is the whole curvature.
    picks.values = picks.arrivals.predict(objective.parameters.model(zero)["vp"])[0]
    step = 0.02 * np.random.default_rng(0).normal(size=len(zero))
    change = (objective(step, loss).gradient - objective(-step, loss).gradient) / 2
    kept, anew = (objective.linearised(zero, loss, room).times(step) for room in (1e9, 0))
    np.testing.assert_array_equal(kept, anew)
    assert np.linalg.norm(kept - change) < 0.02 * np.linalg.norm(change)


def test_the_subproblem_meets_a_direct_solve_and_as_a_lasso_stays_in_its_ball(monkeypatch):
    objective = Objective([NoisyCopies()], Parameters(unknowns(), World()), 1)
    objective.use_draw(Sampling(), 0)
    size = objective.parameters.size
    start = 0.05 * np.random.default_rng(0).normal(size=size)
    here = objective.linearised(start, Loss(1e6), 1e9)
    matrix = np.array([here.times(each) for each in np.eye(size)])
    stretch = (np.diag(matrix) + 300) ** -0.5
    problem = Subproblem(here, start, 100.0, stretch, damping=200.0)
    update, misfit, _ = solve(objective, problem, 40)
    exact = np.linalg.solve(matrix + 300 * np.eye(size), -here.gradient - 100 * start)
    assert np.linalg.norm(update - exact) < 1e-4 * np.linalg.norm(exact)
    assert misfit == pytest.approx(here.fit.misfit + (here.gradient + matrix @ update / 2) @ update)

    monkeypatch.setattr(constants, "WIDER", 0.2)
    ball = Ball(objective.parameters)
    steepest = np.abs(ball.analyse(stretch * (here.gradient + 100 * start))).max()
    held = solve(objective, problem, 1, ball=ball)
    assert misfit < held.misfit < here.fit.misfit
    assert ball.norm(ball.analyse(held.update / stretch)) < 1.05 * 0.4 * here.fit.misfit / steepest
