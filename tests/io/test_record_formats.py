"""Every public record file, and seeded property tests of the parsers."""

import gzip
import json
import struct
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcseis
from helpers import cli
from hpcseis import InputError
from hpcseis.io.formats import identify, open_recordings
from hpcseis.io.picks import read_picks
from record_files import seg2_bytes, write_with_segyio

pytestmark = pytest.mark.filterwarnings("ignore")
seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def open_recording(path):
    return identify(path).open()


def samples_of(file):
    return file.read(np.arange(len(file)))


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("formats") / "record.dat"


@pytest.mark.parametrize(
    ("pattern", "files"),
    [
        ("refrapy-0?/*.dat", 14),
        ("soda-lakes-3d/shots/*", 48),
        ("wghs/masw/*", 32),
        ("carrera/sw/*.dat", 2),
        ("pac-active/*.dat", 2),
        ("picks-reflexw/*.dat", 1),
        ("formats-seg2-extra/*.DAT", 2),
        ("formats-seg2-extra/*.seg2", 1),
        ("formats-obspy/seg2/*.seg2*", 2),
    ],
)
def test_seg2_files_agree_with_obspy(data, pattern, files):
    from obspy.io.seg2.seg2 import SEG2

    paths = sorted(data.glob(pattern))
    assert len(paths) == files
    for path in paths:
        ours = open_recording(path)
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            theirs = SEG2().read_file(file)
        keys = [trace.stats.seg2 for trace in theirs]
        gains = np.array([[float(each.get("DESCALING_FACTOR", 1)) or 1] for each in keys])
        gains /= [[float(each.get("STACK", 1))] for each in keys]
        expected = gains * [trace.data for trace in theirs]
        assert np.abs(samples_of(ours) - expected).max() <= 1e-6 * np.abs(expected).max()
        assert ours.dt.tolist() == [float(each["SAMPLE_INTERVAL"]) for each in keys]
        assert ours.t0.tolist() == [float(each.get("DELAY", 0)) for each in keys]
        for key, points in (("SOURCE", ours.sources), ("RECEIVER", ours.receivers)):
            x = [float(each.get(f"{key}_LOCATION", "nan").split()[0]) for each in keys]
            np.testing.assert_allclose(points[:, 0], ours.unit * np.array(x))


def test_segy_and_su_traces_match_their_stored_samples(data):
    references = sorted(data.glob("formats-obspy/segy/*.npy"))
    assert len(references) == 5
    for reference in references:
        expected = np.load(reference)
        found = samples_of(open_recording(reference.with_suffix("")))
        np.testing.assert_allclose(found, expected.reshape(found.shape), rtol=1e-6)
    su = samples_of(open_recording(data / "formats-obspy/segy/1.su_first_trace"))
    assert np.array_equal(su[0], np.load(data / "formats-obspy/segy/1.sgy_first_trace.npy").ravel())


def test_segyio_files_with_wrong_or_empty_trace_headers(data):
    folder = data / "formats-segyio"
    for path in [*folder.glob("f3*"), *folder.glob("Format*")]:
        values = samples_of(open_recording(path))
        assert (values.shape, values.sum(dtype=float)) == ((414, 75), 780251), path
    small = samples_of(open_recording(folder / "small.sgy"))
    for path in folder.glob("small*"):
        file = open_recording(path)
        np.testing.assert_allclose(samples_of(file), small, rtol=1e-6)
        assert file.dt[0] == 0.004
    assert open_recording(folder / "delay-scalar.sgy").t0[0] == 1.0
    assert all(np.isfinite(samples_of(file)).all() for file in open_recordings([folder]))


def test_su_gathers_and_sac_nodes(data):
    for path in data.glob("swbench-synthetic/*/*.su"):
        file = open_recording(path)
        np.testing.assert_allclose((file.receivers - file.sources)[:, 0], np.arange(10, 58, 2))
    nodes = hpcseis.info(data / "noise-line")
    assert [node["dt"] for node in nodes] == [0.002] * 9
    assert nodes[0]["samples"] * 0.002 == pytest.approx(600, abs=0.01)


def test_vendor_picks(data):
    theirs, sgt = (
        read_picks(data / "refrapy-01" / name).pairs.table.sort_values(["source_x", "receiver_x"])
        for name in ("pick_comp.vs", "field_example_01.sgt")
    )
    columns = ["source_x", "receiver_x", "time"]
    assert np.array_equal(theirs[columns[:2]], sgt[columns[:2]])
    # The two files hold separate pickings of the same records.
    assert np.median(np.abs(theirs["time"].to_numpy() - sgt["time"].to_numpy())) < 0.001
    reflexw = read_picks(data / "picks-reflexw/102_reflexw.PCK").pairs.table
    assert reflexw.loc[1, columns].tolist() == pytest.approx([-1.5, 3, 0.015652173])


