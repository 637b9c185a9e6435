"""First breaks through the troubles of the field, on records whose onsets are known."""

from dataclasses import replace

import numpy as np
import pytest

import hpcseis
from benchmarks.pick import site_gathers, site_scores
from hpcseis.methods.first_breaks import constants
from shot_records import causal, line_of_shots, misfits


def weak_first(size):
    def wavelet(t, frequency):
        return causal(t, frequency) * np.where(t * frequency < 0.5, size, 3)

    return wavelet


def klauder(t, frequency):
    """The autocorrelation of a sweep over two octaves."""
    return (
        np.sinc(1.2 * frequency * t)
        * np.cos(2 * np.pi * frequency * t)
        / (1 + (frequency * t) ** 4 / 16)
    )


def changed(gathers, change):
    return [replace(g, traces=change(g, np.random.default_rng(n))) for n, g in enumerate(gathers)]


def assert_right(gathers, true, within=0.001, **options):
    misfit, error, summary = misfits(gathers, true, **options)
    assert len(misfit) > 0.9 * len(true)
    assert misfit.abs().median() < within and (misfit.abs() < 2 * error).mean() > 0.85
    assert (misfit.abs() < 0.004).mean() > 0.97
    return summary


@pytest.mark.parametrize(("size", "noise"), [(0.2, 0.003), (0.2, 0.1)])
def test_a_first_lobe_of_a_tenth_of_the_second_is_picked(size, noise):
    gathers, true = line_of_shots(2, 50, wavelet=weak_first(size), noise=noise, t0=-0.02)
    summary = assert_right(gathers, true, 0.002)
    assert (summary["polarity"], summary["verdict"]) == (-1, "good")


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_stronger_than_the_arrivals(mains):
    gathers, true = line_of_shots(2, 55, t0=-0.05)

    def hum(gather, random):
        phase = 2 * np.pi * (mains * gather.times + random.uniform(size=(len(gather), 1)))
        return gather.traces + 2 * np.sin(phase) + 0.5 * np.sin(3 * phase)

    assert_right(changed(gathers, hum), true)


def test_a_trigger_that_leaks_is_neither_picked_nor_taken_for_the_source():
    gathers, true = line_of_shots(4, 50, t0=-0.01)

    def leak(gather, random):
        shape = np.exp(-np.abs(gather.times) / 0.002) * (gather.times >= 0)
        return gather.traces + random.uniform(20, 200, (len(gather), 1)) * shape

    summary = assert_right(changed(gathers, leak), true)
    assert not [text for text in summary["warnings"] if "--geometry" in text]


def test_a_reversed_run_of_geophones_and_a_reversed_shot():
    gathers, true = line_of_shots(2, 50, shots=6)
    signs = np.where((np.arange(48) >= 12) & (np.arange(48) < 20), -1, 1)[:, None]
    gathers = changed(gathers, lambda gather, _: signs * gather.traces)
    gathers[4] = replace(gathers[4], traces=-gathers[4].traces)
    assert_right(gathers, true)


@pytest.mark.parametrize("delay", [-0.005, 0.007])
def test_a_mistimed_shot_with_few_partners(delay):
    gathers, true = line_of_shots(2, 50, shots=4, t0=-0.02)
    gathers[1] = replace(gathers[1], t0=delay - 0.02)
    summary = assert_right(gathers, true)
    assert summary["trigger_delays"] == {"shot 2": pytest.approx(delay, abs=0.0015)}
    assert summary["shot_verdicts"]["shot 2"].startswith("doubtful")
    assert summary["shot_verdicts"]["shot 3"] == "good"


def test_s_waves_behind_a_p_leak():
    shear, true = line_of_shots(2, 40, noise=0.02, top=200)
    mixed = []
    for gather, times in zip(shear, true.reshape(len(shear), -1), strict=True):
        decay = 24 / (gather.offsets[:, None] / 2 + 1)
        leak = 0.1 * decay * causal(gather.times - times[:, None] / 2.5, 80)
        mixed.append(replace(gather, traces=gather.traces + leak, component="y"))
    misfit, _, _ = misfits(mixed, true)
    assert len(misfit) > 0.85 * len(true) and (misfit.abs() < 0.004).mean() > 0.9


def test_correlated_sweeps_are_picked_at_their_centre():
    gathers, true = line_of_shots(25, 30, wavelet=klauder, top=800, noise=0.1, t0=-0.1)
    assert assert_right(gathers, true, 0.002)["options"]["phase"] == "zero"


