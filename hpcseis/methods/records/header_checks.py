"""Where the samples of a shot contradict its headers: in the source's place, or in time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcseis.data import Floats, Gather
from hpcseis.geometry.boreholes import mostly_in_holes
from hpcseis.methods.records import constants as c

_MOST_TOLD = 10  # shots in doubt; the rest are only named


@dataclass(frozen=True, eq=False)
class Evidence:
    """Rough arrivals of one shot, by rising offset."""

    name: str
    t0: float
    offsets: Floats
    onsets: Floats  # the first clear motion; NaN where noise could pass for it
    strong: Floats  # when a fifth of the energy has come
    clarity: Floats  # the peak over the background
    places: Floats  # of the receivers, as (x, y)
    in_holes: bool  # then deep, fast ground may bring a wave first to a farther receiver


def _without_crosstalk(size: Floats, times: Floats) -> Floats:
    """Blank far traces with the trigger's leak. No wave is strong at the instant of the shot."""
    far, at_shot = size[c.NEAR_TRACES :], np.abs(times) <= c.LEAK_LEAD
    leaky = far[:, at_shot].max(axis=1, initial=0) > c.LEAK_SIZE * far.max(axis=1)
    far[leaky] = 0
    return size


def gather_evidence(gather: Gather) -> Evidence | None:
    """None if too few traces hold a transient."""
    offsets, usable = gather.distances, np.flatnonzero(gather.usable())
    rows = usable[np.argsort(offsets[usable], kind="stable")]
    if len(rows) > c.NEAR_TRACES + c.FAR_TRACES:
        far = np.linspace(c.NEAR_TRACES, len(rows) - 1, c.FAR_TRACES).astype(int)
        rows = np.concatenate([rows[: c.NEAR_TRACES], rows[far]])
    if len(rows) < c.NEAR_TRACES or gather.traces.shape[1] < 32:
        return None
    traces = gather.traces[rows]
    sparse = np.sort(traces[:, :: max(1, traces.shape[1] // 64)], axis=1)
    level = sparse[:, sparse.shape[1] // 2, None]
    size = _without_crosstalk(np.abs(traces - level), gather.times)
    peak, background = size.max(axis=1), np.sort(np.abs(sparse - level))[:, sparse.shape[1] // 4]
    if (clear := peak > c.CLEAR_PEAK * background).sum() < c.NEAR_TRACES:
        return None
    size = size[clear] / peak[clear, None]
    energy = np.cumsum(np.square(size[:, ::2]), axis=1)
    strong = gather.t0 + 2 * gather.dt * (energy > c.STRONG_SHARE * energy[:, -1:]).argmax(1)
    onsets = gather.t0 + gather.dt * (size > c.ONSET_SHARE).argmax(axis=1)
    onsets[(peak < c.ONSET_PEAK * background)[clear]] = np.nan
    rows, clarity = rows[clear], (peak / (background + 1e-6 * peak + 1e-37))[clear]
    places, in_holes = gather.receivers[rows, :2], mostly_in_holes(gather.receivers[usable])
    return Evidence(
        gather.name, gather.t0, offsets[rows], onsets, strong, clarity, places, in_holes
    )


def misplaced_source(shot: Evidence) -> str | None:
    first = np.argsort(shot.strong, kind="stable")[:3]
    if first.min() < 3 or shot.in_holes:
        return None
    margin = max(c.MISPLACED_SHARE * np.ptp(shot.offsets), 3 * np.median(np.diff(shot.offsets)))
    lead = np.median(shot.strong[:3]) - shot.strong[first].max()
    if shot.offsets[first].min() < shot.offsets[0] + margin or lead <= 0.1 * np.ptp(shot.strong):
        return None
    if np.median(shot.clarity[first]) < 0.5 * np.median(shot.clarity[:3]):
        return None  # early noise on far traces
    x, y = shot.places[first[0]]
    return (
        f"{shot.name}: the earliest trace, at x = {x:.10g}{f', y = {y:.10g}' if y else ''} m, is "
        f"{shot.offsets[first[0]]:.3g} m from the source. Check the source's position and the "
        "order of the channels, and correct them with --geometry, or with --spread-spacing if "
        "the spread moved."
    )


def time_at_source(shot: Evidence) -> float:
    """The onsets of the nearest traces, continued to the source. NaN if one is not clear."""
    offsets, onsets = shot.offsets[: c.NEAR_TRACES], shot.onsets[: c.NEAR_TRACES]
    spread = offsets - offsets.mean()
    return float(onsets[0] - offsets[0] * max(spread @ onsets / (spread @ spread + 1e-9), 0.0))


def _impossible_time(shot: Evidence) -> str | None:
    if np.isnan(shot.onsets[: c.NEAR_TRACES]).any():
        return None
    offset, onset = shot.offsets[0], shot.onsets[0]
    seen = f"{shot.name}: the wave reaches {offset:.3g} m at {1e3 * onset:.3g} ms"
    at_source = time_at_source(shot)
    if shot.t0 > 0 and onset > 2 * shot.t0 - c.TIMING_ERROR and 1.2 < at_source / shot.t0 < 4:
        return (
            f"{seen}, so the delay of +{1e3 * shot.t0:g} ms looks like time before the trigger. "
            f"If it is, pass --t0 {-shot.t0:g}."
        )
    # The strong motion tells: a zero-phase wavelet rightly begins before its shot.
    if at_source < -c.TIMING_ERROR and np.median(shot.strong[: c.NEAR_TRACES]) < -c.TIMING_ERROR:
        centred = "Unless the wavelet is zero-phase, the trigger was late or the delay is wrong"
        return f"{seen}, before the shot. {centred}: see --t0."
    if onset > offset / c.SLOWEST_ARRIVAL + 2 * c.TIMING_ERROR:
        return f"{seen}, which is too late. The trigger was early or the delay is wrong: see --t0."
    return None


def _odd_triggers(shots: Sequence[Evidence]) -> list[str]:
    """Shots whose nearest traces are all early, or all late, beside those of the other shots."""
    shots = [s for s in shots if np.isfinite(s.onsets[: c.NEAR_TRACES]).all() and not s.in_holes]
    if len(shots) < 4:
        return []
    offsets = np.array([shot.offsets[: c.NEAR_TRACES] for shot in shots])
    onsets = np.array([shot.onsets[: c.NEAR_TRACES] for shot in shots])
    order = np.argsort(offsets, axis=None)
    ranked, times = offsets.ravel()[order], onsets.ravel()[order]
    distinct, inverse = np.unique(offsets.round(1), return_inverse=True)
    low = np.searchsorted(ranked, 0.8 * distinct - 0.1)
    high = np.searchsorted(ranked, 1.25 * distinct + 0.1)
    typical = [
        np.median(times[a:b]) if b - a > 3 else np.nan for a, b in zip(low, high, strict=True)
    ]
    usual = np.array(typical)[inverse].reshape(offsets.shape)
    known = np.isfinite(usual).all(axis=1)
    if known.sum() < 4:
        return []
    late = (onsets - usual)[known]
    shift, least = np.median(late, axis=1), np.abs(late).min(axis=1)
    scatter = max(c.TIMING_ERROR, 5 * np.median(np.abs(shift)))
    limit = np.maximum(c.GROUND_DELAY * usual[known, 0], scatter)
    odd = (np.abs(np.sign(late).sum(axis=1)) == c.NEAR_TRACES) & (least > limit)
    return [
        f"{shots[n].name}: the nearest traces are {1e3 * abs(by):.0f} ms "
        f"{'later' if by > 0 else 'earlier'} than on other shots. If the trigger was mistimed, "
        "give this record its own t0 in --geometry."
        for n, by in zip(np.flatnonzero(known)[odd], shift[odd], strict=True)
    ]


def contradictions(shots: Sequence[Evidence]) -> list[str]:
    """A message for each shot that is in doubt."""
    found = [misplaced_source(shot) or _impossible_time(shot) for shot in shots]
    sound = [shot for shot, fault in zip(shots, found, strict=True) if not fault]
    messages = [fault for fault in found if fault] + _odd_triggers(sound)
    if len(messages) <= _MOST_TOLD + 1:
        return messages
    names = [text.partition(": the ")[0] for text in messages[_MOST_TOLD:]]
    more = f" and {len(names) - 100} more" if len(names) > 100 else ""
    return [*messages[:_MOST_TOLD], f"The like holds for {', '.join(names[:100])}{more}."]
