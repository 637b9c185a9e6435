"""`passive`: dispersion curves and H/V from the noise on arrays of stations."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Survey
from hpcseis.errors import InputError
from hpcseis.messages import Concern, listing, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.passive import constants as c
from hpcseis.methods.passive.array import Array, headings
from hpcseis.methods.passive.curve import ArrayCurve, measure_curve
from hpcseis.methods.passive.spectra import (
    CrossSpectra,
    Noise,
    coherency,
    cross_spectra,
    horizontal_over_vertical,
)
from hpcseis.numerics.bands import log_frequencies
from hpcseis.options.passive import PassiveOptions
from hpcseis.parallel.shots import across

T = TypeVar("T")
_HV_COLUMNS = ["x", "y", "frequency", "hv", "error"]


class PassiveResult(NamedTuple):
    curves: pd.DataFrame
    measured: list[ArrayCurve]
    hv: pd.DataFrame


class _Deployment(NamedTuple):
    """The stations that record together, and the records in which they do."""

    stations: Floats
    records: list[int]


def _deployments(survey: Survey) -> list[_Deployment]:
    found: dict[bytes, _Deployment] = {}
    for number, shot in enumerate(survey.shots):
        stations = np.unique(shot.receivers.round(3), axis=0)
        if len(stations) < len(shot.receivers):
            raise InputError(
                f"{shot.name}: two traces of a component are at one place. Check the geometry."
            )
        if len(stations) > c.MOST_STATIONS:
            raise InputError(
                f"{shot.name}: an array may have {c.MOST_STATIONS} stations. Choose some with "
                "--channels."
            )
        found.setdefault(
            np.append(stations, shot.dt).tobytes(), _Deployment(stations, [])
        ).records.append(number)
    return list(found.values())


def _load(
    context: Context, survey: Survey, each: _Deployment, components: str
) -> tuple[Noise, Floats]:
    """Without the stations that have a dead component throughout."""
    need = 4.0 * len(components) * sum(survey.costs[each.records])
    if 3 * need > context.world.memory:
        raise InputError(
            f"{survey.origin}: {need / 2**30:.3g} GiB of noise do not fit in a rank. Give fewer "
            "hours, or resample them."
        )
    spans, live = [], np.zeros(len(each.stations), bool)
    for number in each.records:
        order = np.unique(survey.shots[number].receivers.round(3), axis=0, return_index=True)[1]
        gathers = [survey.gather(number, name).select(order) for name in components]
        usable = np.all([gather.usable() for gather in gathers], axis=0)
        spans.append(np.array([gather.traces for gather in gathers]) * usable[:, None])
        live |= usable
    if not live.all():
        warn(
            f"left out {(~live).sum()} stations with no {' or '.join(components)}: "
            f"{_named(each.stations[~live])}."
        )
    return Noise(
        [span[:, live] for span in spans], survey.shots[each.records[0]].dt
    ), each.stations[live]


def _named(stations: Floats) -> str:
    return listing([f"({x:.10g}, {y:.10g})" for x, y, _ in stations], 4)


def _by_octave(
    context: Context, noise: Noise, band: tuple[float, float], work: Callable[[Noise, Floats], T]
) -> tuple[Floats, list[T]]:
    low, high = max(band[0], noise.lowest()), min(band[1], 0.4 / noise.dt)
    frequencies = log_frequencies(low, high, c.ROWS_PER_OCTAVE)
    octaves = [
        frequencies[n : n + c.ROWS_PER_OCTAVE]
        for n in range(0, len(frequencies), c.ROWS_PER_OCTAVE)
    ]
    return frequencies, across(context.world, lambda own: work(noise, own), octaves)


def _upright(spectra: list[CrossSpectra], stations: Floats) -> list[CrossSpectra]:
    """With reversed stations turned over. At long wavelengths, neighbours move together."""
    count, size = len(stations), spectra[0].blocks.shape[-1]
    if count < 5:
        return spectra
    near = np.linalg.norm(stations[:, None] - stations, axis=2).argsort(axis=1)[:, 1:4]
    whole = coherency(np.array([each.blocks.sum(axis=0) for each in spectra]), count).real
    signs = np.ones(size, np.float32)
    for first in range(0, size, count):
        alike = (
            np.median(whole[:, first + np.arange(count)[:, None], first + near], axis=2)
            * size
            / count
        )
        best = alike[np.median(alike, axis=1).argsort()[-3:]].mean(axis=0)
        signs[first : first + count][
            (best < c.REVERSED_BELOW) & (np.median(best) > -c.REVERSED_BELOW)
        ] = -1
    if (signs < 0).any():
        warn(
            "traces of these stations are reversed, and are turned over: "
            f"{_named(stations[np.unique(np.flatnonzero(signs < 0) % count)])}."
        )
    return [each._replace(blocks=each.blocks * np.outer(signs, signs)) for each in spectra]


def _curve(
    context: Context,
    options: PassiveOptions,
    noise: Noise,
    stations: Floats,
    rayleigh: ArrayCurve | None,
) -> ArrayCurve | None:
    array = Array(stations[:, :2] - stations[:, :2].mean(axis=0)) if len(stations) else None
    if not array or len(stations) < c.FEWEST_STATIONS or array.is_flat:
        return None
    speeds = options.min_velocity or c.SPEEDS[0], options.max_velocity or c.SPEEDS[1]
    low, high = array.limits
    band = (
        options.min_frequency or 2 * low * speeds[0],
        options.max_frequency or high * speeds[1] / 3,
    )
    spectra = [
        each for octave in _by_octave(context, noise, band, cross_spectra)[1] for each in octave
    ]
    if len(spectra) < c.FEWEST_POINTS:
        return None
    return measure_curve(
        context.world, array, _upright(spectra, stations), speeds, options.method, rayleigh
    )


def _hv(context: Context, options: PassiveOptions, noise: Noise, stations: Floats) -> pd.DataFrame:
    band = options.min_frequency or c.HV_BAND[0], options.max_frequency or c.HV_BAND[1]
    frequencies, octaves = _by_octave(context, noise, band, horizontal_over_vertical)
    if not (octaves and len(stations)):
        return pd.DataFrame(columns=_HV_COLUMNS, dtype=float)
    columns = [*stations.T[:2, :, None], frequencies, *np.concatenate(octaves, axis=2)]
    return pd.DataFrame(
        dict(zip(_HV_COLUMNS, map(np.ravel, np.broadcast_arrays(*columns)), strict=True))
    ).dropna()


def _tell_of_hv(context: Context, hv: pd.DataFrame) -> None:
    usual = hv.groupby("frequency")["hv"].median()
    peaks = [
        f
        for f, value in usual.items()
        if value >= c.CLEAR_PEAK * max(1, usual.loc[f / 4 : f].min(), usual.loc[f : 4 * f].min())
    ]
    peak = float(usual[peaks].idxmax()) if peaks else None
    context.summary["hv_peak_frequency"] = peak
    say(
        f"H/V peaks at {peak:.3g} Hz, with {usual[peak]:.2g}." if peak else "H/V has no clear peak."
    )


def _tell_of_curve(curve: ArrayCurve) -> dict[str, object]:
    (low, high), points = curve.array.limits, curve.points
    entry: dict[str, object] = {
        "wave": curve.wave,
        "stations": len(curve.array.plan),
        "points": len(points),
    }
    entry |= {"shortest_wavelength": 1 / high, "longest_wavelength": 1 / low}
    title = f"{curve.wave.title()} waves on {len(curve.array.plan)} stations, which see "
    title += f"wavelengths of {1 / high:.3g} to {1 / low:.3g} m"
    if points.empty:
        warn(f"{title}: no curve stands out of the noise.", Concern.HIGH)
        return entry
    east, north = (
        -curve.directions.sum(axis=0) @ headings(curve.directions.shape[1]) / curve.directions.sum()
    )
    azimuth, share = float(np.degrees(np.arctan2(east, north)) % 360), float(np.hypot(east, north))
    where = (
        f"mostly from the azimuth {azimuth:.0f}"
        if share > c.ONE_SIDED
        else "from more than one side"
    )
    f, v = points["frequency"], points["velocity"]
    say(
        f"{title}: {len(points)} points, {f.min():.3g} to {f.max():.3g} Hz, {v.min():.0f} to "
        f"{v.max():.0f} m/s. They come {where}."
    )
    return entry | {"noise_azimuth": azimuth, "one_sidedness": share}


def joined(curves: list[ArrayCurve], centre: Floats) -> pd.DataFrame:
    """One curve of each wave. Where arrays overlap, their mean, with their scatter in the error."""
    rows = pd.concat([each.points.assign(wave=each.wave) for each in curves], ignore_index=True)
    rows["weight"] = (rows["velocity"] / rows["error"]) ** 2
    joined = []
    for (wave, _), own in rows.groupby(
        ["wave", np.round(np.log2(rows["frequency"] / 10) * c.ROWS_PER_OCTAVE)]
    ):
        frequency, velocity = np.average(own[["frequency", "velocity"]], 0, own["weight"])
        scatter = np.average((own["velocity"] - velocity) ** 2, weights=own["weight"])
        joined.append(
            (wave, 0, "phase", frequency, velocity, np.sqrt(own["error"].min() ** 2 + scatter))
        )
    table = pd.DataFrame(joined, columns=["wave", "mode", "kind", "frequency", "velocity", "error"])
    x, y, z = centre.round(3)
    return table.assign(x=x, y=y, z=z)[["x", "y", *table.columns, "z"]]


def measure_noise(context: Context, options: PassiveOptions, survey: Survey) -> PassiveResult:
    """Collective. The phase velocity f / k, in m/s, of the strongest wave, which is called mode 0.

    The vertical gives Rayleigh waves. The horizontals, with x to the east, give Love waves.
    """
    held, deployments = "".join(survey.components), _deployments(survey)
    if held == "y" or held == "x":
        raise InputError(
            f"{survey.origin}: one horizontal component mixes Love and Rayleigh waves. Give both, "
            "or the vertical."
        )
    measured, ratios = [], [pd.DataFrame(columns=_HV_COLUMNS, dtype=float)]
    for each in deployments:
        seconds = sum(survey.shots[n].samples * survey.shots[n].dt for n in each.records)
        say(f"{len(each.stations)} stations record {seconds / 60:.3g} minutes together.")
        rayleigh = (
            _curve(context, options, *_load(context, survey, each, "z"), None)
            if "z" in held
            else None
        )
        love = (
            _curve(context, options, *_load(context, survey, each, "xy"), rayleigh)
            if "xy" in held
            else None
        )
        measured += [curve for curve in (rayleigh, love) if curve]
        if held == "zxy":
            ratios.append(_hv(context, options, *_load(context, survey, each, held)))
    context.summary["arrays"] = [_tell_of_curve(curve) for curve in measured]
    if len(hv := pd.concat(ratios, ignore_index=True)):
        _tell_of_hv(context, hv)
    if not any(len(curve.points) for curve in measured):
        why = "no wave stands out within the array's limits. Check the positions and the clocks"
        if not measured:
            why = (
                f"a curve needs {c.FEWEST_STATIONS} or more stations that cover an area, and "
                f"record {2 * c.WINDOW_CYCLES} cycles together. For stations on a line, use "
                "`correlate`"
            )
        if hv.empty:
            raise InputError(f"{survey.origin}: {why}.")
        warn(f"there is only H/V, as {why}.")
    empty = pd.DataFrame(
        columns=["x", "y", "wave", "mode", "kind", "frequency", "velocity", "error", "z"]
    )
    centre = np.unique(np.vstack([each.stations for each in deployments]), axis=0).mean(axis=0)
    found = [curve for curve in measured if len(curve.points)]
    return PassiveResult(joined(found, centre) if found else empty, measured, hv)
