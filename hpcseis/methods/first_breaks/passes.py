"""The passes over a block of shots: follow a lobe, then twice fit a model and match the stacks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Survey
from hpcseis.geometry.boreholes import mostly_in_holes
from hpcseis.methods.context import Context
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.delay_model import DelayModel, Delays
from hpcseis.methods.first_breaks.guided import Guided, Templates, pick_near
from hpcseis.methods.first_breaks.onset import Onsets, follow_lobe
from hpcseis.methods.first_breaks.panel import early_record
from hpcseis.methods.first_breaks.path import OnsetScores
from hpcseis.methods.first_breaks.reading import Signature
from hpcseis.methods.first_breaks.stacks import Aligned, Stacks
from hpcseis.methods.first_breaks.zero_phase import move_to_centres
from hpcseis.numerics.fits import spread_over
from hpcseis.parallel.shots import across

Rows = NDArray[np.intp]
# From a gather's scores in two bands, and its rows in the block, to columns; the first is time.
Measure = Callable[[OnsetScores, OnsetScores, Rows], tuple[Floats, ...]]


@dataclass(frozen=True, eq=False)
class LobeReading:
    signature: Signature
    steps_back: bool = False  # to the lobe before the one that is followed, which may be too weak

    @property
    def polarity(self) -> int:
        """Of the first motion."""
        return -self.signature.polarity if self.steps_back else self.signature.polarity


@dataclass(frozen=True, eq=False)
class Picked:
    """Arrays have a row for each trace, and times are in s."""

    reading: LobeReading
    picks: Floats  # time, error and slowness; NaN if it has no pick
    tried: NDArray[np.bool_]
    turned: NDArray[np.bool_]  # its first motion is against that of the survey
    misfits: Floats  # the picks less the model
    delays: Floats  # of each shot's trigger, where the model shows one; else 0
    stacks: Stacks  # aligned on the onsets


def too_slow(times: Floats, offsets: Floats, signature: Signature) -> NDArray[np.bool_]:
    """The mean slowness of first arrivals hardly grows with offset; the ground roll's is more."""
    rows = np.flatnonzero(np.isfinite(times))
    rows, slow = rows[np.argsort(offsets[rows], kind="stable")], np.zeros(len(times), bool)
    if not len(rows):
        return slow
    parts = np.array_split(rows, np.clip(len(rows) // c.FEWEST_STACKED, 1, c.SLOWNESS_RANGES))
    # A zero-phase wavelet, or a late trigger, sets out before time zero.
    travel, usual = times - min(-signature.lead, np.median(times[parts[0]])), np.inf
    for part in parts:
        slow[part] = travel[part] > c.FASTER * usual * offsets[part]
        usual = min(usual, np.quantile((travel[part] + signature.period / 2) / offsets[part], 0.8))
    return slow


class PickPasses:
    """Collective. `see` is shown each gather that the first pass loads, with its index."""

    def __init__(
        self, context: Context, block: Survey, reach: float, see: Callable[[int, Gather], None]
    ) -> None:
        self._context, self._block, self._reach, self._see = context, block, reach, see
        self.shot = np.repeat(np.arange(len(block)), np.diff(block.starts))
        sources = np.array([shot.source for shot in block.shots])
        receivers = np.vstack([shot.receivers for shot in block.shots])
        self.offsets = np.linalg.norm(receivers - sources[self.shot], axis=1)
        self.in_boreholes = mostly_in_holes(sources) or mostly_in_holes(receivers)
        self._model = DelayModel(sources, receivers, self.shot, self.offsets)
        self._signs = np.ones(len(self.shot))  # those that make each first motion positive
        self._stacked = set(spread_over(len(block), c.STACKED_SHOTS).tolist())
        self._held: dict[int, OnsetScores | None] = {}

    def _scores(self, index: int, gather: Gather | None, first: bool) -> list[OnsetScores | None]:
        """In the survey's band, and in the band of this pass."""
        if gather is None:
            return [self._held[index]] * 2
        signature = self._signature
        record = early_record(gather, self._reach, nuisances=signature.nuisances)
        scores = signature.scores(record)
        if first:
            self._see(index, gather)
        if first and self._room > 0:
            self._room -= 3 * scores.panel.sharp.nbytes if scores else 0
            self._held[index] = scores
        is_other = first and not signature.lead
        return [scores, signature.scores(record, c.TRACKED) if is_other else scores]

    def _over_shots(
        self, measure: Measure, count: int, first: bool = False
    ) -> tuple[Floats, Aligned | None]:
        """The `count` columns for every trace, and windows about some of the times."""
        block, context = self._block, self._context

        def work(loaded: tuple[int, Gather | None]) -> tuple[Floats, Aligned | None]:
            index, (scores, used) = loaded[0], self._scores(*loaded, first)
            columns = np.full((count, len(block.shots[index].receivers)), np.nan)
            if not scores or not used:
                return columns, None
            own = scores.panel.record.rows
            rows = block.starts[index] + own
            columns[:, own] = measure(scores, used, rows)
            kept = np.flatnonzero(np.isfinite(times := columns[0, own]))
            if index not in self._stacked or not len(kept):
                return columns, None
            kept = kept[spread_over(len(kept), c.STACKED_TRACES)]
            return columns, Aligned.of(scores.panel, times, self._signs[rows], kept, rows)

        def load(index: int) -> tuple[int, Gather | None]:
            return index, None if index in self._held else block.gather(index)

        found = across(context.world, work, range(len(block)), block.costs, context.threads, load)
        columns = np.hstack([each for each, _ in found])
        columns[0, too_slow(columns[0], self.offsets, self._signature)] = np.nan
        windows = [aligned for _, aligned in found if aligned]
        return columns, Aligned.joined(windows).only(np.isfinite(columns[0])) if windows else None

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

    def _follow(self) -> tuple[Onsets, Aligned | None]:
        def measure(wide: OnsetScores, narrow: OnsetScores, rows: Rows) -> Onsets:
            return follow_lobe(wide, narrow, self._signs[rows], self._signature)

        columns, aligned = self._over_shots(measure, len(Onsets._fields), first=True)
        return Onsets(*columns), aligned

    def _match(
        self, own: Onsets, times: Floats, templates: Templates, again: bool
    ) -> tuple[Guided, Aligned | None]:
        """Fit the model to `times`, and pick near it."""
        expected, lag = self._model.times(self._fit(times)), float(np.nanmedian(own.lag))

        def measure(scores: OnsetScores, _: OnsetScores, rows: Rows) -> Guided:
            first = Onsets(*(column[rows] for column in own))
            return pick_near(
                scores, expected[rows], self._signs[rows], templates, first, lag, again
            )

        columns, aligned = self._over_shots(measure, len(Guided._fields))
        return Guided(*columns), aligned

    def _faded(self, found: Guided) -> NDArray[np.bool_]:
        """Picks that are a cycle late. If most seem so, the fault is the reading's, not theirs."""
        late = (found.preceded > 0) & (not self._signature.lead)
        return np.asarray(late & (late.sum() < c.MOST * np.isfinite(found.times).sum()))

    def run(self, reading: LobeReading) -> Picked | None:
        """None if no arrival is found."""
        self._signature, self._held, self._room = reading.signature, {}, c.HELD_BYTES
        self._signs[:], period = reading.signature.polarity, reading.signature.period
        own, aligned = self._follow()
        if not aligned:
            return None
        times, onsets = own.times.copy(), None
        if reading.signature.lead:  # its side lobe is weak, and the whole wavelet tells more
            own.ratio[:] /= c.SIDE_LOBE_DOUBT
        if reading.steps_back:
            if (stacks := Stacks.of(aligned)).preceded < c.MOST:
                return None
            onsets = np.array([lobe.onset if lobe else np.nan for lobe in stacks.earlier])
            onsets[np.isnan(onsets)] = np.nanmedian(onsets)
            times += period / c.PERIOD * stacks.at(self.offsets, onsets)
            self._signs[:], own.times[:] = reading.polarity, np.nan
        found, aligned = self._match(own, times, Templates.of(aligned, onsets), False)
        if not aligned:
            return None
        turned = self._turned(found.turned)
        self._signs[turned] *= -1
        own.times[turned] = np.nan
        times = np.where(turned & np.isfinite(found.times), found.turned_times, found.times)
        times[self._faded(found) & ~turned] = np.nan
        found, aligned = self._match(own, times, Templates.of(aligned), not reading.steps_back)
        return aligned and self._finish(reading, found, Stacks.of(aligned), own, turned)

    def _finish(
        self,
        reading: LobeReading,
        found: Guided,
        stacks: Stacks,
        own: Onsets,
        turned: NDArray[np.bool_],
    ) -> Picked:
        picks, period = np.column_stack(found[:3]), reading.signature.period
        picks[self._faded(found)] = np.nan
        delays = self._model.trigger_delays(self._fit(picks[:, 0]), picks[:, 0], period)
        if reading.signature.lead:
            move_to_centres(picks, self.offsets, stacks, period)
        else:
            more = stacks.shared_errors(picks[:, 0], self.offsets, period)
            picks[:, 1] = np.hypot(picks[:, 1], more)
        picks[~(picks[:, 0] > self.offsets / c.FASTEST)] = np.nan
        return Picked(reading, picks, np.isfinite(own.ratio), turned, found.misfits, delays, stacks)
