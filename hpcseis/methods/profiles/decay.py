"""How fast the fundamental Rayleigh mode decays along one side of a shot.

The mode is cut out twice: in time about its group arrival, and in space about its wavenumber.
Its log amplitude, with the spreading removed, is then fitted by a line over all offsets. Where
a few damped waves explain the traces, as on even layers, their fit refines the result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import median_filter

from hpcseis.data import Floats, Gather
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.damped_waves import separated_decay
from hpcseis.numerics import robust
from hpcseis.numerics.spectra import Complexes, unit
from hpcseis.numerics.tapers import ramp


class Mode(NamedTuple):
    """What the velocity model predicts at each frequency; NaN where the mode does not exist."""

    frequencies: Floats
    phase: Floats
    group: Floats
    higher: Floats  # the phase velocity of the next mode


def is_equalised(gather: Gather) -> bool:
    """Whether every trace was scaled to one peak or one power, which wipes out the decay."""
    sizes = np.abs(gather.traces).max(axis=1), gather.traces.std(axis=1)
    return any(np.ptp(s) < c.EQUAL_SIZES * s.mean() for s in sizes)


class TraceSpectra:
    """The traces of a gather, ready to be windowed anew at each frequency."""

    def __init__(self, gather: Gather, highest: float) -> None:
        count = next_fast_len(2 * gather.traces.shape[1], real=True)
        bins = rfftfreq(count, gather.dt)
        self._bins = bins[bins < (1 + c.LEAKAGE) * highest]
        traces = gather.traces - gather.traces.mean(axis=1, keepdims=True)
        self._values = rfft(traces, count)[:, : len(self._bins)]
        self._t0, self._dt, self._span = gather.t0, gather.dt, float(np.ptp(gather.times))

    def around_arrival(self, rows: NDArray[np.intp], distance: Floats, mode: Mode) -> Complexes:
        """Shaped (frequency, trace); 0 where the record ends before the mode has passed."""
        result = np.zeros((len(mode.frequencies), len(rows)), complex)
        for n, (frequency, group) in enumerate(zip(mode.frequencies, mode.group, strict=True)):
            if not (group > 0 and frequency < c.HIGHEST_SAMPLED / self._dt):
                continue
            margin, width = c.WINDOW_MARGIN / frequency, c.LEAKAGE * frequency
            delay = distance / group
            begin = np.maximum(c.EARLY * delay - margin - self._t0, -2 / frequency)
            end = np.minimum(c.LATE * delay + margin - self._t0, self._span)
            near = slice(*np.searchsorted(self._bins, [frequency - width, frequency + width]))
            shift, length = self._bins[near] - frequency, (end - begin)[:, None]
            # A box in time, whose edges the taper in frequency rounds off.
            box = np.sinc(length * shift) * np.exp(1j * np.pi * np.outer(begin + end, shift))
            taper = ramp(1 - np.abs(shift) / width)
            whole = c.PASSED_DELAYS * delay + c.PASSED_PERIODS / frequency - self._t0 < self._span
            result[n] = whole * ((self._values[rows, near] * length * box) @ taper)
        return result


def _evened(spectra: Complexes) -> Complexes:
    """Without the gain by which a trace stands out from its neighbours at all frequencies."""
    level = np.log(np.abs(spectra) + 1e-300)
    excess = np.ma.array(level - median_filter(level, (1, 5), mode="nearest"), mask=spectra == 0)
    return spectra * np.exp(-np.clip(np.ma.median(excess, axis=0).filled(0), -10, 10))


def _wavenumber(values: Complexes, distance: Floats, expected: float, rival: float) -> float:
    """That of the ridge which the model's mode lies on, in radians per metre; NaN if none."""
    lowest = np.fmax((1 - c.WAVENUMBER_MISMATCH) * expected, (expected + rival) / 2)
    count = int(np.ceil(c.WAVENUMBER_MISMATCH * expected * np.ptp(distance) * 4)) + 9
    trials = np.linspace(lowest, (1 + c.WAVENUMBER_MISMATCH) * expected, count)
    power = np.abs(np.exp(1j * np.outer(trials, distance)) @ unit(values))
    best = int(power.argmax())
    return float(trials[best]) if 0 < best < count - 1 else np.nan


def _slope(distance: Floats, weights: Floats) -> Floats:
    """The weight of each value in the slope of a fitted line."""
    centred = distance - np.average(distance, weights=weights)
    return weights * centred / (weights @ centred**2)


