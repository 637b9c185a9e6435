import h5py
import numpy as np
import pytest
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
        ({"vp": np.ones((5, 4))}, r"shape \(5, 4\)"),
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
