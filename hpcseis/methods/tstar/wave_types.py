"""Telling direct and turning waves from head waves, whose wavelet is integrated once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hpcseis.data import Floats
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.spectral_ratios import RatioFit, SpectralRatios, either, integrated


def _misfit(fit: RatioFit) -> Floats:
    return 1 + 1e-9 - np.where(np.isnan(fit.tstar), 0, fit.similarity) ** 2


def _is_head(
    direct: RatioFit, head: RatioFit, receivers: Floats, period: float
) -> NDArray[np.bool_]:
    """The more similar type; neighbours settle a close call, as a wrong type shifts t* far."""
    misfits = [
        _misfit(fit) * (1 + (np.fmin(fit.tstar, 0) / (c.NEGATIVE * period)) ** 2)
        for fit in (direct, head)
    ]
    favour, decisive = np.log(misfits[0] / misfits[1]), np.log(c.DECISIVE)
    count = list(range(1, min(c.TYPE_NEIGHBOURS, len(favour)) + 1))
    near = cKDTree(receivers).query(receivers, count)[1]
    shared = np.clip(favour, -decisive, decisive)[near].mean(axis=1)
    return np.where(np.abs(favour) > decisive, favour, shared) > 0


def _between(chosen: RatioFit, fits: list[RatioFit], noise_share: Floats) -> RatioFit:
    """Allow for waves of neither type; `fits` are for none, half and all of the integral.

    A wave that grazes the ground or a gradient turns slowly from one type into the other, and
    that would pass for attenuation.
    """
    direct, half, head = (_misfit(fit) for fit in fits)
    bend, slope = 2 * (direct + head) - 4 * half, 4 * half - 3 * direct - head
    order = np.clip(-slope / (2 * np.maximum(bend, 1e-12)), 0, 1)
    least = np.maximum(direct + slope * order + bend * order**2, 0)
    gain = _misfit(chosen) - least - np.maximum(1.5 * noise_share, c.LEAST_GAIN)
    tstar = fits[0].tstar + order * (fits[2].tstar - fits[0].tstar)
    shift = np.nan_to_num(tstar - chosen.tstar) * np.clip(2 * gain / _misfit(chosen), 0, 1)
    return chosen._replace(tstar=chosen.tstar + shift, error=np.hypot(chosen.error, shift / 2))


def typed_fit(
    ratios: SpectralRatios,
    values: Floats,
    noise: Floats,
    wavelet: Floats,
    receivers: Floats,
    head_waves: bool,
) -> tuple[RatioFit, NDArray[np.bool_]]:
    """The fit of each trace as its type of wave, and whether that is a head wave.

    The windowed `values` have a power of 1, and `noise` is the spectrum of their noise.
    """
    pulse = ratios.pulse
    wavelet = wavelet * pulse.window(ratios.times + pulse.rise, longer=3 * pulse.fade)
    wavelets = [wavelet, integrated(wavelet, 1)][: 1 + head_waves]
    fits = [ratios.fit(values, noise, each, True) for each in wavelets]
    is_head = _is_head(fits[0], fits[-1], receivers, pulse.period)
    fit = either(fits[0], fits[-1], is_head)

    # Records that were corrected for dispersion show it where they have lost most.
    lossy = np.argsort(np.nan_to_num(fit.tstar) * (fit.similarity > 0.9))[-c.LOSSIEST :]
    plain = [_misfit(ratios.fit(values[lossy], noise[lossy], each, False)) for each in wavelets]
    dispersive = np.median(np.min(plain, axis=0) / _misfit(fit)[lossy]) > 0.5
    if not dispersive:
        fits = [ratios.fit(values, noise, each, False) for each in wavelets]
        is_head = _is_head(fits[0], fits[-1], receivers, pulse.period)
        fit = either(fits[0], fits[-1], is_head)
    if head_waves:
        half = ratios.fit(values, noise, integrated(wavelet, 0.5), bool(dispersive))
        fit = _between(fit, [fits[0], half, fits[1]], noise.sum(axis=1))
    return fit, is_head
