"""Wavenumber and attenuation from the ridges of the S transform (Askari 2013, ch. 2).

Wavenumbers are in cycles per metre. A wave is exp(-(alpha + 2 pi i k) distance) times its source.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter
from scipy.optimize import dual_annealing

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.arrivals import Arrivals
from hpcseis.numerics.fits import Slope, fit_slope
from hpcseis.numerics.robust import trust
from hpcseis.numerics.spectra import Complexes
from hpcseis.numerics.tapers import window


@dataclass(frozen=True, eq=False)
class Wave:
    """What one side of a shot shows, at consecutive frequencies."""

    frequency: Floats
    wavenumber: Floats
    wavenumber_error: Floats
    slowness: Floats  # of the group
    slowness_error: Floats
    alpha: Floats
    alpha_error: Floats
    explained: Floats  # the share of the transform's energy: 1 less the cost of eq. 2.19
    offset: float  # that was added to the unwrapped wavenumbers (eq. 2.20)
    offset_costs: tuple[Floats, Floats]  # offsets, and the cost of eq. 2.21
    ambiguous: bool  # another offset fits as well, and is about as plausible


def _aligned(arrivals: Arrivals, distance: Floats, wavenumber: Any) -> Complexes:
    """Weighted, and with this wavenumber's phase taken out."""
    turns = np.multiply.outer(wavenumber, distance)
    return arrivals.weight * np.exp(1j * (np.angle(arrivals.values) + 2 * np.pi * turns))


def _leftover(phasors: Complexes, distance: Floats) -> tuple[Floats, Floats, Floats]:
    """The wavenumber that remains in nearly aligned phasors, its error, and their coherence."""
    weight, slope = np.abs(phasors), np.zeros(len(phasors))
    for _ in range(2):
        aligned = phasors * np.exp(-1j * np.outer(slope, distance))
        total = aligned.sum(axis=1, keepdims=True)
        phase = np.angle(aligned * total.conj())
        line = fit_slope(distance, phase, weight * trust(phase, 1) ** 2)
        slope = slope + line.value
    coherence = np.abs(total[:, 0]) / (weight.sum(axis=1) + 1e-300)
    return -slope / (2 * np.pi), line.error / (2 * np.pi), coherence


