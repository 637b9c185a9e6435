"""The demo's results against its truth."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Model
from hpcseis.data.layers import VS30_DEPTH
from hpcseis.data.seen import opacity
from hpcseis.methods.demo.ground import LENGTH, surface, true_values

_WELL_SEEN = 0.9
_STEPS = 2000  # of the true vertical time


def model_scores(model: Model, name: str) -> dict[str, float] | None:
    """Relative errors where the data see a property well; for Q, those of 1/Q."""
    true = true_values(name, model.x, model.surface - model.z[:, None])
    if name not in model:
        return None
    if not (seen := (opacity(model, name) > _WELL_SEEN) & (model[name] > 0)).any():
        return None
    off = np.abs((model[name] / true)[seen] ** (-1 if name[0] == "q" else 1) - 1)
    scores = {"rms": float(np.sqrt(np.mean(off**2))), "median": float(np.median(off))}
    if f"{name}_error" in model:
        inside = np.abs(np.log(model[name] / true)) <= 2 * model[f"{name}_error"] / model[name]
        scores["within_two_errors"] = float(inside[seen].mean())
    return scores


def _vertical_time(x: Floats, name: str, base: float) -> Floats:
    depth = np.outer((np.arange(_STEPS) + 0.5) * base / _STEPS, np.ones(len(x)))
    return np.asarray(base * np.mean(1 / true_values(name, x, depth), axis=0))


def true_vs30() -> float:
    """The median along the spread."""
    return float(np.median(VS30_DEPTH / _vertical_time(np.arange(LENGTH), "vs", VS30_DEPTH)))


def true_statics(x: Floats, name: str, options: dict[str, Any]) -> Floats:
    """For the datum, base and replacement velocity in the `options` that `statics` used."""
    base, velocity = options["base_depth"], options[f"replacement_{name}"]
    return (options["datum"] - surface(x) + base) / velocity - _vertical_time(x, name, base)


def with_true_statics(table: pd.DataFrame, options: dict[str, Any]) -> pd.DataFrame:
    waves = [wave for wave in "ps" if f"replacement_v{wave}" in options]
    x = table["x"].to_numpy()
    return table.assign(**{f"true_{w}_static": true_statics(x, f"v{w}", options) for w in waves})


def statics_scores(table: pd.DataFrame) -> dict[str, dict[str, float]]:
    """In s: the RMS error, and the range of the true statics along the line."""
    pairs = {w: (table[f"{w}_static"], table.get(f"true_{w}_static")) for w in "ps"}
    return {
        wave: {"rms": float(np.sqrt(np.mean((found - true) ** 2))), "range": float(np.ptp(true))}
        for wave, (found, true) in pairs.items()
        if true is not None
    }
