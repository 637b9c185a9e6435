"""Traces as spectra against the distance that a surface wave has run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats

Spectra = NDArray[np.complex64]

PER_OCTAVE = 40
_SAMPLES_AT_ONCE = 4096
_LEAKAGE = 3e-3  # of the peak amplitude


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


def frequency_grid(low: float, high: float) -> Floats:
    """Equal ratios apart, and the same for every survey where their bands overlap."""
    first, last = np.ceil(PER_OCTAVE * np.log2(low / 10)), PER_OCTAVE * np.log2(high / 10)
    return 10 * 2 ** (np.arange(first, last + 1e-9) / PER_OCTAVE)


def ramp(share: Any) -> Any:
    """Rises smoothly from 0 to 1 as `share` does."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


class FourierTransform:
    """Spectra at chosen frequencies, of traces that share their sampling."""

    def __init__(self, frequencies: Floats, samples: int, dt: float, t0: float) -> None:
        times = t0 + dt * np.arange(samples)
        # A zero-phase wavelet begins before t = 0, but a long pre-trigger holds only noise.
        start = max(t0, -0.2 * times[-1]) if times[-1] > 0 else t0
        rise = ramp(2 * (times - start) / -start) if start < 0 else 1.0
        window = rise * ramp((times[-1] - times) / (0.1 * (times[-1] - start)))
        self._window = window.astype(np.float32)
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


def phasors(turns: Floats) -> Spectra:
    """exp(2 pi i turns)."""
    angle = (2 * np.pi * turns).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def divided(values: Any, size: Any) -> Any:
    """0 where the size is."""
    return values / np.where(size > 1e-35, size, np.inf).astype(np.asarray(size).dtype)


def unit(spectra: Spectra) -> Spectra:
    return divided(spectra, np.abs(spectra))


def holds_signal(panels: Sequence[Panel]) -> NDArray[np.bool_]:
    """The frequencies at which traces rise above what leaks in from stronger ones."""
    size = np.abs(np.hstack([panel.spectra for panel in panels]))
    level = divided(size, size.max(axis=0)).mean(axis=1)
    return level > _LEAKAGE * level.max()
