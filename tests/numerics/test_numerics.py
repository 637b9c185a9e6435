"""The shared numerical pieces, against their definitions and SciPy."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from hpcseis.numerics.fits import Roughness, peak_positions
from hpcseis.numerics.least_squares import damped_step, marquardt
from hpcseis.numerics.robust import Loss, group_levels, spread
from hpcseis.numerics.tapers import window

QUICK = settings(deadline=None, derandomize=True, max_examples=20)


@pytest.mark.parametrize("solver", ["svd", "cg"])
def test_a_damped_step_solves_the_normal_equations(solver):
    random = np.random.default_rng(4)
    matrix, target = random.normal(size=(20, 5)), random.normal(size=20)
    expected = np.linalg.solve(matrix.T @ matrix + 3 * np.eye(5), matrix.T @ target)
    np.testing.assert_allclose(damped_step(matrix, target, 3, solver), expected)


def test_marquardt_descends_rosenbrocks_valley_and_never_climbs():
    def residuals(p):
        return np.array([10 * (p[1] - p[0] ** 2), 1 - p[0]])

    def step(p, damping):
        return p - damped_step(np.array([[-20 * p[0], 10], [-1, 0]]), residuals(p), damping)

    def cost(p):
        return np.sum(residuals(p) ** 2)

    path = [p for p, _ in islice(marquardt(np.array([-1.2, 1]), step, cost, 1e-3, 0), 60)]
    assert (np.diff([cost(p) for p in path]) <= 0).all()
    np.testing.assert_allclose(path[-1], 1, atol=1e-6)


@QUICK
@given(st.floats(-30, 30), st.floats(0.5, 4))
def test_the_weight_gives_least_squares_the_pull_of_the_loss(residual, scale):
    loss, at = Loss(scale), np.array([residual])
    pull = (loss.value(at + 1e-5) - loss.value(at - 1e-5)) / 2e-5
    assert loss.weight(at) * at == pytest.approx(pull, abs=1e-6) == loss.slope(at)


@pytest.mark.parametrize("share", [0.5, 0.75])
def test_the_spread_is_the_standard_deviation_despite_outliers(share):
    values = np.random.default_rng(0).normal(0, 2, 20_000)
    values[:200] = 1e6
    assert spread(values, share) == pytest.approx(2, rel=0.03)


def test_group_levels_minimise_the_loss():
    group, loss = np.arange(60) % 3, Loss(1.0)
    values = 10.0 * group + np.random.default_rng(1).standard_t(2, 60)
    values[group == 1] = np.nan
    levels = group_levels(values, np.ones(60), group, loss)
    best = minimize_scalar(lambda x: loss.value(values[group == 2] - x), bounds=(17, 23)).x
    assert levels[2] == pytest.approx(best, abs=1e-3) and levels[1] == 0


def test_roughness_ignores_lines_and_keeps_the_size_of_noise():
    random = np.random.default_rng(2)
    x, group = random.uniform(0, 100, 4000), np.arange(4000) % 2
    rough = Roughness(x[:, None], x, group, np.arange(4000), 6)
    np.testing.assert_allclose(rough.of(x * (1 + group)), 0, atol=1e-6)
    assert np.std(rough.of(random.normal(size=4000)) / rough.gain) == pytest.approx(1, abs=0.05)


@QUICK
@given(st.floats(1.1, 7.9))
def test_the_peak_of_a_parabola_is_exact(place):
    assert peak_positions(-((np.arange(10.0)[None] - place) ** 2)) == pytest.approx(place)


def test_a_window_is_flat_between_its_flanks():
    values = window(np.array([0.0, 1, 2, 3, 5, 7, 9, 10]), 3, 5, 2, 4)
    np.testing.assert_allclose(values, [0, 0, 0.5, 1, 1, 0.5, 0, 0], atol=1e-12)
