"""Tomography of public field picks, with no option but the error."""

import numpy as np
import pytest

import hpcseis


def residual_rms(result):
    table = result.tables["predicted"].query("used == 1")
    return np.sqrt(np.mean((table["predicted"] - table["time"]) ** 2))


def ground_velocity(model):
    return model["vp"][np.isfinite(model["vp"]).argmax(axis=0), np.arange(len(model.x))]


def half_spacing(result):
    return np.median(np.diff(np.unique(result.tables["predicted"]["receiver_x"]))) / 2


def station_imprint(result, end):
    """How much the ground's log velocity at stations differs from that beside them, on average."""
    model, table = result.model, result.tables["predicted"]
    level, half = np.log(ground_velocity(model)), half_spacing(result)
    at, left, right = (
        np.interp(table[f"{end}_x"].unique() + h, model.x, level) for h in (0, -half, half)
    )
    return np.abs(at - (left + right) / 2).mean()


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("picks-koenigsee/koenigsee.sgt", 0.0005),
        ("refrapy-02/field_example_02.sgt", 0.001),
    ],
)
def test_lines_fit_their_errors_and_stations_leave_little_imprint(data, name, error):
    result = hpcseis.tomo(data / name, error=error)
    assert 0.9 * error < residual_rms(result) < 1.1 * error
    assert result.tables["predicted"]["used"].mean() >= 0.97
    # A ray crosses a spot at each end, half a spacing long. The two must hide within one error.
    velocity = np.median(ground_velocity(result.model))
    limit = error / 2 * velocity / half_spacing(result)
    assert max(station_imprint(result, end) for end in ("source", "receiver")) < limit
    assert station_imprint(result, "receiver") < 0.15
    assert np.ptp(result.model.surface) > 1.5


def test_shot_terms_clear_the_spots_from_under_the_shots(data):
    result = hpcseis.tomo(data / "picks-koenigsee/koenigsee.sgt", error=0.0005, shot_terms=True)
    assert residual_rms(result) < 0.00055
    assert station_imprint(result, "source") < 0.05


def test_refrapy_01_agrees_with_its_published_layers(data):
    """321 m/s over 2070 m/s, with the interface at 7 to 8 m (Guedes et al. 2022)."""
    model = hpcseis.tomo(data / "refrapy-01/field_example_01.sgt", error=0.001).model
    depth, profile = -model.z, np.median(model["vp"][:, (model.x > 0) & (model.x < 92)], axis=1)
    assert np.interp(2, depth, profile) == pytest.approx(321, rel=0.1)
    assert np.interp(14, depth, profile) == pytest.approx(2070, rel=0.1)
    assert 7 <= depth[np.argmax(profile > np.sqrt(321 * 2070))] <= 8.5


def test_schilthorn_runs_with_its_zero_times(data):
    result = hpcseis.tomo(data / "picks-schilthorn/rst.data", error=0.0003)
    table = result.tables["predicted"]
    assert len(table) == 620
    assert not table.query("time <= 0")["used"].any()
    assert residual_rms(result) < 0.0006


def test_soda_lakes_runs_in_3d_and_its_early_shots_are_named(data):
    result = hpcseis.tomo(data / "soda-lakes-3d/picks_20220714T104939.pck", iterations=8)
    assert result.model["vp"].ndim == 3
    assert residual_rms(result) < 0.002
    assert any("mistimed" in text and "40336.5" in text for text in result.summary["warnings"])
