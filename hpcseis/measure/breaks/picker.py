"""The first breaks of one gather, with their errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather
from hpcseis.measure.breaks.centres import leads_to_centre
from hpcseis.measure.breaks.onset import Onsets, find_onsets
from hpcseis.measure.breaks.panel import PERIOD, P, Panel, make_panel
from hpcseis.measure.breaks.path import follow_arrivals, local_slopes, onset_scores, plausible_times

AT_SOURCE = 0.01  # m; such a trace has no travel time


@dataclass(frozen=True)
class Wavelet:
    """What the first arrivals of a survey have in common."""

    period: float  # s
    polarity: int = 0  # of the first motion; 0 leaves it to each gather
    lead: float = 0.0  # from the onset to the arrival time, in s; 0 if the wavelet is causal


@dataclass(frozen=True, eq=False)
class Trial:
    """The onsets of a gather, and which of them can be believed."""

    panel: Panel
    onsets: Onsets
    polarity: int
    good: NDArray[np.bool_]
    errors: Floats  # in samples

    @property
    def times(self) -> Floats:
        return self.panel.t0 + self.panel.dt * self.onsets.time


def pickable(gather: Gather) -> NDArray[np.bool_]:
    return gather.usable() & (np.linalg.norm(gather.receivers - gather.source, axis=1) > AT_SOURCE)


def _facing_one_way(gather: Gather) -> Gather:
    """In-line motion changes its sign across the source."""
    if gather.component != "x":
        return gather
    arms = (gather.receivers - gather.source)[:, :2]
    sides = np.where(arms[:, np.ptp(arms, axis=0).argmax()] < 0, -1, 1)
    return replace(gather, traces=gather.traces * sides[:, None])


def _departures(panel: Panel, time: Floats) -> Floats:
    """How far each onset lies outside what its two closest neighbours would give it."""
    near = panel.neighbours[:, 1:3]
    if near.shape[1] < 2:
        return np.zeros(len(panel))
    along = local_slopes(panel, time)[:, None] * (panel.offsets[:, None] - panel.offsets[near])
    expected = np.column_stack([time[near] + along, time[near].mean(axis=1)])
    return np.abs(time - np.clip(time, expected.min(axis=1), expected.max(axis=1)))


def _judged(panel: Panel, onsets: Onsets, polarity: int, lead: float) -> Trial:
    times = panel.t0 + panel.dt * onsets.time
    around = np.median(onsets.own_ratio[panel.neighbours[:, :7]], axis=1)
    clear = onsets.own_ratio > 6
    good = clear | (
        (around > P["around"]) & (onsets.stack_ratio > P["stack"]) & (onsets.likeness > P["like"])
    )
    good &= (onsets.time > 0) & (onsets.time < panel.sharp.shape[1] - PERIOD / 2)
    earliest, latest = plausible_times(panel, times, good, lead)
    good &= (times >= earliest) & (times <= latest)
    departure = _departures(panel, onsets.time)
    typical_step = np.abs(local_slopes(panel, onsets.time)) * panel.gaps
    good &= departure < PERIOD / 3 + typical_step
    errors = np.sqrt(
        (P["e0"] * onsets.rise) ** 2
        + (P["e1"] * PERIOD / onsets.own_ratio) ** 2
        + (P["e2"] * PERIOD / onsets.stack_ratio) ** 2
        + (P["e3"] * np.maximum(departure - typical_step / 2, 0)) ** 2
    )
    return Trial(panel, onsets, polarity, good, errors)


def try_gather(gather: Gather, wavelet: Wavelet) -> Trial | None:
    """None if the gather has no trace to pick, or is too short."""
    rows = np.flatnonzero(pickable(gather))
    if not len(rows) or gather.times[-1] - max(gather.t0, 0) < 2 * wavelet.period:
        return None
    panel = make_panel(_facing_one_way(gather.select(rows).live()), wavelet.period)
    panel = replace(panel, rows=rows[panel.rows])
    up, down = onset_scores(panel.smooth)
    # A gather keeps to the survey's polarity unless its own evidence is clear.
    vote = np.mean(up.max(axis=1) - down.max(axis=1)) + P["vote"] * wavelet.polarity
    polarity = 1 if vote > 0 else -1
    path = follow_arrivals(panel, up if vote > 0 else down, wavelet.lead)
    return _judged(panel, find_onsets(panel, path, polarity), polarity, wavelet.lead)


def pick_gather(gather: Gather, wavelet: Wavelet) -> Floats:
    """For each trace: time and error in s, and slowness in s/m. NaN where there is no pick."""
    result = np.full((len(gather), 3), np.nan)
    if trial := try_gather(gather, wavelet):
        panel, times, errors = trial.panel, trial.times, trial.errors
        if wavelet.lead and trial.good.any():
            leads = leads_to_centre(trial.onsets.stacks, trial.onsets.at)[trial.good]
            times = times + panel.dt * np.median(leads)
            errors = np.hypot(errors, PERIOD / 20)
        errors = np.sqrt((errors * panel.dt) ** 2 + gather.dt**2 / 12)
        kept = trial.good & (times > panel.offsets / 10_000)
        result[panel.rows[kept]] = np.column_stack([times, errors, local_slopes(panel, times)])[
            kept
        ]
    return result
