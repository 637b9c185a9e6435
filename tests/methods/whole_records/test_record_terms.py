"""The terms of fwi1d, on spectra that are made in memory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import _sites
from hpcseis.methods.whole_records.agreement import Pairing, pairing
from hpcseis.methods.whole_records.cleaning import trace_trust, without_air_wave
from hpcseis.methods.whole_records.fitting import Candidate, ProfileProblem
from hpcseis.methods.whole_records.guides import Guides, head_waves
from hpcseis.methods.whole_records.spectra import RecordSpectra, SpectralAxis
from hpcseis.methods.whole_records.strata import Belief, Strata
from hpcseis.methods.whole_records.term import Cells, RecordTerm
from hpcseis.physics.layered.response import LayeredResponse

TRUTH = Strata.of(
    np.array([2.0, 6]), np.array([150.0, 220, 380]), np.array([300, 500, 1500]), 15, 2
)
OFFSETS = 2.0 * np.arange(1, 25)
FREQUENCY = np.geomspace(10, 80, 8) - 0.5j


def problem_of(change=lambda values, distance: values):
    """Two shots, one from each end, with unlike sources."""
    response = LayeredResponse(OFFSETS)
    sources = np.random.default_rng(0).normal(size=(2, 8, 2)).view(complex).repeat(24, 2)
    values = np.vstack((response(TRUTH.layers(30), FREQUENCY) * sources).swapaxes(1, 2))
    distance, side = np.tile(OFFSETS, 2), np.repeat([0, 1], 24)
    spectra = RecordSpectra(
        SpectralAxis(FREQUENCY, np.zeros(8, bool), 170 / FREQUENCY.real, (1, 50)),
        change(values, distance),
        1 / np.sqrt(np.mean(np.abs(values) ** 2, axis=1, keepdims=True)).repeat(8, 1),
        np.tile(np.arange(24), 2)[:, None] // np.array([24, 24, 12, 12, 8, 8, 6, 6]),
        side,
        side,
        50.0 * side,
        np.abs(50 * side - distance),
        distance,
        np.arange(48),
    )
    return ProfileProblem(response, 30.0, RecordTerm(spectra, OFFSETS, Cells.of(spectra)))


def guides(time, velocity=(300, 220, 170), love=False):
    picks = pd.DataFrame({"x": 0.0, "offset": OFFSETS, "time": time(OFFSETS)})
    curves = {
        "x": 0.0,
        "mode": 0,
        "frequency": [10.0, 20, 40],
        "velocity": np.array(velocity, float),
    }
    return Guides(picks, pd.DataFrame(curves), love)


def shaken(strata, size, seed=1):
    return Strata(strata.values + np.random.default_rng(seed).normal(0, size, len(strata.values)))


def taylor_slope(expand, count):
    change, steps = np.random.default_rng(2).normal(size=count), np.geomspace(1e-5, 1e-3, 4)
    here = expand(0 * change)
    left = [abs(expand(h * change).cost - here.cost - h * here.gradient @ change) for h in steps]
    return np.polyfit(np.log(steps), np.log(left), 1)[0]


def test_the_records_gradient_has_a_taylor_slope_of_two():
    problem, strata = problem_of(), shaken(TRUTH, 0.02)
    problem.records.weigh_levels(problem.match(problem.start(strata)))
    assert problem.records.level_weight.any()

    def expand(move):
        return problem.of_records(Candidate(Strata(strata.values + move[:14]), 0.1 + move[14:]))

    assert taylor_slope(expand, 14 + 24) == pytest.approx(2, abs=0.1)


def test_the_hessian_is_exact_where_the_fit_is():
    problem = problem_of()
    start = problem.start(TRUTH)
    problem.records.weigh_levels(problem.match(start))
    move = np.random.default_rng(3).normal(0, 1e-6, 38)
    here = problem.of_records(start)
    there = problem.of_records(Candidate(Strata(TRUTH.values + move[:14]), move[14:]))
    expected = here.hessian @ move
    np.testing.assert_allclose(
        there.gradient - here.gradient, expected, atol=1e-3 * abs(expected).max()
    )


@pytest.mark.parametrize(
    "term", [Belief((1, 10)), guides(lambda r: r / 500), guides(lambda r: r / 250, love=True)]
)
def test_the_other_gradients_have_a_taylor_slope_of_two(term):
    strata = shaken(TRUTH.times("vs", [1.8, 1, 1]), 0.05)
    slope = taylor_slope(lambda move: term(Strata(strata.values + move)), 14)
    assert slope == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("seed", range(6))
def test_head_waves_match_the_sites_own(seed):
    site = _sites.draw(seed)
    times = head_waves(site.thickness[:-1], site.vp, site.offsets)[0]
    np.testing.assert_allclose(times, site.first_arrivals(site.offsets))


@pytest.mark.parametrize("seed", range(20))
def test_any_unknowns_make_a_solid(seed):
    layers = shaken(TRUTH, 3.0, seed).bounded().layers(30)
    assert (layers.thickness > 0).all() and (layers.vp > 2**0.5 * layers.vs).all()
    assert min(layers.qp.min(), layers.qs.min()) > 0.5


def test_gains_are_solved_for_and_leave_q_alone():
    gains = np.random.default_rng(4).normal(0, 0.2, 24)
    problem = problem_of(lambda values, _: values * np.exp(np.append(gains, gains[::-1]))[:, None])
    point = problem.descend(problem.start(shaken(TRUTH, 0.02).times("qs", 2)), 40, 1e-4)
    np.testing.assert_allclose(point.gains - point.gains.mean(), gains - gains.mean(), atol=0.02)
    np.testing.assert_allclose(point.strata["qs"][:2], 15, 0.1)


def test_the_air_wave_is_taken_off_and_nothing_else():
    def with_air(values, distance):
        air = np.exp(-2j * np.pi * np.outer(distance, FREQUENCY) / 333) / distance[:, None]
        return values + air * 0.3 * np.abs(values[12]) * distance[12] * (FREQUENCY.real > 40)

    clean, problem = problem_of().records.spectra, problem_of(with_air)
    start, before = problem.start(TRUTH), problem.records.spectra
    after = without_air_wave(problem.records, problem.match(start), start.gains)
    left = [np.linalg.norm((each.values - clean.values) * clean.weight) for each in (after, before)]
    assert left[0] < 0.35 * left[1]
    np.testing.assert_allclose(after.values[:, :4], clean.values[:, :4], 1e-6)


def test_a_reversed_trace_loses_its_weight():
    problem = problem_of(lambda values, _: values * np.where(np.arange(48) == 11, -1, 1)[:, None])
    trust = trace_trust(problem.records, problem.match(problem.start(TRUTH))).mean(axis=1)
    assert trust[11] < 0.5 and np.delete(trust, 11).min() > 0.9


@pytest.mark.parametrize(
    ("time", "velocity", "expected"),
    [
        (lambda r: r / 450, (300, 220, 170), Pairing.P_WAVES),
        (lambda r: r / 240, (300, 220, 170), Pairing.S_WAVES),
        (lambda r: r / 110, (300, 220, 170), Pairing.LATER_WAVE),
        (lambda r: 0.15 + r / 1500, (300, 220, 170), Pairing.DELAYED),
        (lambda r: 0.02 + r / 2400, (2800, 2500, 2200), Pairing.NO_GROUND_ROLL),
    ],
)
def test_picks_and_curves_tell_what_the_records_are(time, velocity, expected):
    assert pairing(guides(time, velocity)) is expected


def test_a_place_takes_the_nearest_guides_if_none_is_near():
    found = guides(lambda r: r / 450)
    moved = replace(found, curves=pd.concat([found.curves, found.curves.assign(x=100.0)]))
    assert set(moved.near(400, 10).curves["x"]) == {100}
