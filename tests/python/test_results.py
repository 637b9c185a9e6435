"""A Result serves the next step as its files would, and gives its figures on request."""

import copy
import gc
import io
import pickle
import shutil
import tempfile
import types
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import hpcseis
from helpers import line_pairs, python
from hpcseis import InputError, Result
from hpcseis.methods.traveltime import constants
from hpcseis.options import command_names
from hpcseis.options._command import load_command
from hpcseis.runtime import handing
from hpcseis.runtime.arguments import accepted
from hpcseis.runtime.run import Run
from shot_records import line_of_shots

QUIET = {"quiet": True, "threads": 1}
PLAIN = QUIET | {"figures": False}
LAYERS = {"thickness": [5, 0], "vp": [400, 1800], "vs": [200, 600], "rho": [1800, 2000]}
LAYERS |= {"qp": [15, 60]}
PAIRS = line_pairs([-1, 15, 31, 47], np.arange(0, 48, 2))


def given(module, name, value):
    command = load_command(module)
    return accepted(command, next(each for each in command.inputs if each.name == name), value)


@pytest.fixture(scope="module")
def times():
    return hpcseis.traveltime(LAYERS, PAIRS, **QUIET)


@pytest.fixture(scope="module")
def section(times):
    return hpcseis.tomo(times, iterations=2, **QUIET)


@pytest.fixture(scope="module")
def imported():
    return hpcseis.import_(line_of_shots(2.0, 60, shots=3, channels=24)[0], **QUIET)


def test_a_chain_of_results_gives_what_a_job_gives(imported, tmp_path):
    picks = hpcseis.pick(imported, **PLAIN)
    model = hpcseis.tomo(picks, iterations=2, **PLAIN)
    statics = hpcseis.statics(model, geometry=[imported], base_depth=5, **PLAIN).tables["statics"]

    hpcseis.export(imported, output=tmp_path / "line.sgy", quiet=True)
    (tmp_path / "job.toml").write_text(
        'records = "line.sgy"\n[pick]\n[tomo]\niterations = 2\n[statics]\nbase_depth = 5\n'
    )
    job = hpcseis.run(tmp_path / "job.toml", output=tmp_path / "out", **PLAIN)
    written = pd.read_csv(tmp_path / "out" / "statics" / "statics.csv")
    assert_allclose(statics["p_static"], written["p_static"], atol=1e-6)
    assert np.abs(written["p_static"]).min() > 1e-3

    assert given("tomo", "picks", job) == tmp_path / "out" / "pick" / "picks.csv"
    assert given("correct", "statics", job) == tmp_path / "out" / "statics" / "statics.csv"
    again = hpcseis.statics(job, geometry=job, base_depth=5, **PLAIN).tables["statics"]
    assert_allclose(again["p_static"], written["p_static"], atol=1e-9)
    assert len(hpcseis.pick(job, **PLAIN).tables["picks"]) == len(picks.tables["picks"])
    assert {each["format"] for each in hpcseis.info(job)} == {"model", "survey", "picks", "table"}
    sgt = hpcseis.export(job, output=tmp_path / "picks.sgt", quiet=True)
    assert hpcseis.info(sgt)[0]["picks"] == len(picks.tables["picks"])


def test_auto_without_a_folder_hands_on_after_its_files_are_gone(imported, tmp_path, monkeypatch):
    def choose(job, *_):
        job.add("pick", "First breaks.")
        job.add("tomo", "Vp.", iterations=1)

    monkeypatch.setattr("hpcseis.steps.auto.choose_steps", choose)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = hpcseis.auto(imported, **QUIET)
    assert not list(tmp_path.iterdir())
    survey = hpcseis.import_(result, **PLAIN).survey
    assert_array_equal(survey.gather(2).traces, imported.survey.gather(2).traces)
    assert hpcseis.tomo(result, model=result, iterations=1, **PLAIN).summary["used"] > 60
    assert result.figures and all(figure.axes for figure in result.figures.values())

    monkeypatch.setattr(handing, "MOST_KEPT_BYTES", 1000)
    with pytest.raises(InputError, match=r"needs a survey.*Without output="):
        hpcseis.pick(hpcseis.auto(imported, **PLAIN))


