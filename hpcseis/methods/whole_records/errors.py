"""How far a profile can be believed, at each depth and on average.

Errors are those of the linearised fit with twice as many layers, no ties and a broader belief. To
these are added the chance that a node lies across an interface, the spread of other starts that fit
as well, and a floor that grows with the unexplained share.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hpcseis.data import Floats
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.fitting import Candidate, ProfileProblem
from hpcseis.methods.whole_records.guides import Guides
from hpcseis.methods.whole_records.strata import Belief, Strata, middles
from hpcseis.numerics.least_squares import total

NAMES = ("vp", "vs", "qp", "qs")


def _shares(strata: Strata, depth: float) -> Floats:
    return np.diff(np.minimum([0, *strata["depth"], np.inf], depth)) / depth


class Doubt(NamedTuple):
    """A profile in thinner layers than were fitted, with the covariance of their unknowns.

    `rivals` are other fits to the same stretch of line, the best first. Errors are relative.
    """

    strata: Strata
    covariance: Floats
    resolution: dict[str, Floats]  # of each layer: the share of its value that data set
    rivals: Sequence[Candidate]
    bottom: float  # the depth that wavelengths and offsets reach
    unexplained: float  # the share of the records

    def _least(self, name: str) -> float:
        return c.LEAST_ERRORS[name] ** 2 + (c.MISFIT_ERRORS[name] * self.unexplained) ** 2

    def _variance(self, slopes: Floats) -> Floats:
        return np.asarray(np.sum(slopes @ self.covariance * slopes, axis=-1))

    def _among_rivals(self, measure: Callable[[Strata], Floats]) -> Floats:
        """The mean square by which they differ from the best, as far as they fit as well."""
        costs = np.array([each.cost for each in self.rivals])
        odds = np.exp((costs[0] - costs) / c.BROADER)
        values = np.log([measure(each.strata) for each in self.rivals])
        return np.asarray(odds @ (values - values[0]) ** 2 / odds.sum())

    def mean(self, name: str, depth: float, power: int = 1) -> tuple[float, float]:
        """The mean of this `power` of a property down to `depth`, and its error."""
        strata, values = self.strata, self.strata[name] ** power
        parts = _shares(strata, depth) * values
        moves = -np.diff(values) * strata["depth"] * (strata["depth"] < depth) / depth
        slopes = strata.chain(depth=moves, **{name: power * parts}) / parts.sum()
        rivals = self._among_rivals(lambda each: _shares(each, depth) @ each[name] ** power)
        variance = self._variance(slopes) + rivals + self._least(name)
        return float(parts.sum()), float(np.sqrt(variance))

    @property
    def depth_errors(self) -> Floats:
        return np.sqrt(self._variance(self.strata.slopes["depth"]))

    def at(self, name: str, depth: Floats) -> tuple[Floats, Floats]:
        """The error and the coverage. Near an interface a depth may belong to its other side."""
        strata = self.strata
        layer = np.searchsorted(strata["depth"], depth, side="right")
        own = self._variance(strata.slopes[name]) + self._least(name)
        apart = np.abs(np.log(np.maximum(depth, 1e-6)[:, None] / strata["depth"]))
        crossed = ndtr(-apart / np.hypot(self.depth_errors, c.LEAST_ERRORS["vp"]))
        jumps = crossed @ np.diff(strata[name]) ** 2 / strata[name][layer] ** 2
        rivals = self._among_rivals(lambda each: each.at(name, depth))
        below = np.cumsum(self.resolution[name][::-1])[::-1]
        coverage = np.interp(below, (0.1, 0.6), (0, 1)) * np.interp(
            own**0.5, c.FADING[name], (1, 0)
        )
        reached = np.interp(depth / self.bottom, c.DEEPEST, (1, 0))
        return np.sqrt(own[layer] + jumps + rivals), coverage[layer] * reached


def assess(
    problem: ProfileProblem,
    point: Candidate,
    guides: Guides,
    depths: tuple[float, float],
    rivals: Sequence[Candidate],
) -> Doubt:
    """Layers are halved and more are added below, and nothing is held or tied to neighbours."""
    depth = point.strata["depth"]
    below = np.geomspace(depth[-1], max(2 * depth[-1], 1.5 * depths[1]), 5)[1:]
    fine = point.strata.relayered(np.sort(np.concatenate([depth, middles(depth)[:-1], below])))
    size = len(fine.values)
    data = total(problem.of_records(point._replace(strata=fine)), guides(fine)).hessian
    gains = data[:size, size:] @ np.linalg.solve(data[size:, size:], data[size:, :size])
    data = data[:size, :size] - gains
    covariance = np.linalg.inv(data + Belief(depths)(fine).hessian / c.BROADER)
    basis = np.vstack([fine.slopes[name] for name in ("depth", *NAMES)])
    shares = np.diag(basis @ covariance @ data @ np.linalg.inv(basis))[len(fine) - 1 :]
    resolution = dict(zip(NAMES, shares.reshape(4, -1), strict=True))
    explained = problem.records.explained(problem.match(point))
    return Doubt(fine, covariance, resolution, rivals, depths[1], 1 - explained)
