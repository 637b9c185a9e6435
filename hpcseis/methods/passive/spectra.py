"""Noise as spectra of windows: its cross-spectra between stations, and its H/V."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from hpcseis.data import Floats, Samples
from hpcseis.methods.passive import constants as c
from hpcseis.numerics.spectra import Spectra, divided


class Noise(NamedTuple):
    """Of one array."""

    spans: Sequence[Samples]  # of time, each shaped (component, station, sample)
    dt: float

    def lowest(self) -> float:
        """The frequency that still has enough windows."""
        lengths = np.array([span.shape[-1] for span in self.spans]) * self.dt
        return (
            1.01 * c.WINDOW_CYCLES / min(lengths.max(), 2 * lengths.sum() / (c.FEWEST_WINDOWS + 1))
        )

    def windows(self, frequencies: Floats, width: float) -> tuple[Floats, int, Iterator[Spectra]]:
        """The bins within `width` in log frequency, the count of windows, and batches of them.

        Windows overlap by half. A batch is shaped (window, component, station, bin).
        """
        count = fft.prev_fast_len(int(c.WINDOW_CYCLES / frequencies[0] / self.dt), real=True)
        bins = fft.rfftfreq(count, self.dt)
        kept = (bins > frequencies[0] * np.exp(-width)) & (bins < frequencies[-1] * np.exp(width))
        starts = [
            (span, n)
            for span in self.spans
            for n in range(0, span.shape[-1] - count + 1, count // 2)
        ]
        step = max(c.BATCH_SAMPLES // (count * self.spans[0][..., 0].size), 1)
        taper = np.hanning(count).astype(np.float32)

        def batches() -> Iterator[Spectra]:
            for first in range(0, len(starts), step):
                cut = np.array(
                    [span[..., n : n + count] for span, n in starts[first : first + step]]
                )
                # Differences have no offset, and little drift to leak into the band.
                yield fft.rfft(np.diff(cut, prepend=cut[..., :1]) * taper)[..., kept]

        return bins[kept], len(starts), batches()


class CrossSpectra(NamedTuple):
    frequency: float  # the middle of the power in its band
    blocks: Spectra  # (block, channel, channel); the channels are by component, then by station
    looks: float  # about how many independent spectra are in all blocks together


def _bells(bins: Floats, centres: Floats, width: float) -> Samples:
    weights = np.exp(-0.5 * (np.log(bins[:, None] / centres) / width) ** 2)
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def cross_spectra(noise: Noise, frequencies: Floats) -> list[CrossSpectra]:
    """Of up to an octave. Each station counts alike in each window, however loud it is."""
    bins, count, batches = noise.windows(frequencies, 2 * c.LEVEL_WIDTH)
    level, size = _bells(bins, bins, c.LEVEL_WIDTH), noise.spans[0][..., 0].size
    half = np.log(2) / c.ROWS_PER_OCTAVE / 2
    bands = [np.flatnonzero(np.abs(np.log(bins / f)) <= half) for f in frequencies]
    blocks = min(c.BLOCKS, count)
    sums, power, done = (
        np.zeros((len(bands), blocks, size, size), np.complex64),
        np.zeros(len(bins)),
        0,
    )
    for spectra in batches:
        spectra = divided(spectra, np.abs(spectra).max(axis=(1, 3), keepdims=True))
        spectra = divided(
            spectra, np.sqrt((np.abs(spectra) ** 2).mean(axis=1, keepdims=True) @ level)
        )
        spectra = spectra.reshape(len(spectra), size, -1)
        power += (np.abs(spectra) ** 2).sum(axis=(0, 1))
        block = (done + np.arange(len(spectra))) * blocks // count
        for number in np.unique(block):
            own = spectra[block == number].swapaxes(0, 1)
            for row, band in enumerate(bands):
                values = own[..., band].reshape(size, -1)
                sums[row, number] += values @ values.conj().T
        done += len(spectra)
    return [
        CrossSpectra(
            float(np.average(bins[band], weights=power[band] + 1e-30)), each, count * len(band) / 2
        )
        for band, each in zip(bands, sums, strict=True)
    ]


def coherency(summed: Spectra, stations: int) -> Spectra:
    """Cross-spectra in which each station has the power 1."""
    power = np.einsum("...ii->...i", summed).real
    size = np.sqrt(power.reshape(*power.shape[:-1], -1, stations).sum(axis=-2))
    size = np.tile(size, summed.shape[-1] // stations)
    return np.asarray(divided(summed, size[..., None] * size[..., None, :]))


def horizontal_over_vertical(noise: Noise, frequencies: Floats) -> tuple[Floats, Floats]:
    """Of up to an octave, as (station, frequency): the median over windows, and its error.

    The components are z, x and y. The horizontal spectrum is the quadratic mean of the two.
    """
    bins, count, batches = noise.windows(frequencies, 3 * c.HV_SMOOTHING)
    bells = _bells(bins, frequencies, c.HV_SMOOTHING)
    power = np.concatenate([np.abs(each).astype(float) ** 2 @ bells for each in batches])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.ma.masked_invalid(np.log(power[:, 1:].mean(axis=1) / power[:, 0]) / 2)
    middle = np.ma.median(ratios, axis=0)
    scatter = 1.48 * np.ma.median(np.abs(ratios - middle), axis=0)
    value = np.exp(middle.filled(np.nan))
    return value, value * 1.25 * scatter.filled(np.nan) / np.sqrt(max(count / 2, 1))
