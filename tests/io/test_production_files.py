"""SEG-D records, SPS geometry, auxiliary traces and uphole times."""

import struct
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hpcseis
from hpcseis import InputError
from record_files import segd_bytes, segy_bytes
from shot_records import causal

QUIET = {"quiet": True, "figures": False}
X = 10.0 * np.arange(1, 13)
TIMES = 0.0005 * np.arange(401)
WAVES = (causal(TIMES - np.hypot(X, 6)[:, None] / 800, 40) / X[:, None]).astype("f4")
SPREAD = {"receiver_spacing": 10, "first_receiver": 10, "first_source": 0}
EAST, NORTH = 684_000.0, 3_837_000.0


def point(kind, number, x, new, depth=0.0, uphole=0):
    if new:
        head = f"{kind}{7:10.2f}{number:10.2f}  1G1{0:4d}{depth:4.1f}{0:4d}{uphole:2d}{0:6.1f}"
    else:
        head = f"{kind}{'LINE 7':16}{number:8d}1G1{0:4d}{depth:4.1f}{0:4d}{uphole:2d}{0:4.1f}"
    return f"{head}{EAST + x:9.1f}{NORTH:10.1f}{50:6.1f}"


def relation(record, channels, points, new):
    (first, last), (low, high) = channels, points
    if new:
        source = f"X{1:6d}{record:8d}11{7:10.2f}{100:10.2f}1"
        return f"{source}{first:5d}{last:5d}1{7:10.2f}{low:10.2f}{high:10.2f}1"
    source = f"X{1:6d}{record:4d}11{'LINE 7':16}{100:8d}1"
    return f"{source}{first:4d}{last:4d}1{'LINE 7':16}{low:8d}{high:8d}1"


def write_sps(folder, new=True, spreads=(((1, 12), (101, 112)),)):
    files = {
        "sps": [point("S", 100, 0, new, depth=6, uphole=8)],
        "rps": [point("R", 100 + n, 10 * n, new) for n in range(1, 14)],
        "xps": [relation(31, *each, new) for each in spreads],
    }
    for suffix, lines in files.items():
        (folder / f"line.{suffix}").write_text("\r\n".join(["H00 SPS format version", *lines]))
    return [folder / f"line.{suffix}" for suffix in files]


@pytest.fixture
def record(tmp_path):
    (tmp_path / "31.segd").write_bytes(segd_bytes(WAVES, record=31, auxiliary=2))
    return tmp_path / "31.segd"


@pytest.mark.parametrize("revision", [1, 2, 3])
@pytest.mark.parametrize("format", ["8058", "8036", "8038"])
def test_segd_reads_back(tmp_path, revision, format):
    counts = (1e6 * WAVES).round()
    data = segd_bytes(counts, format=format, revision=revision, auxiliary=2, power=-3)
    (tmp_path / "shot.sgd").write_bytes(data)
    gather = hpcseis.import_(tmp_path / "shot.sgd", **SPREAD, **QUIET).survey.gather(0)
    assert (gather.dt, gather.t0) == (0.0005, 0)
    assert np.array_equal(gather.traces, counts / 8) and np.array_equal(gather.offsets, X)


def test_damaged_segd_gives_a_result_or_an_input_error(tmp_path):
    path, random = tmp_path / "shot.segd", np.random.default_rng(0)
    for trial in range(300):
        data = bytearray(segd_bytes(WAVES[:3, :41], revision=1 + trial % 3, auxiliary=1))
        for place in random.integers(0, 340, random.integers(1, 5)):
            data[place] = random.choice([0, 1, 0x15, 0x99, 0xF0, 0xFF, random.integers(256)])
        path.write_bytes(data)
        with suppress(InputError):
            assert hpcseis.info(path)[0]["traces"] < len(data)
    path.write_bytes(segd_bytes(WAVES)[:-7])
    with pytest.raises(InputError, match="damaged or cut short"):
        hpcseis.info(path)


def test_public_segd_files(data):
    stomps = data / "formats-su/3stomp_test.segd"
    assert hpcseis.info(stomps)[0]["components"] == ["z", "x", "y"]
    assert len(hpcseis.import_(stomps, stack=False, **SPREAD, **QUIET).survey) == 3
    found = hpcseis.import_(stomps, blow_times="none", **SPREAD, **QUIET).survey
    peaks = [np.abs(found.gather(0, name).traces).max() for name in "zxy"]
    # pysegd 4.0.1 gives these in counts; the headers have 2 ** -13.856 mV to a count.
    assert max(peaks) == pytest.approx(144_844 * 6.742086e-5, rel=1e-4)
    sercel = hpcseis.import_(data / "formats-su/sercel.segd", **SPREAD, **QUIET).survey.gather(0)
    assert sercel.traces.shape == (84, 2001) and not sercel.flags.any()  # its NaNs are auxiliary


