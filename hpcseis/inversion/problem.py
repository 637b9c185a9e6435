"""What an inversion hands to the driver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.numerics.robust import Loss


class Contribution(NamedTuple):
    """The share of a batch of shots in the misfit."""

    residuals: Floats  # predicted minus observed, divided by the errors
    errors: Floats  # in the units of the data
    gradient: Floats  # of loss.value(residuals), for the part `window` of the model
    window: tuple[Any, ...]  # an index into the model


class Problem(Protocol):
    """A per-shot misfit. The model is an array shaped (property, *grid)."""

    @property
    def shot_costs(self) -> Floats:
        """The relative work of each shot. Neighbours in this list should be so on the ground."""

    def batches(self, shots: NDArray[np.intp]) -> Sequence[Any]:
        """Group one rank's shots into the units of work that `contribution` takes.

        It is called again for each draw, with any ascending shots; some may come twice.
        """

    def contribution(self, model: Floats, batch: Any, loss: Loss) -> Contribution:
        """Called from several threads at once; it must not communicate."""
