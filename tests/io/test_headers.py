"""Each header field that changes time, place, amplitude, sign, component or identity."""

import numpy as np
import obspy
import pandas as pd
import pytest
import segyio
from numpy.testing import assert_allclose

import hpcseis
from hpcseis import InputError
from record_files import seg2_bytes, segy_bytes
from shot_records import causal

X = 4.0 * np.arange(1, 13)
TIMES = 0.0005 * np.arange(400)
WAVES = (causal(TIMES - 0.01 - X[:, None] / 800, 40) / X[:, None]).astype("f4")
SPREAD = {"receiver_spacing": 4, "first_receiver": 4, "first_source": 0}
PLAIN = {"quiet": True, "figures": False}
LAYERS = {"thickness": [20, 0], "vp": [800, 2000]}
FLAT = {"x": [-10, 60], "z": [100, 100]}


def each(value, count):
    return list(value) if isinstance(value, list | np.ndarray) else [value] * count


def by_trace(count, **columns):
    lists = {key: each(value, count) for key, value in columns.items()}
    return [{key: values[n] for key, values in lists.items()} for n in range(count)]


def seg2(tmp_path, traces=WAVES, end="\0", **keys):
    usual = {"SAMPLE_INTERVAL": 0.0005, "SOURCE_LOCATION": 0, "RECEIVER_LOCATION": X}
    (path := tmp_path / "shot.sg2").write_bytes(
        seg2_bytes(traces, by_trace(len(traces), **usual | keys), end=end)
    )
    return path


def segy(tmp_path, words=None, file=None, traces=WAVES, **more):
    words = by_trace(len(traces), **{"81i": X.astype(int)} | (words or {}))
    (path := tmp_path / "shot.sgy").write_bytes(segy_bytes(traces, words, file, **more))
    return path


def read(path, **options):
    """The survey, and all warnings."""
    result = hpcseis.import_(path, **PLAIN, **options)
    return result.survey, " ".join(result.summary["warnings"])


def assert_plain(path, **options):
    survey, told = read(path, **options)
    gather = survey.gather(0)
    assert (len(survey), told) == (1, "")
    assert_allclose(gather.traces, WAVES, atol=1e-6)
    assert_allclose(gather.offsets, X, atol=1e-6)
    assert (gather.dt, gather.t0) == pytest.approx((0.0005, 0))


HALVES = np.repeat([1, -1], 6)


@pytest.mark.parametrize(
    ("factor", "keys"),
    [
        (HALVES, {"POLARITY": HALVES}),
        (5 - 3 * HALVES, {"STACK": 5 - 3 * HALVES, "DESCALING_FACTOR": 1}),
        (10.0**HALVES, {"FIXED_GAIN": [f"{20 * n} DB" for n in HALVES]}),
        (2.0**HALVES, {"FIXED_GAIN": 6 * HALVES, "DESCALING_FACTOR": 0.5**HALVES}),
        (1, {"SKEW": -0.00025, "AMPLITUDE_RECOVERY": "NONE", "RECEIVER": "VERTICAL_GEOPHONE 6"}),
        (1, {"SKEW": 0.002, "DELAY": -0.002}),
        (1, {"UNITS": "MILLIMETERS", "RECEIVER_LOCATION": 1000 * X}),
        (1, {"end": "\3"}),
        (1, {"end": "\r\n"}),
    ],
)
def test_seg2_keywords_that_are_applied(tmp_path, factor, keys):
    assert_plain(seg2(tmp_path, WAVES * np.reshape(factor, (-1, 1)), **keys))


@pytest.mark.parametrize(
    "keys",
    [
        {"AMPLITUDE_RECOVERY": "AGC 0.05"},
        {"LOW_CUT_FILTER": [f"{30 + 10 * n} 24" for n in HALVES]},
        {"FIXED_GAIN": 24 + 6 * HALVES, "DESCALING_FACTOR": 2},
        {"RECEIVER": "HYDROPHONE"},
        {"RECEIVER": "HORIZONTAL_GEOPHONE"},
        {"TRACE_SORT": "CDP_STACK"},
        {"UNITS": "NONE"},
        {"DATUM": "high"},
    ],
)
def test_seg2_keywords_that_are_named(tmp_path, keys):
    assert next(iter(keys)) in read(seg2(tmp_path, **keys))[1]


def test_seg2_datum_is_added_in_the_files_unit(tmp_path):
    places = [f"{x} 0 -10" for x in X]
    gather = read(seg2(tmp_path, DATUM=1000, UNITS="FEET", RECEIVER_LOCATION=places))[0].gather(0)
    assert_allclose([gather.source[2], gather.receivers[0, 2]], [304.8, 301.752])


