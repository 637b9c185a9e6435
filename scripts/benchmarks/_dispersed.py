"""Records of one wave with known velocity and attenuation, made as in Askari (2013, eq. 2.7)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data.survey import Gather, SourceType, Survey


class Case(NamedTuple):
    """Phase velocity falls from `fast` to `slow` over about `knee` Hz."""

    distance: np.ndarray
    peak: float  # of the Ricker wavelet, in Hz
    fast: float
    slow: float
    knee: float
    q: float
    dt: float
    samples: int

    def phase(self, f: Any) -> Any:
        return self.slow + (self.fast - self.slow) * np.exp(-f / self.knee)

    def group(self, f: Any) -> Any:
        return 1e-4 / ((f + 1e-4) / self.phase(f + 1e-4) - f / self.phase(f))

    def alpha(self, f: Any) -> Any:
        return np.pi * f / (self.q * self.phase(f))

    def survey(
        self, signal_to_noise: float = np.inf, seed: int = 0, source_type: SourceType = "line"
    ) -> Survey:
        """The ratio is that of RMS amplitudes over the whole gather."""
        f = np.fft.rfftfreq(4 * self.samples, self.dt)
        source = (f / self.peak) ** 2 * np.exp(-((f / self.peak) ** 2) - 3j * np.pi * f / self.peak)
        exponent = self.alpha(f) + 2j * np.pi * f / self.phase(f)
        traces = np.fft.irfft(source * np.exp(-np.outer(self.distance, exponent)))
        traces = traces[:, : self.samples] / self.distance[:, None] ** (
            source_type == "point" and 0.5
        )
        noise = np.random.default_rng(seed).normal(size=traces.shape)
        traces += noise * traces.std() / signal_to_noise
        receivers = np.outer(self.distance, [1, 0, 0])
        gather = Gather(traces=traces, dt=self.dt, source=np.zeros(3), receivers=receivers)
        return Survey.from_gathers([gather], source_type)

    def errors(self, tables: dict[str, pd.DataFrame], quantile: float = 1.0) -> dict[str, float]:
        """Relative errors, the worst by default, where the far trace has a third of its peak
        amplitude and the spread holds a wavelength. They are infinite if part of it is missing.
        """
        f = np.linspace(0.1, 3, 300) * self.peak
        far = f**2 * np.exp(-((f / self.peak) ** 2) - self.alpha(f) * self.distance[-1])
        band = f[(far > far.max() / 3) & (self.phase(f) / f < 0.9 * np.ptp(self.distance))][[0, -1]]
        curves, worst = tables["curves"], {}
        for name, rows, column in (
            ("phase", curves[curves["kind"] == "phase"], "velocity"),
            ("group", curves[curves["kind"] == "group"], "velocity"),
            ("alpha", tables["attenuation"], "alpha"),
        ):
            covered = rows["frequency"].min() <= band[0] and band[1] <= rows["frequency"].max()
            rows = rows[rows["frequency"].between(*band)]
            off = rows[column] / getattr(self, name)(rows["frequency"]) - 1
            worst[name] = float(off.abs().quantile(quantile)) if covered else np.inf
        return worst


_UNEVEN = np.array([200.0, 370, 610, 790, 1030, 1190, 1420])
CASES = {
    "strong dispersion, even 250 m": Case(
        250.0 * np.arange(1, 8), 125, 1950, 850, 150, 600, 0.001, 4000
    ),
    "weak dispersion, even 250 m": Case(
        250.0 * np.arange(1, 8), 125, 850, 760, 100, 600, 0.001, 3000
    ),
    "uneven 200 m": Case(_UNEVEN, 22.5, 1400, 800, 30, 60, 0.004, 750),
    "hammer line, 24 at 2 m": Case(10 + 2.0 * np.arange(24), 25, 420, 170, 15, 20, 0.001, 1000),
}
