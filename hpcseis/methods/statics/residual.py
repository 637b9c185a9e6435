"""Surface-consistent residual statics by stack power (Ronen and Claerbout 1985)."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from hpcseis.data import Floats, Samples
from hpcseis.errors import InputError
from hpcseis.io.segy_copy import Block
from hpcseis.io.traces import Integers
from hpcseis.methods.statics import constants as c
from hpcseis.methods.statics.stacking import Stacker, add_rows
from hpcseis.numerics.fits import peak_positions
from hpcseis.parallel.world import World


def stack_power_statics(
    world: World,
    stacker: Stacker,
    change: Callable[..., Block],
    ends: list[Integers],
    largest: float,
) -> tuple[Floats, float]:
    """Collective. Each station's static in s, and the factor by which they raise the stack power.

    They maximise the sum over bins and t of (sum over traces of u(t - source - receiver))².
    `ends` numbers the station at each end of each trace, and `change(block, extra)` delays traces.
    The statics of either end have a mean of zero, and none exceeds `largest` seconds.
    """
    bins, times = stacker.bins, stacker.times
    if (needed := 20 * len(bins.row) * len(times)) > world.memory / 2:
        raise InputError(
            f"--residual-statics needs {needed / 2**30:.1f} GiB on each rank for the stack, over "
            f"half of its {world.memory / 2**30:.1f} GiB. Use fewer ranks on each machine."
        )
    dt, count = times[1] - times[0], max(end.max() for end in ends) + 1
    reach = min(max(int(np.ceil(largest / dt)), 2), len(times))
    size = fft.next_fast_len(len(times) + reach, real=True)
    touching = np.float32(0.5) * ((np.diff(bins.column) == 1) & (np.diff(bins.row) == 0))[:, None]

    def flattened(statics: Floats) -> Iterator[tuple[Integers, Samples]]:
        extra = statics[ends[0]] + statics[ends[1]]
        return stacker.flattened(lambda block: change(block, extra), bins.of_trace >= 0)

    def stack(statics: Floats) -> tuple[Samples, float]:
        sums = np.zeros((len(bins.row), len(times)), np.float32)
        for rows, traces in flattened(statics):
            add_rows(sums, bins.of_trace[rows], traces)
        sums = world.sum(sums)
        # Neighbours join in, or stations that share no bin would settle at different times.
        pilots = sums.copy()
        pilots[1:] += touching * sums[:-1]
        pilots[:-1] += touching * sums[1:]
        return pilots, float(np.sum(sums * pilots, dtype=float))

    def lags(statics: Floats, pilots: Samples) -> Floats:
        correlations = np.zeros((count, 2 * reach + 1))
        for rows, traces in flattened(statics):
            others = fft.rfft(pilots[bins.of_trace[rows]] - traces, size)
            whole = fft.irfft(others * fft.rfft(traces, size).conj(), size)
            for end in ends:
                add_rows(correlations, end[rows], whole[:, np.arange(-reach, reach + 1)])
        correlations = world.sum(correlations)
        peak = correlations.argmax(axis=1).clip(1, 2 * reach - 1)
        alike = correlations[np.arange(count), peak] > 0  # the others correlate with nothing
        return dt * np.where(alike, peak_positions(correlations, peak) - reach, 0)

    statics = np.zeros(count)
    pilots, first = stack(statics)
    power = first
    for _ in range(c.MOST_ROUNDS):
        trial = statics + lags(statics, pilots)
        for stations in (np.unique(end[bins.of_trace >= 0]) for end in ends):
            trial[stations] -= trial[stations].mean()
        trial = np.clip(trial, -largest, largest)
        pilots, reached = stack(trial)
        settled = reached <= c.LEAST_POWER_RISE * power
        if reached > power:
            statics, power = trial, reached
        if settled:
            break
    return statics, power / first if first else 1.0
