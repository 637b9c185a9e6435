"""A model that ends short of the stations is continued under them."""

from dataclasses import replace

import numpy as np
import pytest

import hpcseis
from hpcseis.data.line import Line
from hpcseis.geometry.extent import covering, outside

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
X = np.arange(0, 101.0, 5)  # of the stations


def slope(x, y=0.0):
    return 100 + 0.1 * x + 0.05 * y


def velocity(depth):
    return 500 + 40 * np.abs(depth)


def short_model(y=None, ground=slope):
    """From x = 30 to 70, and at least 20 m deep."""
    x, z = np.arange(30, 71.0, 2), np.arange(110, 82.9, -0.25)
    surface = ground(x) if y is None else ground(x, y[:, None])
    vp = velocity(np.subtract.outer(z, surface))
    properties = {"vp": vp, "vp_error": 0.1 * vp, "coverage": 0 * vp + 3, "vp_coverage": 0 * vp + 1}
    return hpcseis.Model(x=x, y=y, z=z, surface=surface, properties=properties)


def on_slope(x, y=0.0):
    x, y = np.broadcast_arrays(x, y)
    return np.column_stack([x.ravel(), y.ravel(), slope(x, y).ravel()])


def assert_hangs_from(model, surface):
    np.testing.assert_allclose(model.surface, surface, atol=1e-4)
    depth = -np.subtract.outer(model.z, model.surface)
    shallow = (depth >= 0) & (depth < 19)
    np.testing.assert_allclose(model["vp"][shallow], velocity(depth[shallow]), rtol=1e-4)
    assert np.isnan(model["vp"][depth < -1e-3]).all()
    assert (model.surface - model.z[-1]).min() >= 20 - 1e-4


def test_a_section_follows_the_slope_of_the_stations():
    stations = on_slope(X)
    assert outside(short_model(), stations, stations).tolist() == list((X < 30) | (X > 70))
    model = covering(short_model(), stations, stations)
    np.testing.assert_allclose(model.x, np.arange(0, 101, 2))
    assert_hangs_from(model, slope(model.x))


def test_a_section_on_a_map_runs_on_along_its_line():
    def on_map(x):
        return np.outer(x, [0.6, 0.8]) + np.array([5e5, 4e6])

    short = short_model()
    stations = np.column_stack([on_map(X), slope(X)])
    model = covering(replace(short, line=Line(short.x, on_map(short.x))), stations, stations)
    np.testing.assert_allclose(
        model.line.to_map(model.x[[0, -1]]), stations[[0, -1], :2], rtol=0, atol=1e-6
    )
    assert_hangs_from(model, slope(model.x))


def test_a_volume_grows_on_every_side_that_is_short():
    stations = on_slope(X, np.arange(-10, 21.0, 5)[:, None])
    model = covering(short_model(np.arange(0, 21.0, 5)), stations, stations)
    assert (*model.x[[0, -1]], *model.y[[0, -1]]) == (0, 100, -10, 20)
    assert_hangs_from(model, slope(model.x, model.y[:, None]))


@pytest.mark.parametrize("y", [None, np.arange(0, 21.0, 5)])
def test_old_values_stay_and_the_new_part_has_no_coverage(y):
    short, stations = short_model(y), on_slope(X, 0.0 if y is None else y[:, None])
    model = covering(short, stations, stations)
    rows, old = np.isin(model.z, short.z), np.isin(model.x, short.x)
    for name, values in short.properties.items():
        np.testing.assert_array_equal(model[name][rows][..., old], values)
    new = np.isfinite(model["vp"]) & ~old
    assert not model["coverage"][new].any() and not model["vp_coverage"][new].any()
    assert np.isnan(model["vp_error"][new]).all()


def test_level_margins_are_hung_from_the_stations():
    short = short_model(ground=lambda x: slope(x.clip(40, 60)))
    model = covering(short, on_slope(X), on_slope(X))
    np.testing.assert_allclose(model.surface, slope(model.x), atol=0.25)  # a row of the model


def test_stations_with_no_elevations_leave_the_ground_level():
    stations = on_slope(X) * [1, 1, 0]
    model = covering(short_model(), stations, stations)
    assert_hangs_from(model, slope(model.x.clip(30, 70)))


def test_an_infinite_q_is_continued():
    short = short_model()
    short.properties["qp"] = np.where(short["vp"] > 700, np.inf, 0 * short["vp"] + 20)
    model = covering(short, on_slope(X), on_slope(X))
    assert (model["qp"][np.isfinite(model["vp"])] >= 19.99).all() and model["qp"][-1, 0] > 1e9


@pytest.mark.parametrize(
    "stations",
    [on_slope(X[6:15]), on_slope(X + 500), on_slope(X[4:17]) + np.array([0, 0, 30])],
    ids=["held", "far", "another datum"],
)
def test_a_model_that_holds_the_stations_or_is_far_off_is_left_alone(stations):
    short = short_model()
    assert covering(short, stations, stations) is short


@pytest.mark.parametrize("on_ground", [False, True])
def test_a_short_model_on_another_datum_is_left_to_be_refused(on_ground):
    model, stations = short_model(), np.column_stack([X, 0 * X, slope(X) + 500])
    assert covering(model, stations, stations, on_ground=on_ground) is model
