"""fwi1d and auto, on records that other solvers made and on field lines."""

import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks import _sites
from benchmarks.sites import scores
from helpers import cli, summary_of
from hpcseis.methods.whole_records import constants

SITE = _sites.draw(2)  # soil on rock
QUIET = {"quiet": True, "threads": 1}


@pytest.fixture(scope="module")
def gathers():
    return _sites.shot_records(SITE, _sites.clean_traces(SITE))


@pytest.fixture(scope="module")
def result(gathers, tmp_path_factory):
    """The folder that auto wrote on 2 ranks. Its name and that of the records need quoting."""
    folder = tmp_path_factory.mktemp("site") / 'a "line" [1] é'
    hpcseis.import_(gathers, output=folder, figures=False, **QUIET)
    cli("auto", folder / "survey.h5", "-o", folder / "auto", ranks=2)
    return folder / "auto"


class TestOnASite:
    def test_four_properties_are_found_within_their_errors(self, result):
        found = scores(SITE, hpcseis.read_model(result / "model.h5"))
        for name, limit in {"vp": 0.04, "vs": 0.02, "qs": 0.1, "qp": 0.2}.items():
            assert abs(found[f"{name}_off"]) < limit
            assert found[f"{name}_within_2_errors"] > 0.85
            assert found[f"{name}_median_error"] < 1.5 * limit + 0.05 * (name[0] == "q")

    def test_what_the_waves_do_not_reach_is_faded(self, result):
        model = hpcseis.read_model(result / "model.h5")
        depth = model.surface - model.z[:, None]
        assert model["vs_coverage"][(depth > 0) & (depth < 3)].min() > 0.5
        assert model["qp_coverage"][depth > 0.99 * depth.max()].max() < 0.1

    def test_the_report_says_what_was_chosen_and_skipped(self, result):
        summary, page = summary_of(result), (result / "report.html").read_text()
        assert list(summary["chosen"]) == [
            "import",
            "pick",
            "dispersion",
            "tomo",
            "fwi1d",
            "statics",
        ]
        assert all(why in page for why in (summary["chosen"] | summary["skipped"]).values())
        assert {"gathers.png", "images.png"} < set(summary_of(result / "fwi1d")["figures"])
        assert pd.read_csv(result / "sites.csv")["mean_qs"].notna().all()

    def test_its_job_file_is_up_to_date_and_an_edit_is_never_lost(self, result, tmp_path):
        copy = shutil.copytree(result, tmp_path / "copy")
        assert cli("run", copy / "job.toml", "--dry-run").stdout.count("up to date") == 6
        with (copy / "job.toml").open("a") as file:
            file.write("datum = 5\n")
        with pytest.raises(hpcseis.InputError, match="would be lost"):
            hpcseis.auto(result.parent / "survey.h5", output=copy, **QUIET)
        assert tomllib.loads((copy / "job.toml").read_text())["statics"] == {"datum": 5}

    def test_one_rank_gives_the_same_profiles(self, result):
        given = {"picks": result / "pick/picks.csv", "curves": result / "dispersion/curves.csv"}
        alone = hpcseis.fwi1d(
            result / "import/survey.h5", model=result / "tomo/model.h5", **given, **QUIET
        )
        expected = pd.read_csv(result / "fwi1d/profiles.csv")
        pd.testing.assert_frame_equal(
            alone.tables["profiles"], expected, rtol=1e-3, check_dtype=False
        )

    def test_first_arrivals_claim_no_qp_on_so_short_a_line(self, result):
        survey, model = result / "import/survey.h5", result / "tomo/model.h5"
        declined = hpcseis.tstar(survey, model=model, **QUIET)
        assert "wavelengths" in declined.summary["warnings"][-1]
        assert "qp" not in hpcseis.qtomo(declined.tables["tstar"], model=model, **QUIET).model
        apparent = hpcseis.tstar(survey, model=model, min_wavelengths=0, **QUIET).tables["tstar"]
        assert apparent["tstar"].notna().any()
        hpcseis.qtomo(apparent, model=model, iterations=1, **QUIET)  # and it is not refused

    @pytest.mark.parametrize(
        ("options", "text"),
        [
            ({"source": "y"}, "go together"),
            ({"source": "explosion"}, "needs a --source-depth"),
            ({"component": "y"}, "no phase velocity of Love waves"),
            ({"aperture": 1e-3}, "must hold 4 traces"),
            ({"max_offset": 2}, "no shot has 4 live, unclipped traces"),
            ({"min_frequency": 30, "max_frequency": 31}, "too narrow"),
        ],
    )
    def test_bad_options_get_one_clear_error(self, result, options, text):
        given = {"picks": result / "pick/picks.csv", "curves": result / "dispersion/curves.csv"}
        with pytest.raises(hpcseis.InputError, match=text):
            hpcseis.fwi1d(result / "import/survey.h5", **given, **options, **QUIET)


