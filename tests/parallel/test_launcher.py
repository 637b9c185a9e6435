"""What counts as a task of SLURM, and the warning of the wall time while a command loads."""

import os
import pty
import shlex
import subprocess
import sys

import pytest

from helpers import ENVIRONMENT, TIMEOUT, cli, python

STEP = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
ASK = "from hpcseis.parallel.launcher import *; print('ranks', launched_as()[1])"


def ranks_in_a_task(flags, terminal, **more):
    """As seen by a command of bash, where bash is task 0 of a step."""
    script = f"export SLURM_TASK_PID=$$; {shlex.join([sys.executable, '-c', ASK])}; exit"
    ours, theirs = pty.openpty()
    if terminal:  # it becomes that of the session that opens it
        command = ["sh", "-c", f'exec bash --norc {flags} "$0" <>{os.ttyname(theirs)} 2>&0', script]
    else:
        command = ["bash", flags, f"set -m; {script}"]
    try:
        done = subprocess.run(
            command,
            env=ENVIRONMENT | STEP | {"SLURM_PTY_PORT": "1"} | more,
            stdout=subprocess.PIPE,
            start_new_session=True,
            timeout=TIMEOUT,
        )
    finally:
        os.close(ours)
        os.close(theirs)
    return int(done.stdout.split()[-1])


@pytest.mark.skipif(sys.platform != "linux", reason="SLURM runs on Linux")
def test_a_command_typed_in_a_shell_from_srun_is_alone():
    pmi = {"PMI_RANK": "0", "PMI_SIZE": "4", "PMI_JOBID": "7.0"}
    assert ranks_in_a_task("-ic", True) == 1
    assert ranks_in_a_task("-ic", True, **pmi) == 1
    assert ranks_in_a_task("-ic", True, **pmi, MPI_LOCALNRANKS="4") == 4  # typed: mpiexec
    assert ranks_in_a_task("-ic", True, OMPI_COMM_WORLD_SIZE="2") == 2  # typed: mpirun
    assert ranks_in_a_task("-c", True) == 4  # srun --pty of a script
    assert ranks_in_a_task("-c", False) == 4  # typed: srun


def test_a_lone_command_does_not_join_the_step(hillside_csv, tmp_path):
    step = STEP | {"SLURM_JOBID": "7", "SLURM_STEP_ID": "0", "SLURM_NODELIST": "localhost"}
    cli("tomo", hillside_csv, "-o", tmp_path, "--iterations", "1", "--no-figures", env=step)
    assert (tmp_path / "model.h5").exists()


def test_tasks_that_cannot_see_each_other_are_refused(hillside_csv):
    done = cli("info", hillside_csv, env=STEP | {"SLURM_TASK_PID": "1"}, code=2)
    assert "started on 4 ranks" in done.stderr


def test_a_warning_while_a_command_loads_is_kept(hillside_csv, tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(f'picks = "{hillside_csv}"\n[tomo]\n')
    early = """
import os, signal, sys
class Importing:
    def find_spec(self, name, *_):
        if name == "hpcseis.steps.run":
            os.kill(os.getpid(), signal.SIGUSR1)
sys.meta_path.insert(0, Importing())
from hpcseis.cli import main
main()"""
    assert "stopped before [tomo]" in python("-c", early, "run", job, code=75).stderr
