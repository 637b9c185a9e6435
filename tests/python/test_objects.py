"""Models, surveys and gathers show, draw and convert themselves; arrays serve as tables."""

import base64
import io
import json
import re
from dataclasses import replace

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import hpcseis
from helpers import ENVIRONMENT, ROOT, TIMEOUT, line_pairs
from hpcseis import Gather, InputError, Model, Result, Survey
from hpcseis.data import Line
from shot_records import line_of_shots

PLAIN = {"quiet": True, "figures": False, "threads": 1}
UNIFORM = {"thickness": [0], "vp": [500]}
PAIRS = line_pairs([0, 30], [5, 10, 20])
START = {"vp": 900, "vs": 300, "rho": 1800, "qs": 10}


def model_of(*names, volume=False, **more):
    x, z, y = np.linspace(0, 60, 13), np.linspace(4, -20, 9), np.linspace(0, 30, 5)
    surface = 0.05 * x + (0 * y[:, None] if volume else 0)
    depth = -np.subtract.outer(z, surface)
    properties = {name: START.get(name, 1) * (1 + depth / 50) for name in names}
    return Model(x=x, z=z, y=y if volume else None, surface=surface, properties=properties, **more)


def labels(figure):
    every = [each for axes in figure.axes for each in (axes, *axes.child_axes)]
    return " | ".join(each.get_ylabel() + each.get_xlabel() + each.get_title() for each in every)


def pictures(html):
    found = re.findall(r"data:image/png;base64,([^\"]+)", html)
    return [np.array(Image.open(io.BytesIO(base64.b64decode(each)))) for each in found]


@pytest.mark.parametrize("volume", [False, True])
@pytest.mark.parametrize(
    ("held", "asked", "shown", "absent"),
    [
        (["vp", "vs", "rho", "qs"], [], ["Vp", "Vs", "Density", "Qs"], []),
        (["vp", "vs", "coverage"], [], ["Vp", "Vs"], []),
        (["rho"], [], ["Density"], []),
        (["vp", "vs"], ["vs"], ["Vs"], ["Vp"]),
        (["vp", "rho", "porosity"], [["rho", "porosity"]], ["Density", "porosity"], ["Vp"]),
    ],
)
def test_plot_shows_the_properties(held, asked, shown, absent, volume):
    text = labels(model_of(*held, volume=volume).plot(*asked))
    assert [name for name in shown + absent if name in text] == shown


def test_plot_refuses_what_the_model_lacks():
    with pytest.raises(InputError, match=r"no values of qp to plot; it has vp, vs"):
        model_of("vp", "vs").plot("qp")
    assert "no values" in model_of()._repr_html_()


@pytest.mark.parametrize("volume", [False, True])
def test_to_xarray_is_what_xarray_reads_from_the_saved_file(volume, tmp_path):
    line = None if volume else Line(np.array([0, 50.0]), np.array([[5e5, 4e6], [500030, 4000040]]))
    model = model_of("vp", "qs", "vp_error", volume=volume, line=line, crs="EPSG:32632")
    assert model.save(tmp_path / "new") == tmp_path / "new" / "model.h5"
    with xarray.open_dataset(tmp_path / "new" / "model.h5", engine="h5netcdf") as stored:
        xarray.testing.assert_identical(dataset := model.to_xarray(), stored)
        assert dataset["vp"].dtype == stored["vp"].dtype
    assert dataset["vp"].units == "m/s" and dataset.crs == "EPSG:32632"
    assert volume or dataset["map_y"].sel(x=50) == 4000040
    dataset["surface"] += 1
    assert model.surface.min() == 0


def test_save_goes_by_the_suffix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = model_of("vp", "vs")
    assert_allclose(hpcseis.read_model(model.save())["vs"], model["vs"], 1e-6)
    table = pd.read_csv(model.save("a.csv", "vs"))
    assert list(table) == ["x", "z", "vs"] and len(table) == np.isfinite(model["vs"]).sum()
    with pytest.raises(InputError, match=r"\.vtk"):
        model.save("a.docx")
    assert not (tmp_path / "a.docx").exists()


def test_objects_are_short_in_text_and_safe_in_html():
    evil = "<script>alert(1)</script>$x_$"
    gather = replace(line_of_shots(2.0, 60, shots=1, channels=12)[0][0], name=evil)
    survey = replace(Survey.from_gathers([gather] * 300), origin=evil, crs=evil)
    model = model_of("vp", evil, crs=evil)
    summary = {"command": evil, "warnings": [evil * 99] * 99, "answer": {evil: [[1.5] * 999] * 99}}
    summary |= {f"{evil}{n}": np.arange(999) for n in range(99)}
    for each in (gather, survey, model, Result(summary, model, {evil: PAIRS}, survey)):
        assert len(repr(each)) < 200 and "\n" not in repr(each)
        html = each._repr_html_()
        assert "<script" not in html and "&lt;script" in html
        assert len(re.sub('base64,[^"]+|<[^>]+>', "", html)) < 5000
        assert [picture.std() > 10 for picture in pictures(html)] == [True]


