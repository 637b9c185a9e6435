"""The first breaks of one gather, with their errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.onset import Onsets, find_onsets, leads_to_centre
from hpcseis.methods.first_breaks.panel import BreakPanel, make_panel
from hpcseis.methods.first_breaks.path import follow_arrivals, local_slopes, plausible_times


@dataclass(frozen=True)
class Signature:
    """What the first arrivals of a survey have in common."""

    period: float  # s
    polarity: int = 0  # of the first motion; 0 leaves it to each gather
    lead: float = 0.0  # roughly how long before its arrival time it begins; 0 if it is causal


@dataclass(frozen=True, eq=False)
class Trial:
    """The onsets of a gather, and which of them can be believed."""

    panel: BreakPanel
    onsets: Onsets
    polarity: int
    good: NDArray[np.bool_]
    errors: Floats  # in samples

    @property
    def times(self) -> Floats:
        return self.panel.t0 + self.panel.dt * self.onsets.time


def pickable(gather: Gather) -> NDArray[np.bool_]:
    distance = np.linalg.norm(gather.receivers - gather.source, axis=1)
    return gather.usable() & (distance > c.AT_SOURCE)


def _facing_one_way(gather: Gather) -> Gather:
    """In-line motion changes its sign across the source."""
    if gather.component != "x":
        return gather
    arms = (gather.receivers - gather.source)[:, :2]
    sides = np.where(arms[:, np.ptp(arms, axis=0).argmax()] < 0, -1, 1)
    return replace(gather, traces=gather.traces * sides[:, None])


def _departures(panel: BreakPanel, time: Floats) -> Floats:
    """How far each onset lies outside what its two closest neighbours would give it."""
    near = panel.neighbours[:, 1:3]
    if near.shape[1] < 2:
        return np.zeros(len(panel))
    along = local_slopes(panel, time)[:, None] * (panel.offsets[:, None] - panel.offsets[near])
    expected = np.column_stack([time[near] + along, time[near].mean(axis=1)])
    return np.abs(time - np.clip(time, expected.min(axis=1), expected.max(axis=1)))


def _in_near_field_roll(
    panel: BreakPanel, travel: Floats, good: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """Near the source, ground roll can hide the first arrival. Farther picks are then earlier."""
    period, first_beyond = c.PERIOD * panel.dt, np.full(len(panel), np.inf)
    rows = np.flatnonzero(good)
    above = rows
    for _ in range(3):
        above = panel.parents[above]
        rows, above = rows[above >= 0], above[above >= 0]
        farther = panel.offsets[rows] > 1.1 * panel.offsets[above]
        np.minimum.at(first_beyond, above[farther], travel[rows[farther]])
    return (first_beyond < 1.5 * period) & (travel > first_beyond + period / 16)


def _fall(panel: BreakPanel, time: Floats, good: NDArray[np.bool_]) -> Floats:
    """How much earlier each onset is than nearer ones, beyond what a slope of the ground explains.

    A large fall means that the picks before it, or those after, are on the wrong cycle.
    """
    level = np.where(good, time, -np.inf)
    held = np.minimum(level, level[np.maximum(panel.parents, 0)])  # one late pick is no evidence
    reached, fall = np.full(len(panel), -np.inf), np.zeros(len(panel))
    for row, parent in enumerate(panel.parents[1:], 1):
        descent = max(panel.elevations[parent] - panel.elevations[row], 0) / c.SOIL_SPEED / panel.dt
        reached[row] = max(reached[parent], held[parent]) - descent
        own = reached[row] - time[row] - c.PERIOD / 32 if good[row] else 0.0
        fall[row] = max(own, 0.8 * fall[parent])
    return fall


def _judged(panel: BreakPanel, onsets: Onsets, polarity: int, lead: float) -> Trial:
    """A trace must be clear on its own, or be like its neighbours and clear with them."""
    times = panel.t0 + panel.dt * onsets.time
    around = np.median(onsets.own_ratio[panel.neighbours[:, :7]], axis=1)
    helped = np.column_stack([onsets.own_ratio, around, onsets.stack_ratio]) > c.HELPED_RATIOS
    good = (onsets.own_ratio > c.CLEAR_RATIO) | helped.all(axis=1) & (onsets.likeness > c.LIKENESS)
    good &= (onsets.time > 0) & (onsets.time < panel.sharp.shape[1] - c.PERIOD / 2)
    earliest, latest = plausible_times(panel, times, good, lead)
    departure = _departures(panel, onsets.time)
    step = np.abs(local_slopes(panel, onsets.time)) * panel.gaps
    good &= (times >= earliest) & (times <= latest) & (departure < c.DEPARTURE + step)
    good &= ~_in_near_field_roll(panel, times + lead, good)
    parts = [
        c.RISE_ERROR * onsets.rise,
        0.35 * onsets.vagueness,
        0.06 * c.PERIOD / onsets.own_ratio,
        0.08 * c.PERIOD / onsets.stack_ratio,
        0.5 * np.maximum(departure - step / 2, 0),
        _fall(panel, onsets.time, good),
    ]
    return Trial(panel, onsets, polarity, good, np.linalg.norm(parts, axis=0))


def try_gather(gather: Gather, wavelet: Signature) -> Trial | None:
    """None if the gather has no trace to pick, or is too short."""
    rows = np.flatnonzero(pickable(gather))
    if not len(rows) or gather.times[-1] - max(gather.t0, 0) < 2 * wavelet.period:
        return None
    panel = make_panel(_facing_one_way(gather.select(rows).live()), wavelet.period)
    panel = replace(panel, rows=rows[panel.rows])
    path, polarity = follow_arrivals(panel, wavelet.polarity, wavelet.lead)
    return _judged(panel, find_onsets(panel, path, polarity), polarity, wavelet.lead)


def _pick_in_band(gather: Gather, wavelet: Signature) -> Floats:
    result = np.full((len(gather), 3), np.nan)
    trial = try_gather(gather, wavelet)
    if not trial or not trial.good.any():
        return result
    panel, times, errors = trial.panel, trial.times, trial.errors
    if wavelet.lead:
        leads = leads_to_centre(trial.onsets.stacks, trial.onsets.at)
        usual = np.median(leads[trial.good])
        times = times + panel.dt * usual
        doubt = 0.7 * (np.median(leads[panel.neighbours[:, :3]], axis=1) - usual)
        # Within a wavelength of the source, all waves overlap.
        overlap = np.clip(1 - times / wavelet.period, 0, 1) * c.PERIOD / 8
        errors = np.hypot(np.linalg.norm([errors, doubt, overlap], axis=0), c.CENTRE_ERROR)
    errors = np.sqrt((errors * panel.dt) ** 2 + gather.dt**2 / 12)
    kept = trial.good & (times > panel.offsets / c.FASTEST)
    result[panel.rows[kept]] = np.column_stack([times, errors, local_slopes(panel, times)])[kept]
    return result


def pick_gather(gather: Gather, wavelet: Signature) -> Floats:
    """For each trace: time and error in s, and slowness in s/m. NaN where there is no pick.

    The gather is picked in three bands. Two must agree, and their scatter adds to the error.
    """
    bands = [replace(wavelet, period=factor * wavelet.period) for factor in c.BANDS]
    found = np.array([_pick_in_band(gather, band) for band in bands])
    result = np.full((len(gather), 3), np.nan)
    closest = np.fmin(*np.diff(np.sort(found[..., 0], axis=0), axis=0))
    if (agreed := closest < c.BAND_AGREEMENT * wavelet.period).any():
        result[agreed] = np.nanmedian(found[:, agreed], axis=0)
        scatter = np.nanstd(found[:, agreed, 0], axis=0)
        result[agreed, 1] = np.hypot(result[agreed, 1], scatter)
    return result
