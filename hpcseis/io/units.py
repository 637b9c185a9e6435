"""The units that files may declare."""

from __future__ import annotations

from hpcseis.errors import InputError

FOOT = 0.3048
_FACTORS: dict[str, dict[str, float]] = {
    "m": dict.fromkeys(("m", "metre", "metres", "meter", "meters", "masl"), 1.0)
    | dict.fromkeys(("ft", "feet", "foot"), FOOT)
    | {"km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "s": dict.fromkeys(("s", "sec", "second", "seconds"), 1.0)
    | dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3)
    | dict.fromkeys(("us", "\u00b5s", "\u03bcs"), 1e-6),
    "m/s": {"m/s": 1.0, "ms-1": 1.0, "km/s": 1e3, "kms-1": 1e3, "ft/s": FOOT},
    "kg/m3": {"kg/m3": 1.0, "kgm-3": 1.0, "g/cm3": 1e3, "g/cc": 1e3, "t/m3": 1e3},
    "Hz": {"hz": 1.0, "khz": 1e3},
    "1/m": {"1/m": 1.0, "m-1": 1.0, "np/m": 1.0, "1/km": 1e-3, "1/ft": 1 / FOOT},
    "1": {"1": 1.0, "-": 1.0},
}


def _plain(unit: str) -> str:
    return unit.lower().replace(" ", "").replace("^", "").replace("\u00b3", "3")


def is_unit(text: str) -> bool:
    return any(_plain(text) in factors for factors in _FACTORS.values())


def factor_to_si(unit: str, si: str, place: str) -> float:
    """What turns values in `unit` into `si`. No unit at all means SI."""
    if not unit:
        return 1.0
    if _plain(unit) not in _FACTORS[si]:
        known = ", ".join(_FACTORS[si])
        raise InputError(f"{place}: the unit '{unit}' is not one of {known}.")
    return _FACTORS[si][_plain(unit)]
