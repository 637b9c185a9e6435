"""Attenuation coefficients of a whole survey, in windows along its line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import binary_opening

from hpcseis.data import Floats, Layers, Model, Survey, rock
from hpcseis.errors import InputError
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.decay import Mode, TraceSpectra, combined, is_equalised, mode_decay
from hpcseis.methods.profiles.q_profiles import medium_under
from hpcseis.methods.profiles.section import check_places
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.numerics.bands import Band, log_frequencies
from hpcseis.numerics.fits import spread_over
from hpcseis.options.qrayleigh import QrayleighOptions
from hpcseis.parallel.shots import across
from hpcseis.physics.layered.modes import ElasticLayers, phase_sensitivity, phase_velocity


class _Aperture(NamedTuple):
    x: float
    reach: float  # to either side
    mode: Mode


class _Decay(NamedTuple):
    """What one side of a shot shows in the window at `x`."""

    x: float
    ahead: bool  # whether the wave runs towards greater x
    values: Floats  # alpha and its error


def _mode(medium: ElasticLayers, frequencies: Floats) -> Mode:
    fundamental = phase_sensitivity(medium, frequencies)
    higher = phase_velocity(medium, frequencies, 1)
    return Mode(frequencies, fundamental.phase, fundamental.group, higher)


def _recorded_band(survey: Survey) -> Band:
    """All frequencies with any power, and the one with the most per octave."""
    bins = rfftfreq(2 * survey.shots[0].samples, survey.shots[0].dt)[2:]
    total = np.zeros(len(bins))
    for index in spread_over(len(survey), c.PILOT_SHOTS):
        gather = survey.gather(index).live()
        traces = gather.traces.astype(float) - gather.traces.mean(axis=1, keepdims=True)
        power = np.abs(rfft(traces, 2 * traces.shape[1])) ** 2
        power = (power / (power.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        total += np.interp(bins, rfftfreq(2 * traces.shape[1], gather.dt), power, right=0)
    strong = bins[total >= c.WEAKEST * total.max()]
    return Band(float(strong[0]), float(bins[(total * bins).argmax()]), float(strong[-1]))


def _windows(
    context: Context, options: QrayleighOptions, waves: SurfaceWaves, model: Model | Layers
) -> list[_Aperture]:
    """They overlap by half."""
    layout, (start, end) = waves.spreads.layout, np.nanquantile(waves.spreads.receiver, [0, 1])
    length, middle = end - start, medium_under(model, (start + end) / 2)
    # The longest wave must fit into the offsets, and the shortest between the receivers.
    longest = rock.RAYLEIGH_OVER_VS * middle.vs.min() / max(layout.distance.max(), 1e-3)
    low, dominant, high = context.world.on_root(lambda: _recorded_band(waves.survey))
    low, high = max(low, longest), min(high, middle.vs.max() / layout.spacing)
    low, high = waves.band((options.min_frequency, options.max_frequency), (low, high), narrowest=0)
    aperture = options.aperture
    if aperture is None:
        wavelength = np.nan_to_num(phase_velocity(middle, dominant)[0]) / dominant
        aperture = max(c.WINDOW_STATIONS * layout.spacing, c.WINDOW_WAVELENGTHS * wavelength)
        if len(layout.shots) < c.FEWEST_SHOTS or aperture > c.WHOLE_LINE * length:
            aperture = length
    elif aperture < c.FEWEST_TRACES * layout.spacing:
        raise InputError(
            f"--aperture {aperture:g} holds too few receivers. Give at least "
            f"{c.FEWEST_TRACES * layout.spacing:.3g} m."
        )
    aperture = length if layout.is_3d else min(aperture, length)
    frequencies = log_frequencies(low, high, c.ALPHA_PER_OCTAVE, anchor=1)
    context.resolve(aperture=float(aperture), min_frequency=float(low), max_frequency=float(high))
    if not len(frequencies) or not length:
        return []
    count = 1 + int(np.ceil(2 * (length - aperture) / aperture - 1e-6))
    say(f"Measuring from {low:.3g} to {high:.3g} Hz, in {count} x {aperture:.4g} m of the line.")
    reach = aperture / 2 + 1e-3 * layout.spacing
    places = np.linspace(start + aperture / 2, end - aperture / 2, count)
    check_places(model, places)
    return [_Aperture(x, reach, _mode(medium_under(model, x), frequencies)) for x in places]


def _of_shot(waves: SurfaceWaves, index: int, windows: list[_Aperture]) -> list[_Decay]:
    found, spreads = [], waves.survey.source_type == "point"
    for side in waves.sides(index, fewest=c.FEWEST_TRACES):
        side = side.select(side.gather.usable(clipped=False))
        if len(side.x) < c.FEWEST_TRACES:
            continue
        if is_equalised(side.gather):
            warn(
                f"{waves.survey.origin}: gathers whose traces were all scaled to one size are left "
                "out. Attenuation needs true amplitudes, with no gain or normalisation."
            )
            continue
        spectra = TraceSpectra(side.gather, windows[0].mode.frequencies[-1])
        for x, reach, mode in windows:
            rows = np.flatnonzero(np.abs(side.x - x) <= reach)
            if len(rows) >= c.FEWEST_TRACES and np.ptp(distance := side.distance[rows]) > 0:
                cut = spectra.around_arrival(rows, distance, mode)
                values = mode_decay(cut, distance, mode, spreads)
                found.append(_Decay(x, side.x[0] > side.source, values))
    return found


def _of_window(window: _Aperture, sides: list[_Decay]) -> list[tuple[float, ...]]:
    ahead = np.array([side.ahead for side in sides])
    alpha, error = np.array([side.values for side in sides]).transpose(1, 2, 0)
    shown = np.isfinite(alpha)
    counts = shown.sum(axis=1)
    # A mode runs on in frequency; a lone value is chance.
    steady = binary_opening(counts >= max(1, c.AGREEING_GATHERS * counts.max()), np.ones(3))
    if steady.sum() < min(c.FEWEST_FREQUENCIES, len(steady) / 2):
        return []
    length = 2 * window.reach
    rows: list[tuple[float, ...]] = []
    for n in np.flatnonzero(steady):
        value, scatter = combined(alpha[n, shown[n]], error[n, shown[n]], ahead[shown[n]])
        frequency = window.mode.frequencies[n]
        share = window.mode.phase[n] / frequency / length
        floor = np.hypot(c.MODEL_ERROR * value, (c.AMPLITUDE_ERROR + share**2) / length)
        rows.append((window.x, frequency, value, np.hypot(scatter, floor), counts[n]))
    return rows


def measure_attenuation(
    context: Context, options: QrayleighOptions, waves: SurfaceWaves, model: Model | Layers
) -> pd.DataFrame:
    """Collective. The attenuation table, with the number of `gathers` behind each row."""
    windows, survey = _windows(context, options, waves, model), waves.survey
    sides: dict[float, list[_Decay]] = {}
    shots, costs = (range(len(survey)), survey.costs) if windows else (range(0), None)
    for found in across(context.world, lambda n: _of_shot(waves, n, windows), shots, costs):
        for side in found:
            sides.setdefault(side.x, []).append(side)
    rows = [row for each in windows if each.x in sides for row in _of_window(each, sides[each.x])]
    directions = {side.ahead for each in sides.values() for side in each}
    if rows and len(directions) == 1 and not waves.spreads.layout.is_3d:
        warn(
            "all waves run one way, so a change of the ground or of the coupling along the line "
            "counts as attenuation. Shots from both ends would cancel it."
        )
    return pd.DataFrame(rows, columns=["x", "frequency", "alpha", "error", "gathers"], dtype=float)
