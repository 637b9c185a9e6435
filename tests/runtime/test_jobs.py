"""Job files, what a second run redoes, batch scripts, and the report."""

import fcntl
from html.parser import HTMLParser

import pandas as pd
import pytest

import hpcseis
from helpers import cli, line_pairs, summary_of

JOB = """\
table = "pairs.csv"

[traveltime]
model = "layers.csv"

[tomo]
error = 0.0002
iterations = 2
"""


@pytest.fixture
def job(tmp_path):
    folder = tmp_path / "line $(touch x) 'one'"
    folder.mkdir()
    line_pairs([0, 15, 30], range(1, 30, 2)).to_csv(folder / "pairs.csv", index=False)
    (folder / "layers.csv").write_text("thickness,vp\n3,400\n0,1500\n")
    (folder / "job.toml").write_text(JOB)
    return folder / "job.toml"


def redone(job):
    """The steps that a run redoes, which its dry run must have announced."""
    plan = hpcseis.run(job, dry_run=True, figures=False).summary["plan"]
    paths = {row["step"]: job.parent / "job-results" / row["step"] / "summary.json" for row in plan}
    before = {name: path.exists() and path.stat().st_mtime_ns for name, path in paths.items()}
    hpcseis.run(job, figures=False)
    steps = [name for name, path in paths.items() if path.stat().st_mtime_ns != before[name]]
    return steps, [row["step"] for row in plan if row["to_do"]]


def test_a_second_run_redoes_only_what_changed(job):
    both = ["traveltime", "tomo"]
    assert redone(job) == (both, both)
    assert redone(job) == ([], [])
    job.write_text(job.read_text().replace("0.0002", "0.0003"))
    assert redone(job) == (["tomo"], ["tomo"])
    (job.parent / "job-results/tomo/model.h5").unlink()
    assert redone(job) == (["tomo"], ["tomo"])
    (job.parent / "layers.csv").write_text("thickness,vp\n3,450\n0,1500\n")
    assert redone(job) == (both, both)


def test_edited_picks_are_used_and_never_lost(job):
    hpcseis.run(job, figures=False)
    picks = job.parent / "job-results/traveltime/picks.csv"
    pd.read_csv(picks).head(40).to_csv(picks, index=False)
    assert redone(job)[0] == ["tomo"]
    assert len(pd.read_csv(job.parent / "job-results/tomo/predicted.csv")) == 40
    (job.parent / "layers.csv").write_text("thickness,vp\n3,450\n0,1500\n")
    redone(job)
    assert len(pd.read_csv(picks.with_name("picks.edited-1.csv"))) == 40


def test_a_job_stops_at_its_wall_time_and_resumes(job):
    with pytest.raises(hpcseis.Stopped):
        hpcseis.run(job, wall_time=1e-4, figures=False)
    assert "vp" in hpcseis.run(job, figures=False).model


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("iterations", "iteration", r"line 8: \[tomo\].*Did you mean iterations"),
        ("[tomo]", "[tomography]", "line 6: no step tomography"),
        ("0.0002", "-1", r"line 7: \[tomo\] error -1"),
        ("0.0002", "0,0002", "line 7: .*decimal point"),
        ("table", "tabel", "line 1: unknown key tabel. Did you mean table"),
        ("layers.csv", "none*.csv", "line 4: no file none"),
        ('model = "layers.csv"', "", r"\[traveltime\] needs model"),
        ('table = "pairs.csv"', 'table = "pairs.csv"\npicks = "pairs.csv"', "would use picks"),
        ("[tomo]", '["../up"]\ncommand = "tomo"', "name a step with"),
    ],
)
def test_a_job_is_checked_before_any_work(job, old, new, message):
    job.write_text(JOB.replace(old, new))
    with pytest.raises(hpcseis.InputError, match=message):
        hpcseis.run(job)
    assert not (job.parent / "job-results").exists()


def test_two_jobs_cannot_write_into_one_folder(job):
    (job.parent / "job-results").mkdir()
    with (job.parent / "job-results/.hpcseis.lock").open("w") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(hpcseis.InputError, match="another job"):
            hpcseis.run(job)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_text_as_text(job):
    name = "<script>alert(1)<x>.csv"
    (job.parent / "pairs.csv").rename(job.parent / name)
    job.write_text(JOB.replace("pairs.csv", name))
    cli("run", job, ranks=2)
    page = Page((job.parent / "job-results/report.html").read_text())
    assert "script" not in page.tags
    assert name in page.text
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert sum(link.startswith("data:") for link in page.links) >= 6
    assert list(summary_of(job.parent / "job-results")["steps"]) == ["traveltime", "tomo"]
