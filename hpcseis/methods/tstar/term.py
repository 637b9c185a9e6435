"""t* as a term of an inversion. In a fixed velocity it is linear in 1/Q."""

from __future__ import annotations

from hpcseis.data.grid import Floats, Gridded, Region
from hpcseis.methods.traveltime.arrivals import solve_in
from hpcseis.methods.traveltime.picks import Numbers, PickTable
from hpcseis.methods.traveltime.terms import ArrivalTerm, Paths
from hpcseis.physics.eikonal.solver import Traveltimes
from hpcseis.physics.eikonal.survey import Batch


class TstarTerm(ArrivalTerm):
    """The unknown is 1/Q, and the path's value is t* = the integral of dl / (Q v), in s.

    Up to `budget` bytes of time fields are solved only once.
    """

    def __init__(
        self, picks: PickTable, name: str, shot_terms: bool, velocity: Floats, budget: float
    ) -> None:
        super().__init__(picks, name, shot_terms)
        self._velocity, self._budget = velocity, budget
        self.written, self.outliers_cover = ["shot_term", "receiver_term"], False
        self.kept: dict[bytes, Traveltimes] = {}

    def batches(self, shots: Numbers) -> list[Numbers]:
        """Fields that these shots have no use for are let go."""
        groups = super().batches(shots)
        self.kept = {key: kept for g in groups if (kept := self.kept.get(key := g.tobytes()))}
        return groups

    def fields(self, batch: Batch) -> Traveltimes:
        if not (solved := self.kept.get(key := batch.shots.tobytes())):
            solved = solve_in(self._velocity, batch)
            held = [solved, *list(self.kept.values())]
            if sum(each.pack.bytes_needed for each in held) <= self._budget:
                self.kept[key] = solved
        return solved

    def paths(self, unknown: Gridded, batch: Batch) -> Paths:
        solved, window = self.fields(batch), batch.pack.window
        slowness = 1 / self._velocity[window]
        return Paths(solved, solved.forward(Region(window, slowness * unknown[window])), slowness)
