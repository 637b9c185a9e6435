"""Picks as a term with stored rays: the classical way, to compare with."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, vstack

from hpcseis.data.grid import Floats, Gridded
from hpcseis.inversion import Contribution, Properties, Seen
from hpcseis.methods.traveltime.picks import Numbers, PickTable
from hpcseis.methods.traveltime.terms import TimeTerm
from hpcseis.numerics.robust import Loss
from hpcseis.physics.eikonal.rays import trace_rays
from hpcseis.physics.eikonal.survey import Batch


class RayTerm(TimeTerm):
    """All rays are kept, so memory grows with the picks."""

    def __init__(self, picks: PickTable, name: str) -> None:
        super().__init__(picks, name, shot_terms=False)
        self._latest: dict[bytes, tuple[Floats, Floats, csr_matrix]] = {}

    @property
    def bytes(self) -> float:
        """About the memory of all rays, twice: those of the model and those of a trial."""
        grid = self.picks.arrivals.grid
        cells = self.picks.layout.distance / grid.spacing
        return 32.0 * (1 + grid.is_3d) * (cells + np.minimum(cells, 2 * len(grid.depth))).sum()

    def _traced(
        self, velocity: Gridded, batch: Batch, given: NDArray[np.bool_]
    ) -> tuple[Floats, csr_matrix]:
        """The times, and the length of each ray at each node of the pack's window."""
        pack, known = batch.pack, self._latest.get(key := batch.shots.tobytes())
        if not (known and np.array_equal(known[0], velocity[pack.window])):
            solved, start = self.paths(velocity, batch).solved, [p.start for p in pack.window]
            lanes = (np.flatnonzero(given & (pack.lane == n)) for n in range(len(batch.shots)))
            rays = [
                trace_rays(solved, *each).lengths(pack.shape, start) for each in enumerate(lanes)
            ]
            known = velocity[pack.window], solved.times[given], vstack(rays, "csr")
            self._latest[key] = known
        return known[1:]

    def contribution(self, model: Seen, batch: Numbers, loss: Loss) -> Contribution:
        packed = self.picks.read(batch)
        given, window = np.isfinite(packed.values), packed.batch.pack.window
        times, lengths = self._traced(model[self.name], packed.batch, given)
        errors, velocity = packed.errors[given], model[self.name][window]
        residuals = (times - packed.values[given]) / errors

        def transpose(values: Floats) -> Properties:
            weights = (values / errors).astype(np.float32)
            return {self.name: -(weights @ lengths).reshape(velocity.shape) / velocity**2}

        def curvature(change: Seen) -> Properties:
            slowness = (-change[self.name][window] / velocity**2).astype(np.float32)
            return transpose(loss.weight(residuals) * (lengths @ slowness.ravel()) / errors)

        return Contribution(residuals, errors, transpose(loss.slope(residuals)), window, curvature)
