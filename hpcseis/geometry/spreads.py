"""The traces of a survey as surface waves meet them: along one line, away from each source."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Line, Pairs, Survey
from hpcseis.geometry.layout import Layout, lay_out
from hpcseis.geometry.line import station_spacing
from hpcseis.messages import warn

FEWEST_TRACES = 5  # on one side of a shot
_LINES_TRIED = 1000
_RECEIVER_ASIDE, _SOURCE_ASIDE = 0.25, 1.0  # trace spacings from a line


@dataclass(frozen=True, eq=False)
class Spreads:
    """One value for each trace of the survey. All are NaN for a trace off the line."""

    source: Floats  # x along the line
    receiver: Floats
    distance: Floats  # along the ground
    layout: Layout

    @cached_property
    def stations(self) -> Floats:
        """The x of the receivers, ascending."""
        return np.unique(self.receiver[np.isfinite(self.receiver)].round(3))

    @cached_property
    def spacing(self) -> float:
        return station_spacing(self.stations[:, None])

    def elevation(self, x: float) -> float:
        if self.layout.is_3d:
            return float(self.layout.receivers[:, 2].mean())
        return float(self.layout.ground(np.array([[x, 0.0, 0.0]]))[0])


def _busiest_line(pairs: Pairs) -> NDArray[np.bool_]:
    """The traces whose two ends lie on the straight line that holds most."""
    ends = np.vstack([pairs.sources, pairs.receivers])[:, :2]
    stations, index = np.unique(ends, axis=0, return_inverse=True)
    source, receiver = index.reshape(2, -1)
    some = slice(None, None, len(source) // 20_000 + 1)
    spacing = station_spacing(pairs.receivers[:, :2])
    best, most = np.full(len(stations), np.inf), 0.0
    for start, end in stations[np.random.default_rng(0).choice(receiver, (_LINES_TRIED, 2))]:
        if length := np.hypot(*(end - start)):
            aside = np.abs((stations - start) @ ((end - start)[::-1] * [1, -1])) / length / spacing
            close = np.maximum(1 - aside[receiver[some]] / _RECEIVER_ASIDE, 0)
            if (count := close @ (aside[source[some]] < _SOURCE_ASIDE)) > most:
                best, most = aside, count
    return (best[source] < _SOURCE_ASIDE) & (best[receiver] < _RECEIVER_ASIDE)


def _along_ground(layout: Layout) -> Floats:
    source, receiver = layout.sources[:, 0], layout.receivers[:, 0]
    # Steps between single stations are rounded off by waves several stations long.
    first, last = min(source.min(), receiver.min()), max(source.max(), receiver.max())
    x = np.linspace(first, last, min(int((last - first) / (2 * layout.spacing)), 10**6) + 2)
    rise = np.diff(layout.ground(np.column_stack([x, 0 * x, 0 * x])))
    extra = np.append(0, np.cumsum(np.hypot(np.diff(x), rise) - np.diff(x)))
    return np.abs(np.interp(receiver, x, extra) - np.interp(source, x, extra))


def find_spreads(
    survey: Survey, line: Line | None = None, dimensions: int | None = None
) -> Spreads:
    """The one rule for a survey that covers an area: its busiest line; failing that, one site.

    x is the distance along the survey's own line, or along the `line` of a model if both have one.
    """
    pairs = replace(survey.pairs(), has_elevations=True)
    layout, kept = lay_out(pairs, survey.topography, dimensions), np.ones(len(pairs), bool)
    offset = np.linalg.norm((pairs.receivers - pairs.sources)[:, :2], axis=1)
    if layout.is_3d:
        on_line = _busiest_line(pairs)
        if np.add.reduceat(on_line.astype(int), survey.starts[:-1]).max() < 2 * FEWEST_TRACES:
            warn(f"{survey.origin}: no line of stations, so all offsets are taken as one site.")
            return Spreads(0 * offset, offset, offset, layout)
        kept = on_line
        warn(
            f"{survey.origin}: the stations cover an area. Only the {kept.sum()} of {len(kept)} "
            "traces on its busiest straight line are used; give other lines on their own."
        )
        pairs = pairs.select(np.flatnonzero(kept))
        layout = lay_out(pairs, survey.topography, 2)
    source, receiver, distance = np.full((3, len(kept)), np.nan)
    source[kept], receiver[kept] = layout.sources[:, 0], layout.receivers[:, 0]
    distance[kept] = offset[kept] + _along_ground(layout)
    if line and layout.line:
        for x in (source, receiver):
            x[kept] = line.project(layout.line.to_map(x[kept]))[0]
    return Spreads(source, receiver, distance, layout)
