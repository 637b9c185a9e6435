"""Picking again near the model's times, by matching the stacks.

The model only says where to look. Whether an arrival is there, each trace must show by itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hpcseis.data import Floats, Samples
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.onset import Onsets, find_onsets
from hpcseis.methods.first_breaks.path import OnsetScores, best_path, local_slopes
from hpcseis.methods.first_breaks.stacks import (
    AT,
    LENGTH,
    Aligned,
    is_preceded,
    median_trace,
    offset_ranges,
    scaled,
)
from hpcseis.numerics.fits import peak_positions

_REACH = 3 * c.PERIOD // 4  # each way from the model; the next lobe of one sign lies beyond it
_MATCHED = slice(AT - c.PERIOD // 2, AT + c.PERIOD)


def _compressed(windows: Samples, noise: Floats) -> Samples:
    """Logarithmic above the noise, so that a weak first lobe counts beside a strong second one."""
    floor = c.PRECURSOR * np.abs(windows[:, _MATCHED]).max(axis=1)
    return np.asarray(np.arcsinh(windows / np.hypot(2 * noise, floor + 1e-12)[:, None], dtype="f4"))


def _unit(rows: NDArray[np.floating]) -> Samples:
    return np.asarray(rows / np.linalg.norm(rows, axis=-1, keepdims=True).clip(1e-30), np.float32)


@dataclass(frozen=True, eq=False)
class Templates:
    """The first arrival of each range of offsets: positive, with its onset at `AT`."""

    edges: Floats
    smooth: Floats
    compressed: Floats

    @classmethod
    def of(cls, aligned: Aligned, onsets: Floats | None = None) -> Templates:
        """With `onsets`, it is the negative lobe that begins there, in samples, in each range."""
        noise, samples = aligned.smooth[:, : AT - c.PERIOD // 2].std(axis=1), np.arange(LENGTH)
        ranges, sign = offset_ranges(aligned.offsets), 1 if onsets is None else -1
        shifts = list(zip(ranges, np.zeros(len(ranges)) if onsets is None else onsets, strict=True))
        traces = [
            [np.interp(samples + by, samples, median_trace(windows[rows])) for rows, by in shifts]
            for windows in map(scaled, (aligned.smooth, _compressed(aligned.smooth, noise)))
        ]
        return cls(aligned.offsets[[rows[0] for rows in ranges[1:]]], *sign * np.array(traces))

    def range_of(self, offsets: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.edges, offsets, "right")


@dataclass(frozen=True, eq=False)
class Match:
    """A value for each trace of a panel."""

    times: Floats
    ratio: Floats  # of the part that is like the stack, to the noise
    shown: NDArray[np.bool_]
    turned: Floats  # how much better the trace would match if it were turned over
    turned_times: Floats


def _significance(scores: OnsetScores, times: Floats, signs: Floats, wanted: Floats) -> Floats:
    """What a filter matched to the stack gives at these times, over what it gives before them.

    A trace that is unlike the stack can still show its first lobe, so that is tried alone too.
    """
    panel, span, lead = scores.panel, 5 * c.PERIOD, c.PERIOD // 8
    windows = panel.windows(panel.smooth, times, span + lead, _MATCHED.stop - AT)
    ratios = []
    for width in (lead + 3 * c.PERIOD // 8, windows.shape[1] - span):
        filters = _unit(wanted[:, AT - lead :][:, :width])
        views = sliding_window_view(windows[:, : span - lead], width, axis=1)[:, ::-4]
        starts = -2 * lead - width - 4 * np.arange(views.shape[1])
        recorded = starts >= ((panel.t0 - times) / panel.dt)[:, None]
        past = np.sum(recorded * np.einsum("tlk,tk->tl", views, filters) ** 2, axis=1)
        # Where the record starts too late to show the noise, its quiet parts stand in.
        noise = (past + c.PERIOD * scores.quiet) / (recorded.sum(1) + 4)
        size = signs * np.einsum("tk,tk->t", windows[:, span : span + width], filters)
        ratios.append(size / np.sqrt(noise + 1e-20))
    return np.asarray(np.max(ratios, axis=0))


def match_gather(
    scores: OnsetScores, expected: Floats, signs: Floats, stacks: Templates, lag: float
) -> Match:
    """`signs` make the first motion of each trace positive. Onsets score best `lag` s late."""
    panel, record = scores.panel, scores.panel.record
    rows, sign, own = np.arange(len(record)), signs[:, None], stacks.range_of(record.offsets)
    noise, lags = (
        scores.noise_before(expected - c.PERIOD / 2 * panel.dt),
        np.arange(-_REACH, _REACH + 1),
    )
    raw = sign.astype(np.float32) * panel.windows(panel.smooth, expected, AT, LENGTH - AT)
    windows = _compressed(raw, noise)
    width, first = _MATCHED.stop - _MATCHED.start, _MATCHED.start - _REACH
    part = windows[:, first : _MATCHED.stop + _REACH]
    energy = np.cumsum(np.pad(part**2, ((0, 0), (1, 0))), axis=1, dtype=float)
    views = sliding_window_view(part, width, axis=1)
    likeness = np.einsum("tlk,tk->tl", views, _unit(stacks.compressed[:, _MATCHED])[own])
    likeness /= np.sqrt(energy[:, width:] - energy[:, :-width] + 1e-12)

    columns = (
        np.round((expected + lag - panel.t0) / panel.dt / 2).astype(int)[:, None] + lags[::2] // 2
    )
    at = columns.clip(0, len(scores.times) - 1), rows[:, None]
    clarity = np.abs(raw[:, AT : AT + c.PERIOD // 2]).max(axis=1) / (noise + 1e-12)
    gain = c.MATCH_GAIN / (1 + (clarity / c.CLEAR_PEAK) ** 2)
    total = gain[:, None] * likeness[:, ::2] - c.MODEL_PULL * (lags[::2] / _REACH) ** 2
    total += scores.burst[at] + sign * scores.motion[at]
    # Along the model no step is too slow, and none is expected.
    steps = np.tile([9.0, 9.0, -c.PERIOD / 4, c.PERIOD / 4, 0, c.GUIDED_BEND, 99], (len(rows), 1))
    padded = windows[:, AT - _REACH - c.PERIOD // 4 : AT + _REACH + c.PERIOD + 2 : 2]
    age = np.ones(total.shape[1], np.float32)
    path = best_path(total.astype("f4"), np.ascontiguousarray(padded), record.parents, steps, age)
    near = np.abs(np.arange(len(lags)) - 2 * path[:, None]) <= 1
    top = np.where(near, likeness, -1).argmax(axis=1)
    times = expected + panel.dt * (peak_positions(likeness, top) - _REACH)

    ratio = _significance(scores, times, signs, stacks.smooth[own])
    around = np.median(ratio[record.neighbours[:, :11]], axis=1)
    helped = (around > c.HELPED_RATIO) & (ratio > np.maximum(c.LEAST_RATIO, around / 3))
    shown = (helped | (ratio > c.CLEAR_RATIO)) & (top > 0) & (top < len(lags) - 1)
    shown &= (times > panel.t0) & (times < scores.times[-1] - c.PERIOD / 2 * panel.dt)
    signed = c.MATCH_GAIN * likeness[:, ::2] + sign * scores.motion[at]
    upright, upset = scores.burst[at] + signed, scores.burst[at] - signed
    turned = np.where(clarity > c.OWN_RATIO, upset.max(axis=1) - upright.max(axis=1), np.nan)
    turned_times = expected + panel.dt * lags[2 * upset.argmax(axis=1)]
    return Match(times, ratio, shown, turned, turned_times)


def _joined(own: Onsets, match: Match, expected: Floats, period: float) -> tuple[Floats, Floats]:
    """Times and errors in s. A trace's own onset counts if it is on the right lobe, and as far as
    it is clear; the rest is the time at which the trace matches the stack.
    """
    clear, reach = own.ratio > c.OWN_RATIO, c.SAME_LOBE * period
    agreed = (np.abs(own.times - match.times) < reach) & (own.ratio > c.LEAST_OWN)
    agreed |= clear & (np.abs(own.times - expected) < reach)
    matched = period * np.hypot(c.LEAD_ERROR, c.NOISE_ERROR / np.maximum(match.ratio, 1))
    share = agreed / (1 + (0.7 * c.NOISE_ERROR * period / own.ratio / matched) ** 2)
    apart = np.where(agreed, own.times - match.times, 0)
    errors = np.hypot(share * own.errors + (1 - share) * matched, c.APART_ERROR * apart)
    times = match.times + share * apart
    # Noise looks like a faint arrival somewhere, but seldom just where one is expected.
    vouched = (match.ratio > c.CLEAR_RATIO) | (np.abs(times - expected) < c.FAINT_REACH * period)
    return np.where(match.shown & vouched | agreed & clear, times, np.nan), errors


class Guided(NamedTuple):
    """A value for each trace, in s and m."""

    times: Floats  # NaN if it has no pick
    errors: Floats
    slowness: Floats
    misfits: Floats  # the times less the model's
    preceded: Floats  # 1 where a strong lobe comes before the pick
    turned: Floats  # as in `Match`
    turned_times: Floats


def pick_near(
    scores: OnsetScores,
    expected: Floats,
    signs: Floats,
    stacks: Templates,
    own: Onsets,
    lag: float,
    again: bool,
) -> Guided:
    """`own` is of the first pass. With `again`, where that lost the lobe, it is sought anew."""
    panel, match = scores.panel, match_gather(scores, expected, signs, stacks, lag)
    period = c.PERIOD * panel.dt
    gap = np.minimum(np.abs(own.times - match.times), np.abs(own.times - expected))
    if again and (lost := ~(gap < c.SAME_LOBE * period)).any():
        anew = find_onsets(scores, match.times + lag, signs)
        own = Onsets(*np.where(lost & (anew.ratio > 2 * c.LEAST_OWN), anew, own))
    times, errors = _joined(own, match, expected, period)
    # A faint pick counts only in a run of them.
    others = np.isfinite(times)[panel.record.neighbours[:, 1 : c.RUN_TRACES]]
    is_lone = others.sum(axis=1) < others.shape[1] // 4
    times[is_lone & ~(own.ratio > c.OWN_RATIO)] = np.nan
    slowness, preceded = local_slopes(panel.record, expected), is_preceded(panel, times, signs)
    turned = match.turned, match.turned_times
    return Guided(times, errors, slowness, times - expected, preceded.astype(float), *turned)
