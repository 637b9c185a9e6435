"""The manual's commands and Python examples run, and its links and example jobs hold."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from helpers import ENVIRONMENT, ROOT, TIMEOUT, python
from hpcseis.io.files import as_list
from hpcseis.runtime.plan import read_job
from hpcseis.runtime.supervision import LAUNCHER_SEARCH, SUPERVISION

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M))


def pages_with(language, text):
    found = [page for page in PAGES if re.search(text, blocks(page, language), re.M)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pages_with("sh", "^hpcseis ")
def test_the_commands_of_a_page_run_in_their_order(page, data, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{ENVIRONMENT['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", blocks(page, "sh")],
        cwd=tmp_path,
        env=ENVIRONMENT | {"DATA": str(data), "REPO": str(ROOT), "PATH": path},
        capture_output=True,
        text=True,
        timeout=4 * TIMEOUT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr and "Warning:" not in done.stderr


@pages_with("python", "^import hpcseis")
def test_the_python_examples_run(page):
    assert python("-c", blocks(page, "python")).stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [name for name in targets if not (page.parent / name).exists()] == []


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
