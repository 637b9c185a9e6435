"""A shot beside what the nearest profile predicts for it, in time and as dispersion images."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from hpcseis.data import Floats
from hpcseis.methods.records.surface_waves import Side
from hpcseis.numerics.spectra import Complexes, phasors, unit
from hpcseis.numerics.tapers import window
from hpcseis.physics.layered.response import LayeredResponse, LossyLayers

_DAMPING = 2.0  # over the length shown
_VELOCITIES = 150


class ShotComparison(NamedTuple):
    """`traces` and `images` hold the observed, then the predicted."""

    name: str
    distance: Floats
    times: Floats
    traces: Floats  # (2, trace, sample)
    frequency: Floats
    velocity: Floats
    images: Floats  # (2, frequency, velocity)


def source_spectrum(observed: Complexes, predicted: Complexes) -> Complexes:
    """One factor for each frequency. Arrays are (frequency, trace), and all traces count alike."""
    weight = 1 / (np.sum(np.abs(observed) ** 2, axis=0) + 1e-300)
    return np.asarray((predicted.conj() * observed) @ weight / (np.abs(predicted) ** 2 @ weight))


def compare(
    side: Side,
    layers: LossyLayers,
    response: Callable[[Floats], LayeredResponse],
    band: tuple[float, float],
    slowest: float,
) -> ShotComparison:
    """`slowest` is the least phase velocity of the curves."""
    gather = side.gather
    shown = (gather.times >= 0) & (
        gather.times <= 1.6 * side.distance.max() / slowest + 2 / band[0]
    )
    times, count = gather.times[shown], next_fast_len(2 * int(shown.sum()))
    hertz, eta = rfftfreq(count, gather.dt), _DAMPING / times[-1]
    passed = window(hertz, *band, band[0] / 2, band[1] / 4)
    used, decay = passed > 0, np.exp(-eta * times)
    traces = gather.traces - gather.traces.mean(axis=1, keepdims=True, dtype=float)
    observed = (rfft(traces[:, shown] * decay, count) * passed)[:, used].T
    predicted = response(side.distance)(layers, hertz[used] - 0.5j * eta / np.pi)
    spectra = np.zeros((2, len(hertz), len(side.x)), complex)
    spectra[:, used] = observed, predicted * source_spectrum(observed, predicted)[:, None]
    both = irfft(spectra, count, axis=1)[:, : len(times)].swapaxes(1, 2) / decay
    velocity = np.geomspace(0.6 * slowest, 8 * slowest, _VELOCITIES)
    steering = phasors(hertz[used, None, None] * side.distance[:, None] / velocity)
    images = np.abs(np.einsum("sft,ftv->sfv", unit(spectra[:, used]), steering)) / len(side.x)
    return ShotComparison(gather.name, side.distance, times, both, hertz[used], velocity, images)
