"""Gauss-Newton steps on one stretch of line, in passes, with a check on left-out shots."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.messages import progress
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.misfits import Comparison, Misfit, Rows
from hpcseis.methods.waveform.modelling import Modelling, Solved
from hpcseis.methods.waveform.prior import Prior
from hpcseis.methods.whole_records.constants import GAIN_SPREAD
from hpcseis.numerics.least_squares import Quadratic, marquardt, positive_solve, total
from hpcseis.numerics.spectra import Complexes

# Of the unknowns, the shots that are used, the pass's first misfit, and whether slopes are wanted.
ModelTerm = Callable[[Floats, Any, Any, bool], Quadratic]


class Pass(NamedTuple):
    """The first misfit of the last pass is what a result is judged by."""

    misfits: Sequence[Misfit]
    share: float = 1.0  # of all iterations that are spent by its end
    title: str = ""

    @property
    def columns(self) -> list[int]:
        return sorted({int(column) for each in self.misfits for column in each.columns})


@dataclass
class Standing:
    """How far the fit of a stretch has come. A checkpoint holds it."""

    unknowns: Any
    spreads: Any
    passes: int = 0  # that are done
    history: list[dict[str, float]] = field(default_factory=list)  # row 0 is the start
    reason: str = ""  # why the last pass stopped
    gain: float | None = None  # the share by which the left-out shots' misfit fell
    shots_solved: int = 0

    @classmethod
    def of(cls, saved: dict[str, Any]) -> Standing:
        found = cls(**{name: each for name, each in saved.items() if name != "verdict"})
        return replace(found, unknowns=np.array(found.unknowns), spreads=np.array(found.spreads))


class Trial(NamedTuple):
    solved: Solved
    comparisons: list[Comparison]
    others: float  # the cost of the terms that need no waves

    def cost(self, shots: Any) -> float:
        return float(sum(each.costs[shots].sum() for each in self.comparisons))


class Iterated(NamedTuple):
    found: Trial
    goes_on: bool
    spreads: Floats
    data: Quadratic | None  # the misfits, as they were before the step


def _normal(rows: Floats, residuals: Floats) -> Quadratic:
    kept = rows.any(axis=1)
    rows = rows if kept.all() else rows[kept]
    return Quadratic(0.0, residuals[kept].astype(rows.dtype) @ rows, rows.T @ rows)


class Descent2d:
    """Its methods are collective. Shots are marked by masks."""

    def __init__(
        self, modelling: Modelling, prior: Prior, terms: Sequence[ModelTerm], weight: float | None
    ) -> None:
        self.modelling, self.prior, self._terms, self._weight = modelling, prior, terms, weight
        self._last: Solved | None = None
        self._steps = prior.precision(prior.usual)

    def trial(self, solved: Solved, each: Pass, used: Any) -> Trial:
        spectra = self.modelling.spectra(solved)
        others = sum(
            term(solved.unknowns, used, each.misfits[0], False).cost for term in self._terms
        )
        return Trial(solved, [misfit(spectra) for misfit in each.misfits], others)

    def calibrated(self, unknowns: Floats, each: Pass) -> Solved:
        known = self._last if self._last and np.array_equal(self._last[0], unknowns) else None
        self._last = self.modelling.solve(unknowns, each.columns, known)
        self.modelling.calibrate(self._last)
        return self._last

    def weighed(self, solved: Solved, each: Pass, used: Any) -> Trial:
        modelling = self.modelling
        spectra, gains = modelling.spectra(solved), np.zeros(len(modelling.traces.shot))
        if modelling.gains:
            gains = solved.unknowns[-modelling.gains :][modelling.traces.pairs[1]]
        for misfit in each.misfits:
            misfit.weigh(spectra, gains, used)
        return self.trial(solved, each, used)

    def expand(self, at: Trial, each: Pass, used: Any, gains_alone: bool = False) -> Quadratic:
        """The misfits' gradient and curvature."""
        modelling, world = self.modelling, self.modelling.world

        def use(column: int, slopes: Complexes) -> list[Quadratic | Rows | None]:
            found: list[Quadratic | Rows | None] = []
            for misfit, compared in zip(each.misfits, at.comparisons, strict=True):
                rows = compared.rows(column, slopes) if column in misfit.columns else None
                found.append(_normal(*rows) if rows and not misfit.spans else rows)
            return found

        size = modelling.gains if gains_alone else modelling.size
        sums, spanning = np.zeros((size + 1, size)), dict[int, Rows]()

        def add(part: Quadratic) -> None:
            sums[0] += part.gradient
            sums[1:] += part.hessian

        for parts in modelling.linearise(at.solved, used[modelling.traces.shot], use, gains_alone):
            for n, part in enumerate(parts):
                if isinstance(part, Quadratic):
                    add(part)
                elif part:
                    spanning[n] = part[0] + (spanning[n][0] if n in spanning else 0), part[1]
        for n in (n for n, misfit in enumerate(each.misfits) if misfit.spans):
            nothing = np.zeros((len(modelling.traces.shot), size), modelling.dtype)
            rows, residuals = spanning.get(n) or at.comparisons[n].rows(0, nothing)
            mine = world.share(len(rows))
            add(_normal(world.sum(rows)[mine], residuals[mine]))
        sums = world.sum(sums)
        # Rounding must not leave any direction with a negative curvature.
        sums[1:] += np.diag(10 * np.finfo(modelling.dtype).eps * np.diag(sums[1:]))
        found = Quadratic(at.cost(used), sums[0], sums[1:])
        if gains_alone:
            return found
        others = (term(at.solved.unknowns, used, each.misfits[0], True) for term in self._terms)
        return total(found, *others)

    def with_best_gains(self, solved: Solved, each: Pass, used: Any) -> Trial:
        at, count = self.trial(solved, each, used), self.modelling.gains
        for _ in range(3 * bool(count)):
            data, unknowns = self.expand(at, each, used, True), at.solved.unknowns.copy()
            pull = data.gradient + unknowns[-count:] / GAIN_SPREAD**2
            step = positive_solve(data.hessian + np.eye(count) / GAIN_SPREAD**2, pull)
            unknowns[-count:] -= step.clip(-c.LONGEST_GAIN_STEP, c.LONGEST_GAIN_STEP)
            at = self.trial(at.solved._replace(unknowns=unknowns), each, used)
        return at

    def _spreads(self, standing: Standing, data: Quadratic, missed: float) -> Floats:
        if self._weight is not None:
            return np.asarray(self.prior.usual / max(self._weight, 1e-6) ** 0.5)
        spreads = standing.spreads
        for _ in range(c.SPREAD_ROUNDS):
            spreads = self.prior.likeliest(spreads, data, standing.unknowns, missed)
        return np.asarray(spreads)

    def _step(
        self, at: Trial, each: Pass, used: Any, data: Quadratic, precision: Floats
    ) -> tuple[Trial, bool]:
        """The first trial that goes downhill, or else `at`; and whether more can be gained."""
        here, longest, promised = at.solved.unknowns, c.LONGEST_STEP, np.inf
        gradient, hessian = data.gradient + precision @ here, data.hessian + precision
        least = c.SETTLED * float(sum(misfit.sizes[used].sum() for misfit in each.misfits))

        def objective(trial: Trial) -> float:
            unknowns = trial.solved.unknowns
            return trial.cost(used) + trial.others + float(unknowns @ precision @ unknowns) / 2

        def step(_: Trial, damping: float) -> Trial | None:
            nonlocal longest, promised
            move = -positive_solve(hessian, gradient)
            promised = -gradient @ move / 2
            while np.abs(move / self._units).max() > longest:
                move = -positive_solve(hessian + damping * self._steps, gradient)
                damping *= 4
            if -gradient @ move / 2 < least / 4:
                return None
            longest = np.abs(move / self._units).max() / 3
            return self.trial(self.modelling.solve(here + move, each.columns), each, used)

        trials = itertools.islice(marquardt(at, step, objective), c.RETRIES)
        found = next((trial for trial, _ in trials if trial is not at), at)
        gain = objective(at) - objective(found)
        # A step that gains what was promised has reached the bottom.
        return found, min(gain, abs(gain - promised)) > least

    @property
    def _units(self) -> Floats:
        """The usual size of each unknown, over that of a change of Vs."""
        basis = self.modelling.ground.basis
        sizes = np.array([c.STEP_UNITS[name] for name in basis.names])[basis.field[basis.row]]
        return np.append(sizes, np.full(self.modelling.gains, c.STEP_UNITS["qs"]))

    def iterate(self, standing: Standing, at: Trial, each: Pass, used: Any) -> Iterated:
        data = self.expand(at, each, used)
        spreads = self._spreads(
            standing, data, each.misfits[-1].missed(at.comparisons[-1].fit(used))
        )
        found, goes_on = self._step(at, each, used, data, self.prior.precision(spreads))
        grows = found is not at and (spreads > c.STILL_GROWING * standing.spreads).any()
        return Iterated(found, goes_on or grows, spreads, data)

    def descend(
        self, standing: Standing, at: Trial, each: Pass, shots: tuple[Any, Any], iterations: int
    ) -> tuple[Trial, Quadratic | None]:
        """With the last curvature. `shots` are those that are used, and those that judge.

        It ends when it gains little, or when the judges fit worse.
        """
        (used, judges), data = shots, None

        def record(at: Trial) -> None:
            fit = at.comparisons[0].fit(used)
            weight = float(self.prior.usual[0, 2] / standing.spreads[0][2]) ** 2
            progress(f"iteration {len(standing.history):3d}  rms {fit.rms:.4g}")
            standing.history.append({"chi2": fit.chi2, "rms": fit.rms, "weight": weight})

        luck = c.CLEAR_GAIN * sum(misfit.sizes[judges].sum() for misfit in each.misfits)
        if not standing.history:
            record(at)
        standing.reason = c.OUT_OF_ITERATIONS
        for _ in range(iterations):
            found, goes_on, spreads, data = self.iterate(standing, at, each, used)
            standing.shots_solved += int(used.sum())
            if found.cost(judges) > at.cost(judges) + luck:
                standing.reason = c.OVERFITTING
                break
            standing.unknowns, standing.spreads = found.solved.unknowns, spreads
            if found is not at:
                self._last, at = found.solved, self.weighed(found.solved, each, used)
                record(at)
            if not goes_on:
                standing.reason = c.CONVERGED
                break
        return at, data
