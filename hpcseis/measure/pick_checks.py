"""Which picks can be inverted, and what about them the user should hear."""

from __future__ import annotations

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.picks import Picks
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.measure.pick_errors import estimate_error
from hpcseis.messages import say, warn

_SLOWEST, _FASTEST = 25.0, 12_000.0  # m/s, for the median apparent velocity
_FEWEST_PICKS = 3


def usable_times(picks: Picks) -> Floats:
    """The times, with NaN for the picks that take no part. Each kind of those is reported."""
    pairs, time, distance = picks.pairs, picks.time, picks.pairs.distance
    at_source = distance <= 1e-6 * distance.max()
    usable = np.ones(len(pairs), bool)
    for rows, why in (
        (~picks.valid, "are flagged as not valid"),
        (~np.isfinite(time), "have no time"),
        (at_source, "are at zero offset"),
        (time <= 0, "have a time of zero or less"),
    ):
        if (found := rows & usable).any():
            first = pairs.lines[found.argmax()]
            warn(
                f"{pairs.origin}: {found.sum()} picks {why} and are left out (first: line {first})."
            )
        usable &= ~rows
    if usable.sum() < _FEWEST_PICKS:
        raise InputError(
            f"{pairs.origin}: only {usable.sum()} of {len(pairs)} picks are valid, with a positive "
            f"time and offset. Tomography needs at least {_FEWEST_PICKS}."
        )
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
