"""The period, polarity and phase of a survey's first arrivals: rival readings, and the best.

A reading is good if it finds clear onsets that no other reading precedes, leaves no lobe before
them in the stacks, agrees with itself by reciprocity, and meets time zero at the source.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.air_wave import OffsetTraces, find_air_wave
from hpcseis.methods.first_breaks.panel import (
    NO_NUISANCES,
    EarlyRecord,
    Nuisances,
    early_record,
    make_panel,
)
from hpcseis.methods.first_breaks.path import (
    OnsetScores,
    follow_arrivals,
    in_air_wave,
    onset_scores,
)
from hpcseis.methods.first_breaks.reciprocity import Reciprocals, time_at_source
from hpcseis.methods.first_breaks.stacks import Aligned, Stacks
from hpcseis.methods.first_breaks.zero_phase import has_side_lobes, main_lobes
from hpcseis.methods.records.constants import FAST_GROUND, HUM_SHARE, MAINS
from hpcseis.methods.records.nuisances import fit_hum
from hpcseis.numerics.robust import spread


@dataclass(frozen=True, eq=False)
class Signature:
    """What the first arrivals of a survey have in common."""

    period: float  # s
    polarity: int = 1  # of the lobe that is followed
    lead: float = 0.0  # roughly how long before its arrival time it begins; 0 if it is causal
    floor: float = c.PRECURSOR  # of the motion that follows; a weaker lobe is no onset
    nuisances: Nuisances = NO_NUISANCES
    like_ground_roll: bool = False
    slowness: float = np.inf  # s/m; a bound on the mean slowness to far traces
    after_p: tuple[Floats, Floats] | None = None  # offsets, and times before which no S wave comes

    def scores(self, record: EarlyRecord | None, share: float = 1.0) -> OnsetScores | None:
        """In the band of this share of the period."""
        if not record:
            return None
        latest = self.slowness * record.offsets[-1] + c.TRIGGER_ROOM
        panel = make_panel(record, share * self.period, latest)
        earliest = np.interp(record.offsets, *self.after_p) if self.after_p else None
        return onset_scores(panel, self.floor, earliest) if panel else None


@dataclass(frozen=True, eq=False)
class Rival:
    """One reading of the pilot traces."""

    signature: Signature
    times: Floats
    scores: Floats
    stacks: Stacks

    @property
    def suited(self) -> float:
        """The period that the rise time of its stacks implies."""
        return max(self.stacks.rise, 1) * self.signature.period / c.PERIOD / c.RISE_PERIODS

    @property
    def clear(self) -> Floats:
        """From 0 for noise to 1 for an unmistakable onset."""
        return np.asarray(np.interp(self.scores, (c.NOISE_SCORE, c.SURE_SCORE), (0, 1)))


def _mains(records: Sequence[EarlyRecord]) -> float:
    shares = [
        np.mean(np.concatenate([fit_hum(r.traces, r.dt, hz)[1] for r in records]) > HUM_SHARE)
        for hz in MAINS
    ]
    return MAINS[int(np.argmax(shares))] if max(shares) > c.HUMMING else 0.0


class Pilots:
    """The nearest traces of a few shots."""

    def __init__(self, gathers: Sequence[Gather], reach: float) -> None:
        made = [(each, early_record(each, reach, c.PILOT_TRACES)) for each in gathers]
        self.gathers, self.records = [g for g, r in made if r], [r for _, r in made if r]
        if not self.records:
            return
        self.nuisances = NO_NUISANCES
        if mains := _mains(self.records):
            self._clean(reach, Nuisances(mains))
        if air := find_air_wave(
            [OffsetTraces(r.traces, r.t0, r.dt, r.offsets) for r in self.records]
        ):
            self._clean(reach, Nuisances(mains, air))
        self.offsets = np.concatenate([record.offsets for record in self.records])
        self.shot = np.repeat(np.arange(len(self.records)), list(map(len, self.records)))
        near = zip(self.gathers, self.records, strict=True)
        self.reciprocals = Reciprocals(
            [replace(g.shot, receivers=g.receivers[r.rows]) for g, r in near]
        )

    def _clean(self, reach: float, nuisances: Nuisances) -> None:
        made = [early_record(each, reach, c.PILOT_TRACES, nuisances) for each in self.gathers]
        self.records, self.nuisances = [record for record in made if record], nuisances

    def rough_period(self) -> float:
        """Of the strongest waves near the source. First arrivals are seldom longer."""
        periods = []
        for record in self.records:
            power = np.abs(np.fft.rfft(record.traces[:, :12], axis=0)[2:]) ** 2
            share = np.cumsum(power, axis=0) / (power.sum(axis=0) + 1e-30)
            cycles = 2 + np.median((share > 0.6).argmax(axis=0))
            periods.append(len(record.traces) * record.dt / cycles)
        return float(np.median(periods))

    def rivals(self, signature: Signature) -> list[Rival]:
        """Both polarities in one band."""
        scores, rivals = [signature.scores(record) for record in self.records], []
        for polarity in (1, -1) if any(scores) else ():
            found, aligned = np.zeros((2, len(self.shot))), []
            for number, each in enumerate(scores):
                if each:
                    signs = np.full(len(each.panel.record), float(polarity))
                    times, values = follow_arrivals(each, signs, signature.lead, signature.slowness)
                    found[:, self.shot == number] = times, values
                    kept = np.flatnonzero(values >= min(c.LIKELY_SCORE, float(np.median(values))))
                    aligned.append(
                        Aligned.of(
                            each.panel, times, signs, kept, np.flatnonzero(self.shot == number)
                        )
                    )
            own = replace(signature, polarity=polarity)
            rivals.append(Rival(own, found[0], found[1], Stacks.of(Aligned.joined(aligned))))
        return rivals

    def in_air_wave(self, rival: Rival) -> NDArray[np.bool_]:
        return in_air_wave(rival.times, self.offsets, rival.signature.period)

    def intercept(self, rival: Rival) -> float:
        times = np.where(rival.scores > c.LIKELY_SCORE, rival.times, np.nan)
        return time_at_source(self.offsets, times, self.shot)

    def merit(self, rival: Rival, rivals: Sequence[Rival]) -> float:
        period, lead = rival.signature.period, rival.signature.lead
        credit = rival.clear * np.where(self.in_air_wave(rival), c.AIR_CREDIT, 1)
        possible = self.offsets / c.FASTEST - 2 * lead
        credit *= rival.times > possible
        overtaken = 0.0
        for other in rivals:
            margin = max(period, other.signature.period) / 4 + 2 * lead
            earlier = (other.times < rival.times - margin) & (other.times > possible)
            earlier &= ~self.in_air_wave(other)
            credit = credit * ~(earlier & (other.scores > c.SURE_SCORE))
            # A faster wave may show only near the source, and the ground roll everywhere.
            faster = (
                earlier & (other.scores > c.LIKELY_SCORE) & (c.FASTER * other.times < rival.times)
            )
            faster &= other.times > self.offsets / FAST_GROUND
            in_run = faster[:-2] & faster[1:-1] & faster[2:] & (other.scores[1:-1] > c.SURE_SCORE)
            overtaken = max(overtaken, in_run.sum() / len(faster) / c.OVERTAKEN)
        doubts = [0.0 if lead else rival.stacks.lateness]
        gaps = self.reciprocals.differences(rival.times, rival.times / self.offsets)
        doubts.append(spread(gaps) / rival.suited if len(gaps) > 2 else 0.0)
        doubts.append(max(self.intercept(rival), 0) / rival.suited / 2)
        doubts.append(max(abs(np.log2(rival.suited / period)) - 0.5, 0) / 2)
        doubts += [overtaken] * 2
        return float(credit.mean() * np.prod(1 - c.DOUBT_COST * np.minimum(doubts, 1)))

    def best(self, start: Signature, periods: Sequence[float], limits: Floats) -> Rival | None:
        """The winner's rise time names the band that suits it, where both signs compete again."""
        tried, rivals = list(np.unique(np.clip(periods, *limits))[::-1]), []
        start = replace(start, slowness=self._slowness(self._strongest(), 1.0))
        for period in tried:
            rivals += self.rivals(self._in_band(start, period))
            # A shorter band is of use only for what comes no later than a clear arrival.
            clear = [self.slowness(each) for each in rivals if each.clear.mean() > c.MOST]
            start = replace(start, slowness=min([start.slowness, *clear]))
        for _ in range(c.SETTLING_ROUNDS if rivals else 0):
            best = max(rivals, key=lambda rival: self.merit(rival, rivals))
            suited = float(np.clip(best.suited, *limits))
            if np.abs(np.log(np.array(tried) / suited)).min() < np.log(c.SAME_BAND):
                break
            tried.append(suited)
            rivals += self.rivals(self._in_band(start, suited))
        return max(rivals, key=lambda rival: self.merit(rival, rivals), default=None)

    def _strongest(self) -> Floats:
        return np.concatenate([r.t0 + r.dt * np.abs(r.traces).argmax(axis=0) for r in self.records])

    def _slowness(self, times: Floats, room: float) -> float:
        far = self.offsets >= np.median(self.offsets)
        return room * max(float(np.quantile(times[far] / self.offsets[far], 0.8)), 1 / c.FASTEST)

    def slowness(self, rival: Rival, room: float = 1.3) -> float:
        """A bound on the mean slowness of its arrivals to far traces."""
        return self._slowness(rival.times + rival.signature.lead, room)

    def is_like_ground_roll(self, rival: Rival) -> bool:
        """Whether its far arrivals are slow, and nothing stronger follows them."""
        rows = (self.offsets >= np.median(self.offsets)) & (rival.scores > c.LIKELY_SCORE)
        times, strongest = rival.times[rows], self._strongest()[rows]
        is_like = (times > self.offsets[rows] / c.SLOW_WAVE) & (
            strongest < times + 2 * rival.suited
        )
        return bool(is_like.sum() > c.MOST * rows.sum())

    def _in_band(self, start: Signature, period: float) -> Signature:
        lead = c.ZERO_PHASE_LEAD * period * bool(start.lead)
        return replace(start, period=float(period), lead=lead, nuisances=self.nuisances)

    def begins_early(self, rival: Rival) -> bool:
        """Whether the wavelet begins before the shot, by more than a trigger is usually late."""
        period, motions = rival.suited, []
        for record in self.records:
            size = np.abs(record.traces[:, 0] - np.median(record.traces[:, 0]))
            moving = size > max(0.1 * size.max(), 8 * np.median(size))
            motions.append(record.t0 + record.dt * moving.argmax() if moving.any() else np.inf)
        # A path lies early by the smoothing of its band, which may be the longer period.
        start = self.intercept(rival) / 1.5 / max(period, rival.signature.period)
        return bool(min(np.median(motions) / period, start) < -c.EARLY)

    def is_centred(self, rival: Rival) -> bool:
        """Whether the wavelet is symmetric, and its centre meets t = 0 better than its onset."""
        centres = main_lobes(rival.stacks) * rival.signature.period / c.PERIOD
        if np.isnan(centres).all():
            return False
        onset = self.intercept(rival)
        return bool(abs(onset + np.nanmedian(centres)) < -onset)

    def after_p(self, rival: Rival) -> tuple[Floats, Floats] | None:
        """If the rival is a P wave that leaks into SH records, when the S wave can first come.

        Near its source an S wave is the strongest of a trace, so a weak arrival far ahead of
        the strongest is none.
        """
        leaks, period = [], rival.signature.period
        for number, record in enumerate(self.records):
            near = slice(max(len(record) // 4, 1))
            size, first = np.abs(record.traces[:, near]), rival.times[self.shot == number][near]
            times = record.t0 + record.dt * np.arange(len(size))[:, None]
            ahead = times < np.maximum(c.S_OVER_P * first, first + period / 2)
            leaks.append(np.max(size * ahead, axis=0) < c.P_LEAK * size.max(axis=0))
        if np.concatenate(leaks).mean() < c.MOST:
            return None
        ranges = rival.stacks.offsets
        within = (self.offsets >= ranges[:, :1]) & (self.offsets <= ranges[:, 2:])
        offsets = np.append(0, ranges[:, 1])
        times = np.array([0, *(np.median(rival.times[rows]) for rows in within)])
        slope = max((times[-1] - times[-2]) / max(offsets[-1] - offsets[-2], 1e-9), 0)
        far = 100 * offsets[-1]
        times = np.append(times, times[-1] + slope * far)
        return np.append(offsets, offsets[-1] + far), c.S_OVER_P * times


def read_pilots(
    gathers: Sequence[Gather], reach: float, period: float | None, zero_phase: bool | None
) -> Signature | None:
    """What is not given comes from the gathers. None if they show no arrival."""
    pilots = Pilots(gathers, reach)
    if not (records := pilots.records):
        return None
    shortest = c.FEWEST_SAMPLES * float(np.median([record.dt for record in records]))
    longest = float(np.median([record.end - max(record.t0, 0) for record in records])) / 2.5
    limits = np.array([period, period] if period else [shortest, max(shortest, longest)])
    periods = [pilots.rough_period() * share for share in c.RIVAL_BANDS]
    best = pilots.best(Signature(1.0, lead=float(bool(zero_phase))), periods, limits)
    if best and zero_phase is None and (pilots.begins_early(best) or pilots.is_centred(best)):
        best = pilots.best(Signature(1.0, lead=1.0), [best.signature.period], limits)
    if best and best.signature.lead and has_side_lobes(best.stacks):
        swept = replace(best.signature, floor=c.SIDE_LOBES)
        rival = pilots.best(swept, [best.signature.period], limits)
        # A strong ground roll close behind makes any first arrival look like a side lobe.
        if rival and pilots.merit(rival, []) > pilots.merit(best, []) / 2:
            best = rival
    if best and gathers[0].component == "y" and (after_p := pilots.after_p(best)):
        best = pilots.best(replace(best.signature, after_p=after_p), periods, limits)
    if not best or np.mean(best.scores > c.SURE_SCORE) < c.LEAST_PICKED:
        return None
    period = float(np.clip(best.suited, *limits))
    slowness = pilots.slowness(best, c.SLOWER_ELSEWHERE)
    rolls = gathers[0].component == "z" and pilots.is_like_ground_roll(best)
    return replace(best.signature, period=period, slowness=slowness, like_ground_roll=rolls)
