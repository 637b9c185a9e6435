"""Surfer grids, DXF, netCDF and layered profiles, against models that are known in closed form."""

from dataclasses import replace

import ezdxf
import numpy as np
import pandas as pd
import pytest
import xarray

import hpcseis
from helpers import cli
from hpcseis import InputError, Model
from hpcseis.data.layers import time_average
from hpcseis.data.line import Line
from hpcseis.io.layers import read_layers
from hpcseis.io.model import EXPORT_SUFFIXES, export_model, write_model
from hpcseis.parallel.world import World

X, Y, Z = np.arange(0, 41, 2.0), np.arange(100, 121, 4.0), np.arange(105, 54.9, -0.5)
BEND = Line(np.array([0, 20, 40.0]), np.array([[0, 0], [20, 0], [20, 20.0]]) + np.array([5e5, 6e6]))


def ground(x, y=0):
    return 100 + x / 10 + y / 100


def slope(x=X, y=None, z=Z, seen_to=None, vs=lambda depth: 150 + 20 * depth, **more):
    """Vp is 300 + 50 depth."""
    surface = ground(x, 0 if y is None else y[:, None])
    depth = -np.subtract.outer(z, surface)
    held = {"vp": 300 + 50 * depth, "vs": vs(depth)}
    if seen_to is not None:
        held["coverage"] = 1.0 * (depth < seen_to)
    return Model(x=x, y=y, z=z, surface=surface, properties=held, **more)


def export(source, path, **options):
    return hpcseis.export(source, output=path, quiet=True, **options)


def read_grid(path):
    """By Surfer's description: rows run upwards, and blanks are 1.70141e38 or more."""
    tag, *words = path.read_text().split()
    (nx, ny), numbers = map(int, words[:2]), np.array(words[2:], float)
    values = np.where(numbers[6:] >= 1.70141e38, np.nan, numbers[6:]).reshape(ny, nx)
    assert tag == "DSAA" and numbers[4:6].tolist() == [np.nanmin(values), np.nanmax(values)]
    return *np.meshgrid(np.linspace(*numbers[:2], nx), np.linspace(*numbers[2:4], ny)), values


def read_drawing(path):
    """The points on each layer."""
    drawing, points = ezdxf.readfile(path), {}
    audit = drawing.audit()
    assert not audit.errors and not audit.fixes and drawing.units == ezdxf.units.M
    getters = {"LWPOLYLINE": "vertices", "POLYLINE": "points", "3DFACE": "wcs_vertices"}
    for entity in drawing.modelspace().query(" ".join(getters)):
        corners = getattr(entity, getters[entity.dxftype()])()
        points.setdefault(entity.dxf.layer, []).extend(map(tuple, corners))
    return {name: np.array(each).T for name, each in points.items()}


def test_a_grid_has_each_value_at_its_place_and_blank_air(tmp_path):
    x, z, vp = read_grid(export(slope(), tmp_path / "a.grd"))
    assert vp.shape == (len(Z), len(X))
    expected = np.where(z > ground(x) + 1e-6, np.nan, 300 + 50 * (ground(x) - z))
    np.testing.assert_allclose(vp, expected, 1e-6)


def test_uneven_axes_are_interpolated_to_their_finest_step(tmp_path):
    model = slope(x=np.array([0, 1, 4, 10.0]), z=np.array([102, 100, 99.5, 98, 90]))
    x, z, vp = read_grid(export(model, tmp_path / "a.grd"))
    assert vp.shape == (25, 11) and np.isnan(vp[z > ground(x)]).all()
    np.testing.assert_allclose(vp[z <= 100], (300 + 50 * (ground(x) - z))[z <= 100], 1e-6)


@pytest.mark.parametrize("name", ["vp", "vp_error"])
def test_a_grid_leaves_out_what_the_data_do_not_see(tmp_path, name):
    model = slope(seen_to=20)
    model = replace(model, properties=model.properties | {"vp_error": model["vp"] / 10})
    x, z, values = read_grid(export(model, tmp_path / "a.grd", property=name))
    depth = ground(x) - z
    assert np.isnan(values[depth > 22]).all() and not np.isnan(values[abs(depth - 10) < 10]).any()
    whole = read_grid(export(model, tmp_path / "a.grd", property=name, keep_unseen=True))[2]
    assert not np.isnan(whole[depth > 0]).any()


