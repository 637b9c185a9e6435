from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks._profiles import ASKARI, average_errors, inside_band, noisy_curves
from benchmarks._secular import medium
from helpers import cli, summary_of
from hpcseis.data.layers import Layers, Profile, time_average
from hpcseis.methods.profiles.layering import Layering
from hpcseis.methods.profiles.section import graded
from hpcseis.methods.profiles.sounding import Sounding

BAND = np.geomspace(6, 50, 30)
SOIL = medium([4, 8], [450, 750, 1250], [180, 300, 520], [1800, 1900, 2000])
DEEPER = SOIL._replace(thickness=np.array([9.0, 8]))
PHASE, GROUP, HIGHER = ("rayleigh", 0, "phase"), ("rayleigh", 0, "group"), ("rayleigh", 1, "phase")


def invert(curves, **options):
    return hpcseis.vs(curves, **{"quiet": True, "ensemble": 0} | options)


def worst_error(result, ground, reach=20):
    return np.abs(average_errors(result.tables["profiles"], ground, reach)).max()


def line(grounds, noise=0.02):
    parts = [noisy_curves(g, BAND, n, noise=noise, x=10.0 * n) for n, g in enumerate(grounds)]
    return pd.concat(parts, ignore_index=True)


def tomogram(vp, x=(-20, 60)):
    z, x = np.arange(3, -45, -0.5), np.linspace(*x, 41)
    surface = 2 + np.sin(x / 20)
    values = vp(surface - z[:, None])
    properties = {"vp": values, "qp": 0 * values + 30, "coverage": 0 * values + 7}
    return hpcseis.Model(x=x, z=z, surface=surface, properties=properties)


GIVEN = {"vp": np.array([240.0, 900, 1500])}


@pytest.mark.parametrize("fixed", [{}, {"poisson": 0.3}, GIVEN, GIVEN | {"vp_is_blurred": True}])
def test_the_jacobian_matches_differences(fixed):
    love, group = np.tile([[0, 0, 1, 1], [0, 1, 0, 1]], 2).astype(bool)
    sounding = Sounding(love, group, np.repeat([0, 1], 4), np.linspace(20, 40, 8), *np.ones((2, 8)))
    column = Layering(SOIL.thickness, 3.0, **fixed)
    here = column.unknowns(SOIL.vs)
    change = np.random.default_rng(0).normal(size=len(here))
    up, down = (sounding.predict(column.medium(here + h * change)).velocity for h in (1e-5, -1e-5))
    jacobian = column.jacobian(column.medium(here), sounding.predict(column.medium(here)))
    np.testing.assert_allclose(jacobian @ change, np.log(up / down) / 2e-5, 1e-3, 1e-4)


def test_askaris_model_is_recovered_and_its_band_is_honest():
    # Above about 35 Hz the fundamental is trapped in the slow layer; the benchmark has those too.
    inside = []
    for seed in range(4):
        result = invert(noisy_curves(ASKARI, np.geomspace(5, 35, 35), seed), ensemble=40)
        reach = result.summary["depth_of_investigation"]
        assert 30 < reach < 35 and not result.summary["vs30_extrapolated"]
        assert worst_error(result, ASKARI, reach) < 0.05
        inside.append(inside_band(result.tables["profiles"], ASKARI, reach))
    assert 0.8 < np.mean(inside) < 0.98


@pytest.mark.parametrize(
    "curves",
    [[GROUP], [("love", 0, "phase")], [PHASE, GROUP, HIGHER, ("love", 0, "group")]],
    ids=["group", "love", "together"],
)
def test_each_kind_of_curve_gives_the_profile(curves):
    result = invert(noisy_curves(SOIL, BAND, 0, curves))
    assert worst_error(result, SOIL) < 0.06
    assert result.summary["chi2"] < 1.5 and result.summary["rejected"] <= 2


def test_both_solvers_agree():
    svd, cg = (invert(noisy_curves(SOIL, BAND), solver=name) for name in ("svd", "cg"))
    np.testing.assert_allclose(svd.tables["profiles"]["vs"], cg.tables["profiles"]["vs"], 1e-3)


def test_points_count_by_their_errors_and_outliers_not_at_all():
    good = noisy_curves(SOIL, BAND)
    vague = good.assign(velocity=1.25 * good["velocity"], error=good["velocity"])
    good.loc[[7, 20], "velocity"] *= 1.4
    result = invert(pd.concat([good, vague], ignore_index=True))
    assert worst_error(result, SOIL) < 0.05
    assert list(np.flatnonzero(result.tables["predicted"]["used"] == 0)) == [7, 20]


def test_a_wrongly_numbered_mode_is_set_aside():
    curves = noisy_curves(SOIL, BAND, 0, [PHASE, ("rayleigh", 3, "phase")])
    result = invert(curves.assign(mode=curves["mode"].clip(upper=1)))
    assert "mode 1 is set aside" in result.summary["warnings"][0]
    assert worst_error(result, SOIL) < 0.05


def test_a_mode_that_most_places_refuse_is_used_at_none():
    parts = [
        noisy_curves(SOIL, BAND, n, [PHASE, ("rayleigh", mode, "phase")], x=n)
        for n, mode in enumerate([3, 3, 1, 3])
    ]
    curves = pd.concat(parts, ignore_index=True)
    result = invert(curves.assign(mode=curves["mode"].clip(upper=1)))
    assert "set aside at 4 of 4 places" in result.summary["warnings"][0]


