"""From a path through a panel to the time of each onset, and the evidence for it.

A clear trace gives its own onset. A noisy one is matched to its neighbours, and the onset is
read from their stack.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, map_coordinates

from hpcseis.data.grid import Floats
from hpcseis.measure.breaks.panel import PERIOD, P, Panel

_AT = 2 * PERIOD  # where the path crosses a window
_LAGS = np.arange(-_AT, 2 * PERIOD)


@dataclass(frozen=True, eq=False)
class Onsets:
    """A value per trace of the panel. Times are in samples."""

    time: Floats
    rise: Floats  # from the onset to the top of the first lobe
    own_ratio: Floats  # of signal to noise
    stack_ratio: Floats
    likeness: Floats  # the correlation with the neighbours
    stacks: Floats  # windows that have the onset at `at`
    at: Floats


def _windows(traces: Floats, centres: Floats) -> Floats:
    rows, columns = np.broadcast_arrays(np.arange(len(traces))[:, None], centres[:, None] + _LAGS)
    return map_coordinates(traces, [rows, columns], order=1, mode="nearest")


def _signal_and_noise(windows: Floats, centres: Floats) -> tuple[Floats, Floats]:
    signal = np.sqrt(np.mean(windows[:, _AT : _AT + 3 * PERIOD // 4] ** 2, axis=1)) + 1e-12
    recorded = np.clip(centres - 2, PERIOD / 4, _AT - 2)
    noise = np.sqrt(np.sum(windows[:, : _AT - 2] ** 2, axis=1) / recorded)
    return signal, noise + 1e-3 * signal


def _correlations(windows: Floats, pilots: Floats, reach: int) -> Floats:
    """Over the first lobes, for lags up to `reach` either way."""
    part = slice(_AT - PERIOD // 4, _AT + int(P["span"]) - PERIOD // 4)
    pilots = pilots[:, part] - pilots[:, part].mean(axis=1, keepdims=True)
    views = np.lib.stride_tricks.sliding_window_view(windows, pilots.shape[1], axis=1)
    views = views[:, part.start - reach : part.start + reach + 1]
    sizes = views.std(axis=2) * pilots.std(axis=1)[:, None] * pilots.shape[1]
    return np.einsum("ilk,ik->il", views, pilots) / (sizes + 1e-30)


def _peak(values: Floats) -> Floats:
    """The place of each row's maximum, between samples."""
    rows, top = np.arange(len(values)), values.argmax(axis=1).clip(1, values.shape[1] - 2)
    left, middle, right = (values[rows, top + n] for n in (-1, 0, 1))
    return top + np.clip(
        (right - left) / np.maximum(4 * middle - 2 * left - 2 * right, 1e-30), -1, 1
    )


def _foot_of_rise(windows: Floats, reach: int) -> tuple[Floats, Floats]:
    """Where the tangent to the first rise meets the level before it, and where the rise ends."""
    rows, sample = np.arange(len(windows)), np.arange(windows.shape[1])
    slope = np.gradient(windows, axis=1)
    drift = P["base"] * np.median(slope[:, _AT - 3 * PERIOD // 4 : _AT - PERIOD // 8], axis=1)
    slope, windows = slope - drift[:, None], windows - drift[:, None] * sample
    first = _AT - int(P["back"])
    near = slope[:, first : _AT + reach]
    steepest = first + near.argmax(axis=1)
    rate = np.maximum(slope[rows, steepest], 1e-30)
    flat = (slope < P["foot"] * rate[:, None]) & (sample < steepest[:, None])
    foot = np.maximum((flat * sample).max(axis=1), steepest - PERIOD // 2)
    below, above = slope[rows, foot], slope[rows, foot + 1]
    bend = foot + np.clip((P["foot"] * rate - below) / np.maximum(above - below, 1e-30), 0, 1)
    top = ((slope <= 0) & (sample > steepest[:, None])).argmax(axis=1)
    climb = np.clip((windows[rows, steepest] - windows[rows, foot]) / rate, 0, steepest - foot)
    onset = P["tan"] * (steepest - climb) + (1 - P["tan"]) * bend
    return onset, np.where(top > 0, top - 0.5, len(sample)) - onset


def find_onsets(panel: Panel, path: NDArray[np.intp], polarity: float) -> Onsets:
    centres, others = path.astype(float), panel.neighbours[:, 1:9]
    closeness = 1 / (1 + (np.arange(others.shape[1]) // 2) ** 2 / 4)
    for final in (False, False, True):
        smooth = _windows(panel.smooth, centres)
        signal, noise = _signal_and_noise(smooth, centres)
        ratio = signal / noise
        # Weights make traces equally strong, less for those that are mostly noise.
        weight = (ratio**2 / (ratio**2 + 4) / signal)[:, None]
        pilots = np.einsum("ink,n->ik", (weight * smooth)[others], closeness)
        alike = _correlations(smooth, pilots, reach := PERIOD // 6)
        if not final:
            pull = P["shrink"] * 0.3 * (np.arange(-reach, reach + 1) / reach) ** 2
            centres += 0.7 * (_peak(alike - pull) - reach)
    share = np.clip((P["target"] / ratio) ** 2 - 1, 0, 12)[:, None] / max(closeness.sum(), 1)
    share = np.minimum(share, 1.0)
    sharp = polarity * weight * _windows(panel.sharp, centres)
    stacks = sharp + share * np.einsum("ink,n->ik", sharp[others], closeness)
    at, rise = _foot_of_rise(stacks, int(P["fwd"]))
    # A lobe far shorter than the period is the air wave, or a rattle; smoothing passes over it.
    if (short := rise < P["air"] * PERIOD / 4).any():
        at[short], rise[short] = _foot_of_rise(
            gaussian_filter1d(stacks[short], PERIOD / 16), PERIOD // 3
        )
        at[short] += PERIOD / 16
    stack_ratio = np.divide(*_signal_and_noise(weight * smooth + share * pilots, centres))
    return Onsets(centres + at - _AT, rise, ratio, stack_ratio, alike.max(axis=1), stacks, at)
