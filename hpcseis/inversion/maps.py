"""Maps from an unbounded change to a property within its bounds, node by node."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import expit, logit

from hpcseis.data import Floats
from hpcseis.inversion import constants as c


class Map(Protocol):
    def value(self, change: Floats) -> Floats:
        """No change gives the start."""

    def slope(self, value: Floats) -> Floats:
        """The derivative of the value by the change."""

    def part(self, rows: slice) -> Map:
        """That of these rows in y."""


class LogMap:
    """For a velocity: a logistic curve in the logarithm. Midway, a unit change is a factor e."""

    def __init__(self, start: Floats, lower: float, upper: float) -> None:
        self.start, self.lower, self.upper = start, lower, upper
        self._span = np.log(upper / lower)

    def part(self, rows: slice) -> LogMap:
        return LogMap(self.start[rows], self.lower, self.upper)

    @cached_property
    def _origin(self) -> Floats:
        return logit(np.clip(self._level(self.start), c.OFF_BOUND, 1 - c.OFF_BOUND))

    def _level(self, value: Floats) -> Floats:
        return np.log(value / self.lower) / self._span

    def value(self, change: Floats) -> Floats:
        return self.lower * np.exp(self._span * expit(self._origin + 4 / self._span * change))

    def slope(self, value: Floats) -> Floats:
        level = self._level(value)
        return 4 * value * level * (1 - level)


class LinearMap:
    """For 1/Q: a unit change adds `scale`, except where the map bends towards its bounds.

    In the logarithm, a lossy body in nearly lossless ground is out of the optimiser's reach.
    """

    def __init__(self, start: Floats, lower: float, upper: float, scale: float) -> None:
        self._start, self._lower, self._upper = start, lower, upper
        self._range, self._scale = upper - lower, scale

    def part(self, rows: slice) -> LinearMap:
        return LinearMap(self._start[rows], self._lower, self._upper, self._scale)

    @cached_property
    def _origin(self) -> Floats:
        share = np.minimum((self._start - self._lower) / self._range, 0.9)
        level = np.maximum(self._level(share), c.ROUNDING / 2)
        return level - c.ROUNDING**2 / level

    def _level(self, share: Floats) -> Floats:
        return np.arctanh(np.minimum(share, 1 - 1e-12)) * self._range / self._scale

    def value(self, change: Floats) -> Floats:
        line = self._origin + change
        level = (line + np.hypot(line, 2 * c.ROUNDING)) / 2
        return self._lower + self._range * np.tanh(level * self._scale / self._range)

    def slope(self, value: Floats) -> Floats:
        share = (value - self._lower) / self._range
        bend = (c.ROUNDING / np.maximum(self._level(share), 1e-12)) ** 2
        return self._scale * (1 - share**2) / (1 + bend)
