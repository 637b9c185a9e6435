import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import hpcseis
from benchmarks._secular import TROUBLESOME, medium, random_medium, scan_agrees
from helpers import cli
from hpcseis.physics.layered.modes import (
    group_sensitivity,
    phase_sensitivity,
    phase_velocities,
    phase_velocity,
)

WAVES = ["rayleigh", "love"]
TWO_LAYERS = {"thickness": [10, 0], "vp": [800, 1200], "vs": [200, 400], "rho": [1800, 2000]}


@pytest.mark.parametrize("thickness", [[], [3.0, 500.0]])
def test_a_uniform_ground_has_one_rayleigh_mode_and_no_love_mode(thickness):
    ground = medium(thickness, [3**0.5 * 300] * (len(thickness) + 1), 300, 2000)
    roots = phase_velocities(ground, [0.01, 10, 5000], 2)
    np.testing.assert_allclose(roots[0], 300 * np.sqrt(2 - 2 / 3**0.5), 1e-10)
    assert np.isnan(roots[1]).all()
    assert np.isnan(phase_velocity(ground, [1, 100], 0, "love")).all()


def test_love_modes_of_one_layer_obey_the_closed_form_from_their_cut_offs():
    ground = medium([10], [800, 1200], [200, 400], [1800, 2000])

    def mismatch(c, frequency, mode):
        inside, below = np.sqrt(1 / 200**2 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 400**2)
        turn = np.arctan2(2000 * 400**2 * below, 1800 * 200**2 * inside)
        return 20 * np.pi * frequency * inside - turn - mode * np.pi

    for mode in (1, 2, 40):
        cut_off = mode / (20 * np.sqrt(1 / 200**2 - 1 / 400**2))
        frequencies = cut_off * np.array([0.9999, 1.0001, 3])
        below, *above = phase_velocity(ground, frequencies, mode, "love")
        assert np.isnan(below)
        exact = [brentq(mismatch, 200, 400, (f, mode)) for f in frequencies[1:]]
        np.testing.assert_allclose(above, exact, 1e-10)


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("name", TROUBLESOME)
def test_troublesome_models_are_complete(name, wave):
    ground, frequencies = TROUBLESOME[name]
    roots = phase_velocities(ground, frequencies, 3, wave)
    for frequency, found in list(zip(frequencies, roots.T, strict=True))[::3]:
        assert scan_agrees(ground, frequency, found, wave, 300), frequency


@pytest.mark.parametrize("wave", WAVES)
def test_random_models_with_slow_layers_are_complete(wave):
    for seed in range(40):
        ground, frequency = random_medium(seed), np.random.default_rng(seed).uniform(3, 60)
        roots = phase_velocities(ground, frequency, 6, wave)[:, 0]
        assert scan_agrees(ground, frequency, roots, wave, 300), seed


def test_a_backward_mode_hides_nothing():
    ground = medium([5], [300, 5000], [100, 2500], [1700, 2600])
    frequencies = np.linspace(13, 15, 41)
    assert (phase_sensitivity(ground, frequencies, 2).group < 0).any()
    for frequency, roots in zip(
        frequencies, phase_velocities(ground, frequencies, 5).T, strict=True
    ):
        assert scan_agrees(ground, frequency, roots, "rayleigh"), frequency


@pytest.mark.parametrize("wave", WAVES)
def test_velocities_agree_with_disba(wave):
    disba = pytest.importorskip("disba")
    ground, frequencies = TROUBLESOME["six layers"]
    layers = np.array([np.append(ground.thickness, 1), *ground[1:]]) / 1e3
    for mode in range(3):
        theirs = disba.PhaseDispersion(*layers, dc=0.0005)(np.sort(1 / frequencies), mode, wave)
        ours = phase_velocity(ground, 1 / theirs.period, mode, wave)
        assert len(ours) > 20
        np.testing.assert_allclose(ours, 1e3 * theirs.velocity, 1e-5)


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("seed", range(8))
def test_derivatives_match_differences(seed, wave):
    ground, random = random_medium(seed), np.random.default_rng(seed)
    frequencies, mode = np.tile([8.0, 25, 70], 3), np.repeat([0, 1, 2], 3)
    for kind, solve in (("phase", phase_sensitivity), ("group", group_sensitivity)):
        here = solve(ground, frequencies, mode, wave)
        for name, values in ground._asdict().items():
            change = values * random.normal(size=len(values))
            up, down = (
                solve(ground._replace(**{name: values + h * change}), frequencies, mode, wave)
                for h in (1e-5, -1e-5)
            )
            slope = (getattr(up, kind) - getattr(down, kind)) / 2e-5
            np.testing.assert_allclose(getattr(here, name) @ change, slope, 1e-3, 0.02)
    up, down = (
        f / phase_velocity(ground, f, mode, wave) for f in np.outer([1.00001, 0.99999], frequencies)
    )
    np.testing.assert_allclose(here.group, 2e-5 * frequencies / (up - down), 1e-5)


def test_the_command_writes_only_modes_that_exist(tmp_path):
    pd.DataFrame(TWO_LAYERS).to_csv(tmp_path / "layers.csv", index=False)
    arguments = ["--frequencies", "30,5", "--modes", 2, "--derivatives", "-o", tmp_path]
    cli("modes", tmp_path / "layers.csv", *arguments)
    curves = pd.read_csv(tmp_path / "curves.csv")
    assert list(curves) == ["x", "wave", "mode", "kind", "frequency", "velocity", "error"]
    assert len(curves) == 12 and set(curves.query("mode == 1")["frequency"]) == {30}
    assert len(pd.read_csv(tmp_path / "derivatives.csv")) == 24


@pytest.mark.parametrize(
    ("change", "frequencies", "message"),
    [
        ({"vp": [150, 1200]}, [5], "layer 1: vp 150"),
        ({}, "5,-1", "'-1' is neither"),
        ({}, "1:1e8:0.001", "at most"),
    ],
)
def test_bad_input_is_refused(change, frequencies, message):
    with pytest.raises(hpcseis.InputError, match=message):
        hpcseis.modes(TWO_LAYERS | change, frequencies=frequencies)
