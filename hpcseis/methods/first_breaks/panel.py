"""A gather made ready for picking: by rising offset, filtered, and sampled to suit its period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Gather
from hpcseis.methods.first_breaks import constants as c


@dataclass(frozen=True, eq=False)
class BreakPanel:
    rows: NDArray[np.intp]  # in the gather
    sharp: Floats  # (trace, sample), with all the detail that an onset has
    smooth: Floats  # in a narrower band, with less noise
    quiet: Floats  # the mean square of the noise in `smooth`, from its quieter parts
    t0: float
    dt: float
    offsets: Floats  # in a straight line from the source
    elevations: Floats
    parents: NDArray[np.intp]  # the closest trace that is nearer to the source; -1 for the first
    gaps: Floats  # the distance to the parent
    neighbours: NDArray[np.intp]  # (trace, n): the closest traces, itself first

    def __len__(self) -> int:
        return len(self.rows)


def _tree(places: Floats) -> tuple[NDArray[np.intp], Floats, NDArray[np.intp]]:
    """Link each receiver to one before it. Lines, crossing lines and patches all make a tree."""
    count = len(places)
    near = cKDTree(places).query(places, list(range(1, min(c.NEIGHBOURS + 1, count) + 1)))[1]
    near[:, 0] = np.arange(count)
    earlier = near < near[:, :1]
    parents = near[np.arange(count), earlier.argmax(axis=1)]
    for row in np.flatnonzero(~earlier.any(axis=1))[1:]:
        parents[row] = np.linalg.norm(places[:row] - places[row], axis=1).argmin()
    gaps = np.linalg.norm(places - places[parents], axis=1)
    parents[0] = -1
    return parents, gaps, near


def _resampled(traces: Floats, ratio: float, width: float) -> Floats:
    """Smoothed by a Gaussian, which cannot ring before an onset; `ratio` is new over old dt."""
    blurred = gaussian_filter1d(traces, width * ratio, axis=1, mode="reflect")
    at = np.arange(0, traces.shape[1] - 1, ratio)
    left = at.astype(int)
    return blurred[:, left] + (at - left) * (blurred[:, left + 1] - blurred[:, left])


def make_panel(gather: Gather, period: float) -> BreakPanel:
    """Of a gather of live traces."""
    offsets = np.linalg.norm(gather.receivers - gather.source, axis=1)
    rows = np.argsort(offsets, kind="stable")
    times = gather.times
    latest = min(offsets.max() / c.SLOWEST, 0.5 + offsets.max() / 300)
    end = latest + max(gather.t0, 0) + 0.15 + 3 * period
    first = min(int(np.searchsorted(times, -5 * period)), len(times) - 2)
    traces = gather.traces[rows, first : max(int(np.searchsorted(times, end)), first + 2)]
    traces = traces.astype(float)
    traces -= np.median(traces[:, : max(3, int(period / gather.dt / 8))], axis=1, keepdims=True)
    # Causal, so that drift is removed and nothing moves ahead of the onset.
    traces = sosfilt(butter(1, 2 * c.DRIFT * gather.dt / period, "high", output="sos"), traces)
    traces /= np.maximum(np.abs(traces).max(axis=1, keepdims=True), 1e-300)
    dt = period / c.PERIOD
    sharp = _resampled(traces, dt / gather.dt, c.SHARP_WIDTH)
    smooth = gaussian_filter1d(sharp, c.SMOOTH_WIDTH, axis=1, mode="reflect")
    smooth = sosfilt(
        butter(1, 2 * c.RUMBLE / c.PERIOD, "high", output="sos"), smooth - smooth[:, :1]
    )
    power = uniform_filter1d(smooth**2, c.PERIOD, axis=1)[:, ::4]
    quiet, places = 2 * np.quantile(power, 0.15, axis=1).clip(0), gather.receivers[rows]
    t0, tree = float(times[first]), _tree(places)
    return BreakPanel(rows, sharp, smooth, quiet, t0, dt, offsets[rows], places[:, 2], *tree)
