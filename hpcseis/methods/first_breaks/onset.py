"""From a path through a panel to the time of each onset, and the evidence for it.

A clear trace gives its own onset. A noisy one is first stacked with its neighbours.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, map_coordinates

from hpcseis.data import Floats
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.panel import BreakPanel

_AT = 2 * c.PERIOD  # where the path crosses a window
_LEADS = np.arange(0.1, 0.95, 0.0125) * c.PERIOD
_PERIODS = np.geomspace(0.55, 1.5, 24) * c.PERIOD
# The fit ends just after the centre, which is sooner if the onset is that of the main lobe.
_END_OF_MAIN_LOBE, _END_AFTER_SIDE_LOBE = 3 * c.PERIOD // 8, 5 * c.PERIOD // 8


@dataclass(frozen=True, eq=False)
class Onsets:
    """A value per trace of the panel. Times are in samples."""

    time: Floats
    rise: Floats  # from the onset to the top of the first lobe
    vagueness: Floats  # how gradually the rise begins
    own_ratio: Floats  # of signal to noise
    stack_ratio: Floats
    likeness: Floats  # the correlation with the neighbours
    stacks: Floats  # windows that have the onset at `at`
    at: Floats


def _windows(traces: Floats, path: NDArray[np.intp]) -> Floats:
    columns = np.clip(path[:, None] + np.arange(-_AT, 2 * c.PERIOD), 0, traces.shape[1] - 1)
    return np.take_along_axis(traces, columns, axis=1)


def _signal_and_noise(
    windows: Floats, path: NDArray[np.intp], quiet: Floats
) -> tuple[Floats, Floats]:
    """RMS values. Where the record starts too late to show the noise, `quiet` stands in."""
    signal = np.sqrt(np.mean(windows[:, _AT : _AT + 3 * c.PERIOD // 4] ** 2, axis=1)) + 1e-12
    recorded = np.clip(path - 2, 0, _AT - 2)
    missing = np.maximum(c.PERIOD - recorded, 0)
    energy = np.sum(windows[:, : _AT - 2] ** 2, axis=1) + quiet * missing
    return signal, np.sqrt(energy / (recorded + missing)) + 1e-3 * signal


def _likeness(windows: Floats, pilots: Floats) -> Floats:
    """The best correlation over the first period, at lags of up to an eighth of it."""
    first, reach = _AT - c.PERIOD // 4, c.PERIOD // 8
    pilots = pilots[:, first : first + c.PERIOD]
    pilots = pilots - pilots.mean(axis=1, keepdims=True)
    views = np.lib.stride_tricks.sliding_window_view(windows, c.PERIOD, axis=1)
    views = views[:, first - reach : first + reach + 1]
    sizes = views.std(axis=2) * pilots.std(axis=1)[:, None] * c.PERIOD
    return np.max(np.einsum("ilk,ik->il", views, pilots) / (sizes + 1e-30), axis=1)


def _first_rise(windows: Floats, reach: int) -> Floats:
    """Three rows: where the rise leaves the flat, where its tangent does, and where it ends.

    Its steepest point is sought up to `reach` samples after the path.
    """
    rows, sample = np.arange(len(windows)), np.arange(windows.shape[1])
    slope, first = np.gradient(windows, axis=1), _AT - c.PERIOD // 10
    steepest = first + slope[:, first : _AT + reach].argmax(axis=1)
    rate = np.maximum(slope[rows, steepest], 1e-30)
    flat = (slope < c.FLAT_SLOPE * rate[:, None]) & (sample < steepest[:, None])
    foot = np.maximum((flat * sample).max(axis=1), steepest - c.PERIOD // 2)
    below, above = slope[rows, foot], slope[rows, foot + 1]
    bend = foot + np.clip((c.FLAT_SLOPE * rate - below) / np.maximum(above - below, 1e-30), 0, 1)
    climb = np.clip((windows[rows, steepest] - windows[rows, foot]) / rate, 0, steepest - foot)
    top = ((slope <= 0) & (sample > steepest[:, None])).argmax(axis=1)
    return np.array([bend, steepest - climb, np.where(top > 0, top - 0.5, len(sample))])


def find_onsets(panel: BreakPanel, path: NDArray[np.intp], polarity: int) -> Onsets:
    others = panel.neighbours[:, 1:9]
    closeness = 1 / (1 + (np.arange(others.shape[1]) // 2) ** 2 / 4)
    smooth = _windows(panel.smooth, path)
    signal, noise = _signal_and_noise(smooth, path, panel.quiet)
    ratio = signal / noise
    # Weights make traces equally strong, less for those that are mostly noise.
    weight = (ratio**2 / (ratio**2 + 4) / signal)[:, None]
    smooth, sharp = weight * smooth, polarity * weight * _windows(panel.sharp, path)
    pilots = np.einsum("ink,n->ik", smooth[others], closeness)
    share = np.clip(((c.CLEAR_RATIO / ratio) ** 2 - 1) / max(closeness.sum(), 1), 0, 1)[:, None]
    stacks = sharp + share * np.einsum("ink,n->ik", sharp[others], closeness)

    marks = _first_rise(stacks, c.PERIOD // 6)
    # A lobe far shorter than the period is the air wave, or a rattle; smoothing passes over it.
    if (short := marks[2] - marks[:2].mean(axis=0) < c.SHORTEST_RISE).any():
        width = c.PERIOD / 16
        marks[:, short] = _first_rise(gaussian_filter1d(stacks[short], width), c.PERIOD // 3)
        marks[:2, short] += width
    bend, tangent, top = marks
    # The bend is early by the smoothing, and the tangent is late on a gradual start.
    at = 0.6 * bend + 0.4 * tangent
    # The top of the lobe is surer than its foot, so odd rise times are drawn towards the usual.
    at += 0.2 * np.clip(top - at - np.median(top - at), -c.PERIOD / 4, c.PERIOD / 4)
    at = (at + np.median(at[panel.neighbours[:, :3]], axis=1)) / 2
    stacked = _signal_and_noise(smooth + share * pilots, path, panel.quiet * weight[:, 0] ** 2)
    return Onsets(
        time=path + at - _AT,
        rise=top - at,
        vagueness=np.abs(tangent - bend) + short * c.PERIOD / 8,
        own_ratio=ratio,
        stack_ratio=stacked[0] / stacked[1],
        likeness=_likeness(smooth, pilots),
        stacks=stacks,
        at=at,
    )


@functools.cache
def _models(end: int) -> Floats:
    """Orthonormal pairs, as (lead, period, 2, sample)."""
    u = np.pi * (np.arange(-c.PERIOD, end) - _LEADS[:, None, None]) / _PERIODS[:, None]
    pairs = np.stack([1 - 2 * u**2, u], axis=-1) * np.exp(-(u**2))[..., None]
    return np.asarray(np.linalg.qr(pairs)[0].swapaxes(-1, -2))


def _fitted(windows: Floats, onsets: Floats, end: int) -> Floats:
    columns = onsets[:, None] + np.arange(-c.PERIOD, end)
    at = np.broadcast_arrays(np.arange(len(windows))[:, None], columns)
    leading = map_coordinates(windows, at, order=1, mode="nearest")
    explained = np.square(_models(end) @ leading.T).sum(axis=2).max(axis=1)
    return _LEADS[explained.argmax(axis=0)]


def leads_to_centre(windows: Floats, onsets: Floats) -> Floats:
    """The samples from each window's onset to the centre of the wavelet that fits it best.

    Later waves overlap the trailing half, so only the leading half is fitted. Spreading and
    refraction turn the phase, so the model is any sum of a Ricker wavelet and its integral.
    """
    leads = _fitted(windows, onsets, _END_OF_MAIN_LOBE)
    if np.median(leads) > 1.1 * _END_OF_MAIN_LOBE:
        return _fitted(windows, onsets, _END_AFTER_SIDE_LOBE)
    return leads
