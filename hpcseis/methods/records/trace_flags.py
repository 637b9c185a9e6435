"""Finding dead, clipped, reversed and non-finite traces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from hpcseis.data import Flag, Gather, Samples
from hpcseis.methods.records import constants as c


def _is_clipped(trace: np.ndarray, limit: float, span: float) -> bool:
    """Whether the trace runs into a limit and stays there, as no rounded peak does."""
    at_limit = np.abs(trace - limit) <= c.AT_LIMIT * span
    edges = np.flatnonzero(np.diff(at_limit, prepend=False, append=False))
    first, after = edges[0::2], edges[1::2]
    inside = (after - first >= c.FLAT_TOP) & (first > 1) & (after < len(trace) - 1)
    steps = np.abs([trace[first[inside] - 2] - limit, trace[after[inside] + 1] - limit])
    # Two samples beyond a parabola's top of n samples, it has fallen by (1 + 4 / n)^2 as much.
    quantum = np.abs(np.diff(np.unique(trace))).min() if inside.any() else 0.0
    return bool((steps.min(axis=0) > max(c.CLIP_SHOULDER * span, c.CLIP_QUANTA * quantum)).any())


def _too_faint(span: np.ndarray, offsets: np.ndarray, live: np.ndarray) -> np.ndarray:
    """The rows that are far weaker than most traces beyond them, as loose geophones are."""
    rows = np.flatnonzero(live & (span > 0))
    rows = rows[np.argsort(-offsets[rows], kind="stable")]
    level, count = np.log(span[rows]), np.arange(1, len(rows) + 1)
    beyond = np.cumsum(level) / count
    return rows[(count > 4) & (level < beyond + np.log(c.FAINT_BELOW))]


def _reversed(traces: Samples, steps: np.ndarray) -> np.ndarray:
    """Which of a row of traces have the wrong polarity. `steps` are their changes in offset.

    The cross-spectrum of two neighbours changes slowly along a spread, even where the waves are
    aliased. A reversed trace turns over the two that it is part of, and no others.
    """
    spectra = rfft(traces, axis=1)[:, 1:]
    # The root of the amplitude, so that no one frequency decides.
    spectra *= 1 / np.sqrt(np.sqrt(spectra.real**2 + spectra.imag**2 + np.float32(1e-30)))
    vectors = (spectra[1:] * spectra[:-1].conj()).view(np.float32)
    vectors /= np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None] + np.float32(1e-30)

    def likeness(apart: int) -> np.ndarray:
        """Of each link to a later one; NaN where their steps differ, as across the source."""
        values = np.einsum("ij,ij->i", vectors[apart:], vectors[:-apart])
        same = np.abs(steps[apart:] - steps[:-apart]) < c.SAME_STEP * np.abs(steps[apart:])
        return np.concatenate([[np.nan] * 3, np.where(same, values, np.nan), [np.nan] * 4])

    # Trace k is in links k - 1 and k, which the padding moves to k + 2 and k + 3.
    one, two, k = likeness(1), likeness(2), np.arange(len(traces))
    against = -np.array([one[k + 1], one[k + 3], two[k + 1], two[k + 2]])
    count = np.isfinite(against).sum(axis=0)
    score = np.nansum(against, axis=0) / np.maximum(count, 1)
    found = (
        (count >= 2) & (score > c.CLEAR_LIKENESS) & ~(against < c.CLEAR_LIKENESS / 3).any(axis=0)
    )
    # Where only one side can be compared, that side must itself be in order.
    found &= (one[k + 2] > 0) & ((count == 4) | ~((two[k - 1] < 0) | (two[k + 4] < 0)))
    found[0] = np.min([-one[3], -two[3], one[4], two[4]]) > c.END_LIKENESS
    found[-1] = np.min([-one[-5], -two[-5], one[-6], two[-6]]) > c.END_LIKENESS
    return found


def flag_silent(gather: Gather) -> Gather:
    """For noise. Its stations may differ in gain, and a passing cart or an offset is no fault."""
    broken = ~np.isfinite(gather.traces).all(axis=1)
    traces = np.nan_to_num(gather.traces, posinf=0.0, neginf=0.0) if broken.any() else gather.traces
    moves = np.array([np.count_nonzero(np.diff(trace)) for trace in traces])
    silent = moves < c.LEAST_MOTION * traces.shape[1]
    return replace(gather, traces=traces, flags=gather.flags | silent * np.uint8(Flag.DEAD))


def flag_faults(gather: Gather) -> Gather:
    """The gather with its faults flagged, and zeros in place of samples that are not finite."""
    traces, flags = gather.traces, gather.flags.copy()
    top, bottom = traces.argmax(axis=1), traces.argmin(axis=1)
    rows = np.arange(len(traces))
    with np.errstate(invalid="ignore"):
        span = traces[rows, top].astype(float) - traces[rows, bottom]
    if (broken := ~np.isfinite(span)).any():
        traces = np.nan_to_num(traces, nan=0.0, posinf=0.0, neginf=0.0)
        flags[broken] |= int(Flag.NON_FINITE)
        span[broken] = 0.0
    # A trace far weaker than those on both sides is dead; one at the end of a decay is not.
    around = np.sort(sliding_window_view(np.pad(span, 3, "reflect"), 7))[:, 3]
    flags[~broken & (span <= c.DEAD_BELOW * around)] |= int(Flag.DEAD)
    flags[_too_faint(span, gather.distances, flags == 0)] |= int(Flag.DEAD)
    for peak in (top, bottom):
        limit = traces[rows, peak]
        beside = traces[rows[:, None], (peak[:, None] + [-2, -1, 1, 2]) % traces.shape[1]]
        level = np.abs(beside - limit[:, None]) <= c.AT_LIMIT * span[:, None]
        flat = (level[:, :-1] & level[:, 1:]).any(axis=1)
        for row in np.flatnonzero(flat & (flags == 0)):
            flags[row] |= int(Flag.CLIPPED) * _is_clipped(traces[row], limit[row], span[row])
    live = np.flatnonzero((flags & int(Flag.DEAD | Flag.NON_FINITE)) == 0)
    if len(live) >= 6 and traces.shape[1] >= 16:
        sparse = traces[live, :: -(-traces.shape[1] // c.COMPARED_SAMPLES)]
        sparse /= span[live, None].astype(np.float32)
        flags[live[_reversed(sparse, np.diff(gather.distances[live]))]] |= int(Flag.REVERSED)
    return replace(gather, traces=traces, flags=flags)
