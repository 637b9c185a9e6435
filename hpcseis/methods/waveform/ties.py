"""What the wave-equation inversions solve for, and how the rest of the medium follows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.inversion.parameters import Parameters
from hpcseis.physics.waves.medium import Gradient, Medium

LEAST_VP_OVER_VS = 2**0.5  # Poisson's ratio of zero


@dataclass(frozen=True, eq=False)
class WaveModel:
    """Maps an array (unknown, 1, x, depth) to a medium. `names` are of "vs" and "loss_s".

    A tied property keeps its ratio to the unknown. One that is held gives way only where the
    medium would no longer be a solid, or would feed the waves.
    """

    start: Medium
    names: tuple[str, ...]
    vp_tied: bool = False
    loss_ratio: float | None = None  # of loss_p to loss_s, if that is tied
    most_vp: float = np.inf  # a tied Vp stops here, as the time step is made for it

    @property
    def values(self) -> Floats:
        return np.array([getattr(self.start, name)[None] for name in self.names])

    def _vp_ratio(self, window: slice) -> Floats:
        ratio = self.start.vp[window] / self.start.vs[window]
        return ratio if self.vp_tied else np.minimum(ratio, LEAST_VP_OVER_VS)

    def _loss_ratio(self, window: slice) -> Floats | float:
        if self.loss_ratio is not None:
            return self.loss_ratio
        return np.square(self.start.vs[window] / self.start.vp[window])

    def medium(self, model: Floats) -> Medium:
        changed, everywhere = dict(zip(self.names, model[:, 0], strict=True)), slice(None)
        if "vs" in changed:
            floor = 0 if self.vp_tied else self.start.vp
            changed["vp"] = np.clip(self._vp_ratio(everywhere) * changed["vs"], floor, self.most_vp)
        if "loss_s" in changed:
            floor = self.start.loss_p if self.loss_ratio is None else 0
            changed["loss_p"] = np.maximum(self._loss_ratio(everywhere) * changed["loss_s"], floor)
        return replace(self.start, **changed)

    def pull_back(self, medium: Medium, gradient: Gradient) -> Floats:
        """For the columns `gradient.window` of the model."""
        window, parts = gradient.window, []
        for name in self.names:
            if name == "vs":
                follows = self.vp_tied | (medium.vp[window] > self.start.vp[window])
                follows &= medium.vp[window] < self.most_vp
                parts.append(gradient.vs + follows * self._vp_ratio(window) * gradient.vp)
            else:
                tied = self.loss_ratio is not None
                follows = tied | (medium.loss_p[window] > self.start.loss_p[window])
                parts.append(gradient.loss_s + follows * self._loss_ratio(window) * gradient.loss_p)
        return np.array(parts)[:, None]


class JointParameters(Parameters):
    """Unknowns on one grid, each with a map of its own."""

    def __init__(self, parts: Sequence[Parameters]) -> None:
        self._parts = parts
        self.shape, self.size = (len(parts), *parts[0].shape[1:]), len(parts) * parts[0].size

    def model(self, variables: Floats) -> Floats:
        pairs = zip(self._parts, np.split(variables, len(self._parts)), strict=True)
        return np.concatenate([part.model(own) for part, own in pairs])

    def pull_back(self, model: Floats, gradient: Floats) -> Floats:
        rows = zip(self._parts, model, gradient, strict=True)
        return np.concatenate([part.pull_back(own[None], by[None]) for part, own, by in rows])
