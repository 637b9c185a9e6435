"""Windowed waveforms, compared after each shot has been given its best wavelet."""

from __future__ import annotations

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

from hpcseis.data import Floats
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.rayleigh import Measured, Record
from hpcseis.numerics import tapers
from hpcseis.numerics.spectra import Complexes, Fourier


def _best_wavelet(simulated: Complexes, observed: Complexes) -> tuple[Complexes, Floats]:
    """The least-squares filter from one to the other, and what it was divided by."""
    power = (np.abs(simulated) ** 2).sum(axis=0)
    power += c.WAVELET_WATER * power.mean()
    return (simulated.conj() * observed).sum(axis=0) / power, power


class Waveforms:
    """The real and imaginary parts of the spectra, in units of each trace's own RMS."""

    def __init__(self, record: Record) -> None:
        window = record.window(c.AMPLITUDE_SLACK)
        frequencies = np.arange(record.band.low, record.band.top, 1 / np.ptp(record.times))
        self._fourier = Fourier(record.times, frequencies)
        spectra = self._fourier(window * record.traces)
        level = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True) / 2)
        self._window, self._spectra = window / level, spectra / level
        self.observed = self._spectra.view(float).ravel()
        noise = record.noise_power(self._window, frequencies).mean(axis=1) / 2
        each = 2 * len(frequencies)
        self.errors = np.repeat(np.sqrt(noise + c.LEAST_WAVEFORM_ERROR**2), each)
        x, source = record.receivers[:, 0], record.source[0]
        frequency = np.tile(np.repeat(frequencies, 2), len(record))
        self.columns: dict[str, Floats] = {
            "offset": np.repeat(record.offsets, each),
            "frequency": frequency,
            "wavelength": record.velocity / frequency,
            "left": np.repeat(np.minimum(x, source), each),
            "right": np.repeat(np.maximum(x, source), each),
        }

    def __call__(self, traces: Floats) -> Measured:
        spectra = self._fourier(self._window * traces)
        wavelet, power = _best_wavelet(spectra, self._spectra)

        def pull_back(by_values: Floats) -> Floats:
            by_fitted = by_values.reshape(len(spectra), -1).view(complex)
            by_product = (spectra.conj() * by_fitted).sum(axis=0) / power
            by_power = -(by_product.conj() * wavelet).real
            by_power += c.WAVELET_WATER * by_power.mean()
            by_spectra = by_fitted * wavelet.conj() + by_product.conj() * self._spectra
            return self._window * self._fourier.pull_back(by_spectra + 2 * by_power * spectra)

        return Measured((wavelet * spectra).view(float).ravel(), pull_back)


def with_wavelet(record: Record, simulated: Floats) -> Floats:
    """Simulated traces with the record's wavelet, for the eye.

    Its phase is that of the near traces, as a wrong velocity has spoilt those least.
    """
    size, window = 2 * len(record.times), record.window(c.AMPLITUDE_SLACK)
    ours, theirs = (rfft(window * traces, size) for traces in (simulated, record.traces))
    ours, theirs = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (ours, theirs))
    nearness = 1 / np.abs(record.offsets)[:, None]
    turn = np.angle(_best_wavelet(nearness * ours, nearness * theirs)[0])
    gain = np.linalg.norm(theirs, axis=0) / (np.linalg.norm(ours, axis=0) + 1e-3)
    frequency = rfftfreq(size, record.times[1] - record.times[0])
    low, _, top = record.band
    passed = tapers.window(frequency, low, top, low / 2, top / 5)
    filtered = rfft(simulated, size) * passed * gain * np.exp(1j * turn)
    return irfft(filtered, size)[:, : len(record.times)]
