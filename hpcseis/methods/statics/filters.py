"""Sub-sample shifts and inverse Q filters, applied in the frequency domain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcseis.data import Floats, Samples
from hpcseis.methods.statics import constants as c


@dataclass(frozen=True)
class Compensation:
    gain_limit: float  # in dB
    reference_frequency: float  # in Hz: the one whose traveltime stays as it is

    def response(self, tstar: Floats, frequency: Floats) -> tuple[Floats, Floats]:
        """Gain and phase, shaped (trace, frequency), that undo a constant Q.

        The gain is exp(pi f t*), levelling off at the limit. The phase, in radians, is
        -2 f t* ln(f / reference): it delays the higher frequencies, which ran ahead.
        """
        limit, knee = self.gain_limit * np.log(10) / 20, c.GAIN_KNEE
        attenuation = np.pi * tstar[:, None] * frequency
        # A soft minimum of the attenuation and the limit, which is zero where the attenuation is.
        held = np.logaddexp(0, -knee * limit) - np.logaddexp(-knee * attenuation, -knee * limit)
        ratio = np.where(frequency > 0, frequency / self.reference_frequency, 1)
        return np.exp(held / knee), -2 * tstar[:, None] * (frequency * np.log(ratio))


def corrected(
    traces: Samples, dt: float, shifts: Floats, tstar: Floats, compensation: Compensation | None
) -> Samples:
    """Traces delayed by `shifts` seconds, and compensated for their t*."""
    count = traces.shape[1]
    if not shifts.any() and not (compensation and tstar.any()):
        return traces
    moved = min(int(np.abs(shifts).max() / dt), count)
    size = fft.next_fast_len(count + moved + count // 4 + 32, real=True)
    frequency = fft.rfftfreq(size, dt)
    gain, phase = compensation.response(tstar, frequency) if compensation else (np.ones(1), 0)
    phase = (phase - 2 * np.pi * shifts[:, None] * frequency).astype(np.float32)
    spectra = fft.rfft(traces, size)
    spectra *= gain.astype(np.float32) * (np.cos(phase) + 1j * np.sin(phase))
    result = fft.irfft(spectra, size)[:, :count]
    result[np.abs(shifts) >= count * dt] = 0
    return result


def centroid_frequency(traces: Samples, dt: float) -> float:
    """Of the mean power spectrum, each trace counting alike; 0 if all are dead."""
    power = np.abs(fft.rfft(traces.astype(float) - traces.mean(axis=1, keepdims=True))) ** 2
    mean = (power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    return float(fft.rfftfreq(traces.shape[1], dt) @ mean / max(mean.sum(), 1e-300))
