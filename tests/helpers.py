"""Running the product as a user does, and building small inputs."""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hpcseis
from hpcseis.geometry.medium import place_in_medium
from hpcseis.io.picks import read_picks
from hpcseis.methods.context import Context
from hpcseis.methods.traveltime.picks import PickTable
from hpcseis.options.tomo import COMMAND

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("HPCSEIS_DATA", ROOT.parent / "shared" / "data")).resolve()
# Taken before this process starts MPI, which would make its children think they are ranks.
ENVIRONMENT = dict(os.environ)
TIMEOUT = 240


def need(condition, reason):
    """Skip the test; or fail it, where everything must really run."""
    if not condition:
        (pytest.fail if os.environ.get("HPCSEIS_REQUIRE_ALL") else pytest.skip)(reason)


@functools.cache
def stack():
    return hpcseis.doctor()


def launcher(ranks):
    if ranks == 1:
        return []
    need(stack()["mpi"] and stack()["launcher"], "no MPI")
    flags = ["--oversubscribe", "--allow-run-as-root", "--bind-to", "none"]
    flags += ["--mca", "orte_execute_quiet", "1"]  # Open MPI 5 has no --quiet
    return [stack()["launcher"], *(flags if "Open MPI" in stack()["mpi"] else []), "-n", str(ranks)]


def python(*arguments, ranks=1, env=None, code=0):
    """Run Python on some ranks, and check its exit code."""
    command = [*launcher(ranks), sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=TIMEOUT, env=ENVIRONMENT | (env or {})
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done


def cli(*arguments, **options):
    return python("-m", "hpcseis", *arguments, **options)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def line_pairs(sources, receivers, ground=np.zeros_like):
    """Every source with every receiver, on the ground."""
    grids = np.meshgrid(np.asarray(sources, float), np.asarray(receivers, float), indexing="ij")
    source, receiver = (grid.ravel() for grid in grids)
    return pd.DataFrame(
        {
            "source_x": source,
            "source_z": ground(source),
            "receiver_x": receiver,
            "receiver_z": ground(receiver),
        }
    )


def distances(pairs):
    axes = [axis for axis in "xyz" if f"source_{axis}" in pairs]
    return np.sqrt(
        sum((pairs[f"receiver_{a}"] - pairs[f"source_{a}"]) ** 2 for a in axes)
    ).to_numpy()


def relative_rms(values, reference):
    return float(np.sqrt(np.nanmean((values / reference - 1) ** 2)))


def placed_picks(table, model, speed, error, name="time"):
    """A table ready for a term, with the grid of the model and its velocity there."""
    picks = PickTable(
        Context(COMMAND, COMMAND.checked({"threads": 1}), None), read_picks(table, name=name)
    )
    layout, grid, velocity = place_in_medium(picks.picks.pairs, model, speed)
    picks.place(layout, grid)
    picks.use_errors(np.full(len(table), error))
    return picks, grid, velocity


def assert_meets_its_errors(chi2, count):
    """No noise is fitted, and no more is left than noise explains.

    Noise gives a chi2 of 1, with a standard deviation of sqrt(2 / count). The search aims at two of
    those, and ends within 1 % of its aim.
    """
    assert 1 <= chi2 <= 1.01 * (1 + 2 * np.sqrt(2 / count))
