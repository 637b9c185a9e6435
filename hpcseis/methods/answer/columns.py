"""A model as columns that hang from its ground, and which of their values are measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Model
from hpcseis.data.model import PHYSICAL
from hpcseis.data.seen import is_seen, thinned
from hpcseis.methods.answer import constants as c


def span(values: Any) -> dict[str, float] | None:
    values = np.asarray(values, float)
    if not (known := values[np.isfinite(values)]).size:
        return None
    return dict(zip(("low", "median", "high"), np.quantile(known, c.SPAN).tolist(), strict=True))


def _has_own_data(model: Model, name: str) -> bool:
    """`coverage` alone is that of P rays, and says nothing of what came with a start model."""
    if f"{name}_coverage" in model:
        return True
    if name != "vp" or "coverage" not in model:
        return False
    return not np.array_equal(model["coverage"], model.properties.get("vs_coverage", 0), True)


@dataclass(frozen=True, eq=False)
class Columns:
    """Arrays are shaped (depth, column). Below the model, its deepest values go on."""

    depth: Floats  # m below the ground
    places: dict[str, Floats]  # x, perhaps y, and z of each column
    values: dict[str, Floats]
    errors: dict[str, Floats]  # relative
    reach: dict[str, Floats]  # the depth to which data see each column; 0 if not at all
    faded: dict[str, NDArray[np.bool_]]  # as in the figures, so also above the reach

    def to_reach(self, name: str) -> Floats:
        """NaN below the reach."""
        inside = (self.depth[:, None] <= self.reach[name]) & (self.reach[name] > 0)
        return np.where(inside, self.values[name], np.nan)

    def seen(self, name: str) -> Floats:
        return np.where(self.faded[name], np.nan, self.to_reach(name))


def _hung(model: Model, values: Floats, depth: Floats) -> Floats:
    found, flat = [], values.reshape(len(model.z), -1).T
    for ground, column in zip(model.surface.ravel(), flat, strict=True):
        known = np.isfinite(column)
        at = np.interp(depth, ground - model.z[known], column[known]) if known.any() else np.nan
        found.append(np.broadcast_to(at, depth.shape))
    return np.transpose(found)


def _error_of_profiles(profiles: pd.DataFrame, name: str, depth: Floats) -> Floats:
    """Their median relative error at each depth, as one column."""
    errors = [
        (own[f"{name}_error"] / own[name]).to_numpy()[own["depth"].searchsorted(depth, "right") - 1]
        for _, own in profiles.groupby([axis for axis in "xy" if axis in profiles])
    ]
    return np.asarray(np.median(errors, axis=0)[:, None])


def columns_of(whole: Model, profiles: pd.DataFrame | None = None) -> Columns:
    """`vs` states its errors only in its `profiles`."""
    model = thinned(whole, c.MOST_COLUMNS)
    below = -np.subtract.outer(model.z, model.surface).reshape(len(model.z), -1)
    names = [name for name in PHYSICAL if name in model]
    reach = {name: np.zeros(below.shape[1]) for name in names}
    # Close near the ground, where layers are thin.
    depth = below.max() * np.linspace(0, 1, c.LEVELS) ** 1.5
    faded = {}
    for name in (name for name in names if _has_own_data(model, name)):
        seen = is_seen(model, name)
        deepest = np.where(seen.reshape(below.shape), below, 0).max(axis=0)
        share = _hung(model, np.where(np.isfinite(model[name]), seen, np.nan), depth)
        faded[name] = (share < 0.5) | (depth[:, None] > deepest)
        deepest[faded[name].all(axis=0)] = 0  # a sliver between two depths gives no value
        reach[name] = deepest * (np.mean(deepest > 0) >= c.LEAST_SEEN)
    errors = {
        name: _hung(model, model[key] / model[name], depth)
        for name in names
        for key in (f"{name}_uncertainty", f"{name}_error")
        if key in model
    }
    if profiles is not None and "vs_error" in profiles and "vs" not in errors:
        errors["vs"] = _error_of_profiles(profiles, "vs", depth)
    x, y = np.meshgrid(model.x, 0.0 if model.y is None else model.y)
    places = {"x": x.ravel()} | ({} if model.y is None else {"y": y.ravel()})
    values = {name: _hung(model, model[name], depth) for name in names}
    return Columns(depth, places | {"z": model.surface.ravel()}, values, errors, reach, faded)
