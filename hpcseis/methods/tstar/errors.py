"""What t* holds besides its path and its shot: receiver terms, and noise."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout
from hpcseis.messages import say
from hpcseis.methods.traveltime.checks import choose_errors
from hpcseis.methods.traveltime.constants import LEAST_SIMILARITY
from hpcseis.methods.traveltime.picks import PickTable
from hpcseis.methods.tstar import constants as c
from hpcseis.numerics.fits import Roughness
from hpcseis.numerics.robust import group_medians, spread


def check_against_times(origin: str, tstar: Floats, times: Floats) -> None:
    """t* is the time over Q, so it cannot exceed the time."""
    usable = np.isfinite(tstar)
    usual, time = np.quantile(np.abs(tstar[usable]), 0.75), np.quantile(times[usable], 0.75)
    if usual > time:
        raise InputError(
            f"{origin}: t* of {usual:.3g} s with traveltimes of {time:.3g} s means a Q under 1. "
            "If the values are in milliseconds, head the column `tstar [ms]`."
        )


def _receiver_terms(layout: Layout, roughness: Roughness, tstar: Floats) -> Floats:
    """For each pair, the t* that its receiver adds to every shot and its neighbours do not.

    Coupling differs from one geophone to the next, while the ground changes smoothly. Terms
    shrink to zero as far as the noise of their estimates can explain them.
    """
    station = np.unique(layout.receivers.round(2), axis=0, return_inverse=True)[1].ravel()
    mine = station[roughness.rows]
    counts = np.bincount(mine, minlength=station.max() + 1)
    found, known = np.zeros(len(counts)), counts >= c.FEWEST_FOR_RECEIVER
    if not known.any():
        return found[station]
    for _ in range(3):
        rough = roughness.of(tstar - found[station]) / roughness.gain**2
        found += group_medians(rough, mine, len(found)) * known
    left = spread(roughness.of(tstar - found[station]), c.NORMAL_SHARE)
    noise = 2 * left**2 / np.maximum(counts - 1, 1)
    # One bad geophone among good ones keeps its term.
    usual = max(np.mean((found**2 - noise)[known]), 0)
    signal = np.maximum(usual, found**2 - c.SIGNIFICANT**2 * noise)
    return (found * signal / np.maximum(signal + noise, 1e-300))[station]


def errors_and_receiver_terms(
    picks: PickTable, given: float | None, receiver_terms: bool
) -> tuple[Floats, Floats]:
    """Both for each row, in s. Errors are wider where the similarity is low."""
    layout, rows = picks.layout, np.flatnonzero(np.isfinite(picks.values))
    roughness = Roughness(
        layout.receivers, layout.distance, layout.shot, rows, c.ROUGHNESS_NEIGHBOURS
    )
    terms = (
        _receiver_terms(layout, roughness, picks.values)
        if receiver_terms
        else np.zeros(picks.total)
    )
    tstar, weight = picks.values - terms, np.maximum(picks.picks.similarity, LEAST_SIMILARITY)
    scatter = roughness.of(tstar) / roughness.gain * weight[roughness.rows]
    floor = max(c.MODELLING_ERROR * float(np.sqrt(np.nanmean(tstar**2))), c.SMALLEST_ERROR)

    def estimate() -> tuple[float, str] | None:
        told = "the scatter between neighbouring traces"
        return (max(spread(scatter, c.NORMAL_SHARE), floor), told) if len(scatter) else None

    errors, source = choose_errors(picks.picks, tstar, given, estimate)
    if source == "the file" and len(scatter):
        # Errors a little above the scatter hold the noise of the reference, which shot terms
        # remove. Those far above it allow for a bias that it cannot see.
        factor, (least, most) = (
            spread(scatter / errors[roughness.rows], c.NORMAL_SHARE),
            c.OVERSTATED,
        )
        if factor > c.UNDERSTATED or (len(scatter) > c.MANY and least < factor < most):
            errors, source = errors * factor, f"the file, times {factor:.2g} to match the scatter"
    say(f"Error of t*: {1e3 * np.median((errors / weight)[rows]):.3g} ms (median), from {source}.")
    return errors / weight, terms
