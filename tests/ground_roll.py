"""Records of surface waves with known curves, summed in frequency."""

import numpy as np

import hpcseis


def falling(low, high, corner):
    """A phase velocity that falls from `low` at 0 Hz to `high`."""
    return lambda f: high + (low - high) / (1 + (f / corner) ** 2)


def group_of(phase):
    return lambda f: 2e-3 / ((f + 1e-3) / phase(f + 1e-3) - (f - 1e-3) / phase(f - 1e-3))


FUNDAMENTAL, OVERTONE = falling(300, 170, 12), falling(560, 330, 22)


def shot(source, receivers, modes=((FUNDAMENTAL, np.ones_like),), noise=0.0, seed=0, delay=0.0):
    """`modes` are pairs of a phase velocity and an amplitude, as functions of frequency."""
    dt, samples = 0.002, 1024
    f, x = np.fft.rfftfreq(samples, dt), np.asarray(receivers, float)
    distance = np.abs(x - source)[:, None]
    waves = sum(size(f) * np.exp(-2j * np.pi * f * distance / phase(f)) for phase, size in modes)
    wavelet = (f / 25) ** 2 * np.exp(-((f / 25) ** 2) - 2j * np.pi * f * (0.1 + delay))
    traces = np.fft.irfft(wavelet * waves / np.sqrt(distance + 0.5), samples)
    scatter = np.random.default_rng(seed).standard_normal(traces.shape)
    return hpcseis.Gather(
        traces=traces + noise * traces.std(axis=1, keepdims=True) * scatter,
        dt=dt,
        t0=-0.1,
        source=[source, 0, 0],
        receivers=np.column_stack([x, 0 * x, 0 * x]),
    )


def misfit(curves, truth, mode=0, kind="phase"):
    """The relative error of each pick, by frequency."""
    rows = curves[(curves["mode"] == mode) & (curves["kind"] == kind)].set_index("frequency")
    return (rows["velocity"] / truth(rows.index.to_numpy()) - 1).abs()
