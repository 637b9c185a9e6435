"""How well a wave-equation inversion has done, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Grid, Model
from hpcseis.geometry.layout import Layout
from hpcseis.inversion import Outcome
from hpcseis.messages import say, warn
from hpcseis.methods.inverting import announce_outcome
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.inversion import WaveInversion
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.methods.waveform.term import WaveTerm
from hpcseis.methods.waveform.waveform_fit import with_wavelet
from hpcseis.numerics.robust import Loss


@dataclass(frozen=True, eq=False)
class WaveResult:
    start: Model
    model: Model
    names: list[str]  # of the properties that were solved for
    table: pd.DataFrame  # the data beside their predictions
    layout: Layout
    history: list[dict[str, float]]
    unit: tuple[str, float]
    example: Callable[[], tuple[Record, list[Floats], str]]  # a shot, before and after; its name


def _coverage(table: pd.DataFrame, grid: Grid) -> Floats:
    """From 0 to 1, by how many data span each node and have a wave that reaches down to it."""
    first, stop = (np.searchsorted(grid.x, table[end]) for end in ("left", "right"))
    row = np.searchsorted(grid.depth, c.SENSED_DEPTH * table["wavelength"], "right") - 1
    edges = np.zeros((len(grid.x) + 1, len(grid.depth)))
    np.add.at(edges, (first, row), 1)
    np.add.at(edges, (stop, row), -1)
    count = np.cumsum(np.cumsum(edges, axis=0)[:-1, ::-1], axis=1)[:, ::-1]
    return np.minimum(count / max(c.WELL_SEEN * np.median(count[:, 0]), 1), 1)


def _scores(table: pd.DataFrame, loss: Loss) -> dict[str, float]:
    """Over all the rows, outliers too. The misfit is about 1 for noise."""
    scores = {}
    for column, moment in (("start", "before"), ("predicted", "after")):
        residuals = (table[column] - table["observed"]).to_numpy()
        scores[f"rms_{moment}"] = float(np.sqrt(np.mean(residuals**2)))
        scores[f"misfit_{moment}"] = 2 * loss.value(residuals / table["error"]) / len(table)
    return scores


def _judge(inversion: WaveInversion, table: pd.DataFrame, outcome: Outcome) -> None:
    (unit, factor), fit = inversion.unit, outcome.fit
    announce_outcome(inversion.context, outcome, inversion.unit)
    for is_held, rows in table.groupby("held_out"):
        key, name = ("held_out", "held-out") if is_held else ("inverted", "inverted")
        scores = inversion.context.summary[key] = _scores(rows, outcome.loss)
        gain = 1 - scores["misfit_after"] / scores["misfit_before"]
        say(
            f"The {name} shots: misfit {scores['misfit_before']:.3g} -> "
            f"{scores['misfit_after']:.3g} ({-gain:+.0%}); RMS with outliers "
            f"{factor * scores['rms_before']:.3g} -> {factor * scores['rms_after']:.3g} {unit}."
        )
        if gain < c.LITTLE_GAIN and outcome.history[1:] and scores["misfit_after"] > 2:
            warn(f"the {name} shots fit hardly better than at the start; distrust the changes.")
    if fit.used < (1 - c.MANY_OUTLIERS) * fit.count:
        warn(f"{1 - fit.used / fit.count:.0%} of the data are outliers; see predicted.csv.")


def conclude(inversion: WaveInversion, term: WaveTerm, outcome: Outcome) -> WaveResult:
    """Collective. Predict every datum in the start and in the final model, and judge the gain."""
    records, held, section = inversion.records, inversion.held, inversion.section
    media = [term.ties.medium(each) for each in (term.ties.values, outcome.model)]

    def rows(number: int) -> pd.DataFrame:
        data, (start, predicted) = (
            term.measurement(number),
            (term.predict(number, m) for m in media),
        )
        kept = outcome.loss.keeps((predicted - data.observed) / data.errors)
        shot = {"shot": records.waves.numbers[number] + 1, "source_x": records[number].source[0]}
        values = {"observed": data.observed, "error": data.errors, "start": start}
        marks = {"used": kept * int(number not in held), "held_out": int(number in held)}
        return pd.DataFrame(shot | data.columns | values | {"predicted": predicted} | marks)

    table = pd.concat(inversion.over(term, list(inversion.costs), rows), ignore_index=True)
    _judge(inversion, table, outcome)
    start, model = section.result(outcome.model, _coverage(table[table["used"] > 0], section.grid))
    candidates = table[table["held_out"] == table["held_out"].max()]
    number = int(np.searchsorted(records.waves.numbers, candidates["shot"].mode()[0] - 1))

    def example() -> tuple[Record, list[Floats], str]:
        record, simulated = inversion.record_of(number), term.simulated(number)
        name = records.survey.shots[number].name + " (held out)" * (number in held)
        return record, [with_wavelet(record, simulated.traces(each)) for each in media], name

    names = [name.removeprefix("inverse_") for name in term.ties.names]
    shown = records.layout, outcome.history, inversion.unit, example
    return WaveResult(start, model, names, table, *shown)