def test_a_volume_gives_a_map_that_follows_the_ground(tmp_path):
    x, y, vs = read_grid(export(slope(y=Y), tmp_path / "a.grd", depth=7.3, property="vs"))
    assert np.array_equal(x[0], X) and np.array_equal(y[:, 0], Y)
    np.testing.assert_allclose(vs, 150 + 20 * 7.3, 1e-6)


def test_contours_lie_at_their_depths_and_end_with_the_data(tmp_path, capsys):
    path = export(slope(seen_to=20), tmp_path / "a.dxf", contours=[500, 1000, 2000])
    layers = read_drawing(path)
    assert set(layers) == {"GROUND", "VP_500", "VP_1000", "VP_LIMIT"}
    assert "no contour at 2000" in capsys.readouterr().err
    for name, depth, slack in [("GROUND", 0, 0), ("VP_500", 4, 0), ("VP_LIMIT", 21, 1)]:
        x, z = layers[name]
        assert np.ptp(x) == 40 and np.abs(ground(x) - z - depth).max() < slack + 1e-6


def test_a_line_on_a_map_stands_at_its_place_unless_flat(tmp_path):
    east, north, z = read_drawing(export(slope(line=BEND), tmp_path / "a.dxf"))["VP_1000"]
    east, north = east - 5e5, north - 6e6
    assert (np.isclose(north, 0) | np.isclose(east, 20)).all() and np.isclose(north.max(), 20)
    np.testing.assert_allclose(ground(east + north) - z, 14)
    x, z = read_drawing(export(slope(line=BEND), tmp_path / "a.dxf", flat=True))["VP_1000"]
    np.testing.assert_allclose(ground(x) - z, 14)


def test_a_volume_gives_the_surfaces_where_values_are_reached(tmp_path):
    layers = read_drawing(export(slope(y=Y, seen_to=20), tmp_path / "a.dxf", contours="1000,2000"))
    assert set(layers) == {"GROUND", "VP_1000"}
    for name, depth in [("GROUND", 0), ("VP_1000", 14)]:
        x, y, z = layers[name]
        assert len(x) == 4 * (len(X) - 1) * (len(Y) - 1)
        np.testing.assert_allclose(ground(x, y) - z, depth, atol=1e-9)


@pytest.mark.parametrize("shape", [{"line": BEND}, {"y": Y}])
def test_netcdf_reads_back_equal_and_flags_what_is_seen(tmp_path, shape, recwarn):
    model = slope(seen_to=20, crs="EPSG:32632", **shape)
    back = hpcseis.read_model(path := export(model, tmp_path / "a.nc"))
    assert not [each for each in recwarn if "ignoring" in str(each.message)]
    assert back.crs == model.crs and back.properties.keys() == model.properties.keys()
    for name in ("x", "y", "z", "surface", "properties"):
        np.testing.assert_equal(getattr(back, name), getattr(model, name))
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        depth = data.surface - data.z
        assert float(abs(data.vp - 300 - 50 * depth).max()) < 1e-9 and data.vp.units == "m/s"
        assert 20 <= depth.where(data.vs_seen == 1).max() < 22
        assert data.z.axis == ("Y" if model.line else "Z")
        if model.line:
            np.testing.assert_allclose(back.line.to_map(X), BEND.to_map(X), rtol=0, atol=1e-6)
        else:
            assert data[data.vp.grid_mapping].longitude_of_central_meridian == 9


def test_layers_keep_the_traveltime_of_a_gradient(tmp_path):
    table = pd.read_csv(path := export(slope(), tmp_path / "a.csv", at=10))
    assert 8 < len(table) < 20 and "rho" in table
    layers = read_layers(path)
    for name, top, rise in [("vs", 150, 20), ("vp", 300, 50)]:
        for depth in (30, table["depth"].iloc[-1]):
            exact = depth * rise / np.log(1 + rise * depth / top)
            found = time_average(layers.thickness, layers.properties[name], depth)
            assert found == pytest.approx(exact, 1e-3)


def test_interfaces_are_found_within_their_cells(tmp_path):
    def vs(depth):  # each node has the mean slowness of its cell
        time = np.interp([depth - 0.25, depth + 0.25], [-9, 4.1, 12.4, 99], times)
        return 0.5 / (time[1] - time[0])

    times = np.cumsum([0, 13.1 / 200, 8.3 / 180, 86.6 / 600])
    model = slope(vs=vs)
    model = replace(model, properties={"vs": model["vs"]})
    table = pd.read_csv(export(model, tmp_path / "a.csv", at=10))
    np.testing.assert_allclose(table["depth"], [0, 4.1, 12.4, 46], atol=1e-5)
    np.testing.assert_allclose(table["vs"], [200, 180, 600, 600], 1e-6)
    assert (table["vp_coverage"] == 0).all()


