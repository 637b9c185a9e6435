"""Attenuation coefficients of a whole survey, in windows along its line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import binary_opening

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model
from hpcseis.data.survey import Survey
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.messages import progress, say, warn
from hpcseis.methods.profiles.decay import (
    FEWEST_TRACES,
    Mode,
    TraceSpectra,
    combined,
    is_equalised,
    mode_decay,
)
from hpcseis.methods.profiles.q_profiles import medium_under
from hpcseis.methods.profiles.section import section_or_layers
from hpcseis.options.qrayleigh import QrayleighOptions
from hpcseis.parallel.shots import share_shots
from hpcseis.physics.layered.modes import Medium, phase_sensitivity, phase_velocity
from hpcseis.runtime.run import Run

_PER_OCTAVE = 10
_PILOT_SHOTS = 6
_WEAKEST = 1e-3  # of the peak power: the ends of the band
_STATIONS, _WAVELENGTHS = 24, 8  # in a window, at least
_FEWEST_SHOTS = 4  # to tell a change along the line from a change with offset
_AGREEING = 0.2  # of the gathers that show the best frequency: so many must show any other
_FEWEST_FREQUENCIES = 8  # in a narrower band, another wave may pass for the mode
_MODEL_ERROR = 0.03  # of alpha
_AMPLITUDE_ERROR = 0.03  # over a window of many wavelengths; other waves add to it in a short one


class _Window(NamedTuple):
    x: float
    start: float
    end: float
    mode: Mode


def _band(survey: Survey) -> tuple[float, float, float]:
    """The lowest, the dominant and the highest frequency in the records."""
    first = survey.shots[0]
    bins = rfftfreq(2 * first.samples, first.dt)[2:]
    total = np.zeros(len(bins))
    for index in np.unique(np.linspace(0, len(survey) - 1, _PILOT_SHOTS).round().astype(int)):
        gather = survey.gather(index).live()
        traces = gather.traces.astype(float) - gather.traces.mean(axis=1, keepdims=True)
        power = np.abs(rfft(traces, 2 * traces.shape[1])) ** 2
        power = (power / (power.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        total += np.interp(bins, rfftfreq(2 * traces.shape[1], gather.dt), power, right=0)
    strong = bins[total >= _WEAKEST * total.max()]
    return float(strong[0]), float(bins[(total * bins).argmax()]), float(strong[-1])


def _mode(medium: Medium, frequencies: Floats) -> Mode:
    fundamental = phase_sensitivity(medium, frequencies)
    higher = phase_velocity(medium, frequencies, 1)
    return Mode(frequencies, fundamental.phase, fundamental.group, higher)


def _windows(
    run: Run, options: QrayleighOptions, survey: Survey, layout: Layout, model: Model | Layers
) -> list[_Window]:
    """They overlap by half."""
    start, end = np.quantile(layout.receivers[:, 0], [0, 1])
    length, middle = end - start, medium_under(model, (start + end) / 2)
    low, dominant, high = run.world.on_root(lambda: _band(survey))
    aperture = options.aperture
    if aperture is None:
        wavelength = np.nan_to_num(phase_velocity(middle, dominant)[0]) / dominant
        aperture = max(_STATIONS * layout.spacing, _WAVELENGTHS * wavelength)
        if len(layout.shots) < _FEWEST_SHOTS or aperture > 0.7 * length:
            aperture = length
    elif aperture < FEWEST_TRACES * layout.spacing:
        raise InputError(
            f"--aperture {aperture:g} holds too few receivers. Give at least "
            f"{FEWEST_TRACES * layout.spacing:.3g} m."
        )
    if layout.is_3d:
        say("The stations cover an area, so they give one profile for all of it.")
    aperture = length if layout.is_3d else min(aperture, length)
    low = options.min_frequency or max(
        low, 0.9 * middle.vs.min() / max(layout.distance.max(), 1e-3)
    )
    high = options.max_frequency or min(high, middle.vs.max() / layout.spacing)
    steps = np.arange(np.ceil(_PER_OCTAVE * np.log2(low)), _PER_OCTAVE * np.log2(high) + 1e-9)
    frequencies = 2 ** (steps / _PER_OCTAVE)
    run.resolve(aperture=float(aperture), min_frequency=float(low), max_frequency=float(high))
    if not len(frequencies) or not length:
        return []
    count = 1 + int(np.ceil(2 * (length - aperture) / aperture - 1e-6))
    say(f"Measuring from {low:.3g} to {high:.3g} Hz, in {count} x {aperture:.4g} m of the line.")
    reach = aperture / 2 + 1e-3 * layout.spacing
    places = np.linspace(start + aperture / 2, end - aperture / 2, count)
    if isinstance(model, Model):
        section_or_layers(model, places)
    return [
        _Window(x, x - reach, x + reach, _mode(medium_under(model, x), frequencies)) for x in places
    ]


def _of_shot(
    survey: Survey, index: int, layout: Layout, windows: list[_Window]
) -> list[tuple[int, bool, Floats]]:
    """For each window and side: the window's number, the direction, and alpha with its error."""
    gather, rows = survey.gather(index), survey.rows(index)
    usable = gather.usable(clipped=False)
    gather, x = gather.live(clipped=False), layout.receivers[rows, 0][usable]
    distance, source = layout.distance[rows][usable], layout.shots[layout.shot[rows][0], 0]
    if len(gather) < FEWEST_TRACES:
        return []
    if is_equalised(gather):
        warn(
            f"{survey.origin}: gathers whose traces were all scaled to one size are left out. "
            "Attenuation needs true amplitudes, with no gain or normalisation."
        )
        return []
    spectra, found = TraceSpectra(gather, windows[0].mode.frequencies[-1]), []
    for number, window in enumerate(windows):
        for ahead in (True, False):
            inside = (x >= window.start) & (x <= window.end) & ((x > source) == ahead)
            side = np.flatnonzero(inside & (distance > 0))
            side = side[np.argsort(distance[side], kind="stable")]
            if len(side) >= FEWEST_TRACES and np.ptp(distance[side]) > 0:
                values = spectra.around_arrival(side, distance[side], window.mode)
                spreads = survey.source_type == "point"
                found.append(
                    (number, ahead, mode_decay(values, distance[side], window.mode, spreads))
                )
    return found


