"""The units that files may declare."""

from __future__ import annotations

import functools
import re
import unicodedata

from hpcseis.errors import InputError

FOOT = 0.3048


def _spelt(*factors: tuple[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors for word in words.split()}


_LENGTHS = _spelt(
    ("m metre metres meter meters", 1.0),
    ("ft feet foot", FOOT),
    ("km kilometres kilometers", 1e3),
    ("cm centimetres centimeters", 1e-2),
    ("mm millimetres millimeters", 1e-3),
    ("usft ftus us-ft", 1200 / 3937),
    ("kft", 1e3 * FOOT),
    ("yd yards", 3 * FOOT),
    ("inch inches", FOOT / 12),
)
_TIMES = _spelt(
    ("s sec secs second seconds", 1.0),
    ("ms msec msecs millisecond milliseconds", 1e-3),
    ("us usec \u03bcs \u03bcsec microseconds", 1e-6),
)
_FACTORS: dict[str, dict[str, float]] = {
    "m": _LENGTHS,
    "s": _TIMES,
    "m/s": {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT, "mps": 1.0, "fps": FOOT}
    | {f"{a}/{b}": length / time for a, length in _LENGTHS.items() for b, time in _TIMES.items()},
    "s/m": {"s/m": 1.0, "s/km": 1e-3, "us/ft": 1e-6 / FOOT}
    | {f"{b}/{a}": time / length for a, length in _LENGTHS.items() for b, time in _TIMES.items()},
    "kg/m3": _spelt(
        ("kg/m3", 1.0), ("g/cm3 g/cc gr/cm3 t/m3 mg/m3", 1e3), ("lb/ft3 pcf", 16.01846)
    ),
    "Hz": _spelt(("hz hertz 1/s", 1.0), ("khz", 1e3)),
    "1/m": {f"{top}/{a}": 1 / length for a, length in _LENGTHS.items() for top in ("1", "np")},
    "degrees": _spelt(("deg degree degrees \u00b0 \u00b0e \u00b0n", 1.0), ("arcsec", 1 / 3600)),
    "%": _spelt(("% percent pct", 0.01)),
    "1": {"1": 1.0, "-": 1.0},
}
LENGTH_POWERS = {"m": 1, "m/s": 1, "s/m": -1, "1/m": -1}  # of the SI units that hold a length


@functools.lru_cache(maxsize=4096)  # each cell near the top of a table is tried as a heading
def _plain(unit: str) -> str:
    """`ft per sec`, `ft s^-1` and `ft_sec` are all `ft/sec`. `m a.s.l.` is `m`."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("\u2212", "-").strip()
    unit = re.sub(r"[\^*.\u00b7\s]", "", re.sub(r"\s+per\s+|_per_|_", "/", unit))
    unit = re.sub(r"(?<=.)(a?msl|asl|bg[ls]|aod)$", "", unit)
    if powered := re.fullmatch(r"(.*?)(s|km|cm|m|ft)-([13])", unit):
        return f"{powered[1] or 1}/{powered[2]}{powered[3].strip('1')}"
    return unit


def is_unit(text: str, si: str | None = None) -> bool:
    """Of any quantity, or of the one whose SI unit is `si`."""
    plain = _plain(text)
    return any(plain in factors for kind, factors in _FACTORS.items() if si in (None, kind))


def length_in(unit: str) -> str | None:
    """The unit of length that is part of a unit of length, velocity, slowness or attenuation."""
    parts = _plain(unit).replace("fps", "ft").replace("mps", "m").split("/")
    return next((part for part in parts if part in _LENGTHS), None)


def factor_to_si(unit: str, si: str, place: str) -> float:
    """What turns values in `unit` into `si`. No unit at all means SI."""
    if not unit:
        return 1.0
    if not is_unit(unit, si):
        usual = {factor: word for word, factor in reversed(_FACTORS[si].items())}
        known = ", ".join([word for word in _FACTORS[si] if word in usual.values()][:5])
        raise InputError(f"{place}: the unit '{unit}' is not one such as {known}.")
    return _FACTORS[si][_plain(unit)]
