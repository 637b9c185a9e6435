"""What `wd`, `wqs` and `qfwi` share: passes of the driver, the verdict, and the results."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.inversion.driver import invert
from hpcseis.inversion.passes import Passes, Progress
from hpcseis.inversion.settings import Outcome, Settings
from hpcseis.messages import say, warn
from hpcseis.methods.inverting import driver_settings
from hpcseis.methods.waveform.rayleigh import Measurement, Record
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.solver_setup import announce_scheme, shot_bytes, threads_within_memory
from hpcseis.methods.waveform.term import Replica, WaveProblem
from hpcseis.methods.waveform.waveform_fit import with_wavelet
from hpcseis.numerics.robust import Loss
from hpcseis.options._wave_inversion import WaveInversionOptions
from hpcseis.parallel.shots import in_threads, share_shots
from hpcseis.report import fits, wave_fits
from hpcseis.runtime.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")

_MEMORY_SHARE = 0.5
_SENSED = 0.5  # wavelengths of depth
_WELL_SEEN = 0.1  # of the usual number of data over the ground
_WARINESS = 200.0
_UNCONVINCING = 0.5  # of the misfit, if the broad pass leaves it
_LITTLE_GAIN = 0.1
_MANY_OUTLIERS = 0.2


class Pass(NamedTuple):
    """One run of the driver. The last one's measurement is what the result is judged by."""

    measure: Callable[[Record], Measurement]
    top: float  # Hz
    stiffness: float  # the weight of the regularisation, for residuals of one error
    share: float = 1.0  # of all iterations that are spent by its end
    widening: float = 1.0  # of the smoothing lengths
    title: str = ""
    reach: float = np.inf  # metres of offset beyond a shot's nearest trace
    most_spread: float = np.inf  # errors; residuals beyond this are taken as signal
    is_wary: bool = False  # stiffer, the less of the misfit the earlier passes could remove


def broad_then_fine(measure: Callable[[Record], Measurement], top: float) -> list[Pass]:
    """For Q: first its level and trend, and then as much detail as the residuals warrant.

    What broad changes of Q cannot explain is mostly the fault of Vs, which detail would mimic.
    """
    return [
        Pass(measure, top, 1.0, 0.25, 3.0, "Pass 1: broad changes."),
        Pass(measure, top, 3.0, title="Pass 2: detail.", is_wary=True),
    ]


def _held_out(numbers: list[int], share: float) -> set[int]:
    """Evenly along the line; the shots at its ends are the last to go."""
    count = max(1, round(share * len(numbers))) if share else 0
    if count >= len(numbers):
        raise InputError(f"--hold-out {share:g} leaves none of the {len(numbers)} shots to invert.")
    kept = np.linspace(0, len(numbers) - 1, len(numbers) - count).round().astype(int)
    return set(numbers) - {numbers[index] for index in kept}


def _coverage(table: pd.DataFrame, grid: Grid) -> Floats:
    """From 0 to 1, by how many data span each node and have a wave that reaches down to it."""
    first, stop = (np.searchsorted(grid.x, table[end]) for end in ("left", "right"))
    row = np.searchsorted(grid.depth, _SENSED * table["wavelength"], "right") - 1
    edges = np.zeros((len(grid.x) + 1, len(grid.depth)))
    np.add.at(edges, (first, row), 1)
    np.add.at(edges, (stop, row), -1)
    count = np.cumsum(np.cumsum(edges, axis=0)[:-1, ::-1], axis=1)[:, ::-1]
    return np.minimum(count / max(_WELL_SEEN * np.median(count[:, 0]), 1), 1)


def _scores(table: pd.DataFrame, loss: Loss) -> dict[str, float]:
    """Over all the rows, outliers too. The misfit is about 1 for noise."""
    scores = {}
    for column, moment in (("start", "before"), ("predicted", "after")):
        residuals = (table[column] - table["observed"]).to_numpy()
        scores[f"rms_{moment}"] = float(np.sqrt(np.mean(residuals**2)))
        scores[f"misfit_{moment}"] = 2 * loss.value(residuals / table["error"]) / len(table)
    return scores


