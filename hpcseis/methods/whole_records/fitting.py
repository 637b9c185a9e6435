"""The descent of one profile: records, guides and beliefs as one cost."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.strata import Strata
from hpcseis.methods.whole_records.term import RecordTerm, SegmentFit
from hpcseis.numerics.least_squares import Quadratic, marquardt, total
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World
from hpcseis.physics.layered.response import LayeredResponse

_LONGEST_STEP, _LONGEST_STRIDE = 0.7, 4.0
_STEP_SCALE = {"depth": 0.3, "vs": 0.15, "excess": 0.5, "qs": 0.6, "q_ratio": 0.5}


class Candidate(NamedTuple):
    strata: Strata
    gains: Floats  # logarithms, at the stations of the record term
    cost: float = np.inf
    steps: int = 0
    settled: bool = False


@dataclass(eq=False)
class ProfileProblem:
    """With a `world` its methods are collective, and its frequencies go over the ranks."""

    response: LayeredResponse
    reference: float  # Hz
    records: RecordTerm
    terms: list[Callable[[Strata], Quadratic]] = field(default_factory=list)
    world: World | None = None

    def _motion(self, strata: Strata) -> tuple[Any, Any]:
        """The response, and its derivatives by the unknowns."""
        layers, frequency = strata.layers(self.reference), self.records.frequency

        def solve(rows: Any) -> tuple[Any, Any]:
            motion = self.response.with_derivatives(layers, frequency[rows])._asdict()
            return motion.pop("values"), strata.chain(**motion)

        if not self.world or self.world.size == 1:
            return solve(slice(None))
        count, size = len(frequency), self.world.size
        shares = [np.arange(rank, count, size) for rank in range(min(size, count))]
        order, found = np.argsort(np.concatenate(shares)), across(self.world, solve, shares)
        values, slopes = (np.concatenate(part)[order] for part in zip(*found, strict=True))
        return values, slopes

    def match(self, point: Candidate) -> SegmentFit:
        values = self.response(point.strata.layers(self.reference), self.records.frequency)
        return self.records.match(values, point.gains)

    def of_records(self, point: Candidate) -> Quadratic:
        """With what is believed of the gains."""
        values, slopes = self._motion(point.strata)
        found = self.records.expand(self.records.match(values, point.gains), slopes)
        unit = np.eye(len(found.gradient))[len(point.strata.values) :]
        return total(found, Quadratic.of(point.gains / c.GAIN_SPREAD, unit / c.GAIN_SPREAD))

    def start(self, strata: Strata) -> Candidate:
        return Candidate(strata, np.zeros(len(self.records.stations)))

    def guided(self, strata: Strata) -> Strata:
        """The layers that fit all but the records."""

        def expand(point: Candidate) -> Quadratic:
            return total(*(term(point.strata) for term in self.terms))

        return descend(expand, Candidate(strata, np.zeros(0)), 10, 0.5).strata

    def descend(self, start: Candidate, trials: int, enough: float = 0.05) -> Candidate:
        def expand(point: Candidate) -> Quadratic:
            return total(self.of_records(point), *(term(point.strata) for term in self.terms))

        return descend(expand, start, trials, enough)


def descend(
    expand: Callable[[Candidate], Quadratic], start: Candidate, trials: int, enough: float
) -> Candidate:
    """It ends after `trials`, or when a step promises less than `enough`."""
    size, stride = len(start.strata.values), 1.0
    scale = np.full(size + len(start.gains), c.GAIN_SPREAD)
    for name, value in _STEP_SCALE.items():
        scale[start.strata.part(name)] = value

    def step(at: tuple[Candidate, Quadratic], damping: float) -> tuple[Candidate, Quadratic] | None:
        nonlocal stride
        point, terms = at
        move = -np.linalg.solve(terms.hessian + np.diag(damping / scale**2), terms.gradient)
        if not -stride * terms.gradient @ move / 2 > enough:
            return None
        stride = min(stride, _LONGEST_STEP / np.abs(move[:size]).max())
        move *= stride
        strata = Strata(point.strata.values + move[:size]).bounded()
        trial = Candidate(strata, point.gains + move[size:], steps=point.steps + 1)
        found = expand(trial)
        # Far from a fit Gauss-Newton steps fall short. The slope at the end tells by how much.
        bend = max(1 - (found.gradient @ move) / (terms.gradient @ move), 0.5)
        stride = float(np.clip(stride / bend, 1, _LONGEST_STRIDE)) if found.cost < terms.cost else 1
        return trial, found

    first = start, expand(start)
    descent = marquardt(first, step, lambda at: at[1].cost, 3.0, 0.01)
    taken = deque(enumerate(itertools.islice(descent, trials), 1), 1)
    count, ((point, terms), _) = taken[0] if taken else (0, (first, 0))
    return point._replace(cost=float(np.nan_to_num(terms.cost, nan=np.inf)), settled=count < trials)
