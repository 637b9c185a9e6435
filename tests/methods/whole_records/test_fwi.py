"""`fwi` on records from the solver in time, with noise and unequal geophones."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import cli, line_pairs, summary_of
from hpcseis import InputError, Model, Stopped, Survey
from hpcseis.data import Grid
from hpcseis.io.model import write_model
from hpcseis.methods.waveform.basis import Basis, Resolution
from hpcseis.methods.waveform.line import stretches
from hpcseis.methods.waveform.modelling import Ground2d
from hpcseis.methods.waveform.ties import Ties
from hpcseis.methods.whole_records.rays import RayMisfit
from hpcseis.methods.whole_records.softening import softened
from hpcseis.parallel.world import World
from hpcseis.physics.waves.medium import Medium

X, Z = np.arange(-8.0, 71), np.arange(1.5, -20, -0.25)
RECEIVERS = np.arange(0.0, 63, 2)
QUICK = {"threads": 1, "quiet": True, "max_frequency": 32, "min_frequency": 7}


def surface(x):
    return np.sin(x / 10)


DEPTH = surface(X) - Z[:, None]
TOP = (DEPTH >= 0) & (DEPTH <= 6) & (X >= 0) & (X <= 62)


def body(x):
    return np.exp(-(((X - x) / 7) ** 2) - ((DEPTH - 2) / 3) ** 2)


def ground(bodies):
    vs, qs = (
        (190 + 11 * DEPTH) * (1 - 0.15 * bodies * body(18)),
        1 / (0.035 + 0.06 * bodies * body(45)),
    )
    held = {"vs": vs, "vp": 2 * vs, "rho": 1900 + 0 * vs, "qs": qs, "qp": 2 * qs}
    return Model(x=X, z=Z, surface=surface(X), properties=held)


TRUTH, START = ground(1), ground(0)


def recorded(source):
    pairs = line_pairs([-1, 15, 31, 47, 63], RECEIVERS, surface)
    setting = {"frequency": 16, "reference_frequency": 30, "duration": 0.65, "spacing": 0.6}
    clean = hpcseis.simulate(TRUTH, pairs, source=source, depth=18, quiet=True, **setting).survey
    random, noisy = np.random.default_rng(0), []
    gains = random.lognormal(0, 0.15, (len(RECEIVERS), 1))
    for gather in map(clean.gather, range(len(clean))):
        noise = 0.02 * np.abs(gather.traces).max(axis=1, keepdims=True)
        noisy.append(replace(gather, traces=gains * random.normal(gather.traces, noise)))
    return Survey.from_gathers(noisy, "line")


@pytest.fixture(scope="module")
def shear():
    return recorded("y")


def off(model, name, power=1):
    return float(np.sqrt(np.mean(((model[name] / TRUTH[name])[TOP] ** power - 1) ** 2)))


@pytest.mark.parametrize("source", ["z", "y"])
def test_a_slow_body_and_a_lossy_one_are_told_apart(source, shear):
    result = hpcseis.fwi(recorded("z") if source == "z" else shear, model=START, **QUICK)
    model, loss = result.model, 1 / result.model["qs"]
    assert off(model, "vs") < 0.015 < off(START, "vs") / 3
    assert off(model, "qs", -1) < 0.15
    assert np.corrcoef(loss[TOP], body(45)[TOP])[0, 1] > 0.8
    assert loss[TOP & (body(18) > 0.5)].mean() == pytest.approx(0.035, rel=0.2)
    for name in ("vs", "qs"):
        assert np.mean((np.abs(model[name] - TRUTH[name]) < 2 * model[f"{name}_error"])[TOP]) > 0.9
        assert (
            np.median((model[f"{name}_error"] / model[name])[TOP]) < {"vs": 0.03, "qs": 0.3}[name]
        )
        assert np.median(model[f"{name}_coverage"][TOP]) > 0.5
        assert np.nanmax(model[f"{name}_coverage"][:, X < -6]) == 0
    assert ("vp" in result.summary["assumed"]) == (source == "y")
    assert result.summary["check"]["gain"] > 0.3
    np.testing.assert_array_equal(model["rho"], START["rho"])


def test_auto_goes_on_to_a_section_where_layers_do_not_fit(shear):
    result = hpcseis.auto(shear, threads=1, quiet=True)
    assert list(result.summary["chosen"])[-2:] == ["fwi", "statics"]
    depth = result.model.surface - result.model.z[:, None]
    slow, beside = (
        result.model["vs"][(np.abs(depth - 2) < 0.5) & (np.abs(result.model.x - x) < 2)].mean()
        for x in (18, 45)
    )
    assert (slow, beside) == pytest.approx((212 * 0.855, 212), rel=0.03)


def test_held_out_shots_are_predicted_and_take_no_part(shear):
    result = hpcseis.fwi(shear, model=START, hold_out=0.2, iterations=6, **QUICK)
    table, scores = result.tables["predicted"], result.summary["held_out"]
    (held,) = set(table["shot"][table["held_out"] == 1])
    assert not table["used"][table["shot"] == held].any()
    assert held not in result.summary["check"]["shots"]
    assert 1 - scores["explained_after"] < 0.7 * (1 - scores["explained_before"])


def test_a_long_line_gives_one_section_on_any_ranks(shear, tmp_path, monkeypatch):
    hpcseis.import_(shear, output=tmp_path, figures=False, quiet=True)
    write_model(tmp_path / "start.h5", START, World())
    flags = ["--min-frequency", 7, "--max-frequency", 32, "--iterations", 6]
    cli(
        "fwi",
        tmp_path / "survey.h5",
        "--model",
        tmp_path / "start.h5",
        "-o",
        tmp_path / "fwi",
        *flags,
        ranks=2,
    )
    alone = hpcseis.fwi(tmp_path / "survey.h5", model=START, iterations=6, **QUICK).model
    np.testing.assert_allclose(
        hpcseis.read_model(tmp_path / "fwi/model.h5")["vs"], alone["vs"], 1e-3
    )
    assert {"sections.png", "gathers.png", "explained.png"} <= set(
        summary_of(tmp_path / "fwi")["figures"]
    )

    monkeypatch.setattr("hpcseis.methods.waveform.constants.STRETCH", 21)
    parted = hpcseis.fwi(shear, model=START, iterations=6, depth=12, **QUICK)
    setting = QUICK | {"iterations": 6, "depth": 12, "figures": False, "wall_time": 1e-3}
    stops = -1
    while (stops := stops + 1) < 10:
        with suppress(Stopped):
            resumed = hpcseis.fwi(shear, model=START, output=tmp_path / "slow", **setting)
            break
    assert stops == 7  # after each of the three passes of a stretch, and after the first check
    np.testing.assert_allclose(resumed.model["vs_error"], parted.model["vs_error"], 1e-6)
    pd.testing.assert_frame_equal(resumed.tables["predicted"], parted.tables["predicted"])
    assert parted.summary["check"]["stretches"] == 2
    assert off(parted.model, "vs") < 0.02
    assert not parted.tables["predicted"].duplicated(["shot", "left", "frequency", "early"]).any()


@pytest.mark.parametrize("stations", [30, 150, 1000])
def test_stretches_are_short_and_share_the_line(stations):
    x = 2.0 * np.arange(stations)
    found = stretches(x, 2.0, dict(enumerate(x[::7] + 1)))
    np.testing.assert_allclose(sum(each.say(x) for each in found), 1)
    assert max(each.holds(x).sum() for each in found) <= 135
    assert all(each.holds(x[each.say(x) > 0]).all() and len(each.shots) >= 3 for each in found)


def layered(depth, vs):
    grid, vs = Grid(np.array([0.0, 60]), np.zeros(1), depth, np.zeros((1, 2))), np.tile(vs, (2, 1))
    return Medium(grid, 2 * vs, vs, 1900 + 0 * vs, 0.02 + 0 * vs, 0.04 + 0 * vs)


def test_a_staircase_becomes_a_ramp_and_bedrock_stays():
    depth = np.arange(0, 20, 0.1)
    ramp = np.where(depth < 10, 150 + 15 * depth, 900)
    stairs = np.where(depth < 10, 165 + 30 * (depth // 2), 900)
    found = softened(layered(depth, stairs), 3.0).vs[0]
    assert np.abs(found / ramp - 1)[10:85].max() < 0.5 * np.abs(stairs / ramp - 1)[10:85].max()
    assert found[100] / found[99] > 2.8


def test_the_gradient_of_the_picks_matches_differences():
    depth, x = np.arange(0.0, 21), np.arange(4.0, 61, 4)
    basis = Basis({"vs": 1.0, "vp": 1.5}, 0, 60, Resolution(4, 1, 15))
    picks = pd.DataFrame({"source": 0.0, "x": x / 2, "offset": x, "time": 0.012 * x**0.55})
    term = RayMisfit(
        Ground2d(layered(depth, 200 + 25 * depth), basis, Ties()), picks, np.zeros(1), "vp"
    )
    setting = np.ones(1, bool), type("Judge", (), {"early_fit": 0.0})
    direction = np.random.default_rng(0).uniform(0, 2e-3, len(basis))
    ahead, behind = (term(sign * direction, *setting, False).cost for sign in (1, -1))
    assert term(0 * direction, *setting, True).gradient @ direction == pytest.approx(
        (ahead - behind) / 2, rel=0.01
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "z"}, "does not move component y"),
        ({"max_offset": 3}, "no shot has 4 live"),
        ({"spacing": 1e-3}, "such a grid would take very long"),
        ({"hold_out": 0.95}, "leaves none of the 5 shots"),
    ],
)
def test_impossible_requests_are_refused(shear, options, message, monkeypatch):
    monkeypatch.setattr("hpcseis.steps.fwi.picked", lambda *_: None)
    with pytest.raises(InputError, match=message):
        hpcseis.fwi(shear, model=START, **QUICK | options)


def test_a_section_too_large_for_a_rank_is_refused(shear, monkeypatch):
    monkeypatch.setattr("hpcseis.steps.fwi.picked", lambda *_: None)
    monkeypatch.setattr("hpcseis.methods.waveform.constants.SOLVER_SHARE", 1e-9)
    with pytest.raises(InputError, match="GiB on a rank"):
        hpcseis.fwi(shear, model=START, **QUICK)
