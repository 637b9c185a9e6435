"""Whole commands under a launcher: their stack, their signals, and ranks that fail."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcseis
from helpers import ENVIRONMENT, TIMEOUT, cli, python, relative_rms, summary_of
from hpcseis.parallel.shots import share_shots
from hpcseis.parallel.world import share_of_cores

ONE_RANK_FAILS = """
import sys
from hpcseis.cli import main
from hpcseis.methods.traveltime.terms import TimeTerm
from hpcseis.parallel.world import world
contribution, calls = TimeTerm.contribution, []
def failing(*arguments):
    calls.append(1)
    if world().rank > 0 and len(calls) > 8:
        raise OSError("the disk is on fire")
    return contribution(*arguments)
TimeTerm.contribution = failing
main()
"""


@pytest.fixture(scope="module")
def alone(hillside_csv):
    return hpcseis.tomo(hillside_csv, quiet=True).model["vp"]


def velocity(folder):
    return hpcseis.read_model(folder / "model.h5")["vp"]


def test_ranks_work_without_petsc_and_parallel_hdf5(alone, hillside_csv, tmp_path):
    bare = (
        "import sys; sys.modules['petsc4py'] = None; import hpcseis.io.hdf5 as h;"
        "h.uses_mpi_io = lambda world: False; from hpcseis.cli import main; main()"
    )
    python("-c", bare, "tomo", hillside_csv, "-o", tmp_path, "--no-figures", ranks=2)
    assert summary_of(tmp_path)["optimiser"].startswith("scipy")
    assert relative_rms(velocity(tmp_path), alone) < 0.02


def test_a_signal_checkpoints_and_other_ranks_resume(alone, hillside_csv, tmp_path):
    arguments = ["tomo", str(hillside_csv), "-o", str(tmp_path), "--no-figures"]
    command = [sys.executable, "-m", "hpcseis", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as job:
        next(line for line in job.stdout if line.startswith("iteration   1"))
        job.send_signal(signal.SIGTERM)
        assert job.wait(TIMEOUT) == 75
    assert not (tmp_path / "model.h5").exists()
    cli(*arguments, "--wall-time", "0.001", ranks=3, code=75)
    assert "Resuming" in cli(*arguments, ranks=2).stdout
    assert np.nanmax(np.abs(velocity(tmp_path) / alone - 1)) < 0.01


def test_failing_ranks_end_the_job_with_one_message(hillside_csv, tmp_path):
    done = python("-c", ONE_RANK_FAILS, "tomo", hillside_csv, "-o", tmp_path, ranks=3, code=1)
    assert done.stderr.count("on fire") == 1
    assert not (tmp_path / "summary.json").exists()


@pytest.mark.parametrize(
    "arguments", [["missing.csv"], ["a.csv", "--bogus"], ["a.csv", "--error", "0"]]
)
def test_bad_input_is_reported_once(arguments, tmp_path):
    done = cli("tomo", *arguments, "-o", tmp_path, ranks=2, code=2)
    assert done.stderr.count("hpcseis: error") == 1
    assert "Traceback" not in done.stderr


def test_a_foreign_launcher_is_refused(hillside_csv, tmp_path):
    foreign = {"MV2_COMM_WORLD_SIZE": "2", "MV2_COMM_WORLD_RANK": "0"}
    assert (
        "started on 2 ranks"
        in cli("tomo", hillside_csv, "-o", tmp_path, env=foreign, code=2).stderr
    )


@settings(deadline=None, derandomize=True)
@given(st.lists(st.floats(1, 100), min_size=1, max_size=60), st.integers(1, 9))
def test_every_shot_has_one_rank_and_loads_are_even(costs, size):
    costs = np.array(costs)
    shares = [share_shots(costs, rank, size) for rank in range(size)]
    assert np.concatenate(shares).tolist() == list(range(len(costs)))
    assert max(costs[share].sum() for share in shares) <= costs.sum() / size + costs.max() + 1e-6


def test_ranks_divide_the_cores_that_they_share():
    everything, first, second = set(range(8)), set(range(4)), set(range(4, 8))
    assert share_of_cores(everything, [everything]) == 8
    assert share_of_cores(everything, [everything] * 3) == 2
    assert share_of_cores(first, [first, second]) == 4
    assert share_of_cores(first, [first] * 16) == 1
