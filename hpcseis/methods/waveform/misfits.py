"""What the fit of a stretch asks of a misfit, and the misfit of any measurement on a shot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion.constants import LEAST_SQUARES
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.whole_records.spectra import Indices
from hpcseis.numerics.robust import Fit, Loss
from hpcseis.numerics.spectra import Complexes

Rows = tuple[Floats, Floats]  # of a Jacobian, and their residuals; both in errors


class Comparison(NamedTuple):
    """Of predicted spectra with the records. `used` marks shots."""

    costs: Floats  # of each shot: a negative log likelihood
    rows: Callable[[int, Complexes], Rows]  # from the slopes of one frequency's spectra
    fit: Callable[[Any], Fit]  # of the `used`


class Misfit(Protocol):
    @property
    def columns(self) -> Indices:
        """The frequencies that it reads."""

    @property
    def spans(self) -> bool:
        """Whether each datum takes all of them, so that their rows add up."""

    @property
    def sizes(self) -> Floats:
        """Of each shot: its cost changes by this times the share by which its misfit does."""

    def weigh(self, spectra: Complexes, gains: Floats, used: Any) -> None:
        """Learn from the residuals how far the data can be trusted. `gains` are logarithms."""

    def __call__(self, spectra: Complexes) -> Comparison: ...

    def missed(self, fit: Fit) -> float:
        """About the share of the records that such a fit leaves unexplained."""

    def gain(self, cost: float, rival: float, shots: Any) -> float:
        """The share by which the misfit of these shots is lower at one cost than at another."""


class Measured(NamedTuple):
    """`push` takes the slopes of one frequency's spectra to some data and their slopes."""

    values: Floats
    push: Callable[[int, Complexes], tuple[Any, Floats]]


class Measurement(Protocol):
    """What is compared for one shot. `columns` describes each datum, and holds the `left` and the
    `right` end of the ground that it spans."""

    observed: Floats
    errors: Floats
    columns: dict[str, Floats]
    spans: bool
    independent: float  # the share of its data that are

    def __call__(self, spectra: Complexes) -> Measured:
        """Of predicted spectra, shaped (trace, frequency)."""


class ShotMisfit:
    """A measurement for each shot, whose traces are in the rows `traces`."""

    def __init__(
        self,
        shots: Sequence[Measurement],
        traces: Sequence[slice],
        columns: Indices,
        robust: bool,
        say: float = 1.0,
    ) -> None:
        self.shots, self._traces, self.columns, self._robust = shots, traces, columns, robust
        self.spans, self._share = shots[0].spans, say * shots[0].independent
        self._counts = np.array([len(each.observed) for each in shots])
        self.sizes, self.scale = self._share * self._counts / 2, 1.0

    @property
    def loss(self) -> Loss:
        return Loss(self.scale if self._robust else LEAST_SQUARES)

    def measure(self, spectra: Complexes) -> list[Measured]:
        return [each(spectra[rows]) for each, rows in zip(self.shots, self._traces, strict=True)]

    def _residuals(self, measured: list[Measured]) -> list[Floats]:
        pairs = zip(self.shots, measured, strict=True)
        return [(found.values - shot.observed) / shot.errors for shot, found in pairs]

    def weigh(self, spectra: Complexes, gains: Floats, used: Any) -> None:
        """Field data are seldom fitted to their noise, so errors grow with the residuals."""
        sizes = np.abs(np.concatenate(self._residuals(self.measure(spectra))))
        if len(sizes := sizes[np.repeat(used, self._counts)]):
            self.scale = max(1.0, float(np.quantile(sizes, c.NORMAL_SHARE)))

    def gain(self, cost: float, rival: float, shots: Any) -> float:
        """Below the errors, a better fit shows nothing."""
        return (rival - cost) / (max(rival, self.sizes[shots].sum() / self.scale**2) or 1)

    def missed(self, fit: Fit) -> float:
        return float(np.interp(self.scale, c.MISSED_SCALES, (0, 0.5)))

    def __call__(self, spectra: Complexes) -> Comparison:
        measured, loss, say = self.measure(spectra), self.loss, self._share / self.scale**2
        residuals = self._residuals(measured)

        def rows(column: int, slopes: Complexes) -> Rows:
            found = []
            for shot, own, traces, off in zip(
                self.shots, measured, self._traces, residuals, strict=True
            ):
                data, part = own.push(column, slopes[traces])
                root = np.sqrt(say * loss.weight(off[data]))
                part *= (root / shot.errors[data]).astype(part.dtype)[:, None]
                found.append((part, root * off[data]))
            matrix, weighted = map(np.concatenate, zip(*found, strict=True))
            return matrix, weighted

        def fit(used: Any) -> Fit:
            kept, errors = np.repeat(used, self._counts), [each.errors for each in self.shots]
            return Fit.of(np.concatenate(residuals)[kept], np.concatenate(errors)[kept], loss)

        return Comparison(say * np.array([loss.value(each) for each in residuals]), rows, fit)