def test_vs30_is_flagged_where_the_waves_are_too_short():
    site = invert(noisy_curves(SOIL, BAND[BAND > 12])).tables["sites"].iloc[0]
    assert site["vs30_extrapolated"] and site["depth_of_investigation"] < 15
    assert abs(site["vs30"] - time_average(SOIL.thickness, SOIL.vs, 30)) < 2 * site["vs30_error"]


def test_smoothing_calms_the_noise_and_keeps_a_step():
    curves = line([SOIL] * 4 + [DEEPER] * 4)
    rough, smooth = (
        np.log(invert(curves, **options).tables["profiles"].pivot(index="x", columns="depth")["vs"])
        for options in ({"horizontal_smoothing": 0}, {})
    )
    assert smooth[:4].std().mean() < 0.5 * rough[:4].std().mean()
    at_7_m = smooth.iloc[:, np.searchsorted(smooth.columns, 7) - 1]
    assert at_7_m[30] - at_7_m[40] > 0.7 * np.log(300 / 180)


def test_the_section_keeps_the_vertical_time_and_has_no_pillar_below_the_data():
    thickness, usual = np.geomspace(0.5, 3, 15), np.geomspace(150, 600, 16)
    odd = usual * np.where(np.arange(16) > 12, 0.5, 1)
    given = [Profile(x, Layers(thickness, {"vs": vs})) for x, vs in enumerate([usual, odd, usual])]
    middle = graded(given, np.full(3, 10.0), ["vs"])[1].layers
    found = time_average(middle.thickness, middle.properties["vs"], 20)
    assert found == pytest.approx(time_average(thickness, usual, 20), 0.005)
    assert np.abs(np.diff(np.log(middle.properties["vs"]))).max() < 0.01


def test_a_tomogram_is_kept_and_the_section_stays_physical():
    curves = line([SOIL] * 2)
    given = tomogram(lambda depth: SOIL.vp[np.searchsorted([4, 12], depth)])
    result = invert(curves, model=given)
    for name, values in given.properties.items():
        np.testing.assert_array_equal(result.model[name], values)
    assert not result.summary["warnings"]
    np.testing.assert_allclose(result.tables["sites"]["vs30"], 361, 0.04)

    result = invert(curves, model=tomogram(lambda depth: 0 * depth + 500))
    assert np.nanmin(result.model["vp"] / result.model["vs"]) > 2**0.5
    assert np.nanmin(result.model["vp"]) == 500
    assert "does not allow" in result.summary["warnings"][0]
    seen = result.model["vs_coverage"] > 0
    assert result.model["vs"][seen].max() > 0.9 * SOIL.vs[-1]  # and not 500 / 1.42


def test_a_blurred_water_table_does_not_drag_vs_off_its_curves():
    wet = medium([1.5, 8], [220, 1500, 1700], [110, 200, 300], [1800, 1900, 2000])
    curves = noisy_curves(wet, BAND, 0, [PHASE, HIGHER])
    blurred = tomogram(lambda depth: np.interp(depth, [0, 16], [240, 1700]))
    stated = replace(blurred, properties={"vp": blurred["vp"]})
    free, held = (invert(curves, model=each) for each in (blurred, stated))
    assert free.summary["rejected"] < 4 < held.summary["rejected"]  # held, it loses a whole mode
    assert worst_error(free, wet, 12) < 0.06


@pytest.mark.parametrize(("x", "end", "text"), [(69, 70, "1 of 2 places"), (500, 60, "its edge")])
def test_a_short_model_is_continued_unless_it_is_far_off(x, end, text):
    curves = line([SOIL] * 2).replace({"x": {10: x}})
    result = invert(curves, model=tomogram(lambda depth: 0 * depth + 1500))
    assert result.model.x[-1] == pytest.approx(end) and text in result.summary["warnings"][0]


def test_two_ranks_give_the_serial_section_under_the_topography(tmp_path):
    curves = line([SOIL, SOIL, DEEPER]).round(6)
    curves.assign(z=100 + curves["x"] / 4).to_csv(tmp_path / "curves.csv", index=False)
    cli("vs", tmp_path / "curves.csv", "--ensemble", 8, "-o", tmp_path, ranks=2)
    serial = invert(curves, ensemble=8).tables["profiles"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "profiles.csv"), serial, 1e-6)
    section = hpcseis.read_model(tmp_path / "model.h5")
    column = np.searchsorted(section.x, 10)
    assert section.surface[column] == pytest.approx(102.5, abs=0.3)
    depth = section.surface[column] - section.z
    assert np.isnan(section["vs"][depth < 0, column]).all()
    np.testing.assert_allclose(section["vs"][(depth > 0) & (depth < 3), column], 180, 0.08)
    assert len(summary_of(tmp_path)["figures"]) == 3


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"x": np.arange(30)}, {}, "3 or more rows with the same x"),
        ({}, {"wave": "love"}, "no row matches"),
        ({"x": 500}, {"model": tomogram(lambda d: 0 * d + 900)}, "Give both the same x"),
        ({}, {"model": tomogram(lambda d: 0 * d + 900), "poisson": 0.3}, "Leave out --poisson"),
        ({}, {"topography": {"x": [50, 60], "z": [1, 2]}}, "outside these points"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(hpcseis.InputError, match=message):
        invert(noisy_curves(SOIL, BAND).assign(**change), **options)