def _runs(arrivals: Arrivals, distance: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
    """Stretches of frequency over which phases can be unwrapped, and the steps of wavenumber."""
    slowness = median_filter(arrivals.slowness, 5, mode="nearest")
    foreseen = np.diff(arrivals.frequency) * (slowness[1:] + slowness[:-1]) / 2
    turned = (
        _aligned(arrivals[1:], distance, foreseen) * _aligned(arrivals[:-1], distance, 0).conj()
    )
    extra, _, coherence = _leftover(turned / np.sqrt(np.abs(turned) + 1e-300), distance)
    timed = arrivals.slowness_error < c.SLOWNESS_DOUBT * arrivals.slowness
    steady = np.abs(extra) < 0.12 / np.ptp(distance) + 0.2 * foreseen
    linked = timed[1:] & timed[:-1] & steady & (coherence > c.PHASE_COHERENCE)
    runs = np.split(np.arange(len(timed)), np.flatnonzero(~linked) + 1)
    return [(run, (foreseen + extra)[run[:-1]]) for run in runs if len(run) >= c.SHORTEST_RUN]


def _unwrapped(arrivals: Arrivals, steps: Floats) -> Floats:
    """Wavenumbers, with the trend of group slowness standing in for the phases from 0 Hz up."""
    f, slowness, error = arrivals.centre, arrivals.slowness, arrivals.slowness_error
    anchor = int(np.argmax(error / slowness <= max(0.02, np.min(error / slowness))))
    at = arrivals.frequency[anchor]
    weight = (arrivals.frequency <= 2 * at) / (error**2 + (0.003 * slowness) ** 2)
    trend = fit_slope(f, slowness, weight)
    mean = np.clip((trend.intercept + trend.value * at / 2) / slowness[anchor], 0.5, 1.2)
    climbed = np.append(0, np.cumsum(steps))
    return at * mean * slowness[anchor] + climbed - climbed[anchor]


def _local_line(arrivals: Arrivals, values: Floats, error: Floats, span: float) -> Slope:
    """A running line through the values at their true frequencies; its intercept is local."""
    doubt = median_filter(error / (np.abs(values) + 1e-30), 9, mode="nearest")
    spans = np.clip(8 * doubt, span, 3 * span)  # wider where there is more noise
    apart = np.log(np.divide.outer(arrivals.frequency, arrivals.frequency)) / spans[:, None]
    variance = error**2 + np.median(error) ** 2 + 1e-30
    weight = np.exp(-(apart**2) / 2) * variance.min() / variance
    line = fit_slope(arrivals.centre, values, weight)
    return line._replace(intercept=line.intercept + line.value * arrivals.frequency)


def _restore_cycles(
    arrivals: Arrivals, distance: Floats, wavenumber: Floats
) -> tuple[float, tuple[Floats, Floats], bool]:
    """The offset that minimises eq. 2.21, by annealing from the best of a scan."""
    aligned = _aligned(arrivals, distance, wavenumber)
    aligned /= np.abs(aligned).sum(axis=1, keepdims=True) + 1e-300
    products, spacing = aligned.T @ aligned.conj() / len(aligned), np.ptp(distance) / len(distance)

    def cost(offsets: Floats) -> Floats:
        steer = np.exp(2j * np.pi * np.outer(offsets, distance))
        return 1 - ((steer @ products) * steer.conj()).sum(axis=1).real

    def penalty(offsets: Floats) -> Floats:
        """Even spacing makes offsets fit alike that lie a cycle per trace apart."""
        return c.ALIAS_COST * np.abs(offsets) * spacing

    ends = [arrivals.frequency * arrivals.slowness / r - wavenumber for r in c.PHASE_OVER_GROUP]
    high, low = float(np.median(ends[0])), max(float(np.median(ends[1])), -0.95 * wavenumber[0])
    step = 0.04 / float(np.ptp(distance))
    high = max(high, low + 25 * step)
    offsets = np.linspace(low, high, int(np.clip((high - low) / step, 50, 50_000)))
    costs = cost(offsets)
    start = offsets[np.argmin(costs + penalty(offsets))]
    annealed = dual_annealing(
        lambda offset: (cost(offset) + penalty(offset))[0],
        [(low, high)],
        maxiter=40,
        seed=0,
        x0=[start],
    )
    rivals = offsets[(costs < costs.min() + 0.02) & (np.abs(offsets - start) > 25 * step)]
    plausible = np.abs(rivals) < abs(start) + 0.15 * wavenumber[0]
    return float(annealed.x[0]), (offsets, costs), bool(plausible.any())


def _wave(
    arrivals: Arrivals, distance: Floats, steps: Floats, spreading: Floats, whole: NDArray[np.bool_]
) -> Wave | None:
    unwrapped = _unwrapped(arrivals, steps)
    offset, costs, ambiguous = _restore_cycles(arrivals, distance, unwrapped)
    k = unwrapped + offset
    slowness, bend, _ = _local_line(
        arrivals, arrivals.slowness, arrivals.slowness_error, c.GROUP_SPAN
    )
    # Dispersion within a window spreads the wave, which lowers and turns its ridge.
    unchirp = np.sqrt(1 + 1j * np.outer(bend / (2 * np.pi * arrivals.width**2), distance))
    far = np.outer(k, distance) >= c.NEAR_FIELD[1]
    phasors = _aligned(arrivals, distance, k) * far * unchirp / np.abs(unchirp)
    extra, k_error, coherence = _leftover(phasors, distance)
    k = k + extra
    amplitude = np.abs(arrivals.values * unchirp) / spreading + 1e-300
    weight = arrivals.weight * far * whole
    decay = fit_slope(distance, np.log(amplitude), weight)
    exponent = np.outer(decay.value - 2j * np.pi * k, distance - distance[0])
    # Its size cancels, and a wild decay at a noisy frequency would overflow.
    model = spreading * np.exp(exponent - exponent.real.max(axis=1, keepdims=True))
    common = np.einsum("fi,fil->fl", model.conj(), arrivals.around)
    energy = (np.abs(model) ** 2).sum(axis=1) * (np.abs(arrivals.around) ** 2).sum(axis=(1, 2))
    explained = (np.abs(common) ** 2).sum(axis=1) / (energy + 1e-300)

    ratio = arrivals.frequency * slowness / k
    good = (coherence > c.PHASE_COHERENCE) & ((weight > 2).sum(axis=1) >= c.FEWEST_CLEAR_TRACES)
    good &= k_error < c.WAVENUMBER_DOUBT * k
    good &= (c.PHASE_OVER_GROUP[0] < ratio) & (ratio < c.PHASE_OVER_GROUP[1])
    good &= np.abs(arrivals.centre / arrivals.frequency - 1) < c.OFF_CENTRE
    rows = np.flatnonzero(good & (k * np.ptp(distance) > 1))
    rows = max(np.split(rows, np.flatnonzero(np.diff(rows) > c.RUN_GAP + 1) + 1), key=len)
    if len(rows) < c.SHORTEST_RUN:
        return None
    kept, alpha, alpha_error = arrivals[rows], -decay.value[rows], decay.error[rows]
    return Wave(
        frequency=kept.frequency,
        wavenumber=k[rows],
        wavenumber_error=k_error[rows],
        slowness=slowness[rows],
        slowness_error=kept.slowness_error,
        alpha=_local_line(kept, alpha, alpha_error, c.ALPHA_SPAN).intercept,
        alpha_error=alpha_error,
        explained=explained[rows],
        offset=offset,
        offset_costs=costs,
        ambiguous=ambiguous,
    )


def measure_wave(
    arrivals: Arrivals, distance: Floats, spreading: Floats, whole: NDArray[np.bool_]
) -> Wave | None:
    """The wave at the lowest frequencies among those that last; a higher mode may follow it.

    `spreading` is each trace's geometrical amplitude; only `whole` traces give attenuation.
    """
    runs = _runs(arrivals, distance)
    found = [_wave(arrivals[rows], distance, steps, spreading, whole) for rows, steps in runs]
    waves = [wave for wave in found if wave]
    most = max((wave.explained.sum() for wave in waves), default=0)
    return next((wave for wave in waves if wave.explained.sum() >= c.LASTING_WAVE * most), None)


def predict_traces(
    wave: Wave, traces: Floats, dt: float, distance: Floats, spreading: Floats
) -> tuple[Floats, Floats]:
    """The traces in the wave's band, and those that it predicts from the best source spectrum."""
    size = fft.next_fast_len(2 * traces.shape[1], real=True)
    f, (low, high) = fft.rfftfreq(size, dt), wave.frequency[[0, -1]]
    band = (low <= f) & (f <= high)
    taper = window(np.log(f[band] / low), 0.08, np.log(high / low) - 0.08, 0.08, 0.08)
    spectra = fft.rfft(traces, size)[:, band] * taper
    exponent = CubicSpline(wave.frequency, wave.alpha + 2j * np.pi * wave.wavenumber)(f[band])
    model = spreading[:, None] * np.exp(-np.outer(distance - distance[0], exponent))
    weight = model.conj() / ((np.abs(spectra) ** 2).sum(axis=1, keepdims=True) + 1e-300)
    both = np.zeros((2, len(traces), len(f)), complex)
    both[:, :, band] = spectra, model * (weight * spectra).sum(0) / (weight * model).sum(0)
    observed, predicted = fft.irfft(both, size)[..., : traces.shape[1]]
    return observed, predicted
