"""curves.csv and attenuation.csv, as a step wrote them or as a person edited them."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data import Attenuation, Curves, Floats
from hpcseis.data.curves import KINDS, WAVES, Place, place_keys
from hpcseis.data.rock import VELOCITIES
from hpcseis.errors import InputError
from hpcseis.io.curve_files import load_curve_file
from hpcseis.io.positions import DEGREES, onto_map, refuse_wild_rows
from hpcseis.io.table import Table, TableKind, TableSource, check_columns, doubtful, load_table
from hpcseis.io.units import is_unit
from hpcseis.messages import Concern, warn

_HIGHEST_MODE = 999
_FREQUENCIES = (1e-4, 1e7)  # Hz; from the free Earth to a laboratory
_CURVES = TableKind(
    optional=(
        *("frequency", "velocity", "period", "wavelength", "slowness"),
        *("y", "z", "low", "high", "cov", "valid", *DEGREES, "crs"),
    ),
    telling=("x", "wave", "mode", "kind", "error"),
    passing="predicted|used",
)
_ATTENUATION = TableKind(
    ("alpha",),
    ("frequency", "period", "y", "z", *DEGREES, "crs"),
    ("x", "error"),
    "predicted|used|gathers",
)
_CHOICES = {
    "wave": dict(zip(WAVES, WAVES, strict=True)) | {"r": "rayleigh", "l": "love"},
    "kind": dict(zip(KINDS, KINDS, strict=True)) | {"c": "phase", "u": "group"},
}
_IN_HEADING = {
    "love": r"love|^v_?l\b",
    "group": r"group|^(u|v_?g)\b",
    "rayleigh": r"rayleigh|^v_?r\b",
}


def _positive(table: Table, name: str, si: str, *, blanks: bool = False) -> Floats:
    values = table.numbers(name, si, blanks=blanks)
    table.require(~(values <= 0), name, "must be positive")
    return values


def _frequency(table: Table, velocity: Floats | None = None) -> Floats:
    if "frequency" in table:
        name, frequency = "frequency", _positive(table, "frequency", "Hz")
    elif "period" in table:
        name, frequency = "period", 1 / _positive(table, "period", "s")
    elif "wavelength" in table and velocity is not None:
        name, frequency = "wavelength", velocity / _positive(table, "wavelength", "m")
    else:
        raise table.lacks("frequency or period" + " or wavelength" * (velocity is not None))
    beyond = (frequency < _FREQUENCIES[0]) | (frequency > _FREQUENCIES[1])
    table.require(~beyond, name, "is that of no seismic wave")
    return frequency


def _error(table: Table, name: str, values: Floats, si: str) -> Floats:
    """Of the column `name`, in its SI unit; NaN where there is none."""
    for other in {"error", "low", "high"} & table.units.keys():
        table.units[other] = table.units[other] or table.units[name]
    if "error" in table:
        column, error = "error", table.errors("error", values, si)
    elif "cov" in table:
        share = table.numbers("cov", "%" if is_unit(table.units["cov"], "%") else "1", blanks=True)
        table.require(~(share > 1), "cov", "is over 1; for per cent, head it `cov [%]`")
        column, error = "cov", values * share
    elif "low" in table or "high" in table:
        for each in ("low", "high"):
            if each not in table:
                raise table.lacks(each)
        low, high = (table.numbers(each, si, blanks=True) for each in ("low", "high"))
        column, error = "high", (high - low) / 2
    else:
        return np.full(len(table), np.nan)
    table.require(~(error < 0), column, "must not give a negative error")
    return np.where(error > 0, error, np.nan)


def _velocity(table: Table) -> tuple[Floats, Floats]:
    """And its error. Both are NaN in rows that were blanked."""
    if not (name := next((each for each in ("velocity", "slowness") if each in table), None)):
        raise table.lacks("velocity or slowness")
    si = "m/s" if name == "velocity" else "s/m"
    values = _positive(table, name, si, blanks=True)
    velocity = values if name == "velocity" else 1 / values
    if (fastest := np.fmax.reduce(velocity)) < 15:
        unit = "velocity [km/s]" if name == "velocity" else "slowness [s/km]"
        raise InputError(
            f"{table.origin}, line {table.lines[0]}: velocity is at most {fastest:g} m/s, which "
            f"looks like km/s or a slowness. State the unit in the header, as in `{unit}`."
        )
    beyond = (velocity < VELOCITIES[0]) | (velocity > VELOCITIES[1])
    table.require(~beyond, name, "is that of no ground")
    return velocity, _error(table, name, values, si) * velocity / values


def _rows(table: Table, name: str, columns: dict[str, object]) -> pd.DataFrame:
    """With their place, and without those that were blanked."""
    place = {"x": 0.0} | {axis: table.numbers(axis, "m") for axis in "xy" if axis in table}
    rows = pd.DataFrame(place | columns)
    if "z" in table:
        rows["z"] = table.numbers("z", "m", blanks=True)
    places = rows.reindex(columns=list("xyz")).fillna({"y": 0, "z": np.nan if "z" in table else 0})
    refuse_wild_rows(table, places.to_numpy(float), are_stations=False)
    blank = rows[name].isna().to_numpy()
    if blank.all():
        raise InputError(f"{table.origin}: every {name} is blank. Fill some in.")
    invalid = ~table.flags("valid") if "valid" in table else np.zeros(len(table), bool)
    for left, why in ((blank, f"with a blank {name}"), (invalid, "that are not valid")):
        if left.any():
            first = table.lines[left.argmax()]
            warn(f"{table.origin}: left out {left.sum()} rows {why}, the first on line {first}.")
    return rows[~(blank | invalid)]


def _choice(table: Table, name: str, default: str) -> object:
    choices = _CHOICES[name]
    if name not in table:
        heading = table.headings.get("velocity", table.headings.get("slowness", "")).lower()
        said = (
            w for w, pattern in _IN_HEADING.items() if w in choices and re.search(pattern, heading)
        )
        return next(said, default)
    words = table.words(name).map(choices)
    table.require(words.notna().to_numpy(), name, f"must be {' or '.join(list(choices)[:2])}")
    return words.to_numpy(object)


def _name_by_content(table: Table) -> None:
    """A column such as `type` is known by its words."""
    for heading in table.unknown:
        words = set(table.words(heading))
        for name, choices in _CHOICES.items():
            if name not in table and words <= choices.keys() and max(map(len, words)) > 1:
                table.rename(heading, name)


def _check_repeats(table: Table, rows: pd.DataFrame, unknown: list[str]) -> None:
    """A frequency that comes twice in a curve is the sign of several curves."""
    curve = [name for name in ("x", "y", "wave", "mode", "kind", "frequency") if name in rows]
    if not (again := rows.duplicated(curve)).any():
        return
    for heading in unknown if again.mean() > 0.25 else ():
        label = table.frame[heading][rows.index]
        if (
            label.nunique() <= len(rows) / 2
            and not rows.assign(label=label).duplicated([*curve, "label"]).any()
        ):
            missing = [name for name in ("x", "mode") if name in rows and name not in table]
            if missing:
                raise doubtful(table, heading, " or ".join(missing))
    warn(
        f"{table.origin}: {again.sum()} rows repeat a frequency of their curve, the first on line "
        f"{table.lines[again.idxmax()]}. If they are of other curves, give those another x or mode."
    )


def read_curves(source: TableSource, wave: str | None = None, kind: str | None = None) -> Curves:
    """Columns that are left out mean x = 0 and the fundamental mode of this `wave` and `kind`."""
    is_file = isinstance(source, str | os.PathLike)
    table = load_curve_file(Path(source), _CURVES) if is_file else load_table(source, _CURVES)  # type: ignore[arg-type]
    onto_map(table, None)
    _name_by_content(table)
    velocity, error = _velocity(table)
    frequency = _frequency(table, velocity)
    unknown = check_columns(table, _CURVES)
    mode = table.numbers("mode") if "mode" in table else np.zeros(len(table))
    whole = (mode == np.round(mode)) & (mode >= 0) & (mode <= _HIGHEST_MODE)
    table.require(whole, "mode", f"must be a whole number from 0 to {_HIGHEST_MODE}")
    columns = {
        "wave": _choice(table, "wave", wave or WAVES[0]),
        "mode": mode.astype(int),
        "kind": _choice(table, "kind", kind or KINDS[0]),
    }
    rows = _rows(
        table, "velocity", columns | {"frequency": frequency, "velocity": velocity, "error": error}
    )
    if not {"frequency", "period"} & table.units.keys() and (rows["kind"] == "group").any():
        raise InputError(f"{table.origin}: a group velocity needs a frequency, not a wavelength.")
    _check_repeats(table, rows, unknown)
    if (lacking := rows.groupby(place_keys(rows))["mode"].min() > 0).any():
        where = (
            ""
            if lacking.all()
            else f" at {lacking.sum()} places, such as {Place(*np.ravel(lacking.idxmax()))}"
        )
        warn(
            f"{table.origin}: there is no fundamental mode{where}. It is mode 0 here; if these "
            "modes count from 1, Vs will be far too low.",
            Concern.HIGH,
        )
    return Curves(rows.reset_index(drop=True), table.origin)


def read_attenuation(source: TableSource) -> Attenuation:
    table = load_table(source, _ATTENUATION)
    onto_map(table, None)
    unknown = check_columns(table, _ATTENUATION)
    alpha = table.numbers("alpha", "1/m", blanks=True)
    table.require(~(np.abs(alpha) > 100), "alpha", "is the attenuation of no ground, in 1/m")
    columns = {
        "frequency": _frequency(table),
        "alpha": alpha,
        "error": _error(table, "alpha", alpha, "1/m"),
    }
    rows = _rows(table, "alpha", dict(columns))
    _check_repeats(table, rows, unknown)
    return Attenuation(rows.reset_index(drop=True), table.origin)