def test_layers_end_with_the_data_and_modes_reads_them(tmp_path, capsys):
    model = slope(y=Y, seen_to=20)
    table = pd.read_csv(path := hpcseis.export(model, output=tmp_path / "a.csv", at=(10, 108)))
    assert "extrapolated" in capsys.readouterr().out
    assert 20 < table["depth"].iloc[-1] < 22 and table["vs"].max() < 150 + 20 * 22
    assert table["vs_coverage"].tolist() == [1] * (len(table) - 1) + [0]
    result = hpcseis.modes(path, frequencies=[10], wave="love", kind="phase", quiet=True)
    assert 150 < result.tables["curves"]["velocity"].item() < 400
    assert capsys.readouterr().err == ""
    whole = pd.read_csv(export(model, tmp_path / "b.csv", at="10,108", keep_unseen=True))
    assert whole["depth"].iloc[-1] > 45
    assert np.array_equal(whole["vs_coverage"], whole["depth"] < table["depth"].iloc[-1])
    count, *rows = export(model, tmp_path / "a.txt", at="10,108").read_text().splitlines()[1:]
    assert int(count) == len(table)
    np.testing.assert_allclose(np.loadtxt(rows), table[["thickness", "vp", "vs", "rho"]], 1e-5)


def test_a_fitted_profile_keeps_its_layers_down_to_its_reach(tmp_path, capsys):
    vs = np.array([100, 200, 300, 150, 250, 350])
    profiles = {"x": [0] * 3 + [50] * 3, "thickness": [2, 8, 0] * 2, "vs": vs, "vp": 2 * vs}
    pd.DataFrame(profiles | {"rho": 1800}).to_csv(source := tmp_path / "profiles.csv", index=False)
    assert pd.read_csv(export(source, tmp_path / "a.csv"))["vs"].tolist() == [100, 200, 300]
    warned = capsys.readouterr().err
    assert "nothing says how deep" in warned and "where vp is measured" in warned
    (tmp_path / "sites.csv").write_text("x,depth_of_investigation\n0,20\n50,7\n")
    table = pd.read_csv(export(source, tmp_path / "a.csv", at=40))
    expected = [[2, 150, 1], [5, 250, 1], [0, 250, 0]]
    assert table[["thickness", "vs", "vs_coverage"]].to_numpy().tolist() == expected


@pytest.mark.parametrize("shape", [{}, {"y": Y}])
def test_every_format_has_defaults(tmp_path, shape):
    for suffix in EXPORT_SUFFIXES:
        export_model(tmp_path / f"a{suffix}", slope(seen_to=20, **shape), None, World())
        assert (tmp_path / f"a{suffix}").stat().st_size > 200


def test_two_ranks_write_one_file_and_give_one_refusal(tmp_path):
    write_model(source := tmp_path / "model.h5", model := slope(), World())
    cli("export", source, "-o", tmp_path / "a.nc", ranks=2)
    np.testing.assert_allclose(hpcseis.read_model(tmp_path / "a.nc")["vs"], model["vs"], 1e-6)
    done = cli("export", source, "--at", -5, "-o", tmp_path / "a.csv", ranks=2, code=2)
    assert done.stderr.count("x = -5 is outside") == 1


@pytest.mark.parametrize(
    ("shape", "name", "options", "complaint"),
    [
        ({"seen_to": -9}, "a.grd", {}, "the data see no vp"),
        ({"seen_to": -9}, "a.csv", {"at": 3}, "the data see no vs at x = 2"),
        ({}, "a.csv", {"at": "3,4"}, "give --at X"),
        ({"y": Y}, "a.csv", {"at": 3}, "give --at X,Y"),
        ({}, "a.csv", {"at": "nan"}, "numbers"),
        ({}, "a.dxf", {"contours": "500;1000"}, "numbers"),
        ({}, "a.grd", {"contours": 500}, "--contours is for"),
        ({}, "a.grd", {"depth": 0}, "--depth is for"),
        ({}, "a.grd", {"at": 0}, "ends in .csv, .txt"),
        ({"y": Y}, "a.grd", {"depth": 90}, "another --depth"),
    ],
)
def test_refusals_write_nothing(tmp_path, shape, name, options, complaint):
    with pytest.raises(InputError, match=complaint):
        export(slope(**shape), tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []
