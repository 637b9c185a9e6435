"""`correlate` on plane waves of noise with a known dispersion."""

from dataclasses import replace

import numpy as np
import pytest

import hpcseis
from ground_roll import FUNDAMENTAL, misfit, shot
from helpers import cli, summary_of

X, DT = np.arange(0, 40, 2.0), 0.005


def noise(azimuths, seconds=120, seed=0):
    """Azimuths are in degrees; at 0 a wave runs towards larger x."""
    random, samples = np.random.default_rng(seed), round(seconds / DT)
    f = np.fft.rfftfreq(samples, DT)
    spectra = 0
    for along in np.cos(np.radians(azimuths)):
        source = np.fft.rfft(random.standard_normal(samples)) / (1 + (f / 20) ** 2)
        spectra += source * np.exp(-2j * np.pi * np.outer(along * X, f / FUNDAMENTAL(f)))
    traces = np.fft.irfft(spectra, samples)
    traces += 0.3 * traces.std() * random.standard_normal(traces.shape)
    receivers = np.column_stack([X, 0 * X, 0 * X])
    return hpcseis.Gather(traces=traces, dt=DT, source=[0, 0, 0], receivers=receivers)


def correlated(*records, **options):
    return hpcseis.correlate(list(records), quiet=True, **options)


def curves_of(records):
    return hpcseis.dispersion(records, kind="phase", quiet=True).tables["curves"]


@pytest.mark.parametrize("azimuths", [[0], [180], [0, 180], np.arange(2.5, 180, 5)])
def test_curves_from_noise_match_an_active_shot(azimuths):
    active = curves_of(hpcseis.Survey.from_gathers([shot(-10, X)], "line"))
    passive = curves_of(correlated(noise(azimuths)).survey)
    errors = misfit(passive, lambda f: np.interp(f, active["frequency"], active["velocity"]))
    assert errors.index[0] < 15 and errors.index[-1] > 50
    assert errors.max() < 0.03


def test_lags_tell_the_direction():
    record, far = noise([0], 60), {}
    for lags in ("causal", "acausal", "folded"):
        result = correlated(record, lags=lags, source_step=50)
        far[lags] = result.survey.gather(0).traces[-1]
    assert result.summary["towards_larger_x"] > 0.9
    assert np.abs(far["causal"]).argmax() * DT == pytest.approx(38 / 160, rel=0.15)
    assert np.abs(far["acausal"]).max() < 0.2 * np.abs(far["causal"]).max()
    assert far["folded"] == pytest.approx((far["causal"] + far["acausal"]) / 2, abs=1e-6)


@pytest.mark.parametrize("normalisation", ["running-mean", "one-bit"])
def test_bursts_from_the_side_do_not_rule_the_stack(normalisation):
    quiet = noise([0], 60)
    bursts = 300 * noise([70], 60, seed=1).traces * (quiet.times % 4 < 0.2)
    record = replace(quiet, traces=quiet.traces + bursts)
    far = (
        correlated(record, normalisation=normalisation, source_step=50).survey.gather(0).traces[-1]
    )
    assert np.abs(far).argmax() * DT == pytest.approx(38 / 160, rel=0.15)


def test_whitening_takes_out_a_hum():
    record = noise([0], 60)
    record = replace(record, traces=record.traces + 3 * np.sin(2 * np.pi * 50 * record.times))
    shares = []
    for whiten in (True, False):
        trace = correlated(record, whiten=whiten, source_step=50).survey.gather(0).traces[5]
        power = np.abs(np.fft.rfft(trace)) ** 2
        shares.append(power[np.abs(np.fft.rfftfreq(len(trace), DT) - 50) < 2].sum() / power.sum())
    assert shares[0] < 0.3 and shares[1] > 0.8


def test_records_stack_by_station_and_dead_ones_are_named():
    first, second = noise([0], 30), noise([0], 30, seed=1).select(np.s_[:4:-1])
    first.traces[2] = 0
    result = correlated(first, second)
    assert len(result.survey) == 19 and "x = 4 m" in " ".join(result.summary["warnings"])
    alone = correlated(first).survey.gather(10).traces[-1]
    assert 0.9 < np.corrcoef(result.survey.gather(10).traces[-1], alone)[0, 1] < 0.9999


def test_two_ranks_give_the_same_shots(tmp_path):
    records = [noise([0, 180], 20, seed) for seed in range(3)]
    hpcseis.import_(records, output=tmp_path / "in", quiet=True, figures=False)
    cli("correlate", tmp_path / "in/survey.h5", "-o", tmp_path / "out", ranks=2)
    stored = hpcseis.import_(tmp_path / "out/survey.h5", quiet=True).survey
    serial = correlated(*records).survey
    for index in (0, 19):
        assert stored.gather(index).traces == pytest.approx(serial.gather(index).traces, abs=1e-5)
    assert summary_of(tmp_path / "out")["figures"] == ["correlations.png"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 100}, "must fit in a record"),
        ({"window": 1, "duration": 2}, "shorter than --window"),
        ({"max_frequency": 500}, "end by 100 Hz"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(hpcseis.InputError, match=message):
        correlated(noise([0], 10), **options)
