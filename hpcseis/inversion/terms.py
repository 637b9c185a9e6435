"""What a method hands to the driver: terms of the misfit, whose sum is minimised."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Gridded, Window
from hpcseis.numerics.robust import Loss

Properties = dict[str, Floats]  # by name, each shaped like the grid, or like a part of it
Seen = Mapping[str, Gridded]  # properties that hold at least the window of some shots


class Contribution(NamedTuple):
    """The share of a batch of shots in the misfit. A term weighs by its errors alone."""

    residuals: Floats  # predicted minus observed, divided by the errors
    errors: Floats  # in the units of the data
    gradients: Properties  # of loss.value(residuals), in the `window`; one that is absent is zero
    window: Window
    # For Gauss-Newton steps: the change of the gradients for a change of the model.
    curvature: Callable[[Seen], Properties]
    held_bytes: int = 0  # as long as `curvature` is kept


class Term(Protocol):
    """A misfit that adds up over shots. It reads the unknowns that it depends on by name."""

    @property
    def shot_costs(self) -> Floats:
        """The relative work of each shot. Neighbours in this list should be so on the ground."""

    def batches(self, shots: NDArray[np.intp]) -> Sequence[Any]:
        """Group one rank's shots into the units of work that `contribution` takes.

        It is called again for each draw, with any ascending shots; some may come twice.
        """

    def window(self, shots: NDArray[np.intp]) -> Window:
        """The columns of the grid that one or more shots need."""

    def contribution(self, model: Seen, batch: Any, loss: Loss) -> Contribution:
        """Called from several threads at once; it must not communicate."""


class Selection:
    """A term on some of another's shots, which ascend and may repeat."""

    def __init__(self, term: Term, shots: NDArray[np.intp] | slice) -> None:
        self._term, self._shots = term, np.arange(len(term.shot_costs))[shots]
        self.shot_costs = term.shot_costs[self._shots]

    def batches(self, shots: NDArray[np.intp]) -> Sequence[Any]:
        return self._term.batches(self._shots[shots])

    def window(self, shots: NDArray[np.intp]) -> Window:
        return self._term.window(self._shots[shots])

    def contribution(self, model: Seen, batch: Any, loss: Loss) -> Contribution:
        return self._term.contribution(model, batch, loss)
