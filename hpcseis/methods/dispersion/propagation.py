"""`propagation`: the strongest wave on each side of each shot, combined place by place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Gather, Survey
from hpcseis.data.curves import attenuation_rows, curve_rows
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES, Spreads
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.arrivals import find_arrivals
from hpcseis.methods.dispersion.panels import long_shots
from hpcseis.methods.dispersion.stransform import STransform
from hpcseis.methods.dispersion.wavenumbers import Wave, measure_wave, predict_traces
from hpcseis.methods.records.surface_waves import Side, SurfaceWaves, band_of
from hpcseis.numerics.bands import log_frequencies
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.robust import spread
from hpcseis.options.propagation import PropagationOptions
from hpcseis.parallel.shots import across


class TypicalSide(NamedTuple):
    side: Side
    wave: Wave
    observed: Floats  # its traces, in the wave's band
    predicted: Floats


class _Found(NamedTuple):
    shot: int
    x: float  # the middle of the side
    length: float
    wave: Wave | None


def _sides(records: SurfaceWaves, index: int) -> Iterator[tuple[Side, Floats]]:
    """Each side without its traces' means, and its geometrical amplitudes."""
    power = 0.5 if records.survey.source_type == "point" else 0.0
    for side in records.sides(index):
        traces = side.gather.traces - side.gather.traces.mean(axis=1, keepdims=True)
        yield side._replace(gather=replace(side.gather, traces=traces)), side.distance**-power


def _middle(side: Side) -> float:
    return float(side.x[[0, -1]].mean())


def _spectrum(gather: Gather, frequencies: Floats) -> Floats:
    """The mean over traces that count alike, with a peak of 1."""
    size = np.abs(np.fft.rfft(gather.traces))
    size = (size / (size.max(axis=1, keepdims=True) + 1e-30)).mean(axis=0)
    own = np.fft.rfftfreq(gather.traces.shape[1], gather.dt)
    return np.interp(frequencies, own, size / (size.max() + 1e-30), right=0)


def _measure(side: Side, spreading: Floats, frequencies: Floats, scale: float) -> Wave | None:
    gather = side.gather
    held = np.flatnonzero(_spectrum(gather, frequencies) > c.FAINTEST_VOICE)
    if len(held) < FEWEST_TRACES:
        return None
    transform = STransform(gather.traces, gather.dt, gather.t0)
    arrivals = find_arrivals(transform, side.distance, frequencies[held[0] : held[-1] + 1], scale)
    whole = gather.usable(clipped=False)  # if too few are, the clipped ones must serve
    wave = measure_wave(arrivals, side.distance, spreading, whole | (whole.sum() < FEWEST_TRACES))
    return wave if wave and _spectrum(gather, wave.frequency).max() > c.WEAKEST_WAVE else None


def _scale_costs(context: Context, records: SurfaceWaves, frequencies: Floats) -> pd.Series:
    """Eq. 2.19 on the longer side of a few shots. A frequency with no wave costs all its energy."""
    shots = long_shots(records)
    each = (list(_sides(records, n)) for n in shots[spread_over(len(shots), c.SCALE_SHOTS)])
    sides = [max(both, key=lambda pair: len(pair[0].x)) for both in each if both]

    def cost(scale: float) -> float:
        explained = 0.0
        for side, spreading in sides:
            if wave := _measure(side, spreading, frequencies, scale):
                own, every = (_spectrum(side.gather, f) ** 2 for f in (wave.frequency, frequencies))
                explained += own / every.sum() @ wave.explained / len(sides)
        return 1 - explained

    return pd.Series(across(context.world, cost, c.WINDOW_SCALES), c.WINDOW_SCALES)


def _combined(waves: list[Wave], name: str, least: float) -> pd.DataFrame:
    """By frequency: the median of the waves, and its error from their errors or their scatter."""
    rows = pd.concat(
        pd.DataFrame({"value": getattr(w, name), "error": getattr(w, f"{name}_error")}, w.frequency)
        for w in waves
    )
    each = rows.groupby(level=0)
    value, count = each["value"].median(), each.size()
    scatter = (rows["value"] - value[rows.index]).groupby(level=0).agg(spread)
    error = np.maximum(each["error"].median(), scatter) / np.sqrt(count)
    return pd.DataFrame({"value": value, "error": np.hypot(error, least * value)})


def _places(found: list[_Found]) -> Iterator[tuple[float, list[Wave]]]:
    """Sides whose receivers have about the same middle are one place."""
    left = sorted((each for each in found if each.wave), key=lambda each: each.x)
    while left:
        near = [each for each in left if each.x <= left[0].x + c.SAME_PLACE * left[0].length]
        yield round(float(np.mean([e.x for e in near])), 3), [e.wave for e in near if e.wave]
        left = left[len(near) :]