def _log_decay(values: Complexes, distance: Floats, wavenumber: float) -> tuple[float, float, int]:
    """Alpha and its error, or NaN; and the number of traces up to the last that holds the mode."""
    wavelength, gap = 2 * np.pi / wavenumber, np.ptp(distance) / (len(distance) - 1)
    width = max(c.MODE_SMOOTHING * wavelength, 1.5 * gap)
    smooth = np.exp(-0.5 * (np.subtract.outer(distance, distance) / width) ** 2)
    smooth /= smooth.sum(axis=1, keepdims=True)
    values = values * np.exp(1j * wavenumber * distance)
    # The phase wanders where the ground changes, and that must not count as attenuation.
    values = values * unit(smooth @ (smooth @ unit(values))).conj()
    weights = np.ones(len(distance))
    alpha = -float(_slope(distance, weights) @ np.log(np.abs(values)))
    for _ in range(c.DECAY_PASSES):
        # With its decay undone the mode is constant, so smoothing leaves it as it is.
        level = values * np.exp(alpha * (distance - distance.mean()))
        mode = np.abs(smooth @ level) + 1e-300
        share = np.minimum(mode**2 / (smooth @ np.abs(level) ** 2), 1)
        good = share > c.COHERENT_SHARE
        # Where the mode has sunk under other waves, chance agreement farther out is not it.
        lead = np.cumsum(np.where(good, 1, -1) * (np.cumsum(good) > 0))
        good[lead.argmax() + 1 :] = False
        if good.sum() < c.FEWEST_TRACES or np.ptp(distance[good]) < c.SHORTEST_SPAN * wavelength:
            return np.nan, np.nan, 0
        variance = (1 - share) / share / 2 + c.LEAST_SCATTER**2
        weights = good / variance
        slope = _slope(distance, weights)
        change = -float(slope @ np.log(mode))
        alpha += change
    left = np.log(np.abs(level)) + change * distance
    left -= np.average(left, weights=weights)
    # What is left runs on over a wavelength, so its traces are not independent.
    alike = max(1.0, float(wavelength / gap / 2))
    excess = max(1.0, float(weights @ left**2 / (good.sum() - 2)))
    error = float(np.sqrt(alike * excess * (slope**2 @ variance)))
    return alpha, error, int(np.flatnonzero(good)[-1]) + 1


def _decay(values: Complexes, distance: Floats, wavenumber: float) -> tuple[float, float]:
    """Alpha and its error, or NaN. `values` are free of spreading, and distances ascend."""
    alpha, error, count = _log_decay(values, distance, wavenumber)
    if count < 2 * c.FEWEST_TRACES or error * np.ptp(distance[:count]) > 1:
        return alpha, error
    refined, doubt, left = separated_decay(values[:count], distance[:count], wavenumber, alpha)
    doubt = float(np.hypot(c.WAVE_ERROR_FACTOR * doubt, error / c.WAVE_ERROR_FACTOR))
    agrees = abs(refined - alpha) * np.ptp(distance[:count]) < c.WAVES_DISAGREE
    is_better = doubt < max(error, abs(refined - alpha) / 2)
    return (refined, doubt) if left < c.UNEXPLAINED and is_better and agrees else (alpha, error)


def mode_decay(spectra: Complexes, distance: Floats, mode: Mode, spreads: bool) -> Floats:
    """Alpha and its error in 1/m, shaped (2, frequency); NaN where the mode does not show.

    Its amplitude is A exp(-alpha r) / sqrt(r) at the distances r, which ascend. Only a wave from
    a point `spreads`; that of a 2-D simulation has no root.
    """
    spectra = _evened(spectra * np.sqrt(distance) if spreads else spectra)
    result = np.full((2, len(mode.frequencies)), np.nan)
    gap, ratio = np.ptp(distance) / (len(distance) - 1), np.full(len(spectra), np.nan)
    for n, (values, frequency) in enumerate(zip(spectra, mode.frequencies, strict=True)):
        wavelength = mode.phase[n] / frequency
        far = (distance >= c.NEAR_FIELD * wavelength) & (values != 0)
        span = np.ptp(distance[far]) if far.sum() >= c.FEWEST_TRACES else 0
        if not c.SHORTEST_WAVELENGTH * gap < wavelength < span / c.SHORTEST_SPAN:
            continue
        values, rival = values[far] / np.abs(values).max(), 2 * np.pi * frequency / mode.higher[n]
        wavenumber = _wavenumber(values, distance[far], 2 * np.pi / wavelength, rival)
        if wavenumber > 0:
            result[:, n] = _decay(values, distance[far], wavenumber)
            ratio[n] = wavenumber * wavelength / (2 * np.pi)
    if (shown := np.isfinite(result[0])).any():
        stray = (ratio - np.median(ratio[shown])) / c.STRAY_WAVENUMBER
        result[1] = np.hypot(result[1], c.STRAY_ERROR * result[0] * np.minimum(stray**2, 4))
    return result


def combined(alpha: Floats, error: Floats, ahead: NDArray[np.bool_]) -> tuple[float, float]:
    """One alpha and its error from those of many shots. `ahead` tells which way each ran.

    Ground that grows softer along the line amplifies waves one way and weakens them the other,
    and so does uneven coupling. Both cancel in the plain mean of the two directions.
    """
    means, variances = [], []
    for side in filter(np.any, (ahead, ~ahead)):
        values = alpha[side]
        off = values - np.median(values)
        weights = 1 / (error[side] ** 2 + robust.spread(off) ** 2)
        weights *= robust.trust(off * np.sqrt(weights), c.SHOT_OUTLIER)
        means.append(np.average(values, weights=weights))
        variances.append(max(1, len(values) / c.INDEPENDENT_SHOTS) / weights.sum())
    return float(np.mean(means)), float(np.sqrt(sum(variances)) / len(means))
