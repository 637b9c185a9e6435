"""The manual's commands and Python examples run, and its links and example jobs hold."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from editor_tab import Tab
from helpers import ENVIRONMENT, ROOT, TIMEOUT, python
from hpcseis.io.files import as_list
from hpcseis.jit import cache_root
from hpcseis.runtime.plan import read_job
from hpcseis.runtime.supervision import LAUNCHER_SEARCH, SUPERVISION

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def pages_with(language, text):
    found = [page for page in PAGES if re.search(text, blocks(page, language), re.M)]
    found = [page for page in found if page != TUTORIAL]  # it has a test of its own
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


def shell(commands, folder, data):
    path = f"{Path(sys.executable).parent}{os.pathsep}{ENVIRONMENT['PATH']}"
    home = {"HOME": str(folder), "XDG_CACHE_HOME": str(cache_root().parent)}
    done = subprocess.run(
        ["bash", "-ec", commands],
        cwd=folder,
        env=ENVIRONMENT | home | {"DATA": str(data), "REPO": str(ROOT), "PATH": path},
        capture_output=True,
        text=True,
        timeout=4 * TIMEOUT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr and "Warning:" not in done.stderr
    return done.stdout


@pages_with("sh", "^hpcseis ")
def test_the_commands_of_a_page_run_in_their_order(page, data, tmp_path):
    shell(blocks(page, "sh"), tmp_path, data)


def test_the_tutorial_leads_to_a_corrected_pick_and_a_new_report(browser, data, tmp_path):
    before, move, after = blocks(TUTORIAL, "sh").partition("mv ~/Downloads")
    shell(before, tmp_path, data)
    results, trace = tmp_path / "results", "shot == 1 and channel == 12"
    report, old = (results / "report.html").read_text(), pd.read_csv(results / "pick/picks.csv")
    time = old.query(trace)["time"].item()
    tab = Tab(browser, results / "pick")
    tab.stroke(tab.on_trace(12, time), tab.on_trace(12, time + 0.002))
    tab.save(tmp_path / "Downloads" / "picks.csv")
    log = shell(move + after, tmp_path, data)
    assert re.findall(r"(\w+): up to date", log) == ["import", "pick", "dispersion"]
    used = pd.read_csv(results / "tomo/predicted.csv").query(trace)["time"].item()
    assert used == pytest.approx(time + 0.002, abs=5e-4)
    new = (results / "report.html").read_text()
    assert "flat, at 600 m" in new and "flat, at 600 m" not in report
    assert "Vp 1,200 m/s is reached" in new and tab.faults == []


@pages_with("python", "^import hpcseis")
def test_the_python_examples_run(page):
    assert python("-c", blocks(page, "python")).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles]


@pytest.mark.parametrize("job", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda job: job.stem)
def test_the_example_jobs_are_valid_and_short(job, tmp_path):
    top = tomllib.loads(job.read_text())
    for table in (top, *(each for each in top.values() if isinstance(each, dict))):
        for key in {"records", "noise", "picks", "geometry", "topography"} & table.keys():
            for name in as_list(table[key]):
                path = tmp_path / name.replace("*", "1")
                path.parent.mkdir(exist_ok=True)
                path.write_text("a stand-in")
    assert len(read_job(Path(shutil.copy(job, tmp_path))).steps) > 1
    assert len(job.read_text().splitlines()) <= 25


def test_the_ready_batch_script_supervises_as_the_written_ones_do():
    expected = f"#SBATCH --requeue\n\n{SUPERVISION}\n{LAUNCHER_SEARCH}"
    assert expected in (ROOT / "jobs" / "run.sbatch").read_text()
