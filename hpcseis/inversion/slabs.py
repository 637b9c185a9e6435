"""A grid's values spread over the ranks, each of which holds a slab of neighbouring rows in y.

No rank needs more than its slab and the window of its shots. A section is one row, so one rank
holds it; it is small.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Window
from hpcseis.inversion.optimisers import petsc_everywhere
from hpcseis.parallel.sharing import one_copy
from hpcseis.parallel.world import World


class Slabs:
    """Values are shaped (y, x, depth). Its methods, and those of what they give, are collective."""

    def __init__(self, world: World, shape: tuple[int, int, int]) -> None:
        self.world, self.shape, self.rows = world, shape, world.share(shape[0])
        self.own_shape = (self.rows.stop - self.rows.start, *shape[1:])
        self._across: Exchange | None = None
        self._petsc = petsc_everywhere(world) if world.size > 1 else None

    def exchange(self, window: Window) -> Exchange:
        """Between the slabs and this rank's window. Close it after use."""
        if self.world.size == 1:
            return Exchange(self, window)
        return _Scatter(self, window, self._petsc) if self._petsc else _ThroughWhole(self, window)

    def along_y(self, own: Floats, transform: Callable[[Floats], Floats]) -> Floats:
        """Apply what needs all of y at once, to this rank's share of x."""
        if self.world.size == 1:
            return transform(own)
        share = slice(0, self.shape[0]), self.world.share(self.shape[1])
        self._across = self._across or self.exchange(share)
        return self._across.add_up(transform(self._across.fetch(own)))

    def whole(self, own: Floats) -> Floats:
        """All the values, once on each machine."""
        if self.world.size == 1:
            return own

        def fill(array: Floats, share: Callable[[int], slice]) -> None:
            rows = share(self.shape[0])
            with self.exchange((rows, slice(0, self.shape[1]))) as exchange:
                exchange.fetch(own, array[rows])

        return one_copy(self.world, self.shape, fill)

    def close(self) -> None:
        if self._across:
            self._across.close()
            self._across = None


class Exchange:
    """That of one rank alone."""

    def __init__(self, slabs: Slabs, window: Window) -> None:
        self._slabs, self.window = slabs, window
        self.shape = (*(part.stop - part.start for part in window), slabs.shape[2])

    def fetch(self, own: Floats, into: Floats | None = None) -> Floats:
        """The values in the window, from each rank's slab."""
        if into is None:
            return own[self.window]
        into[...] = own[self.window]
        return into

    def add_up(self, values: Floats) -> Floats:
        """This rank's slab of the sum of all ranks' windows."""
        if self.shape == self._slabs.shape:
            return values
        whole = np.zeros(self._slabs.shape)
        whole[self.window] = values
        return whole

    def close(self) -> None:
        pass

    def __enter__(self) -> Exchange:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:  # one rank's way out of a failure cannot be collective
            self.close()


class _ThroughWhole(Exchange):
    """Without PETSc, every rank holds the whole grid for a moment."""

    def fetch(self, own: Floats, into: Floats | None = None) -> Floats:
        return super().fetch(np.concatenate(self._slabs.world.collect(own)), into)

    def add_up(self, values: Floats) -> Floats:
        return self._slabs.world.sum(super().add_up(values))[self._slabs.rows]


class _Scatter(Exchange):
    """A PETSc scatter of whole columns, between a distributed vector and one of this rank's."""

    def __init__(self, slabs: Slabs, window: Window, petsc: Any) -> None:
        super().__init__(slabs, window)
        rows, places = (np.arange(part.start, part.stop, dtype=petsc.IntType) for part in window)
        columns, alone = (rows[:, None] * slabs.shape[1] + places).ravel(), petsc.COMM_SELF
        wanted = petsc.IS().createBlock(slabs.shape[2], columns, alone)
        in_order = petsc.IS().createStride(int(np.prod(self.shape)), 0, 1, alone)
        self._petsc, self._sizes = petsc, (int(np.prod(slabs.own_shape)), int(np.prod(slabs.shape)))
        spread, own = self._vectors(np.empty(slabs.own_shape), np.empty(self.shape))
        self._scatter = petsc.Scatter().create(spread, wanted, own, in_order)
        for each in (wanted, in_order, spread, own):
            each.destroy()

    def _vectors(self, slab: NDArray[Any], window: NDArray[Any]) -> tuple[Any, Any]:
        """They use the memory of the arrays."""
        vector, alone = self._petsc.Vec, self._petsc.COMM_SELF
        return (
            vector().createWithArray(slab.reshape(-1), self._sizes, comm=self._slabs.world.comm),
            vector().createWithArray(window.reshape(-1), comm=alone),
        )

    def fetch(self, own: Floats, into: Floats | None = None) -> Floats:
        into = np.empty(self.shape) if into is None else into
        spread, mine = self._vectors(np.require(own, float, ["C", "W"]), into)
        self._scatter.scatter(spread, mine)
        for each in (spread, mine):
            each.destroy()
        return into

    def add_up(self, values: Floats) -> Floats:
        petsc, slab = self._petsc, np.zeros(self._slabs.own_shape)
        spread, mine = self._vectors(slab, np.require(values, float, ["C", "W"]))
        self._scatter.scatter(mine, spread, petsc.InsertMode.ADD_VALUES, petsc.ScatterMode.REVERSE)
        for each in (spread, mine):
            each.destroy()
        return slab

    def close(self) -> None:
        self._scatter.destroy()
