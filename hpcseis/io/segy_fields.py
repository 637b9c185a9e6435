"""What the header fields of SEG-Y and SU say, in revisions 0 to 2.1. docs/headers.md lists them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io import segy
from hpcseis.io.segy_layout import IBM, SAMPLE_TYPES, TRACE_HEADER_BYTES, TraceLayout
from hpcseis.io.traces import (
    AUXILIARY,
    UNSTATED,
    Integers,
    Recording,
    channel_numbers,
    settle_components,
)
from hpcseis.io.units import FOOT
from hpcseis.messages import listing

_MORE_WORDS = {
    **{"summed": (31, "i2"), "use": (35, "i2"), "source_water": (61, "i4"), "water": (65, "i4")},
    **{"lag_a": (105, "i2"), "lag_b": (107, "i2"), "mute_end": (113, "i2"), "gain": (121, "i2")},
    **{
        "correlated": (125, "i2"),
        "sweep": (131, "i2"),
        "notch": (145, "i2"),
        "filters": (149, "u8"),
    },
    **{"weighting": (169, "i2"), "value_unit": (203, "i2"), "mantissa": (205, "i4")},
    **{"exponent": (209, "i2"), "source_type": (217, "i2")},
}
_EXTENSION = {
    **{"record": (17, "i8"), "receiver_z": (33, "f8"), "receiver_depth": (41, "f8")},
    **{"source_z": (49, "f8"), "source_depth": (57, "f8"), "source_x": (97, "f8")},
    **{"source_y": (105, "f8"), "receiver_x": (113, "f8"), "receiver_y": (121, "f8")},
    **{"offset": (129, "f8"), "interval": (145, "f8"), "headers": (157, "u2")},
}
_COMPONENTS = {0: 0, 1: 0, 12: 0, 15: 0, 14: 1, 17: 1, 13: 2, 16: 2, 2: UNSTATED, 3: UNSTATED}
_AUXILIARY = (*range(4, 11), *range(18, 25), *range(26, 42))
_OTHER, _PRESSURE, _INTERPOLATED = -1, 11, 2**14
_ANGLES = {2: "arcsec", 3: "degrees", 4: "dms"}
_HORIZONTAL_SOURCES = {
    2: "cross-line",
    5: "cross-line",
    8: "cross-line",
    3: "in-line",
    6: "in-line",
    9: "in-line",
}
_SU_INTERVAL = 0.004  # s
_MOST_WEIGHTING, _MOST_EXPONENT = 64, 20  # more would leave the range of the samples
_OFFSET_FACTOR = 1.5  # a stated offset may be measured along the slope, or to an array's end


class _HeaderFields:
    def __init__(self, path: Path, layout: TraceLayout, headers: bytes | None) -> None:
        self.path, self.layout = path, layout
        words = segy.TRACE_WORDS | _MORE_WORDS
        if headers is None:
            self.words = segy.read_words(path, layout, words)
        else:
            stored = np.frombuffer(headers, segy.header_type(words, ">", TRACE_HEADER_BYTES))
            self.words = stored.astype([(name, kind) for name, (_, kind) in words.items()])
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self.extension: NDArray[Any] | None = None
        if layout.has_extension:
            self.extension = segy.read_words(path, layout, _EXTENSION, TRACE_HEADER_BYTES)
            self.notes.append("with header extension 1")
            count = layout.header_bytes // TRACE_HEADER_BYTES - 1
            if not np.isin(self.extension["headers"], (0, count)).all():
                raise InputError(
                    f"{path}: its traces have different numbers of headers. Write it again with a "
                    "fixed one."
                )
        self.component = self._components()
        self.seismic = (self.component >= 0) | (self.component == UNSTATED)

    def of_seismic(self, name: str) -> NDArray[Any]:
        return self.words[name][self.seismic]

    def value(self, name: str, scalar: str | None = None) -> NDArray[Any]:
        """A word with its scalar, or what header extension 1 has in its place."""
        values = self.words[name] if name in segy.TRACE_WORDS else np.zeros(len(self.words))
        values = segy.scaled(values, self.words[scalar]) if scalar else values
        if self.extension is None:
            return values
        wide = self.extension[name]
        if not (sound := np.abs(wide) < 2.0**62).all():
            raise InputError(
                f"{self.path}: header extension 1 of trace {sound.argmin() + 1} is damaged."
            )
        return np.where(wide != 0, wide, values)

    def seconds(self, name: str) -> Floats:
        return segy.scaled(self.words[name], segy.time_scalars(self.words, self.layout)) / 1e3

    def _components(self) -> Integers:
        kind = self.words["kind"]
        if (made_up := kind >= _INTERPOLATED).any():
            self.cautions.append(
                "some traces are marked as interpolated (bytes 29-30), and are used."
            )
            kind[made_up] -= _INTERPOLATED
        codes, index = np.unique(kind, return_inverse=True)
        known = _COMPONENTS | dict.fromkeys(_AUXILIARY, AUXILIARY)
        # Beside geophones, these are something else; alone, they are all there is.
        beside = {_OTHER: AUXILIARY} if {1, 12, 13, 14} & set(codes) else {}
        beside |= {_PRESSURE: AUXILIARY} if {12, 15} & set(codes) else {}
        component = np.array([(known | beside).get(code, 0) for code in codes], np.int8)
        odd = [code for code in codes.tolist() if code not in known and code not in beside]
        if (component == AUXILIARY).all():
            component[:], odd = 0, codes.tolist()
        if left := [code for code in codes.tolist() if code in beside]:
            self.cautions.append(
                f"traces with the code {listing(left)} (bytes 29-30) are left out."
            )
        if odd:
            self.cautions.append(
                f"traces with the code {listing(odd)} (bytes 29-30) are taken as those of "
                "vertical geophones."
            )
        return component[index]

    def angular(self) -> str | None:
        stated = set(np.unique(self.of_seismic("xy_unit")).tolist()) & {1, *_ANGLES}
        if len(stated) > 1:
            self.cautions.append("the unit of coordinates (bytes 89-90) differs between traces.")
            return "mixed"
        return _ANGLES.get(stated.pop()) if stated else None

    def positions(self, unit: float) -> tuple[Floats, Floats, Floats]:
        """The sources, the receivers, and the depths of both."""
        ends, depths = [], np.empty((len(self.words), 2))
        for number, end in enumerate(("source", "receiver")):
            plan = [self.value(f"{end}_{axis}", "xy_scalar") for axis in "xy"]
            depth = self.value(f"{end}_depth", "z_scalar")
            if (depth[self.seismic] < 0).any():
                self.cautions.append(
                    f"the {end} depth is negative, and is taken as under the ground."
                )
            depths[:, number] = unit * np.abs(depth)
            height = self.value(f"{end}_z", "z_scalar") - np.abs(depth)
            ends.append(unit * np.column_stack([*plan, height]))
        return ends[0], ends[1], depths

    def use_offsets(self, sources: Floats, receivers: Floats, unit: float) -> None:
        """In place of positions, or as a check of them."""
        offset, used = unit * self.value("offset").astype(float), self.seismic
        if not np.ptp(offset[used]):
            return
        if not receivers[used, :2].any():
            self.cautions.append(
                "no receiver positions, so they are the source's x plus the offset."
            )
            receivers[:, :2] = sources[:, :2]
            receivers[:, 0] += offset
            return
        stated, found = (
            np.abs(offset[used]).mean(),
            np.hypot(*(receivers - sources)[used, :2].T).mean(),
        )
        # Some programs apply the scalar of the coordinates to the offset, too.
        scaled = np.abs(segy.scaled(offset, self.words["xy_scalar"])[used]).mean()
        if not any(
            found / _OFFSET_FACTOR - 1 < each < found * _OFFSET_FACTOR + 1
            for each in (stated, scaled)
        ):
            self.cautions.append(
                f"the offsets in bytes 37-40 are about {stated / max(found, 1e-9):.2g} times those "
                "of the coordinates, which are used. Check their unit and scalar."
            )

    def intervals(self) -> Floats:
        """0 where no header has one."""
        layout, own = self.layout, self.value("interval") / 1e6
        same = layout.exact_dt & (np.abs(own - layout.dt) < 1e-6)
        dt = np.where((own <= 0) | same, layout.dt, own)
        if layout.revision is None and not dt.any():
            self.cautions.append(
                "no header gives the sample interval; like Seismic Unix, taking 4 ms."
            )
            dt[:] = _SU_INTERVAL
        if layout.dt and abs(dt[0] - layout.dt) > 1e-6 and np.ptp(dt) == 0:
            self.cautions.append(
                f"using the traces' interval of {dt[0]:g} s, not the file's {layout.dt:g} s."
            )
        return dt

    def gains(self) -> Floats | None:
        """What turns stored samples into the recorder's or the sensor's unit."""
        gains, words = np.ones(len(self.words)), self.words
        if np.abs(self.of_seismic("weighting").astype(int)).max() > _MOST_WEIGHTING:
            self.cautions.append(
                "ignoring the weighting factor (bytes 169-170), which is too large."
            )
        elif words["weighting"].any():
            self.notes.append("scaled by the weighting factor")
            gains *= 0.5 ** words["weighting"].clip(-_MOST_WEIGHTING, _MOST_WEIGHTING).astype(float)
        if self.layout.revision and (stated := self.of_seismic("mantissa") != 0).any():
            if (
                stated.all()
                and np.abs(self.of_seismic("exponent").astype(int)).max() <= _MOST_EXPONENT
            ):
                self.notes.append("scaled by the transduction constant")
                gains[self.seismic] *= self.of_seismic("mantissa") * 10.0 ** self.of_seismic(
                    "exponent"
                ).astype(float)
            else:
                self.cautions.append(
                    "ignoring the transduction constant (bytes 205-210), as some traces have no "
                    "sound one."
                )
        return gains if (gains != 1).any() else None

    def note_the_rest(self) -> None:
        """Fields that matter, but that cannot be applied."""
        own, file, modern = self.of_seismic, self.layout.word, bool(self.layout.revision)
        live = ~np.isin(own("kind"), (segy.DEAD_KIND, 3))
        lags = own("lag_a").astype(int) + own("lag_b")
        uneven = {"summed": "number of summed traces (31-32)", "gain": "instrument gain (121-122)"}
        uneven |= {"notch": "notch filter (145-146)", "filters": "filters (149-156)"}
        uneven |= {"value_unit": "unit of the samples (203-204)"} if modern else {}
        record = own("record")[live]
        for name, what in uneven.items():
            if ((np.diff(own(name)[live]) != 0) & (np.diff(record) == 0)).any():
                self.cautions.append(f"the {what} differs within a record, and is not allowed for.")
        uncorrelated = (own("correlated") == 1).any() or file("h", 3249) == 1
        found = {
            "lag times (bytes 105-108) are not applied; only the delay (109-110) is. See t0": (
                (lags != 0) & (lags + own("delay") != 0)
            ).any(),
            "traces are muted (bytes 111-114), which may hide first breaks and ground roll": (
                own("mute_end") > np.maximum(own("delay"), 0)
            ).any(),
            "some traces are marked as tests (bytes 35-36), and are used": (own("use") == 2).any(),
            "the sweep is not correlated (bytes 125-126, 3249-3250). Correlate it "
            "first": uncorrelated and (own("sweep").any() or file("h", 3237)),
            "there is water (bytes 61-68, 3509-3510), which no model here has": own("water").any()
            or own("source_water").any()
            or self.layout.survey_type % 8 == 2,
            "this is a stacked section (bytes 3229-3230), and no shot record": file("h", 3229) == 4,
            "amplitudes are not as recorded (bytes 3251-3254), and give no Q": file("h", 3251) == 2
            or file("h", 3253) in (2, 3, 4),
            "the polarity is the reverse of the standard's (bytes 3257-3258), and is kept": file(
                "h", 3257
            )
            == 2,
        }
        self.cautions += [f"{text}." for text, holds in found.items() if holds]
        ways = {_HORIZONTAL_SOURCES.get(code) for code in np.unique(own("source_type")).tolist()}
        if modern and (ways := ways - {None}):
            self.cautions.append(
                f"the source is {' or '.join(sorted(map(str, ways)))} (bytes 217-218), which is "
                "not applied. Choose the component and the source to suit."
            )


def open_segy(path: Path, layout: TraceLayout) -> Recording:
    stored = SAMPLE_TYPES[layout.code]
    number = {"i": "int", "u": "uint", "f": "float"}[stored[0]] + str(8 * layout.sample_bytes)
    notes = [
        f"{'IBM float' if layout.code == IBM else number} samples",
        "big-endian" if layout.order == ">" else "little-endian",
    ]
    read = functools.partial(segy.read_samples, path, layout, layout.samples)
    return segy_recording(path, layout, None, layout.samples, read, notes)


def segy_recording(
    path: Path,
    layout: TraceLayout,
    headers: bytes | None,
    samples: Integers,
    read: Callable[[Floats | None, Integers], Samples],
    notes: list[str],
) -> Recording:
    """`headers` are those of the traces, big-endian, unless they are in the file.

    `read` takes the gain of each trace, and rows.
    """
    fields, unit = _HeaderFields(path, layout, headers), FOOT if layout.feet else 1.0
    sources, receivers, depths = fields.positions(unit)
    if not (angular := fields.angular()):
        fields.use_offsets(sources, receivers, unit)
    fields.note_the_rest()
    record = fields.value("record").copy()
    statics = np.column_stack([fields.seconds(name) for name in segy.STATICS])
    channel, seismic = np.zeros(len(record), int), fields.seismic
    channel[seismic] = channel_numbers(
        fields.words["channel"][seismic], record[seismic], fields.cautions
    )
    return Recording(
        path=path,
        format="SU" if layout.revision is None else f"SEG-Y revision {layout.revision}",
        read=functools.partial(read, fields.gains()),
        samples=samples,
        dt=fields.intervals(),
        t0=fields.seconds("delay"),
        sources=sources,
        receivers=receivers,
        depths=depths if depths.any() else None,
        statics=statics if statics.any() else None,
        uphole=fields.seconds("uphole").clip(0) if fields.words["uphole"].any() else None,
        record=record,
        channel=channel,
        component=settle_components(fields.component, record, receivers),
        dead=np.isin(fields.words["kind"], (segy.DEAD_KIND, 3)),
        unit=unit,
        angular=angular,
        cautions=fields.cautions,
        notes=[*notes, *["positions converted from feet"] * layout.feet, *fields.notes],
    )
