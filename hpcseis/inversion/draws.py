"""Random subsets of a survey's shots. They depend on the seed alone, not on ranks or restarts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.inversion.problem import Contribution, Problem
from hpcseis.numerics.robust import Loss

_USUAL_FRACTION, _FEWEST_SHOTS = 0.1, 8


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

    def size(self, count: int) -> int:
        """The shots in a draw from `count`."""
        if self.method == "full":
            return count
        if self.fraction is None:
            return min(count, max(round(_USUAL_FRACTION * count), _FEWEST_SHOTS))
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


class Resampled:
    """A problem whose shots are drawn from another's with replacement, for the bootstrap."""

    def __init__(self, problem: Problem, seed: int, number: int) -> None:
        count = len(problem.shot_costs)
        self._problem = problem
        self._shots = np.sort(np.random.default_rng([seed, number, 1]).integers(count, size=count))
        self.shot_costs = problem.shot_costs[self._shots]

    def batches(self, shots: NDArray[np.intp]) -> Sequence[Any]:
        return self._problem.batches(self._shots[shots])

    def contribution(self, model: Floats, batch: Any, loss: Loss) -> Contribution:
        return self._problem.contribution(model, batch, loss)
