import h5py
import numpy as np
import pytest
import segyio
import xarray

import hpcseis
from benchmarks import _hillside as hillside
from helpers import line_pairs
from hpcseis.io.model import write_model
from hpcseis.parallel.world import World


def by_hand(path, **changes):
    datasets = {"x": np.arange(5.0), "z": -np.arange(4.0), "surface": np.zeros(5)}
    with h5py.File(path, "w") as file:
        for name, values in (datasets | {"vp": np.full((4, 5), 500)} | changes).items():
            if values is not None:
                file[name] = values
    return path


def test_round_trip_and_xarray(tmp_path):
    model = hillside.true_model(5.0)
    write_model(tmp_path / "model.h5", model, World())
    np.testing.assert_allclose(
        hpcseis.read_model(tmp_path / "model.h5")["vp"], model["vp"], rtol=1e-6
    )
    with xarray.open_dataset(tmp_path / "model.h5", engine="h5netcdf") as opened:
        assert opened["vp"].dims == ("z", "x")
        assert opened["vp"].attrs["units"] == "m/s"
        assert opened.attrs["format_version"] == 1


def test_a_file_written_by_hand_is_valid_and_its_units_count(tmp_path):
    path = by_hand(tmp_path / "m.h5", vp=np.full((4, 5), 0.5))
    with h5py.File(path, "r+") as file:
        file["vp"].attrs["units"] = "km/s"
    times = hpcseis.traveltime(path, line_pairs([0], [4])).tables["picks"]["time"]
    assert times[0] == pytest.approx(4 / 500)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"z": np.arange(4.0)}, "descend"),
        ({"vp": np.ones((5, 3))}, r"shape \(5, 3\)"),
        ({"vp": np.where(np.eye(4, 5), np.inf, 500)}, "`vp` is inf at x = 0, z = -?0"),
        ({"vp": np.where(np.eye(4, 5), 1.5, 500)}, "`vp` is 1.5 at"),
        ({"vp": np.where(np.eye(4, 5), -9999, 500)}, "`vp` is -9999 at"),
        ({"surface": None}, "no dataset `surface`"),
        ({"vp": None}, "needs `vp`"),
        ({"vp": np.full((4, 5), 0.5)}, "km/s"),
        ({"vp": np.where(np.eye(4, 5), np.nan, 500)}, "below the ground"),
    ],
)
def test_bad_models_are_refused(tmp_path, changes, message):
    with pytest.raises(hpcseis.InputError, match=f"m.h5.*{message}"):
        hpcseis.traveltime(by_hand(tmp_path / "m.h5", **changes), line_pairs([0], [4]))


def test_newer_and_truncated_files_are_refused(tmp_path):
    path = by_hand(tmp_path / "m.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(hpcseis.InputError, match="Upgrade"):
        hpcseis.read_model(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(hpcseis.InputError, match="cut short"):
        hpcseis.read_model(path)


@pytest.mark.parametrize("order", ["zx", "xz"])
@pytest.mark.parametrize("way", ["as ours", "ascending", "down", "westward"])
@pytest.mark.parametrize("packed", [False, True])
def test_netcdf_with_any_axes_and_packing(tmp_path, order, way, packed):
    x, z = np.arange(6.0), 1 - np.arange(6.0)  # square, so only the dimensions tell the order
    vp = np.where(z[:, None] > 0, np.nan, 500 + 30 * x - 70 * z[:, None])
    model = xarray.Dataset(
        {"Vp": (("z", "x"), vp / 1e3), "surface": ("x", 0 * x)}, {"x": x, "z": z}
    )
    model["Vp"].attrs["units"] = "km s-1"
    model = model.isel(
        {"ascending": {"z": slice(None, None, -1)}, "westward": {"x": slice(None, None, -1)}}.get(
            way, {}
        )
    )
    if way == "down":
        model = model.assign_coords(z=("z", -z, {"positive": "down"}))
    packing = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 0.7, "_FillValue": -32768}
    encoding = {"Vp": packing if packed else {"_FillValue": -9999.0}}
    model.transpose(*order).to_netcdf(tmp_path / "m.nc", engine="h5netcdf", encoding=encoding)
    found = hpcseis.read_model(tmp_path / "m.nc")
    np.testing.assert_allclose(found["vp"], vp, atol=0.06)
    assert (found.x.tolist(), found.z.tolist()) == (x.tolist(), z.tolist())


def test_a_wide_depth_step_is_written_so_that_segyio_gives_true_depths(tmp_path):
    x, z = 50 * np.arange(4.0), -50 * np.arange(5.0)
    model = hpcseis.Model(x=x, z=z, surface=0 * x, properties={"vp": 2000 - np.add.outer(z, 0 * x)})
    with segyio.open(
        hpcseis.export(model, output=tmp_path / "m.sgy"), ignore_geometry=True
    ) as file:
        np.testing.assert_allclose(file.trace[0], 2000 + file.samples)
        assert file.samples[-1] == 200
