"""The passes over a survey: follow a lobe, then twice fit the model and match the stacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Survey
from hpcseis.methods.context import Context
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.delay_model import DelayModel, Delays
from hpcseis.methods.first_breaks.guided import Templates, joined_picks, match_gather
from hpcseis.methods.first_breaks.onset import Onsets, find_onsets
from hpcseis.methods.first_breaks.panel import early_record
from hpcseis.methods.first_breaks.path import OnsetScores, follow_arrivals, in_air_wave, local_slopes
from hpcseis.methods.first_breaks.reading import Signature
from hpcseis.methods.first_breaks.stacks import Aligned, Stacks
from hpcseis.methods.first_breaks.zero_phase import move_to_centres
from hpcseis.methods.records.inspection import Inspection
from hpcseis.numerics.fits import spread_over
from hpcseis.parallel.shots import across

Rows = NDArray[np.intp]
# From a gather's scores in two bands, and its rows in the survey, to columns; the first is time.
Measure = Callable[[OnsetScores, OnsetScores, Rows], list[Floats]]


@dataclass(frozen=True, eq=False)
class Picked:
    """Arrays have a row for each trace, and times are in s."""

    picks: Floats  # time, error and slowness; NaN if it has no pick
    tried: NDArray[np.bool_]
    turned: NDArray[np.bool_]  # its first motion is against that of the survey
    misfits: Floats  # the picks less the model
    delays: Floats  # of each shot's trigger, where the model shows one; else 0
    stacks: Stacks  # aligned on the onsets
    polarity: int  # of the first motion
    signature: Signature


class Passes:
    """Collective. Only a bounded number of panels and windows is held, whatever the survey."""

    def __init__(self, context: Context, survey: Survey, signature: Signature, reach: float):
        self._context, self._survey, self._signature = context, survey, signature
        self.shot, self._reach = np.repeat(np.arange(len(survey)), np.diff(survey.starts)), reach
        self.sources = np.array([shot.source for shot in survey.shots])
        self.receivers = np.vstack([shot.receivers for shot in survey.shots])
        self.offsets = np.linalg.norm(self.receivers - self.sources[self.shot], axis=1)
        self._model = DelayModel(self.sources, self.receivers, self.shot, self.offsets)
        self._signs = np.ones(len(self.shot))  # those that make each first motion positive
        self._stacked = set(spread_over(len(survey), c.STACKED_SHOTS).tolist())
        self._held: dict[int, OnsetScores | None] = {}
        self._room = c.HELD_BYTES
        self.inspection = Inspection(survey, survey.components[:1])

    def _scores(self, index: int, gather: Gather | None, first: bool) -> list[OnsetScores | None]:
        """In the survey's band, and in the band of this pass."""
        signature = self._signature
        if gather is None:
            return [self._held[index]] * 2
        if first:
            self.inspection.see(index, gather)
        record = early_record(gather, self._reach, mains=signature.mains)
        scores = signature.scores(record)
        if self._room > 0 and index not in self._held:
            self._room -= 3 * scores.panel.sharp.nbytes if scores else 0
            self._held[index] = scores
        is_other = first and not signature.lead
        return [scores, signature.scores(record, c.TRACKED) if is_other else scores]

    def _over_shots(
        self, measure: Measure, count: int, first: bool = False
    ) -> tuple[Floats, Aligned | None]:
        """The `count` columns for every trace, and windows about some of the times."""
        survey, context = self._survey, self._context

        def work(loaded: tuple[int, Gather | None]) -> tuple[Floats, Aligned | None]:
            index, (scores, used) = loaded[0], self._scores(*loaded, first)
            columns = np.full((len(survey.shots[index].receivers), count), np.nan)
            if not scores or not used:
                return columns, None
            own = scores.panel.record.rows
            rows = survey.starts[index] + own
            columns[own] = np.column_stack(measure(scores, used, rows))
            kept = np.flatnonzero(np.isfinite(times := columns[own, 0]))
            if index not in self._stacked or not len(kept):
                return columns, None
            kept = kept[spread_over(len(kept), c.STACKED_TRACES)]
            return columns, Aligned.of(scores.panel, np.nan_to_num(times), self._signs[rows], kept)

        def load(index: int) -> tuple[int, Gather | None]:
            return index, None if index in self._held and not first else survey.gather(index)

        found = across(context.world, work, range(len(survey)), survey.costs, context.threads, load)
        windows = [aligned for _, aligned in found if aligned]
        return np.vstack([each for each, _ in found]), Aligned.joined(windows) if windows else None

    def _fit(self, times: Floats) -> Delays:
        return self._context.world.on_root(lambda: self._model.fit(times, self._signature.period))

    def _turned(self, gain: Floats) -> NDArray[np.bool_]:
        """The traces of shots, and then of receivers, that mostly match better upside down."""
        known, turned = np.isfinite(gain), np.zeros(len(gain), bool)
        for group in (self.shot, self._model.station) if known.any() else ():
            count = group.max() + 1
            better = (np.where(turned, -gain, gain) > c.TURNED)[known]
            votes, voters = (np.bincount(group[known], x, count) for x in (better, None))
            turned ^= ((votes > 1) & (votes >= c.NEARLY_ALL * voters))[group]
        return turned

    def _follow(self, wide: OnsetScores, narrow: OnsetScores, rows: Rows) -> list[Floats]:
        """The columns of `Onsets`, and how long after each onset the path lies."""
        signs, signature = self._signs[rows], self._signature

        def follow(scores: OnsetScores) -> Floats:
            path, values = follow_arrivals(scores, signs, signature.lead, signature.slowness)
            times, *more = find_onsets(scores, path, signs)
            return np.array([np.where(values > c.LIKELY_SCORE, times, np.nan), *more, path - times])

        found = follow(narrow)
        # The air wave can pass for an arrival in the shorter band, but hardly in the longer.
        airy = (found[3] > 0) & in_air_wave(found[0], self.offsets[rows], signature.period)
        if airy.sum() > 2 and wide is not narrow:
            found = np.where(self.offsets[rows] <= self.offsets[rows][airy].max(), follow(wide), found)
        return list(found)

    def _match(
        self, own: Floats, times: Floats, aligned: Aligned, onsets: Floats | None, is_final: bool
    ) -> tuple[Floats, Aligned | None]:
        """Fit the model to `times`, and pick near it. `own` has the columns of `_follow`.

        With `onsets`, the first lobe begins that many samples from where each stack is aligned.
        """
        templates, period = Templates.of(aligned, onsets), self._signature.period
        expected = self._model.times(self._fit(times))
        lag = float(np.nanmedian(own[:, 4]))

        def measure(scores: OnsetScores, _: OnsetScores, rows: Rows) -> list[Floats]:
            found = match_gather(scores, expected[rows], self._signs[rows], templates, lag)
            first = own[rows, :4].T
            if is_final:  # where the first pass lost the lobe, the trace gets another chance
                lost = ~(np.abs(first[0] - found.times) < c.SAME_LOBE * period) & ~(np.abs(first[0] - expected[rows]) < c.SAME_LOBE * period)
                again = find_onsets(scores, found.times + lag, self._signs[rows])
                first = np.where(lost & (again.ratio > 2 * c.LEAST_OWN), again, first)
            if self._signature.lead:  # its side lobe is weak, and the whole wavelet tells more
                first = first / np.array([1, 1, c.SIDE_LOBE_DOUBT, 1])[:, None]
            picks = joined_picks(Onsets(*first), found, expected[rows], period)
            slowness = local_slopes(scores.panel.record, expected[rows])
            return [*picks, slowness, found.turned, found.turned_times, picks[0] - expected[rows]]

        return self._over_shots(measure, 6)

    def widen(self) -> None:
        """Double the period of the passes to come."""
        self._signature = replace(self._signature, period=2 * self._signature.period)
        self._held, self._room = {}, c.HELD_BYTES

    def run(self, polarity: int, steps_back: bool = False) -> Picked | None:
        """Begin by following the lobe of this sign. None if no arrival is found.

        If it `steps_back`, the lobe before that is picked, which may be too weak to follow.
        """
        self._signs[:], step = polarity, self._signature.period / c.PERIOD
        own, aligned = self._over_shots(self._follow, 5, first=True)
        if not aligned:
            return None
        stacks, times, onsets = Stacks.of(aligned), own[:, 0].copy(), None
        if steps_back:
            if stacks.preceded < c.MOST:
                return None
            onsets = np.array([lobe.onset if lobe else np.nan for lobe in stacks.earlier])
            onsets[np.isnan(onsets)] = np.nanmedian(onsets)
            times += step * stacks.at(self.offsets, onsets)
            polarity, self._signs, own[:, 0] = -polarity, -self._signs, np.nan
        found, aligned = self._match(own, times, aligned, onsets, False)
        if not aligned:
            return None
        turned = self._turned(found[:, 3])
        self._signs[turned] *= -1
        own[turned, 0] = np.nan
        times = np.where(turned & np.isfinite(found[:, 0]), found[:, 4], found[:, 0])
        found, aligned = self._match(own, times, aligned, None, not steps_back)
        if not aligned:
            return None
        picks, stacks = found[:, :3], Stacks.of(aligned)
        delays = self._model.trigger_delays(self._fit(picks[:, 0]), picks[:, 0], c.PERIOD * step)
        if self._signature.lead:
            move_to_centres(picks, self.offsets, stacks, c.PERIOD * step)
        else:
            # A stack shows more of a gradual start than its traces do.
            hidden = step * stacks.at(self.offsets, [lobe.onset for lobe in stacks.lobes])
            picks[:, 1] = np.linalg.norm([picks[:, 1], c.DISPERSION * picks[:, 0], hidden.clip(max=0)], axis=0)
        picks[~(picks[:, 0] > self.offsets / c.FASTEST)] = np.nan
        return Picked(picks, np.isfinite(own[:, 2]), turned, found[:, 5], delays, stacks, polarity, self._signature)
