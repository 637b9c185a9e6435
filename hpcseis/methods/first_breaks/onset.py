"""From a path through a panel to the time of each onset.

A clear trace gives its own onset. A noisy one is first stacked with its neighbours.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Floats
from hpcseis.methods.first_breaks import constants as c
from hpcseis.methods.first_breaks.path import OnsetScores, follow_arrivals, in_air_wave
from hpcseis.methods.first_breaks.reading import Signature

_AT = c.PERIOD  # where the path crosses a window


class Onsets(NamedTuple):
    """A value per trace of the panel."""

    times: Floats
    errors: Floats  # s
    ratio: Floats  # of signal to noise
    short: Floats  # 1 where the first lobe is far shorter than the period
    lag: Floats  # s from the onset to the path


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


def find_onsets(scores: OnsetScores, path: Floats, signs: Floats) -> Onsets:
    """`signs` make the first motion of each trace positive."""
    panel, near = scores.panel, scores.panel.record.neighbours
    closeness = 1 / (1 + (np.arange(near[:, 1:9].shape[1]) // 2) ** 2 / 4)
    ahead = panel.windows(panel.smooth, path, 0, c.PERIOD // 2)
    signal = np.sqrt(np.mean(ahead**2, axis=1)) + 1e-12
    ratio = signal / (scores.noise_before(path) + 1e-3 * signal)
    # Weights make traces equally strong, less for those that are mostly noise.
    weight = (signs * ratio**2 / (ratio**2 + 4) / signal)[:, None]
    sharp = weight * panel.windows(panel.sharp, path, _AT, 5 * c.PERIOD // 4)
    share = np.clip(((c.OWN_RATIO / ratio) ** 2 - 1) / max(closeness.sum(), 1), 0, 1)[:, None]
    stacks = sharp + share * (closeness @ sharp[near[:, 1:9]])

    marks = _first_rise(stacks, c.PERIOD // 5)
    brief = marks[2] - marks[:2].mean(axis=0) < 1.6 * c.SHORTEST_RISE
    # A lobe far shorter than the period is the air wave, or a rattle; smoothing passes over it.
    if (short := marks[2] - marks[:2].mean(axis=0) < c.SHORTEST_RISE).any():
        width = c.PERIOD / 16
        marks[:, short] = _first_rise(gaussian_filter1d(stacks[short], width), c.PERIOD // 3)
        marks[:2, short] += width
    bend, tangent, top = marks
    # The bend is early by the smoothing, and the tangent is late on a gradual start.
    at = 0.67 * bend + 0.33 * tangent
    # The top of the lobe is surer than its foot, so odd rise times are drawn towards the usual.
    at += 0.2 * np.clip(top - at - np.median(top - at), -c.PERIOD / 4, c.PERIOD / 4)
    at = (at + np.median(at[near[:, :3]], axis=1)) / 2
    vagueness = np.abs(tangent - bend) + short * c.PERIOD / 8
    parts = [c.RISE_ERROR * (top - at), c.VAGUE_ERROR * vagueness, c.NOISE_ERROR * c.PERIOD / ratio]
    errors = np.hypot(panel.dt * np.linalg.norm(parts, axis=0), panel.record.dt / np.sqrt(12))
    lag = panel.dt * (_AT - at)
    return Onsets(path - lag, errors, ratio, brief.astype(float), lag)


def follow_lobe(
    wide: OnsetScores, narrow: OnsetScores, signs: Floats, signature: Signature
) -> Onsets:
    """Along the best path in the narrow band. Times are NaN where it shows no likely onset."""

    def follow(scores: OnsetScores) -> Onsets:
        path, values = follow_arrivals(scores, signs, signature.lead, signature.slowness)
        found = find_onsets(scores, path, signs)
        return found._replace(times=np.where(values > c.LIKELY_SCORE, found.times, np.nan))

    found, offsets = follow(narrow), narrow.panel.record.offsets
    # The air wave can pass for an arrival in the shorter band, but hardly in the longer.
    airy = (found.short > 0) & in_air_wave(found.times, offsets, signature.period)
    if airy.sum() > 2 and wide is not narrow:
        return Onsets(*np.where(offsets <= offsets[airy].max(), follow(wide), found))
    return found
