"""Layered profiles at places along a line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers


@dataclass(frozen=True, eq=False)
class Profile:
    """Each property of the layers, uncertainties too, becomes a column of profiles.csv."""

    x: float
    layers: Layers


def profiles_table(profiles: Sequence[Profile]) -> pd.DataFrame:
    """profiles.csv. `depth` is that of a layer's top, and a half-space has thickness 0."""
    parts = [
        {
            "x": profile.x,
            "depth": np.append(0, profile.layers.interfaces),
            "thickness": np.append(profile.layers.thickness, 0),
        }
        | profile.layers.properties
        for profile in profiles
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def time_average(thickness: Floats, velocity: Floats, depth: float) -> Floats:
    """Depth over the vertical traveltime to it. `velocity` is shaped (..., layer)."""
    edges = np.minimum(np.concatenate([[0], np.cumsum(thickness), [np.inf]]), depth)
    return depth / (np.diff(edges) / velocity).sum(axis=-1)