def test_the_model_supplies_no_pick_where_there_is_only_noise():
    gathers, _ = line_of_shots(2, 50, shots=6, noise=0.15)
    lost = (np.arange(48) % 7 == 3) | (np.arange(48) > 41)

    def erase(gather, random):
        noise = [
            np.convolve(random.normal(size=len(row)), np.hanning(9), "same")
            for row in gather.traces
        ]
        return np.where(lost[:, None], noise, gather.traces)

    picks = hpcseis.pick(changed(gathers, erase), quiet=True).tables["picks"]
    invented = lost[picks["channel"] - 1].sum()
    assert invented <= 0.05 * 6 * lost.sum() and len(picks) > 0.9 * 6 * (~lost).sum()


def test_wrong_positions_are_doubtful():
    gathers, _ = line_of_shots(3, 50, shots=8, channels=36)
    for n in (1, 2, 5):
        gathers[n] = replace(gathers[n], dt=1.25 * gathers[n].dt)
    summary = hpcseis.pick(gathers, quiet=True).summary
    assert summary["verdict"] == "doubtful"
    assert set(summary["doubts"]) <= set(summary["warnings"])


def test_a_wrong_first_sample_time_is_doubtful():
    gathers, _ = line_of_shots(1, 50, shots=3, t0=-0.02)
    summary = hpcseis.pick([replace(g, t0=0.0) for g in gathers], quiet=True).summary
    assert any("lead back to +" in doubt for doubt in summary["doubts"])


@pytest.mark.parametrize(
    ("spacing", "frequency", "noise"), [(3, 50, 0.8), (5, 40, 1), (3, 50, 1.5)]
)
def test_the_ground_roll_is_not_picked_with_confidence(spacing, frequency, noise):
    misfit, _, summary = misfits(*line_of_shots(spacing, frequency, noise=noise))
    is_right = (misfit.abs() < 0.3 / frequency).mean() > 0.97
    assert is_right or (noise > 1 and any("ground roll" in doubt for doubt in summary["doubts"]))


def test_far_traces_whose_first_cycle_has_faded_are_left_out():
    gathers, true = line_of_shots(2, 50, shots=6, noise=0.03)

    def fade(gather, times):
        cycles = 50 * (gather.times - times[:, None])
        ringing = np.sin(2 * np.pi * cycles) * np.interp(
            cycles, [0.4, 0.75, 1.25, 3], [0, 1, 1.3, 0]
        )
        far = gather.offsets > 70
        hiss = np.random.default_rng(0).normal(0, 0.08, ringing.shape)
        return replace(gather, traces=np.where(far[:, None], hiss - ringing, gather.traces))

    misfit, _, _ = misfits(list(map(fade, gathers, true.reshape(6, -1))), true)
    assert len(misfit) > 0.8 * len(true) and (misfit.abs() > 0.005).mean() < 0.02


@pytest.mark.parametrize("seed", [2, 8, 14])
def test_point_source_records_with_an_air_wave_that_comes_first(seed):
    site, gathers = site_gathers(seed)
    scores = site_scores(site, gathers)
    assert scores["share_picked"] > 0.9 and scores["median_gap_ms"] < 1.2
    assert scores["share_within_2_errors"] > 0.85 and scores["verdict"] == "good"


def test_a_direct_wave_as_slow_as_sound_is_kept():
    assert_right(*line_of_shots(1, 90, top=340, noise=0.02))


def test_blocks_of_a_long_line_agree_with_the_truth(monkeypatch):
    monkeypatch.setattr(constants, "BLOCK_TRACES", 200)
    monkeypatch.setattr(constants, "BLOCK_SHOTS", 2)
    gathers, true = line_of_shots(2, 50, shots=12, t0=-0.02)
    order = np.random.default_rng(0).permutation(12)
    gathers[7] = replace(gathers[7], t0=-0.014)
    summary = assert_right([gathers[n] for n in order], true.reshape(12, -1)[order].ravel())
    assert list(summary["trigger_delays"]) == [f"shot {list(order).index(7) + 1}"]


def test_panels_that_are_made_again_give_the_same_picks(monkeypatch):
    gathers, _ = line_of_shots(4, 50, shots=3, channels=24)
    held = hpcseis.pick(gathers, quiet=True).tables["picks"]
    monkeypatch.setattr(constants, "HELD_BYTES", 0)
    assert hpcseis.pick(gathers, quiet=True).tables["picks"].equals(held)