@pytest.mark.parametrize("write", [seg2, segy])
def test_channel_numbers_with_gaps_place_and_choose_traces(tmp_path, write):
    kept = np.r_[0:5, 7:12]
    if write is seg2:
        path = seg2(tmp_path, WAVES[kept], CHANNEL_NUMBER=kept + 1, RECEIVER_LOCATION=0)
    else:
        path = segy(tmp_path, {"13i": kept + 1, "81i": 0}, traces=WAVES[kept])
    assert_allclose(read(path, **SPREAD)[0].gather(0).offsets, X[kept])
    assert_allclose(read(path, **SPREAD, channels="8-9")[0].gather(0).offsets, X[7:9])
    for listed in ({"x": X}, {"x": X[kept]}, {"channel": kept + 1, "x": X[kept]}):
        assert_allclose(read(path, geometry=listed)[0].gather(0).offsets, X[kept])


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize("in_turn", [True, False])
@pytest.mark.parametrize("write", [seg2, segy])
def test_a_dead_trace_takes_the_component_that_its_geophone_lacks(
    tmp_path, write, in_turn, located
):
    station, code = np.divmod(np.arange(36), 3) if in_turn else np.divmod(np.arange(36), 12)[::-1]
    dead = ((station == 4) & (code == 2)) | ((station == 7) & (code == 1))
    traces, x = WAVES[station] * (1 + code[:, None]) * ~dead[:, None], X[station] * located
    if write is seg2:
        names = np.array(["VERTICAL_GEOPHONE", "SV_HORIZONTAL_GEOPHONE", "SH_HORIZONTAL_GEOPHONE"])
        kinds = np.where(dead, "DEAD", "SEISMIC_DATA")
        path = seg2(
            tmp_path,
            traces,
            RECEIVER=np.where(dead, "", names[code]),
            TRACE_TYPE=kinds,
            RECEIVER_LOCATION=x,
        )
    else:
        kinds = np.where(dead, 2, np.array([12, 14, 13])[code])
        path = segy(tmp_path, {"29h": kinds, "81i": x.astype(int)}, traces=traces)
    survey = read(path, **({} if located else SPREAD))[0]
    for n, name in enumerate("zxy"):
        gather = survey.gather(0, name)
        assert_allclose(gather.traces, traces[code == n])
        assert_allclose(gather.offsets, X)


def test_a_dead_trace_among_cross_line_ones_makes_no_vertical_component(tmp_path):
    survey = read(segy(tmp_path, {"29h": np.where(X == 20, 2, 13)}))[0]
    assert survey.components == ("y",) and survey.gather(0).usable().sum() == 11


@pytest.mark.parametrize("code", [*range(4, 11), *range(18, 25), 26, 33, 41])
def test_auxiliary_codes_are_left_out_and_not_shifted(tmp_path, code):
    words = {"29h": [code] + [1] * 12, "81i": [0, *X.astype(int)], "89h": [2] + [1] * 12}
    assert_plain(path := segy(tmp_path, words, traces=WAVES[[0, *range(12)]]))
    if code == 20:
        hpcseis.correct(path, statics={"x": [0], "p_static": [-0.004]}, output=tmp_path, **PLAIN)
        with segyio.open(tmp_path / "corrected.sgy", ignore_geometry=True) as file:
            assert file.attributes(103)[:].tolist() == [0] + [-8] * 12
            assert np.array_equal(file.trace[0], WAVES[0])


def test_segy_scales_of_the_samples_are_applied(tmp_path):
    powers = np.arange(12) + 8
    assert_plain(segy(tmp_path, {"169h": powers}, traces=WAVES * 2.0 ** powers[:, None]))
    assert_plain(segy(tmp_path, {"205i": powers, "209h": -3}, traces=WAVES * 1e3 / powers[:, None]))
    assert_plain(segy(tmp_path, {"205i": powers, "209h": 99}, revision=(0, 0)))


@pytest.mark.parametrize(
    ("words", "file", "named"),
    [
        ({"29h": 1 + 2**14}, {}, "interpolated"),
        ({"29h": 11}, {}, "code 11"),
        ({"29h": np.where(X == 4, -1, 1)}, {}, "code -1.*left out"),
        ({"29h": 300}, {}, "code 300"),
        ({"31h": 3 + HALVES}, {}, "31-32"),
        ({"35h": 2}, {}, "35-36"),
        ({"37i": 10 * X.astype(int)}, {}, "37-40"),
        ({"49i": -3}, {}, "depth is negative"),
        ({"65i": 12}, {}, "water"),
        ({"103h": -8}, {}, "statics of -8 to -8 ms"),
        ({"107h": 20}, {}, "105-108"),
        ({"113h": 30}, {}, "muted"),
        ({"121h": 24 + 12 * HALVES}, {}, "121-122"),
        ({"125h": 1, "131h": 8000}, {}, "not correlated"),
        ({"149h": 20 + HALVES}, {}, "149-156"),
        ({"169h": 5000}, {}, "169-170"),
        ({"203h": 4 + 2 * HALVES}, {}, "203-204"),
        ({"217h": 5}, {}, "cross-line"),
        ({}, {"3229h": 4}, "stacked section"),
        ({}, {"3253h": 3}, "3251-3254"),
        ({}, {"3257h": 2}, "polarity"),
    ],
)
def test_segy_fields_that_are_named(tmp_path, words, file, named):
    assert pd.Series(read(segy(tmp_path, words, file))[1]).str.contains(named).all()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("revision", [(2, 0), (2, 1)])
