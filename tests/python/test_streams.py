"""An ObsPy Stream gives the survey that its file gives, and follows what ObsPy did to it."""

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hpcseis
from helpers import line_pairs
from hpcseis import InputError
from record_files import segy_bytes, write_seg2
from shot_records import line_of_shots

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # ObsPy's, on every SEG-2 file
PLAIN = {"quiet": True, "figures": False, "threads": 1}
GATHERS = line_of_shots(2.0, 80, shots=3, channels=12, t0=-0.01)[0]
SPREAD = {"receiver_spacing": 2, "first_source": 0, "source_spacing": 10}


def survey_of(records, **options):
    return hpcseis.import_(records, **options, **PLAIN).survey


def assert_same(one, other):
    assert (len(one), one.components) == (len(other), other.components)
    for n in range(len(one)):
        for name in ("traces", "flags", "source", "receivers", "dt", "t0"):
            assert_array_equal(getattr(one.gather(n), name), getattr(other.gather(n), name), name)


def bare(gather, named=False):
    headers = ({"delta": gather.dt, "station": f"S{n}" * named} for n in range(len(gather)))
    return obspy.Stream(list(map(obspy.Trace, gather.traces.copy(), headers)))


@pytest.fixture
def seg2(tmp_path):
    dated = {"ACQUISITION_DATE": "03/MAR/2021", "ACQUISITION_TIME": "10:11:12"}
    return write_seg2(tmp_path / "1.dat", GATHERS[0], DESCALING_FACTOR=0.25, **dated)


@pytest.mark.parametrize(
    "name",
    [
        "refrapy-02/1.dat",
        "wghs/masw/10.dat",
        "houghall/1042.DAT",
        "iitb/shot1.segy",
        "formats-su/ozdata.16",
        "noise-line/tr_01.sac",
    ],
)
def test_a_stream_is_described_like_its_file(data, name):
    (own,), (stored,) = hpcseis.info(obspy.read(data / name)), hpcseis.info(data / name)
    assert own.keys() == stored.keys()
    assert [key for key in own if own[key] != stored[key]] in (
        ["file", "format"],
        ["file", "format", "notes"],
    )


def test_field_blows_are_stacked_alike_from_files_a_list_or_one_stream(data):
    paths = [data / "wghs" / "masw" / f"{n}.dat" for n in range(9, 13)]
    streams, stored = [obspy.read(path) for path in paths], survey_of(paths)
    assert len(stored) == 2
    assert_same(survey_of(streams), stored)
    assert_same(survey_of(sum(streams, obspy.Stream())), stored)
    late = streams[0].slice(streams[0][0].stats.starttime + 0.45)
    assert survey_of(late).shots[0].t0 == pytest.approx(-0.05)


@pytest.mark.parametrize("order", "<>")
def test_segy_headers_hold_and_may_be_edited(tmp_path, order):
    words = [{"73i": -50, "81i": 20 * n, "71h": -10, "109h": -8, "169h": 2} for n in range(12)]
    path = tmp_path / "a.sgy"
    path.write_bytes(segy_bytes(GATHERS[0].traces, words, {"3255h": 2}, order=order))
    for unpacked in (True, False):
        stream = obspy.read(path, "SEGY", unpack_trace_headers=unpacked)
        assert_same(survey_of(stream), survey_of(path))
    assert_same(
        survey_of([stream, stream], stack=False),
        survey_of(stream + stream, stack=False, header_unit="ft"),
    )
    for trace in stream:
        trace.stats.segy.trace_header.source_coordinate_x = -100
    assert survey_of(stream).shots[0].source[0] == pytest.approx(-3.048)
    result = hpcseis.import_(obspy.Stream(stream.traces), **PLAIN)
    assert any("no SEG-Y file header" in text for text in result.summary["warnings"])
    stream[0].stats.segy.trace_header.source_coordinate_x = 0.5
    with pytest.raises(InputError, match=r"source_coordinate_x is 0\.5"):
        survey_of(stream)


