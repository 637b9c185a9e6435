"""Exported files, as other programs and our own readers see them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import segyio

import hpcseis
from helpers import cli, line_pairs
from hpcseis import Gather, InputError, Model, Survey
from hpcseis.data.line import Line
from hpcseis.io.picks import read_picks
from record_files import write_with_segyio


def small_survey(dt=0.00025, components="z"):
    random = np.random.default_rng(0)
    receivers = np.array([500_000.25, 6_000_000.5, 812.125]) + np.outer(range(4), [2, 1, 0.1])
    return Survey.from_gathers(
        [
            Gather(
                traces=random.normal(size=(4, 30)),
                dt=dt,
                t0=-0.0125,
                source=receivers[shot],
                receivers=receivers,
                component=name,
            )
            for shot in range(3)
            for name in components
        ]
    )


def small_model(y=None, line=None):
    x, z = np.arange(0, 10, 2.0), np.arange(103, 95, -0.25)
    surface = 100.1 + x / 4 + (0 if y is None else np.zeros((len(y), 1)))
    vp = np.random.default_rng(0).uniform(300, 3000, (len(z), *surface.shape))
    return Model(x=x, y=y, z=z, surface=surface, properties={"vp": vp, "vs": vp / 2}, line=line)


def test_segyio_reads_a_survey_that_two_ranks_wrote(tmp_path):
    survey = small_survey()
    hpcseis.import_(survey, output=tmp_path, figures=False, quiet=True)
    cli("export", tmp_path / "survey.h5", "-o", tmp_path / "out.sgy", ranks=2)
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[8:], survey.gather(2).traces)
        assert file.samples[:2].tolist() == [-12.5, -12.25]
        words, su = file.header[8], segyio.su
        assert (words[su.fldr], words[su.tracf], words[su.offset]) == (3, 1, -4)
        assert words[su.gy] / -words[su.scalco] == 6_000_000.5
        assert words[su.selev] / -words[su.scalel] == 812.325


def test_components_and_fractional_intervals_come_back(tmp_path):
    survey = small_survey(1 / 48_000, "zx")
    back = hpcseis.import_(hpcseis.export(survey, output=tmp_path / "out.segy"), quiet=True).survey
    assert back.components == ("z", "x") and back.shots[1].dt == pytest.approx(1 / 48_000, 1e-12)
    assert np.array_equal(back.gather(1, "x").traces, survey.gather(1, "x").traces)


@pytest.mark.parametrize(
    "model",
    [
        small_model(),
        small_model(y=np.array([0.0, 5, 10])),
        small_model(line=Line(np.array([0.0, 10]), np.array([[5e5, 6e6], [5e5 + 6, 6e6 + 8]]))),
    ],
)
def test_models_come_back_from_segy(tmp_path, model):
    back = hpcseis.read_model(hpcseis.export(model, output=tmp_path / "m.sgy", property="vs"))
    np.testing.assert_allclose(back["vs"], model["vs"], rtol=1e-6)
    for name in ("x", "z", "surface"):
        np.testing.assert_allclose(getattr(back, name), getattr(model, name))
    assert bool(back.line) == bool(model.line)


def test_a_foreign_segy_model_serves_as_a_model(tmp_path):
    headers = [{"cdpx": 10 * n} for n in range(11)]
    path = write_with_segyio(tmp_path / "m.sgy", np.full((11, 20), 2000), headers, interval=2000)
    result = hpcseis.traveltime(path, line_pairs([0], [80]), quiet=True)
    assert result.tables["picks"]["time"][0] == pytest.approx(0.04, 1e-3)
    assert "as vp" in result.summary["warnings"][0] and "2 m" in result.summary["warnings"][0]


def test_csv_and_vtk_hold_each_value_at_its_place(tmp_path):
    model = small_model()
    table = pd.read_csv(hpcseis.export(model, output=tmp_path / "m.csv")).set_index(["x", "z"])
    assert len(table) == np.isfinite(model["vp"]).sum()
    assert table.loc[(4, 99), "vs"] == pytest.approx(model["vs"][16, 2])
    raw = hpcseis.export(model, output=tmp_path / "m.vtk").read_bytes()
    z = np.frombuffer(raw.split(b"Z_COORDINATES 32 double\n")[1], ">f8", 32)
    vs = np.frombuffer(raw.split(b"vs float 1\nLOOKUP_TABLE default\n")[1], ">f4", 160)
    assert vs.reshape(32, 5)[z == 99, 2] == pytest.approx(model["vs"][16, 2])


def test_picks_come_back_from_sgt(tmp_path):
    picks = line_pairs([0, 9], [2, 4, 6], lambda x: 50 + x / 3).assign(time=0.01, error=0.001)
    back = read_picks(hpcseis.export(picks, output=tmp_path / "p.sgt")).pairs.table
    np.testing.assert_allclose(back[list(picks)], picks)


def test_wrong_requests_are_refused(tmp_path):
    model, first = small_model(), small_survey().gather(0)
    mixed = Survey.from_gathers([first, replace(first, dt=1 / 48_000)])
    for content, options, complaint in [
        (model, {"output": tmp_path / "m.png"}, r"\.vtk"),
        (model, {"output": tmp_path / "m.csv", "property": "qp"}, "it has vp, vs"),
        (mixed, {"output": tmp_path / "s.sgy"}, "several sample intervals"),
    ]:
        with pytest.raises(InputError, match=complaint):
            hpcseis.export(content, **options)
    assert not list(tmp_path.iterdir())
    path = hpcseis.export(model, output=tmp_path / "m.sgy")
    with pytest.raises(InputError, match="overwrite"):
        hpcseis.export(path, output=path)
