"""What the keywords of SEG-2 traces say. docs/headers.md lists them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from hpcseis.data import Floats
from hpcseis.io.traces import AUXILIARY, UNSTATED, Integers, channel_numbers
from hpcseis.io.units import FOOT, factor_to_si, is_unit
from hpcseis.messages import listing

_UNITS = {"ME": 1.0, "FE": FOOT, "FT": FOOT, "FO": FOOT, "IN": FOOT / 12, "CE": 0.01}
_DIRECTIONS = {"Z": 0, "V": 0, "X": 1, "L": 1, "R": 1, "E": 1, "Y": 2, "T": 2, "N": 2}
# The first that the keyword RECEIVER holds as a word decides.
_RECEIVERS = {
    "SV": 1,
    "SH": 2,
    "VERTICAL": 0,
    "INLINE": 1,
    "RADIAL": 1,
    "CROSSLINE": 2,
    "TRANSVERSE": 2,
}
_AUXILIARY = ("UPHOLE", "TEST_DATA", "TIME_BREAK", "SWEEP", "AUX", "RADAR")
_CUTS = ("LOW_CUT_FILTER", "HIGH_CUT_FILTER", "BAND_REJECT_FILTER")
_FILTERS = (*_CUTS, *(f"DIGITAL_{name}" for name in _CUTS), "ALIAS_FILTER", "NOTCH_FREQUENCY")
_USUAL_SKEW = 2e-4  # s
_LARGEST = 1e30  # no keyword holds a larger number


class Keywords:
    """Those of all traces of a file. What cannot be applied goes into `cautions`."""

    def __init__(self, traces: Sequence[dict[str, str]]) -> None:
        self._traces = traces
        self.notes: list[str] = []
        self.cautions: list[str] = []

    def words(self, key: str) -> list[str]:
        return [keys.get(key, "").upper() for keys in self._traces]

    def _numbers(self, key: str, text: str) -> list[float]:
        # One comma in a word is a decimal comma, as recorders in some locales write it.
        words = re.sub(r",\s|;|DB", " ", text.replace(",", " ") if "." in text else text).split()
        try:
            values = [float(word.replace(",", ".")) for word in words]
        except ValueError:
            values = [np.nan]
        if all(abs(value) < _LARGEST for value in values):
            return values
        self.cautions.append(f"ignoring {key} {text[:40]!r}, which is not a number.")
        return []

    def _rows(self, key: str, width: int) -> Floats:
        """NaN where there is none; a shorter list ends in zeros."""
        texts = self.words(key)
        parsed = {text: self._numbers(key, text) for text in dict.fromkeys(texts)}
        rows = {
            t: [*v, *[0.0] * width][:width] if v else [np.nan] * width for t, v in parsed.items()
        }
        return np.array([rows[text] for text in texts])

    def column(self, key: str, default: float) -> Floats:
        return np.nan_to_num(self._rows(key, 1)[:, 0], nan=default)

    def unit(self) -> float:
        stated = self.words("UNITS")[0] or "METERS"
        self.notes.append(f"UNITS {stated[:20].lower()!r}")
        if is_unit(stated, "m"):
            return factor_to_si(stated, "m", "UNITS")
        if stated[:2] not in _UNITS and self.column("RECEIVER_LOCATION", 0).any():
            self.cautions.append(f"UNITS is {stated[:20]!r}, so positions are taken in metres.")
        return _UNITS.get(stated[:2], 1.0)

    def positions(self, key: str) -> Floats:
        return self._rows(key, 3) + np.outer(self.column("DATUM", 0.0), [0, 0, 1])

    def first_times(self, dt: Floats) -> Floats:
        skew = self.column("SKEW", 0.0)
        # Recorders state their converters' lag of about a sample at most, and pickers ignore it.
        if (np.abs(skew) >= np.maximum(dt, _USUAL_SKEW)).any():
            self.notes.append("shifted by SKEW")
            return self.column("DELAY", 0.0) + skew
        if skew.any():
            self.notes.append(f"SKEW of up to {1e3 * np.abs(skew).max():.2g} ms not applied")
        return self.column("DELAY", 0.0)

    def statics(self) -> Floats:
        return np.nan_to_num(self._rows("STATIC_CORRECTIONS", 3))

    def identities(self) -> tuple[Integers, Integers]:
        """The record and the channel of each trace."""
        record, channel = (
            self.column(key, 0).clip(0, 2e9).astype(np.int64)
            for key in ("SHOT_SEQUENCE_NUMBER", "CHANNEL_NUMBER")
        )
        if np.unique(record, return_counts=True)[1].min() < 2:  # then it numbers traces
            record[:] = record[0]
        return record, channel_numbers(channel, record, self.cautions)

    def gains(self, seismic: np.ndarray) -> Floats:
        """What turns stored samples into the mV of one blow, positive for upward motion."""
        descaling, stack = self.column("DESCALING_FACTOR", 0.0), self.column("STACK", 1.0)
        decibels, polarity = (
            self.column("FIXED_GAIN", 0.0).clip(-200, 200),
            self.column("POLARITY", 1),
        )
        factors = {
            "DESCALING_FACTOR": np.where(descaling == 0, 1.0, descaling),
            "FIXED_GAIN": np.where(descaling == 0, 10 ** (-decibels / 20), 1.0),  # or it is in that
            "STACK": 1 / np.maximum(stack, 1),
            "POLARITY": np.where(polarity < 0, -1.0, 1.0),
        }
        if applied := [key for key, values in factors.items() if (values != 1).any()]:
            self.notes.append(f"scaled by {', '.join(applied)}")
        if len(set(decibels[seismic])) > 1 == len(set(descaling[seismic])) and descaling.any():
            self.cautions.append(
                "FIXED_GAIN differs between traces, but DESCALING_FACTOR does not; only that is "
                "applied."
            )
        return np.prod(list(factors.values()), axis=0)

    def components(self) -> Integers:
        keys = ("TRACE_TYPE", "REGISTRATION_DIRECTION", "RECEIVER")
        said = list(zip(*map(self.words, keys), strict=True))
        codes = {each: self._component(*each) for each in dict.fromkeys(said)}
        return np.array([codes[each] for each in said])

    def _component(self, kind: str, direction: str, receiver: str) -> int:
        words = re.findall(
            "[A-Z]+", receiver.replace("IN_LINE", "INLINE").replace("S_LINE", "SLINE")
        )
        if kind.startswith(_AUXILIARY) or "ANTENNA" in words:
            return AUXILIARY
        if direction[:1] in _DIRECTIONS:
            return _DIRECTIONS[direction[0]]
        for word, code in _RECEIVERS.items():
            if word in words:
                return code
        if "HORIZONTAL" in words:
            self.cautions.append(
                f"RECEIVER {receiver[:30]} does not say which way it points, and is taken as "
                "cross-line."
            )
            return 2
        if direction or {"HYDROPHONE", "ACCELEROMETER"} & set(words):
            key = f"REGISTRATION_DIRECTION {direction}" if direction else f"RECEIVER {receiver}"
            self.cautions.append(
                f"traces with {key[:50]} are taken as those of vertical geophones."
            )
        return UNSTATED if kind == "DEAD" else 0

    def note_processing(self, seismic: np.ndarray) -> None:
        """What was done to the samples, and cannot be undone."""

        def stated(key: str) -> set[str]:
            return {word for word, used in zip(self.words(key), seismic, strict=True) if used}

        if recovered := stated("AMPLITUDE_RECOVERY") - {"", "NONE", "0", "OFF"}:
            self.cautions.append(
                f"AMPLITUDE_RECOVERY is {min(recovered)[:30]}, so amplitudes are not as recorded, "
                "and give no Q."
            )
        if uneven := [key for key in _FILTERS if len(stated(key)) > 1]:
            self.cautions.append(
                f"{listing(uneven)} differs between traces, which will pass for a change of Q."
            )
        if "CDP_STACK" in stated("TRACE_SORT"):
            self.cautions.append(
                "TRACE_SORT says that this is a stacked section, and no shot record."
            )
        if other := {k for k in stated("TRACE_TYPE") if not k.startswith(("SEISMIC", "DEAD"))} - {
            ""
        }:
            self.cautions.append(f"traces of TRACE_TYPE {min(other)[:30]} are taken as seismic.")