def _tables(found: list[_Found], spreads: Spreads, name: str) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {"curves": [], "attenuation": [], "wavenumbers": []}
    for x, waves in _places(found):
        k = _combined(waves, "wavenumber", c.VELOCITY_ERROR_FLOOR)
        slowness = _combined(waves, "slowness", c.VELOCITY_ERROR_FLOOR)
        alpha, f = _combined(waves, "alpha", c.ALPHA_ERROR_FLOOR), k.index.to_numpy()
        z = spreads.elevation(x)
        for kind, inverse in (("phase", k.div(f, axis=0)), ("group", slowness)):
            value, error = inverse.to_numpy().T
            rows = curve_rows(x, name, 0, kind, f, 1 / value, error / value**2)
            parts["curves"].append(rows.assign(z=z))
        parts["attenuation"].append(attenuation_rows(x, f, *alpha.to_numpy().T).assign(z=z))
        columns = {"x": x, "frequency": f, "wavenumber": k["value"], "error": k["error"]}
        parts["wavenumbers"].append(pd.DataFrame(columns))
    return {table: pd.concat(rows, ignore_index=True) for table, rows in parts.items()}


def _typical(context: Context, records: SurfaceWaves, found: list[_Found]) -> TypicalSide:
    """Of the longer sides, the one of middling quality."""
    measured = [(each, each.wave) for each in found if each.wave]
    longest = max(each.length for each, _ in measured)
    measured = [pair for pair in measured if pair[0].length > c.LONG_SIDE * longest]
    typical, wave = sorted(measured, key=lambda pair: pair[1].explained.sum())[len(measured) // 2]
    side, spreading = next(s for s in _sides(records, typical.shot) if _middle(s[0]) == typical.x)
    gather = side.gather
    observed, predicted = predict_traces(
        wave, gather.traces.astype(float), gather.dt, side.distance, spreading
    )
    misfit = ((observed - predicted) ** 2).sum(axis=1) / ((observed**2).sum(axis=1) + 1e-300)
    context.summary |= {"explained": float(1 - misfit.mean()), "wavenumber_offset": wave.offset}
    say(
        f"In {gather.name}, the predicted traces explain {1 - misfit.mean():.0%} of the energy "
        f"from {wave.frequency[0]:.3g} to {wave.frequency[-1]:.3g} Hz; the wavenumber offset is "
        f"{wave.offset:.3g} cycles/m."
    )
    if misfit.mean() > 0.5:
        warn(
            "One wave explains less than half of the traces. See traces.png, and `dispersion`.",
            Concern.HIGH,
        )
    return TypicalSide(side, wave, observed, predicted)


def measure_propagation(
    context: Context, options: PropagationOptions, survey: Survey
) -> tuple[dict[str, pd.DataFrame], pd.Series, TypicalSide]:
    """The tables, the cost of each scale that was tried, and one side to show.

    At r m from the source, U(f, r) = U0(f) r^-p exp(-(alpha + 2 pi i k) r), with p = 1/2 for a
    point and 0 for a line. alpha is in 1/m, positive for decay, and k is in cycles/m.
    """
    survey = replace(survey, source_type=options.source_type or survey.source_type)
    records, asked = SurfaceWaves(survey), (options.min_frequency, options.max_frequency)
    length = min(shot.samples * shot.dt for shot in survey.shots)  # the trigger plays no part
    band = band_of(records.survey, asked, (0, np.inf), widest=c.WIDEST_VOICE_BAND, duration=length)
    frequencies, shots = log_frequencies(*band, c.VOICES_PER_OCTAVE), long_shots(records)
    costs = pd.Series(dtype=float) if options.scale else _scale_costs(context, records, frequencies)
    scale = options.scale or float(costs.idxmin())
    name = options.wave or ("love" if survey.components[0] == "y" else "rayleigh")
    context.resolve(scale=scale, source_type=survey.source_type, wave=name)
    say(
        f"The scale is {scale:g}, and the source is a {survey.source_type}. The strongest wave is "
        "taken as mode 0."
    )

    def measure(index: int) -> list[_Found]:
        found = []
        for side, spreading in _sides(records, index):
            wave = _measure(side, spreading, frequencies, scale)
            found.append(_Found(index, _middle(side), float(np.ptp(side.distance)), wave))
        return found

    found = [each for both in across(context.world, measure, shots) for each in both]
    waves = [each.wave for each in found if each.wave]
    if not waves:
        raise InputError(
            f"{survey.origin}: no wave can be followed from trace to trace. Check the positions "
            "with `hpcseis info`, and any limits on frequency; or try `dispersion`."
        )
    if lost := [each.shot for each in found if not each.wave]:
        warn(
            f"No wave could be followed on {len(lost)} of {len(found)} sides of shots, the first "
            f"in {survey.shots[lost[0]].name}."
        )
    if unsure := sum(wave.ambiguous for wave in waves):
        warn(
            f"On {unsure} of {len(waves)} sides the spacing is too even and wide to count the "
            "cycles between traces, so phase velocity rests on the trend of group velocity."
        )
    tables = _tables(found, records.spreads, name)
    if (tables["attenuation"].eval("alpha < -2 * error")).mean() > 0.3:
        warn(
            "Amplitudes grow with distance at many frequencies. Check for gain in the records, "
            "the source positions, and --source-type.",
            Concern.HIGH,
        )
    context.summary |= {"curves": tables["curves"]["x"].nunique(), "sides": len(waves)}
    return tables, costs, _typical(context, records, found)
