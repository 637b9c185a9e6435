"""Traveltimes against exact solutions."""

import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import distances, line_pairs


def times(model, pairs, **options):
    return hpcseis.traveltime(model, pairs, **options).tables["picks"]["time"].to_numpy()


def section(x, z, surface, velocity):
    vp = np.broadcast_to(velocity(x, z[:, None]), (len(z), len(x)))
    return hpcseis.Model(x=x, z=z, surface=surface(x), properties={"vp": vp})


def gradient_times(pairs):
    """In v = 800 - 2 z."""
    ends = (800 - 2 * pairs["source_z"]) * (800 - 2 * pairs["receiver_z"])
    return np.arccosh(1 + 2 * distances(pairs) ** 2 / ends.to_numpy()) / 2


def gradient_section(step=8.0, surface=np.zeros_like):
    x, z = np.arange(0, 4800, step), -np.arange(0, 1280, step)
    return section(x, z, surface, lambda x, z: 800 - 2 * z)


@pytest.mark.parametrize("source_depth", [0, 13.7])
def test_linear_gradient_to_a_tenth_of_a_millisecond(source_depth):
    pairs = line_pairs([800, 2403.3, 4001.9], np.arange(0, 4790, 7.3))
    pairs = pairs[distances(pairs) <= 2400].assign(source_z=-source_depth)
    assert np.abs(times(gradient_section(), pairs) - gradient_times(pairs)).max() < 1e-4


def test_error_falls_with_the_square_of_the_spacing():
    pairs = line_pairs([1024], np.arange(1088, 3400, 64))
    errors = [
        np.abs(times(gradient_section(h), pairs) - gradient_times(pairs)).max() for h in (32, 16)
    ]
    assert errors[0] / errors[1] > 3.3


def test_hills_do_not_bias_stations():
    def hills(x):
        return -60 - 0.03 * x + 30 * np.cos(x / 200)

    pairs = line_pairs([703.0, 2222.0], np.arange(8, 4000, 24.0), hills)
    pairs = pairs[distances(pairs) < 1500]
    error = times(gradient_section(surface=hills), pairs) - gradient_times(pairs)
    assert np.abs(error).max() < 1e-4


def test_linear_gradient_in_3d():
    x, z = np.arange(80) * 8.0, -np.arange(30) * 8.0
    vp = np.broadcast_to(800 - 2 * z[:, None, None], (30, 80, 80))
    model = hpcseis.Model(x=x, y=x + 5e6, z=z, surface=np.zeros((80, 80)), properties={"vp": vp})
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame(
        {
            "source_x": np.repeat([100.0, 333.3], 200),
            "source_y": np.repeat([96.0, 411.1], 200) + 5e6,
            "source_z": np.repeat([0, -9.0], 200),
            "receiver_x": rng.uniform(0, 630, 400),
            "receiver_y": rng.uniform(0, 630, 400) + 5e6,
            "receiver_z": 0.0,
        }
    )
    assert np.abs(times(model, pairs) - gradient_times(pairs)).max() < 1e-4


@pytest.mark.parametrize("slope", [0.0, 0.3, 1.0])
def test_head_wave_under_a_slope(slope):
    layers = {"thickness": [6, 0], "vp": [300, 2000]}
    pairs = line_pairs([0, 37.3, 100], np.arange(0, 101, 2.0), lambda x: slope * x)
    offset, thickness = distances(pairs), 6 / np.hypot(1, slope)
    exact = np.minimum(
        offset / 300, offset / 2000 + 2 * thickness * np.sqrt(300.0**-2 - 2000.0**-2)
    )
    error = np.abs(times(layers, pairs) - exact)
    assert np.median(error / np.maximum(exact, 1e-9)) < 0.003
    assert error.max() < 1e-3  # at the crossover, where the curve has a corner


def test_45_degree_slope_in_soil_is_exact():
    model = section(np.arange(101.0), np.arange(100.0, -20, -1), lambda x: x, lambda x, z: 200.0)
    pairs = line_pairs([3.3, 50, 91.7], np.arange(0.5, 100), lambda x: x)
    np.testing.assert_allclose(times(model, pairs), distances(pairs) / 200, atol=1e-5)


def test_waves_go_around_a_valley_not_through_its_air():
    def valley(x):
        return np.abs(x - 50)

    x, z = np.arange(0, 100.1, 0.5), np.arange(50, -20, -0.5)
    model = section(x, z, valley, lambda x, z: np.where(z > valley(x), 330.0, 200.0))
    pairs = line_pairs([3.3, 20, 77.7], np.arange(0.0, 101), valley)
    exact = np.abs(pairs["receiver_x"] - pairs["source_x"]) * np.sqrt(2) / 200
    np.testing.assert_allclose(times(model, pairs), exact, rtol=0.005, atol=1e-6)


def test_buried_stations_in_layers_stay_buried():
    pairs = line_pairs([10, 31], np.arange(0, 60, 2.0)).assign(source_z=-8.0)
    found = times({"thickness": [0], "vp": [500]}, pairs)
    np.testing.assert_allclose(found, distances(pairs) / 500, rtol=1e-4)


def test_crosshole_times_in_layers():
    depth = np.arange(2.0, 20, 2)
    pairs = line_pairs([0] * 9, [15] * 9).assign(
        source_z=-np.repeat(depth, 9), receiver_z=-np.tile(depth, 9)
    )
    found = times({"thickness": [11, 0], "vp": [1000, 1001]}, pairs)
    np.testing.assert_allclose(found, distances(pairs) / 1000, rtol=2e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"receiver_x": 9000.0}, "line 1: the receiver .* is outside"),
        ({"source_z": 50.0}, "above the ground"),
        ({"source_z": -5000.0}, "is below"),
    ],
)
def test_stations_outside_the_model_are_refused(change, message):
    with pytest.raises(hpcseis.InputError, match=message):
        times(gradient_section(32), line_pairs([100], [200]).assign(**change))