def test_header_extension_1_overrides(tmp_path, order, revision):
    wide = by_trace(
        12, **{"97d": 5e5 + 0.25, "113d": 5e5 + 0.25 + X, "33d": 7.5, "49d": 7.5, "145d": 500}
    )
    words = {"73i": 500_000, "81i": 500_000, "117H": 250}
    assert_plain(segy(tmp_path, words, extensions=wide, order=order, revision=revision))


@pytest.mark.parametrize("samples", [400, 60, 120])  # at some, every second trace fits as a header
@pytest.mark.parametrize("survey_type", [1, 17, 25])
def test_the_survey_type_is_no_count_of_headers(tmp_path, samples, survey_type):
    path = segy(tmp_path, file={"3509H": survey_type}, traces=WAVES[:, :samples], revision=(2, 1))
    assert hpcseis.info(path)[0]["receiver_x"] == X.tolist()


def test_applied_statics_are_kept_or_undone(tmp_path):
    early = np.roll(WAVES, -16, axis=1)
    for path in (
        seg2(tmp_path, early, STATIC_CORRECTIONS="-0.003 -0.005 -0.008"),
        segy(tmp_path, {"99h": -3, "101h": -5, "103h": -8}, traces=early),
    ):
        assert read(path, undo_statics=True)[0].gather(0).t0 == pytest.approx(0.008)
        read(path, output=tmp_path / "in")
        assert "--undo-statics" in read(tmp_path / "in")[1]
        again = hpcseis.export(tmp_path / "in", output=tmp_path / "again.sgy")
        statics = {"x": [0], "p_static": [-0.0045]}
        done = hpcseis.correct(again, statics=statics, output=tmp_path / "out", **PLAIN)
        assert "already applied" in done.summary["warnings"][0]
        with segyio.open(tmp_path / "out/corrected.sgy", ignore_geometry=True) as file:
            assert file.header[0][103] == -17


@pytest.mark.parametrize("height", [0, 100])
@pytest.mark.parametrize("how", ["at once", "later", "by a table", "by a table of holes"])
def test_a_shot_hole_survives_any_ground(tmp_path, height, how):
    path = segy(tmp_path, {"41i": height, "45i": height, "49i": 12})
    if how == "later":
        read(path, output=tmp_path / "first")
        path = tmp_path / "first"
    table = {
        "source_x": 0 * X,
        "source_z": 88 if "holes" in how else 100,
        "receiver_x": X,
        "receiver_z": 100,
    }
    read(path, output=tmp_path, **({"geometry": table} if "table" in how else {"topography": FLAT}))
    survey = tmp_path / "survey.h5"
    found = hpcseis.statics(LAYERS, geometry=survey, base_depth=20, datum=100, **PLAIN)
    assert_allclose(
        found.tables["statics"].loc[:1, ["z", "p_static"]], [[88, 0], [100, -0.015]], atol=1e-9
    )
    with segyio.open(
        hpcseis.export(survey, output=tmp_path / "a.sgy"), ignore_geometry=True
    ) as file:
        assert [file.header[0][byte] for byte in (45, 49, 69)] == [100, 12, 1]


def test_the_ground_over_a_buried_shot_off_the_end_reaches_the_picks(tmp_path):
    hpcseis.pick(segy(tmp_path, {"41i": 100, "45i": 100, "49i": 6}), output=tmp_path, **PLAIN)
    model = hpcseis.tomo(tmp_path / "picks.csv", iterations=0, **PLAIN).model
    assert_allclose(model.surface, 100)


