"""The whole fit of one stretch: passes without some shots, a check on those, and a verdict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.inversion import Properties
from hpcseis.inversion.sampling import Sampling
from hpcseis.messages import say
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.descent import Descent2d, ModelTerm, Pass, Standing, Trial
from hpcseis.methods.waveform.doubt import assess
from hpcseis.methods.waveform.modelling import Ground2d, Modelling, StretchTraces
from hpcseis.methods.waveform.prior import Prior
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.whole_records.spectra import Indices
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.robust import Fit
from hpcseis.numerics.spectra import Complexes
from hpcseis.parallel.world import World


class Posed(NamedTuple):
    """What a command makes of the records of a stretch."""

    traces: StretchTraces
    numbers: Indices  # of its shots, in the survey
    passes: Sequence[Pass]
    # From the spectra of the start and of the result: rows with `number`, `kept` and `source_x`.
    tabulate: Callable[[Complexes, Complexes], pd.DataFrame]
    terms: Callable[[Ground2d], list[ModelTerm]] = lambda _: []
    gains: bool = False
    descent: Callable[..., Descent2d] = Descent2d


class Verdict2d(NamedTuple):
    """A finished stretch."""

    ground: Ground2d
    standing: Standing
    changed: bool  # if not, the start is handed on
    doubts: Properties  # on the finest nodes of its basis
    table: pd.DataFrame
    fit: Fit
    judges: list[int]  # the numbers of the shots that were left out

    def saved(self) -> dict[str, Any]:
        """For a checkpoint; `CheckedFit.restored` reads it."""
        plain = {"changed": self.changed, "doubts": self.doubts, "fit": self.fit.sums}
        return asdict(self.standing) | {"verdict": plain | {"table": self.table.to_dict("list")}}


def left_out(count: int, share: float) -> Any:
    """A mask of so many in a row, evenly along it. Those at its ends are the last to go."""
    held = np.ones(count, bool)
    held[spread_over(count, max(count - max(1, round(share * count)) * bool(share), 1))] = False
    return held


class CheckedFit:
    """Its methods are collective. `held` marks the survey's shots that the user has held out."""

    def __init__(
        self, world: World, threads: int, options: Any, section: Section, posed: Posed, held: Any
    ) -> None:
        self._options, self._section, self._posed, traces = options, section, posed, posed.traces
        self._start, room = section.under(traces)
        self._setting = world, threads, traces, room
        ground = self._start
        if section.base:
            ground = ground._replace(medium=section.base(ground.medium))
        self.descent = self._descent(ground)
        self._held = held[posed.numbers]
        self._judges = np.zeros_like(self._held)
        x = traces.sources[np.unique(traces.shot, return_index=True)[1], 0][~self._held]
        places = np.unique(x.round(2), return_inverse=True)[1]  # blows at one place leave together
        if options.check and places.max() + 1 >= c.FEWEST_TO_CHECK:
            self._judges[~self._held] = left_out(places.max() + 1, c.CHECKED_SHARE)[places]
        self.passes = posed.passes

    def _descent(self, ground: Ground2d) -> Descent2d:
        (world, threads, traces, room), options = self._setting, self._options
        memory = 2**30 * options.memory if options.memory else c.FACTOR_SHARE * world.memory
        modelling = Modelling(world, threads, ground, traces, room, self._posed.gains, memory)
        modelling.dtype = np.complex64 if options.precision == "single" else np.complex128
        prior = Prior(ground.basis, self._section.lengths, modelling.gains)
        return self._posed.descent(modelling, prior, self._posed.terms(ground), options.weight)

    def begin(self) -> Standing:
        modelling, prior = self.descent.modelling, self.descent.prior
        unknowns = np.zeros(modelling.size)
        if self._section.base:
            found = modelling.ground.nearest(self._start.medium, prior.precision(prior.usual))
            unknowns[: len(found)] = found
        return Standing(unknowns, prior.usual)

    def _drawn(self, shots: Any, turn: int) -> Any:
        options, drawn = self._options, np.zeros_like(shots)
        if not hasattr(options, "sampling") or not shots.any():
            return shots
        sampling = Sampling(options.sampling, options.fraction, options.seed)
        drawn[np.flatnonzero(shots)[sampling.draw(int(shots.sum()), turn)]] = True
        return drawn

    def _last_iterations(self) -> int:
        """Those that are kept for when the shots of the check come in."""
        return int(min(c.LAST_ITERATIONS, self._options.iterations // 3) * self._judges.any())

    def take_pass(self, standing: Standing) -> None:
        each, descent = self.passes[standing.passes], self.descent
        allowed = int(each.share * (self._options.iterations - self._last_iterations()))
        allowed -= len(standing.history[1:])
        standing.passes += 1
        used = self._drawn(~self._judges & ~self._held, standing.passes)
        if (allowed or standing.passes == len(self.passes)) and len(each.columns):
            if each.title:
                say(each.title)
            at = descent.weighed(descent.calibrated(standing.unknowns, each), each, used)
            descent.descend(standing, at, each, (used, self._judges), allowed)

    def _gains(self, result: Trial, start: Trial) -> list[float | None]:
        """Of the shots of the check, and of the held-out ones.

        Each is over the start, or over the result with what the step writes set back, if less.
        """
        descent, each = self.descent, self.passes[-1]
        rivals, undone = [start], result.solved.unknowns.copy()
        if not self._section.base:
            for name in set(self._section.written) & {"vs", "qs"}:
                undone[descent.modelling.ground.basis.part(name)] = 0
            rivals.append(
                descent.trial(descent.modelling.solve(undone, each.columns), each, self._held)
            )

        def gain(shots: Any) -> float:
            found, *others = (
                trial.comparisons[0].costs[shots].sum() for trial in (result, *rivals)
            )
            return each.misfits[0].gain(found, min(others), shots)

        return [gain(shots) if shots.any() else None for shots in (self._judges, self._held)]

    def conclude(self, standing: Standing) -> Verdict2d:
        """The check; after it, the shots that it left out come in."""
        descent, each, fitted = self.descent, self.passes[-1], ~self._judges & ~self._held
        first, used, data = self._descent(self._start), ~self._held, None
        solved = first.calibrated(np.zeros(first.modelling.size), each)
        if changed := len(standing.history) > 1:
            at = descent.weighed(descent.calibrated(standing.unknowns, each), each, fitted)
        else:
            first.weighed(solved, each, fitted)
        start = first.with_best_gains(solved, each, fitted)
        if changed and self._options.check and not fitted.all():
            gains = [gain for gain in self._gains(at, start) if gain is not None]
            standing.gain, changed = gains[0], bool(gains[0] > c.CLEAR_GAIN and gains[-1] > 0)
        if not changed:
            descent, at = first, first.weighed(start.solved, each, used)
        elif last := self._last_iterations():
            shots, reason = (self._drawn(used, 0), np.zeros_like(used)), standing.reason
            (at, data), standing.reason = descent.descend(standing, at, each, shots, last), reason
        spectra = first.modelling.spectra(start.solved), descent.modelling.spectra(at.solved)
        ground, table = descent.modelling.ground, self._posed.tabulate(*spectra)
        hessian = (data or descent.expand(at, each, used)).hessian
        missed = each.misfits[-1].missed(at.comparisons[-1].fit(used))
        missed = missed if self._section.base else max(missed, c.UNMEASURED)
        standing = replace(standing, unknowns=at.solved.unknowns)
        doubts = assess(ground, descent.prior, standing.unknowns, standing.spreads, hessian, missed)
        return self._verdict(standing, changed, doubts, table, at.comparisons[0].fit(used))

    def _verdict(self, standing: Standing, changed: bool, *found: Any) -> Verdict2d:
        ground, judges = self.descent.modelling.ground, self._posed.numbers[self._judges].tolist()
        doubts, table, fit = found
        return Verdict2d(
            ground if changed else self._start, standing, changed, doubts, table, fit, judges
        )

    def restored(self, standing: Standing, saved: dict[str, Any]) -> Verdict2d:
        doubts = {name: np.array(each) for name, each in saved["doubts"].items()}
        table, fit = pd.DataFrame(saved["table"]), Fit(np.array(saved["fit"]))
        return self._verdict(standing, saved["changed"], doubts, table, fit)