def test_trimming_and_decimating_keep_the_times(seg2):
    stream, whole = obspy.read(seg2), survey_of(seg2).gather(0)
    before = survey_of(stream)
    stream.trim(stream[0].stats.starttime + 20 * whole.dt).decimate(2, no_filter=True)
    gather = survey_of(stream).gather(0)
    assert_allclose(gather.times, whole.times[20::2], atol=1e-9)
    assert_array_equal(gather.traces, whole.traces[:, 20::2])
    stream.taper(0.5)
    assert_array_equal(before.gather(0).traces, whole.traces)


def test_a_trimmed_sac_stream_keeps_its_times(tmp_path):
    for n, trace in enumerate(bare(GATHERS[0])):
        trace.stats.starttime = obspy.UTCDateTime(2020, 1, 1)
        trace.stats.sac = {"b": 0.0, "o": 0.01}
        trace.write(str(tmp_path / f"{n:02}.sac"), "SAC")
    stream, stored = obspy.read(tmp_path / "*.sac"), survey_of(tmp_path, **SPREAD)
    assert_same(survey_of(stream, **SPREAD), stored)
    assert_same(survey_of([obspy.Stream([each]) for each in stream], **SPREAD), stored)
    stream.trim(stream[0].stats.starttime + 0.004)
    assert survey_of(stream, **SPREAD).shots[0].t0 == pytest.approx(-0.006)


@pytest.mark.parametrize("named", [False, True])
def test_streams_without_headers_are_placed_by_geometry(named):
    streams = [bare(gather, named) for gather in GATHERS]
    pairs = line_pairs([g.source[0] for g in GATHERS], GATHERS[0].receivers[:, 0])
    assert_same(survey_of(streams, geometry=pairs, t0=-0.01), survey_of(GATHERS))
    sources = {"file": ["stream 2", "stream 1", "stream 3"], "source_x": [7, 3, 9]}
    survey = survey_of(streams, geometry=sources, receiver_spacing=2)
    assert [shot.source[0] for shot in survey.shots] == [3, 7, 9]
    with pytest.raises(InputError, match="no receiver positions"):
        survey_of(streams)


def test_gaps_and_masks_leave_a_trace_of_a_shot_unused():
    stream = bare(GATHERS[0], named=True)
    start = stream[0].stats.starttime
    stream[3:4] = stream[3:4].cutout(start + 0.02, start + 0.03)
    for given in (stream, stream.copy().merge()):
        result = hpcseis.import_(given, **SPREAD, **PLAIN)
        assert np.flatnonzero(~result.survey.gather(0).usable()).tolist() == [3]
        assert any("count as dead" in text for text in result.summary["warnings"])


def test_what_cannot_be_read_is_refused(seg2):
    stream = obspy.read(seg2)
    mixed, start = stream.copy(), stream[0].stats.starttime
    mixed[2].decimate(2, no_filter=True)
    for records, told in [
        (mixed, "channel 3 is sampled every"),
        (stream.copy().cutout(start + 0.02, start + 0.03), "pieces of one trace"),
        (stream + bare(GATHERS[0]), "mixes traces"),
        (obspy.Stream(), "no traces"),
        (obspy.Trace(header={"npts": 9}), "no samples"),
        ([stream, seg2], "must be all"),
    ]:
        with pytest.raises(InputError, match=told):
            survey_of(records)


def test_a_stream_of_noise_is_correlated_like_its_files(data):
    paths = sorted((data / "noise-line").glob("*.sac"))
    stream, options = obspy.read(data / "noise-line" / "*.sac"), {"receiver_spacing": 2} | PLAIN
    stored = hpcseis.correlate(paths, **options).survey
    assert_same(hpcseis.correlate(stream, **options).survey, stored)
    stream[4].data = np.ma.masked_array(stream[4].data, np.arange(len(stream[4])) // 100 == 9)
    result = hpcseis.correlate(stream, **options)
    assert any("filled with a constant" in text for text in result.summary["warnings"])
    own, whole = (each.gather(0).traces[4] for each in (result.survey, stored))
    assert np.corrcoef(own, whole)[0, 1] > 0.99
