"""`correct`, against reflections whose delays and losses are known in closed form."""

import numpy as np
import pandas as pd
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcseis
from helpers import cli, line_pairs, summary_of
from hpcseis.io.segy_copy import _to_ibm
from hpcseis.methods.statics.filters import centroid_frequency

WORD = segyio.TraceField
DT, TIMES = 0.002, 0.002 * np.arange(400)
STATIONS = np.arange(0, 311.0, 10)
PAIRS = line_pairs(STATIONS[::2], STATIONS)
ARRIVAL = np.hypot(0.4, (PAIRS["receiver_x"] - PAIRS["source_x"]).to_numpy() / 1800)


def ricker(arrivals, frequency=30):
    square = (np.pi * frequency * (TIMES - arrivals[:, None])) ** 2
    return (1 - 2 * square) * np.exp(-square)


def at(end, values):
    return np.interp(PAIRS[f"{end}_x"], STATIONS, values)


def write_segy(path, traces, code=5, endian="big"):
    spec = segyio.spec()
    spec.samples, spec.tracecount, spec.format = 1e3 * TIMES, len(traces), code
    spec.endian = endian
    with segyio.create(str(path), spec) as file:
        file.text[0] = segyio.tools.create_text_header({1: "KEEP THIS"})
        for number, pair in enumerate(PAIRS.itertuples()):
            file.header[number] = {
                WORD.FieldRecord: number // len(STATIONS) + 1,
                WORD.SourceX: int(pair.source_x),
                WORD.GroupX: int(pair.receiver_x),
                WORD.CDP: 7 * number,
                WORD.UnassignedInt1: -number,
            }
            file.trace[number] = traces[number].astype(file.dtype)
    return path


def read_segy(path, endian="big"):
    with segyio.open(str(path), ignore_geometry=True, endian=endian) as file:
        return file.trace.raw[:], [dict(header) for header in file.header]


@pytest.fixture
def delays():
    """Of P and S waves under each station."""
    return np.random.default_rng(1).uniform(0, [[0.012], [0.04]], (2, len(STATIONS)))


def statics_table(delays):
    return pd.DataFrame({"x": STATIONS, "z": 0, "p_static": -delays[0], "s_static": -delays[1]})


@pytest.mark.parametrize(
    ("wave", "code", "endian", "ranks"), [("pp", 1, "big", 2), ("ps", 2, "little", 1)]
)
def test_statics_move_by_fractions_of_a_sample_and_change_no_other_header(
    tmp_path, delays, wave, code, endian, ranks
):
    ends = at("source", delays[0]), at("receiver", delays[int(wave == "ps")])
    raw = write_segy(tmp_path / "line.sgy", 1e6 * ricker(ARRIVAL + sum(ends)), code, endian)
    original = raw.read_bytes()
    statics_table(delays).to_csv(tmp_path / "statics.csv", index=False)
    flags = ["--statics", tmp_path / "statics.csv", "--wave", wave, "-o", tmp_path / "out"]
    cli("correct", raw, *flags, ranks=ranks)
    assert raw.read_bytes() == original
    copy = tmp_path / "out" / "corrected.sgy"
    assert copy.read_bytes()[:3224] == original[:3224]
    traces, headers = read_segy(copy, endian)
    np.testing.assert_allclose(traces / 1e6, ricker(ARRIVAL), atol=1e-4)
    words = (WORD.SourceStaticCorrection, WORD.GroupStaticCorrection, WORD.TotalStaticApplied)
    for word, delay in zip(words, (*ends, sum(ends)), strict=True):
        assert [header[word] for header in headers] == list(np.round(-1e3 * delay))
    assert [h | dict.fromkeys(words, 0) for h in headers] == read_segy(raw, endian)[1]
    assert summary_of(tmp_path / "out")["stacking_velocity"][0] < 1900
    assert (tmp_path / "out" / "stacks.png").exists()


def test_residual_statics_recover_what_the_model_missed(tmp_path):
    random = np.random.default_rng(2)
    source, receiver = random.normal(0, 0.004, (2, len(STATIONS)))
    delay = at("source", source) + at("receiver", receiver)
    noisy = ricker(ARRIVAL + delay) + random.normal(0, 0.1, (len(PAIRS), len(TIMES)))
    raw = write_segy(tmp_path / "line.sgy", noisy)
    result = hpcseis.correct(raw, residual_statics=0.02, figures=False, output=tmp_path / "out")
    applied = result.tables["applied"].set_index(["end", "x"])["residual"]
    left = delay + sum(applied[end][PAIRS[f"{end}_x"]].to_numpy() for end in ("source", "receiver"))
    # A trend along the line is structure as far as any stack can tell.
    middle = PAIRS["source_x"] + PAIRS["receiver_x"]
    left -= np.polyval(np.polyfit(middle, left, 2), middle)
    assert delay.std() > 0.004 and left.std() < 0.001
    assert result.summary["stack_power_gain"] > 1.3


