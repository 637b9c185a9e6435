"""What the cables add to a record: mains hum, and the trigger leaking into the channels.

Traces are shaped (sample, trace).
"""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats, Samples
from hpcseis.methods.records import constants as c


def fit_hum(traces: Samples, dt: float, mains: float) -> tuple[Samples, Floats]:
    """The steady tones, and the share of each trace's background that they explain.

    They are fitted where the trace is quietest, so that the shot's own waves have no say.
    """
    block = round(1 / (mains * dt))
    count = len(traces) // max(block, 1)
    if block < 4 or count < c.HUM_CYCLES:
        return np.zeros_like(traces), np.zeros(traces.shape[1])
    orders = [n for n in c.HUM_HARMONICS if n < 0.45 * block]
    phase = 2 * np.pi * mains * dt * np.outer(np.arange(len(traces)), orders)
    tones = np.hstack([np.cos(phase), np.sin(phase)]).astype(np.float32)
    cycles = traces[: count * block].reshape(count, block, -1)
    cycles = cycles - cycles.mean(axis=1, keepdims=True)
    power = np.mean(cycles**2, axis=1) + 1e-12
    sizes = tones[: count * block].reshape(count, block, -1).swapaxes(1, 2) @ cycles * (2 / block)
    weights = np.minimum(np.sort(power, axis=0)[c.HUM_CYCLES - 1] / power, 1) ** 3
    steady = np.einsum("ckt,ct->kt", sizes, weights) / weights.sum(axis=0)
    background = np.sum(weights * power, axis=0) / weights.sum(axis=0)
    hum = tones @ steady
    # Ground that rings near the frequency of the mains is still silent before the shot.
    present = np.var(traces[:block] - hum[:block], axis=0) < power[0] * (1 - c.HUM_SHARE / 2)
    return hum, present * np.sum(steady**2, axis=0) / 2 / background


def without_hum(traces: Samples, dt: float, mains: float) -> Samples:
    hum, share = fit_hum(traces, dt, mains)
    return np.asarray(traces - hum * (share > c.HUM_SHARE))


def _is_foot(shape: Floats) -> bool:
    """Whether it gathers pace to its end, as the foot of a zero-phase wavelet does."""
    moved = np.abs(shape - shape[0])
    return bool(moved[: len(moved) // 2].max() < moved[-1] / 2 and moved[-1] > 0.9 * moved.max())


def without_leak(traces: Samples, t0: float, dt: float, offsets: Floats) -> Samples:
    """A leak has one shape on all channels at once, which no wave in the ground has.

    The shape is that of the farther half of the traces, before any wave can have reached them.
    Each trace's share of it is measured before a wave can have reached that trace.
    """
    half, times = len(offsets) // 2, t0 + dt * np.arange(len(traces))
    early = slice(*np.searchsorted(times, [-c.LEAK_LEAD, offsets[half] / c.FAST_GROUND]))
    if half < 3 or early.stop - early.start < 4:
        return traces
    part = traces[early]
    far = part[:, half:] - part[-1, half:]
    far /= np.linalg.norm(far, axis=0).clip(1e-30)
    strengths, mixtures = np.linalg.eigh(far.T @ far)
    if strengths[-1] < c.LEAK_SHARE * far.shape[1]:
        return traces
    shape = far @ mixtures[:, -1]
    if _is_foot(shape):
        return traces
    clear = times[early, None] < np.maximum(offsets / c.FAST_GROUND, 2 * c.LEAK_LEAD)
    seen = (shape[:, None] - shape @ clear / clear.sum(axis=0).clip(1)) * clear
    shares = np.sum(seen * part, axis=0) / (np.sum(seen**2, axis=0) + 1e-4 * shape @ shape)
    traces[early] -= np.outer(shape, shares)
    return traces
