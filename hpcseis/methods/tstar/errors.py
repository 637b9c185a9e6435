"""Which values of t* can be inverted, and how accurate they are."""

from __future__ import annotations

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.errors import InputError
from hpcseis.io.tstar import TstarTable
from hpcseis.messages import say, warn
from hpcseis.methods.tstar.corrections import Roughness, spread
from hpcseis.methods.tstar.shots import LEAST_SIMILARITY

_MANY = 1000  # values, whose scatter is known to a few per cent
_MODELLING_ERROR = 0.02  # of the RMS of t*: rays in a tomogram are no better
_LEAST_ERROR = 1e-7  # s


def usable_tstar(data: TstarTable) -> Floats:
    """t*, with NaN for the rows that take no part. Each kind of those is reported."""
    pairs, distance = data.pairs, data.pairs.distance
    usable = np.ones(len(pairs), bool)
    for rows, why in (
        (~data.valid, "are flagged as not valid"),
        (~np.isfinite(data.tstar), "have no t*"),
        (distance <= 1e-6 * distance.max(), "are at zero offset"),
        (data.similarity < LEAST_SIMILARITY, f"have a similarity under {LEAST_SIMILARITY}"),
    ):
        if (found := rows & usable).any():
            first = pairs.lines[found.argmax()]
            warn(
                f"{pairs.origin}: {found.sum()} rows {why} and are left out (first: line {first})."
            )
        usable &= ~rows
    return np.where(usable, data.tstar, np.nan)


def check_against_times(origin: str, tstar: Floats, times: Floats) -> None:
    """t* is the time over Q, so it cannot exceed the time."""
    usable = np.isfinite(tstar)
    usual, time = np.quantile(np.abs(tstar[usable]), 0.75), np.quantile(times[usable], 0.75)
    if usual > time:
        raise InputError(
            f"{origin}: t* of {usual:.3g} s with traveltimes of {time:.3g} s means a Q under 1. "
            "If the values are in milliseconds, head the column `tstar [ms]`."
        )


def _tells(factor: float, scatter: Floats) -> bool:
    """Whether the scatter between neighbours knows better than the stated errors.

    Errors a little above it hold the noise of the reference, which shot terms remove. Those far
    above it allow for a bias that it cannot see.
    """
    return factor > 1.3 or (len(scatter) > _MANY and 0.7 < factor < 0.96)


def tstar_errors(
    data: TstarTable, roughness: Roughness, tstar: Floats, given: float | None
) -> Floats:
    """An error for each row, wider where the similarity is low."""
    origin, usable = data.pairs.origin, np.isfinite(tstar)
    stated = np.full(len(tstar), np.nan) if data.error is None else data.error
    known = usable & np.isfinite(stated) & (stated > 0)
    weight = np.maximum(data.similarity, LEAST_SIMILARITY)
    scatter = roughness.of(tstar) / roughness.gain
    floor = max(_MODELLING_ERROR * float(np.sqrt(np.nanmean(tstar**2))), _LEAST_ERROR)
    if given:
        errors, source = given / weight, "--error"
    elif known.any():
        usual, source = np.median(stated[known]), "the file"
        errors = np.where(known, stated, usual) / weight
        if (blank := usable & ~known).any():
            warn(
                f"{data.pairs.place(int(blank.argmax()))}: no positive error, as on "
                f"{blank.sum()} lines in all; they get the median, {1e3 * usual:.3g} ms."
            )
        if len(scatter) and _tells(factor := spread(scatter / errors[roughness.rows]), scatter):
            errors, source = errors * factor, f"the file, times {factor:.2g} to match the scatter"
    elif len(scatter):
        errors = max(spread(scatter * weight[roughness.rows]), floor) / weight
        source = "the scatter between neighbouring traces"
        if data.error is not None:
            warn(f"{origin}: the error column holds no positive value, so errors are estimated.")
    else:
        raise InputError(f"{origin}: too few values per shot to estimate an error. Pass --error.")
    say(f"Error of t*: {1e3 * np.median(errors[usable]):.3g} ms (median), from {source}.")
    return errors
