"""How alike the records of several blows into the same receivers are."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hpcseis.data import Floats, Samples
from hpcseis.methods.records import constants as c
from hpcseis.numerics.spectra import divided


class Likeness(NamedTuple):
    """Each is shaped (blow, blow)."""

    likeness: Floats  # the correlation, with its sign, that is left without noise; NaN if unknown
    coherence: Floats  # the same, if each frequency has its own factor, as a double hit gives it
    correlation: Floats  # with the noise
    lag: NDArray[np.intp]  # samples by which the second blow is later than the first


def _transient_share(traces: Samples) -> Floats:
    """Of each trace's energy, the part that stands above its background."""
    count = min(c.BACKGROUND_BLOCKS, traces.shape[1])
    blocks = traces[:, : traces.shape[1] // count * count].reshape(len(traces), count, -1)
    power = np.square(blocks, dtype=float).mean(axis=2)
    background = c.BACKGROUND_ROOM * np.quantile(power, 0.25, axis=1)
    return np.asarray(divided(power.mean(axis=1) - background, power.mean(axis=1)).clip(0))


def compare(blows: Sequence[Samples], dt: float) -> Likeness:
    """Each is shaped (trace, sample), with zeros for a dead trace. All traces count alike."""
    samples, spectra, shares = blows[0].shape[1], [], []
    length = fft.next_fast_len(samples + samples // 2, real=True)
    for traces in blows:
        traces = divided(traces, np.abs(traces).max(axis=1, keepdims=True))
        traces -= traces.mean(axis=1, keepdims=True)
        traces = divided(traces, np.linalg.norm(traces, axis=1, keepdims=True))
        spectra.append(fft.rfft(traces, length))
        shares.append(_transient_share(traces))
    count, lags = len(blows), np.arange(-(samples // 2), samples // 2 + 1)
    found = Likeness(np.eye(count), np.eye(count), np.eye(count), np.zeros((count, count), np.intp))
    powers = [np.abs(each) ** 2 for each in spectra]
    for one, two in combinations(range(count), 2):
        expected, pair = np.sqrt(shares[one] * shares[two]), ([one, two], [two, one])
        cross = expected @ (spectra[one].conj() * spectra[two])
        both = fft.irfft(cross, length)[lags]
        # Half a period on, a narrow band looks like its opposite.
        least = c.ALIKE if abs(lags[both.argmin()]) * dt <= c.TIMING_ERROR else c.SAME_BLOW
        is_opposite = -both.min() > max(
            c.CLEARLY_OPPOSITE * both.max(), least * (expected @ expected)
        )
        best = int(both.argmin() if is_opposite else both.argmax())
        found.correlation[pair] = both[best] / max(expected.sum(), 1e-30)
        found.lag[pair] = lags[best], -lags[best]
        found.likeness[pair] = found.coherence[pair] = np.nan
        if expected @ expected >= min(c.CLEAR_TRACES, len(expected) / 2):
            noiseless = expected.sum() / (expected @ expected)
            found.likeness[pair] = np.clip(found.correlation[one, two] * noiseless, -1, 1)
            most = np.sqrt((expected @ powers[one]) * (expected @ powers[two])).sum()
            found.coherence[pair] = min(np.abs(cross).sum() / most * noiseless, 1)
    return found
