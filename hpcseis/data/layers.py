"""A stack of layers that follow the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.model import Model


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