def test_picks_that_went_to_a_store_are_handed_on(times, tmp_path, monkeypatch):
    monkeypatch.setattr(constants, "STREAMED_BYTES", 0)
    times.tables["picks"].to_csv(tmp_path / "picks.csv", index=False)
    first = hpcseis.tomo(tmp_path / "picks.csv", iterations=1, output=tmp_path / "a", **PLAIN)
    second = hpcseis.tomo(first, model=first, iterations=1, **QUIET)
    assert second.summary["inputs"] == {"picks": [str(tmp_path / "a" / "picks.h5")]}
    assert second.summary["rms"] < first.summary["rms"]
    assert given("tomo", "picks", second) == tmp_path / "a" / "picks.h5"
    shutil.rmtree(tmp_path / "a")
    assert all(figure.axes for figure in second.figures.values())


def test_curves_in_a_list_and_one_profile_as_layers():
    low, high = (hpcseis.modes(LAYERS, frequencies=f, **PLAIN) for f in ("8,12,16,20", "30,45,60"))
    found = hpcseis.vs([low, high], **PLAIN)
    assert len(found.tables["predicted"]) == sum(len(r.tables["curves"]) for r in (low, high))
    back = hpcseis.modes(found, frequencies="30,45,60", **PLAIN).tables["curves"]
    assert_allclose(back["velocity"][:3], high.tables["curves"]["velocity"][:3], rtol=0.05)
    profiles = found.tables["profiles"]
    two = Result({}, tables={"profiles": pd.concat([profiles, profiles.assign(x=9.0)])})
    with pytest.raises(InputError, match="profiles at 2 places"):
        hpcseis.modes(two, frequencies="10")


def test_each_input_takes_the_part_of_its_name(times, section, imported):
    table = pd.DataFrame({"x": [1.0]})
    assert given("qrayleigh", "records", Result({}, tables={"attenuation": table})).equals(table)
    assert given("qtomo", "tstar", times).equals(times.tables["picks"])
    assert given("passive", "noise", imported) is imported.survey
    assert given("export", "file", section) is section.model
    assert len(given("traveltime", "table", imported)) == 72
    with pytest.raises(InputError, match=r"needs t\*"):
        given("qtomo", "tstar", Result({}, tables={"picks": table}))


def test_a_results_table_stays_in_metres(times):
    ground = {"x": [-10, 200], "z": [0, 0]}
    result = hpcseis.tomo(times, topography=ground, length_unit="ft", iterations=1, **PLAIN)
    assert result.tables["predicted"]["receiver_x"].max() == 46
    assert not result.tables["predicted"].attrs and not times.tables["picks"].attrs


def test_a_result_that_lacks_the_input_says_what_it_holds(section):
    told = r"curves: vs needs curves, but the Result of tomo holds a model of vp.*table predicted"
    with pytest.raises(InputError, match=told):
        hpcseis.vs(section)


@pytest.mark.parametrize("module", [name for name in command_names() if name != "demo"])
def test_wrong_objects_are_refused_by_the_name_of_the_input(module):
    wrong = [3, b"a", object(), {1, 2}, iter([1]), pd.Series([1]), np.zeros(3), [1, 2], [None]]
    wrong += [[[1], [1, 2]], {"x": 1}, {"x": [1], "z": [1, 2]}, np.zeros((2, 2, 2)), Result({})]
    for each in load_command(module).inputs:
        for value in [*wrong, *[None] * each.required]:
            with pytest.raises(InputError, match=f"^{each.name}: "):
                given(module, each.name, value)


def test_an_object_of_another_kind_is_refused(section, imported):
    with pytest.raises(InputError, match="a Result or a table, and not an object of type Model"):
        hpcseis.tomo(section.model)
    with pytest.raises(InputError, match=r"^model: .* type Survey"):
        hpcseis.statics(imported.survey)
    with pytest.raises(InputError, match="Gather takes an array"):
        hpcseis.pick(np.zeros((24, 100)))
    with pytest.raises(InputError, match="output must be a path"):
        hpcseis.pick(imported, output=True)


