"""Ground roll over an area: curves on a map, and volumes of Vs and Qs."""

import numpy as np
import pytest

import hpcseis
from benchmarks import _patch

QUIET = {"quiet": True, "figures": False}


@pytest.fixture(scope="module")
def patch():
    survey = hpcseis.Survey.from_gathers(_patch.ray_records(*_patch.stations(3, 4)))
    curves = hpcseis.dispersion(survey, aperture=42, interval=18, modes=1, **QUIET).tables["curves"]
    return survey, curves


def test_curves_on_the_map_are_those_of_the_ground_under_them(patch):
    rows = patch[1][np.isclose(patch[1]["frequency"], 20)]
    true = _patch.local_velocity(_patch.channel(rows["x"], rows["y"]), 20)
    assert len(rows) > 20 and np.sqrt(np.mean((rows["velocity"] / true - 1) ** 2)) < 0.04


def test_a_slow_channel_shows_in_the_volume_and_in_its_s_statics(patch, tmp_path):
    survey, curves = patch
    result = hpcseis.vs(curves, poisson=1 / 3, ensemble=0, output=tmp_path, quiet=True)
    scores = _patch.scores(hpcseis.read_model(tmp_path / "model.h5"))
    assert scores["correlation"] > 0.9 and scores["rms"] < 0.05
    assert scores["slowing"] > 0.65 * scores["true_slowing"]
    assert "y" in result.tables["profiles"] and (tmp_path / "volume.png").exists()

    table = hpcseis.statics(result.model, geometry=survey, base_depth=8, **QUIET).tables["statics"]
    assert np.corrcoef(table["s_static"], _patch.channel(table["x"], table["y"]))[0, 1] < -0.9

    lossy = hpcseis.qrayleigh(survey, model=result.model, **QUIET)
    alpha = lossy.tables["attenuation"].query("15 < frequency < 30")
    # The waves lose 1 / (2 Q) of their phase, in nepers.
    speeds = [
        _patch.local_velocity(_patch.channel(r.x, r.y), r.frequency) for r in alpha.itertuples()
    ]
    assert np.median(np.pi * alpha["frequency"] / speeds / alpha["alpha"]) == pytest.approx(
        _patch.QS, rel=0.15
    )
    assert lossy.model["qs"].ndim == 3 and np.nanmax(lossy.model["qs_coverage"]) > 0


def test_both_lines_of_soda_lakes_get_curves(data):
    folder = data / "soda-lakes-3d"
    curves = hpcseis.dispersion(folder / "shots", geometry=folder / "geometry.csv", **QUIET).tables[
        "curves"
    ]
    curves = curves[(curves["mode"] == 0) & curves["frequency"].between(14, 22)]
    second = np.loadtxt(folder / "geometry.csv", delimiter=",")[48:96, :2]
    places = curves[["x", "y"]].drop_duplicates().to_numpy()
    on_second = np.linalg.norm(places[:, None] - second, axis=2).min(axis=1) < 0.1
    assert min(on_second.sum(), (~on_second).sum()) >= 3
    assert 150 < curves["velocity"].quantile(0.02) < curves["velocity"].quantile(0.98) < 280
