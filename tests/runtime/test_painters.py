"""Figures that other processes draw, while the job goes on."""

import subprocess
import sys
import time

import psutil
import pytest

from helpers import ENVIRONMENT, TIMEOUT, cli, line_pairs, need, python, summary_of

JOB = """table = "pairs.csv"
[traveltime]
model = "layers.csv"
[tomo]
error = 2e-4
iterations = 2
"""
# The command line, after {} has changed the only figure of the first step.
CHANGED = """
import atexit, os, sys, time
from hpcseis.cli import main
from hpcseis.report import fits
usual, job = fits.times_figure, os.getpid()
def changed(*given):
    if len(given) == 2:
        {}
    return usual(*given)
fits.times_figure = changed
atexit.register(lambda: print("drew here:", "matplotlib" in sys.modules))
main()
"""


@pytest.fixture
def job(tmp_path):
    code = "from hpcseis.runtime.painters import _affordable; print(_affordable(None))"
    need(int(python("-c", code).stdout), "no idle core for painters")
    line_pairs([0, 15, 30], range(1, 30, 2)).to_csv(tmp_path / "pairs.csv", index=False)
    (tmp_path / "layers.csv").write_text("thickness,vp\n3,400\n0,1500\n")
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "job.toml"


def figures_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.png")}


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_painters_draw_the_same_figures_and_complete_every_step(job):
    log = python("-c", CHANGED.format("pass"), "run", job).stdout
    assert log.count("its figures and report follow") == 2 and "drew here: False" in log
    results = job.parent / "job-results"
    assert cli("run", job).stdout.count("up to date") == 2
    assert (results / "report.html").read_text().count("data:image/png") == 6
    assert not [*results.rglob(".unfinished"), *results.rglob(".hpcseis.lock")]

    log = python("-c", CHANGED.format("pass"), "run", job, "--threads", 1, "-o", job.parent / "one")
    assert "follow" not in log.stdout and "drew here: True" in log.stdout
    assert figures_in(results) == figures_in(job.parent / "one")


def test_a_failed_figure_fails_the_job_and_leaves_its_step_unfinished(job):
    told = python("-c", CHANGED.format("raise RuntimeError('no ink')"), "run", job, code=1).stderr
    assert told.count("RuntimeError: no ink") == 1
    results = job.parent / "job-results"
    assert not (results / "summary.json").exists()
    assert {"summary.json", "made-from.json"}.isdisjoint(p.name for p in results.glob("travel*/*"))
    assert "traveltime: not finished" in cli("run", job).stdout


def test_the_job_draws_what_a_dead_painter_owes(job):
    python("-c", CHANGED.format("os.getpid() == job or os._exit(9)"), "run", job)
    assert len(figures_in(job.parent / "job-results")) == 6
    assert summary_of(job.parent / "job-results" / "traveltime")["figures"] == ["times.png"]


def test_a_kill_leaves_no_painter_and_no_step_that_seems_complete(job):
    results = job.parent / "job-results"
    command = [sys.executable, "-c", CHANGED.format("time.sleep(1000)"), "run", str(job)]
    with subprocess.Popen(command, env=ENVIRONMENT, stdout=subprocess.DEVNULL) as process:
        try:
            wait_for((results / "tomo" / "model.h5").exists)  # the job has gone on
            painters = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()

    def is_gone(painter):
        try:
            return painter.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert painters
    wait_for(lambda: all(map(is_gone, painters)))
    assert not (results / "traveltime" / "summary.json").exists()
    assert "traveltime: not finished" in cli("run", job).stdout
    assert len(figures_in(results)) == 6
