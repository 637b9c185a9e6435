"""Group velocity by a slant stack of the generalized S transform (Askari 2013, ch. 3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.branches import Branch
from hpcseis.methods.dispersion.ridges import find_peaks
from hpcseis.methods.dispersion.stransform import STransform, Voice
from hpcseis.methods.records.surface_waves import Side
from hpcseis.numerics.spectra import divided


@dataclass(frozen=True, eq=False)
class GroupImage:
    frequencies: Floats
    slownesses: Floats  # evenly spaced
    each: Floats  # (side, frequency, slowness), from 0 to 1
    blur: Floats  # the width of a ridge at each frequency, in slowness

    @property
    def amplitude(self) -> Floats:
        return self.each.mean(axis=0)


def _group_slowness(branch: Branch) -> Floats:
    """The slope of wavenumber against frequency; NaN beside a gap."""
    slope = np.gradient(branch.frequency / branch.velocity, branch.frequency)
    steps = np.gradient(np.log(branch.frequency))
    return np.where((steps < 1.6 * steps.min()) & (slope > 0), slope, np.nan)


def _sampled(envelopes: Floats, times: Floats, at: Floats) -> Floats:
    """The mean over traces at times shaped (..., trace)."""
    place = np.clip((at - times[0]) / (times[1] - times[0]) + 1, 0, len(times) + 1 - 1e-6)
    padded, left = np.pad(envelopes, ((0, 0), (1, 1))), place.astype(np.intp)
    low, high = (padded[np.arange(len(padded)), left + n] for n in (0, 1))
    return (low + (place - left) * (high - low)).mean(axis=-1)


def _envelopes(voice: Voice) -> tuple[Floats, Floats]:
    size = np.abs(voice.values)
    return divided(size, size.max(axis=1, keepdims=True)), voice.times


def _intercept(voice: Voice, distance: Floats, slowness: float, width: float) -> float:
    """Of the straight line through the strongest arrival near this slowness."""
    moveout = slowness * (distance - distance.mean())
    stack = _sampled(*_envelopes(voice), voice.times[::4, None] + moveout)
    expected = voice.times[4 * stack.argmax()] + moveout
    arrivals = voice.ridge(expected - 1.5 * width, expected + 1.5 * width)
    # Medians, as modes overlap on the near traces.
    first, second = np.nonzero(distance[:, None] < distance)
    slopes = (arrivals[second] - arrivals[first]) / (distance[second] - distance[first])
    return float(np.median(arrivals - np.median(slopes) * distance))


def _stack(
    side: Side, f: Floats, widths: Floats, axis: Floats, guide: Floats, local: bool
) -> Floats:
    some = slice(None, None, -(-len(side.distance) // c.GROUP_TRACES))
    gather, distance = side.gather, side.distance[some]
    transform = STransform(gather.traces[some], gather.dt, gather.t0)
    voices = [transform.voice(at, w * at, density=8) for at, w in zip(f, widths, strict=True)]
    delays = np.array(
        [_intercept(v, distance, s, w) for v, s, w in zip(voices, guide, widths, strict=True)]
    )
    if not local:  # all arrivals then start together, when the source is strongest
        delays[:] = np.median(delays[len(f) // 3 :])
    moveout = np.outer(axis, distance)
    return np.array(
        [_sampled(*_envelopes(v), t + moveout) for v, t in zip(voices, delays, strict=True)]
    )


def group_image(sides: Sequence[Side], branches: Sequence[Branch], *, local: bool) -> GroupImage:
    """A(f, p) = the mean over traces of |S(t0 + p r, f)| / max |S|; p in s/m, r in m.

    It spans the frequencies of the phase curves. If `local`, each has its own t0, so the stack
    measures the slope across the receivers alone, whatever the ground before them.
    """
    every, first = np.unique(np.concatenate([b.frequency for b in branches]), return_index=True)
    slopes = np.concatenate([_group_slowness(branch) for branch in branches])[first]
    known = np.isfinite(slopes)
    f, guide = every[::2], np.interp(every[::2], every[known], slopes[known])
    reach = float(np.mean([side.distance.mean() for side in sides]))
    # A wave that has run more cycles is more drawn out, and takes a longer window.
    widths = np.maximum(0.5 * np.sqrt(reach * f * np.median(guide)), 1) / f
    axis = np.linspace(0, 1.5 * np.quantile(guide, 0.95), c.GROUP_SLOWNESSES + 1)[1:]
    each = np.array([_stack(side, f, widths, axis, guide, local) for side in sides])
    return GroupImage(f, axis, each, widths / reach)


def _nearest_peaks(amplitude: Floats, axis: Floats, rows: NDArray[np.intp], near: Floats) -> Floats:
    peaks = find_peaks(amplitude, axis, c.GROUP_WEAKEST * amplitude.max(axis=1, keepdims=True))
    away = np.where(peaks.rows == rows[:, None], np.abs(peaks.position / near[:, None] - 1), np.inf)
    if not away.size:
        return np.full(len(rows), np.nan)
    return np.where(away.min(1) < c.GROUP_AGREEMENT, peaks.position[away.argmin(1)], np.nan)


def group_branch(image: GroupImage, phase: Branch) -> Branch | None:
    """The ridge that belongs to a mode: the one that the slope of its phase curve foretells."""
    _, rows, own = np.intersect1d(image.frequencies, phase.frequency, return_indices=True)
    foretold = _group_slowness(phase)[own]
    slowness = _nearest_peaks(image.amplitude, image.slownesses, rows, foretold)
    found = slowness > c.GROUP_EARLIEST * image.blur[rows]
    if found.sum() < c.FEWEST_PICKS["group"]:
        return None
    rows, slowness, foretold = rows[found], slowness[found], foretold[found]
    each = np.array([_nearest_peaks(one, image.slownesses, rows, slowness) for one in image.each])
    spread = np.mean(np.nan_to_num(each / slowness - 1, nan=c.GROUP_AGREEMENT) ** 2, 0) / len(each)
    variance = spread + (foretold / slowness - 1) ** 2 + (0.15 * image.blur[rows] / slowness) ** 2
    error = np.sqrt(variance + c.GROUP_ERROR_FLOOR**2) / slowness
    return Branch(image.frequencies[rows], 1 / slowness, error)
