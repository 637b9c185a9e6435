"""A profile's layers and unknowns, where they start, and what is expected of them.

The unknowns are log Vs in each layer and, unless Vp is fixed, a few weights that bend Vp/Vs,
or a given Vp.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from hpcseis.data import Floats, rock
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.sounding import PredictedCurves, Sounding, rough_phase
from hpcseis.physics.layered.modes import ElasticLayers


def thicknesses(shortest: float, depth: float, count: int | None = None) -> Floats:
    """Thicknesses down to `depth` that grow as resolution fades below the shortest wavelength."""
    even = c.EVEN_DEPTH * shortest
    span = np.log1p(depth / even)
    count = count or int(np.clip(span / c.LAYER_GROWTH, *c.LAYER_COUNTS))
    return even * np.diff(np.exp(np.linspace(0, span, count)))


def middles(thickness: Floats) -> Floats:
    """The depth of each layer. The half-space counts as thick as the layer above it."""
    spans = np.append(thickness, thickness[-1])
    return np.cumsum(spans) - spans / 2


def _start_vs(sounding: Sounding, thickness: Floats, reach: float) -> Floats:
    """From the lowest mode (Askari 2013, eq. 3.4-3.5), over a half-space that traps every point."""
    phase = rough_phase(sounding)
    lowest = np.flatnonzero(sounding.mode == sounding.mode.min())
    if not sounding.group[lowest].all():
        lowest = lowest[~sounding.group[lowest]]
    seen = np.log(reach * phase[lowest] / sounding.frequency[lowest])
    apart = np.subtract.outer(np.clip(np.log(middles(thickness)), seen.min(), seen.max()), seen)
    weight = (1 + (apart / 0.2) ** 2) ** -3 / sounding.error[lowest] ** 2
    vs = np.exp(weight @ np.log(phase[lowest]) / weight.sum(axis=1)) / rock.RAYLEIGH_OVER_VS
    if sounding.mode.min():  # a higher mode is well above the Vs that it runs through
        vs *= np.linspace(0.7, 1, len(vs))
    fastest = np.quantile(phase, 0.97) / rock.RAYLEIGH_OVER_VS
    lift = np.maximum(np.linspace(-2, 1, len(vs)), 0)
    return vs * max(1.1 * fastest / vs[-1], 1) ** lift


def start_models(sounding: Sounding, thickness: Floats) -> list[Floats]:
    """The usual start, one whose changes lie higher, and one with a stiff crust."""
    usual = _start_vs(sounding, thickness, c.RAYLEIGH_REACH)
    shortest = np.min(rough_phase(sounding) / sounding.frequency)
    crust = np.interp(middles(thickness) / shortest, [1, 2, 4], [1.1, 0.82, 1])
    return [usual, _start_vs(sounding, thickness, 0.6 * c.RAYLEIGH_REACH), usual * crust]


@dataclass(frozen=True, eq=False)
class Layering:
    """The fixed parts of a profile. `vp` and `rho` have a value per layer."""

    thickness: Floats
    shortest: float  # wavelength
    vp: Floats | None = None
    rho: Floats | None = None
    poisson: float | None = None
    vp_is_blurred: bool = False  # as a tomogram's is, so it may bend to the curves

    @property
    def layers(self) -> int:
        return len(self.thickness) + 1

    @cached_property
    def steps(self) -> Floats:
        """From each layer to the next, in the logarithm of a depth that is not 0 at the ground."""
        return np.diff(np.log(middles(self.thickness) + c.EVEN_DEPTH * self.shortest))

    @cached_property
    def freedom(self) -> Floats:
        """The share of the walk's variance at each interface. The unresolved top is kept plain."""
        depth = np.cumsum(self.thickness) / (c.PLAIN_DEPTH * self.shortest)
        return self.steps * np.minimum(depth, 1) ** 2

    @cached_property
    def _bends(self) -> Floats:
        spreads: tuple[float, ...] = c.BLURRED_VP_SPREADS * self.vp_is_blurred
        if self.vp is None:
            spreads = c.POISSON_SPREADS * (self.poisson is None)
        angles = np.outer(np.linspace(0, np.pi, self.layers), np.arange(len(spreads)))
        return np.cos(angles) * spreads

    def unknowns(self, vs: Floats) -> Floats:
        return np.append(np.log(vs), np.zeros(self._bends.shape[1]))

    def medium(self, unknowns: Floats) -> ElasticLayers:
        """A given Vp is raised where it is too slow for a solid with this Vs."""
        vs, bend = np.exp(unknowns[: self.layers]), self._bends @ unknowns[self.layers :]
        if self.vp is None:
            poisson = rock.USUAL_POISSON if self.poisson is None else self.poisson
            usual = logit((1 - 2 * poisson) / (1 - poisson))
            vp = vs * np.sqrt(2 / expit(usual + bend))
        else:
            vp = np.maximum(self.vp * np.exp(bend), rock.LEAST_VP_OVER_VS * vs)
        rho = rock.density_from(vs) if self.rho is None else self.rho
        return ElasticLayers(self.thickness, vp, vs, rho)

    def jacobian(self, medium: ElasticLayers, found: PredictedCurves) -> Floats:
        """Of log velocity by the unknowns."""
        follows = (self.vp is None) | (medium.vp == rock.LEAST_VP_OVER_VS * medium.vs)
        by_vs = found.by_vs + follows * found.by_vp
        if self.rho is None:
            by_vs += rock.DENSITY_EXPONENT * found.by_rho
        slope = (medium.vs / medium.vp) ** 2 - 0.5 if self.vp is None else ~follows
        by_bends = (found.by_vp * slope) @ self._bends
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
        spread[:n, n - 1], spread[:n, n] = c.LEVEL_SPREAD, c.TREND_SPREAD * along
        spread[n:, n + 1 :] = np.eye(bends)
        return np.append(level + c.TREND * along, np.zeros(bends)), spread
