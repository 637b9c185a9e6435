"""Attenuation coefficients of a whole survey, in windows along its line or over its area."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import binary_opening

from hpcseis.data import Floats, Gather, Layers, Model, Survey, rock
from hpcseis.errors import InputError
from hpcseis.geometry.corridors import Area, Corridor
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.decay import Mode, TraceSpectra, combined, is_equalised, mode_decay
from hpcseis.methods.profiles.q_profiles import medium_under
from hpcseis.methods.profiles.section import check_places
from hpcseis.methods.profiles.volume import column_at
from hpcseis.methods.records.surface_waves import SurfaceWaves, band_of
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


def _band(
    context: Context,
    options: QrayleighOptions,
    survey: Survey,
    middle: ElasticLayers,
    spacing: float,
    farthest: float,
) -> tuple[Floats, float]:
    """The frequencies, and the aperture that their strongest wave needs."""
    # The longest wave must fit into the offsets, and the shortest between the receivers.
    longest = rock.RAYLEIGH_OVER_VS * middle.vs.min() / max(farthest, 1e-3)
    low, dominant, high = context.world.on_root(lambda: _recorded_band(survey))
    low, high = max(low, longest), min(high, middle.vs.max() / spacing)
    low, high = band_of(
        survey, (options.min_frequency, options.max_frequency), (low, high), narrowest=0
    )
    context.resolve(min_frequency=float(low), max_frequency=float(high))
    if options.aperture and options.aperture < c.FEWEST_TRACES * spacing:
        raise InputError(
            f"--aperture {options.aperture:g} holds too few receivers. Give at least "
            f"{c.FEWEST_TRACES * spacing:.3g} m."
        )
    wavelength = np.nan_to_num(phase_velocity(middle, dominant)[0]) / dominant
    usual = max(c.WINDOW_STATIONS * spacing, c.WINDOW_WAVELENGTHS * wavelength)
    return log_frequencies(low, high, c.ALPHA_PER_OCTAVE, anchor=1), options.aperture or usual


def _windows(
    context: Context, options: QrayleighOptions, waves: SurfaceWaves, model: Model | Layers
) -> list[_Aperture]:
    """They overlap by half."""
    layout, (start, end) = waves.spreads.layout, np.nanquantile(waves.spreads.receiver, [0, 1])
    length, middle = end - start, medium_under(model, (start + end) / 2)
    frequencies, aperture = _band(
        context, options, waves.survey, middle, layout.spacing, layout.distance.max()
    )
    is_short = len(layout.shots) < c.FEWEST_SHOTS or aperture > c.WHOLE_LINE * length
    aperture = (
        length if layout.is_3d or (is_short and not options.aperture) else min(aperture, length)
    )
    context.resolve(aperture=float(aperture))
    if not len(frequencies) or not length:
        return []
    count = 1 + int(np.ceil(2 * (length - aperture) / aperture - 1e-6))
    say(
        f"Measuring from {frequencies[0]:.3g} to {frequencies[-1]:.3g} Hz, in {count} x "
        f"{aperture:.4g} m of the line."
    )
    reach = aperture / 2 + 1e-3 * layout.spacing
    places = np.linspace(start + aperture / 2, end - aperture / 2, count)
    check_places(model, places)
    return [_Aperture(x, reach, _mode(medium_under(model, x), frequencies)) for x in places]


def _is_scaled(gather: Gather, survey: Survey) -> bool:
    if found := is_equalised(gather):
        warn(
            f"{survey.origin}: gathers whose traces were all scaled to one size are left "
            "out. Attenuation needs true amplitudes, with no gain or normalisation.",
            Concern.HIGH,
        )
    return found


def _of_shot(waves: SurfaceWaves, index: int, windows: list[_Aperture]) -> list[_Decay]:
    found, spreads = [], waves.survey.source_type == "point"
    for side in waves.sides(index, fewest=c.FEWEST_TRACES):
        side = side.select(side.gather.usable(clipped=False))
        if len(side.x) < c.FEWEST_TRACES:
            continue
        if _is_scaled(side.gather, waves.survey):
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


def measure_over_area(
    context: Context, options: QrayleighOptions, area: Area, model: Model | Layers
) -> pd.DataFrame | None:
    """Collective. As `measure_attenuation`, with y and z. None if no corridor is long enough."""
    survey, (x, y, _) = area.survey, area.stations.mean(axis=0)
    frequencies, aperture = _band(
        context, options, survey, medium_under(column_at(model, x, y), x), area.spacing, area.extent
    )
    aperture = min(aperture, options.aperture or c.WHOLE_LINE * area.extent)
    plan = area.places(aperture / 3)
    by_shot: dict[int, list[tuple[int, Corridor]]] = {}
    for number, place in enumerate(plan):
        for corridor in area.corridors(place, aperture):
            by_shot.setdefault(corridor.shot, []).append((number, corridor))
    if not (by_shot and len(frequencies)):
        return None
    context.resolve(aperture=float(aperture))
    say(
        f"Measuring from {frequencies[0]:.3g} to {frequencies[-1]:.3g} Hz, in circles of "
        f"{aperture:.4g} m over the area."
    )
    modes = across(
        context.world,
        lambda at: _mode(medium_under(column_at(model, *at[:2]), at[0]), frequencies),
        plan,
    )

    def of_shot(shot: int) -> list[_Decay]:
        """A window's x is its number."""
        gather = survey.gather(shot)
        if not (usable := gather.usable(clipped=False)).any() or _is_scaled(
            live := gather.live(clipped=False), survey
        ):
            return []
        spectra, found = TraceSpectra(live, frequencies[-1]), []
        for number, (_, rows, distance, heading) in by_shot[shot]:
            if len(distance := distance[usable[rows]]) >= c.FEWEST_TRACES:
                cut = spectra.around_arrival(
                    (np.cumsum(usable) - 1)[rows[usable[rows]]], distance, modes[number]
                )
                values = mode_decay(cut, distance, modes[number], survey.source_type == "point")
                found.append(_Decay(number, bool(heading @ c.AHEAD > 0), values))
        return found

    sides: dict[int, list[_Decay]] = {}
    for side in (
        side for found in across(context.world, of_shot, sorted(by_shot)) for side in found
    ):
        sides.setdefault(int(side.x), []).append(side)
    rows = [
        (*plan[n, :2], *row[1:], plan[n, 2])
        for n, own in sides.items()
        for row in _of_window(_Aperture(n, aperture / 2, modes[n]), own)
    ]
    return pd.DataFrame(
        rows, columns=["x", "y", "frequency", "alpha", "error", "gathers", "z"], dtype=float
    )