class Fitting:
    """Its methods are collective. `unit` is that of the RMS, and the factor to it."""

    def __init__(
        self,
        run: Run,
        options: WaveInversionOptions,
        records: WaveRecords,
        section: Section,
        unit: tuple[str, float],
    ) -> None:
        self._run, self._options, self._records, self._section = run, options, records, section
        self._unit, self._held = unit, _held_out(records.numbers, options.hold_out)
        start = section.model.start
        self._fingerprint = run.fingerprint(
            records.digest,
            records.layout.stations,
            section.grid.surface,
            start.vp,
            start.vs,
            start.rho,
            start.loss_p,
            start.loss_s,
        )
        self.passes = Passes(run.checkpoint, self._fingerprint, run.world)
        if self._held:
            say(f"Holding out {len(self._held)} of {len(records.numbers)} shots.")

    def pose(self, each: Pass) -> tuple[WaveProblem, Settings] | None:
        """None if the pass has no data."""
        run, records, section = self._run, self._records, self._section
        scheme = section.scheme(each.top, each.reach)
        needed = shot_bytes(scheme, records.length, records.duration, int(records.channels))
        self._threads = threads = threads_within_memory(run, 2 * needed)
        memory = self._options.memory or _MEMORY_SHARE * run.world.memory / 2**30
        run.resolve(memory=memory)

        record = self._record = functools.cache(lambda number: records.near(number, each.reach))

        def replica(number: int) -> Replica:
            name = records.survey.shots[number].name
            return Replica(name, record(number), scheme, section.grid, records.direction)

        problem = WaveProblem(
            section.model, replica, lambda n: each.measure(record(n)), memory * 2**30 / threads
        )

        def sizes(number: int) -> tuple[int, float, float]:
            length = float(np.ptp(np.append(record(number).offsets, 0)))
            return len(problem.measurement(number).observed), length, record(number).times[-1]

        measured = {n: found[1:] for n, found in records.each(sizes).items() if found[0]}
        self._costs = {n: float(scheme.columns(m) * s) for n, (m, s) in measured.items()}
        problem.use({n: cost for n, cost in self._costs.items() if n not in self._held})
        if not problem.shots:
            return None
        if each.title:
            say(each.title)
        announce_scheme(run, scheme, *np.max(list(measured.values()), axis=0))
        fingerprint = f"{self._fingerprint} {each.title}"
        settings = driver_settings(run, self._options, fingerprint, threads, self._unit)
        # Neighbouring data say much the same, so a few probes give too rough a curvature.
        return problem, replace(settings, probes=False)

    def no_data(self) -> InputError:
        return InputError(
            f"{self._records.survey.origin}: the shots to invert give no measurement. Check the "
            "geometry, widen the band or the offsets, or lower --hold-out."
        )

    def invert(self, passes: Sequence[Pass]) -> tuple[WaveProblem, Outcome]:
        progress = self.passes.load() or Progress(self._section.model.values)
        solved = 0
        if progress.done:
            say(f"Resuming after pass {progress.done}.")
        for number in range(progress.done, len(passes)):
            each, is_last = passes[number], number + 1 == len(passes)
            allowed = int(each.share * self._options.iterations) - len(progress.history[1:])
            if not (posed := self.pose(each) if allowed or is_last else None):
                continue
            fits_so_far = [row["chi2"] for row in progress.history] if each.is_wary else []
            left = min(fits_so_far[-1] / fits_so_far[0], 1) if fits_so_far else 0.0
            if left > _UNCONVINCING and self._section.starts_from_given_q:
                say(
                    "Broad changes explain little, so they are undone: the model's Qs is the start."
                )
                progress = replace(progress, model=self._section.model.values)
            parameters = self._section.parameters(progress.model, each.widening)
            # Field data are seldom fitted to their noise, so the weight follows the residuals.
            scale = self._spread(posed[0], progress.model)
            weight = each.stiffness * min(scale, each.most_spread) ** 2
            weight *= 1 + _WARINESS * left**2
            weight = weight if self._options.weight is None else self._options.weight
            settings = replace(posed[1], iterations=allowed, first_scale=scale, weight=weight)
            outcome = invert(posed[0], parameters, settings, self._run.world)
            solved += outcome.shots_solved
            history = progress.history + outcome.history[bool(progress.history) :]
            if is_last:
                return posed[0], replace(outcome, history=history, shots_solved=solved)
            progress = Progress(outcome.model, number + 1, history)
            self.passes.save(progress)
        raise self.no_data()

    def _over(self, problem: WaveProblem, numbers: list[int], work: Callable[[int], T]) -> list[T]:
        """`work` for each of these shots, spread over ranks and threads."""
        world, costs = self._run.world, np.array([self._costs[n] for n in numbers])
        mine = [numbers[index] for index in share_shots(costs, world.rank, world.size)]
        problem.prepare(mine)
        parts = world.collect(list(in_threads(work, mine, self._threads)))
        return [each for part in parts for each in part]

    def _spread(self, problem: WaveProblem, model: Floats) -> float:
        """Of the residuals, in errors. What lies far beyond it has found another mode or peak."""
        medium = problem.model.medium(model)

        def residuals(number: int) -> Floats:
            measurement = problem.measurement(number)
            values = measurement(problem.replica(number).traces(medium)).values
            return np.abs(values - measurement.observed) / measurement.errors

        return max(
            1.0, float(np.quantile(np.hstack(self._over(problem, problem.shots, residuals)), 0.7))
        )

    def _compare(self, problem: WaveProblem, outcome: Outcome) -> pd.DataFrame:
        """Every datum, with its value in the start and in the final model."""
        records = self._records
        media = [problem.model.medium(each) for each in (problem.model.values, outcome.model)]

        def rows(number: int) -> pd.DataFrame:
            measurement, replica = problem.measurement(number), problem.replica(number)
            start, predicted = (measurement(replica.traces(each)).values for each in media)
            kept = outcome.loss.keeps((predicted - measurement.observed) / measurement.errors)
            shot = {"shot": number + 1, "source_x": records[number].source[0]}
            values = {"observed": measurement.observed, "error": measurement.errors}
            values |= {"start": start, "predicted": predicted}
            marks = {"used": kept * (number not in self._held), "held_out": number in self._held}
            return pd.DataFrame(shot | dict(measurement.columns) | values | marks)

        table = pd.concat(self._over(problem, list(self._costs), rows), ignore_index=True)
        return table.astype({"used": int, "held_out": int})

    def _judge(self, table: pd.DataFrame, outcome: Outcome) -> None:
        (unit, factor), fit, iterations = self._unit, outcome.fit, len(outcome.history) - 1
        self._run.summary |= outcome.summary()
        say(
            f"Stopped after {iterations} iterations: {outcome.stop_reason}. RMS "
            f"{factor * fit.rms:.3g} {unit}, chi2 {fit.chi2:.2f}, {fit.count - fit.used} outliers "
            f"among {fit.count}."
        )
        for is_held, rows in table.groupby("held_out"):
            key, name = ("held_out", "held-out") if is_held else ("inverted", "inverted")
            scores = self._run.summary[key] = _scores(rows, outcome.loss)
            gain = 1 - scores["misfit_after"] / scores["misfit_before"]
            say(
                f"The {name} shots: misfit {scores['misfit_before']:.3g} -> "
                f"{scores['misfit_after']:.3g} ({-gain:+.0%}); RMS with outliers "
                f"{factor * scores['rms_before']:.3g} -> {factor * scores['rms_after']:.3g} {unit}."
            )
            if gain < _LITTLE_GAIN and iterations and scores["misfit_after"] > 2:
                warn(f"the {name} shots fit hardly better than at the start; distrust the changes.")
        if fit.used < (1 - _MANY_OUTLIERS) * fit.count:
            warn(f"{1 - fit.used / fit.count:.0%} of the data are outliers; see predicted.csv.")

    def conclude(self, problem: WaveProblem, outcome: Outcome) -> pd.DataFrame:
        """Keep the model and the common figures. Returns the data beside their predictions."""
        run, records, table = self._run, self._records, self._compare(problem, outcome)
        self._judge(table, outcome)
        coverage = _coverage(table[table["used"] > 0], self._section.grid)
        start, model = self._section.result(outcome.model, coverage)
        run.keep_model(model)
        for name in ("vs" if unknown == "vs" else "qs" for unknown in problem.model.names):
            shown = start, model, name, records.layout
            run.keep_figure(name, functools.partial(wave_fits.sections_figure, *shown))
        candidates = [n for n in self._costs if n in self._held] or list(self._costs)
        number = int(table[table["shot"].sub(1).isin(candidates)]["shot"].mode()[0]) - 1

        def gathers() -> Figure:
            record, replica = self._record(number), problem.replica(number)
            media = map(problem.model.medium, (problem.model.values, outcome.model))
            simulated = [with_wavelet(record, replica.traces(medium)) for medium in media]
            name = records.survey.shots[number].name + " (held out)" * (number in self._held)
            return wave_fits.gathers_figure(record, simulated, name)

        run.keep_figure("gathers", gathers)
        run.keep_figure("convergence", lambda: fits.convergence_figure(outcome.history, self._unit))
        return table