def test_figures_are_drawn_on_request_and_are_those_of_the_folder(tmp_path, monkeypatch):
    from hpcseis.report import fits

    calls, draw = [], fits.times_figure
    monkeypatch.setattr(fits, "times_figure", lambda *a: calls.append(1) or draw(*a))
    result = hpcseis.traveltime(LAYERS, PAIRS, **QUIET)
    assert list(result.figures) == ["times"] and "times" in result.figures
    assert "times" in repr(result.figures) and "times" in result._repr_html_() and not calls
    figure = result.figures["times"]
    assert result.figures["times"] is figure and calls == [1]
    hpcseis.traveltime(LAYERS, PAIRS, output=tmp_path, **QUIET)
    own, stored = (Image.open(f) for f in (io.BytesIO(figure._repr_png_()), tmp_path / "times.png"))
    assert own.size == stored.size
    assert np.abs(np.array(own.convert("L"), float) - np.array(stored.convert("L"))).mean() < 3
    with pytest.raises(KeyError, match="there are: times"):
        result.figures["model"]
    assert not hpcseis.traveltime(LAYERS, PAIRS, **PLAIN).figures


def test_figures_hold_neither_the_run_nor_its_ranks_or_files(section, imported):
    seen, waiting = {}, [section.figures, imported.figures]
    while waiting:
        if id(each := waiting.pop()) not in seen and not isinstance(each, type | types.ModuleType):
            seen[id(each)] = each
            is_function = isinstance(each, types.FunctionType)
            waiting += (each.__closure__ or ()) if is_function else gc.get_referents(each)
    assert any(isinstance(each, hpcseis.Survey) for each in seen.values())
    held = ("h5py", "mpi4py", "petsc4py", "_io", "tempfile", "hpcseis.parallel", Run.__module__)
    assert [each for each in seen.values() if type(each).__module__.startswith(held)] == []


def test_a_job_lets_go_of_each_steps_figures(times, tmp_path, monkeypatch):
    made, alive, finish = [], [], Run.finish

    def watched(run):
        gc.collect()
        alive.append(sum(each() is not None for each in made))
        made.extend(weakref.ref(prepare) for prepare in run._figures.values())
        return finish(run)

    monkeypatch.setattr(Run, "finish", watched)
    times.tables["picks"].to_csv(tmp_path / "picks.csv", index=False)
    (tmp_path / "job.toml").write_text('picks = "picks.csv"\n[tomo]\niterations = 1\n[statics]\n')
    hpcseis.run(tmp_path / "job.toml", output=tmp_path / "out", **PLAIN)
    assert made and alive == [0, 0, 0]


def test_results_are_still_built_copied_and_pickled(section):
    back = pickle.loads(pickle.dumps(section))
    assert_array_equal(back.model["vp"], section.model["vp"])
    assert list(copy.deepcopy(section).figures) == list(section.figures)
    assert not back.figures and not Result({}, section.model, {}, None).figures


ON_RANKS = """
import sys, hpcseis
from hpcseis.parallel.world import world
pairs = {"source_x": [0] * 24 + [48] * 24, "receiver_x": list(range(1, 49, 2)) * 2}
times = hpcseis.traveltime({"thickness": [5, 0], "vp": [400, 1800]}, pairs, quiet=True)
result = hpcseis.tomo(times, iterations=1, rays=True, quiet=True)
if world().rank == 1:
    print(sum(bool(figure.axes) for figure in result.figures.values()))
result.model.save(sys.argv[1])
"""


def test_one_rank_may_draw_alone(tmp_path):
    assert python("-c", ON_RANKS, tmp_path / "a.h5", ranks=2).stdout.split() == ["5"]
    assert "vp" in hpcseis.read_model(tmp_path / "a.h5")
