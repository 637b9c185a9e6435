"""Seeded properties of the readers of records: any spelling reads the same; damage does no harm."""

import gzip
import io
from contextlib import suppress

import numpy as np
import obspy
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hpcseis
from hpcseis import InputError
from hpcseis.io.formats import open_recordings
from record_files import seg2_bytes, segy_bytes

pytestmark = pytest.mark.filterwarnings("ignore")
seeded = settings(derandomize=True, deadline=None, database=None)
FORMATS = ["seg2", "segy", "segy 2.0", "segy 2.1", "su", "MSEED", "SAC", "npy", "text"]
HEADINGS = [
    "source_x,source_z,receiver_x,receiver_z",
    "Shot Position,Shot Elev,Geophone Position,Geophone Height",
    "SX,SZ,GX,GZ",
]


class Shot:
    """Its positions are whole hundredths of the unit, so that every format can hold them."""

    def __init__(self, random, unit, number=0):
        self.traces = random.integers(-999, 999, (6, 48)).astype("f4")
        self.x, self.z = np.cumsum(random.integers(100, 500, 7)), random.integers(9000, 9050, 7)
        self.delay, self.unit, self.number = -int(random.integers(0, 20)), unit, number

    def places(self):
        return np.c_[self.x, 0 * self.x, self.z] / 100 * (0.3048 if self.unit == "ft" else 1)


def as_seg2(shot, random):
    signs, stacks = random.choice([-1, 1], 6), random.integers(1, 9, 6)
    spelt = random.choice(["{} 0 {}", "{}, 0.0, {}", "{}\t0\t{}"])
    x, z = shot.x / 100, shot.z / 100 - 50
    keys = [
        {"SAMPLE_INTERVAL": "5.0E-4", "DELAY": shot.delay / 1e3, "DATUM": 50, "STACK": stacks[n]}
        | {"POLARITY": signs[n], "DESCALING_FACTOR": 0.25, "CHANNEL_NUMBER": n + 1}
        | {
            "SOURCE_LOCATION": spelt.format(x[0], z[0]),
            "RECEIVER_LOCATION": spelt.format(x[n + 1], z[n + 1]),
        }
        for n in range(6)
    ]
    keys = (
        [{k.lower(): v for k, v in own.items()} for own in keys] if random.random() < 0.3 else keys
    )
    unit = random.choice({"m": ["METERS", "metres", "m"], "ft": ["FEET", "ft"]}[shot.unit])
    how = {
        "code": random.choice([2, 4, 5]),
        "order": random.choice(["<", ">"]),
        "end": "\0\3"[random.integers(2)],
    }
    return seg2_bytes(
        4 * shot.traces * (signs * stacks)[:, None], keys, shared={"UNITS": unit}, **how
    )


def as_segy(shot, random, format):
    revision = {"segy 2.0": (2, 0), "segy 2.1": (2, 1)}.get(format, (int(random.integers(2)), 0))
    powers, words, wide = random.integers(0, 9, 6), [], []
    for n in range(6):
        places = {"73i": shot.x[0], "45i": shot.z[0], "81i": shot.x[n + 1], "41i": shot.z[n + 1]}
        wide.append(
            dict(
                zip(("97d", "49d", "113d", "33d"), np.divide([*places.values()], 100), strict=True)
            )
        )
        words.append(
            {"9i": shot.number + 1, "69h": -100, "71h": -100, "109h": shot.delay, "169h": powers[n]}
        )
        words[-1] |= {} if revision[0] == 2 else places
    file = {"3255h": 1 + (shot.unit == "ft")} | ({"3509H": 17} if revision == (2, 1) else {})
    how = {
        "extensions": wide * (revision[0] == 2),
        "order": random.choice(["<", ">"]),
        "revision": revision,
    }
    return segy_bytes(shot.traces * 2.0 ** powers[:, None], words, file, **how)[
        3600 * (format == "su") :
    ]


