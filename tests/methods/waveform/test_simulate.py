"""`simulate` as a user meets it."""

import h5py
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import hpcseis
from helpers import cli, line_pairs, summary_of
from hpcseis import InputError, Model
from hpcseis.physics.waves.signals import ricker

LAYERS = pd.DataFrame(
    {"thickness": [4, 0], "vp": [400, 700], "vs": [200, 350], "rho": 1800, "qp": 40, "qs": 20}
)
PAIRS = line_pairs([0.3, 9, 20], [5, 12.7, 18])


def simulate(model=LAYERS, pairs=PAIRS, **options):
    return hpcseis.simulate(
        model, pairs, **{"frequency": 15, "duration": 0.2, "quiet": True} | options
    )


def traces_of(result, component="z"):
    survey = result.survey
    return np.concatenate([survey.gather(n, component).traces for n in range(len(survey))])


def difference(ours, wanted):
    return np.linalg.norm(ours - wanted) / np.linalg.norm(wanted)


def test_two_ranks_write_the_records_and_snapshots_of_two_threads(tmp_path):
    LAYERS.to_csv(tmp_path / "layers.csv", index=False)
    PAIRS.to_csv(tmp_path / "pairs.csv", index=False)
    inputs = tmp_path / "layers.csv", tmp_path / "pairs.csv"
    options = ["--frequency", 15, "--duration", 0.2, "--snapshots", 4, "--no-figures"]
    cli("simulate", *inputs, *options, "-o", tmp_path / "two", ranks=2)
    simulate(*inputs, output=tmp_path / "one", snapshots=4, animation=True, threads=2)
    assert summary_of(tmp_path / "two")["ranks"] == 2
    for name in ("survey.h5", "wavefields.h5"):
        with h5py.File(tmp_path / "one" / name) as one, h5py.File(tmp_path / "two" / name) as two:
            names = []
            one.visit(names.append)
            for key in (key for key in names if isinstance(one[key], h5py.Dataset)):
                np.testing.assert_array_equal(one[key][()], two[key][()])
    with Image.open(tmp_path / "one" / "wavefield.gif") as animation:
        assert animation.n_frames == 4
    assert (tmp_path / "one" / "gathers.png").exists()


def test_snapshots_hold_what_the_receivers_record(tmp_path):
    pairs = line_pairs([0], np.arange(4.0, 20, 0.5))
    survey = simulate(pairs=pairs, output=tmp_path, snapshots=2, figures=False).survey
    with h5py.File(tmp_path / "wavefields.h5") as file:
        for component in "zx":
            gather = survey.gather(0, component)
            recorded = [np.interp(file["time"][0], gather.times, row) for row in gather.traces]
            seen = np.interp(pairs["receiver_x"], file["x"][0], file[f"v{component}"][0, 0, 0])
            assert difference(seen, recorded) < 0.05


def test_swapping_source_and_receiver_on_a_hill_changes_nothing():
    x = np.linspace(-20, 40, 61)
    ground = pd.DataFrame({"x": x, "z": 2 * np.sin(x / 6)})
    there, back = (line_pairs([a], [b], lambda x: 2 * np.sin(x / 6)) for a, b in ((1, 17), (17, 1)))
    forward = traces_of(simulate(pairs=there, topography=ground, source="z"), "x")
    backward = traces_of(simulate(pairs=back, topography=ground, source="x"), "z")
    assert difference(forward, backward) < 1e-4


def test_a_wavelet_table_of_the_ricker_gives_the_same_records():
    wavelet = ricker(15)
    times = wavelet.start + wavelet.interval * np.arange(len(wavelet.samples))
    table = pd.DataFrame({"time": times, "amplitude": 3 * wavelet.samples})
    own = simulate(frequency=None, wavelet=table, sample_interval=0.001)
    assert difference(traces_of(own), 3 * traces_of(simulate(sample_interval=0.001))) < 0.01


def test_a_gridded_model_gives_the_records_of_its_layers():
    x, z = np.linspace(-10, 30, 9), -0.1 * np.arange(120)
    layer = (z < -4.05).astype(int)
    properties = {
        name: np.tile(LAYERS[name].to_numpy(float)[layer, None], len(x))
        for name in LAYERS.columns[1:]
    }
    gridded = simulate(Model(x=x, z=z, surface=0 * x, properties=properties))
    layered = simulate(LAYERS.assign(thickness=[4.05, 0]))
    assert difference(traces_of(gridded), traces_of(layered)) < 0.01


def test_a_coarse_grid_warns():
    assert "too coarse" in simulate(spacing=2).summary["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_step": 0.002}, r"shot 1 blew up by step \d+"),
        ({"frequency": None}, "either --frequency"),
        ({"spacing": 1e-3}, "a shot needs .* GiB"),
        ({"duration": 1e5}, "time steps"),
        ({"snapshots": 3}, "output folder"),
        ({"model": LAYERS.assign(qs=2)}, "qs is under 3"),
        ({"model": LAYERS.assign(vs=[390, 350])}, "vp"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate(**options)
