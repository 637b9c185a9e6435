"""edit.html in Chromium, used with the mouse and the keys, and the job that takes up its table."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ground_roll
import hpcseis
from benchmarks import _noise, _patch
from editor_tab import Tab
from helpers import cli
from hpcseis.methods.traveltime import constants as tomography
from hpcseis.report.editor import choice, page, shots
from shot_records import causal, first_arrivals, line_of_shots, shot_record

NAME = '</script><img src=x onerror="alert(1)"><!-- $& ${x} é'
PICK_JOB = 'records = "survey.h5"\noutput = "."\n[pick]\n[tomo]\niterations = 2\nfigures = false\n'
CURVE_JOB = """\
records = "survey.h5"
output = "."
[dispersion]
[vs]
ensemble = 0
figures = false
"""


@pytest.fixture
def tab_of(browser):
    tabs = []
    yield lambda folder: tabs.append(Tab(browser, folder)) or tabs[-1]
    for tab in tabs:
        tab.page.close()
        assert tab.faults == []


def finished_job(folder, gathers, text):
    hpcseis.import_(gathers, output=folder, quiet=True, figures=False)
    (job := folder / "results" / "job.toml").parent.mkdir()
    job.write_text(text.replace("survey.h5", "../survey.h5"))
    hpcseis.run(job, quiet=True)
    return folder


def rerun(folder):
    """The steps that are redone, and the job's warnings."""
    summaries = list(folder.glob("*/summary.json"))
    before = [path.stat().st_mtime_ns for path in summaries]
    result = hpcseis.run(folder / "job.toml", quiet=True, figures=False)
    pairs = zip(summaries, before, strict=True)
    steps = [path.parent.name for path, time in pairs if path.stat().st_mtime_ns != time]
    return steps, " ".join(result.summary["warnings"])


@pytest.fixture(scope="module")
def line():
    """24 channels at 2 m. Shots 1 and 5 are at the first, and shot 4 is at the last."""
    gathers = line_of_shots(2.0, 80, shots=4, channels=24)[0]
    again = shot_record(0.0, gathers[0].receivers[:, 0], 2.0, 80, seed=9)[0]
    return [replace(gathers[0], name=NAME), *gathers[1:], again]


@pytest.fixture(scope="module")
def first_run(line, tmp_path_factory):
    return finished_job(tmp_path_factory.mktemp("picked"), line, PICK_JOB)


@pytest.fixture
def picked(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "line") / "results"


def by_trace(path):
    return pd.read_csv(path).set_index(["shot", "channel"])


def changed_lines(before, after):
    return set(before.splitlines(True)) ^ set(after.splitlines(True))


def test_a_moved_pick_reaches_the_tomogram_and_only_that_is_redone(tab_of, picked):
    tab, path = tab_of(picked / "pick"), picked / "pick" / "picks.csv"
    before, old = path.read_bytes(), by_trace(path).loc[2, 15]
    model = hpcseis.read_model(picked / "tomo" / "model.h5")
    tab.page.keyboard.press("ArrowRight")
    tab.stroke(tab.on_trace(15, old.time), tab.on_trace(15.4, old.time + 0.002))
    assert tab.text("state") == "1 change, not saved"
    tab.save()
    new = by_trace(path).loc[2, 15]
    assert new.time == pytest.approx(old.time + 0.002, abs=2e-4)
    assert 0.5 < new.error / old.error < 2
    assert len(changed_lines(before, path.read_bytes())) == 2
    tab.load()
    assert tab.dialogs == [] and "You saved picks.csv" in tab.text("message")

    saved = path.read_bytes()
    assert rerun(picked)[0] == ["tomo"] and rerun(picked)[0] == []
    assert path.read_bytes() == saved
    assert by_trace(picked / "tomo" / "predicted.csv").time[2, 15] == new.time
    assert not np.allclose(
        hpcseis.read_model(picked / "tomo" / "model.h5")["vp"], model["vp"], equal_nan=True
    )
    assert f" {new.time:.12g} " in (picked / "pick" / "picks.sgt").read_text()
    tab.load()  # the page now starts from the corrected table
    tab.save()
    assert path.read_bytes() == saved

    tab.open(picked / "tomo" / "predicted.csv")
    tab.page.mouse.move(*tab.on_trace(10, 0.02))
    fitted = by_trace(picked / "tomo" / "predicted.csv").predicted[1, 10]
    assert f"modelled {1e3 * fitted:.2f} ms" in tab.text("readout")


