"""Rayleigh attenuation from records, and layered Q from it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import newton

import hpcseis
from benchmarks._q_layers import (
    SIX_LAYERS,
    THREE_LAYERS,
    elastic,
    layered_survey,
    theory,
)
from benchmarks.q_rayleigh import damping_ratios
from helpers import cli, summary_of
from hpcseis import InputError, Model, Survey
from hpcseis.io.survey import store_survey
from hpcseis.jit.complex_simd import LANES, packed
from hpcseis.parallel.world import world
from hpcseis.physics.layered.flexibility import psv_flexibility
from hpcseis.physics.layered.modes import ElasticLayers, phase_velocity

FREQUENCIES = np.linspace(5, 70, 40)
VELOCITIES = elastic(THREE_LAYERS)


def exact(layers, x=0.0):
    alpha = theory(layers, FREQUENCIES)
    return pd.DataFrame({"x": x, "frequency": FREQUENCIES, "alpha": alpha, "error": 0.02 * alpha})


def invert(data, model=VELOCITIES, **options):
    return hpcseis.qrayleigh(data, model=model, quiet=True, **options)


def uniform(quality):
    return VELOCITIES | {"qs": [quality] * 3, "qp": [2 * quality] * 3}


def section_to(end):
    x, z = np.arange(0, end + 1, 2.0), -np.arange(0, 60, 0.25)
    layer = np.searchsorted([3, 9], -z + 0.1)[:, None] + np.zeros(len(x), int)
    properties = {name: np.take(VELOCITIES[name], layer) for name in ("vp", "vs", "rho")}
    return Model(x=x, z=z, surface=0 * x, properties=properties)


def warns(result, text):
    return any(text in each for each in result.summary["warnings"])


@pytest.fixture(scope="module")
def survey():
    return layered_survey(THREE_LAYERS, noise=0.01)


def compliance(layers, omega, k):
    """The vertical motion per unit load, with velocities that do not disperse."""
    h, vp, vs, rho, qp, qs = (np.array(each, float) for each in layers.values())
    slowness = np.exp(-0.5j / np.array([qp, qs])) / [vp, vs]
    loads, out = np.zeros((len(h), 3)), np.empty((LANES, 1), complex)
    loads[0, 1] = 1
    psv_flexibility(packed(k), np.array([h, *omega * slowness, rho * omega**2]), loads, True, out)
    return out[0]


def test_the_kernel_gives_the_complex_root():
    layers = SIX_LAYERS | {"qs": [80, 200, 100, 300, 150, 90], "qp": [300, 90, 80, 100, 400, 200]}
    thickness, *others = (np.array(each, float) for each in elastic(layers).values())
    for frequency in (8.0, 20.0, 55.0):
        omega = 2 * np.pi * frequency
        start = omega / phase_velocity(ElasticLayers(thickness[:-1], *others), frequency)[0] + 0j
        root = newton(lambda k, w=omega: 1 / compliance(layers, w, np.array([k]))[0], start)
        assert theory(layers, [frequency])[0] == pytest.approx(-root.imag, rel=2e-3)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.floats(5, 100), min_size=6, max_size=6), st.booleans())
def test_exact_coefficients_give_every_layer(qs, has_errors):
    table = exact(SIX_LAYERS | {"qs": qs, "qp": 2 * np.array(qs)})
    result = invert(table if has_errors else table.drop(columns="error"), elastic(SIX_LAYERS))
    np.testing.assert_allclose(result.tables["profiles"]["qs"], qs, rtol=0.05)


def test_qp_is_solved_for_where_it_shows_and_kept_where_it_is_given():
    layers = {"thickness": [5, 0], "vp": [400, 1500], "vs": [240, 450], "rho": [1800, 2000]}
    table = exact(layers | {"qp": [12, 80], "qs": [20, 40]})
    for model in (layers, layers | {"qp": [12, 80]}):
        result = invert(table, model)
        profile = result.tables["profiles"]
        np.testing.assert_allclose(profile[["qp", "qs"]], [[12, 20], [80, 40]], rtol=0.05)
    assert set(np.unique(result.model["qp"])) == {12, 80}


def test_the_default_damping_is_near_the_best():
    assert np.median(damping_ratios(SIX_LAYERS, 9)["likelihood"]) < 1.5


@pytest.mark.parametrize("rule", ["likelihood", "l-curve", "l-value"])
def test_noisy_coefficients_lie_within_their_errors(rule):
    table = exact(THREE_LAYERS)
    table["error"] = 0.1 * table["alpha"]
    table["alpha"] += np.random.default_rng(1).normal(0, table["error"])
    result = invert(table, rule=rule)
    profile = result.tables["profiles"]
    assert (np.abs(profile["qs"] - THREE_LAYERS["qs"]) < 3 * profile["qs_error"]).all()
    assert (profile["qs_error"] < 0.3 * profile["qs"]).all() and result.summary["chi2"] < 1.5


def test_coefficients_from_point_source_records(survey):
    result = invert(survey)
    table = result.tables["attenuation"].query("frequency > 15")
    assert len(table) > 15 and (table["gathers"] == 2).mean() > 0.8
    np.testing.assert_allclose(table["alpha"], theory(THREE_LAYERS, table["frequency"]), rtol=0.1)
    np.testing.assert_allclose(result.tables["profiles"]["qs"][:2], [15, 25], rtol=0.1)


def test_a_line_source_does_not_spread_and_one_q_comes_back():
    result = invert(layered_survey(uniform(30), point=False))
    np.testing.assert_allclose(result.model["qs"], 30, rtol=0.1)


def test_coupling_and_a_short_record_do_not_count_as_attenuation(survey):
    gains = np.exp(np.random.default_rng(0).normal(0, 0.2, 48) + np.linspace(0, 0.7, 48))
    gathers = [survey.gather(n) for n in range(2)]
    gathers = [
        replace(g, traces=(g.traces * by[:, None])[:, g.times < 0.55])
        for g, by in zip(gathers, (gains, gains[::-1]), strict=True)
    ]
    found = invert(Survey.from_gathers(gathers)).tables["profiles"]["qs"][0]
    assert found == pytest.approx(15, rel=0.15)


def test_elastic_noisy_and_equalised_records_get_no_q(survey):
    gather = survey.gather(0)
    noise = replace(gather, traces=np.random.default_rng(0).normal(size=gather.traces.shape))
    scaled = replace(gather, traces=gather.traces / np.abs(gather.traces).max(1, keepdims=True))
    for records in (layered_survey(VELOCITIES), [noise], [scaled]):
        result = invert(records)
        assert warns(result, "no measurable attenuation") and result.tables["profiles"].empty
        assert sorted(result.model.properties) == ["rho", "vp", "vs"]
    assert warns(result, "true amplitudes")


def test_a_model_that_misses_the_surface_waves_gets_no_q(survey):
    assert not invert(survey, {"thickness": [0], "vp": [3000], "vs": [1500]}).summary["measurable"]


def test_of_an_area_the_busiest_line_is_used(survey):
    line = [survey.gather(n) for n in range(2)]
    across = replace(line[0], receivers=line[0].receivers[:, [1, 0, 2]]).select(slice(30))
    result = invert([*line, across])
    assert warns(result, "busiest straight line")
    np.testing.assert_allclose(result.tables["profiles"], invert(line).tables["profiles"], 1e-4)


def test_an_area_with_no_line_is_one_site(survey):
    gather, angle = survey.gather(0), 2.4 * np.arange(48)
    around = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    spiral = [replace(gather, receivers=gather.offsets[:, None] * around)]
    result = invert(spiral)
    assert warns(result, "one site") and not warns(result, "run one way")
    np.testing.assert_allclose(result.tables["profiles"]["qs"][:2], [15, 25], rtol=0.1)
    with pytest.raises(InputError, match="hold no line"):
        invert(spiral, section_to(100))


def test_a_short_section_is_continued_under_records_and_tables(survey):
    for data, noun, end in ((survey, "traces", 102), (exact(THREE_LAYERS, 80), "places", 80)):
        result = invert(data, section_to(60))
        assert warns(result, f"{noun} lie outside") and result.model.x[-1] == pytest.approx(end)
        np.testing.assert_allclose(result.model["qs"][2], 15, rtol=0.15)


def test_no_band_is_refused(survey):
    for low, high in ((0.001, 30), (30, 30.1), (900, 1000)):
        result = invert(survey, min_frequency=low, max_frequency=high)
        assert result.summary["measurable"] == (low < 30)


def test_profiles_join_into_the_section_that_was_given():
    section = section_to(100)
    nothing = exact(uniform(20), 50).assign(alpha=0.0)
    result = invert(pd.concat([exact(uniform(10), 20), nothing, exact(uniform(40), 80)]), section)
    np.testing.assert_allclose(result.model["qs"][:, [0, 25, 50]] / [10, 16, 40], 1, rtol=0.1)
    np.testing.assert_array_equal(result.model["vs"], section["vs"])
    assert warns(result, "cannot tell Q at 1 of 3")


def test_two_ranks_and_then_their_table(survey, tmp_path):
    gathers = ((n, [survey.gather(n)]) for n in range(2))
    store_survey(tmp_path / "survey.h5", survey.shots, gathers, world())
    pd.DataFrame(VELOCITIES).to_csv(model := tmp_path / "layers.csv", index=False)
    cli("qrayleigh", tmp_path / "survey.h5", "--model", model, "-o", out := tmp_path / "q", ranks=2)
    written = pd.read_csv(out / "profiles.csv")["qs"]
    for data in (survey, out / "attenuation.csv"):
        np.testing.assert_allclose(invert(data).tables["profiles"]["qs"], written, rtol=1e-3)
    assert len(summary_of(out)["figures"]) == 3


def test_wghs_from_raw_files(data):
    layers = {"thickness": [2, 4, 8, 0], "vp": [400, 600, 1500, 1600], "vs": [170, 200, 230, 300]}
    blows = [data / f"wghs/masw/{n}.dat" for n in (*range(11, 16), *range(31, 36))]
    result = invert(blows, layers)
    assert 5 < 1 / result.summary["mean_inverse_q"] < 30  # usual for soil
    table = result.tables["attenuation"]
    assert np.corrcoef(table["frequency"], table["alpha"])[0, 1] > 0.8


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.assign(alpha=1e3 * t["alpha"]), {}, r"alpha \[1/km\]"),
        (lambda t: t.drop(columns="alpha"), {}, "no column alpha"),
        (lambda t: t, {"min_frequency": 100}, "no row lies between"),
        (lambda t: t, {"model": {"thickness": [0], "vp": [500]}}, "needs `vs`"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(InputError, match=message):
        invert(change(exact(THREE_LAYERS)), **options)
