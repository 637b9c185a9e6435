"""The commands, the scripts and the reference page."""

import json
import subprocess

import pandas as pd
import pytest

import hpcseis
from helpers import ENVIRONMENT, ROOT, TIMEOUT, cli, launcher, python, summary_of


def test_demo_runs_on_two_ranks_from_any_folder(tmp_path):
    launcher(2)
    command = [ROOT / "scripts" / "run", "demo", "-o", "my results"]
    subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, timeout=4 * TIMEOUT, check=True)
    summary = summary_of(tmp_path / "my results")
    assert summary["ranks"] == 2
    assert list(summary["chosen"])[-3:] == ["fwi1d", "fwi", "statics"]
    limits = {"vp": 0.2, "vs": 0.12, "qp": 0.4, "qs": 0.25}  # most of it lies at the interfaces
    assert all(summary["model_error"][name] < limit for name, limit in limits.items())
    assert all(each["within_two_errors"] > 0.8 for each in summary["model_scores"].values())
    assert all(each["rms"] < 0.2 * each["range"] for each in summary["statics_error"].values())
    vs30 = summary["answer"]["vs30"]
    assert vs30["median"] == pytest.approx(summary["vs30_score"]["true"], abs=2 * vs30["error"])
    assert vs30["class"] == {"NEHRP": "C", "Eurocode 8": "B"}
    assert len(hpcseis.info(tmp_path / "my results" / "drop-weight.h5")) == 1
    assert "data:image/png" in (tmp_path / "my results" / "report.html").read_text()


def test_tomo_writes_what_it_promises(hillside_picks, tmp_path):
    shuffled = hillside_picks.sample(frac=1, random_state=0).assign(note="=cmd")
    shuffled.to_csv(tmp_path / "picks.csv", index=False)
    log = cli("tomo", tmp_path / "picks.csv", "--iterations", 3, "-o", tmp_path / "out").stdout
    assert "iteration   3" in log and "\x1b" not in log
    figures = {"model.png", "times.png", "residuals.png", "convergence.png"}
    written = {path.name for path in (tmp_path / "out").iterdir()} - {".hpcseis-files.json"}
    assert written == figures | {"model.h5", "predicted.csv", "summary.json", "report.html"}
    table = pd.read_csv(tmp_path / "out" / "predicted.csv")
    assert table["time"].tolist() == pytest.approx(shuffled["time"].tolist())
    assert set(table["note"]) == {"'=cmd"}
    summary = summary_of(tmp_path / "out")
    assert summary["iterations"] == 3
    assert summary["used"] == table["used"].sum() == len(table) - summary["rejected"]
    assert summary["options"]["spacing"] > 0


def test_an_input_is_never_overwritten(hillside_picks, tmp_path):
    hillside_picks.to_csv(tmp_path / "picks.csv", index=False)
    with pytest.raises(hpcseis.InputError, match="would overwrite"):
        hpcseis.traveltime({"thickness": [0], "vp": [500]}, tmp_path / "picks.csv", output=tmp_path)


def test_doctor_tells_how_to_mend_what_is_missing(tmp_path):
    (tmp_path / "petsc4py.py").write_text("raise ImportError('no libpetsc')")
    state = json.loads(cli("doctor", "--json", env={"PYTHONPATH": str(tmp_path)}).stdout)
    assert state["petsc"] is None
    assert isinstance(state["parallel_hdf5"], bool)
    assert any("scripts/setup" in line and "no libpetsc" in line for line in state["advice"])


def test_help_loads_nothing_heavy():
    code = (
        "import atexit, sys; from hpcseis.cli import main;"
        "atexit.register(lambda: print({'numpy', 'mpi4py'} & set(sys.modules))); main()"
    )
    output = python("-c", code, "tomo", "--help").stdout
    assert "--error" in output
    assert output.endswith("set()\n")


def test_a_second_run_compiles_nothing(hillside_csv, tmp_path):
    words = ["tomo", hillside_csv, "--iterations", 1, "--no-figures", "-o", tmp_path]
    cli(*words)
    log = cli(*words, env={"NUMBA_DEBUG_CACHE": "1"}).stdout
    assert "data loaded" in log and "data saved" not in log


def test_every_public_name_loads():
    assert all(getattr(hpcseis, name) is not None for name in hpcseis.__all__)


def test_the_reference_page_is_current():
    page = python(ROOT / "scripts" / "reference.py").stdout
    assert (ROOT / "docs" / "options.md").read_text() == page, "run scripts/reference.py"