@seeded
@given(
    code=st.sampled_from([1, 2, 4, 5]),
    order=st.sampled_from("<>"),
    shape=st.tuples(st.integers(1, 5), st.integers(1, 40)),
    dt=st.sampled_from([3.125e-5, 2.0833e-5, 0.002]),
    unit=st.sampled_from([("METERS", 1), ("FEET", 0.3048), ("CENTIMETERS", 0.01)]),
    gain=st.floats(1e-6, 10),
)
def test_any_seg2_is_read_back(scratch, code, order, shape, dt, unit, gain):
    traces = np.random.default_rng(shape).integers(-30000, 30000, shape)
    common = {"SAMPLE_INTERVAL": dt, "DELAY": -0.01, "DESCALING_FACTOR": gain}
    keys = [common | {"RECEIVER_LOCATION": f"{2 * n} 0 7"} for n in range(len(traces))]
    scratch.write_bytes(seg2_bytes(traces, keys, code=code, order=order, shared={"UNITS": unit[0]}))
    file = open_recording(scratch)
    np.testing.assert_allclose(samples_of(file), gain * traces, rtol=1e-6)
    np.testing.assert_allclose(file.receivers[-1], unit[1] * np.array([2 * shape[0] - 2, 0, 7]))
    assert (file.dt[0], file.t0[0]) == (dt, -0.01)


@seeded
@given(
    code=st.sampled_from([1, 2, 3, 5, 8]),
    endian=st.sampled_from(["big", "little"]),
    shape=st.tuples(st.integers(1, 5), st.integers(2, 40)),
    scalar=st.sampled_from([-1000, -10, 0, 1, 100]),
    feet=st.booleans(),
)
def test_any_segy_from_segyio_is_read_back(scratch, code, endian, shape, scalar, feet):
    traces = np.random.default_rng(shape).integers(-100, 100, shape)
    words = {"sx": 50, "gx": 700, "gelev": 30, "scalco": scalar, "scalel": -10, "delrt": -20}
    write_with_segyio(scratch, traces, [words] * len(traces), code=code, endian=endian, feet=feet)
    file, unit = open_recording(scratch), 0.3048 if feet else 1
    factor = -1 / scalar if scalar < 0 else scalar or 1
    assert np.array_equal(samples_of(file), traces)
    np.testing.assert_allclose(file.receivers[0], [700 * factor * unit, 0, 3 * unit])
    assert (file.dt[0], file.t0[0]) == (0.0005, -0.02)


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    import obspy

    path, traces = tmp_path_factory.mktemp("sound") / "file", np.arange(150.0).reshape(3, 50)
    files = {"seg2": seg2_bytes(traces, [{"SAMPLE_INTERVAL": 0.001}] * 3)}
    files["segy"] = write_with_segyio(path, traces, [{"gx": 5}] * 3).read_bytes()
    files["su"] = write_with_segyio(path, traces, [{}] * 3, endian="little").read_bytes()[3600:]
    for name in ("SAC", "MSEED"):
        obspy.Trace(traces[1].astype("f4"), {"delta": 0.004}).write(str(path), name)
        files[name] = path.read_bytes()
    return files


@pytest.mark.parametrize("name", ["seg2", "segy", "su", "SAC", "MSEED"])
def test_formats_are_known_by_content_and_cut_files_are_refused(scratch, sound_files, name):
    whole = sound_files[name]
    scratch.write_bytes(whole)
    assert np.arange(50, 100).tolist() in samples_of(open_recording(scratch)).tolist()
    for length in (0, 1, 30, len(whole) // 2 + 1, len(whole) - 7):
        scratch.write_bytes(whole[:length])
        with pytest.raises(InputError, match=scratch.name):
            open_recording(scratch)


@settings(seeded, max_examples=100)
@given(
    st.lists(st.sampled_from(["1996 0 3.0", "0 2 4", "4 1 0", "8 9.5 1", "2", "x", "1 -1 0", ""]))
)
def test_any_jumble_of_pick_lines_gives_picks_or_an_input_error(scratch, lines):
    scratch.write_text("\n".join(["1996 0 3.0", *lines]))
    with suppress(InputError), warnings.catch_warnings():
        assert len(read_picks(scratch).time) < len(lines)


def test_absurd_sizes_are_refused_before_any_allocation(scratch, sound_files):
    seg2, segy = bytearray(sound_files["seg2"]), bytearray(sound_files["segy"])
    struct.pack_into("<I", seg2, struct.unpack_from("<I", seg2, 32)[0] + 8, 4_000_000_000)
    struct.pack_into(">H", segy, 3220, 65000)
    struct.pack_into(">H", segy, 3600 + 114, 65000)
    for content, claim in ((seg2, "4000000000 samples"), (segy, "65000 samples")):
        scratch.write_bytes(content)
        with pytest.raises(InputError, match=claim):
            open_recording(scratch)


def test_the_command_reads_ibm_floats_in_a_fresh_process(tmp_path):
    headers = [{"sx": -2, "gx": 3 * n} for n in range(4)]
    path = write_with_segyio(tmp_path / "ibm.dat", np.eye(4, 20), headers, code=1)
    (entry,) = json.loads(cli("info", path, "--json").stdout)
    assert (entry["traces"], entry["samples"], entry["dt"], entry["t0"]) == (4, 20, 0.0005, 0)
    assert (entry["source_x"], entry["receiver_x"]) == ([-2] * 4, [0, 3, 6, 9])
    cli("export", path, "-o", tmp_path / "ieee.sgy")
    assert np.array_equal(samples_of(open_recording(tmp_path / "ieee.sgy")), np.eye(4, 20))
