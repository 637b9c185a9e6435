"""The Radon transform as a filter: one mode, or all the ground roll, back as traces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import fft

from hpcseis.data import Flag, Floats, Gather, Samples, Survey
from hpcseis.errors import InputError
from hpcseis.io.survey import store_survey
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.branches import Branch
from hpcseis.methods.dispersion.images import sparse_radon
from hpcseis.methods.dispersion.panels import trace_spacing
from hpcseis.methods.records.surface_waves import Side, SurfaceWaves
from hpcseis.numerics.spectra import divided, phasors
from hpcseis.numerics.tapers import ramp, window
from hpcseis.parallel.shots import share_shots


def _presence(branch: Branch, mode: int, f: Floats) -> Floats:
    """How surely a mode is there. The fundamental has no cut-off."""
    (first, last), half = np.log2(branch.frequency[[0, -1]]), c.FILTER_FADE / 2
    return window(np.log2(f), first - half if mode else -np.inf, last + half, half, half)


def _mask(
    modes: Mapping[int, Branch], kept: int | None, f: Floats, k: Floats, length: float
) -> Floats:
    """Shaped (frequency, wavenumber). Where modes come close, each takes what is nearer to it."""
    claims, distances = {}, {}
    for mode, branch in modes.items():
        own = (f / branch.at(f))[:, None]
        away, there = np.abs(k - own), _presence(branch, mode, f)[:, None]
        claims[mode] = there * ramp(3 - 2 * away / (c.FILTER_WIDTH * own + 0.7 / length))
        distances[mode] = np.where(there > 0, away, np.inf)
    if kept is None:
        return np.max(list(claims.values()), axis=0)
    return claims[kept] * (distances[kept] == np.min(list(distances.values()), axis=0))


def _part(side: Side, modes: Mapping[int, Branch], kept: int | None) -> Samples:
    """The part of the traces that is mode `kept`, or any of `modes` if that is None."""
    traces, distance = side.gather.traces, side.distance
    size, length = fft.next_fast_len(2 * traces.shape[1], real=True), float(np.ptp(distance))
    f = np.maximum(fft.rfftfreq(size, side.gather.dt), 1e-9)
    f = f[f < 2**c.FILTER_FADE * max(branch.frequency[-1] for branch in modes.values())]
    period = 1 / trace_spacing(distance)
    k = np.arange(0, period, 1 / (c.FILTER_SAMPLES * length))
    # Evenly spaced traces cannot tell k from k + period, so an aliased wave is found there too.
    mask = np.max([_mask(modes, kept, f, k + n * period, length) for n in (-1, 0, 1)], axis=0)
    rows = np.flatnonzero(mask.any(axis=1))
    # The transform's waves do not decay, so the decay of the traces is taken out and put back.
    level = np.log(traces.std(axis=1) + 1e-30)
    trend = np.polynomial.Polynomial.fit(np.sqrt(distance), level, 2)
    gain = np.exp(trend(np.sqrt(distance)))[:, None]
    spectra = fft.rfft(divided(traces, gain), size).astype(np.complex64)
    steering, part = phasors(np.outer(distance, k)), np.zeros_like(spectra)
    part[:, rows] = steering.conj() @ (sparse_radon(spectra[:, rows].T, steering) * mask[rows]).T
    return (gain * fft.irfft(part, size)[:, : traces.shape[1]]).astype(np.float32)


def separate(context: Context, records: SurfaceWaves, curves: pd.DataFrame, keep: str) -> Survey:
    """`keep` is ground-roll, rest or the number of a mode; `curves` are of phase velocity."""
    survey, kept = records.survey, int(keep) if keep.isdigit() else None
    places = curves["x"].unique() if kept is None else curves["x"][curves["mode"] == kept].unique()
    if not len(places):
        raise InputError(f"--keep {keep}: the highest mode found is {curves['mode'].max()}.")
    passed = 0

    def modes_near(x: float) -> dict[int, Branch]:
        rows = curves[curves["x"] == places[np.abs(places - x).argmin()]]
        return {
            mode: Branch(*curve[["frequency", "velocity", "error"]].to_numpy().T)
            for mode, curve in rows.groupby("mode")
        }

    def filtered(index: int) -> Gather:
        nonlocal passed
        gather = survey.gather(index)
        waves, done = np.zeros_like(gather.traces), np.zeros(len(gather), bool)
        for side in records.sides(index, gather):
            waves[side.rows], done[side.rows] = _part(side, modes_near(side.x.mean()), kept), True
        waves[(gather.flags & int(Flag.REVERSED)) > 0] *= -1
        passed += int((gather.usable() & ~done).sum())
        if keep == "rest":
            return replace(gather, traces=gather.traces - waves)
        return replace(gather, traces=waves, flags=gather.flags | ~done * np.uint8(Flag.DEAD))

    mine = share_shots(survey.costs, context.world.rank, context.world.size)
    stored = store_survey(
        context.output and context.output / "survey.h5",
        survey.shots,
        ((index, [filtered(index)]) for index in mine),
        context.world,
        components=survey.components[:1],
        source_type=survey.source_type,
        has_elevations=survey.has_elevations,
        topography=survey.topography,
    )
    if count := sum(context.world.collect(passed)):
        fate = "left as they were" if keep == "rest" else "set to zero and marked dead"
        warn(f"{count} traces at a source, off the line or on too short a side are {fate}.")
    say(f"Filtered {len(survey)} shots.")
    return stored
