"""The depth at which the ground first reaches a velocity."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data.seen import round_levels
from hpcseis.geometry.cuts import first_reaching
from hpcseis.methods.answer import constants as c
from hpcseis.methods.answer.columns import Columns, span


def depth_table(columns: Columns, name: str, velocity: float) -> pd.DataFrame:
    """depths.csv. The error is how far velocities that are one error off move the depth."""
    seen, error = columns.to_reach(name), columns.errors.get(name, np.nan)
    depth, least, most = (
        first_reaching(columns.depth, seen * np.exp(shift), velocity)
        for shift in (0, error, -error)
    )
    # Where slower ground would not reach the velocity, it may lie as deep as the data see.
    moved = (np.fmin(most, columns.reach[name]) - least) / 2
    table = pd.DataFrame(columns.places).assign(property=name, velocity=velocity)
    table["depth"], table["depth_error"] = np.round([depth, np.hypot(moved, c.BLUR * depth)], 3)
    table["depth_of_investigation"] = columns.reach[name].round(3)
    return table[columns.reach[name] > 0]


def depth_summary(columns: Columns, name: str, velocity: float) -> dict[str, Any]:
    table = depth_table(columns, name, velocity)
    error = span(table["depth_error"])
    return {
        "property": name,
        "velocity": velocity,
        "depth": span(table["depth"]),
        "error": error and error["median"],
        "reached": float(table["depth"].notna().mean()),
        "seen_to": float(table["depth_of_investigation"].median()),
    }


def usual_velocities(columns: Columns, name: str) -> list[float]:
    """Round velocities that the ground passes through. The first is that of its sharpest rise."""
    seen = columns.to_reach(name)[:, columns.reach[name] > 0]
    rising = np.fmax.accumulate(seen, axis=0)
    levels = round_levels(float(np.nanmedian(rising[0])), float(np.nanmedian(rising[-1])))

    thin = c.THIN * float(np.median(columns.reach[name][columns.reach[name] > 0]))

    def width(level: float) -> float:
        """The depth over which velocity rises by a half, as a share of its depth."""
        top, base = (first_reaching(columns.depth, seen, level * f) for f in (1 / 1.22, 1.22))
        return float(np.median(np.nan_to_num((base - top + thin) / (base + top + thin), nan=1)))

    return sorted(levels.tolist(), key=width)