def test_info_of_an_object_is_that_of_its_file(tmp_path):
    gathers = line_of_shots(2.0, 60, shots=2, channels=12)[0]
    hpcseis.import_(gathers, output=tmp_path, **PLAIN)
    times = hpcseis.traveltime(UNIFORM, PAIRS, output=tmp_path / "t", **PLAIN)
    model = hpcseis.read_model(model_of("vp").save(tmp_path))
    for thing, file in [
        (Survey.from_gathers(gathers), "survey.h5"),
        (model, "model.h5"),
        (times, "t/picks.csv"),
        (times.tables["picks"].to_records(index=False), "t/picks.csv"),
    ]:
        (own,), (stored,) = hpcseis.info(thing), hpcseis.info(tmp_path / file)
        rounded = {"parse_float": lambda text: round(float(text), 7)}
        own, stored = (json.loads(json.dumps(e | {"file": ""}), **rounded) for e in (own, stored))
        assert own == stored
    assert len(hpcseis.info(tmp_path.glob("*.h5"))) == 2
    entries = hpcseis.info([*gathers, UNIFORM])
    assert [each.get("traces") for each in entries] == [12, 12, None]
    assert entries[1]["source_x"] == [22] * 12 and entries[2]["ranges"]["vp"] == [500, 500]


RECORDS = PAIRS.to_records(index=False)


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (RECORDS, None),
        (np.asarray(RECORDS).astype([(name, ">f4") for name in PAIRS]), None),
        (np.ma.masked_array(np.asarray(RECORDS)), None),
        (PAIRS.to_dict("records"), None),
        (PAIRS.to_numpy(), list(PAIRS)),
        (PAIRS.to_numpy().tolist(), ",".join(PAIRS)),
        (100 * PAIRS.to_numpy(int)[:, ::2], "source_x[cm],receiver_x[cm]"),
        (PAIRS.set_axis(list("abcd"), axis=1), "table=source_x,skip,receiver_x,skip"),
    ],
)
def test_arrays_are_tables(table, columns):
    picks = hpcseis.traveltime(UNIFORM, table, columns=columns, **PLAIN).tables["picks"]
    assert_allclose(picks["time"], np.abs(PAIRS["source_x"] - PAIRS["receiver_x"]) / 500, 1e-4)
    assert_array_equal(picks["receiver_x"], PAIRS["receiver_x"])


@pytest.mark.parametrize(
    ("table", "columns", "told"),
    [
        (PAIRS.to_numpy(), None, 'have no names.*columns="source_x,receiver_x'),
        (PAIRS.to_numpy().T, list(PAIRS), "6 columns, but columns= names 4. Transpose"),
        (
            np.ma.masked_equal(PAIRS.to_numpy(), 20),
            list(PAIRS),
            "line 3: receiver_x 'nan' is blank",
        ),
        (np.zeros(3, [("source_x", "f8", 2)]), None, "field source_x has the shape"),
        (PAIRS.assign(source_x=pd.Timedelta(1, "s")), None, "source_x .* is no plain number"),
        (PAIRS.assign(source_x=1j), None, "source_x .* is no plain number"),
        (PAIRS.assign(source_x=[[1, 2]] * 6), None, "line 1: source_x"),
    ],
)
def test_unclear_arrays_are_refused(table, columns, told):
    with pytest.raises(InputError, match=told):
        hpcseis.traveltime(UNIFORM, table, columns=columns, **PLAIN)


def test_a_second_array_is_named_by_its_input():
    ground = np.array([[-10, 7.0], [50, 7]])
    pairs = PAIRS[["source_x", "receiver_x"]]
    with pytest.raises(InputError, match='columns="topography=x,'):
        hpcseis.traveltime(UNIFORM, pairs, topography=ground, **PLAIN)
    result = hpcseis.traveltime(
        UNIFORM, pairs, topography=ground, columns="topography=x,z", **PLAIN
    )
    assert result.tables["picks"]["time"][0] == pytest.approx(0.01, 1e-4)


def test_containers_refuse_what_is_no_number():
    sound = {"traces": np.ones((1, 9)), "dt": 1e-3, "source": [0, 0, 0], "receivers": [[1, 0, 0]]}
    for wrong in ({"traces": [[1], [1, 2]]}, {"dt": "1"}, {"source": "a"}):
        with pytest.raises(InputError, match=r"^the gather"):
            Gather(**sound | wrong)
    for wrong in ({"x": "a"}, {"properties": [1]}, {"properties": {"vp": object()}}):
        with pytest.raises(InputError, match=r"^the model"):
            replace(model_of("vp"), **wrong)


def test_the_example_notebook_runs_and_shows_its_pictures(tmp_path):
    book = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    check = (
        "import sys; assert 'matplotlib.pyplot' not in sys.modules and section.summary['chi2'] < 2"
    )
    book.cells.append(nbformat.v4.new_code_cell(check))
    client = nbclient.NotebookClient(book, timeout=TIMEOUT)
    client.execute(cwd=tmp_path, env=ENVIRONMENT | {"IPYTHONDIR": str(tmp_path / ".ipython")})
    shown = []
    for cell in cells[:-1]:
        data = cell.outputs[-1]["data"]
        shown += pictures(data.get("text/html") or f"data:image/png;base64,{data['image/png']}")
    assert len(shown) == 6 and all(picture.std() > 10 for picture in shown)
    assert [path.name for path in tmp_path.glob("[!.]*")] == []


def test_a_survey_of_gathers_knows_its_silent_and_broken_traces():
    traces = np.random.default_rng(0).normal(size=(4, 50))
    traces[1], traces[2, 7] = 0, np.nan
    points = np.outer(np.arange(5), [1, 0, 0])
    gather = hpcseis.Gather(traces=traces, dt=0.001, source=points[0], receivers=points[1:])
    kept = hpcseis.Survey.from_gathers([gather]).gather(0)
    assert kept.usable().tolist() == [True, False, False, True]
    assert np.isfinite(kept.traces).all()
