"""Arrays for noise, whose waves are sums of plane waves with known velocities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hpcseis
from benchmarks import _noise, _published
from helpers import cli, summary_of
from hpcseis import InputError
from record_files import seg2_bytes

QUIET = {"quiet": True, "figures": False}
BAND = {"min_frequency": 3, "max_frequency": 25}


def off(curves, wave="rayleigh"):
    own = curves[curves["wave"] == wave]
    assert own["frequency"].max() > 1.6 * own["frequency"].min()
    return own["velocity"] / getattr(_noise, wave)(own["frequency"]) - 1, own["error"] / own[
        "velocity"
    ]


def write_noise(path, gather):
    keys = [
        {"SAMPLE_INTERVAL": gather.dt, "RECEIVER_LOCATION": f"{x} {y} 0"}
        for x, y, _ in gather.receivers
    ]
    path.write_bytes(seg2_bytes(gather.traces, keys))
    return path


@pytest.mark.parametrize(
    ("shape", "side"),
    [
        ("L", "one side"),
        ("circle", "two sides"),
        ("triangle", "all round"),
        ("scattered", "one side"),
    ],
)
def test_noise_from_any_side_gives_the_curve(shape, side):
    result = hpcseis.passive(
        _noise.noise(_noise.stations(shape), _noise.SIDES[side]), **BAND, **QUIET
    )
    misfit, error = off(result.tables["curves"])
    assert misfit.abs().max() < 0.03 and (misfit.abs() < 2 * error).all()
    if side == "one side":  # waves that run at 50 degrees to x come from the south-west
        assert result.summary["arrays"][0]["noise_azimuth"] == pytest.approx(220, abs=6)


def test_f_k_alone_gives_the_curve():
    noise = _noise.noise(_noise.stations("circle"), [50])
    assert (
        off(hpcseis.passive(noise, method="fk", **BAND, **QUIET).tables["curves"])[0].abs().max()
        < 0.03
    )


def test_three_components_with_an_offset_a_transient_and_a_reversed_station(tmp_path):
    noise = _noise.noise(_noise.stations("circle"), [20, 130], components="zxy")
    for gather in noise:
        size = gather.traces.std()
        gather.traces[2] += 300 * size
        gather.traces[4, 9000:9050] *= 3000
    noise[0].traces[6] *= -1
    result = hpcseis.passive(
        noise, min_frequency=1.5, max_frequency=20, output=tmp_path, quiet=True
    )
    assert len(told := result.summary["warnings"]) == 1 and "reversed" in told[0]
    for wave in ("rayleigh", "love"):
        assert off(result.tables["curves"], wave)[0].abs().max() < 0.03
    assert result.summary["hv_peak_frequency"] == pytest.approx(3, rel=0.07)
    assert {"rayleigh_1.png", "love_1.png", "hv.png"} <= {path.name for path in tmp_path.iterdir()}


def test_noise_with_no_wave_and_stations_on_a_line_are_refused():
    gather = _noise.noise(_noise.stations("circle"), None, seconds=100)[0]
    hiss = replace(gather, traces=np.random.default_rng(0).normal(size=gather.traces.shape))
    with pytest.raises(InputError, match="no wave stands out"):
        hpcseis.passive([hiss], **BAND, **QUIET)
    with pytest.raises(InputError, match="use `correlate`"):
        hpcseis.passive([replace(gather, receivers=np.outer(np.arange(9), [3, 4, 0]))], **QUIET)


def test_virtual_shots_of_one_sided_noise_are_corrected_or_warned_of():
    gather = _noise.noise(_noise.stations("L"), [50])[0]
    virtual = hpcseis.correlate([gather], **QUIET)
    assert "does not come evenly" in virtual.summary["warnings"][-1]
    assert (
        off(hpcseis.dispersion(virtual.survey, **QUIET).tables["curves"])[0].abs().median() < 0.02
    )
    arm = hpcseis.correlate([gather.select(np.arange(10))], **QUIET).survey
    assert "too high" in " ".join(hpcseis.dispersion(arm, **QUIET).summary["warnings"])


def test_auto_knows_noise_and_two_ranks_give_the_same_curve(tmp_path):
    path = write_noise(
        tmp_path / "noise.dat", _noise.noise(_noise.stations("circle"), None, 100)[0]
    )
    cli("auto", path, "-o", tmp_path / "out", "--no-figures", ranks=2)
    assert list(summary_of(tmp_path / "out")["chosen"]) == ["passive", "vs"]
    alone = hpcseis.passive(path, **QUIET).tables["curves"]
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out/passive/curves.csv"), alone, rtol=1e-4, check_dtype=False
    )


def test_curves_of_a_hammer_and_of_noise_give_one_deep_profile():
    layers = {
        "thickness": [4, 12, 0],
        "vs": [160, 260, 480],
        "vp": [390, 640, 1180],
        "rho": [1900] * 3,
    }

    def curve(frequencies):
        table = hpcseis.modes(layers, frequencies=frequencies, **QUIET).tables["curves"]
        return table.query("wave == 'rayleigh' and kind == 'phase' and mode == 0")

    active, passive = curve("18:60:2"), curve("4:20:1").assign(x=600_000, y=200_000)
    both = hpcseis.vs([active, passive], ensemble=0, **QUIET).tables["sites"]
    assert len(both) == 1 and not both["vs30_extrapolated"][0]
    assert both["vs30"][0] == pytest.approx(30 / (4 / 160 + 12 / 260 + 14 / 480), rel=0.04)
    slower = passive.assign(velocity=0.8 * passive["velocity"])
    assert "slower" in hpcseis.vs([active, slower], ensemble=0, **QUIET).summary["warnings"][0]


def test_brigerbad_gives_its_authors_velocities(data):
    folder = data / "brigerbad"
    result = hpcseis.passive(
        folder / "sac", geometry=_published.brigerbad_stations(folder), **QUIET
    )
    curve, published = (
        result.tables["curves"],
        _published.medians(folder / "RayleighWaves.csv", 4, 8),
    )
    own = np.interp(published.index, curve["frequency"], curve["velocity"], np.nan, np.nan)
    # From 4.1 to 4.6 Hz his estimates scatter from 300 to 750 m/s, and their median jumps.
    assert (own / published - 1).drop(published.loc[4.1:4.6].index).abs().max(skipna=False) < 0.07
