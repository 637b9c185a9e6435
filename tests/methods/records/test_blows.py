"""Repeated blows, spreads that move, and continuous records."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpcseis
from benchmarks import _published
from ground_roll import FUNDAMENTAL, shot
from hpcseis import Gather, InputError
from record_files import write_seg2
from shot_records import causal, shot_record

QUIET = {"quiet": True, "figures": False}
X = 2.0 * np.arange(1, 25)


def blow(seed, noise=0.03):
    gather = shot_record(0, X, 2.0, 60, noise=0.0, t0=-0.02)[0]
    hiss = np.random.default_rng(seed).normal(0, noise, gather.traces.shape)
    return replace(gather, traces=gather.traces + hiss)


def imported(folder, gathers, **options):
    for number, gather in enumerate(gathers, 1):
        write_seg2(folder / f"{number}.dat", gather)
    result = hpcseis.import_(folder, **QUIET, **options)
    return result.survey, " ".join(result.summary["warnings"])


def test_jitter_is_aligned_and_a_bad_blow_is_dropped(tmp_path):
    late = [
        replace(b := blow(n), traces=np.roll(b.traces, lag, 1))
        for n, lag in enumerate([0, 9, 0, -7])
    ]
    survey, told = imported(tmp_path, [*late, blow(5, noise=60)])
    assert len(survey) == 1 and "left out of the stack" in told and "5.dat" in told
    assert np.std((survey.gather(0).traces - blow(0, 0).traces)[:, 10:-10]) < 0.02


def test_sound_blows_stack_without_a_word(tmp_path):
    survey, told = imported(tmp_path, map(blow, range(4)))
    assert not told
    assert np.std(survey.gather(0).traces - blow(0, 0).traces) == pytest.approx(0.015, rel=0.05)


def test_opposite_shear_blows_cancel_their_p_wave(tmp_path):
    times, receivers = 0.00025 * np.arange(1400), np.outer(X, [1, 0, 0])
    s_wave, p_wave = (
        causal(times - X[:, None] / v, f) / X[:, None] for v, f in ((200, 40), (600, 80))
    )
    hiss = np.random.default_rng(0).normal(0, 1e-5, (2, *s_wave.shape))
    blows = [
        Gather(
            traces=force * (sign * s_wave + 0.1 * p_wave) + noise,
            dt=0.00025,
            source=[0, 0, 0],
            receivers=receivers,
        )
        for sign, force, noise in zip((1, -1), (1, 1.4), hiss, strict=True)
    ]
    survey, told = imported(tmp_path, blows)
    assert "subtracted" in told and survey.components == ("y",)
    assert_allclose(hpcseis.pick(survey, **QUIET).tables["picks"]["time"], X / 200, atol=1.5e-3)
    assert "P wave too" in imported(tmp_path, blows, stack=False)[1]


def test_a_streamer_with_fixed_headers_is_no_stack(tmp_path):
    def faster(f):
        return 1.5 * FUNDAMENTAL(f)

    speeds = [FUNDAMENTAL] * 3 + [faster] * 3
    blows = [shot(-6, X, [(v, np.ones_like)], 0.05, n) for n, v in enumerate(speeds)]
    survey, told = imported(tmp_path, blows)
    assert len(survey) == 2 and "not one shot" in told and "--spread-spacing" in told
    survey, told = imported(tmp_path, blows, spread_spacing=100, blows=3)
    assert not told and [each.source[0] for each in survey.shots] == [-6, 94]
    assert_allclose(survey.shots[1].receivers[:, 0], X + 100)
    with pytest.raises(InputError, match="no multiple"):
        imported(tmp_path, blows, spread_spacing=100, blows=4)


@pytest.fixture
def continuous(tmp_path):
    starts, times = [0.7, 2.1, 3.2, 4.9], 0.001 * np.arange(6000)
    traces = (
        sum(causal(times - start - X[:, None] / 300, 40) for start in starts) / X[:, None] ** 0.5
    )
    traces += np.random.default_rng(0).normal(0, 1e-3, traces.shape)
    gather = Gather(traces=traces, dt=0.001, source=[0, 0, 0], receivers=np.outer(X, [1, 0, 0]))
    return write_seg2(tmp_path / "long.dat", gather)


@pytest.mark.parametrize(("times", "limit"), [("0.7,2.1,3.2,4.9", 1e-3), (None, 5e-3)])
def test_a_continuous_record_is_cut_at_its_blows(continuous, times, limit):
    result = hpcseis.pick(continuous, blow_times=times, **QUIET)
    assert_allclose(result.tables["picks"]["time"], X / 300, atol=limit)
    assert any("estimated" in each for each in result.summary["warnings"]) == (times is None)
    assert len(hpcseis.import_(continuous, blow_times=times, stack=False, **QUIET).survey) == 4


@pytest.mark.parametrize("text", ["0.7\n2.1\n", "Time (ms)\n700\n2100\n"])
def test_blow_times_may_be_a_table(continuous, tmp_path, text):
    (tmp_path / "blows.csv").write_text(text)
    found = hpcseis.pick(continuous, blow_times=str(tmp_path / "blows.csv"), **QUIET)
    assert_allclose(found.tables["picks"]["time"], X / 300, atol=1e-3)


@pytest.mark.parametrize(("times", "message"), [("2,1", "must rise"), ("1,7", "ends after 6 s")])
def test_wrong_blow_times_are_refused(continuous, times, message):
    with pytest.raises(InputError, match=message):
        hpcseis.import_(continuous, blow_times=times, **QUIET)


def test_one_blow_on_a_long_spread_is_not_taken_for_several(tmp_path):
    offsets, times = 150.0 * np.arange(1, 7), 0.002 * np.arange(1800)
    traces = causal(times - offsets[:, None] / 300, 12) + np.random.default_rng(0).normal(
        0, 1e-3, (6, 1800)
    )
    gather = Gather(
        traces=traces, dt=0.002, source=[0, 0, 0], receivers=np.outer(offsets, [1, 0, 0])
    )
    survey, told = imported(tmp_path, [gather])
    assert survey.shots[0].samples == 1800 and "bursts" not in told


def test_zurich_gives_its_authors_velocities(data):
    folder = data / "zurich-3c"
    found = hpcseis.dispersion(folder / "sac", geometry=_published.zurich_stations(folder), **QUIET)
    curve = found.tables["curves"].query("mode == 0 and kind == 'phase'")
    published = _published.medians(folder / "CircularRayleighWaves.csv", 14, 30)
    own = np.interp(published.index, curve["frequency"], curve["velocity"], np.nan, np.nan)
    assert_allclose(own, published, rtol=0.05)
