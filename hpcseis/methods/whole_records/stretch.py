"""One stretch of a line: first one profile for all of it, then one at each place."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hpcseis.data import Floats
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.cleaning import trace_trust, without_air_wave
from hpcseis.methods.whole_records.errors import Doubt, assess
from hpcseis.methods.whole_records.fitting import Candidate, ProfileProblem
from hpcseis.methods.whole_records.guides import Guides
from hpcseis.methods.whole_records.search import Given, Spread, guess, search
from hpcseis.methods.whole_records.spectra import RecordSpectra
from hpcseis.methods.whole_records.strata import Belief, Strata, middles
from hpcseis.methods.whole_records.term import Cells, RecordTerm, Share
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.least_squares import Quadratic
from hpcseis.numerics.tapers import ramp
from hpcseis.parallel.world import World
from hpcseis.physics.layered.response import LayeredResponse

_SCALES = np.geomspace(1 / 1.5, 1.5, 11)  # of the velocities, tried at each place
_REACHES = (0.1, 0.4, np.inf)  # of the half-space's depth, over which such a change fades


@dataclass(frozen=True, eq=False)
class FitSetting:
    """What all fits along a line share."""

    response: LayeredResponse
    offsets: Floats
    reference: float
    guides: Guides
    depths: tuple[float, float]
    layers: int
    aperture: float
    mean_depth: float


class FittedPlace(NamedTuple):
    x: float
    fit: Candidate
    doubt: Doubt
    qp_resolved: bool
    early_fit: float  # the usual share that is explained of the early spectra, on its stretch
    weights: Floats  # of each frequency of the sampling
    explained: Floats  # its share of energy, times that weight
    late: Floats  # predicted less picked times, in bins of offset


def _around(x: float, aperture: float, uneven: float = 0.0) -> Share:
    """On `uneven` ground, waves from afar bring a mix of modes that was set elsewhere."""
    far = np.interp(uneven, c.UNEVEN, (1, c.FAR_SAY))

    def share(middle: Floats, length: Floats, source: Floats) -> Floats:
        reach = np.maximum(aperture, length)
        say, near = (ramp(1 - np.abs(at - x) / reach) for at in (middle, (middle + 2 * source) / 3))
        say *= far + (1 - far) * near
        say /= say.max(initial=1e-9)
        return np.where(say > 0.03, say, 0)

    return share


def _tie(anchor: Strata) -> Callable[[Strata], Quadratic]:
    """Along a line, layers change together about as much as each does alone."""
    sizes = [(len(anchor[name]), spread) for name, spread in c.LATERAL.items()]
    blocks = [np.linalg.cholesky(np.linalg.inv(np.eye(n) + 1)).T / spread for n, spread in sizes]
    whiten = block_diag(*blocks)
    return lambda strata: Quadratic.of(whiten @ (strata.values - anchor.values), whiten)


class StretchFit:
    """Its methods are collective. `x` are its places, which share one search.

    `spread` maps over the ranks of `world`. It may take the results from an earlier run.
    """

    def __init__(
        self, world: World, spread: Spread, setting: FitSetting, spectra: RecordSpectra, x: Floats
    ) -> None:
        self.world, self.setting, self.x = world, setting, x
        self._spread = spread
        middle, reach = float(x[[0, -1]].mean()), float(np.ptp(x)) / 2 + setting.aperture
        near = np.unique(spectra.side[np.abs(spectra.x - middle) <= reach])
        self.spectra = spectra.select(np.isin(spectra.side, near))
        self.guides = setting.guides.near(middle, reach)
        self._share: Share = lambda at, length, _: 1.0 * (np.abs(at - middle) <= reach + length / 2)
        self.belief = Belief(setting.depths, ("q_ratio", *["excess"] * setting.guides.love))
        self.early_fit = self._uneven = 0.0

    def _problem(self, spectra: RecordSpectra, cells: Cells, *terms: Any) -> ProfileProblem:
        term = RecordTerm(spectra, self.setting.offsets, cells, self._uneven)
        return ProfileProblem(self.setting.response, self.setting.reference, term, [*terms])

    def _search(self, given: Given | None) -> list[Candidate]:
        shots = np.unique(self.spectra.shot[Cells.of(self.spectra, share=self._share).trace])
        few = self.spectra.select(
            np.isin(self.spectra.shot, shots[spread_over(len(shots), c.SEARCH_SHOTS)])
        )
        cells = Cells.of(few, share=self._share)
        top = max(
            np.median(self.guides.slowest[0]),
            np.quantile(few.sampling.frequency.real[cells.column], 0.2),
        )
        low, whole = (
            self._problem(few, each, self.guides, self.belief)
            for each in (Cells.of(few, float(top), self._share), cells)
        )
        depth = np.geomspace(*self.setting.depths, self.setting.layers - 1)
        return search(self._spread, low, whole, functools.partial(guess, self.guides, depth, given))

    def _cleaned(self, strata: Strata) -> tuple[ProfileProblem, Candidate]:
        """Fit all shots, while the air wave is taken off and bad traces lose their weight."""
        raw, cells = self.spectra, Cells.of(self.spectra, share=self._share)

        def problem(spectra: RecordSpectra) -> ProfileProblem:
            found = self._problem(spectra, cells, self.guides, self.belief)
            return replace(found, world=self.world)

        now = problem(raw)
        point = now.descend(now.start(strata), 5)
        for _ in range(2):
            now = problem(replace(self.spectra, values=raw.values))
            now = problem(without_air_wave(now.records, now.match(point), point.gains))
            weight = now.records.spectra.weight * trace_trust(now.records, now.match(point))
            self.spectra = replace(now.records.spectra, weight=weight)
            now = problem(self.spectra)
            now.records.weigh_levels(now.match(point))
            point = now.descend(point, 12, 0.1)
        self._uneven = 1 - now.records.explained(now.match(point))
        return now, point

    def _freed(self, now: ProfileProblem, point: Candidate, rivals: list[Candidate]) -> Candidate:
        """If the layers explain the early arrivals, those take over from the picks and tell Qp.

        Picks are biased by the wavelet. Qp's effect is small, so any flaw in a fit can mimic it.
        """
        term, setting = now.records, self.setting
        early = self.spectra.sampling.early[term.column[term.starts]]
        self.early_fit = float(np.median(now.match(point).explained[early].tolist() or 0))
        if self.early_fit < c.EARLY_FIT:
            return point
        self.guides = replace(self.guides, slack=c.PICK_SLACK)
        if self.guides.love:
            return point
        belief = Belief(setting.depths)
        free = replace(now, terms=[self.guides, belief]).descend(point, 15)
        doubt = assess(now, free, self.guides, setting.depths, rivals)
        if doubt.mean("qp", setting.mean_depth, -1)[1] > c.QP_ERROR:
            return point
        self.belief = belief
        return free

    def _at(self, x: float, anchor: Strata) -> tuple[ProfileProblem, Guides]:
        aperture = self.setting.aperture
        cells = Cells.of(self.spectra, share=_around(x, aperture, self._uneven))
        guides = self.guides.near(x, aperture / 4)
        return self._problem(self.spectra, cells, guides, self.belief, _tie(anchor)), guides

    def _alone(self, common: Strata, x: float) -> Candidate:
        """From the common layers: scaled to some depth, or fitted to the guides of this place."""
        problem = self._at(x, common)[0]

        def cost(point: Candidate) -> float:
            others = sum(term(point.strata).cost for term in problem.terms)
            return problem.records.cost(problem.match(point)) + others

        depth = middles(common["depth"]) / self.setting.depths[1]
        shapes = [np.exp(-depth / reach) for reach in _REACHES]
        scaled = [common.times("vs", scale**shape) for scale in _SCALES for shape in shapes]
        starts = [min(map(problem.start, scaled), key=cost)]
        if self._uneven > 1 - c.LAYERED[1]:
            starts.append(problem.start(problem.guided(common)))
        return min((problem.descend(each, 15, 0.1) for each in starts), key=lambda end: end.cost)

    def _tied(self, x: Floats, alone: list[Candidate], n: int) -> FittedPlace:
        """Without the rivals, which all places of the stretch share."""
        beside = [alone[m].strata.values for m in (n - 1, n + 1) if 0 <= m < len(x)]
        anchor = Strata(np.mean(beside or [alone[n].strata.values], axis=0))
        problem, guides = self._at(x[n], anchor)
        term = problem.records
        starts = (alone[n], alone[n]._replace(strata=anchor))
        point = min((problem.descend(each, 5, 0.2) for each in starts), key=lambda each: each.cost)
        term.weigh_levels(problem.match(point))
        point = problem.descend(point, 20, 0.1)
        weights, column = term.say * term.count, term.column[term.starts]
        counted, explained = (
            np.bincount(column, each, len(self.spectra.sampling.early))
            for each in (weights, weights * problem.match(point).explained)
        )
        return FittedPlace(
            float(x[n]),
            point,
            assess(problem, point, guides, self.setting.depths, ()),
            "q_ratio" not in self.belief.held,
            self.early_fit,
            1.0 * counted,
            1.0 * explained,
            guides.first_breaks(point.strata)[0] if len(guides.picks) else np.zeros(0),
        )

    def __call__(self, given: Given | None) -> list[FittedPlace]:
        """The places that have any data."""
        shares = (_around(at, self.setting.aperture) for at in self.x)
        x = self.x[
            [len(Cells.of(self.spectra, share=each).starts) >= c.FEWEST_SEGMENTS for each in shares]
        ]
        if not len(x):
            return []
        rivals = self._search(given)

        def common() -> Strata:
            return self._freed(*self._cleaned(rivals[0].strata), rivals).strata

        prepare = functools.cache(common)
        alone = self._spread(lambda at: self._alone(prepare(), at), x, prepare)
        places = self._spread(functools.partial(self._tied, x, alone), range(len(x)), prepare)
        return [place._replace(doubt=place.doubt._replace(rivals=rivals)) for place in places]
