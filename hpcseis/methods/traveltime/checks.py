"""Which picks can be inverted, and what about them the user should hear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.picks import Picks
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.messages import say, warn
from hpcseis.methods.traveltime.errors import estimate_error

_SLOWEST, _FASTEST = 25.0, 12_000.0  # m/s, for the median apparent velocity
_FEWEST_PICKS = 3
_FEWEST_FOR_SHIFT = 5
FAULTS = (
    "are flagged as not valid",
    "have no time",
    "are at zero offset",
    "have a time of zero or less",
)


def find_faults(
    time: Floats, valid: NDArray[np.bool_], at_source: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """For each pick, the first of `FAULTS` that it has, or -1 if it can be inverted."""
    return np.select([~valid, ~np.isfinite(time), at_source, time <= 0], range(len(FAULTS)), -1)


def report_faults(
    origin: str,
    total: int,
    counts: Sequence[int],
    lines: Sequence[int],
    faults: Sequence[str] = FAULTS,
) -> None:
    """For each of `faults`, the number of picks that have it and the line of the first."""
    noun = "picks" if faults is FAULTS else "rows"
    for why, count, line in zip(faults, counts, lines, strict=True):
        if count:
            warn(f"{origin}: {count} {noun} {why} and are left out (first: line {line}).")
    if (usable := total - sum(counts)) < _FEWEST_PICKS:
        raise InputError(
            f"{origin}: only {usable} of {total} picks are valid, with a positive "
            f"time and offset. Tomography needs at least {_FEWEST_PICKS}."
            if faults is FAULTS
            else f"{origin}: only {usable} of {total} rows have a usable t*."
        )


def usable_times(picks: Picks, *, counted: bool = True) -> Floats:
    """The times, with NaN for the picks that take no part. If `counted`, those are reported."""
    pairs, time, distance = picks.pairs, picks.time, picks.pairs.distance
    at_source = distance <= 1e-6 * distance.max()
    faults = find_faults(time, picks.valid, at_source)
    usable = faults < 0
    if counted:
        kinds = [faults == kind for kind in range(len(FAULTS))]
        lines = [pairs.lines[rows.argmax()] for rows in kinds]
        report_faults(pairs.origin, len(pairs), [int(rows.sum()) for rows in kinds], lines)
    apparent = float(np.median(distance[usable] / time[usable]))
    if not _SLOWEST <= apparent <= _FASTEST:
        remedy = (
            "The times look like milliseconds: pass --time-unit ms, or head the column `time [ms]`."
            if apparent < _SLOWEST
            else "Positions are in metres and times in seconds, unless the header says otherwise."
        )
        raise InputError(
            f"{pairs.origin}: the median apparent velocity is {apparent:.3g} m/s. {remedy}"
        )
    triggers = time[at_source & picks.valid & np.isfinite(time)]
    if len(triggers) and (delay := np.median(triggers)) > 0.05 * np.median(time[usable]):
        warn(
            f"{pairs.origin}: picks at zero offset are {1e3 * delay:.3g} ms late (median). If all "
            "picks share that delay, subtract it: it makes the top of the model too slow."
        )
    return np.where(usable, time, np.nan)


def pick_errors(picks: Picks, layout: Layout, times: Floats, given: float | None) -> Floats:
    """An error for each pick: the one given, or the file's, or an estimate."""
    origin, usable = picks.pairs.origin, np.isfinite(times)
    stated = np.full(len(times), np.nan) if picks.error is None else picks.error
    known = usable & np.isfinite(stated) & (stated > 0)
    if given:
        errors, source = np.full(len(times), given), "--error"
    elif known.any():
        usual, source = np.median(stated[known]), "the file"
        errors = np.where(known, stated, usual)
        if (blank := usable & ~known).any():
            warn(
                f"{picks.pairs.place(int(blank.argmax()))}: no positive error, as on "
                f"{blank.sum()} lines in all; they get the median, {1e3 * usual:.3g} ms."
            )
    elif estimate := estimate_error(layout, times):
        errors, source = np.full(len(times), estimate[0]), estimate[1]
        if picks.error is not None:
            warn(f"{origin}: the error column holds no positive value, so errors are estimated.")
    else:
        raise InputError(f"{origin}: too few picks to estimate their error. Pass --error.")
    error, time = np.median(errors[usable]), np.median(times[usable])
    if error > time:
        raise InputError(
            f"{origin}: the error from {source}, {error:g} s, exceeds the median time, "
            f"{time:.3g} s. Errors are in seconds: 0.5 ms is 0.0005."
        )
    say(f"Pick error: {1e3 * error:.3g} ms, from {source}.")
    return errors


def shot_shifts(shot: NDArray[np.intp], early: Floats, count: int) -> Floats:
    """Each shot's median of `early`, which is NaN where there is no pick; NaN if it has few."""
    rows = np.flatnonzero(np.isfinite(early))
    rows = rows[np.argsort(shot[rows], kind="stable")]
    shifts = np.full(count, np.nan)
    for gather in np.split(rows, np.flatnonzero(np.diff(shot[rows])) + 1):
        if len(gather) >= _FEWEST_FOR_SHIFT:
            shifts[shot[gather[0]]] = np.median(early[gather])
    return shifts
