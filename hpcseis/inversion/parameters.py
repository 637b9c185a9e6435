"""From the optimiser's variables to a model, and gradients back again."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion.maps import Map
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.inversion.terms import Properties


class Parameters:
    """The unknowns of one grid by name, each as map.value(smoothness.change(its variables))."""

    def __init__(self, unknowns: Mapping[str, tuple[Map, Smoothness]]) -> None:
        self._unknowns = [(name, *each) for name, each in unknowns.items()]
        self.shape = (len(unknowns), *self._unknowns[0][2].shape)
        self.size = int(np.prod(self.shape))

    def model(self, variables: Floats) -> Properties:
        pairs = zip(self._unknowns, variables.reshape(self.shape), strict=True)
        return {name: bounded.value(smooth.change(own)) for (name, bounded, smooth), own in pairs}

    def push_forward(self, model: Properties, step: Floats) -> Properties:
        """The change of the model for a small step of the variables."""
        pairs = zip(self._unknowns, step.reshape(self.shape), strict=True)
        return {name: m.slope(model[name]) * smooth.change(own) for (name, m, smooth), own in pairs}

    def pull_back(self, model: Properties, gradients: Properties) -> Floats:
        """Turn gradients by the properties into one by the variables."""
        return np.concatenate(
            [
                smooth.transpose(bounded.slope(model[name]) * gradients[name]).ravel()
                for name, bounded, smooth in self._unknowns
            ]
        )
