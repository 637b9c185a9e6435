"""The period, polarity and phase of the first arrivals, from a few gathers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import theilslopes

from hpcseis.data import Gather
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.picker import Signature, Trial, pickable, try_gather


def _rough_period(gather: Gather) -> float:
    """Of the strongest waves near the source. First arrivals are seldom longer."""
    rows = np.flatnonzero(pickable(gather))
    traces = gather.traces[rows[np.argsort(gather.offsets[rows])[:12]]].astype(float)
    power = np.abs(np.fft.rfft(traces, axis=1)[:, 2:]) ** 2
    share = np.cumsum(power, axis=1) / (power.sum(axis=1, keepdims=True) + 1e-300)
    return float(traces.shape[1] * gather.dt / (2 + np.median((share > 0.6).argmax(axis=1))))


def _trials(gathers: Sequence[Gather], wavelet: Signature) -> list[Trial]:
    trials = (try_gather(gather, wavelet) for gather in gathers)
    return [trial for trial in trials if trial and trial.good.any()]


def _first_motion(gather: Gather) -> float:
    """On the nearest trace that is not clipped."""
    nearest = np.where(gather.usable(clipped=False), gather.offsets, np.inf).argmin()
    size = np.abs(gather.traces[nearest] - np.median(gather.traces[nearest]))
    moving = size > max(0.1 * size.max(), 8 * np.median(size))
    return float(gather.times[moving.argmax()]) if moving.any() else np.inf


def _time_at_source(trial: Trial) -> float:
    """The onsets of the nearest traces, carried back to the source."""
    offsets, times = trial.panel.offsets[trial.good][:6], trial.times[trial.good][:6]
    slope = theilslopes(times, offsets)[0] if np.ptp(offsets) > 0.1 * offsets[0] else 0.0
    return float(np.median(times - offsets * max(slope, 0)))


def _begins_early(gathers: Sequence[Gather], trials: Sequence[Trial], period: float) -> bool:
    """Whether the wavelet begins before the shot, by more than a trigger is usually late."""
    motion = np.median([_first_motion(gather) for gather in gathers]) / period
    onset = np.median([_time_at_source(trial) for trial in trials]) / period
    return bool(motion < -0.3 or onset < (-0.22 if gathers[0].t0 < -period / 2 else -0.45))


def _settle(
    gathers: Sequence[Gather], period: float, limits: tuple[float, float], causal: bool
) -> tuple[Signature, list[Trial]]:
    """Pick, take the period from the rise times, and pick again until it stays."""
    wavelet, trials = Signature(float(np.clip(period, *limits))), []
    for _ in range(c.SETTLING_ROUNDS):
        period = wavelet.period
        if not (trials := _trials(gathers, Signature(period, lead=0 if causal else period))):
            break
        rise = np.median(np.concatenate([t.onsets.rise[t.good] * t.panel.dt for t in trials]))
        votes = sum(trial.polarity * int(trial.good.sum()) for trial in trials)
        wavelet = Signature(float(np.clip(rise / c.RISE_PERIODS, *limits)), int(np.sign(votes)))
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
) -> Signature | None:
    """What is not given comes from the gathers. None if they show no arrival."""
    gathers = [each for each in gathers if pickable(each).any() and each.traces.shape[1] > 16]
    if not gathers:
        return None
    shortest = c.FEWEST_SAMPLES * float(np.median([gather.dt for gather in gathers]))
    longest = float(np.median([g.times[-1] - max(g.t0, 0) for g in gathers])) / 2.5
    limits = (period, period) if period else (shortest, max(shortest, longest))
    guess = float(np.median([_rough_period(each) for each in gathers]))
    wavelet, trials = _settle(gathers, guess, limits, zero_phase is False)
    if zero_phase is None:
        zero_phase = bool(trials) and _begins_early(gathers, trials, wavelet.period)
    if not period and (not trials or _slowness(trials) > 1 / c.FASTEST_GROUND_ROLL):
        # That may have been the ground roll, in whose band a weak first arrival is lost.
        shorter = max(wavelet.period / 2, shortest)
        for sign in (1, -1):
            other = Signature(shorter, sign, c.ZERO_PHASE_LEAD * shorter * zero_phase)
            earlier = _trials(gathers, other)
            bar = min(_slowness(trials) / 2 if trials else np.inf, 1 / c.FASTER_THAN_SOUND)
            if _picked(earlier) > _picked(trials) / 3 and _slowness(earlier) < bar:
                wavelet, trials = other, earlier
    if _picked(trials) < c.LEAST_PICKED * sum(len(gather) for gather in gathers):
        return None
    return replace(wavelet, lead=c.ZERO_PHASE_LEAD * wavelet.period * zero_phase)