def test_strokes_erase_and_draw_and_are_undone(tab_of, picked):
    tab, path = tab_of(picked / "pick"), picked / "pick" / "picks.csv"
    before, old = path.read_bytes(), by_trace(path)
    tab.stroke(*(tab.on_trace(n, old.time[1, n]) for n in range(10, 15)), button="right")
    assert len(tab.save()) == len(old) - 5
    tab.page.fill("#error", "0.7")
    tab.stroke(tab.on_trace(10.7, 0.0207), tab.on_trace(13.3, 0.0233))
    tab.save()
    new = by_trace(path)
    assert list(new.index) == [each for each in old.index if each not in [(1, 10), (1, 14)]]
    drawn = new.loc[1].loc[11:13]
    assert drawn.time.to_numpy() == pytest.approx([0.021, 0.022, 0.023], abs=2e-4)
    assert (drawn.error == 0.0007).all()
    others = new.drop(columns=["time", "error"])
    pd.testing.assert_frame_equal(others, old.loc[new.index, list(others)])

    tab.page.click("#next")
    for _ in range(2):
        tab.page.keyboard.press("Control+z")
    assert tab.text("title").startswith("Shot 1")
    tab.save()
    assert path.read_bytes() == before
    tab.page.click("#redo")
    assert tab.text("state") == "5 changes, not saved"
    tab.load()
    assert tab.dialogs == ["beforeunload"]


def test_keys_nudge_a_pick_and_buttons_shift_a_shot(tab_of, picked):
    tab, old = tab_of(picked / "pick"), by_trace(picked / "pick" / "picks.csv").time
    tab.page.mouse.move(*tab.on_trace(8, 0.03))
    tab.page.keyboard.press("ArrowUp")
    tab.page.keyboard.press("ArrowRight")
    tab.page.fill("#shift-by", "1.5")
    tab.page.click("#shift")
    moved = tab.save().set_index(["shot", "channel"]).time - old
    assert -3e-4 < moved[1, 8] < 0 and moved[2].to_numpy() == pytest.approx(0.0015)
    assert (moved != 0).sum() == 1 + len(old[2])


def test_a_table_saved_earlier_keeps_all_that_is_not_touched(tab_of, picked, tmp_path):
    old = pd.read_csv(picked / "pick" / "picks.csv").assign(valid=1, remark='wet, "soft"\nsoil é')
    old.loc[3, "valid"], rows = 0, old[old.channel < 24][::-1].index
    text = old.loc[rows].to_csv(index=False, float_format="%.8f", lineterminator="\r\n").rstrip()
    (earlier := tmp_path / "earlier.csv").write_text(text, "utf-8-sig")
    tab = tab_of(picked / "pick")
    tab.open(earlier)
    tab.page.mouse.move(*tab.on_trace(old.channel[6], 0.01))
    tab.page.keyboard.press("Delete")
    tab.stroke(tab.on_trace(old.channel[3], 0.03))
    tab.stroke(tab.on_trace(24, 0.03))
    new = tab.save(path := tmp_path / "new.csv").set_index(["shot", "channel"])
    assert len(changed_lines(earlier.read_bytes(), path.read_bytes())) == 5  # two changed, one new
    assert new.valid[1, old.channel[6]] == 0 and new.time[1, old.channel[6]] == old.time[6]
    assert new.valid[1, old.channel[3]] == new.valid[1, 24] == 1 and new.receiver_x[1, 24] == 46
    assert (new.remark.drop((1, 24)) == old.remark[0]).all()

    old.assign(receiver_x=old.receiver_x + 1).to_csv(earlier, index=False)
    tab.open(earlier)
    tab.page.get_by_text(re.compile("line 2: receiver_x .* another survey")).wait_for()
    assert tab.text("state") == "3 changes, saved"