def as_bytes(shot, random, format):
    """The files of one shot."""
    if format == "seg2":
        return [as_seg2(shot, random)]
    if format.startswith(("segy", "su")):
        return [as_segy(shot, random, format)]
    header = {
        "delta": 0.0005,
        "channel": "GPZ",
        "starttime": obspy.UTCDateTime(2024, 1, 1, shot.number),
    }
    stream = obspy.Stream(
        obspy.Trace(t, header | {"station": f"S{n}"}) for n, t in enumerate(shot.traces)
    )
    files = [io.BytesIO() for _ in range(6 if format == "SAC" else 1)]
    for file, trace in zip(files, stream, strict=False):
        if format in ("SAC", "MSEED"):
            (trace if format == "SAC" else stream).write(file, format)
        else:
            (np.save if format == "npy" else np.savetxt)(
                file, shot.traces.T if random.random() < 0.5 else shot.traces
            )
    return [file.getvalue() for file in files]


@settings(seeded, max_examples=120)
@given(st.sampled_from(FORMATS), st.sampled_from(["m", "ft"]), st.integers(0, 2**32))
def test_a_survey_reads_the_same_in_any_format_unit_and_spelling(
    tmp_path_factory, format, unit, seed
):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("any")
    shots, options = [Shot(random, unit, n) for n in range(2)], {}
    (folder / "raw").mkdir()
    for n, content in enumerate(data for shot in shots for data in as_bytes(shot, random, format)):
        packed = format not in ("npy", "text") and random.random() < 0.2
        (folder / "raw" / f"{n}.dat").write_bytes(gzip.compress(content) if packed else content)
    if format == "su":
        options["header_unit"] = unit
    if format in FORMATS[5:]:
        rows = [
            [s.x[0] / 100, s.z[0] / 100, x / 100, z / 100, s.delay]
            for s in shots
            for x, z in zip(s.x[1:], s.z[1:], strict=True)
        ]
        stated = f" ({unit})" * (random.random() < 0.5)
        names = [name + stated for name in random.choice(HEADINGS).split(",")]
        table, path = pd.DataFrame(rows, columns=[*names, "t0 [ms]"]), folder / "geometry.xlsx"
        table.to_excel(path, index=False) if random.random() < 0.3 else table.to_csv(
            path, index=False
        )
        options = {
            "geometry": path,
            "length_unit": None if stated else unit,
            "sample_interval": 0.0005,
        }
    survey = hpcseis.import_(folder / "raw", quiet=True, **options).survey
    assert len(survey) == 2
    for n, shot in enumerate(shots):
        gather = survey.gather(n)
        assert_allclose(gather.traces, shot.traces, rtol=1e-6)
        assert_allclose(np.vstack([gather.source, gather.receivers]), shot.places(), atol=1e-6)
        assert (gather.dt, gather.t0) == pytest.approx((0.0005, shot.delay / 1e3))


def header_bytes(format, content):
    if format == "seg2":
        return np.r_[0:400]
    if format.startswith("segy"):
        return np.r_[3212:3300, 3500:3532, 3600:4080, 4032:4272]
    return np.r_[0 : min(240, len(content))]


@settings(seeded, max_examples=500)
@given(st.sampled_from([*FORMATS[:5], "npy", "text"]), st.integers(0, 2**32))
def test_damaged_headers_give_a_survey_or_an_input_error(tmp_path_factory, format, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "damaged.dat"
    damaged = bytearray(as_bytes(Shot(random, "m"), random, format)[0])
    for place in random.choice(header_bytes(format, damaged), random.integers(1, 12)):
        damaged[place] = random.choice([0, 1, 2, 127, 128, 255, *b"9-E. ", random.integers(256)])
    path.write_bytes(damaged)
    bare = {"sample_interval": 0.001, "receiver_spacing": 1, "first_source": -1}
    try:
        assert hpcseis.info(path)[0]["traces"] < len(damaged)
        assert open_recordings([path])[0].read(np.array([0])).size < len(damaged)
    except InputError as error:
        assert path.name in str(error)
    with suppress(InputError):
        survey = hpcseis.import_(path, quiet=True, **(bare if format in FORMATS[5:] else {})).survey
        gather = survey.gather(0)
        assert gather.dt > 0 and np.isfinite(gather.traces).all()
