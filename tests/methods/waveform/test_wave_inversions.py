"""`wd`, `wqs` and `qfwi` on a small line, with records from a finer grid and noise."""

import functools
import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hpcseis
from helpers import ROOT, cli, line_pairs, summary_of
from hpcseis import Gather, InputError, Model, Stopped, Survey
from hpcseis.data.survey import Flag
from hpcseis.geometry.extent import covering

X, DEPTH = np.arange(-6.0, 53), np.arange(0.0, 16.1, 0.5)
QUICK = {"threads": 1, "quiet": True, "max_frequency": 26, "depth": 12}
LEFT, RIGHT = np.s_[:9, 10:24], np.s_[:9, 36:50]


def ground(slower=0.0, **more):
    """The left half is slower by this share."""
    vs = (200 + 8 * DEPTH[:, None]) * (1 - slower / (1 + np.exp((X - 23) / 2)))
    properties = {"vs": vs, "vp": 360 + 14 * DEPTH[:, None], "rho": 1900.0} | more
    shaped = {name: np.broadcast_to(each, vs.shape) for name, each in properties.items()}
    return Model(x=X, z=-DEPTH, surface=0 * X, properties=shaped)


TRUTH = ground(0.15, qs=np.where(X < 23, 10.0, 40.0), qp=np.where(X < 23, 20.0, 80.0))


@pytest.fixture(scope="module")
def gathers():
    pairs = line_pairs([-3, 23, 49], np.arange(0, 47, 2))
    setting = {"frequency": 14, "duration": 0.55, "spacing": 0.7, "depth": 18}
    clean = hpcseis.simulate(TRUTH, pairs, threads=1, quiet=True, **setting).survey
    noisy, random = [], np.random.default_rng(0)
    for gather in map(clean.gather, range(3)):
        noise = 0.01 * np.abs(gather.traces).max(axis=1, keepdims=True)
        noisy.append(replace(gather, traces=random.normal(gather.traces, noise)))
    return noisy


@pytest.fixture(scope="module")
def survey(gathers):
    return Survey.from_gathers(gathers, "line")


