"""What `wd`, `wqs` and `qfwi` share: a measurement on each shot, fitted stretch by stretch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.checking import Posed
from hpcseis.methods.waveform.descent import Pass
from hpcseis.methods.waveform.example import shot_in_time, shown_shot
from hpcseis.methods.waveform.line import LineFit, Stretch
from hpcseis.methods.waveform.misfits import Measurement, ShotMisfit
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.verdict import Finished, WaveResult, conclude
from hpcseis.methods.whole_records.constants import REFERENCE
from hpcseis.methods.whole_records.segments import SegmentMisfit
from hpcseis.methods.whole_records.spectra import Indices, SpectralAxis, joined_sides, weighed_side
from hpcseis.numerics.robust import Loss
from hpcseis.numerics.spectra import Complexes
from hpcseis.options._wave_inversion import WaveInversionOptions
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World

Measure = Callable[[Record, Complexes], Measurement]  # at these frequencies


class Stage(NamedTuple):
    """A pass, before it has any records."""

    measure: Measure
    top: float = np.inf  # Hz
    share: float = 1.0
    title: str = ""
    shapes: bool = False  # whether those of short segments are fitted too, to get the modes right
    shown: Measure | None = None  # whose fit goes into the history, if not that of `measure`


def section_for(context: Context, options: WaveInversionOptions, records: WaveRecords) -> Section:
    (low, dominant, top), velocity = records.band, c.PHASE_OVER_GROUP * records.velocity

    def measured(hertz: Floats) -> Floats:
        return np.asarray(velocity * np.maximum(dominant / hertz, 1))

    if options.time_step or options.mechanisms:
        say("Waves are solved in frequency, so --time-step and --mechanisms change nothing.")
    section = Section(context, options, records.line, c.FIELDS[context.command.name])
    section.resolve((low, top), records.reach, measured)
    return section


class ShotInversion(LineFit):
    def __init__(
        self,
        context: Context,
        options: WaveInversionOptions,
        records: WaveRecords,
        section: Section,
    ) -> None:
        super().__init__(context, options, section, records.numbers, records.digest)
        self.records, (low, dominant, top) = records, records.band
        is_point = records.survey.source_type == "point"  # if not, `simulate` made the records
        section.state_velocities_at(float(np.clip(REFERENCE, low, top)) if is_point else dominant)
        hertz = np.linspace(low**0.5, top**0.5, c.FREQUENCIES) ** 2
        self.frequency: Complexes = hertz - 0.5j * c.DAMPING / records.duration / np.pi

    def pose(self, stages: Sequence[Stage], world: World, stretch: Stretch) -> Posed | None:
        """Collective."""
        columns = [np.flatnonzero(self.frequency.real <= 1.001 * each.top) for each in stages]
        hertz = self.frequency.real
        lengths = self.section.phase_velocity(hertz, 0.5) / hertz
        sampling = SpectralAxis(self.frequency, np.zeros(len(hertz), bool), lengths, (0, np.inf))

        def measure(record: Record | None) -> tuple[Record, list[Measurement], list[Any]] | None:
            if record is None:
                return None
            pairs = zip(stages, columns, strict=True)
            found = [each.measure(record, self.frequency[own]) for each, own in pairs]
            pairs = zip(stages, columns, strict=True)
            shown = [each.shown(record, self.frequency[own]) for each, own in pairs if each.shown]
            bare = replace(record, traces=record.traces[:, :0])
            sides = _sides(record, sampling) if stages[-1].shapes else []
            return (bare, [*found, *shown], sides) if len(found[-1].observed) else None

        def load(number: int) -> Record | None:
            record = self.records[number]
            inside = stretch.holds(record.receivers[:, 0])
            return record.select(inside) if inside.sum() >= c.FEWEST_IN_SHOT else None

        each = across(world, measure, stretch.shots, None, self.context.threads, load)
        found = {number: own for number, own in zip(stretch.shots, each, strict=True) if own}
        if self.held[list(found)].all():
            return None
        shots, numbers = [own[0] for own in found.values()], np.array(list(found))
        ends = np.cumsum([len(record) for record in shots])
        rows = [slice(end - len(record), end) for record, end in zip(shots, ends, strict=True)]
        others = self._shapes(sampling, [own[2] for own in found.values()])
        measured = zip(*(own[1] for own in found.values()), strict=True)
        passes = []
        for stage, own in zip(stages, columns, strict=True):
            misfit = ShotMisfit(next(measured), rows, own, self.options.robust)
            passes.append(Pass([misfit, *others], stage.share, stage.title))
        for number in (n for n, each in enumerate(stages) if each.shown):
            silent = ShotMisfit(next(measured), rows, columns[number], self.options.robust, say=0.0)
            passes[number] = passes[number]._replace(misfits=[silent, *passes[number].misfits])

        def tabulate(*spectra: Complexes) -> pd.DataFrame:
            return _table(numbers, shots, misfit, *spectra)

        shot = np.repeat(np.arange(len(shots)), [len(record) for record in shots])
        sources = np.array([record.source for record in shots])[shot]
        receivers = np.vstack([record.receivers for record in shots])
        traces = self.section.traces(shot, sources, receivers, self.frequency)
        return Posed(traces, numbers, passes, tabulate)

    def _shapes(self, sampling: SpectralAxis, shots: list[list[Any]]) -> list[SegmentMisfit]:
        """From the sides of each shot; none if they have no clear segment."""
        sides = [
            side | {"shot": np.full(len(side["x"]), shot)}
            for shot, own in enumerate(shots)
            for side in own
        ]
        if not any((side["segment"] >= 0).any() for side in sides):
            return []
        spectra = joined_sides(sampling, sides, self.records.layout.spacing)
        return [SegmentMisfit(spectra, spectra.distance, np.inf, len(shots), free_gains=True)]

    def invert(self, stages: Sequence[Stage], unit: tuple[str, float]) -> WaveResult:
        return self.result(self.fit(lambda *where: self.pose(stages, *where)), unit)

    def result(self, finished: Finished, unit: tuple[str, float], *optimiser: str) -> WaveResult:
        result = conclude(self, finished, unit, *optimiser)
        table, (name, factor) = result.table, unit
        for is_held, rows in table.groupby("held_out"):
            key, title = ("held_out", "held-out") if is_held else ("inverted", "inverted")
            scores = self.context.summary[key] = _scores(rows)
            say(
                f"The {title} shots: misfit {scores['misfit_before']:.3g} -> "
                f"{scores['misfit_after']:.3g}; RMS with outliers "
                f"{factor * scores['rms_before']:.3g} -> {factor * scores['rms_after']:.3g} {name}."
            )
        number = shown_shot(self, table)
        return replace(
            result,
            table=table.drop(columns="scale"),
            example=lambda: shot_in_time(self, finished, number, self.records[number]),
        )


def _sides(record: Record, sampling: SpectralAxis) -> list[dict[str, Any]]:
    (values, noise), found = record.spectra(sampling.frequency), []
    for rows in (np.flatnonzero(record.offsets < 0), np.flatnonzero(record.offsets > 0)):
        where = {"source": record.source[0], "x": record.receivers[rows, 0], "row": rows}
        where["distance"] = np.abs(record.offsets[rows])
        found += [weighed_side(sampling, values[rows], noise[rows], where)] if len(rows) else []
    return found


def _table(
    numbers: Indices, shots: Sequence[Record], misfit: ShotMisfit, *spectra: Complexes
) -> pd.DataFrame:
    parts, predictions = [], [misfit.measure(each) for each in spectra]
    for number, record, data, start, found in zip(
        numbers, shots, misfit.shots, *predictions, strict=True
    ):
        shot = {"number": number, "source_x": record.source[0]}
        values = {"observed": data.observed, "error": data.errors, "start": start.values}
        kept = misfit.loss.keeps((found.values - data.observed) / data.errors)
        marks = {"predicted": found.values, "kept": kept, "scale": misfit.loss.scale}
        parts.append(pd.DataFrame(shot | data.columns | values | marks))
    return pd.concat(parts, ignore_index=True)


def _scores(table: pd.DataFrame) -> dict[str, float]:
    """Over all the rows, outliers too. The misfit is about 1 for noise."""
    scores, loss = {}, Loss(float(table["scale"].median()))
    for column, moment in (("start", "before"), ("predicted", "after")):
        residuals = (table[column] - table["observed"]).to_numpy()
        scores[f"rms_{moment}"] = float(np.sqrt(np.mean(residuals**2)))
        scores[f"misfit_{moment}"] = 2 * loss.value(residuals / table["error"]) / len(table)
    return scores
