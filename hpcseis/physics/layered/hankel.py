"""Sums over wavenumber that turn a flexibility into motion at given offsets.

The path runs above the real axis, clear of the modes, so a few hundred points do at any Q. Beyond
the slowest mode the flexibility is smooth and is interpolated, and each offset tapers it off.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import erfc, expit, jv

from hpcseis.data import Floats
from hpcseis.jit.complex_simd import LANES, packed
from hpcseis.numerics.spectra import Complexes

# These three are in units of one over the longest offset. A sum with the step dk has false
# sources at 2 pi / dk, which the height damps by exp(-9).
_HEIGHT, _STEP, _SMALLEST = 2.0, 1.15, 1e-4
_CROWDING = 2.0  # steps over which the points crowd in towards k = 0
_TAPER_WIDTH, _TAPER_REACH = 7.0, 3.5  # in units of 1 / offset, and in widths to either side
_TAIL_NODES = 24
_RUNG = 2**0.25  # rules are kept for a ladder of wavenumbers

# What multiplies the flexibility, from k and k r. An in-line force moves the ground through both
# P-SV and SH waves: `along` is the share of those polarised with it, and `across` of the others.
_KERNELS: dict[tuple[bool, str], Callable[[Complexes, Complexes], Complexes]] = {
    (True, "even"): lambda k, kr: k * jv(0, kr) / (2 * np.pi),
    (True, "odd"): lambda k, kr: k * jv(1, kr) / (2 * np.pi),
    (True, "along"): lambda k, kr: k * (jv(0, kr) - jv(1, kr) / kr) / (2 * np.pi),
    (True, "across"): lambda k, kr: k * jv(1, kr) / kr / (2 * np.pi),
    (False, "even"): lambda k, kr: np.cos(kr) / np.pi,
    (False, "odd"): lambda k, kr: np.sin(kr) / np.pi,
    (False, "along"): lambda k, kr: np.cos(kr) / np.pi,
}


class Rule(NamedTuple):
    wavenumbers: Floats  # as complex packs
    weights: Complexes  # (offset, wavenumber)


class Hankel:
    """`offsets` are positive. A `point` source spreads in 3-D, and a line source in 2-D."""

    def __init__(self, offsets: Floats, point: bool, kind: str) -> None:
        self._offsets, self._kernel = offsets, _KERNELS[point, kind]
        self._unit = 1 / offsets.max()
        self._known = [np.zeros(0, complex) for _ in offsets]
        self._rule = functools.cache(self._make_rule)

    def rule(self, slowest: float) -> Rule:
        """For ground with no mode at a wavenumber over `slowest`, in 1/m."""
        edge = 1.15 * slowest / self._unit + 6 * _HEIGHT
        return self._rule(int(np.ceil(np.log(edge) / np.log(_RUNG))))

    def _path(self, along: Floats) -> Complexes:
        return along - 1j * _HEIGHT * self._unit * np.expm1(-along / self._unit)

    def _points(self, end: float) -> tuple[Floats, Complexes]:
        """Their real parts up to `end`, and the dk of each."""
        step = _STEP * self._unit
        even = np.arange(np.floor(_CROWDING * np.log(_SMALLEST)), end / step + 1) / _CROWDING
        along = _CROWDING * step * np.logaddexp(0, even)
        return along, step * expit(even) * (1 + 1j * _HEIGHT * np.exp(-along / self._unit))

    def _make_rule(self, rung: int) -> Rule:
        edge, widths = self._unit * _RUNG**rung, _TAPER_WIDTH / self._offsets
        ends = edge + 2 * _TAPER_REACH * widths
        along, steps = self._points(ends.max())
        k, head = self._path(along), LANES * (np.searchsorted(along, edge) // LANES + 1)
        angles = np.linspace(np.pi, 0, _TAIL_NODES)
        logs = np.log(along[head]) + np.log(along[-1] / along[head]) * (1 + np.cos(angles)) / 2
        nodes = self._path(np.exp(logs))
        # Far out the flexibility falls as 1 / k, so k times it is what is interpolated.
        blend = BarycentricInterpolator(logs, np.eye(_TAIL_NODES))(np.log(along[head:]))
        weights = np.zeros((len(ends), max(head, len(k))), complex)
        for row, count in enumerate(np.searchsorted(along, ends)):
            if len(known := self._known[row]) < count:
                new = k[len(known) : count]
                self._known[row] = known = np.append(
                    known, self._kernel(new, new * self._offsets[row])
                )
            taper = erfc((along[:count] - edge) / widths[row] - _TAPER_REACH) / 2
            weights[row, :count] = known[:count] * steps[:count] * taper
        tail = (weights[:, head:] / k[head:]) @ blend * nodes
        return Rule(packed(np.append(k[:head], nodes)), np.hstack([weights[:, :head], tail]))
