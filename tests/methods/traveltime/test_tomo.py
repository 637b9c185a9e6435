"""Tomography of synthetic surveys whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks import _hillside as hillside
from helpers import assert_meets_its_errors, distances, line_pairs, relative_rms


@pytest.fixture(scope="module")
def result(hillside_picks):
    return hpcseis.tomo(hillside_picks, checkerboard=True)


def depths(model):
    return -np.subtract.outer(model.z, model.surface)


def error_against_truth(model):
    seen = model["coverage"] >= 1
    return relative_rms(model["vp"][seen], hillside.velocity(model.x, depths(model))[seen])


def gradient_picks(pairs, noise=2e-4):
    """Exact times in v = 400 + 40 depth, under flat ground."""
    exact = pairs.assign(time=np.arcsinh(distances(pairs) / 20) / 20)
    return hillside.with_noise(exact, noise).drop(columns="error")


@pytest.mark.parametrize("body", hillside.BODIES)
def test_both_bodies_are_recovered(result, body):
    model, depth = result.model, depths(result.model)
    core = hillside.inside(body, model.x, depth) < 0.5
    found = np.mean(model["vp"][core] / hillside.background(depth[core])) - 1
    assert 0.5 < found / hillside.BODIES[body][-1] < 1.3


def test_picks_are_fitted_to_their_errors_and_no_further(result):
    table = result.tables["predicted"].query("used == 1")
    chi2 = np.mean(((table["predicted"] - table["time"]) / table["error"]) ** 2)
    assert_meets_its_errors(chi2, len(table))
    assert result.summary["chi2"] == pytest.approx(chi2, rel=1e-6)
    assert error_against_truth(result.model) < 0.06


def test_the_model_ends_at_the_ground(result):
    model = result.model
    assert np.array_equal(np.isnan(model["vp"]), depths(model) < -1e-6)
    inside = (model.x >= 0) & (model.x <= hillside.LENGTH)
    assert np.abs(model.surface - hillside.ground(model.x))[inside].max() < 0.05


def test_the_written_model_gives_the_predicted_times(result, hillside_picks):
    again = hpcseis.traveltime(result.model, hillside_picks).tables["picks"]["time"]
    assert np.sqrt(np.mean((again - result.tables["predicted"]["predicted"]) ** 2)) < 2.5e-4


def test_checkers_come_back_only_if_the_stations_resolve_them(result, hillside_picks):
    # They span over three shots and shift times by many errors, so most of their variance returns.
    assert result.summary["options"]["checkerboard_size"] > 3 * hillside.LENGTH / 19
    assert 0.5 < result.summary["checkerboard_correlation"] ** 2 < 1
    # Under the receiver spacing of 6 m, the pattern is aliased.
    fine = hpcseis.tomo(hillside_picks, checkerboard=True, checkerboard_size=4, iterations=10)
    assert fine.summary["checkerboard_correlation"] ** 2 < 0.01


def test_outliers_are_rejected_and_do_no_harm(hillside_picks):
    rng = np.random.default_rng(1)
    wrong = rng.random(len(hillside_picks)) < 0.06
    late = hillside_picks["time"] + wrong * rng.uniform(0.005, 0.05, len(wrong))
    found = hpcseis.tomo(hillside_picks.assign(time=late))
    used = found.tables["predicted"]["used"].to_numpy(bool)
    assert not used[wrong].any()
    assert used[~wrong].mean() > 0.98
    assert error_against_truth(found.model) < 0.07


def test_errors_that_are_too_small_are_reported(hillside_picks):
    found = hpcseis.tomo(hillside_picks, error=0.0001)
    assert any("too small" in warning for warning in found.summary["warnings"])
    assert error_against_truth(found.model) < 0.09


def test_bounds_hold(hillside_picks):
    vp = hpcseis.tomo(hillside_picks, min_velocity=600, max_velocity=2000, iterations=10).model[
        "vp"
    ]
    assert np.nanmin(vp) >= 600 and np.nanmax(vp) <= 2000


def test_each_smoothing_length_acts_along_its_axis(hillside_picks):
    start = hpcseis.tomo(hillside_picks, iterations=0).model

    def roughness_ratio(**lengths):
        change = np.log(
            hpcseis.tomo(hillside_picks, iterations=8, **lengths).model["vp"] / start["vp"]
        )
        return np.nanstd(np.diff(change, axis=1)) / np.nanstd(np.diff(change, axis=0))

    assert roughness_ratio(horizontal_smoothing=60) < 0.6 * roughness_ratio(vertical_smoothing=10)


@pytest.mark.parametrize(
    ("sources", "word"), [(np.arange(0, 96, 8), "reciprocal"), (np.arange(1, 96, 8), "scatter")]
)
def test_missing_errors_are_estimated(sources, word, capsys):
    picks = gradient_picks(line_pairs(sources, np.arange(0, 96, 2)), noise=7e-4)
    assert hpcseis.tomo(picks, iterations=0).summary["options"]["error"] == pytest.approx(
        7e-4, rel=0.25
    )
    assert word in capsys.readouterr().out


@pytest.mark.parametrize("bend", [0.0, 8.0])
def test_a_line_in_map_coordinates_runs_in_2d(hillside_picks, result, bend):
    on_map = hillside_picks.copy()
    for end in ("source", "receiver"):
        along = hillside_picks[f"{end}_x"].to_numpy()
        place = (along + 1j * bend * np.sin(along / 120)) * np.exp(1.1j)
        on_map[f"{end}_x"], on_map[f"{end}_y"] = 5e5 + place.real, 7.6e6 + place.imag
    found = hpcseis.tomo(on_map)
    assert found.model.y is None
    assert error_against_truth(found.model) < 1.3 * error_against_truth(result.model)
    again = hpcseis.traveltime(found.model, on_map).tables["picks"]["time"]
    assert np.std(again - on_map["time"]) < 7e-4


def test_an_area_runs_in_3d(tmp_path):
    stations = np.stack(np.meshgrid(*[np.arange(0, 60, 6.0)] * 2), axis=-1).reshape(-1, 2)
    sources = np.repeat(stations[::7] + 1.5, len(stations), axis=0)
    receivers = np.tile(stations, (len(stations[::7]), 1))
    pairs = pd.DataFrame(
        np.hstack([sources, receivers]),
        columns=["source_x", "source_y", "receiver_x", "receiver_y"],
    ).assign(source_z=0.0, receiver_z=0.0)
    model = hpcseis.tomo(gradient_picks(pairs), error=2e-4, output=tmp_path).model
    seen = model["coverage"] >= 1
    assert model["vp"].ndim == 3
    assert relative_rms(model["vp"][seen], (400 + 40 * depths(model))[seen]) < 0.07
    assert (tmp_path / "model.png").stat().st_size > 10_000


def test_shear_picks_add_vs_to_a_model(result, hillside_picks):
    shear = hillside_picks.assign(time=2 * hillside_picks["time"], error=0.001)
    model = hpcseis.tomo(shear, wave="s", model=result.model).model
    np.testing.assert_array_equal(model["vp"], result.model["vp"])
    seen = model["coverage"] >= 1
    assert np.median(model["vp"][seen] / model["vs"][seen]) == pytest.approx(2, rel=0.03)


def test_topography_is_never_flattened_in_silence(hillside_picks):
    bare = hillside_picks.drop(columns=["source_z", "receiver_z"])
    assert "no elevations" in hpcseis.tomo(bare, iterations=0).summary["warnings"][0]
    x = np.arange(0, 380.0)
    draped = hpcseis.tomo(bare, topography={"x": x, "z": hillside.ground(x)})
    assert error_against_truth(draped.model) < 0.06


def test_shot_holes_do_not_dent_the_ground(hillside_picks):
    drilled = hillside_picks.assign(source_z=hillside_picks["source_z"] - 2)
    model = hpcseis.tomo(drilled, iterations=0).model
    inside = (model.x >= 0) & (model.x <= hillside.LENGTH)
    assert np.abs(model.surface - hillside.ground(model.x))[inside].max() < 0.1


def test_milliseconds_are_caught_and_can_be_declared(hillside_picks):
    in_ms = hillside_picks.assign(time=1e3 * hillside_picks["time"], error=0.5)
    with pytest.raises(hpcseis.InputError, match="look like milliseconds"):
        hpcseis.tomo(in_ms)
    declared = hpcseis.tomo(in_ms, time_unit="ms", iterations=0).tables["predicted"]
    np.testing.assert_allclose(declared["time"], hillside_picks["time"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": 0.5}, "Errors are in seconds"),
        ({"error": -1}, "--error -1"),
        ({"eror": 1}, "Did you mean error"),
        ({"spacing": 1e-7}, "cannot be meant"),
        ({"min_velocity": 900, "max_velocity": 800}, "must be below"),
    ],
)
def test_bad_options_are_refused(hillside_picks, options, message):
    with pytest.raises(hpcseis.InputError, match=message):
        hpcseis.tomo(hillside_picks, **options)


def test_too_many_nodes_are_refused(hillside_picks, monkeypatch):
    monkeypatch.setattr("hpcseis.geometry.gridding.MAX_NODES", 1000)
    with pytest.raises(hpcseis.InputError, match="the limit is"):
        hpcseis.tomo(hillside_picks)


@pytest.mark.parametrize(
    ("column", "value", "complaint"),
    [
        ("receiver_x", 1e6, "from most other stations"),
        ("source_x", -4e4, "from most other stations"),
        ("receiver_z", -9000, "from most other stations"),
        ("receiver_z", 500, "above the stations around it"),
        ("source_z", 150, "above the stations around it"),
    ],
)
def test_one_wild_coordinate_is_refused_by_its_line(
    hillside_picks, tmp_path, column, value, complaint
):
    picks, row = hillside_picks.copy(), hillside_picks["time"].idxmax()
    picks.loc[row, column] = value
    picks.to_csv(tmp_path / "picks.csv", index=False)
    with pytest.raises(hpcseis.InputError, match=f"line {row + 2}: the {column[:-2]}.*{complaint}"):
        hpcseis.tomo(tmp_path / "picks.csv")


def test_a_far_shot_with_late_times_is_not_wild(hillside_picks):
    far = hillside_picks[hillside_picks["source_x"] == hillside_picks["source_x"].min()]
    far = far.assign(source_x=far["source_x"] - 1500, time=far["time"] + 0.5)
    picks = pd.concat([hillside_picks, far])
    assert hpcseis.tomo(picks, iterations=0, quiet=True).model.x[0] < -1400


def test_one_late_pick_at_the_nearest_offset_leaves_no_slow_skin():
    pairs = line_pairs([-1, 22.5, 57.5, 92.5], np.arange(0, 116, 5))
    offset = distances(pairs)
    time = np.minimum(offset / 350, offset / 1500 + 0.04) + 0.01 * (offset == 1)
    model = hpcseis.tomo(pairs.assign(time=time), error=0.001, iterations=0, quiet=True).model
    assert np.nanmin(model["vp"]) > 300