def test_reciprocal_times_follow_the_edits_and_modelled_times_are_near_the_truth(tab_of, picked):
    tab, true = tab_of(picked / "pick"), first_arrivals(0.0, np.array([46.0]), 2.0)[0]
    assert NAME in tab.text("title") and tab.page.locator("img").count() == 0
    tab.page.select_option("#panels", index=3)
    tab.stroke(tab.on_trace(1, 0.02))
    for shot in (0, 4):
        tab.page.select_option("#panels", index=shot)
        tab.page.mouse.move(*tab.on_trace(24, 0.01))
        found = re.search(r"modelled (\S+) ms.*reciprocal (\S+) ms, of shot 4", tab.text("readout"))
        assert float(found[1]) == pytest.approx(1e3 * true, abs=1.5)
        assert float(found[2]) == pytest.approx(20, abs=0.2)


def test_the_traces_are_drawn_at_their_times_whatever_the_display(tab_of, picked):
    tab, true = tab_of(picked / "pick"), first_arrivals(0.0, np.array([10.0]), 2.0)[0]
    drawings = [tab.drawing()]
    for change in (
        lambda: tab.page.keyboard.press("+"),
        lambda: tab.page.keyboard.press("w"),
        lambda: tab.page.fill("#high", "400"),
        lambda: (tab.page.mouse.move(*tab.on_trace(6, true)), tab.page.mouse.wheel(0, -200)),
        lambda: (tab.page.click("#pan"), tab.stroke((500, 300), (540, 320))),
    ):
        change()
        tab.page.wait_for_function(
            "(old) => document.getElementById('ground').toDataURL() !== old", arg=drawings[-1]
        )
        drawings.append(tab.drawing())
    assert tab.text("state") == "No changes"
    tab.page.click("#pick")
    tab.page.select_option("#snap", "trough")
    tab.stroke(tab.on_trace(6, true + 0.0045))
    times = np.linspace(0, 0.01, 1001)
    trough = true + times[causal(times, 80).argmax()]
    assert tab.save().set_index(["shot", "channel"]).time[1, 6] == pytest.approx(trough, abs=2e-4)


def test_the_filter_passes_its_band(tab_of, picked):
    source = (page._SOURCES / "filters.js").read_text()
    gains = tab_of(picked / "pick").page.evaluate(
        """() => { const content = {zero_phase: true}; SOURCE
            return [0.002, 0.01, 0.03, 0.1, 0.3].map((f) => {
                const trace = new Float32Array(6000).map((_, n) => Math.cos(2 * Math.PI * f * n));
                bandPass(trace, 0.01, 0.1);
                return trace[3000];
            });
        }""".replace("SOURCE", source)
    )
    assert gains == pytest.approx([0, 0.5, 1, 0.5, 0], abs=0.025)


def test_a_large_survey_holds_its_worst_shots_and_saves_all(tab_of, picked, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "MOST_BYTES", 70_000)
    monkeypatch.setattr(page, "MOST_ROWS", 50)
    monkeypatch.setattr(shots, "_MOST_TRACES", 20)
    monkeypatch.setattr(tomography, "STREAMED_BYTES", 0)
    gathers = line_of_shots(2.0, 80, shots=12, channels=24)[0]
    gathers[6].traces[4:22] = 0
    (folder := tmp_path / "large").mkdir()
    results = finished_job(folder, gathers, PICK_JOB) / "results"
    tab, path = tab_of(results / "pick"), results / "pick" / "picks.csv"
    assert re.search(r"holds \d of 12 shots: the \d worst.*20 nearest", tab.text("note"))
    before = path.read_bytes()
    tab.page.check("#worst")
    assert tab.text("title").startswith("Shot 7")
    tab.stroke(tab.pixel(0, 10))
    with tab.page.expect_download() as download, tab.page.expect_file_chooser() as chooser:
        tab.page.click("#save")
        chooser.value.set_files(path)
    download.value.save_as(path)
    assert 1 <= len(changed_lines(before, path.read_bytes())) <= 2
    assert rerun(results)[0] == ["tomo"] and (results / "tomo" / "picks.h5").exists()
    time = by_trace(results / "tomo" / "predicted.csv").time[7, 3]
    assert time == pytest.approx(0.01, abs=2e-4)


