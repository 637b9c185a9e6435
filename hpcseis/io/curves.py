"""curves.csv and attenuation.csv, as a step wrote them or as a person edited them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Attenuation, Curves
from hpcseis.data.curves import KINDS, WAVES
from hpcseis.errors import InputError
from hpcseis.io.table import Table, TableSource, read_table
from hpcseis.messages import warn

_HIGHEST_MODE = 999


def _measured(table: Table, name: str, unit: str) -> pd.DataFrame:
    """The columns that both tables have. `name` is NaN in rows that were blanked."""
    values = table.numbers(name, unit, blanks=True)
    columns = {
        "x": table.numbers("x", "m") if "x" in table else 0.0,
        "frequency": table.numbers("frequency", "Hz"),
        name: values,
        "error": np.nan,
    }
    table.require(np.greater(columns["frequency"], 0), "frequency", "must be positive")
    if "error" in table:
        table.units["error"] = table.units["error"] or table.units[name]
        error = table.numbers("error", unit, blanks=True)
        table.require(~(error < 0), "error", "must not be negative")
        columns["error"] = np.where(error > 0, error, np.nan)
    if "z" in table:
        columns["z"] = table.numbers("z", "m", blanks=True)
    return pd.DataFrame(columns)


def _without_blanks(table: Table, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    blank = rows[name].isna().to_numpy()
    if blank.all():
        raise InputError(f"{table.origin}: every {name} is blank. Fill some in.")
    if blank.any():
        warn(
            f"{table.origin}: left out {blank.sum()} rows with a blank {name}, the first on "
            f"line {table.lines[blank.argmax()]}."
        )
    return rows[~blank].reset_index(drop=True)


def _choice(table: Table, name: str, choices: tuple[str, ...]) -> Any:
    if name not in table:
        return choices[0]
    words = table.frame[name].astype(str).str.strip().str.lower()
    table.require(words.isin(choices).to_numpy(), name, f"must be {' or '.join(choices)}")
    return words.to_numpy()


def read_curves(source: TableSource) -> Curves:
    """Columns that are left out mean x = 0 and the fundamental Rayleigh phase velocity."""
    optional = ("x", "wave", "mode", "kind", "error", "z")
    table = read_table(source, required=("frequency", "velocity"), optional=optional)
    rows = _measured(table, "velocity", "m/s")
    table.require(~(rows["velocity"] <= 0).to_numpy(), "velocity", "must be positive")
    if (fastest := rows["velocity"].max()) < 15:
        raise InputError(
            f"{table.origin}: velocity is at most {fastest:g}, which looks like km/s or a "
            "slowness. Give it in m/s, or state the unit as in `velocity [km/s]`."
        )
    mode = table.numbers("mode") if "mode" in table else np.zeros(len(table))
    whole = (mode == np.round(mode)) & (mode >= 0) & (mode <= _HIGHEST_MODE)
    table.require(whole, "mode", f"must be a whole number from 0 to {_HIGHEST_MODE}")
    rows.insert(1, "wave", _choice(table, "wave", WAVES))
    rows.insert(2, "mode", mode.astype(int))
    rows.insert(3, "kind", _choice(table, "kind", KINDS))
    return Curves(_without_blanks(table, rows, "velocity"), table.origin)


def read_attenuation(source: TableSource) -> Attenuation:
    table = read_table(source, required=("frequency", "alpha"), optional=("x", "error", "z"))
    rows = _measured(table, "alpha", "1/m")
    return Attenuation(_without_blanks(table, rows, "alpha"), table.origin)
