"""Geometry, stacking, flags and the checks of headers against the data."""

from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest

import hpcseis
from helpers import cli, summary_of
from hpcseis import InputError
from hpcseis.data.survey import Flag
from record_files import write_seg2
from shot_records import line_of_shots


@pytest.fixture(scope="module")
def gathers():
    made = line_of_shots(2.0, 60, shots=6, channels=24, noise=0.01, t0=-0.02)[0]
    return [replace(gather, traces=gather.traces[:, :700]) for gather in made]


def write_folder(folder, gathers, **keys):
    folder.mkdir(exist_ok=True)
    for number, gather in enumerate(gathers, 8):  # 10.dat must follow 9.dat
        write_seg2(folder / f"{number}.dat", gather, **keys)
    return folder


def imported(records, **options):
    return hpcseis.import_(records, quiet=True, figures=False, **options)


def assert_same_geometry(survey, gathers):
    for shot, gather in zip(survey.shots, gathers, strict=True):
        np.testing.assert_allclose(shot.source, gather.source, atol=1e-9)
        np.testing.assert_allclose(shot.receivers, gather.receivers, atol=1e-9)


def test_sound_records_pass_unchanged_and_unremarked(tmp_path, gathers):
    result = imported(write_folder(tmp_path / "raw", gathers), output=tmp_path, source_type="line")
    assert result.summary["warnings"] == [] and result.tables["flagged"].empty
    assert_same_geometry(result.survey, gathers)
    assert np.array_equal(result.survey.gather(3).traces, gathers[3].traces)
    assert hpcseis.info(tmp_path / "survey.h5")[0]["source_type"] == "line"


def test_two_ranks_write_what_one_does(tmp_path, gathers):
    raw = write_folder(tmp_path / "raw", gathers[:5])
    hpcseis.import_(raw, output=tmp_path / "one", quiet=True)
    cli("import", raw, "-o", tmp_path / "two", "--no-figures", ranks=2)
    with h5py.File(tmp_path / "one/survey.h5") as one, h5py.File(tmp_path / "two/survey.h5") as two:
        assert all(np.array_equal(one[name], two[name]) for name in one)
    assert len(summary_of(tmp_path / "one")["figures"]) == 3


def test_missing_geometry_is_refused_with_a_table_that_then_works(tmp_path, gathers):
    raw = write_folder(tmp_path / "raw", gathers, located=False)
    with pytest.raises(InputError, match=r"8\.dat.*no receiver positions.*geometry_template"):
        imported(raw, output=tmp_path)
    table = pd.read_csv(tmp_path / "geometry_template.csv")
    table["source_x"] = np.repeat([gather.source[0] for gather in gathers], 24)
    table["receiver_x"] = 2.0 * (table["channel"] - 1)
    table.sample(frac=1, random_state=0).to_csv(tmp_path / "filled.csv", index=False)
    assert_same_geometry(imported(raw, geometry=tmp_path / "filled.csv").survey, gathers)


def test_lists_flags_topography_and_channels(tmp_path, gathers):
    raw = write_folder(tmp_path, gathers, located=False)
    lists = [{"x": [gather.source[0] for gather in gathers]}, {"x": 2.0 * np.arange(24)}]
    assert_same_geometry(imported(raw, geometry=lists).survey, gathers)
    regular = {"receiver_spacing": 2, "first_source": 0, "source_spacing": 9}
    ground = {"x": [0, 50], "z": [100, 110]}
    shot = imported(raw, topography=ground, channels="2-6,11", **regular).survey.shots[2]
    assert shot.source.tolist() == pytest.approx([18, 0, 103.6])
    assert shot.receivers[:, 0].tolist() == [2, 4, 6, 8, 10, 20]
    with pytest.raises(InputError, match="channels 1-24"):
        imported(raw, channels="30-40", **regular)


def test_blows_are_stacked_and_odd_records_named(tmp_path, gathers):
    first = gathers[0]
    louder = replace(first, traces=3 * first.traces * (np.arange(24) != 5)[:, None])
    result = imported(
        write_folder(
            tmp_path, [first, louder, replace(first, dt=2 * first.dt), gathers[0].select(slice(12))]
        )
    )
    stack = result.survey.gather(0)
    assert len(result.survey) == 3 and not stack.flags.any()
    np.testing.assert_allclose(stack.traces[4:6], first.traces[4:6] * [[2], [1]], rtol=1e-5)
    assert any("10.dat" in text and "not stacked" in text for text in result.summary["warnings"])


def test_faulty_traces_are_flagged_and_later_steps_honour_the_flags(tmp_path, gathers):
    traces = gathers[0].traces.copy()
    traces[2] = traces[2].clip(*0.3 * np.abs(traces[2]).max() * np.array([-1, 1]))
    traces[6], traces[10, 50], traces[16] = 0, np.nan, -traces[16]
    path = write_seg2(tmp_path / "shot.dat", replace(gathers[0], traces=traces))
    result = imported(path, output=tmp_path / "out")
    faults = result.tables["flagged"].set_index("channel")["fault"].to_dict()
    assert faults == {3: "clipped", 7: "dead", 11: "non-finite", 17: "reversed"}
    assert np.array_equal(result.survey.gather(0).live().traces[14], gathers[0].traces[16])
    picked = set(hpcseis.pick(tmp_path / "out/survey.h5", quiet=True).tables["picks"]["channel"])
    assert {3, 17} <= picked and not {7, 11} & picked


def test_components_are_kept_apart(tmp_path, gathers):
    both = [gathers[1], replace(gathers[1], traces=2 * gathers[1].traces, component="x")]
    survey = imported(both, output=tmp_path).survey
    assert np.array_equal(survey.gather(0, "x").traces, 2 * survey.gather(0, "z").traces)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"source": [40, 0, 0]}, "earliest trace"),
        ({"t0": 0.02}, "--t0 -0.02"),
        ({"t0": -0.008}, "too late"),
        ({"t0": -0.015}, "5 ms later"),
        ({"t0": -0.06}, "before the shot"),
    ],
)
def test_headers_that_the_data_contradict_are_named(tmp_path, gathers, change, complaint):
    raw = write_folder(tmp_path, [gathers[0], replace(gathers[1], **change), *gathers[2:]])
    (warning,) = imported(raw).summary["warnings"]
    assert warning.startswith("9.dat") and complaint in warning


def test_field_traps(data):
    soda = data / "soda-lakes-3d"
    result = imported(soda / "shots", geometry=soda / "geometry.csv")
    gather = result.survey.gather(20)
    assert (np.flatnonzero(gather.flags & int(Flag.DEAD)) + 1).tolist() == [48, 59, 60, 85]
    assert (gather.t0, gather.offsets[21]) == pytest.approx((-0.01, 2), abs=1e-3)
    assert result.summary["flagged"]["reversed"] == 0
    wghs = imported(data / "wghs/masw")
    assert len(wghs.survey) == 8
    assert not any("earliest" in text for text in wghs.summary["warnings"])
    wrong = imported(next(data.glob("formats-seg2-extra/smartseis*")))
    assert any("earliest trace" in text for text in wrong.summary["warnings"])