def _of_window(window: _Window, sides: list[tuple[bool, Floats]]) -> list[tuple[float, ...]]:
    ahead = np.array([side[0] for side in sides])
    alpha, error = np.array([side[1] for side in sides]).transpose(1, 2, 0)
    shown = np.isfinite(alpha)
    counts = shown.sum(axis=1)
    # A mode runs on in frequency; a lone value is chance.
    steady = binary_opening(counts >= max(1, _AGREEING * counts.max()), np.ones(3))
    if steady.sum() < min(_FEWEST_FREQUENCIES, len(steady) / 2):
        return []
    length = window.end - window.start
    rows: list[tuple[float, ...]] = []
    for n in np.flatnonzero(steady):
        value, scatter = combined(alpha[n, shown[n]], error[n, shown[n]], ahead[shown[n]])
        share = window.mode.phase[n] / window.mode.frequencies[n] / length
        floor = np.hypot(_MODEL_ERROR * value, (_AMPLITUDE_ERROR + share**2) / length)
        rows.append(
            (window.x, window.mode.frequencies[n], value, np.hypot(scatter, floor), counts[n])
        )
    return rows


def measure_attenuation(
    run: Run, options: QrayleighOptions, survey: Survey, layout: Layout, model: Model | Layers
) -> pd.DataFrame:
    """Collective. The attenuation table, with the number of `gathers` behind each row."""
    windows = _windows(run, options, survey, layout, model)
    mine = share_shots(survey.costs, run.world.rank, run.world.size) if windows else np.arange(0)
    found = []
    for done, index in enumerate(mine, 1):
        found += _of_shot(survey, index, layout, windows)
        if done % max(10, len(mine) // 10) == 0:
            progress(f"shot {done} of {len(mine)}")
    sides: dict[int, list[tuple[bool, Floats]]] = {}
    for theirs in run.world.collect(found):
        for number, ahead, values in theirs:
            sides.setdefault(number, []).append((ahead, values))
    rows = [row for number in sorted(sides) for row in _of_window(windows[number], sides[number])]
    if rows and len({ahead for each in sides.values() for ahead, _ in each}) == 1:
        warn(
            "all waves run one way, so a change of the ground or of the coupling along the line "
            "counts as attenuation. Shots from both ends would cancel it."
        )
    return pd.DataFrame(rows, columns=["x", "frequency", "alpha", "error", "gathers"], dtype=float)