def test_the_choice_of_shots_keeps_to_its_size():
    random = np.random.default_rng(0)
    badness, sizes = random.random(5000), random.uniform(1e4, 1e6, 5000)
    chosen, worst = choice.worst_and_sample(badness, sizes)
    assert 0.8 * choice.MOST_BYTES < sizes[chosen].sum() <= choice.MOST_BYTES
    assert worst > 10 and set(np.argsort(-badness)[:worst]) < set(chosen)
    assert np.diff([0, *chosen, 5000]).max() < 400


def test_new_rows_are_those_of_the_step_on_a_map_and_in_holes(tab_of, line, tmp_path):
    def on_map(points):
        return np.asarray(points)[..., :1] * [0.6, 0.8, 0.03] + [500000.123, 5200000.456, 100]

    survey = hpcseis.Survey.from_gathers(
        [
            replace(g, source=on_map(g.source), receivers=on_map(g.receivers), component="y")
            for g in line
        ]
    )
    holes = [replace(shot, source_depth=0.5, uphole_time=0.001) for shot in survey.shots]
    hpcseis.pick(replace(survey, shots=holes, crs="EPSG:32632"), output=tmp_path, quiet=True)
    old = pd.read_csv(tmp_path / "picks.csv", dtype=str)
    assert {"source_y", "source_ground", "crs"} < set(old) and (old.channel == "0").any()
    old[(old.shot != "1") | (old.channel == "0")].to_csv(tmp_path / "fewer.csv", index=False)
    tab = tab_of(tmp_path)
    tab.open(tmp_path / "fewer.csv")
    tab.page.click("#restore")
    tab.save()
    new = pd.read_csv(tmp_path / "picks.csv", dtype=str)
    pd.testing.assert_frame_equal(new.drop(columns="error"), old.drop(columns="error"))
    assert (new.error.astype(float) > 0).all()


def content_of(folder):
    text = (folder / "edit.html").read_text()
    content, table = re.search(r'json">(.*)</script>\n(.*)', text).groups()
    return json.loads(content) | {"folder": None}, table


def test_two_ranks_write_the_same_page(picked, tmp_path):
    cli("pick", picked.parent / "survey.h5", "-o", tmp_path / "two", ranks=2)
    assert content_of(tmp_path / "two") == content_of(picked / "pick")


def test_a_job_keeps_the_users_picks_and_tells_of_a_misnamed_table(picked):
    folder = picked / "pick"
    (folder / "edit.html").unlink()
    shutil.copy(folder / "picks.csv", folder / "picks (1).csv")
    steps, warnings = rerun(picked)
    assert steps == [] and "not the newer picks (1).csv" in warnings
    pd.read_csv(folder / "picks.csv")[:-3].to_csv(folder / "picks.csv", index=False)
    (folder / "picks.sgt").unlink()
    assert rerun(picked)[0] == ["tomo"]
    assert f"\n{len(by_trace(folder / 'picks.csv'))} # picks" in (folder / "picks.sgt").read_text()


def test_a_run_without_figures_leaves_no_page_of_earlier_picks(line, picked):
    hpcseis.pick(line[:3], output=picked / "pick", figures=False, quiet=True)
    assert not (picked / "pick" / "edit.html").exists()


