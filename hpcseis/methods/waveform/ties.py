"""What the wave-equation inversions solve for, and how the rest of the medium follows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hpcseis.data import Floats
from hpcseis.data.rock import LEAST_VP_OVER_VS
from hpcseis.inversion import Properties
from hpcseis.physics.waves.medium import Gradient, Medium


@dataclass(frozen=True, eq=False)
class Ties:
    """From the unknowns `names`, which are of "vs" and "inverse_qs", to a whole medium.

    A tied property keeps its ratio to the unknown. One that is held gives way only where the
    medium would no longer be a solid, or would feed the waves.
    """

    start: Medium
    names: tuple[str, ...]
    vp_tied: bool = False
    qp_over_qs: float | None = None  # if Qp is tied
    most_vp: float = np.inf  # a tied Vp stops here, as the time step is made for it

    @property
    def values(self) -> Properties:
        return {name: getattr(self.start, name)[None] for name in self.names}

    def _vp_ratio(self, window: slice) -> Floats:
        ratio = self.start.vp[window] / self.start.vs[window]
        return ratio if self.vp_tied else np.minimum(ratio, LEAST_VP_OVER_VS)

    def _dissipation_ratio(self, window: slice) -> Floats | float:
        if self.qp_over_qs:
            return 1 / self.qp_over_qs
        return np.square(self.start.vs[window] / self.start.vp[window])

    def medium(self, model: Properties) -> Medium:
        new, everywhere = {name: model[name][0] for name in self.names}, slice(None)
        if "vs" in new:
            floor = 0 if self.vp_tied else self.start.vp
            new["vp"] = np.clip(self._vp_ratio(everywhere) * new["vs"], floor, self.most_vp)
        if "inverse_qs" in new:
            floor = 0 if self.qp_over_qs else self.start.inverse_qp
            new["inverse_qp"] = np.maximum(
                self._dissipation_ratio(everywhere) * new["inverse_qs"], floor
            )
        return replace(self.start, **new)

    def pull_back(self, medium: Medium, by: Gradient) -> Properties:
        """For the columns `by.window` of the model."""
        window, start = by.window, self.start
        vp_follows = self.vp_tied | (medium.vp[window] > start.vp[window])
        vp_follows &= medium.vp[window] < self.most_vp
        qp_follows = bool(self.qp_over_qs) | (medium.inverse_qp[window] > start.inverse_qp[window])
        return {
            "vs": by.vs + vp_follows * self._vp_ratio(window) * by.vp,
            "inverse_qs": by.inverse_qs
            + qp_follows * self._dissipation_ratio(window) * by.inverse_qp,
        }
