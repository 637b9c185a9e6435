"""The period, polarity and phase of the first arrivals, from a few gathers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcseis.data.survey import Gather
from hpcseis.measure.breaks.panel import PERIOD
from hpcseis.measure.breaks.picker import Trial, Wavelet, pickable, try_gather

_FEWEST_SAMPLES = 6  # of a record in one period
_RISE = 0.27  # of a period, from the onset to the top of the first lobe
_ROUNDS = 4
_FASTEST_GROUND_ROLL = 700.0  # m/s, in ground that is soft enough to make it strong


def _rough_period(gather: Gather) -> float:
    """Of the strongest waves near the source. First arrivals are seldom longer."""
    rows = np.flatnonzero(pickable(gather))
    traces = gather.traces[rows[np.argsort(gather.offsets[rows])[:12]]].astype(float)
    power = np.abs(np.fft.rfft(traces, axis=1)[:, 2:]) ** 2
    share = np.cumsum(power, axis=1) / (power.sum(axis=1, keepdims=True) + 1e-300)
    return float(traces.shape[1] * gather.dt / (2 + np.median((share > 0.6).argmax(axis=1))))


def _trials(gathers: Sequence[Gather], wavelet: Wavelet) -> list[Trial]:
    trials = (try_gather(gather, wavelet) for gather in gathers)
    return [trial for trial in trials if trial and trial.good.any()]


def _start_at_source(trial: Trial) -> float:
    """The first motion on the nearest traces, carried back to the source."""
    panel, rows = trial.panel, np.flatnonzero(trial.good)[:4]
    size, onsets = np.abs(panel.sharp[rows]), trial.onsets.time[rows, None]
    since = np.arange(size.shape[1]) - onsets
    peak = (size * (np.abs(since) < 0.6 * PERIOD)).max(axis=1, keepdims=True)
    moving = ((size > 0.1 * peak) | (since > 0)) & (since > -0.6 * PERIOD)
    offsets, times = panel.offsets[rows], panel.t0 + panel.dt * moving.argmax(axis=1)
    if np.ptp(offsets) < 0.1 * offsets[0]:
        return float(times[0])
    return float(times[0] - offsets[0] * max(np.polyfit(offsets, times, 1)[0], 0))


def _settle(
    gathers: Sequence[Gather], period: float, limits: tuple[float, float], causal: bool
) -> tuple[Wavelet, list[Trial]]:
    """Pick, take the period from the rise times, and pick again until it stays."""
    wavelet, trials = Wavelet(float(np.clip(period, *limits))), []
    for _ in range(_ROUNDS):
        period = wavelet.period
        if not (trials := _trials(gathers, Wavelet(period, lead=0 if causal else period))):
            break
        rise = np.median(np.concatenate([t.onsets.rise[t.good] * t.panel.dt for t in trials]))
        votes = sum(trial.polarity * int(trial.good.sum()) for trial in trials)
        wavelet = Wavelet(float(np.clip(rise / _RISE, *limits)), int(np.sign(votes)))
        if abs(wavelet.period / period - 1) < 0.1:
            break
    return wavelet, trials


def _slowness(trials: Sequence[Trial]) -> float:
    """The usual mean slowness of the picks."""
    return float(np.median(np.concatenate([(t.times / t.panel.offsets)[t.good] for t in trials])))


def _picked(trials: Sequence[Trial]) -> int:
    return sum(int(trial.good.sum()) for trial in trials)


def estimate_wavelet(
    gathers: Sequence[Gather], period: float | None = None, zero_phase: bool | None = None
) -> Wavelet | None:
    """What is not given comes from the gathers. None if they show no arrival."""
    gathers = [each for each in gathers if pickable(each).any() and each.traces.shape[1] > 16]
    if not gathers:
        return None
    shortest = _FEWEST_SAMPLES * float(np.median([gather.dt for gather in gathers]))
    longest = float(np.median([g.times[-1] - max(g.t0, 0) for g in gathers])) / 2.5
    limits = (period, period) if period else (shortest, max(shortest, longest))
    guess = float(np.median([_rough_period(each) for each in gathers]))
    wavelet, trials = _settle(gathers, guess, limits, zero_phase is False)
    if not period and (not trials or _slowness(trials) > 1 / _FASTEST_GROUND_ROLL):
        # That may have been the ground roll, in whose band a weak first arrival is lost.
        other, earlier = _settle(gathers, wavelet.period / 2, limits, zero_phase is False)
        enough = earlier and _picked(earlier) > _picked(trials) / 3
        if enough and (not trials or _slowness(earlier) < min(_slowness(trials) / 2, 1 / 400)):
            wavelet, trials = other, earlier
    if _picked(trials) < 0.08 * sum(len(gather) for gather in gathers):
        return None  # noise alone can give that many
    early = -float(np.median([_start_at_source(trial) for trial in trials]))
    if zero_phase is False or (zero_phase is None and early < 0.35 * wavelet.period):
        return wavelet
    return replace(wavelet, lead=0.6 * wavelet.period)
