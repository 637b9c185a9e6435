"""Facts of soil and rock that several methods rest on."""

from __future__ import annotations

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.messages import Concern, warn

VELOCITIES = (5.0, 30_000.0)  # m/s; well beyond those of peat and of any rock
DENSITIES = (30.0, 20_000.0)  # kg/m3; those of new snow and of gold
LEAST_VP_OVER_VS = 1.42  # Poisson's ratio is zero just below, so no inversion goes lower
UNSTABLE_VP_OVER_VS = (4 / 3) ** 0.5  # the bulk modulus is zero: input up to this is no solid
USUAL_POISSON = 0.4  # between dry and wet soil
RAYLEIGH_OVER_VS = 0.92  # the speed of a Rayleigh wave on a half-space, for Poisson's ratio 0.25
QP_OVER_QS = 2.0  # where only one Q is known (Xia et al. 2010)
ELASTIC_Q = 1e12  # stands in for an infinite Q, which cannot be interpolated
USUAL_DENSITY = 1900.0  # kg/m3, of soil with a Vs of 300 m/s
DENSITY_EXPONENT = 0.1  # density follows this power of Vs: 1700 kg/m3 at 100 m/s, 2300 at 2000


def density_from(vs: Floats) -> Floats:
    return USUAL_DENSITY * (vs / 300) ** DENSITY_EXPONENT


def solid_vp(vp: Floats, vs: Floats, origin: str) -> Floats:
    """Vp for modelling. Near the ground, a tomogram's is often too low for the Vs of surface waves.

    If the pair is no solid anywhere, Vp is raised wherever Poisson's ratio is negative.
    """
    if (vp > UNSTABLE_VP_OVER_VS * vs).all():
        return vp
    warn(
        f"{origin}: Vp is under {LEAST_VP_OVER_VS} Vs in places, as in no soil or rock. The "
        "modelling raises it there; the model keeps it. Check the two velocities.",
        Concern.HIGH,
    )
    return np.maximum(vp, LEAST_VP_OVER_VS * vs)
