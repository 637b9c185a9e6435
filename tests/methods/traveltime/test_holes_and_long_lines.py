"""Stations under the ground, and production lines. All times are in closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hpcseis
from benchmarks import _holes, _production
from record_files import segy_bytes

QUIET = {"quiet": True, "figures": False}


@pytest.mark.parametrize("kind", _holes.KINDS)
@pytest.mark.parametrize(("noise", "seed"), [(1e-4, 0), (1e-4, 1), (3e-4, 2)])
def test_a_gradient_stays_a_gradient(kind, noise, seed):
    model = hpcseis.tomo(_holes.picks(kind, noise, seed), **QUIET).model
    assert _holes.error_of(model) < 0.05 and not model.surface.any()


def test_a_slow_body_between_holes_is_found():
    x, z = np.arange(-5, 20.1, 0.25), -np.arange(0, 40, 0.25)
    body = np.exp(-((x - 7.5) ** 2 + (z[:, None] + 16) ** 2) / 18)
    true = hpcseis.Model(x=x, z=z, surface=0 * x, properties={"vp": 1500 * (1 - 0.2 * body)})
    picks = hpcseis.traveltime(true, _holes.picks("crosshole").drop(columns="time"), **QUIET)
    model = hpcseis.tomo(picks.tables["picks"], error=3e-5, **QUIET).model
    row, column = np.unravel_index(np.nanargmin(model["vp"]), model["vp"].shape)
    assert np.hypot(model.x[column] - 7.5, model.z[row] + 16) < 2
    assert model["vp"][row, column] == pytest.approx(1200, rel=0.07)


@pytest.mark.parametrize("kind", ["walkaway", "deviated", "uphole"])
def test_auto_takes_borehole_records(kind):
    result = hpcseis.auto(_holes.records(kind), **QUIET)
    assert "boreholes" in result.summary["survey"] and _holes.error_of(result.model) < 0.02
    told = " ".join(result.summary["warnings"])
    assert "doubtful" not in told and "geometry" not in told and "under the ground" not in told


def test_the_levels_of_a_downhole_tool_make_one_gather(tmp_path):
    gather = _holes.records("downhole")[0]
    words = [
        {"9i": n + 1, "13i": 1, "73i": 2, "41i": int(z), "117H": 100}
        for n, z in enumerate(gather.receivers[:, 2])
    ]
    (tmp_path / "hole.sgy").write_bytes(segy_bytes(gather.traces, words, {"3217H": 100}))
    picks = hpcseis.pick(tmp_path / "hole.sgy", **QUIET).tables["picks"]
    assert set(picks["shot"]) == {1}
    assert_allclose(picks["time"], _holes.exact_times(gather.source, gather.receivers), atol=3e-4)


@pytest.fixture(scope="module")
def long_line():
    """Shots wander 100 m off the line, and the receivers run on 1.5 km past the last of them."""
    x = 684_000 + 25.0 * np.arange(280)
    receivers = np.column_stack([x, 3.8e6 + 0.1 * (x - x[0]), 50 + 0 * x])
    sources = (
        receivers[60:220:3] + np.outer(100 * np.sin(x[60:220:3] / 600), [0, 1, 0]) + [12, 0, 0]
    )
    sources, receivers = np.repeat(sources, len(x), 0), np.tile(receivers, (len(sources), 1))
    near = np.abs(sources - receivers)[:, 0] < 1500
    time = _production.first_arrivals(sources[near], receivers[near])
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
    table = pd.DataFrame(np.hstack([sources, receivers])[near], columns=names)
    return table.assign(time=np.random.default_rng(0).normal(time, 1e-3), error=1e-3)


def test_statics_of_a_long_line_with_shots_beside_it(long_line):
    result = hpcseis.tomo(long_line, **QUIET)
    assert result.model.y is None and result.summary["rejected"] < 0.02 * len(long_line)
    datum = {"datum": _production.DATUM, "base_depth": 60, "replacement_vp": _production.ROCK}
    table = hpcseis.statics(result.model, geometry=long_line, **datum, **QUIET).tables["statics"]
    off = table["p_static"] - _production.true_statics(
        table[["map_x", "map_y", "z"]].to_numpy(), 60
    )
    assert np.sqrt(np.mean(off**2)) < 2e-3


def test_the_further_way_to_a_shot_beside_the_line_takes_a_head_waves_time(long_line):
    layers = {"thickness": [15, 0], "vp": [700, 1900]}
    pairs = long_line.drop(columns=["time", "error"])
    found = hpcseis.traveltime(layers, pairs, spacing=4, **QUIET).tables["picks"]
    offset = np.hypot(*(found[f"receiver_{a}"] - found[f"source_{a}"] for a in "xy"))
    exact = np.minimum(offset / 700, offset / 1900 + 30 * np.sqrt(700.0**-2 - 1900.0**-2))
    assert np.quantile(np.abs(found["time"] / exact - 1), 0.995) < 0.03
