"""How well a wave-equation inversion has done, and what it hands back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Model
from hpcseis.geometry.layout import Layout
from hpcseis.inversion import Outcome
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.checking import Verdict2d
from hpcseis.methods.waveform.line import LineFit, Stretch
from hpcseis.methods.waveform.result import section_models
from hpcseis.numerics.robust import Fit, Loss

Finished = Sequence[tuple[Stretch, Verdict2d]]


@dataclass(frozen=True, eq=False)
class WaveResult:
    start: Model
    model: Model
    names: list[str]  # of the properties that were solved for
    table: pd.DataFrame  # the data beside their predictions
    layout: Layout
    history: list[dict[str, float]]
    unit: tuple[str, float]
    example: Callable[[], Any] = tuple  # a shot in time, for a figure


def _table(line: LineFit, finished: Finished) -> pd.DataFrame:
    """Where stretches overlap, a row comes from the one that owns its middle."""
    parts = []
    for stretch, done in finished:
        middle = (done.table["left"] + done.table["right"]) / 2
        parts.append(done.table[(middle >= stretch.first) & (middle < stretch.last)])
    table = pd.concat(parts, ignore_index=True)
    number = table.pop("number").to_numpy()
    table.insert(0, "shot", line.section.line.waves.numbers[number] + 1)
    held = line.held[number]
    return table.assign(used=1 * (table.pop("kept") & ~held), held_out=1 * held)


def _tell_check(line: LineFit, finished: Finished) -> None:
    gains = [done.standing.gain for _, done in finished if done.standing.gain is not None]
    kept = [stretch for stretch, done in finished if not done.changed]
    numbers = line.section.line.waves.numbers
    line.context.summary["check"] = {
        "shots": sorted({int(numbers[n]) + 1 for _, done in finished for n in done.judges}),
        "gain": float(np.mean(gains)) if gains else None,
        "stretches": len(finished),
        "start_kept": len(kept),
    }
    if gains and not kept:
        say(f"The misfit of the left-out shots is {np.mean(gains):.0%} under that of the start.")
    elif kept and line.options.iterations:
        part = f" on {len(kept)} of {len(finished)} stretches" * (len(kept) < len(finished))
        say(f"No change predicts left-out shots better{part}, so the start is handed on.")
    if len(kept) + len(gains) < len(finished) and line.options.check:
        warn(
            f"with fewer than {c.FEWEST_TO_CHECK} shot points, the result could not be checked.",
            Concern.HIGH,
        )


def conclude(
    line: LineFit, finished: Finished, unit: tuple[str, float], optimiser: str = "gauss-newton"
) -> WaveResult:
    """`unit` is that of the RMS, and the factor to it."""
    section, standings = line.section, [done.standing for _, done in finished]
    longest = max(standings, key=lambda each: len(each.history))
    fit = Fit(np.sum([done.fit.sums for _, done in finished], axis=0))
    ended = longest.history, longest.reason, optimiser, sum(each.shots_solved for each in standings)
    line.context.summary |= Outcome({}, fit, Loss(1.0), *ended).summary()
    say(f"Stopped after {len(longest.history) - 1} iterations: {longest.reason}.")
    _tell_check(line, finished)
    if fit.used < (1 - c.MANY_OUTLIERS) * fit.count:
        warn(
            f"{1 - fit.used / fit.count:.0%} of the data are outliers; see predicted.csv.",
            Concern.HIGH,
        )
    (start, model), table = section_models(section, finished), _table(line, finished)
    return WaveResult(
        start, model, section.found, table, section.line.layout, longest.history, unit
    )
