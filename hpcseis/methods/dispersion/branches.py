"""Automatic picking of phase velocity: ridges are found, sifted, and joined into branches."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.images import Image
from hpcseis.methods.dispersion.overlap import without_interference
from hpcseis.methods.dispersion.ridges import (
    ROW_STEP,
    Ridge,
    find_peaks,
    follow_ridges,
    joined,
    smooth_course,
)
from hpcseis.numerics.fits import vertex


@dataclass(frozen=True, eq=False)
class Branch:
    """The picks of one mode."""

    frequency: Floats
    velocity: Floats
    error: Floats

    def __len__(self) -> int:
        return len(self.frequency)

    def at(self, frequency: Any) -> Any:
        return np.interp(frequency, self.frequency, self.velocity)

    def up_to(self, wavelength: float) -> Branch:
        kept = self.velocity <= wavelength * self.frequency
        return Branch(self.frequency[kept], self.velocity[kept], self.error[kept])


def _slope(ridge: Ridge) -> float:
    """Phase velocity over group velocity."""
    return float(np.polyfit(ridge.rows * ROW_STEP, np.log(ridge.position), 1)[0])


def _trimmed(ridge: Ridge, image: Image) -> Ridge:
    """Without the ends at which another wave takes over, or another frequency leaks in."""
    power = _peak_near(image.power, ridge, image)[1]
    faint = power < c.LEADING_POWER * image.power[ridge.rows].max(axis=1)
    first, last = (
        int(np.append(end[: c.FADING_ROWS], False).argmin()) for end in (faint, faint[::-1])
    )
    ridge = ridge[first : len(ridge) - last]
    excess = np.log(ridge.position) - c.PHASE_OVER_GROUP[0] * ROW_STEP * ridge.rows
    return ridge[excess.argmin() : excess.argmax() + 1]


def _is_side_lobe(ridge: Ridge, stronger: list[Ridge], image: Image) -> bool:
    shadowed = np.zeros(len(ridge), bool)
    for other in stronger:
        _, mine, theirs = np.intersect1d(ridge.rows, other.rows, return_indices=True)
        apart = np.abs(ridge.position[mine] - other.position[theirs]) * image.length
        # Uneven ground lifts side lobes well above those of a plane wave.
        shadowed[mine] |= ridge.power[mine] < other.power[theirs] * np.minimum(1.2 / apart**2, 0.7)
    return bool(shadowed.mean() > c.SIDE_LOBE_SHARE)


def _is_air_wave(ridge: Ridge, image: Image) -> bool:
    velocity = image.frequencies[ridge.rows] / ridge.position
    low, high = np.quantile(velocity, [0.1, 0.9])
    return bool(c.AIR_SPEEDS[0] < low and high < c.AIR_SPEEDS[1] and abs(_slope(ridge) - 1) < 0.06)


def _surface_waves(image: Image, usable: NDArray[np.bool_], speeds: Floats) -> list[Ridge]:
    """The ridges that could be modes, strongest first."""
    power = image.smoothed()
    unexplained = np.maximum(1 - power.max(axis=1, keepdims=True), 0.5)
    peaks = find_peaks(power, image.wavenumbers, image.noise * unexplained)
    velocity = image.frequencies[peaks.rows] / peaks.position
    wavelength, limits = 1 / peaks.position, image.limits
    # A ridge is followed a little way into the near field, which shows what mode it is.
    longest = min(limits.resolution, 1.3 * limits.near_field)
    inside = (limits.aliasing <= wavelength) & (wavelength <= longest)
    peaks = peaks[inside & usable[peaks.rows] & (speeds[0] <= velocity) & (velocity <= speeds[1])]
    ridges = follow_ridges(peaks, 1 / image.length)
    ridges = [_trimmed(ridge, image) for ridge in ridges if len(ridge) >= c.SHORTEST_RIDGE]
    ridges = sorted((r for r in ridges if len(r) >= c.SHORTEST_RIDGE), key=lambda r: -r.strength)
    return [
        ridge
        for n, ridge in enumerate(ridges)
        if c.PHASE_OVER_GROUP[0] < _slope(ridge) < c.PHASE_OVER_GROUP[1]
        and not _is_side_lobe(ridge, ridges[:n], image)
    ]


def _compare(one: Ridge, other: Ridge, image: Image) -> int:
    """1 if `one` is a higher mode than `other`, -1 if a lower, and 0 if it may be the same."""
    if one.rows[0] < other.rows[0]:
        return -_compare(other, one, image)
    if (shared := one.rows <= other.rows[-1]).any():
        beside = np.interp(one.rows[shared], other.rows, other.position)
        apart = np.median(beside - one.position[shared]) * image.length
        # Over uneven ground a steep ridge falls in steps, which overlap a little.
        steps_down = shared.mean() < 0.5 and 0 < -apart < c.MODE_STEP * beside[0] * image.length
        return 0 if abs(apart) < c.SAME_MODE or steps_down else int(np.sign(apart))
    end, start = other[-5:], one[:5]
    gap = (start.rows.mean() - end.rows.mean()) * ROW_STEP
    steepest = max(_slope(other[-10:]), _slope(one[:10]), 1) + 0.5
    before, after = end.position.mean(), start.position.mean()
    slack = c.RIDGE_SLACK / image.length + 0.01 * after
    if after < before * np.exp(0.9 * gap) - slack:
        return 1
    return -int(after > before * np.exp(steepest * gap) + 2 * slack + c.MODE_STEP / 2 * before)


def _nearest(ridge: Ridge, chain: list[Ridge]) -> tuple[Ridge, int]:
    """The piece of a branch that is closest in frequency, and the rows between them."""
    gaps = [max(ridge.rows[0] - r.rows[-1], r.rows[0] - ridge.rows[-1]) for r in chain]
    return chain[int(np.argmin(gaps))], min(gaps)


def _lowest_branch(ridges: list[Ridge], image: Image) -> tuple[Ridge, list[Ridge]]:
    """The slowest mode that is well seen, and the ridges above it."""
    seed, half_octave = ridges[0], c.ROWS_PER_OCTAVE / 2
    for ridge in ridges[1:]:
        near = _nearest(ridge, [seed])[1] < half_octave
        seen = ridge.strength > c.SEEN_STRENGTH * ridges[0].strength and len(ridge) >= half_octave
        leading = ridge.power > c.LEADING_POWER * image.power[ridge.rows].max(axis=1)
        leads = leading.sum() >= c.SHORTEST_BRANCH
        far_below = ridge.position[0] > 1.25 * np.interp(ridge.rows[0], seed.rows, seed.position)
        if near and (seen or (leads and far_below)) and _compare(ridge, seed, image) < 0:
            seed = ridge
    chain, above = [seed], []
    for ridge in sorted((r for r in ridges if r is not seed), key=lambda r: _nearest(r, [seed])[1]):
        piece, gap = _nearest(ridge, chain)
        order = _compare(ridge, piece, image)
        if order == 0 and gap <= 1.5 * len(ridge):
            chain.append(ridge)
        elif order > 0 and gap <= half_octave:
            above.append(ridge)
    return joined(chain), sorted(above, key=lambda r: -r.strength)


def _peak_near(power: Floats, ridge: Ridge, image: Image) -> tuple[Floats, Floats]:
    """The wavenumber and height of the highest peak within half a ridge width, or the ridge's."""
    step, points = image.wavenumbers[1], np.arange(len(ridge))
    reach = int(np.ceil(0.5 / (image.length * step)))
    columns = np.round(ridge.position / step).astype(int)[:, None] + np.arange(-reach, reach + 1)
    columns = np.clip(columns, 1, power.shape[1] - 2)
    left, middle, right = (power[ridge.rows[:, None], columns + n] for n in (-1, 0, 1))
    heights = np.where(middle >= np.maximum(left, right), middle, -1)
    found, best = heights.max(axis=1) > 0, (points, heights.argmax(axis=1))
    peak = (columns[best] + vertex(left[best], middle[best], right[best])) * step
    return np.where(found, peak, ridge.position), np.where(found, middle[best], middle[:, reach])


