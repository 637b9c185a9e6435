import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import cli

LAYERS = {"thickness": [4, 10, 0], "vp": [400, 1000, 2500], "vs": [150, 400, 1300]}
SETTING = {"datum": 90, "base_depth": 20, "replacement_vp": 2000, "replacement_vs": 1000}


def statics(model, **options):
    return hpcseis.statics(model, quiet=True, **options).tables["statics"]


def gradient_model(y=None):
    """Velocity rises with depth under a sloping ground."""
    x, z = np.arange(0, 101.0, 2), np.arange(112, 60, -0.25)
    surface = 100 + 0.1 * x + (0 if y is None else 0.02 * y[:, None])
    vp = 500 + 40 * np.abs(np.subtract.outer(z, surface))
    return hpcseis.Model(x=x, y=y, z=z, surface=surface, properties={"vp": vp, "vs": vp / 2})


def test_statics_are_exact_on_layers_under_hills_and_in_shot_holes(tmp_path):
    pd.DataFrame(LAYERS).to_csv(tmp_path / "layers.csv", index=False)
    (tmp_path / "ground.txt").write_text("0 100\n50 105\n100 98\n")
    (tmp_path / "stations.csv").write_text("x,z\n0,100\n25,102.5\n50,99\n100,98\n")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in SETTING.items()]
    files = ["--geometry", tmp_path / "stations.csv", "--topography", tmp_path / "ground.txt"]
    cli("statics", tmp_path / "layers.csv", *flags, *files, "-o", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "statics.csv")
    assert list(table) == ["x", "z", "p_static", "s_static"]
    base = np.array([100, 102.5, 105, 98]) - 20
    paths = np.array([[4, 10, 6], [4, 10, 6], [0, 8, 6], [4, 10, 6]])
    for wave, replacement in (("p", 2000), ("s", 1000)):
        expected = -paths @ (1 / np.array(LAYERS[f"v{wave}"])) - (base - 90) / replacement
        np.testing.assert_allclose(table[f"{wave}_static"], expected, rtol=1e-9)


def test_gridded_layers_are_exact_when_interfaces_lie_between_nodes():
    z = np.arange(100.5, 70, -1.0)
    vp = np.select([z > 96, z > 86], [400, 1000], 2500)[:, None] * np.ones(2)
    model = hpcseis.Model(x=[0, 1], z=z, surface=[100, 100], properties={"vp": vp})
    result = hpcseis.statics(model, quiet=True, **SETTING)
    expected = -(4 / 400 + 10 / 1000 + 6 / 2500) + 10 / 2000
    np.testing.assert_allclose(result.tables["statics"]["p_static"], expected, rtol=1e-9)
    assert "s_static is left blank" in result.summary["warnings"][0]


@pytest.mark.parametrize("y", [None, np.arange(0, 41.0, 10)])
def test_a_gradient_matches_its_closed_form_in_2d_and_3d(y):
    table = statics(gradient_model(y), **SETTING)
    assert ("y" in table) == (y is not None)
    expected = -np.log(1300 / 500) / 40 - (table["z"] - 20 - 90) / 2000
    np.testing.assert_allclose(table["p_static"], expected, atol=1e-5)
    np.testing.assert_allclose(table["s_static"], 2 * expected, atol=2e-5)


def test_defaults_replace_the_layers_by_their_half_space():
    table = statics(LAYERS)
    assert table["p_static"][0] == pytest.approx(14 / 2500 - 4 / 400 - 10 / 1000)


def test_a_floating_datum_keeps_short_undulations_and_drops_long_ones():
    x = np.arange(0, 2001.0, 5)
    ripple = np.sin(x / 5)
    ground = {"x": x, "z": 100 + 0.01 * x + ripple}
    table = statics(LAYERS, topography=ground, floating_datum=100, relative=True, scale_p=2.5)
    np.testing.assert_allclose(table["p_static"][40:-40], -ripple[40:-40] / 2500, atol=5e-6)
    np.testing.assert_allclose(table["scaled_p_static"], 2.5 * table["p_static"])


def test_a_station_far_outside_the_model_is_refused():
    with pytest.raises(hpcseis.InputError, match=r"line 2.*outside"):
        statics(gradient_model(), geometry={"x": [10, 500], "z": [101, 100]})


def test_a_model_that_ends_short_is_continued_under_the_stations():
    x = np.arange(-20, 131.0, 10)
    geometry = {"x": x, "z": 100 + 0.1 * x}
    result = hpcseis.statics(gradient_model(), geometry=geometry, quiet=True, **SETTING)
    expected = -np.log(1300 / 500) / 40 - (geometry["z"] - 20 - 90) / 2000
    np.testing.assert_allclose(result.tables["statics"]["p_static"], expected, atol=1e-5)
    assert "5 of 16 stations lie outside" in result.summary["warnings"][0]
