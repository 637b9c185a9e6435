"""Surface-consistent residual statics by stack power (Ronen and Claerbout 1985)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Samples
from hpcseis.methods.statics.stacking import Bins, Indices, add_rows

_MOST_PASSES = 8
_LEAST_RISE = 1.002

# From a shift for each trace to blocks of (rows, traces after normal moveout).
Flattened = Callable[[Floats], Iterator[tuple[Indices, Samples]]]


class Residuals(NamedTuple):
    statics: Floats  # of each station, in s
    gain: float  # the stack power with them over that without


def _peak_lags(correlations: Floats) -> Floats:
    """In samples from the middle; 0 for a station that correlates with nothing."""
    peak = np.clip(correlations.argmax(axis=1), 1, correlations.shape[1] - 2)
    before, top, after = (correlations[np.arange(len(peak)), peak + n] for n in (-1, 0, 1))
    bend = np.minimum(before - 2 * top + after, -1e-30)
    lag = peak - correlations.shape[1] // 2 + np.clip((before - after) / (2 * bend), -1, 1)
    return np.where(top > 0, lag, 0)


def stack_power_statics(
    flattened: Flattened,
    ends: tuple[Indices, Indices],
    bins: Bins,
    times: Floats,
    largest: float,
    total: Callable[[NDArray[Any]], NDArray[Any]],
) -> Residuals:
    """`ends` numbers the station at each end of each trace; `total` sums an array over ranks.

    The statics of either end have a mean of zero, and none exceeds `largest` seconds.
    """
    dt, count = times[1] - times[0], max(end.max() for end in ends) + 1
    reach = min(max(int(np.ceil(largest / dt)), 2), len(times))
    size = fft.next_fast_len(len(times) + reach, real=True)
    touching = np.float32(0.5) * ((np.diff(bins.column) == 1) & (np.diff(bins.row) == 0))[:, None]

    def stack(statics: Floats) -> tuple[Samples, float]:
        sums = np.zeros((len(bins.row), len(times)), np.float32)
        for rows, traces in flattened(statics[ends[0]] + statics[ends[1]]):
            add_rows(sums, bins.of_trace[rows], traces)
        sums = total(sums)
        # Neighbours join in, or stations that share no bin would settle at different times.
        pilots = sums.copy()
        pilots[1:] += touching * sums[:-1]
        pilots[:-1] += touching * sums[1:]
        return pilots, float(np.sum(sums * pilots, dtype=float))

    def lags(statics: Floats, pilots: Samples) -> Floats:
        correlations = np.zeros((count, 2 * reach + 1))
        for rows, traces in flattened(statics[ends[0]] + statics[ends[1]]):
            others = fft.rfft(pilots[bins.of_trace[rows]] - traces, size)
            whole = fft.irfft(others * fft.rfft(traces, size).conj(), size)
            for end in ends:
                add_rows(correlations, end[rows], whole[:, np.arange(-reach, reach + 1)])
        return dt * _peak_lags(total(correlations))

    statics = np.zeros(count)
    pilots, first = stack(statics)
    power = first
    for _ in range(_MOST_PASSES):
        trial = statics + lags(statics, pilots)
        for stations in (np.unique(end[bins.of_trace >= 0]) for end in ends):
            trial[stations] -= trial[stations].mean()
        trial = np.clip(trial, -largest, largest)
        pilots, reached = stack(trial)
        settled = reached <= _LEAST_RISE * power
        if reached > power:
            statics, power = trial, reached
        if settled:
            break
    return Residuals(statics, power / first if first else 1.0)
