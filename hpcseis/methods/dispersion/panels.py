"""Traces as spectra against the distance that a surface wave has run."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Survey
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import FEWEST_TRACES
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.numerics.spectra import Spectra, divided, phasors
from hpcseis.numerics.tapers import window

_SAMPLES_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Panel:
    """One side of a shot, or a gather of cross-correlations. Distances ascend."""

    distance: Floats
    spectra: Spectra  # (frequency, trace)
    x: Floats  # of each receiver, along the line
    source: float | None  # its x; None for cross-correlations, which have no near field
    cylindrical: bool = False  # waves spread from a point
    virtual: bool = False  # made from noise, so no source stands here to cause a near field

    def __len__(self) -> int:
        return len(self.distance)

    def __getitem__(self, traces: Any) -> Panel:
        return replace(
            self, distance=self.distance[traces], spectra=self.spectra[:, traces], x=self.x[traces]
        )

    @property
    def length(self) -> float:
        return float(self.distance[-1] - self.distance[0])

    @property
    def spacing(self) -> float:
        return trace_spacing(self.distance)


def trace_spacing(distance: Floats) -> float:
    steps = np.diff(distance)
    return float(np.median(steps[steps > 0.05 * steps.mean()]))


class FourierTransform:
    """Spectra at chosen frequencies, of traces that share their sampling."""

    def __init__(self, frequencies: Floats, samples: int, dt: float, t0: float) -> None:
        times = t0 + dt * np.arange(samples)
        # A zero-phase wavelet begins before t = 0, but a long pre-trigger holds only noise.
        start = max(t0, -0.2 * times[-1]) if times[-1] > 0 else t0
        rise, fall = max(-start / 2, 1e-12), 0.1 * (times[-1] - start)
        self._window = window(times, start / 2, times[-1] - fall, rise, fall).astype(np.float32)
        self._starts = np.exp(-2j * np.pi * np.outer(times[::_SAMPLES_AT_ONCE], frequencies))
        self._starts *= frequencies < 0.5 / dt
        delays = dt * np.arange(min(samples, _SAMPLES_AT_ONCE))
        turns = np.outer(delays, frequencies)
        self._basis = phasors(np.round(turns) - turns).view(np.float32)

    def __call__(self, traces: NDArray[np.floating[Any]]) -> Spectra:
        """Shaped (frequency, trace)."""
        shaped = ((traces - traces.mean(axis=1, keepdims=True)) * self._window).astype(np.float32)
        total = np.zeros((len(traces), self._starts.shape[1]), np.complex64)
        for n, start in enumerate(self._starts):
            part = shaped[:, n * _SAMPLES_AT_ONCE : (n + 1) * _SAMPLES_AT_ONCE]
            total += start * (part @ self._basis[: part.shape[1]]).view(np.complex64)
        return total.T


def holds_signal(panels: Sequence[Panel]) -> NDArray[np.bool_]:
    """The frequencies at which traces rise above what leaks in from stronger ones."""
    size = np.abs(np.hstack([panel.spectra for panel in panels]))
    level = divided(size, size.max(axis=0)).mean(axis=1)
    return level > c.LEAKAGE * level.max()


def is_virtual(survey: Survey) -> bool:
    return all(shot.name.startswith(c.VIRTUAL_SHOT) for shot in survey.shots)


def long_shots(waves: SurfaceWaves) -> NDArray[np.intp]:
    """The shots with enough receivers on one side."""
    survey, sides = waves.survey, np.sign(waves.spreads.receiver - waves.spreads.source)
    counts = [np.add.reduceat((sides == side).astype(int), survey.starts[:-1]) for side in (-1, 1)]
    if not len(shots := np.flatnonzero(np.maximum(*counts) >= FEWEST_TRACES)):
        raise InputError(
            f"{survey.origin}: no shot has {FEWEST_TRACES} receivers on one side, which is "
            "the least that shows dispersion. Check the geometry."
        )
    return shots


class ShotPanels:
    """The panels of a survey, loaded as they are needed."""

    def __init__(self, waves: SurfaceWaves, frequencies: Floats) -> None:
        self.waves, self.spreads, self.frequencies = waves, waves.spreads, frequencies
        self._transform = functools.lru_cache(2)(functools.partial(FourierTransform, frequencies))
        self.virtual = is_virtual(waves.survey)
        self._held: dict[int, list[Panel]] = {}
        self.shots, starts = long_shots(waves), waves.survey.starts[:-1]
        self.first = np.fmin.reduceat(self.spreads.receiver, starts)[self.shots]
        self.last = np.fmax.reduceat(self.spreads.receiver, starts)[self.shots]
        self.sources = np.fmin.reduceat(self.spreads.source, starts)[self.shots]

    def _load(self, index: int) -> Iterator[Panel]:
        point = self.waves.survey.source_type == "point"
        for gather, distance, x, _, source in self.waves.sides(index):
            spectra = self._transform(gather.traces.shape[1], gather.dt, gather.t0)(gather.traces)
            yield Panel(distance, spectra, x, source, point, self.virtual)

    def of(self, shots: Iterable[int]) -> list[Panel]:
        """Only these shots stay in memory."""
        self._held = {n: self._held[n] if n in self._held else list(self._load(n)) for n in shots}
        return [panel for panels in self._held.values() for panel in panels]

    def near(self, x: float, aperture: float, reach: float) -> NDArray[np.intp]:
        """The shots that were recorded around `x`: those within `reach`, or the nearest few."""
        covers = (self.first < x + aperture / 4) & (self.last > x - aperture / 4)
        away = np.abs(self.sources - x)[covers]
        enough = np.sort(away)[:8].max(initial=0)
        return self.shots[covers][away <= max(reach, enough)]
