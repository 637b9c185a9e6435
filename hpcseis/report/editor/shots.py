"""The gathers of the page: the start of each trace, and the times to hold its pick against."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Shot, Survey
from hpcseis.methods.first_breaks.expected import Partners, modelled_times
from hpcseis.methods.first_breaks.pick import FirstBreaks
from hpcseis.methods.first_breaks.verdict import GOOD
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.spectra import divided
from hpcseis.report.editor.choice import statement, worst_and_sample
from hpcseis.report.editor.page import editor_page, encoded, numbers

_MOST_TRACES, _MOST_SAMPLES = 4000, 1200  # of a shot, and of a trace
_SAMPLES_PER_PERIOD = 24  # more add nothing to the eye
_BEFORE, _AFTER = 2, 4  # periods before the shot, and after twice the latest pick
_BYTES_PER_TRACE = 100  # beside its samples
_MOST_CHARTED = 2000  # sources on the map


class _Window(NamedTuple):
    """Of `length` samples, each the mean of `step` in the record."""

    first: int
    step: int
    length: int


def _window(shot: Shot, latest: float, period: float) -> _Window:
    ends = (np.array([-_BEFORE * period, 2 * latest + _AFTER * period]) - shot.t0) / shot.dt
    first, last = np.clip(ends, 0, shot.samples).astype(int).tolist()
    if last - first < _SAMPLES_PER_PERIOD:  # the record lies elsewhere in time
        first, last = 0, shot.samples
    step = max(int(period / _SAMPLES_PER_PERIOD / shot.dt), -((first - last) // _MOST_SAMPLES), 1)
    step = min(step, last - first)
    return _Window(first, step, (last - first) // step)


def _samples(survey: Survey, index: int, channels: NDArray[np.intp], window: _Window) -> str:
    """Signed square roots in 16 bits, which keep a weak onset beside strong ground roll."""
    gather, (first, step, count) = survey.gather(index).select(channels), window
    traces = np.zeros((len(gather), count), np.float32)
    live = gather.live().traces[:, first : first + step * count]
    live = live.reshape(len(live), count, step).mean(axis=2)
    traces[gather.usable()] = live - np.median(live[:, : count // 16 + 1], axis=1, keepdims=True)
    traces = divided(traces, np.abs(traces).max(axis=1, keepdims=True))
    return encoded(np.rint(np.copysign(32767 * np.sqrt(abs(traces)), traces)).astype("<i2").data)  # type: ignore[arg-type]


class ShotEditor:
    """The worst shots are those in doubt, and then those with the fewest and least sure picks."""

    def __init__(self, survey: Survey, found: FirstBreaks) -> None:
        self._survey, self._found, period = survey, found, found.wavelet.period
        latest, self._badness = np.zeros((2, len(survey)))
        for index, verdict in enumerate(found.verdicts):
            time, error = found.time[survey.rows(index)], found.error[survey.rows(index)]
            latest[index] = np.fmax.reduce(time)
            # A trace with no pick counts as one that is a period uncertain.
            doubt = np.where(np.isfinite(time), np.fmin(error / period, 1), 1).mean()
            self._badness[index] = doubt + (verdict != GOOD)
        latest = np.fmax(latest, np.nanmedian(latest)) + found.delays
        self._windows = [_window(s, t, period) for s, t in zip(survey.shots, latest, strict=True)]
        each = np.array([2.0 * window.length + _BYTES_PER_TRACE for window in self._windows])
        sizes = each * np.minimum(np.diff(survey.starts), _MOST_TRACES)
        self.shots, worst = worst_and_sample(self._badness, sizes)
        self.note = statement(len(self.shots), worst, len(survey), "shots")
        if np.diff(survey.starts)[self.shots].max() > _MOST_TRACES:
            self.note = f"{self.note} A shot shows its {_MOST_TRACES} nearest traces.".strip()

    def _panel(self, index: int, partners: Partners, modelled: Floats) -> dict[str, Any]:
        survey, found, window = self._survey, self._found, self._windows[index]
        shot, delay = survey.shots[index], found.delays[index]
        offsets = np.linalg.norm(shot.receivers - shot.source, axis=1)
        channels = np.sort(np.argsort(offsets, kind="stable")[:_MOST_TRACES])
        rows, carried = (each[channels] for each in partners.of(index))
        paired = np.flatnonzero(rows >= 0)
        rows, carried = rows[paired], carried[paired]
        others = np.searchsorted(survey.starts, rows, "right") - 1
        reciprocals = (
            *(paired.tolist(), (others + 1).tolist(), (rows - survey.starts[others] + 1).tolist()),
            *(numbers(found.time[rows]), numbers(carried)),
        )
        return {
            "shot": index + 1,
            "name": shot.name,
            "doubt": found.verdicts[index] * (found.verdicts[index] != GOOD),
            "badness": round(self._badness[index], 4),
            "delay": round(delay, 7),
            "source": [*shot.source.tolist(), shot.source[2] + shot.source_depth],
            "channels": (channels + 1).tolist(),
            "stations": [  # x, y, z and the ground
                *shot.receivers[channels].T.tolist(),
                (shot.receivers[:, 2] + shot.depths()[1])[channels].tolist(),
            ],
            "automatic": numbers(found.time[survey.rows(index)][channels]),
            "modelled": numbers(modelled[channels], 5),
            "reciprocals": list(zip(*reciprocals, strict=True)),
            # The picks are free of the trigger's delay, so the traces are drawn without it too.
            "t0": shot.t0 + shot.dt * (window.first + (window.step - 1) / 2) - round(delay, 7),
            "dt": shot.dt * window.step,
            "samples": _samples(survey, index, channels, window),
        }

    def page(self, folder: Path, table: pd.DataFrame) -> str:
        survey, found, shots = self._survey, self._found, self.shots.tolist()
        partners = Partners(survey, found.slowness)
        modelled = modelled_times(survey, found.time, found.wavelet.period, self.shots)
        sources = [survey.shots[n].source for n in spread_over(len(survey), _MOST_CHARTED)]
        content = {
            "note": self.note,
            "component": survey.components[0],
            "period": found.wavelet.period,
            "zero_phase": bool(found.wavelet.lead),
            "error": round(float(table["error"].median()), 7),
            "error_correlation": round(found.correlation, 2),
            "stations": np.round(sources, 2).tolist(),
            "panels": [self._panel(n, partners, modelled[n]) for n in shots],
        }
        shown = table["shot"].isin(self.shots + 1).to_numpy()
        return editor_page("picks", folder, table, shown, content)
