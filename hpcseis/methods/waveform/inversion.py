"""What `wd`, `wqs` and `qfwi` share: passes of the driver over the shots that are not held out."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.inversion import Outcome, Properties, Settings, invert
from hpcseis.inversion.checkpoint import Passes, Progress
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.inverting import driver_settings
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.rayleigh import Measurement, Record
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import MEDIUM_PROPERTIES, Section
from hpcseis.methods.waveform.solver_setup import announce_scheme, shot_bytes, threads_within_memory
from hpcseis.methods.waveform.term import SimulatedShot, WaveTerm
from hpcseis.numerics.fits import spread_over
from hpcseis.options._wave_inversion import WaveInversionOptions
from hpcseis.parallel.shots import across

T = TypeVar("T")


class Pass(NamedTuple):
    """One run of the driver. The last one's measurement is what the result is judged by."""

    measure: Callable[[Record], Measurement]
    top: float  # Hz
    weight: float  # of the regularisation, for residuals of one error
    share: float = 1.0  # of all iterations that are spent by its end
    widening: float = 1.0  # of the smoothing lengths
    title: str = ""
    reach: float = np.inf  # metres of offset beyond a shot's nearest trace
    most_spread: float = np.inf  # errors; residuals beyond this are taken as signal
    follows_gain: bool = (
        False  # the weight rises, the less of the misfit the earlier passes could remove
    )


def broad_then_fine(measure: Callable[[Record], Measurement], top: float) -> list[Pass]:
    """For Q: first its level and trend, and then as much detail as the residuals warrant.

    What broad changes of Q cannot explain is mostly the fault of Vs, which detail would mimic.
    """
    return [
        Pass(measure, top, 1.0, c.BROAD_SHARE, c.BROAD_WIDENING, "Pass 1: broad changes."),
        Pass(measure, top, c.DETAIL_WEIGHT, title="Pass 2: detail.", follows_gain=True),
    ]


def _held_out(numbers: list[int], share: float) -> set[int]:
    """Evenly along the line; the shots at its ends are the last to go."""
    count = max(1, round(share * len(numbers))) if share else 0
    if count >= len(numbers):
        raise InputError(f"--hold-out {share:g} leaves none of the {len(numbers)} shots to invert.")
    kept = spread_over(len(numbers), len(numbers) - count)
    return set(numbers) - {numbers[index] for index in kept}


