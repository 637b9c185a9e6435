"""Batch scripts, run with stand-ins for SLURM. scripts/checks/slurm has the real one."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import hpcseis
from helpers import ENVIRONMENT, ROOT, launcher, line_pairs
from hpcseis.runtime.binds import folders_to_bind

# A stand-in for a launcher gets the probe with -c, and then the job.
PROBE = '[[ " $* " == *" -c "* ]]'
WARN = "kill -USR1 $PPID; sleep 9 >&- 2>&- & wait"


@pytest.fixture
def job(tmp_path):
    folder = tmp_path / "line $(touch x) 'one'"
    folder.mkdir()
    line_pairs([0, 15], range(1, 30, 2)).to_csv(folder / "pairs.csv", index=False)
    (folder / "layers.csv").write_text("thickness,vp\n3,400\n0,1500\n")
    (folder / "job.toml").write_text('[traveltime]\nmodel = "layers.csv"\ntable = "pairs.csv"\n')
    return folder / "job.toml"


@pytest.fixture
def submit(tmp_path):
    """Runs a script, and gives its status and what the stand-ins were called with."""

    def run(script, *arguments, tasks=2, **bodies):
        bodies = dict.fromkeys(["srun", "mpirun", "mpiexec"], "exit 1") | bodies
        for name, body in ({"scontrol": "", "module": ""} | bodies).items():
            (tmp_path / name).write_text(f'#!/bin/bash\nprintf "%s\\n" "$@" >>{name}.log\n{body}\n')
            (tmp_path / name).chmod(0o755)
        path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.defpath])
        slurm = {"PATH": path, "SLURM_JOB_ID": "7", "SLURM_NTASKS": str(tasks)}
        # The environment's own launcher would come before the stand-ins.
        script = script.replace('"${python[0]%/*}"/{mpirun,mpiexec} ', "")
        command = ["bash", "-c", script, "script", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT | slurm, timeout=120)
        logs = {log.stem: log.read_text().splitlines() for log in tmp_path.glob("*.log")}
        return done.returncode, logs

    return run


def test_user_text_is_quoted_and_a_warning_requeues(job, submit, tmp_path):
    script = hpcseis.slurm(job, module=["mpi; touch x"], account="geo", ranks=4, minutes=90)
    assert {"#SBATCH --ntasks=4", "#SBATCH --time=1:30:00"} <= set(script.splitlines())
    status, logs = submit(script, srun=f"{PROBE} && exit; trap 'exit 75' USR1; {WARN}")
    assert status == 75 and logs["scontrol"] == ["requeue", "7"]
    assert logs["srun"][0] == "--mpi=pmix" and str(job) in logs["srun"]
    assert logs["module"] == ["load", "mpi; touch x"]
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize("code", [0, 1, 2])
def test_a_job_that_ends_is_not_requeued(job, submit, code):
    status, logs = submit(hpcseis.slurm(job), srun=f"{PROBE} || exit {code}")
    assert status == code and "scontrol" not in logs


@pytest.mark.parametrize(
    ("stage", "bodies"),
    [
        ("modules", {"module": "kill -USR1 $PPID"}),
        ("probe", {"srun": WARN}),
        ("start", {"srun": f"{PROBE} && exit; {WARN}"}),  # it dies of the signal
        ("no checkpoints", {"srun": f"{PROBE} && exit; trap '' USR1; {WARN}"}),
    ],
)
def test_a_warning_requeues_at_any_stage(job, submit, stage, bodies):
    status, logs = submit(hpcseis.slurm(job, module=["mpi"], signal_before=3), **bodies)
    assert status == 75 and logs["scontrol"] == ["requeue", "7"]
    assert (str(job) in logs.get("srun", ())) == (stage not in ("modules", "probe"))


def test_the_ready_script_passes_over_launchers_whose_ranks_are_apart(job, submit):
    real = shlex.join(launcher(2)[:-2])
    apart = '[[ $1 == --mpi=pmi2 ]] && exec "${@:2}"; exit 1'
    script = (ROOT / "jobs" / "run.sbatch").read_text()
    status, logs = submit(script, job, srun=apart, mpirun=f'exec {real} "${{@:3}}"')
    assert status == 0 and str(job) not in logs["srun"]
    assert '"ranks": 2' in (job.parent / "job-results" / "summary.json").read_text()


def test_with_no_launcher_the_job_says_why(job, submit, capfd):
    status, logs = submit(hpcseis.slurm(job), srun="echo no such plugin >&2; exit 1")
    assert status == 2 and "scontrol" not in logs
    said = capfd.readouterr().err
    assert "no such plugin" in said and "no launcher starts 2 ranks" in said


def test_one_task_needs_no_launcher(job, submit):
    script = hpcseis.slurm(job, apptainer="a.sif")
    status, logs = submit(script, tasks=1, apptainer="")
    assert status == 0 and "srun" not in logs and str(job) in logs["apptainer"]


@pytest.mark.parametrize("given", ["srun --mpi=pmix", "srun --comment '$(touch x) y'"])
def test_a_given_launcher_is_used_as_it_is(job, submit, given):
    status, logs = submit(hpcseis.slurm(job, launcher=given))
    words = [*shlex.split(given)[1:], sys.executable, "-m", "hpcseis"]
    assert status == 1 and logs["srun"][: len(words)] == words and "mpirun" not in logs


def bound(script):
    words = shlex.split(script.splitlines()[-2])
    return words[words.index("--bind") + 1].split(","), words[words.index("run") + 1]


def test_the_apptainer_variant_binds_the_data(job):
    assert bound(hpcseis.slurm(job, apptainer="a.sif")) == ([str(job.parent)], str(job))


def test_a_linked_job_file_keeps_its_folder(job, tmp_path):
    (tmp_path / "templates").mkdir()
    job.symlink_to(job.rename(tmp_path / "templates" / "any.toml"))
    folders = [str(job.parent), str(tmp_path / "templates")]
    assert bound(hpcseis.slurm(job, apptainer="a.sif")) == (folders, str(job))


def test_every_link_on_the_way_to_a_file_is_bound(tmp_path):
    for name in ("job", "hop", "store/raw", "far", "opt", "shots"):
        (tmp_path / name).mkdir(parents=True)
    for name in ("store/raw/a", "far/b"):
        (tmp_path / name).touch()
    links = {"job/a": "../hop/a", "hop/a": tmp_path / "opt/data/raw/a", "opt/data": "../store"}
    links |= {"job/data": "../store/raw", "shots/b": "../far/b", "shots/loop": "loop"}
    for name, target in links.items():
        (tmp_path / name).symlink_to(target)

    def folders(*names):
        found = folders_to_bind(tmp_path / name for name in names)
        return {str(folder.relative_to(tmp_path)) for folder in found}

    assert folders("job/a") == {"job", "hop", "opt/data", "store/raw"}
    assert folders("job/data/a") == {"job/data", "store/raw"}
    assert folders("job/job.toml", "job/data/a") == {"job", "store/raw"}
    assert folders("shots") == {".", "shots", "far"}
    assert folders("job/not/yet/made") == {"job"}


def test_directives_cannot_be_smuggled_in(job):
    with pytest.raises(hpcseis.InputError, match="--account"):
        hpcseis.slurm(job, account="geo\n#SBATCH --uid=0")