@pytest.mark.parametrize("new", [False, True])
def test_sps_places_a_record_and_its_uphole_time_is_a_pick(record, tmp_path, new):
    picks = hpcseis.pick(record, geometry=write_sps(tmp_path, new), **QUIET).tables["picks"]
    spread, uphole = picks[picks["channel"] > 0], picks[picks["channel"] == 0]
    assert_allclose(spread[["source_x", "source_y", "source_z"]], [[EAST, NORTH, 44]] * 12)
    assert_allclose(spread["receiver_x"], EAST + X)
    assert_allclose(spread["time"], np.hypot(X, 6) / 800, atol=5e-4)
    assert uphole[["receiver_z", "time"]].to_numpy().tolist() == [[50, 0.008]]


def test_a_spread_with_a_gap_that_runs_backwards(record, tmp_path):
    files = write_sps(tmp_path, spreads=[((1, 6), (113, 108)), ((7, 12), (106, 101))])
    shot = hpcseis.import_(record, geometry=files, **QUIET).survey.shots[0]
    assert_allclose(shot.receivers[:, 0] - EAST, np.r_[130:70:-10, 60:0:-10])


def test_a_relation_to_a_missing_point_is_refused_by_line(record, tmp_path):
    files = write_sps(tmp_path, spreads=[((1, 12), (103, 114))])
    with pytest.raises(InputError, match=r"line.xps, line 2: there is no receiver point 114"):
        hpcseis.import_(record, geometry=files, **QUIET)
    with pytest.raises(InputError, match="no relations"):
        hpcseis.import_(record, geometry=files[:2], **QUIET)


def test_unmarked_auxiliary_traces_are_named(tmp_path):
    traces = np.vstack([np.ones((2, len(TIMES))), WAVES])
    (path := tmp_path / "a.sgy").write_bytes(segy_bytes(traces, [{"9i": 31}] * 14))
    guessed = hpcseis.import_(path, geometry=write_sps(tmp_path), **QUIET)
    assert "first 2 are taken as auxiliary" in guessed.summary["warnings"][0]
    stated = hpcseis.import_(path, auxiliary=2, **SPREAD, **QUIET)
    for result in (guessed, stated):
        assert np.array_equal(result.survey.gather(0).traces, WAVES)


@pytest.mark.parametrize("new", [False, True])
def test_statics_go_back_into_the_sps_files(record, tmp_path, new):
    hpcseis.import_(record, geometry=write_sps(tmp_path, new), output=tmp_path, **QUIET)
    layers, out = {"thickness": [10, 0], "vp": [500, 2000]}, tmp_path / "out"
    hpcseis.statics(layers, geometry=tmp_path / "survey.h5", datum=40, output=out, **QUIET)
    table = pd.read_csv(out / "point_statics.csv")
    assert_allclose(table["p_static [ms]"], [-8] + [-20] * 12 + [np.nan])
    at = 26 if new else 28
    for suffix, static in (("sps", "  -8"), ("rps", " -20")):
        old, line = (
            next(line for line in path.read_text().splitlines() if line[0] != "H").rstrip()
            for path in (tmp_path / f"line.{suffix}", out / f"statics.{suffix}")
        )
        assert line == old[:at] + static + old[at + 4 : at + 8] + "  40" + old[at + 12 :]


def test_uphole_times_survive_export(record, tmp_path):
    survey = hpcseis.import_(record, geometry=write_sps(tmp_path), **QUIET).survey
    path = hpcseis.export(survey, output=tmp_path / "out.sgy")
    assert struct.unpack_from(">h", path.read_bytes(), 3600 + 94) == (8,)
    assert hpcseis.import_(path, **QUIET).survey.shots[0].uphole_time == 0.008


def test_the_polish_shot_is_placed_and_picked(data):
    folder = data / "poland-line001"
    files = [folder / f"Line_001.{kind}PS" for kind in "SRX"]
    shot = folder / "shot231/ffid_231_raw.npy"
    picks = hpcseis.pick(shot, geometry=files, sample_interval=0.002, **QUIET).tables["picks"]
    picks = picks.dropna(subset="time")
    assert len(picks) > 250 and set(picks["source_x"]) == {688081.8}
    offset = np.hypot(*(picks[f"receiver_{a}"] - picks[f"source_{a}"] for a in "xy"))
    assert np.corrcoef(offset, picks["time"])[0, 1] > 0.99
