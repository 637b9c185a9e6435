"""Absurd options and sizes are refused before any work, also under a cap on memory."""

import typing

import h5py
import numpy as np
import pytest

import hpcseis
from helpers import line_pairs, python
from hpcseis import InputError
from hpcseis.options import command_names
from hpcseis.options._command import load_command

LAYERS = {"thickness": [5, 0], "vp": [500, 2000], "vs": [200, 600], "rho": [1800, 2000]}
PAIRS = line_pairs([-1, 47], np.arange(0, 48, 2))
# To these, a huge number only means "no limit", or any number is as good as another.
UNBOUNDED = {"iterations", "seed", "wall_time", "checkpoint_interval", "memory"}
NEEDED = {"duration": 1, "frequencies": "10", "output": "a.csv"}


def is_number(kind):
    return kind in (int, float) or any(map(is_number, typing.get_args(kind)))


@pytest.mark.parametrize("name", sorted(set(command_names()) - {"slurm"}))
def test_every_numeric_option_has_a_limit(name):
    command = load_command(name)
    fields = command.options.model_fields
    needed = {key: NEEDED[key] for key, field in fields.items() if field.is_required()}
    for key in fields.keys() - UNBOUNDED:
        if is_number(fields[key].annotation):
            with pytest.raises(InputError, match=f"--{key.replace('_', '-')}"):
                command.checked(needed | {key: 10**30})


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"depth": 5000}, "48 m long"),
        ({"spacing": 0.003}, "2 m apart"),
        ({"spacing": 500}, "48 m long"),
    ],
)
def test_a_grid_out_of_proportion_to_the_survey(option, message):
    picks = hpcseis.traveltime(LAYERS, PAIRS).tables["picks"]
    with pytest.raises(InputError, match=message):
        hpcseis.tomo(picks, **option)


@pytest.mark.parametrize(
    ("rows", "stored", "message"),
    [(300, 0, "axes need"), (30_000, 0, "holds no data"), (30_000, 1, "GiB")],
)
def test_a_model_that_claims_too_much(tmp_path, rows, stored, message):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file.update(x=np.arange(30_000), z=-np.arange(rows), surface=np.zeros(30_000))
        vp = file.create_dataset("vp", (30_000, 30_000), "f4", chunks=(100, 100), fillvalue=500)
        vp[:stored, :1] = 400
    capped = (
        "import resource as r; r.setrlimit(r.RLIMIT_AS, (6 * 10**9,) * 2); import hpcseis.__main__"
    )
    assert (
        message in python("-c", capped, "statics", tmp_path / "m.h5", "-o", tmp_path, code=2).stderr
    )