def test_a_redrawn_curve_and_a_renumbered_mode_reach_the_inversion(tab_of, tmp_path):
    modes = [(ground_roll.FUNDAMENTAL, np.ones_like), (ground_roll.OVERTONE, lambda f: f / 40)]
    gathers = [ground_roll.shot(-10, np.arange(0, 96, 2), modes)]
    results = finished_job(tmp_path, gathers, CURVE_JOB) / "results"
    tab, old = tab_of(results / "dispersion"), pd.read_csv(results / "dispersion" / "curves.csv")

    def curve(table, mode, kind="phase"):
        return table[(table["mode"] == mode) & (table["kind"] == kind)].set_index("frequency")

    first = curve(old, 0)
    band = first.index[(first.index > 14) & (first.index < 20)]
    tab.stroke(*(tab.on_image(f, first.velocity[f]) for f in band[::4]), button="right")
    assert not band[:-4].isin(curve(tab.save(), 0).index).any()
    tab.stroke(*(tab.on_image(f, 1.04 * ground_roll.FUNDAMENTAL(f)) for f in (13, 15, 18, 22)))
    drawn = curve(tab.save(), 0).loc[band]  # it has snapped to the ridge
    assert drawn.velocity.to_numpy() == pytest.approx(ground_roll.FUNDAMENTAL(band), rel=0.01)
    assert (drawn.error / drawn.velocity).between(0.005, 0.05).all()

    tab.page.uncheck("#ridge")
    moved = first.index[first.index > 25][0]
    tab.stroke(*(tab.on_image(moved, share * first.velocity[moved]) for share in (1, 0.9)))
    tab.page.keyboard.press("1")
    tab.page.fill("#new-mode", "2")
    tab.page.click("#renumber-all")
    new = tab.save()
    assert curve(new, 0).velocity[moved] == pytest.approx(0.9 * first.velocity[moved], rel=0.005)
    assert len(curve(old, 1)) > 10 and 1 not in set(new["mode"])
    for kind in ("phase", "group"):
        pd.testing.assert_frame_equal(curve(new, 2, kind).assign(mode=1), curve(old, 1, kind))
    assert rerun(results)[0] == ["vs"]
    used = pd.read_csv(results / "vs" / "predicted.csv")
    assert set(used["mode"]) == {0, 2}
    assert curve(used, 0).velocity[moved] == curve(new, 0).velocity[moved]
    tab.open(results / "vs" / "predicted.csv")
    assert "dashed line now shows" in tab.text("message")

    tab.page.keyboard.press("r")  # the brush; where mode 0 has a pick, the two change places
    tab.page.keyboard.press("0")
    both = first.index.intersection(curve(old, 1).index).drop(moved, errors="ignore")[-1]
    tab.stroke(tab.on_image(both, curve(old, 1).velocity[both]))
    last = tab.save()
    assert len(last) == len(new) and curve(last, 2).velocity[both] == first.velocity[both]
    assert curve(last, 0).velocity[both] == curve(old, 1).velocity[both]


@pytest.mark.parametrize("survey", ["line", "area", "noise"])
def test_a_curve_drawn_anew_is_that_of_the_step(tab_of, tmp_path, survey):
    if survey == "line":
        records = [ground_roll.shot(x, np.arange(0, 60, 2)) for x in (-6, 66)]
        options = {"aperture": 40, "interval": 10, "gather": "windows", "wave": "love"}
    elif survey == "area":
        records = _patch.ray_records(*_patch.stations(3, 4))
        options = {"aperture": 42, "interval": 40, "modes": 1}
    else:
        noise = _noise.noise(_noise.stations("L"), [50])
        records, options = hpcseis.correlate(noise[:1], quiet=True).survey, {}
    hpcseis.dispersion(records, **options, output=tmp_path, quiet=True)
    old, tab = pd.read_csv(tmp_path / "curves.csv"), tab_of(tmp_path)
    assert tab.text("note") == tab.text("message") == ""
    tab.page.check("#worst")
    tab.page.select_option("#panels", index=tab.page.locator("#panels option").count() - 1)
    tab.page.check("#neighbours")
    tab.page.click("#clear")
    keys = [name for name in old if name not in ("velocity", "error")]
    gone = old.set_index(keys).drop(tab.save().set_index(keys).index)
    assert len(gone) > 10
    middle = gone.reset_index()[len(gone) // 3 : -2 : 2]
    tab.stroke(*(tab.on_image(row.frequency, 1.03 * row.velocity) for row in middle.itertuples()))
    both = tab.save().merge(middle, on=keys)
    assert len(both) >= len(middle) - 1
    assert (both.velocity_x / both.velocity_y - 1).abs().median() < 0.012
