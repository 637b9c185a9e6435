"""The unknowns of a profile, the medium that they stand for, and what is expected of them.

The unknowns are log Vs in each layer and, unless Vp is given, a few weights that bend Vp/Vs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from hpcseis.data.grid import Floats
from hpcseis.methods.profiles.sounding import Prediction
from hpcseis.methods.profiles.start import EVEN_TO, middles
from hpcseis.physics.layered.modes import Medium

LEAST_VP_VS = 1.42  # Poisson's ratio is 0 just below it
USUAL_POISSON = 0.4
_RATIO_SPREADS = np.array([0.9, 0.5, 0.3])  # of the logit of 2 (Vs/Vp)², by cosines of depth
_DENSITY = (1900.0, 300.0, 0.1)  # kg/m3 at this Vs, and the power of Vs that it follows
_LEVEL_SPREAD = 1.0  # of log Vs
_PLAIN_TOP = 2.0  # shortest wavelengths
_TREND, _TREND_SPREAD = 0.1, 0.3  # of log Vs with log depth


@dataclass(frozen=True, eq=False)
class Column:
    """The fixed parts of a profile. `vp` and `rho` have a value per layer."""

    thickness: Floats
    shortest: float  # wavelength
    vp: Floats | None = None
    rho: Floats | None = None
    poisson: float | None = None

    @property
    def layers(self) -> int:
        return len(self.thickness) + 1

    @cached_property
    def steps(self) -> Floats:
        """From each layer to the next, in the logarithm of a depth that is not 0 at the ground."""
        return np.diff(np.log(middles(self.thickness) + EVEN_TO * self.shortest))

    @cached_property
    def freedom(self) -> Floats:
        """The share of the walk's variance at each interface.

        Detail finer than the shortest wavelength is not resolved, so the top is kept plain.
        """
        return (
            self.steps
            * np.minimum(np.cumsum(self.thickness) / (_PLAIN_TOP * self.shortest), 1) ** 2
        )

    @cached_property
    def _bends(self) -> Floats:
        count = len(_RATIO_SPREADS) if self.vp is None and self.poisson is None else 0
        angles = np.outer(np.linspace(0, np.pi, self.layers), np.arange(count))
        return np.cos(angles) * _RATIO_SPREADS[:count]

    def unknowns(self, vs: Floats) -> Floats:
        return np.append(np.log(vs), np.zeros(self._bends.shape[1]))

    def medium(self, unknowns: Floats) -> Medium:
        """A given Vp is raised where it is too slow for a solid with this Vs."""
        vs = np.exp(unknowns[: self.layers])
        if self.vp is None:
            poisson = USUAL_POISSON if self.poisson is None else self.poisson
            usual = logit((1 - 2 * poisson) / (1 - poisson))
            vp = vs * np.sqrt(2 / expit(usual + self._bends @ unknowns[self.layers :]))
        else:
            vp = np.maximum(self.vp, LEAST_VP_VS * vs)
        density, at, power = _DENSITY
        rho = density * (vs / at) ** power if self.rho is None else self.rho
        return Medium(self.thickness, vp, vs, rho)

    def jacobian(self, medium: Medium, found: Prediction) -> Floats:
        """Of log velocity by the unknowns."""
        follows = 1.0 if self.vp is None else medium.vp > self.vp
        by_vs = found.by_vs + follows * found.by_vp
        if self.rho is None:
            by_vs += _DENSITY[2] * found.by_rho
        by_bends = (found.by_vp * ((medium.vs / medium.vp) ** 2 - 0.5)) @ self._bends
        return np.hstack([by_vs, by_bends])

    def prior(self, level: float, jumps: Floats) -> tuple[Floats, Floats]:
        """The expected unknowns, and a matrix that turns unit noise into departures from them.

        Log Vs starts near `level` and takes a random walk in log depth about a trend. `jumps`
        is the standard deviation at each interface; those are the matrix's first columns.
        """
        n, bends = self.layers, self._bends.shape[1]
        along = np.append(0, np.cumsum(self.freedom))
        spread = np.zeros((n + bends, n + 1 + bends))
        spread[:n, : n - 1] = np.tri(n, n - 1, -1) * jumps
        spread[:n, n - 1], spread[:n, n] = _LEVEL_SPREAD, _TREND_SPREAD * along
        spread[n:, n + 1 :] = np.eye(bends)
        return np.append(level + _TREND * along, np.zeros(bends)), spread