def attenuated(traces, time, q, reference=30):
    """Kjartansson's exact constant Q, of which the product's filter is the first order."""
    frequency = np.fft.rfftfreq(4096, DT)[1:]
    power = np.arctan(1 / q) / np.pi
    phase = 2 * np.pi * frequency * time * (frequency / reference) ** -power
    response = np.exp(
        -phase * np.tan(np.pi * power / 2) - 1j * (phase - 2 * np.pi * frequency * time)
    )
    return np.fft.irfft(np.fft.rfft(traces, 4096) * np.append(1, response))[:, : len(TIMES)]


@pytest.mark.parametrize("wave", ["pp", "ps"])
def test_q_compensation_restores_spectrum_and_shape(tmp_path, wave):
    layers = {"thickness": [20, 0], "vp": [600, 1800], "vs": [300, 900], "qp": [15, np.inf]}
    layers["qs"] = [15, np.inf]
    elastic = ricker(ARRIVAL)
    lossy = attenuated(elastic, 20 / 600 + 20 / (600 if wave == "pp" else 300), 15)
    raw, out = write_segy(tmp_path / "line.sgy", lossy), tmp_path / "out"
    hpcseis.correct(raw, model=layers, wave=wave, reference_frequency=30, figures=False, output=out)
    traces = read_segy(out / "corrected.sgy")[0]
    wanted = centroid_frequency(elastic, DT)
    assert centroid_frequency(lossy, DT) < 0.95 * wanted
    assert centroid_frequency(traces, DT) == pytest.approx(wanted, rel=0.01)
    assert np.linalg.norm(traces - elastic) < 0.02 * np.linalg.norm(elastic)


def test_a_model_that_ends_short_is_continued_under_the_stations(tmp_path):
    x, z, full = STATIONS[[3, -4]], np.arange(0, -31.0, -1), np.ones((31, 2))
    properties = {"vp": 600 * full, "qp": 15 * full}
    model = hpcseis.Model(x=x, z=z, surface=[0, 0], properties=properties)
    raw = write_segy(tmp_path / "line.sgy", ricker(ARRIVAL))
    result = hpcseis.correct(raw, model=model, figures=False, output=tmp_path / "out")
    np.testing.assert_allclose(result.tables["applied"]["tstar"], 30 / 600 / 15)
    assert any("traces lie outside" in text for text in result.summary["warnings"])


def test_the_gain_never_passes_its_limit(tmp_path):
    layers = {"thickness": [30, 0], "vp": [300, 1800], "qp": [5, 100]}
    spikes = np.zeros((len(PAIRS), len(TIMES)))
    spikes[:, 200] = 1
    spikes[3, 5] = np.nan
    raw, out = write_segy(tmp_path / "line.sgy", spikes), tmp_path / "out"
    result = hpcseis.correct(raw, model=layers, gain_limit=12, figures=False, output=out)
    traces = read_segy(out / "corrected.sgy")[0]
    assert np.abs(np.fft.rfft(traces[0]))[:-20].max() == pytest.approx(10 ** (12 / 20), rel=0.02)
    np.testing.assert_array_equal(traces[3], spikes[3])
    assert "1 traces with samples that are not finite" in result.summary["warnings"][-1]


def test_records_in_memory_are_corrected_between_the_rows_of_the_table(tmp_path):
    receivers = np.column_stack([STATIONS[:-1] + 5, np.zeros((len(STATIONS) - 1, 2))])
    traces = ricker(0.3 + 1e-4 * receivers[:, 0])
    gather = hpcseis.Gather(traces=traces, dt=DT, source=(0, 0, 0), receivers=receivers)
    table = {"x": STATIONS, "p_static": -1e-4 * STATIONS}
    hpcseis.correct([gather], statics=table, figures=False, output=tmp_path)
    result = read_segy(tmp_path / "corrected.sgy")[0]
    np.testing.assert_allclose(result, ricker(np.full(len(traces), 0.3)), atol=1e-4)


def test_bad_input_is_refused_before_anything_is_written(tmp_path, delays):
    raw = write_segy(tmp_path / "corrected.sgy", ricker(ARRIVAL))
    with pytest.raises(hpcseis.InputError, match="overwrite"):
        hpcseis.correct(raw, statics=statics_table(delays), output=tmp_path)
    with pytest.raises(hpcseis.InputError, match="no static near the station at x = 120"):
        hpcseis.correct(raw, statics=statics_table(delays)[:10], output=tmp_path / "out")
    with pytest.raises(hpcseis.InputError, match="needs --statics"):
        hpcseis.correct(raw, output=tmp_path / "out")
    assert not list((tmp_path / "out").iterdir())


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(-(2.0**100), 2.0**100, width=32, allow_subnormal=False), min_size=1))
def test_ibm_floats_read_back(values):
    values = np.float32(values)
    stored = _to_ibm(values).astype(">u4").view(np.float32)
    np.testing.assert_allclose(segyio.tools.native(stored), values, rtol=1e-6, atol=1e-37)