def test_too_many_traces_are_refused_before_any_work(gathers, monkeypatch):
    monkeypatch.setattr(constants, "MOST_TRACES", 100)
    with pytest.raises(hpcseis.InputError, match="at most 100"):
        hpcseis.fwi1d(gathers, **QUIET)


def test_noise_alone_ends_in_a_report_and_no_model(gathers, tmp_path):
    random = np.random.default_rng(0)
    noise = [replace(each, traces=random.normal(size=(48, 800))) for each in gathers[:3]]
    found = hpcseis.auto(noise, output=tmp_path, **QUIET)
    assert found.model is None and {"pick", "fwi1d", "statics"} <= set(found.summary["skipped"])
    assert (tmp_path / "report.html").exists() and found.tables["sites"].empty


def test_a_finite_element_gather_with_a_buried_slow_layer(data):
    """Its picks lie on the ground roll, as those of SH records do."""
    found = hpcseis.auto(data / "swbench-synthetic/model_2/46m_2m_-10m.su", **QUIET)
    assert "vertical" in found.summary["skipped"]["love"]
    rows = np.abs(found.model.z[:, None] + [1, 4, 10]).argmin(axis=0)
    np.testing.assert_allclose(found.model["vs"][rows].mean(axis=1), [180, 120, 180], 0.04)
    assert found.tables["sites"]["mean_qs"].min() > 100  # it is elastic


def test_records_that_end_before_the_ground_roll_give_vp_alone(data):
    found = hpcseis.auto(
        data / "houghall", geometry=data.parent / "picked-lines/houghall.csv", **QUIET
    )
    assert "not ground roll" in found.summary["skipped"]["dispersion"]
    assert "vp" in found.model and "vs" not in found.model


def test_wghs_gives_its_published_curve_and_calls_qp_assumed(data):
    blows = [data / f"wghs/masw/{number}.dat" for number in (*range(6, 21), *range(26, 41))]
    found = hpcseis.fwi1d(blows, **QUIET)
    assert found.summary["assumed"] == ["qp"] and not np.nanmax(found.model["qp_coverage"])
    profiles = found.tables["profiles"]
    np.testing.assert_allclose(profiles["qp"] / profiles["qs"], 2, 0.01)
    hertz, slowness, _ = np.loadtxt(
        next((data / "wghs/reference").glob("*.txt")), usecols=(0, 1, 2)
    ).T
    band = (hertz > 10) & (hertz < 35)
    layers = profiles[profiles["x"] == profiles["x"].iloc[8]][["thickness", "vp", "vs", "rho"]]
    curve = hpcseis.modes(layers, frequencies=hertz[band].tolist(), modes=1, quiet=True)
    ours = (
        curve.tables["curves"]
        .query("kind == 'phase' and wave == 'rayleigh'")
        .sort_values("frequency")["velocity"]
    )
    np.testing.assert_allclose(ours, 1 / slowness[band][np.argsort(hertz[band])], 0.06)
