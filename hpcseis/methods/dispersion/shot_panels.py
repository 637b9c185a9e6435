"""From a survey to the spectra of each side of each shot, loaded as they are needed."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather, Survey
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES, Spreads
from hpcseis.methods.dispersion.group import Side
from hpcseis.methods.dispersion.noise import VIRTUAL_SHOT
from hpcseis.methods.dispersion.panels import FourierTransform, Panel, frequency_grid

_CYCLES = 2  # in a record, at the lowest frequency
_FASTEST = 1500.0  # m/s: with the trace spacing, it bounds the frequencies that are not aliased


def default_band(survey: Survey, spreads: Spreads) -> tuple[float, float]:
    duration = max(shot.t0 + shot.samples * shot.dt for shot in survey.shots)
    high = min(0.45 / min(shot.dt for shot in survey.shots), _FASTEST / spreads.spacing)
    if duration * high < 2 * _CYCLES:
        raise InputError(
            f"{survey.origin}: the records end {duration:.3g} s after the shot, too soon for "
            "surface waves. Check the time of the first sample, --t0."
        )
    return max(_CYCLES / duration, high / 500), high


class ShotPanels:
    def __init__(self, survey: Survey, spreads: Spreads, band: tuple[float, float]) -> None:
        self.survey, self.spreads, self.frequencies = survey, spreads, frequency_grid(*band)
        self._transform = functools.lru_cache(2)(
            functools.partial(FourierTransform, self.frequencies)
        )
        self.virtual = all(shot.name.startswith(VIRTUAL_SHOT) for shot in survey.shots)
        self._held: dict[int, list[Panel]] = {}
        starts, sides = survey.starts[:-1], np.sign(spreads.receiver - spreads.source)
        counts = [np.add.reduceat((sides == side).astype(int), starts) for side in (-1, 1)]
        self.shots = np.flatnonzero(np.maximum(*counts) >= FEWEST_TRACES)
        if not len(self.shots):
            raise InputError(
                f"{survey.origin}: no shot has {FEWEST_TRACES} receivers on one side, which is "
                "the least that shows dispersion. Check the geometry."
            )
        self.first = np.fmin.reduceat(spreads.receiver, starts)[self.shots]
        self.last = np.fmax.reduceat(spreads.receiver, starts)[self.shots]
        self.sources = np.fmin.reduceat(spreads.source, starts)[self.shots]

    def sides(self, index: int, gather: Gather) -> Iterator[tuple[NDArray[np.intp], Floats]]:
        """The live traces on each side of the source, outwards, and their distances."""
        rows, spreads = self.survey.rows(index), self.spreads
        along, distance = spreads.receiver[rows] - spreads.source[rows], spreads.distance[rows]
        for side in (-1, 1):
            traces = np.flatnonzero(gather.usable() & (side * along > 0.1 * spreads.spacing))
            if len(np.unique(distance[traces].round(3))) >= FEWEST_TRACES:
                traces = traces[np.argsort(distance[traces], kind="stable")]
                yield traces, distance[traces]

    def _load(self, index: int) -> list[Panel]:
        gather, rows = self.survey.gather(index), self.survey.rows(index)
        transform = self._transform(gather.traces.shape[1], gather.dt, gather.t0)
        return [
            Panel(
                distance,
                transform(gather.select(traces).live().traces),
                self.spreads.receiver[rows][traces],
                float(self.spreads.source[rows][traces[0]]),
                cylindrical=self.survey.source_type == "point",
                virtual=self.virtual,
            )
            for traces, distance in self.sides(index, gather)
        ]

    def of(self, shots: Iterable[int]) -> list[Panel]:
        """Only these shots stay in memory."""
        self._held = {n: self._held[n] if n in self._held else self._load(n) for n in shots}
        return [panel for panels in self._held.values() for panel in panels]

    def traces_of(self, shots: Iterable[int], x: float, aperture: float) -> Iterator[Side]:
        """The sides of these shots, cut to the receivers around `x`."""
        for index in shots:
            gather, receiver = (
                self.survey.gather(index),
                self.spreads.receiver[self.survey.rows(index)],
            )
            for traces, distance in self.sides(index, gather):
                inside = np.abs(receiver[traces] - x) <= aperture / 2
                if inside.sum() >= FEWEST_TRACES:
                    yield Side(gather.select(traces[inside]), distance[inside])

    def near(self, x: float, aperture: float, reach: float) -> NDArray[np.intp]:
        """The shots that were recorded around `x`: those within `reach`, or the nearest few."""
        covers = (self.first < x + aperture / 4) & (self.last > x - aperture / 4)
        away = np.abs(self.sources - x)[covers]
        enough = np.sort(away)[:8].max(initial=0)
        return self.shots[covers][away <= max(reach, enough)]