@pytest.mark.parametrize(
    "name", ["wd", "wqs", "wqs centroid", "qfwi", "fwi", "wd y", "wqs y", "fwi y"]
)
def test_the_taylor_remainder_has_slope_two(name, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    first, second = importlib.import_module("benchmarks._wave_taylor").taylor_slopes(name)
    assert first == pytest.approx(1, abs=0.1)
    assert second == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("command", [hpcseis.wqs, hpcseis.qfwi])
def test_a_lossy_half_is_found_from_no_attenuation(survey, command):
    result = command(survey, model=ground(0.15), start_q=1000, iterations=8, **QUICK)
    left, right = (1 / np.mean(1 / result.model["qs"][part]) for part in (LEFT, RIGHT))
    assert left == pytest.approx(10, rel=0.3)
    assert right > 2 * left
    scores = result.summary["inverted"]
    assert scores["rms_after"] < 0.3 * scores["rms_before"]
    np.testing.assert_array_equal(result.model["vs"], TRUTH["vs"])


@pytest.mark.parametrize(("jacobian", "iterations"), [("adjoint", 9), ("layered", 2)])
def test_a_slow_half_is_found(survey, jacobian, iterations):
    start = ground()
    result = hpcseis.wd(
        survey, model=start, jacobian=jacobian, layers=3, iterations=iterations, **QUICK
    )
    before, after = (
        np.abs(m["vs"] / TRUTH["vs"] - 1)[:9, 10:50].mean() for m in (start, result.model)
    )
    assert after < 0.4 * before
    np.testing.assert_array_equal(result.model["vp"], start["vp"])
    assert "qs" not in result.model


def vs_error(model):
    """The mean relative error under the receivers, down to a third of the dominant wavelength."""
    at = {"method": "linear", "x": X[10:50], "z": -DEPTH[1:9]}
    section = xr.DataArray(model["vs"], {"z": model.z, "x": model.x}).interp(**at)
    return float(np.abs(section / TRUTH["vs"][1:9, 10:50] - 1).mean(skipna=False))


def test_wd_needs_no_model(survey):
    result = hpcseis.wd(survey, iterations=6, **QUICK)
    # No Vs that is the same along the line comes closer to a 15 % step than half of it.
    assert vs_error(result.model) < 0.075
    depths = (result.model.z < 0) & (result.model.z > -4)
    left, right = (
        result.model["vs"][depths][:, np.abs(result.model.x - x) < 7].mean() for x in (11, 37)
    )
    assert left / right == pytest.approx(0.85, abs=0.05)
    assert result.summary["options"]["tie_vp"]
    scores = result.summary["inverted"]
    assert scores["misfit_after"] < scores["misfit_before"]


def test_qfwi_finds_vs_and_qs_together(survey):
    start = ground(0.1)  # far traces are under half a period off, so no cycle is skipped
    result = hpcseis.qfwi(survey, model=start, update="both", start_q=20, iterations=30, **QUICK)
    assert vs_error(result.model) < vs_error(start)
    step = result.model["vs"][LEFT].mean() / result.model["vs"][RIGHT].mean()
    assert step == pytest.approx(0.85, abs=0.025)  # at least half the way from the start's 0.9
    left, right = (1 / np.mean(1 / result.model["qs"][part]) for part in (LEFT, RIGHT))
    assert left == pytest.approx(10, rel=0.3)  # as with the true Vs
    assert right > 2 * left
    np.testing.assert_array_equal(result.model["vp"], start["vp"])


def test_qfwi_skips_no_cycle_from_a_start_that_is_far_too_fast(survey):
    start = replace(TRUTH, properties=TRUTH.properties | {n: 1.4 * TRUTH[n] for n in ("vp", "vs")})
    assert (
        vs_error(hpcseis.qfwi(survey, model=start, update="vs", tie_vp=True, **QUICK).model) < 0.03
    )


def test_a_survey_that_covers_an_area_is_inverted_along_its_line(gathers, survey):
    def with_a_crossing_line(gather):
        across = np.array([[23.0, y, 0] for y in range(4, 40, 2)])
        receivers, traces = (
            np.vstack([gather.receivers, across]),
            gather.traces[[*range(24), *range(18)]],
        )
        return Gather(
            traces=traces, dt=gather.dt, t0=gather.t0, source=gather.source, receivers=receivers
        )

    areal = Survey.from_gathers([with_a_crossing_line(each) for each in gathers], "line")
    found, expected = (hpcseis.wqs(s, model=TRUTH, iterations=0, **QUICK) for s in (areal, survey))
    assert any("busiest straight line" in text for text in found.summary["warnings"])
    pd.testing.assert_frame_equal(found.tables["predicted"], expected.tables["predicted"])


def test_a_shot_beside_the_line_of_a_section_is_kept(gathers):
    beside = replace(gathers[0], source=np.array([-3.0, 2.5, 0]))
    records = Survey.from_gathers([beside, *gathers[1:]], "line")
    table = hpcseis.wqs(records, model=TRUTH, iterations=0, **QUICK).tables["predicted"]
    assert set(table["shot"]) == {1, 2, 3}


def test_bad_traces_are_left_out_and_held_out_shots_take_no_part(gathers):
    def spoilt(gather):
        traces, flags = gather.traces.copy(), gather.flags.copy()
        traces[5], flags[5], traces[9] = traces[5].clip(0), Flag.CLIPPED, 0
        return replace(gather, traces=traces, flags=flags)

    def run(records):
        line = Survey.from_gathers(records, "line")
        setting = {"hold_out": 0.3, "start_q": 30, "min_frequency": 6, "iterations": 1}
        return hpcseis.wqs(line, model=ground(0.15), **setting, **QUICK)

    result = run([spoilt(each) for each in gathers])
    table = result.tables["predicted"]
    assert not table["receiver_x"].isin([10, 18]).any()
    assert set(table["shot"][table["held_out"] == 1]) == {2}
    assert result.summary["used"] + result.summary["rejected"] == (table["held_out"] == 0).sum()
    assert result.summary["held_out"]["misfit_after"] < result.summary["held_out"]["misfit_before"]


def test_a_vp_too_low_for_a_solid_is_kept_and_warned_of(survey):
    start = ground(vp=np.minimum(150 + 150 * DEPTH[:, None], 600))
    result = hpcseis.wd(survey, model=start, iterations=1, **QUICK | {"depth": 8})
    assert any("modelling raises it" in text for text in result.summary["warnings"])
    np.testing.assert_array_equal(result.model["vp"], start["vp"])
    deep = DEPTH > 11
    np.testing.assert_allclose(result.model["vs"][deep], start["vs"][deep])
    assert not result.model["vs_coverage"][deep].any()


def test_a_q_too_low_to_simulate_is_raised_and_warned_of(survey):
    start = ground(qs=np.where(DEPTH[:, None] < 1, 2.0, 30.0))
    result = hpcseis.wqs(survey, model=start, iterations=1, **QUICK)
    assert any("raises qs to 3" in text for text in result.summary["warnings"])
    assert np.nanmin(result.model["qs"]) >= 3


@pytest.mark.parametrize("command", [hpcseis.wd, hpcseis.wqs, hpcseis.qfwi])
def test_a_start_that_is_right_stays_right(survey, command):
    model = command(survey, model=TRUTH, iterations=3, **QUICK).model
    top = np.s_[:9, 6:53]
    assert np.abs(model["vs"] / TRUTH["vs"] - 1)[top].max() < 0.015
    assert np.mean(1 / model["qs"][top]) == pytest.approx(np.mean(1 / TRUTH["qs"][top]), rel=0.05)


def test_changes_that_the_left_out_shot_contradicts_are_dropped(gathers):
    """Only the outer shots have the slow half."""
    pairs, start = line_pairs([23], np.arange(0, 47, 2)), ground(qs=20.0)
    setting = {"frequency": 14, "duration": 0.55, "spacing": 0.7, "depth": 18, "quiet": True}
    middle = hpcseis.simulate(start, pairs, **setting).survey.gather(0)
    records = Survey.from_gathers([gathers[0], middle, gathers[2]], "line")
    result = hpcseis.wd(records, model=start, iterations=3, **QUICK)
    np.testing.assert_array_equal(result.model["vs"], start["vs"])
    assert (result.summary["check"]["shots"], result.summary["check"]["start_kept"]) == ([2], 1)
    unchecked = hpcseis.wd(records, model=start, iterations=3, check=False, **QUICK)
    assert vs_error(unchecked.model) < vs_error(start)


def test_love_waves_find_both_halves():
    pairs, shear = line_pairs([-3, 15, 31, 49], np.arange(0, 47, 2)), {"vs": ground()["vs"]}
    setting = {"frequency": 14, "duration": 0.55, "spacing": 0.7, "depth": 18, "quiet": True}
    records = hpcseis.simulate(TRUTH, pairs, source="y", **setting).survey
    start = replace(TRUTH, properties=shear | {"rho": TRUTH["rho"]})
    model = hpcseis.wd(records, model=start, **QUICK).model
    assert vs_error(model) < 0.3 * vs_error(start)
    assert "vp" not in model
    loss = 1 / hpcseis.wqs(records, model=model, **QUICK).model["qs"]
    assert loss[LEFT].mean() == pytest.approx(0.1, rel=0.3)
    assert loss[LEFT].mean() > 2 * loss[RIGHT].mean()


def test_a_stopped_run_resumes_to_the_same_model(survey, tmp_path):
    run = functools.partial(
        hpcseis.wd, survey, model=ground(), iterations=3, figures=False, **QUICK
    )
    whole, stops = run(), 0
    while True:
        try:
            resumed = run(output=tmp_path, wall_time=1e-3)
            break
        except Stopped:
            stops += 1
    assert stops > 1
    np.testing.assert_allclose(resumed.model["vs"], whole.model["vs"], rtol=1e-6)
    assert not (tmp_path / "checkpoint.h5").exists()


def test_two_ranks_write_the_model_of_one(tmp_path):
    layers = pd.DataFrame({"thickness": [4, 0], "vp": [400, 600], "vs": [200, 300], "rho": 1900})
    layers.to_csv(tmp_path / "start.csv", index=False)
    pairs = line_pairs([-3, 35], np.arange(0, 33, 2), lambda x: np.sin(x / 9))
    setting = {"frequency": 14, "duration": 0.4, "spacing": 0.8, "figures": False, "quiet": True}
    hpcseis.simulate(layers.assign(qs=15, qp=30), pairs, output=tmp_path, **setting)
    flags = ["--max-frequency", 26, "--depth", 12, "--iterations", 2, "--start-q", 50]
    cli(
        "wqs",
        tmp_path / "survey.h5",
        "--model",
        tmp_path / "start.csv",
        "-o",
        tmp_path / "q",
        *flags,
        ranks=2,
    )
    alone = hpcseis.wqs(tmp_path / "survey.h5", model=layers, iterations=2, start_q=50, **QUICK)
    np.testing.assert_allclose(
        hpcseis.read_model(tmp_path / "q/model.h5")["qs"], alone.model["qs"], rtol=1e-3
    )
    assert {"qs.png", "frequencies.png", "gathers.png"} <= set(
        summary_of(tmp_path / "q")["figures"]
    )


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("wqs", {"min_q": 50, "max_q": 20}, "--min-q 50 must be below --max-q 20"),
        ("wqs", {"mechanisms": 0}, "no Qs to solve for"),
        ("wqs", {"tie_qp": False}, "no qp to hold"),
        ("wqs", {"max_offset": 3}, "no shot has 4 sound traces"),
        ("wqs", {"max_frequency": 5000}, "these records hold up to"),
        ("wqs", {"min_frequency": 19}, "too narrow"),
        ("qfwi", {"hold_out": 0.9}, "leaves none of the 3 shots"),
        ("wd", {"window": 4}, "fewer than 6 traces"),
        ("wd", {"max_velocity": 100}, "outside the bounds"),
    ],
)
def test_impossible_requests_are_refused(survey, command, options, message):
    with pytest.raises(InputError, match=message):
        getattr(hpcseis, command)(survey, model=ground(), **QUICK | options)


def test_a_short_model_is_continued_under_the_stations():
    wide = covering(TRUTH, np.array([[-10.0, 0, 2]] * 3), np.outer([-6, 0, 20], [1.0, 0, 0]))
    assert (wide.x[0], wide.surface[0]) == (-10, 2)
    np.testing.assert_array_equal(wide["vs"][4:, 4:], TRUTH["vs"])
    np.testing.assert_allclose(wide["vs"][:30, 0], TRUTH["vs"][:30, 0])
