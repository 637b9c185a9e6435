"""A survey as every surface-wave method takes it: side by side of each shot, in one band."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Gather, Line, Survey
from hpcseis.data.survey import with_rows
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES, find_spreads
from hpcseis.methods.records import constants as c
from hpcseis.numerics.bands import Band, signal_band
from hpcseis.numerics.fits import spread_over


class Side(NamedTuple):
    """Live traces on one side of a source, outwards, with the reversed ones turned over."""

    gather: Gather
    distance: Floats  # from the source, along the ground
    x: Floats  # of the receivers, along the line
    rows: NDArray[np.intp]  # in the shot's whole gather
    source: float  # its x

    def select(self, kept: NDArray[np.bool_] | NDArray[np.intp]) -> Side:
        parts = self.distance[kept], self.x[kept], self.rows[kept]
        return Side(self.gather.select(kept), *parts, self.source)


class SurfaceWaves:
    """Shots are loaded as they are asked for. `line` is that of a model, to measure x along."""

    def __init__(
        self, survey: Survey, line: Line | None = None, dimensions: int | None = None
    ) -> None:
        self.survey, self.spreads = survey, find_spreads(survey, line, dimensions)
        self.numbers = np.arange(len(survey))  # of the shots, in the survey that the user gave

    def on_line(self) -> SurfaceWaves:
        """Without the traces that lie off the line."""
        kept = np.isfinite(self.spreads.distance)
        if kept.all():
            return self
        waves = SurfaceWaves(with_rows(self.survey, kept))
        waves.numbers = self.numbers[np.logical_or.reduceat(kept, self.survey.starts[:-1])]
        return waves

    def sides(
        self, index: int, gather: Gather | None = None, fewest: int = FEWEST_TRACES
    ) -> Iterator[Side]:
        """The left and the right side of a shot, if each has traces at `fewest` distances."""
        gather = self.survey.gather(index) if gather is None else gather
        own, spreads = self.survey.rows(index), self.spreads
        x, source, distance = spreads.receiver[own], spreads.source[own], spreads.distance[own]
        for sign in (-1, 1):
            rows = np.flatnonzero(
                gather.usable() & (sign * (x - source) > c.AT_SOURCE * spreads.spacing)
            )
            if len(np.unique(distance[rows].round(3))) >= fewest:
                rows = rows[np.argsort(distance[rows], kind="stable")]
                live = gather.select(rows).live()
                yield Side(live, distance[rows], x[rows], rows, float(source[rows[0]]))

    def signal_band(self, levels: tuple[float, float]) -> Band | None:
        """From a few shots along the line; see `numerics.bands.signal_band`."""
        sources = np.fmin.reduceat(self.spreads.source, self.survey.starts[:-1])
        order = np.argsort(sources, kind="stable")[: np.isfinite(sources).sum()]
        shots = order[spread_over(len(order), c.BAND_SHOTS)]
        return signal_band((self.survey.gather(n).live() for n in shots), levels)


def band_of(
    survey: Survey,
    asked: tuple[float | None, float | None],
    useful: tuple[float, float],
    narrowest: float = c.NARROWEST_BAND,
    widest: float = c.WIDEST_BAND,
    duration: float = 0.0,
) -> tuple[float, float]:
    """The one band rule, in Hz: the ends `asked` for, or what is `useful` and recorded.

    The `duration`, by default that after the shot, holds a few cycles of the lowest frequency,
    and the highest has over two samples. A band whose ratio is under `narrowest` is refused.
    """
    shots = survey.shots
    duration = duration or max(shot.t0 + shot.samples * shot.dt for shot in shots)
    sampled = c.HIGHEST_SAMPLED / min(shot.dt for shot in shots)
    high = min(asked[1] or useful[1], sampled)
    if narrowest and duration * min(useful[1], sampled) < 2 * c.FEWEST_CYCLES:
        raise InputError(
            f"{survey.origin}: the records end {duration:.3g} s after the shot, too soon "
            "for surface waves. Check the time of the first sample, --t0."
        )
    low = asked[0] or max(useful[0], c.FEWEST_CYCLES / max(duration, 1e-9), high / widest)
    if narrowest and not narrowest * low <= high <= 1e4 * low:
        raise InputError(
            f"the band from {low:.3g} to {high:.3g} Hz is too narrow or too wide: it must span "
            f"a ratio of {narrowest:g} to 10,000. Change --min-frequency or --max-frequency."
        )
    return low, high