class WaveInversion:
    """Its methods are collective. `unit` is that of the RMS, and the factor to it."""

    def __init__(
        self,
        context: Context,
        options: WaveInversionOptions,
        records: WaveRecords,
        section: Section,
        unit: tuple[str, float],
    ) -> None:
        self.context, self._options, self.records, self.section = context, options, records, section
        self.unit, self.held = unit, _held_out(records.numbers, options.hold_out)
        start = [getattr(section.ties.start, name) for name in MEDIUM_PROPERTIES]
        setting = records.digest, records.layout.stations, section.grid.surface
        self._fingerprint = context.fingerprint(*setting, *start)
        self.passes = Passes(context.checkpoint, self._fingerprint, context.world)
        if self.held:
            say(f"Holding out {len(self.held)} of {len(records.numbers)} shots.")

    def pose(self, each: Pass) -> tuple[WaveTerm, Settings] | None:
        """None if the pass has no data."""
        context, records, section = self.context, self.records, self.section
        scheme = section.scheme(each.top, each.reach)
        needed = shot_bytes(scheme, records.length, records.duration, int(records.channels))
        self._threads = threads = threads_within_memory(context, 2 * needed)
        memory = self._options.memory or c.GRADIENT_SHARE * context.world.memory / 2**30
        context.resolve(memory=memory)

        record = self.record_of = functools.cache(lambda number: records.near(number, each.reach))

        def simulated(number: int) -> SimulatedShot:
            name = records.survey.shots[number].name
            return SimulatedShot(name, record(number), scheme, section.grid, records.direction)

        term = WaveTerm(
            section.ties, simulated, lambda n: each.measure(record(n)), memory * 2**30 / threads
        )

        def sizes(number: int) -> tuple[int, float, float]:
            length = float(np.ptp(np.append(record(number).offsets, 0)))
            return len(term.measurement(number).observed), length, record(number).times[-1]

        measured = {n: found[1:] for n, found in records.each(sizes).items() if found[0]}
        self.costs = {n: float(scheme.columns(m) * s) for n, (m, s) in measured.items()}
        term.use({n: cost for n, cost in self.costs.items() if n not in self.held})
        if not term.shots:
            return None
        if each.title:
            say(each.title)
        announce_scheme(context, scheme, *np.max(list(measured.values()), axis=0))
        fingerprint = f"{self._fingerprint} {each.title}"
        settings = driver_settings(context, self._options, fingerprint, threads, self.unit)
        # Neighbouring data say much the same, so a few probes give too rough a curvature.
        return term, replace(settings, probes=False)

    def no_data(self) -> InputError:
        return InputError(
            f"{self.records.survey.origin}: the shots to invert give no measurement. Check the "
            "geometry, widen the band or the offsets, or lower --hold-out."
        )

    def invert(self, passes: Sequence[Pass]) -> tuple[WaveTerm, Outcome]:
        progress = self.passes.load() or Progress(self.section.ties.values)
        solved = 0
        if progress.done:
            say(f"Resuming after pass {progress.done}.")
        for number in range(progress.done, len(passes)):
            each, is_last = passes[number], number + 1 == len(passes)
            allowed = int(each.share * self._options.iterations) - len(progress.history[1:])
            if not (posed := self.pose(each) if allowed or is_last else None):
                continue
            fits_so_far = [row["chi2"] for row in progress.history] if each.follows_gain else []
            left = min(fits_so_far[-1] / fits_so_far[0], 1) if fits_so_far else 0.0
            if left > c.UNCONVINCING and self.section.starts_from_given_q:
                say(
                    "Broad changes explain little, so they are undone: the model's Qs is the start."
                )
                progress = replace(progress, model=self.section.ties.values)
            parameters = self.section.parameters(progress.model, each.widening)
            # Field data are seldom fitted to their noise, so the weight follows the residuals.
            scale = self._spread(posed[0], progress.model)
            weight = each.weight * min(scale, each.most_spread) ** 2
            weight *= 1 + c.UNEXPLAINED_WEIGHT * left**2
            weight = weight if self._options.weight is None else self._options.weight
            settings = replace(posed[1], iterations=allowed, first_scale=scale, weight=weight)
            outcome = invert([posed[0]], parameters, settings, self.context.world)
            solved += outcome.shots_solved
            history = progress.history + outcome.history[bool(progress.history) :]
            if is_last:
                return posed[0], replace(outcome, history=history, shots_solved=solved)
            progress = Progress(outcome.model, number + 1, history)
            self.passes.save(progress)
        raise self.no_data()

    def over(
        self, term: WaveTerm, numbers: list[int], work: Callable[..., T], *more: Any
    ) -> list[T]:
        """`map(work, numbers, *more)` for these shots, spread over ranks and threads."""

        def prepared(task: tuple[Any, ...]) -> tuple[Any, ...]:
            term.prepare(task[:1])
            return task

        tasks, costs = zip(numbers, *more, strict=True), np.array([self.costs[n] for n in numbers])
        return across(self.context.world, lambda t: work(*t), tasks, costs, self._threads, prepared)

    def _spread(self, term: WaveTerm, model: Properties) -> float:
        """Of the residuals, in errors."""
        medium = term.ties.medium(model)

        def residuals(number: int) -> Floats:
            data = term.measurement(number)
            return np.abs(term.predict(number, medium) - data.observed) / data.errors

        sizes = np.hstack(self.over(term, term.shots, residuals))
        return max(1.0, float(np.quantile(sizes, c.NORMAL_SHARE)))
