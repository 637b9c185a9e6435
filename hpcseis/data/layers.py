"""A stack of layers that follow the ground, and such profiles along a line."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.model import Model

VS30_DEPTH = 30.0  # m; by definition


@dataclass(frozen=True, eq=False)
class Layers:
    """Properties per layer, top down. The last is the half-space, which has no thickness."""

    thickness: Floats
    properties: dict[str, Floats]
    origin: str = "the layers"

    @property
    def interfaces(self) -> Floats:
        """Depths below the ground."""
        return np.cumsum(self.thickness)

    def at(self, name: str, depth: Floats) -> Floats:
        """A property at depths below the ground; an interface belongs to the layer under it."""
        return self.properties[name][np.searchsorted(self.interfaces, depth, side="right")]

    def on_grid(self, name: str, grid: Grid) -> Floats:
        return np.broadcast_to(self.at(name, grid.depth), grid.shape)

    def added_to(self, model: Model) -> Model:
        """The model with every property of these layers, hung from its ground."""
        depth = -np.subtract.outer(model.z, model.surface)
        added = {name: self.at(name, depth) for name in self.properties}
        return replace(model, properties=model.properties | added)


@dataclass(frozen=True, eq=False)
class Profile:
    """Each property of the layers, uncertainties too, becomes a column of profiles.csv."""

    x: float
    layers: Layers
    y: float | None = None  # on a map


def profiles_table(profiles: Sequence[Profile]) -> pd.DataFrame:
    """profiles.csv. `depth` is that of a layer's top, and a half-space has thickness 0."""
    parts = [
        {
            "x": profile.x,
            **({} if profile.y is None else {"y": profile.y}),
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
