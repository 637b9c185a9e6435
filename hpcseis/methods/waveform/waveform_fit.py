"""Spectra of whole traces, compared after each shot has been given its best wavelet."""

from __future__ import annotations

from typing import Any

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.misfits import Measured
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.numerics.spectra import Complexes


def _parts(values: Any) -> Any:
    """Real rows, then imaginary ones."""
    return np.concatenate([values.real, values.imag])


class Waveforms:
    """The real and imaginary parts of the spectra, in units of each trace's own RMS."""

    spans, independent = False, c.INDEPENDENT["waveforms"]

    def __init__(self, record: Record, frequency: Complexes) -> None:
        spectra, noise = record.spectra(frequency)
        self._level = np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True) / 2)
        self._spectra = spectra / self._level
        self.observed = _parts(self._spectra).T.ravel()
        errors = np.sqrt(noise / self._level**2 / 2 + c.LEAST_WAVEFORM_ERROR**2)
        self.errors = np.tile(errors, (2, 1)).T.ravel()
        x, source, each = record.receivers[:, 0], record.source[0], 2 * len(frequency)
        self.columns: dict[str, Floats] = {
            "offset": np.tile(record.offsets, each),
            "left": np.tile(np.minimum(x, source), each),
            "right": np.tile(np.maximum(x, source), each),
        }

    def __call__(self, spectra: Complexes) -> Measured:
        spectra = spectra[:, : self._spectra.shape[1]] / self._level
        power = (np.abs(spectra) ** 2).sum(axis=0)
        wavelet = (spectra.conj() * self._spectra).sum(axis=0) / power

        def push(column: int, slopes: Complexes) -> tuple[slice, Floats]:
            own, slopes, kind = spectra[:, column], slopes / self._level, slopes.real.dtype
            by_wavelet = self._spectra[:, column] @ slopes.conj()
            by_wavelet -= 2 * wavelet[column] * (own.conj() @ slopes).real
            found = wavelet[column] * slopes + np.outer(own, by_wavelet / power[column])
            return np.s_[2 * len(own) * column : 2 * len(own) * (column + 1)], _parts(found).astype(
                kind
            )

        return Measured(_parts(wavelet * spectra).T.ravel(), push)