def _measured(ridge: Ridge, image: Image) -> Branch:
    k, power = _peak_near(image.power, ridge, image)
    if image.sharpened is not None:
        k = _peak_near(image.sharpened**0.25, ridge, image)[0]
    # The error of a straight line through the phases, from their scatter about it.
    scatter = np.maximum(1 / (power + 1e-6) - 1, 0)
    variance = 1.5 * scatter / image.traces.sum() / (np.pi * image.length) ** 2
    if len(image.each) > 1:
        own, heights = np.stack([_peak_near(one, ridge, image) for one in image.each], axis=1)
        precision = image.traces * np.square([panel.length for panel in image.panels])
        weights = heights * precision[:, None] + 1e-12
        spread = np.average((own - k) ** 2, axis=0, weights=weights)
        variance = np.maximum(variance, spread / (len(own) - 1))
    separated = without_interference(image.panels, ridge.rows, k)
    clean = np.isfinite(separated)
    k = np.where(clean, separated, k)
    variance += (c.PHASE_ERROR_FLOOR * k) ** 2 + (np.where(clean, *c.PEAK_PULL) / image.length) ** 2
    errors = np.sqrt(variance) / k
    smooth = smooth_course(ridge.rows, np.log(k), errors / np.where(clean, 3, 1))
    frequency = image.frequencies[ridge.rows]
    velocity = frequency / np.exp(smooth)
    errors = velocity * np.hypot(errors, np.log(k) - smooth)
    # On clean traces, the longest waves defy separation only where a leaking wave swamps them.
    long = k * image.limits.near_field < 1.3
    kept = ~long | (np.cumsum(clean) > 0) | (clean.sum() < c.SHORTEST_BRANCH)
    return Branch(frequency[kept], velocity[kept], errors[kept])


def _is_next_mode(branch: Branch, below: Branch) -> bool:
    """Not the same mode over other ground, nor a guided P wave."""
    ratio = np.median(branch.velocity / below.at(branch.frequency))
    overlaps = np.isin(branch.frequency, below.frequency).mean() > 0.5
    return bool((1 + c.MODE_STEP if overlaps else 0) < ratio < c.GUIDED_P_RATIO)


def pick_branches(image: Image, usable: NDArray[np.bool_], speeds: Floats) -> list[Branch]:
    """From the slowest up, at the `usable` frequencies and between the two `speeds`."""
    ridges = _surface_waves(image, usable, speeds)
    ridges = ridges[:1] + [ridge for ridge in ridges[1:] if not _is_air_wave(ridge, image)]
    branches: list[Branch] = []
    while ridges:
        ridge, ridges = _lowest_branch(ridges, image)
        if (ridge.position * image.limits.longest > 1).sum() >= c.SHORTEST_BRANCH:
            branch = _measured(ridge, image)
            if not branches or _is_next_mode(branch, branches[-1]):
                branches.append(branch)
    return [branch.up_to(image.limits.longest) for branch in branches]
