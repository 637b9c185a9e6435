"""Which picks of times or of t* can be inverted, and how accurate they are."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Picks
from hpcseis.data.points import numbered_points
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.hole_profile import Ends, HoleProfile
from hpcseis.numerics.fits import Roughness

_INVALID, _AT_SOURCE = "are flagged as not valid", "are at zero offset"
FAULTS = {
    "time": (_INVALID, "have no time", _AT_SOURCE, "have a time of zero or less"),
    "tstar": (_INVALID, "have no t*", _AT_SOURCE, f"have a similarity under {c.LEAST_SIMILARITY}"),
}


def find_faults(
    name: str, values: Floats, valid: Any, similarity: Any, distance: Floats
) -> NDArray[np.intp]:
    """For each pick, the first of `FAULTS[name]` that it has, or -1 if it can be inverted."""
    last = values <= 0 if name == "time" else similarity < c.LEAST_SIMILARITY
    return np.select(
        [valid == 0, ~np.isfinite(values), distance <= c.AT_SOURCE, last], range(4), -1
    )


def report_faults(name: str, origin: str, counts: Sequence[int], lines: Sequence[int]) -> None:
    """For each fault, the number of picks that have it and the line of the first."""
    noun = "picks" if name == "time" else "rows"
    for why, count, line in zip(FAULTS[name], counts, lines, strict=False):
        if count:
            warn(f"{origin}: {count} {noun} {why} and are left out (first: line {line}).")


def refuse_too_few(name: str, origin: str, usable: int, total: int) -> None:
    if usable < c.FEWEST_PICKS:
        kind = "picks are valid, with a positive time and offset"
        kind = kind if name == "time" else "rows have a usable t*"
        raise InputError(
            f"{origin}: only {usable} of {total} {kind}. "
            f"Tomography needs at least {c.FEWEST_PICKS}."
        )


def check_times(picks: Picks, times: Floats) -> None:
    """Against a wrong unit, and a common delay. `times` is NaN where a pick takes no part."""
    origin, distance = picks.pairs.origin, picks.pairs.distance
    apparent, (slowest, fastest) = float(np.nanmedian(distance / times)), c.APPARENT_VELOCITIES
    if not slowest <= apparent <= fastest:
        remedy = (
            "The times look like milliseconds: pass --time-unit ms, or head the column `time [ms]`."
            if apparent < slowest
            else "Positions are in metres and times in seconds, unless the header says otherwise."
        )
        raise InputError(f"{origin}: the median apparent velocity is {apparent:.3g} m/s. {remedy}")
    triggers = picks.time[(distance <= c.AT_SOURCE) & picks.valid & np.isfinite(picks.time)]
    if len(triggers) and (delay := np.median(triggers)) > c.LATE_AT_SOURCE * np.nanmedian(times):
        warn(
            f"{origin}: picks at zero offset are {1e3 * delay:.3g} ms late (median). If all "
            "picks share that delay, subtract it: it makes the top of the model too slow.",
            Concern.HIGH,
        )


def warn_of_blank_errors(place: str, count: int, median: str = "") -> None:
    warn(f"{place}: no positive error, as on {count} lines in all; they get the median{median}.")


def choose_errors(
    picks: Picks,
    values: Floats,
    given: float | None,
    estimate: Callable[[], tuple[float, str] | None],
) -> tuple[Floats, str]:
    """An error for each pick, and its source: the one given, the file's, or an estimate."""
    origin, usable = picks.pairs.origin, np.isfinite(values)
    stated = np.full(len(values), np.nan) if picks.error is None else picks.error
    known = usable & np.isfinite(stated) & (stated > 0)
    if known.any() and not given:
        usual = np.median(stated[known])
        if (blank := usable & ~known).any():
            place = picks.pairs.place(int(blank.argmax()))
            warn_of_blank_errors(place, blank.sum(), f", {1e3 * usual:.3g} ms")
        return np.where(known, stated, usual), "the file"
    if not (found := (given, "--error") if given else estimate()):
        raise InputError(f"{origin}: too few picks to estimate their error. Pass --error.")
    if picks.error is not None and not given:
        warn(f"{origin}: the error column holds no positive value, so errors are estimated.")
    return np.full(len(values), found[0]), found[1]


