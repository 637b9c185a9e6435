"""How well layers explain the spectra, whatever the sources and the geophones' gains.

Each segment has a source factor of its own, so a phase that has gone astray over a long path does
no harm. Its share of unexplained energy is taken as its noise, so the cost is the logarithm of that
share. The sizes of the factors along a side must agree, which is what tells Q best.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hpcseis.data import Floats
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.spectra import Indices, RecordSpectra
from hpcseis.numerics.least_squares import Quadratic
from hpcseis.numerics.robust import group_means, trust
from hpcseis.numerics.spectra import Complexes

Share = Callable[[Floats, Floats, Floats], Floats]  # the say of segments: by middle, length, source


class SegmentFit(NamedTuple):
    """Predictions beside the data, with one value for each cell or segment of a `RecordTerm`."""

    predicted: Complexes  # cell; weighted, and with unit energy in each segment
    scale: Floats  # cell; from the response to that
    factor: Complexes  # segment; its squared size is the share explained
    level: Floats  # segment; log of the observed over the predicted size

    @property
    def explained(self) -> Floats:
        return np.asarray(np.abs(self.factor) ** 2)


def cluster_offsets(distance: Floats, width: float) -> Floats:
    """The middles of runs of offsets, no wider than `width`."""
    left, middles = np.sort(distance), []
    while len(left):
        run, left = np.split(left, [np.searchsorted(left, left[0] + width, "right")])
        middles.append(np.median(run))
    return np.array(middles)


class Cells(NamedTuple):
    """A cell is one trace at one frequency. They are ordered by frequency, side and segment."""

    trace: Indices
    column: Indices
    starts: Indices  # of the segments
    say: Floats  # of each segment, up to 1

    @classmethod
    def of(cls, spectra: RecordSpectra, top: float = np.inf, share: Share | None = None) -> Cells:
        """Those up to the frequency `top`, in segments that have a share."""
        column, trace = np.nonzero((spectra.segment >= 0).T)
        keys = np.stack([column, spectra.side[trace], spectra.segment[trace, column]])
        first = np.diff(keys, prepend=-1).any(axis=0)
        starts, x = np.flatnonzero(first), spectra.x[trace]
        low, high = np.minimum.reduceat(x, starts), np.maximum.reduceat(x, starts)
        source = spectra.source[trace[starts]]
        say = share((low + high) / 2, high - low, source) if share else np.ones(len(starts))
        say *= spectra.sampling.frequency.real[column[starts]] <= top
        kept = np.repeat(say > 0, np.diff(starts, append=len(x)))
        return cls(trace[kept], column[kept], np.flatnonzero(first[kept]), say[say > 0])


class RecordTerm:
    """It takes the response at `offsets` and its own `frequency`, shaped (frequency, offset).
    With `one_each`, every trace has an offset of its own.

    Segments with little say lie on other ground, so a further share of them, up to `uneven`, is
    not asked to fit. Otherwise they would rule wherever they fit best.
    """

    def __init__(
        self,
        spectra: RecordSpectra,
        offsets: Floats,
        cells: Cells,
        uneven: float = 0.0,
        one_each: bool = False,
    ) -> None:
        self.spectra, (self.trace, self.column, self.starts, say) = spectra, cells
        self._floor = c.FLOOR + uneven * (1 - say)
        self.count = np.diff(self.starts, append=len(self.trace))
        self.segment = np.repeat(np.arange(len(self.starts)), self.count)
        columns, row = np.unique(self.column, return_inverse=True)
        self.frequency = spectra.sampling.frequency[columns]
        self.stations, self.station = np.unique(spectra.x[self.trace], return_inverse=True)
        side = spectra.side[self.trace[self.starts]]
        self.group = np.unique(row[self.starts] + len(columns) * side, return_inverse=True)[1]

        distance = spectra.distance[self.trace]
        borders = (offsets[1:] + offsets[:-1]) / 2
        nearest = self.trace if one_each else np.searchsorted(borders, distance)
        self._node = row * len(offsets) + nearest
        cycles = (distance - offsets[nearest]) / spectra.sampling.wavelength[self.column]
        self.moved = np.exp(2j * np.pi * cycles) * np.sqrt(distance / offsets[nearest])
        # Shots that repeat the same stations share what layers cannot explain there.
        seen = group_means(say[self.segment], np.ones(len(row)), self.station).sum()
        fold = say @ self.count / len(columns) / seen
        self.say = c.INDEPENDENT * say / np.sqrt(max(fold, 1))
        self.level_weight, self._level_shift = np.zeros((2, len(self.starts)))
        self.weight = spectra.weight[self.trace, self.column]
        weighted = spectra.values[self.trace, self.column] * self.moved * self.weight
        self.size = np.sqrt(self.sums(np.abs(weighted) ** 2)) + 1e-300
        self.observed = weighted / self.size[self.segment]

    def sums(self, cells: Any) -> Any:
        return np.add.reduceat(cells, self.starts)

    def match(self, response: Complexes, log_gains: Floats) -> SegmentFit:
        scale = self.weight * np.exp(log_gains)[self.station]
        predicted = scale * response.ravel()[self._node]
        size = np.sqrt(self.sums(np.abs(predicted) ** 2)) + 1e-300
        predicted /= size[self.segment]
        factor = self.sums(predicted.conj() * self.observed)
        return SegmentFit(predicted, scale / size[self.segment], factor, np.log(self.size / size))

    def explained(self, match: SegmentFit) -> float:
        return float(np.average(match.explained, weights=self.say * self.count))

    def _level_misfit(self, match: SegmentFit) -> Floats:
        level = match.level + self._level_shift
        return level - group_means(level, self.level_weight, self.group)[self.group]

    def weigh_levels(self, match: SegmentFit) -> None:
        """What is unexplained may be noise or misplaced signal, so a level is taken half way."""
        explained = match.explained.clip(1e-3, 1)
        self._level_shift = np.log(explained) / 4
        noise = (1 - explained) / explained / self.count
        variance = c.LEVEL_ERROR**2 + noise + self._level_shift**2
        self.level_weight = self.say / variance * np.interp(explained, c.COHERENT, (0, 1))
        self.level_weight *= trust(self._level_misfit(match) / np.sqrt(variance)) ** 2

    def costs(self, match: SegmentFit) -> Floats:
        """Of each segment."""
        shapes = self.say * (self.count - 1) * np.log(1 + self._floor - match.explained)
        return np.asarray(shapes + self.level_weight * self._level_misfit(match) ** 2 / 2)

    def cost(self, match: SegmentFit) -> float:
        return float(self.costs(match).sum())

    def _sharpness(self, match: SegmentFit) -> Floats:
        return np.asarray(2 * self.say * (self.count - 1) / (1 + self._floor - match.explained))

    def trace_gains(self, match: SegmentFit) -> Floats:
        """Factors for each trace's prediction, toward the size that fits best."""
        count, sharpness = len(self.spectra.x), self._sharpness(match)[self.segment]
        fitted = match.factor[self.segment] * match.predicted
        product, power = (
            np.bincount(self.trace, sharpness * (each * fitted.conj()).real, count) + 1e-9
            for each in (self.observed, fitted)
        )
        return np.asarray((product / power).clip(0.5, 2))

    def rows(self, match: SegmentFit, segments: slice, slopes: Complexes) -> tuple[Floats, Floats]:
        """A Jacobian and its residuals, for the segments of one frequency.

        `slopes` are those of the response, for every trace. Their precision is kept.
        """
        starts, kind, real = self.starts[segments], slopes.dtype, slopes.real.dtype
        cells = slice(starts[0], starts[0] + self.count[segments].sum())
        own, u = self.segment[cells] - segments.start, match.predicted[cells].astype(kind)
        root, factor = np.sqrt(self._sharpness(match)[segments])[own], match.factor[segments][own]
        change = slopes[self.trace[cells]] * match.scale[cells, None].astype(real)
        along = csr_array((u.conj(), (own, np.arange(len(own))))) @ change
        change -= u[:, None] * along[own]
        change *= (root * factor).astype(kind)[:, None]
        left = root * (factor * match.predicted[cells] - self.observed[cells])
        weight, group = self.level_weight[segments], self.group[segments]
        together = (group[:, None] == group) * weight
        apart = np.eye(len(weight)) - together / (together.sum(axis=1, keepdims=True) + 1e-300)
        level = (np.sqrt(weight)[:, None] * apart).astype(real) @ along.real.copy()
        off = -np.sqrt(weight) * self._level_misfit(match)[segments]
        return np.vstack([change.real, change.imag, level]), np.hstack([left.real, left.imag, off])

    def _by_segment(self, cells: Any, columns: Indices, width: int) -> csr_array:
        ends = np.append(self.starts, len(cells))
        return csr_array((cells, columns, ends), (len(self.starts), width))

    @cached_property
    def _in_groups(self) -> csr_array:
        return csr_array((np.ones(len(self.group)), (self.group, np.arange(len(self.group)))))

    def expand(self, match: SegmentFit, slopes: Complexes) -> Quadratic:
        """By the layers' unknowns, then the log gains. `slopes` are those of the response."""
        slopes = slopes.reshape(-1, slopes.shape[-1])
        u, nodes, stations = match.predicted, len(slopes), len(self.stations)
        sharpness = self._sharpness(match)
        factor = match.factor[self.segment]
        pull = sharpness[self.segment] * factor * (self.observed - factor * u).conj()
        by_node = binned_sums(pull * match.scale, self._node, nodes)
        gradient = -np.append((by_node @ slopes).real, np.bincount(self.station, (pull * u).real))

        stiffness = sharpness * match.explained
        cell, back = stiffness[self.segment], match.scale * u.conj()
        rows = slopes * np.sqrt(np.bincount(self._node, cell * match.scale**2, nodes))[:, None]
        cross = (
            csr_array((cell * back, (self.station, self._node)), (stations, nodes)) @ slopes
        ).real
        gains = np.diag(np.bincount(self.station, cell * np.abs(u) ** 2))
        hessian = np.block([[_gram(rows), cross.T], [cross, gains]])
        # The part of a change that a segment's source factor takes up; its real part is the level.
        by_gains = self._by_segment(np.abs(u) ** 2, self.station, stations).toarray()
        along = np.hstack([self._by_segment(back, self._node, nodes) @ slopes, by_gains])
        hessian -= _gram(along * np.sqrt(stiffness)[:, None])
        if self.level_weight.any():
            weight = self.level_weight[:, None]
            means = self._in_groups @ (weight * along.real) / (self._in_groups @ weight + 1e-300)
            level = along.real - means[self.group]
            gradient -= self.level_weight * self._level_misfit(match) @ level
            hessian += level.T @ (weight * level)
        return Quadratic(self.cost(match), gradient, hessian)


def _gram(rows: Complexes) -> Floats:
    parts = np.vstack([rows.real, rows.imag])
    return parts.T @ parts


def binned_sums(values: Complexes, bins: Indices, count: int = 0) -> Complexes:
    return np.bincount(bins, values.real, count) + 1j * np.bincount(bins, values.imag, count)
