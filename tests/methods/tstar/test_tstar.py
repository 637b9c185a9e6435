"""t* from analytic records."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcseis
from benchmarks._q_layers import layered_traces
from benchmarks._q_models import along_arcs, gradient_model
from benchmarks._q_waves import (
    TWO_LAYERS,
    Arrival,
    first_arrival_survey,
    gather_of,
    ricker_traces,
    two_layer_shot,
)
from helpers import cli, distances, line_pairs, summary_of
from hpcseis import InputError, Survey
from hpcseis.io.survey import store_survey
from hpcseis.parallel.world import world

UNIFORM = {"thickness": [0], "vp": [1000]}


def direct_waves(quality, frequency=40, noise=0.005, sources=(0,)):
    pairs = line_pairs(sources, np.arange(10, 401, 10))
    time = distances(pairs) / 1000
    return first_arrival_survey(pairs.assign(time=time, tstar=time / quality), frequency, noise)


def measure(records, model=UNIFORM, **options):
    return hpcseis.tstar(records, model=model, quiet=True, **options)


def two_layer_errors(dispersive=True, **options):
    survey, truth = two_layer_shot(noise=0.01, dispersive=dispersive)
    table = measure(survey, TWO_LAYERS, **options).tables["tstar"].merge(truth)
    lossy = table[table["true_tstar"] > 1e-3]
    return table, (lossy["tstar"] / lossy["true_tstar"] - 1).abs().groupby(lossy["true_wave"])


def test_direct_and_head_waves_are_told_apart_and_measured():
    table, errors = two_layer_errors()
    assert (table["wave"] == table["true_wave"]).all()
    assert errors.count().min() > 15
    assert errors.max()["direct"] < 0.05 and errors.max()["head"] < 0.1
    assert not table["receiver_x"].between(1130, 1300).any()  # the crossover


def test_records_that_were_corrected_for_dispersion():
    # Their loss is acausal, so the strong later waves reach into the head wave's window.
    table, errors = two_layer_errors(dispersive=False)
    assert (table["wave"] == table["true_wave"]).all() and errors.max()["direct"] < 0.05


def test_a_head_wave_taken_as_direct_is_far_off():
    assert two_layer_errors(head_waves=False)[1].min()["head"] > 1


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(20, 100), st.floats(25, 60))
def test_uniform_q_whatever_the_wavelet_gain_and_polarity(quality, frequency):
    gather = direct_waves(quality, frequency).gather(0)
    gains = np.random.default_rng(0).choice([-1e-6, 1, 1e6], len(gather))
    gather = replace(gather, traces=gather.traces * gains[:, None])
    result = measure(Survey.from_gathers([gather]))
    table = result.tables["tstar"]
    assert len(table) > 30 and (table["wave"] == "direct").all()
    assert 1 / result.summary["mean_inverse_q"] == pytest.approx(quality, rel=0.06)
    assert (
        np.mean(np.abs(table["tstar"] - distances(table) / 1000 / quality) < 3 * table["error"])
        > 0.85
    )


def test_a_given_wavelet_gives_absolute_values():
    survey, _ = two_layer_shot()
    time = np.arange(-0.06, 0.06, 0.001)
    ricker = (1 - 2 * (np.pi * 25 * time) ** 2) * np.exp(-((np.pi * 25 * time) ** 2))
    table = measure(survey, TWO_LAYERS, wavelet={"time": time, "amplitude": ricker}).tables["tstar"]
    behind = table[table["receiver_x"].between(150, 290)]
    assert len(behind) > 10 and not table["reference_tstar"].any()
    np.testing.assert_allclose(behind["tstar"], 0.0025, rtol=0.05)


def test_bad_traces_are_listed_with_their_reason():
    gather = direct_waves(40).gather(0)
    gather.traces[10] = 0
    gather.traces[15] = np.clip(gather.traces[15], -0.3, 0.3)
    gather.traces[20] = np.random.default_rng(0).normal(size=gather.traces.shape[1])
    rejected = measure([gather]).tables["rejected"].set_index("receiver_x")["reason"]
    assert rejected.to_dict() == {110: "dead", 160: "clipped", 210: "noise"}


def test_the_free_surface_of_elastic_ground_is_not_taken_for_attenuation():
    layers = {"thickness": [0], "vp": [2000], "vs": [1111], "rho": [2000]}
    pairs = pd.DataFrame({"source_x": 0.0, "receiver_x": np.arange(20, 1001, 20.0)})
    times, traces = layered_traces(layers, pairs["receiver_x"].to_numpy(), 25, 1.0)
    result = measure([gather_of(traces, times, pairs)], layers)
    assert not result.summary["measurable"]
    assert "ground roll" in set(result.tables["rejected"]["reason"])


def test_the_near_field_is_left_out_where_there_is_ground_roll():
    gather = direct_waves(40).gather(0)
    times, x = np.arange(gather.t0, 1.2, gather.dt), gather.receivers[:, 0]
    waves = [Arrival(x / 1000, x / 4e4, 1 / x), Arrival(x / 400, 0 * x, 1 / np.sqrt(x))]
    result = measure([replace(gather, traces=ricker_traces(waves, 40, times))])
    assert result.tables["tstar"]["receiver_x"].min() > 70  # three wavelengths
    assert result.summary["reasons"].keys() == {"ground roll", "near field"}
    assert 1 / result.summary["mean_inverse_q"] == pytest.approx(40, rel=0.05)


def test_records_to_a_uniform_q_and_traces_beyond_the_model():
    pairs = line_pairs(np.arange(5, 200, 20), np.arange(0, 213, 4))
    time = along_arcs(pairs, lambda x, depth: 1 + 0 * x)
    survey = first_arrival_survey(pairs.assign(time=time, tstar=time / 30), 80, 0.02)
    measured = measure(survey, gradient_model(2.0))
    assert any("20 of 540 traces lie outside" in text for text in measured.summary["warnings"])
    model = hpcseis.qtomo(measured.tables["tstar"], model=gradient_model(2.0), quiet=True).model
    seen = model["qp_coverage"] > 1
    np.testing.assert_allclose(model["qp"][seen], 30, rtol=0.1)
    assert 0 < np.median(model["qp_error"][seen]) < 3


def test_pure_noise_ends_well_through_qtomo():
    gather = direct_waves(40).gather(0)
    gather.traces[:] = np.random.default_rng(0).normal(size=gather.traces.shape)
    measured = measure([gather])
    result = hpcseis.qtomo(measured.tables["tstar"], model=UNIFORM, quiet=True)
    assert not measured.summary["measurable"] and not result.summary["measurable"]
    assert list(result.model.properties) == ["vp"]


def test_two_ranks_give_the_same_table(tmp_path):
    survey = direct_waves(40, sources=(-5, 205, 405))
    gathers = ((n, [survey.gather(n)]) for n in range(len(survey)))
    store_survey(tmp_path / "survey.h5", survey.shots, gathers, world())
    pd.DataFrame(UNIFORM).to_csv(tmp_path / "layers.csv", index=False)
    out = tmp_path / "out"
    cli("tstar", tmp_path / "survey.h5", "--model", tmp_path / "layers.csv", "-o", out, ranks=2)
    alone = measure(survey).tables["tstar"]
    np.testing.assert_allclose(pd.read_csv(out / "tstar.csv")["tstar"], alone["tstar"], atol=1e-8)
    assert summary_of(out)["figures"] == ["tstar.png", "spectra.png"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": {"thickness": [0], "vs": [300]}}, "needs `vp`"),
        ({"model": {"thickness": [0], "vp": [16]}}, "no live trace holds the time"),
        ({"min_frequency": 50, "max_frequency": 20}, "must be below"),
        ({"wavelet": {"time": np.arange(20.0), "amplitude": np.hanning(20)}}, r"time \[ms\]"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        measure(direct_waves(40), **options)
