"""What is reported of a fitted profile: its band, its depth of investigation and Vs30."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.profiles import time_average
from hpcseis.layered.ensemble import ensemble
from hpcseis.layered.fitting import Fit
from hpcseis.layered.start import REACH

BAND = 1.645  # standard deviations that hold 90 %
VS30_DEPTH = 30.0
_LOVE_REACH = 0.25  # wavelengths
_LINEAR_MEMBERS = 100


class Site(NamedTuple):
    layers: Layers
    depth_of_investigation: float
    vs30: float
    vs30_error: float
    predicted: Floats  # NaN where the mode is not trapped
    used: NDArray[np.bool_]
    iterations: int
    settled: bool


def _depth_of_investigation(fit: Fit) -> float:
    """From the longest wavelength that is fitted, and known well enough to tell anything."""
    sounding, phase = fit.problem.sounding, fit.state.found.phase
    phase = np.where(sounding.group & np.isfinite(phase), phase, sounding.velocity)
    depth = np.where(sounding.love, _LOVE_REACH, REACH) * phase / sounding.frequency
    telling = fit.used & (fit.problem.errors <= np.maximum(0.15, np.median(fit.problem.errors)))
    return float(
        min(depth[telling if telling.any() else fit.used].max(), fit.problem.column.thickness.sum())
    )


def describe(alone: Fit, final: Fit, members: int) -> Site:
    """The band is that of the fit `alone`: neighbours share traces, so they must not narrow it."""
    departures = ensemble(alone, members or _LINEAR_MEMBERS, linear=not members)
    departures -= alone.state.unknowns[: departures.shape[1]]
    thickness, vp, vs, rho = final.problem.column.medium(final.state.unknowns)
    spread = np.sqrt(np.mean(departures**2, axis=0))
    band = {"vs_low": vs * np.exp(-BAND * spread), "vs_high": vs * np.exp(BAND * spread)}
    vs30 = time_average(thickness, vs, VS30_DEPTH)
    others = time_average(thickness, vs * np.exp(departures), VS30_DEPTH)
    found = final.state.found
    return Site(
        Layers(thickness, {"vp": vp, "vs": vs, "rho": rho, "vs_error": vs * spread} | band),
        _depth_of_investigation(final),
        float(vs30),
        float(np.sqrt(np.mean((others - vs30) ** 2))),
        np.where(np.isfinite(found.phase), found.velocity, np.nan),
        final.used,
        final.state.iterations,
        final.state.settled,
    )
