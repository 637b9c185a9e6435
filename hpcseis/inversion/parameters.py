"""From the optimiser's variables to a model, and gradients back again."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion.maps import Map
from hpcseis.inversion.regularisation import Smoother, Smoothness
from hpcseis.inversion.slabs import Slabs
from hpcseis.inversion.terms import Properties
from hpcseis.parallel.world import World

Unknowns = Mapping[str, tuple[Map, Smoothness]]  # by name, all on one grid


class Parameters:
    """Each unknown is map.value(S @ its variables). Its methods are collective.

    A rank gives and gets its slab of each property, and the part `owned` of the variables,
    which has the `shape` (y, unknown, x, depth).
    """

    def __init__(self, unknowns: Unknowns, world: World) -> None:
        slabs = self.slabs = Slabs(world, next(iter(unknowns.values()))[1].grid.shape)
        self._unknowns = [
            (name, bounded.part(slabs.rows), Smoother(smoothness, slabs))
            for name, (bounded, smoothness) in unknowns.items()
        ]
        self.shape = (slabs.own_shape[0], len(unknowns), *slabs.shape[1:])
        row = int(np.prod(self.shape[1:]))
        self.size = row * slabs.shape[0]
        self.owned = slice(row * slabs.rows.start, row * slabs.rows.stop)

    def split(self, variables: Floats) -> Floats:
        """By unknown."""
        return variables.reshape(self.shape).swapaxes(0, 1)

    def changes(self, variables: Floats) -> Properties:
        """From the start, before the maps."""
        pairs = zip(self._unknowns, self.split(variables), strict=True)
        return {name: smoother.change(own) for (name, _, smoother), own in pairs}

    def model(self, variables: Floats) -> Properties:
        changes = self.changes(variables)
        return {name: bounded.value(changes[name]) for name, bounded, _ in self._unknowns}

    def slopes(self, model: Properties) -> Properties:
        return {name: bounded.slope(model[name]) for name, bounded, _ in self._unknowns}

    def push_forward(self, slopes: Properties, step: Floats) -> Properties:
        """The change of the model for a small step of the variables."""
        return {name: slopes[name] * change for name, change in self.changes(step).items()}

    def pull_back(self, slopes: Properties, gradients: Properties) -> Floats:
        """Turn gradients by the properties into one by the variables."""
        parts = [each.transpose(slopes[name] * gradients[name]) for name, _, each in self._unknowns]
        return np.stack(parts, axis=1).ravel()
