"""Random subsets of a survey's shots. They depend on the seed alone, not on ranks or restarts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcseis.inversion import constants as c


@dataclass(frozen=True)
class Sampling:
    method: str = "full"  # or saa, sa, saa+, sa+
    fraction: float | None = None
    seed: int = 0

    @property
    def redraws(self) -> bool:
        return self.method in ("sa", "sa+")

    @property
    def is_sparse(self) -> bool:
        return self.method.endswith("+")

    @property
    def has_rounds(self) -> bool:
        return self.redraws or self.is_sparse

    def size(self, count: int) -> int:
        """The shots in a draw from `count`."""
        if self.method == "full":
            return count
        if self.fraction is None:
            return min(count, max(round(c.USUAL_FRACTION * count), c.FEWEST_SHOTS))
        return max(round(self.fraction * count), 1)

    def draw(self, count: int, number: int) -> NDArray[np.intp]:
        """One shot from each run of neighbours. None comes again until its run is used up."""
        size = self.size(count)
        edges = np.arange(size + 1) * count // size
        lengths = np.diff(edges)
        epoch, turn = divmod(number * self.redraws, int(lengths.max()))
        keys = np.random.default_rng([self.seed, epoch]).random(count)
        shuffled = np.lexsort((keys, np.repeat(np.arange(size), lengths)))
        return shuffled[edges[:-1] + turn % lengths]
