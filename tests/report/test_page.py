"""The report as a reader meets it, and its sections."""

import re

import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import summary_of
from hpcseis.report.concerns import remarks
from hpcseis.report.sections import properties_figure

JOB = """
depth_to_vp = 1000
[traveltime]
model = "layers.csv"
table = "pairs.csv"
[tomo]
error = 0.0003
[statics]
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "layers.csv").write_text("thickness,vp\n5,400\n0,1800\n")
    pairs = [(s, r) for s in range(0, 61, 10) for r in range(1, 61, 2)]
    pd.DataFrame(pairs, columns=["source_x", "receiver_x"]).to_csv(
        folder / "pairs.csv", index=False
    )
    (folder / "job.toml").write_text(JOB)
    hpcseis.run(folder / "job.toml", quiet=True)
    return folder / "job.toml"


def test_the_report_opens_with_the_answer_and_folds_the_rest(job):
    page = (job.parent / "job-results/report.html").read_text()
    shown = re.sub(
        r"<(style|details).*?</\1>|<[^>]*>", " ", page.partition('id="details"')[0], flags=re.S
    )
    order = ["measured", "not resolved", "Vp 1,000 m/s is reached", "P statics", "What to check"]
    places = [shown.index(words) for words in order]
    assert places == sorted(places)
    assert not re.search(r"\b(ranks|seconds)\b", shown)
    images = re.findall(r'base64,([^"]*)', page)
    assert len(images) == len(set(images)) >= 6
    for warning in summary_of(job.parent / "job-results/statics")["warnings"]:
        assert page.count(warning.rpartition("has no")[2]) == 1


def test_the_depth_to_a_chosen_velocity_is_that_of_the_interface(job):
    depths = pd.read_csv(job.parent / "job-results/depths.csv").query("15 < x < 45")
    assert set(depths["velocity"]) == {1000}
    assert depths["depth"].to_numpy() == pytest.approx(5, abs=1.5)
    again = hpcseis.run(job, depth_to_vp=700, depth_to_vs=300, quiet=True).summary
    assert [each["velocity"] for each in again["answer"]["depths"]] == [700]
    assert "Vs is not measured" in again["warnings"][-1]


def test_a_velocity_that_cannot_be_meant_names_its_line(job):
    (other := job.with_name("other.toml")).write_text(JOB.replace("1000", "-5"))
    with pytest.raises(hpcseis.InputError, match=r"other.toml, line 2.*depth_to_vp"):
        hpcseis.run(other)


def test_warnings_come_gravest_first_and_once():
    first = {"warnings": ["a.txt: extended.", "b.txt: extended."], "warning_levels": ["low"] * 2}
    second = {"warnings": ["x/survey.h5: extended.", "wrong"], "warning_levels": ["low", "high"]}
    old = {"warnings": ["of the first release"]}
    steps = [("import", first), ("tomo", second), ("vs", old)]
    found = remarks({"warnings": ["tomo: wrong", "own"]}, steps)
    texts = ["wrong", "of the first release", "own", *first["warnings"]]
    assert [each.text for each in found] == texts


def test_a_section_shows_only_the_seen_part_in_its_colours_and_contours():
    x, z = np.arange(0, 201.0), np.arange(0, -80.1, -0.5)
    depth = -z[:, None] + 0 * x
    held = {"vp": 500 + 50 * depth, "coverage": 1.0 * ((depth < 20) & (np.abs(x - 100) < 50))}
    figure = properties_figure(hpcseis.Model(x=x, z=z, surface=0 * x, properties=held))
    axes = figure.axes[0]
    assert axes.get_xlim() == pytest.approx((50, 150), abs=10)
    assert -25 < axes.get_ylim()[0] < -20
    assert axes.child_axes[0].get_ylim() == pytest.approx((500, 1500), rel=0.05)
    labels = {float(text.get_text()): text.get_position()[1] for text in axes.texts}
    assert len(labels) >= 4
    assert list(labels.values()) == pytest.approx([(500 - level) / 50 for level in labels])
