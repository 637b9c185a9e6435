"""The memory of L-BFGS, in matrix form: a step needs three sums over ranks, however long it is."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.parallel.world import World

Pairs = tuple[Floats, Floats]  # rows of steps, and of the Gauss-Newton matrix H times them


class Memory:
    """An inverse of H + shift, about the diagonal `inverse`. Its methods are collective."""

    def __init__(
        self, world: World, inverse: Floats, shift: float, earlier: Pairs, room: int
    ) -> None:
        """It takes up to `room` more pairs."""
        self._world, self._inverse, self._shift = world, inverse, shift
        count = self._count = len(earlier[0])
        self._steps, self._changes = np.empty((2, count + room, len(inverse)))
        self._steps[:count] = earlier[0]
        np.multiply(earlier[0], shift, out=self._changes[:count])
        self._changes[:count] += earlier[1]
        self._bends = np.zeros((count + room,) * 2)
        self._bends[:count, :count] = np.triu(world.sum(earlier[0] @ self._changes[:count].T))

    def add(self, step: Floats, change: Floats) -> None:
        at = self._count
        self._steps[at], self._changes[at] = step, change + self._shift * step
        self._bends[: at + 1, at] = self._world.sum(self._steps[: at + 1] @ self._changes[at])
        self._count += 1

    def latest(self, most: int) -> Pairs:
        """The pairs to remember. This memory is used up."""
        kept = slice(max(self._count - most, 0), self._count)
        for step, change in zip(self._steps[kept], self._changes[kept], strict=True):
            change -= self._shift * step
        return self._steps[kept], self._changes[kept]

    def step(self, gradient: Floats) -> tuple[Floats, float]:
        """The quasi-Newton step, and the factor that the diagonal is scaled by."""
        if not (count := self._count):
            return -self._inverse * gradient, 1.0
        steps, changes = self._steps[:count], self._changes[:count]
        bends, last = self._bends[:count, :count], changes[-1]
        sums = self._world.sum(np.r_[steps @ gradient, last @ (self._inverse * last)])
        shares, factor = np.linalg.solve(bends, sums[:-1]), bends[-1, -1] / sums[-1]
        direction = factor * self._inverse * (gradient - shares @ changes)
        left = bends.diagonal() * shares - self._world.sum(changes @ direction)
        return -direction - np.linalg.solve(bends.T, left) @ steps, factor