@pytest.mark.parametrize("code", [2, 3, 4, 0])
def test_degrees_in_headers_are_used_only_on_request(tmp_path, code):
    latitude = np.r_[0, X] / 111_132 + 45.5  # metres to a degree there
    seconds = (3600 * latitude - 163_800, 36_000, 163_800)
    north, east = {
        3: (latitude, 10.0),
        4: (453_000 + seconds[0], 100_000.0),
    }.get(code, (seconds[0] + seconds[2], seconds[1]))
    wide = by_trace(12, **{"97d": east, "105d": north[0], "113d": east, "121d": north[1:]})
    path = segy(tmp_path, {"89h": code}, extensions=wide, revision=(2, 0))
    if code:
        with pytest.raises(InputError, match=r"latitudes and longitudes.*--header-unit degrees"):
            read(path)
    survey = read(path, header_unit="degrees" if code else "arcsec", output=tmp_path)[0]
    assert_allclose(survey.gather(0).offsets, X, rtol=1e-3)
    assert survey.crs == "EPSG:32632"


def test_a_wild_position_in_a_header_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"shot.sgy, channel 5: the receiver.*missing value"):
        read(segy(tmp_path, {"41i": np.where(X == 20, -9999, 100), "45i": 100}))


def stations(starts=0.0, waves=WAVES):
    zero = obspy.UTCDateTime(2024, 5, 6)
    return obspy.Stream(
        obspy.Trace(
            trace.copy(),
            {"delta": 0.0005, "station": f"S{n + 1}", "channel": "GPZ", "starttime": zero + start},
        )
        for n, (trace, start) in enumerate(zip(waves, each(starts, 12), strict=True))
    )


@pytest.mark.parametrize("format", ["MSEED", "SAC"])
def test_stations_are_aligned_by_their_clocks(tmp_path, format):
    late = np.vstack([WAVES[:6], np.roll(WAVES[6:], -10, axis=1)])
    for n, trace in enumerate(stations(0.005 * (X > 24), late)):
        trace.write(str(tmp_path / f"{n}.dat"), format)
    survey, told = read(tmp_path, **SPREAD, t0=-0.01)
    assert_allclose(survey.gather(0).traces[:, :400], WAVES, atol=1e-6)
    assert survey.gather(0).t0 == -0.01 and "5 ms after the first" in told


@pytest.mark.parametrize("pause", [30, 0.3])
def test_blows_in_one_file_are_told_apart_in_any_order(tmp_path, pause):
    both = stations() + stations(pause, 3 * WAVES)
    obspy.Stream([both[n] for n in np.random.default_rng(0).permutation(24)]).write(
        path := str(tmp_path / "a"), "MSEED"
    )
    survey, told = read(path, **SPREAD)
    assert_allclose(survey.gather(0).traces, 2 * WAVES, atol=1e-6)
    assert "2 blows" in told
    assert [shot.source[0] for shot in read(path, **SPREAD, source_spacing=-2)[0].shots] == [0, -2]


def test_a_gap_kills_its_trace(tmp_path):
    whole = stations()
    start = (cut := whole.pop(5)).stats.starttime
    whole.extend([cut.slice(None, start + 0.03), cut.slice(start + 0.06)]).write(
        path := str(tmp_path / "a"), "MSEED"
    )
    survey, told = read(path, **SPREAD)
    assert np.flatnonzero(survey.gather(0).flags).tolist() == [5] and "gaps in S6" in told


@pytest.mark.parametrize("by_rows", [False, True])
@pytest.mark.parametrize("form", ["npy", "bare", "named", "german", "preamble", "timed", "xlsx"])
def test_a_matrix_is_a_gather(tmp_path, form, by_rows):
    frame, path = (
        pd.DataFrame(WAVES.T, columns=[f"Channel {n}" for n in range(12)]),
        tmp_path / f"gather.{form}",
    )
    if form == "timed":
        frame.insert(0, "Time (ms)", TIMES * (1 if by_rows else 1e3))
    frame, named = frame.T if by_rows else frame, form in ("named", "timed", "xlsx") and not by_rows
    if form == "npy":
        np.save(path, frame.to_numpy())
    elif form == "xlsx":
        frame.to_excel(path, index=False, header=named)
    else:
        dialect = {"sep": ";", "decimal": ","} if form == "german" else {"sep": "\t"}
        preamble = "Site 7\n2000 400\n" * (form == "preamble")
        path.write_text(preamble + frame.to_csv(index=False, header=named, **dialect))
    if form != "timed":
        with pytest.raises(InputError, match="--sample-interval"):
            read(path, **SPREAD)
    assert_plain(path, **SPREAD, **({} if form == "timed" else {"sample_interval": 0.0005}))


def test_a_table_with_no_header_is_no_gather(tmp_path):
    np.savetxt(tmp_path / "picks.txt", np.c_[0 * TIMES, 800 * TIMES, TIMES])
    with pytest.raises(InputError, match="holds no SEG-2"):
        read(tmp_path, **SPREAD, sample_interval=0.0005)
    np.savetxt(tmp_path / "shot.txt", WAVES[:4].T)
    survey, told = read(tmp_path, **SPREAD, sample_interval=0.0005)
    assert len(survey) == 1 and "passing over picks.txt" in told
