"""Shot records made by convolution, so that every onset is known exactly."""

import numpy as np

import hpcseis
from hpcseis import Gather


def causal(t, frequency):
    """A Berlage wavelet, which is zero before t = 0."""
    phase = np.maximum(t, 0) * frequency
    return 7.5 * phase * np.exp(-2.6 * phase) * np.sin(2 * np.pi * phase)


def ricker(t, frequency):
    square = (np.pi * frequency * t) ** 2
    return (1 - 2 * square) * np.exp(-square)


def first_arrivals(source, receivers, spacing, top=500.0):
    """A direct wave and two head waves, delayed by an undulating refractor."""
    offset = np.abs(receivers - source)
    relief = 1 + 0.15 * (np.sin(source / spacing / 4) + np.sin(receivers / spacing / 4))
    delay = 3 * spacing / top * relief
    return np.min([offset / top, offset / 1600 + delay, offset / 3000 + 1.9 * delay], axis=0)


def shot_record(
    source, receivers, spacing, frequency, *, wavelet=causal, noise=0.05, top=500.0, air=0.0,
    t0=None, seed=0,
):  # fmt: skip
    """A gather and its true times. `noise` is relative to the first arrival at 24 stations.

    The ground roll is 20 times as strong as the first arrival, or more.
    """
    random, dt = np.random.default_rng(seed), 0.02 / frequency
    t0 = (-1.5 / frequency if wavelet is ricker else 0.0) if t0 is None else t0
    offset = np.abs(receivers - source)[:, None]
    true = first_arrivals(source, receivers, spacing, top)
    t = np.arange(t0, 3 * true.max() + 8 / frequency, dt)
    decay = 24 / (offset / spacing + 1)
    traces = -decay * wavelet(t - true[:, None], frequency)
    roll = t - offset / (0.45 * top) - (wavelet is ricker) * 1.0 / frequency
    traces += 20 * np.sqrt(24 * decay) / 4 * wavelet(roll, frequency / 2)
    traces += air * decay * causal(t - offset / 340, 5 * frequency)
    hiss = random.standard_normal(traces.shape)
    hum = np.array([np.convolve(row, np.hanning(25), "same") for row in hiss[::-1]])
    traces += noise * (hiss + hum / hum.std()) / np.sqrt(2)
    traces *= random.uniform(0.6, 1.6, (len(traces), 1))
    points = np.outer(receivers, [1, 0, 0])
    return Gather(traces=traces, dt=dt, t0=t0, source=[source, 0, 0], receivers=points), true


def line_of_shots(spacing, frequency, shots=5, channels=48, **settings):
    receivers = spacing * np.arange(channels, dtype=float)
    sources = receivers[np.linspace(0, channels - 1, shots).astype(int)]
    made = [
        shot_record(x, receivers, spacing, frequency, seed=n, **settings)
        for n, x in enumerate(sources)
    ]
    return [gather for gather, _ in made], np.concatenate([true for _, true in made])


def misfits(gathers, true, **options):
    """The picks less the true times, their errors, and the summary."""
    result = hpcseis.pick(gathers, quiet=True, **options)
    picks = result.tables["picks"]
    rows = (picks["shot"] - 1) * len(gathers[0]) + picks["channel"] - 1
    return picks["time"] - true[rows], picks["error"], result.summary
