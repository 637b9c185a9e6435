"""What is reported of a fitted profile: its band, its depth of investigation and Vs30."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.profiles import time_average
from hpcseis.methods.profiles.ensemble import ensemble
from hpcseis.methods.profiles.fitting import Fit
from hpcseis.methods.profiles.search import is_poor
from hpcseis.methods.profiles.sounding import Sounding
from hpcseis.methods.profiles.start import REACH

BAND, _BAND_DEVIATIONS = 0.9, 1.645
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
    kept: NDArray[np.bool_]  # False on the curves that were set aside
    poor: bool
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


def _half_width(departures: Floats) -> Floats:
    """A quantile, so that a member which failed to converge does not set it."""
    return np.quantile(np.abs(departures), BAND, axis=0, method="weibull")


def describe(
    sounding: Sounding, kept: NDArray[np.bool_], alone: Fit, final: Fit, members: int
) -> Site:
    """The band is that of the fit `alone`: neighbours share traces, so they must not narrow it."""
    departures = ensemble(alone, members or _LINEAR_MEMBERS, linear=not members)
    departures -= alone.state.unknowns[: departures.shape[1]]
    thickness, vp, vs, rho = medium = final.problem.column.medium(final.state.unknowns)
    spread = _half_width(departures)
    band = {"vs_low": vs * np.exp(-spread), "vs_high": vs * np.exp(spread)}
    vs30 = time_average(thickness, vs, VS30_DEPTH)
    others = time_average(thickness, vs * np.exp(departures), VS30_DEPTH)
    found, used = sounding.predict(medium), kept.copy()
    used[kept] = final.used
    return Site(
        Layers(
            thickness,
            {"vp": vp, "vs": vs, "rho": rho, "vs_error": vs * spread / _BAND_DEVIATIONS} | band,
        ),
        _depth_of_investigation(final),
        float(vs30),
        float(_half_width(others - vs30) / _BAND_DEVIATIONS),
        np.where(np.isfinite(found.phase), found.velocity, np.nan),
        used & np.isfinite(found.phase),
        kept,
        is_poor(final),
        final.state.iterations,
        final.state.settled,
    )
