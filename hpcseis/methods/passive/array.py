"""The stations that record noise together, and the wavenumbers that they can tell."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.passive import constants as c
from hpcseis.numerics.spectra import Spectra, phasors


@cache
def headings(count: int) -> Floats:
    """Unit vectors all round, as rows of (x, y), from +x towards +y."""
    angle = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angle), np.sin(angle)])


@dataclass(frozen=True, eq=False)
class Array:
    plan: Floats  # rows of (x, y) about their centre

    @cached_property
    def aperture(self) -> float:
        return float(np.ptp(self.plan @ headings(72).T, axis=0).max())

    @property
    def is_flat(self) -> bool:
        return bool(np.ptp(self.plan @ headings(720).T, axis=0).min() <= c.FLATTEST * self.aperture)

    def directions(self, wavenumber: float) -> Floats:
        """Enough of them to make up a wave from anywhere."""
        fewest, per_cycle, most = c.DIRECTIONS
        return headings(int(np.clip(per_cycle * wavenumber * self.aperture, fewest, most)))

    def steering(self, wavenumber: float, directions: Floats) -> Spectra:
        """The phases of plane waves that run these ways, shaped (station, direction)."""
        return phasors(-wavenumber * self.plan @ directions.T)

    def waves(self, wavenumber: float, motion: str, fineness: int = 1) -> Spectra:
        """From all round, as (channel, direction). They move up, along their way or across it."""
        directions = headings(fineness * len(self.directions(wavenumber)))
        phases = self.steering(wavenumber, directions)
        if motion == "up":
            return phases
        parts = directions.T if motion == "along" else directions.T[::-1] * [[-1], [1]]
        return np.vstack([part * phases for part in parts], dtype=np.complex64)

    def response(self, wavenumbers: Floats) -> Floats:
        """The power that a beam passes so far from its aim, as (wavenumber, direction)."""
        return np.array(
            [np.abs(self.steering(k, headings(360)).mean(axis=0)) ** 2 for k in wavenumbers]
        )

    @cached_property
    def limits(self) -> tuple[float, float]:
        """From the main lobe's width, and where the first alias rises (Wathelet et al. 2008)."""
        k = np.arange(0, c.MOST_CYCLES, 0.02) / self.aperture
        is_high = self.response(k) >= c.HALF_POWER
        edge = np.where(is_high.all(axis=0), len(k) - 1, is_high.argmin(axis=0))
        aliased = (is_high & (np.arange(len(k))[:, None] > edge)).any(axis=1)
        return c.LONGEST_SHARE * float(np.median(k[edge])), float(
            k[np.r_[aliased[:-1], True].argmax()]
        )

    @cached_property
    def wavenumbers(self) -> Floats:
        """Those that are tried. They reach past the limits, so that a curve can leave them."""
        found = [self.limits[0] / c.BEYOND]
        while found[-1] < min(c.BEYOND * self.limits[1], 1.05 * c.MOST_CYCLES / self.aperture):
            found.append(
                found[-1]
                + min(c.WAVENUMBER_STEP[0] * found[-1], c.WAVENUMBER_STEP[1] / self.aperture)
            )
        return np.array(found)
