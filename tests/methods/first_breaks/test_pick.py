"""First breaks against known onsets and published picks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import cli
from hpcseis import InputError
from hpcseis.io.picks import read_picks
from shot_records import line_of_shots, misfits, ricker


@pytest.mark.parametrize(
    ("spacing", "frequency", "settings"),
    [
        (1, 100, {"noise": 0.15}),
        (2, 60, {"top": 250, "air": 0.5}),
        (5, 50, {"noise": 0.25}),
        (25, 20, {"top": 800, "noise": 0.15}),
        (2, 50, {"wavelet": ricker}),
        (25, 15, {"wavelet": ricker, "top": 800, "noise": 0.2}),
    ],
)
def test_errors_are_honest(spacing, frequency, settings):
    gathers, true = line_of_shots(spacing, frequency, shots=3, **settings)
    misfit, error, summary = misfits(gathers, true)
    assert summary["options"]["phase"] == ("zero" if "wavelet" in settings else "causal")
    assert len(misfit) > 0.9 * len(true)
    assert misfit.abs().median() < 0.03 / frequency and misfit.abs().max() < 0.2 / frequency
    assert (misfit.abs() < 2 * error).mean() > 0.93
    assert np.sqrt(np.mean((misfit / error) ** 2)) > 0.3


def test_arrivals_lost_in_noise_are_left_out_and_not_taken_from_the_ground_roll():
    gathers, true = line_of_shots(2, 60, noise=0.7)
    misfit, _, _ = misfits(gathers, true)
    assert 0.3 * len(true) < len(misfit) < 0.8 * len(true)
    assert misfit.abs().max() < 0.004


def test_noise_alone_is_refused():
    random, gather = np.random.default_rng(0), line_of_shots(2, 60, shots=1)[0][0]
    with pytest.raises(InputError, match="no first arrival"):
        hpcseis.pick([replace(gather, traces=random.normal(size=gather.traces.shape))], quiet=True)


def test_reciprocity_takes_off_a_trigger_error():
    gathers, true = line_of_shots(3, 50, shots=8, channels=22, t0=-0.01)
    gathers[3] = replace(gathers[3], t0=-0.004)
    misfit, _, summary = misfits(gathers, true)
    assert summary["trigger_delays"] == {"shot 4": pytest.approx(0.006, abs=0.0005)}
    assert misfit.abs().max() < 0.002


def test_channel_order_gain_and_polarity_do_not_matter():
    (gather,), _ = line_of_shots(4, 50, shots=1, channels=24)
    order = np.random.default_rng(1).permutation(24)
    changed = replace(gather, traces=-1e-9 * gather.traces).select(order)
    plain, other = (
        hpcseis.pick(hpcseis.Survey.from_gathers([each]), quiet=True, max_offset=80)
        .tables["picks"]
        .sort_values("receiver_x")
        for each in (gather, changed)
    )
    assert len(plain) == 20
    np.testing.assert_allclose(other["time"], plain["time"], atol=1e-6)


@pytest.mark.parametrize("channels", [2, 3, 5])
def test_tiny_spreads(channels):
    gathers, true = line_of_shots(10, 50, shots=1, channels=channels)
    misfit, _, _ = misfits(gathers, true, frequency=50)
    assert len(misfit) == channels - 1 and misfit.abs().max() < 0.002


def test_two_ranks_pick_what_one_does(tmp_path):
    gathers, _ = line_of_shots(4, 50, shots=3, channels=24)
    survey = hpcseis.import_(gathers, output=tmp_path, figures=False, quiet=True).survey
    cli("pick", tmp_path / "survey.h5", "-o", tmp_path / "pick", "--no-figures", ranks=2)
    serial = hpcseis.pick(survey, output=tmp_path, quiet=True).tables["picks"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "pick/picks.csv"), serial)
    np.testing.assert_allclose(read_picks(tmp_path / "pick/picks.sgt").time, serial["time"])
    assert (tmp_path / "gathers_1.png").exists()


def test_a_leaking_trigger_brings_no_false_warning(data):
    geometry = data.parent / "picked-lines" / "houghall.csv"
    summary = hpcseis.pick(
        sorted((data / "houghall").glob("*.DAT")), geometry=geometry, quiet=True
    ).summary
    assert summary["verdict"] == "good" and summary["picked"] > 0.9 * summary["traces"]
    assert not [text for text in summary["warnings"] if "--geometry" in text]


@pytest.mark.parametrize("line", ["01", "02"])
def test_published_picks(data, line):
    folder, ends = data / f"refrapy-{line}", ["source_x", "receiver_x"]
    published = read_picks(folder / f"field_example_{line}.sgt").pairs.table
    both = hpcseis.pick(folder, quiet=True).tables["picks"].merge(published, on=ends)
    difference = (both["time_x"] - both["time_y"]).abs()
    assert len(both) >= 0.9 * len(published)
    assert difference.median() <= 0.001 and (difference <= 0.003).mean() >= 0.9


@pytest.mark.parametrize(
    ("spacing", "frequency", "noise"), [(1, 25, 0), (1, 50, 0), (2, 35, 0.02), (5, 35, 0.1)]
)
def test_long_zero_phase_waves_that_set_out_before_the_shot(spacing, frequency, noise):
    gathers, true = line_of_shots(spacing, frequency, 3, wavelet=ricker, t0=-0.08, noise=noise)
    misfit, error, _ = misfits(gathers, true)
    assert len(misfit) > 0.85 * len(true) and (misfit.abs() < 2 * error).mean() > 0.9
