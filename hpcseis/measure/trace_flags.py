"""Finding dead, clipped and non-finite traces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from hpcseis.data.survey import Flag, Gather

_DEAD_BELOW = 2e-3  # of the amplitude of the neighbours
_FLAT_TOP = 3  # successive samples at the limit


def _is_clipped(trace: np.ndarray, limit: float, span: float) -> bool:
    """Whether the trace runs into a limit and stays there, as no rounded peak does."""
    at_limit = np.abs(trace - limit) <= 1e-4 * span
    edges = np.flatnonzero(np.diff(at_limit, prepend=False, append=False))
    first, after = edges[0::2], edges[1::2]
    inside = (after - first >= _FLAT_TOP) & (first > 1) & (after < len(trace) - 1)
    steps = np.abs([trace[first[inside] - 2] - limit, trace[after[inside] + 1] - limit])
    # Two samples beyond a parabola's top of n samples, it has fallen by (1 + 4 / n)^2 as much.
    smallest_step = np.abs(np.diff(np.unique(trace))).min() if inside.any() else 0.0
    return bool((steps.min(axis=0) > max(4e-3 * span, 12 * smallest_step)).any())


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
    around = median_filter(span, 7, mode="mirror")
    flags[~broken & (span <= _DEAD_BELOW * around)] |= int(Flag.DEAD)
    for peak in (top, bottom):
        limit = traces[rows, peak]
        beside = traces[rows[:, None], np.clip(peak[:, None] + [-1, 1], 0, traces.shape[1] - 1)]
        flat = np.abs(beside - limit[:, None]).min(axis=1) <= 1e-4 * span
        for row in np.flatnonzero(flat & (flags == 0)):
            flags[row] |= int(Flag.CLIPPED) * _is_clipped(traces[row], limit[row], span[row])
    return replace(gather, traces=traces, flags=flags)
