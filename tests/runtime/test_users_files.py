"""A step replaces or removes only what it wrote itself, and only while that is unchanged."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import hpcseis
from helpers import cli, line_pairs
from record_files import write_seg2
from shot_records import line_of_shots

LAYERS = {"thickness": [5, 0], "vp": [500, 2000], "vs": [200, 600], "rho": [1800, 2000]}


def modes(folder, frequency=10, figures=False):
    result = hpcseis.modes(
        LAYERS, frequencies=[frequency, 50], output=folder, figures=figures, quiet=True
    )
    return result.summary["warnings"]


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if path.name[0] != ".")


@pytest.fixture
def job(tmp_path):
    picks = hpcseis.traveltime(LAYERS, line_pairs([-1, 47], np.arange(0, 48, 2))).tables["picks"]
    picks.to_csv(tmp_path / "picks.csv", index=False)
    steps = "[tomo]\nerror = 0.0005\niterations = 1\n[statics]\n"
    (tmp_path / "job.toml").write_text(f'picks = "picks.csv"\noutput = "."\n{steps}')
    return tmp_path / "job.toml"


def test_the_users_files_are_kept_under_new_names_and_that_is_told(tmp_path):
    names = ["curves.csv", "curves.png", "report.html", "summary.json"]
    for name in [*names, "curves.kept-1.csv"]:
        (tmp_path / name).write_text(f"my {name}")
    (told,) = modes(tmp_path, figures=True)
    for name, kept in zip(
        names,
        ["curves.kept-2.csv", "curves.kept-1.png", "report.kept-1.html", "summary.kept-1.json"],
        strict=True,
    ):
        assert (tmp_path / kept).read_text() == f"my {name}" and f"{name} is now {kept}" in told
    assert (tmp_path / "curves.kept-1.csv").read_text() == "my curves.kept-1.csv"


def test_a_folder_of_ours_is_written_again_even_as_a_copy(tmp_path):
    modes(tmp_path / "a", figures=True)
    shutil.copytree(tmp_path / "a", tmp_path / "b", copy_function=shutil.copyfile)
    assert not modes(tmp_path / "b", 20) + modes(tmp_path / "b", 30)
    assert visible(tmp_path / "b") == ["curves.csv", "curves.png", "summary.json"]


def test_an_edit_is_kept_whatever_its_size_and_time(tmp_path):
    modes(tmp_path)
    path, before = tmp_path / "curves.csv", (tmp_path / "curves.csv").stat()
    path.write_text(edited := path.read_text().replace("love", "LOVE"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "curves.edited-1.csv" in modes(tmp_path)[0]
    assert (tmp_path / "curves.edited-1.csv").read_text() == edited


@pytest.mark.parametrize(
    "ledger", ["", "[]", '{"format_version": 1, "files": 3}', '{"format_version": 2}']
)
def test_with_no_sound_ledger_nothing_counts_as_ours(tmp_path, ledger):
    modes(tmp_path)
    (tmp_path / ".hpcseis-files.json").write_text(ledger)
    assert "curves.kept-1.csv" in modes(tmp_path, 20)[0]
    assert not modes(tmp_path, 30)


def test_a_report_or_checkpoint_of_the_users_is_not_cleared_away(job):
    for name in ("report.html", "checkpoint.h5"):
        (job.parent / name).write_text("mine")
    hpcseis.tomo(
        job.with_name("picks.csv"), error=5e-4, iterations=1, figures=False, output=job.parent
    )
    assert [(job.parent / name).read_text() for name in ("report.html", "checkpoint.h5")] == [
        "mine"
    ] * 2


def test_a_job_in_the_users_own_folder_loses_nothing(job):
    names = ["model.h5", "summary.json", "statics/statics.csv", "tomo/made-from.json"]
    for name in names:
        (job.parent / name).parent.mkdir(exist_ok=True)
        (job.parent / name).write_text(f"my {name}")
    for _ in range(2):
        hpcseis.run(job, figures=False, quiet=True)
    assert {path.read_text() for path in job.parent.rglob("*.kept-*")} == {f"my {n}" for n in names}


def test_single_files_are_kept_too_and_inputs_are_refused(job):
    picks, target = job.with_name("picks.csv"), job.with_name("a.sgt")
    with pytest.raises(hpcseis.InputError, match="overwrite"):
        hpcseis.slurm(job, output=picks)
    target.write_text("mine")
    for _ in range(2):
        hpcseis.export(picks, output=target)
    assert [path.read_text() for path in job.parent.glob("a.*.sgt")] == ["mine"]


def test_a_tilde_is_the_home_folder(job, monkeypatch):
    monkeypatch.setenv("HOME", str(job.parent))
    monkeypatch.chdir(job.parent)
    hpcseis.tomo("~/picks.csv", error=5e-4, iterations=1, figures=False, output="~/result")
    hpcseis.export(Path("~/result/model.h5"), output="~/model.csv")
    assert "vp" in hpcseis.read_model("~/result/model.h5")
    assert visible(job.parent) == ["job.toml", "model.csv", "picks.csv", "result"]


def test_names_in_another_encoding_work(tmp_path):
    folder = tmp_path / os.fsdecode(b"s\xfcd")
    folder.mkdir()
    for n, gather in enumerate(line_of_shots(2.0, 60, shots=2, channels=24)[0]):
        write_seg2(folder / os.fsdecode(b"\xe4 $x^$ %d.dat" % n), gather)
    assert "süd/ä $x^$ 0.dat" in cli("info", folder).stdout
    job = folder / "job.toml"
    job.write_text('records = ["ä $x^$ 0.dat", "../süd/ä $x^$ 1.dat"]\n[pick]\n')
    hpcseis.run(job, quiet=True)
    assert "süd" in (folder / "job-results/report.html").read_text()
    assert hpcseis.import_(folder / "job-results/import").survey.shots[0].name == "ä $x^$ 0.dat"