def _trimmed_rms(values: Floats) -> float:
    """Unlike a quantile, this survives times that were rounded to samples."""
    size = np.abs(values)
    return float(np.sqrt(np.mean(size[size <= 2.5 * np.quantile(size, 0.8)] ** 2)))


def _reciprocal_differences(layout: Layout, times: Floats) -> Floats:
    """t(A to B) - t(B to A), for the pairs picked both ways. NaN times are skipped."""
    stations, number = numbered_points(layout.receivers)
    gap, at_shot = (each[number] for each in cKDTree(layout.shots).query(stations))
    rows = np.flatnonzero((gap <= c.SAME_STATION * layout.spacing) & np.isfinite(times))
    source, receiver = layout.shot[rows], at_shot[rows]
    key = np.minimum(source, receiver) * len(layout.shots) + np.maximum(source, receiver)
    out, back = source < receiver, source > receiver
    _, first, second = np.intersect1d(key[out], key[back], return_indices=True)
    return times[rows[out][first]] - times[rows[back][second]]


def _scatter_along_holes(layout: Layout, times: Floats, layers: HoleProfile) -> Floats:
    """Of what the layers leave, which changes slowly from level to level."""
    if layout.in_boreholes[1]:
        points, group = layout.receivers, layout.shot
    else:
        points, group = layout.sources, numbered_points(layout.receivers)[1]
    gathers = np.unique(group[picked := np.isfinite(times)])
    rows = np.flatnonzero(picked & np.isin(group, gathers[:: len(gathers) // c.ERROR_SHOTS + 1]))
    left = times[rows] - layers.times(Ends.of(layout.subset(rows)))
    rough = Roughness(
        points[rows], points[rows, 2], group[rows], np.arange(len(rows)), c.ERROR_NEIGHBOURS
    )
    return rough.of(left) / rough.gain


def _estimate_error(
    layout: Layout, times: Floats, layers: HoleProfile | None
) -> tuple[float, str] | None:
    floor = c.MODELLING_ERROR * float(np.nanmedian(times))
    differences = _reciprocal_differences(layout, times)
    # Pickers often copy a time to its reciprocal, which then says nothing.
    if len(differences) >= c.FEWEST_DIFFERENCES and np.mean(differences == 0) < 0.5:
        error = _trimmed_rms(differences) / np.sqrt(2)
        return max(error, floor), f"{len(differences)} reciprocal pairs"
    if layers and any(layout.in_boreholes):
        if len(scatter := _scatter_along_holes(layout, times, layers)) < c.FEWEST_DIFFERENCES // 2:
            return None
        return max(_trimmed_rms(scatter), floor), "the scatter between levels of the hole"
    shots = np.unique(layout.shot[picked := np.isfinite(times)])
    rows = np.flatnonzero(picked & np.isin(layout.shot, shots[:: len(shots) // c.ERROR_SHOTS + 1]))
    rough = Roughness(layout.receivers, layout.distance, layout.shot, rows, c.ERROR_NEIGHBOURS)
    straight = layout.distance[rough.rows] > c.STRAIGHT_BEYOND * layout.spacing
    if straight.sum() < c.FEWEST_DIFFERENCES:
        return None
    error = _trimmed_rms((rough.of(times) / rough.gain)[straight])
    return max(error, floor), "the scatter between neighbouring picks"


def time_errors(
    picks: Picks,
    layout: Layout,
    times: Floats,
    given: float | None,
    layers: HoleProfile | None = None,
) -> Floats:
    errors, source = choose_errors(
        picks, times, given, lambda: _estimate_error(layout, times, layers)
    )
    error, time = np.median(errors[np.isfinite(times)]), np.nanmedian(times)
    if error > time:
        raise InputError(
            f"{picks.pairs.origin}: the error from {source}, {error:g} s, exceeds the median time, "
            f"{time:.3g} s. Errors are in seconds: 0.5 ms is 0.0005."
        )
    say(f"Pick error: {1e3 * error:.3g} ms, from {source}.")
    return errors
