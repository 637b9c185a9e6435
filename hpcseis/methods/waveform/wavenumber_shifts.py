"""Phase velocities along windows of a record, and how a simulation's differ from them.

At each frequency the simulated wavenumber spectrum is slid over the observed one. The shift
that matches them best is the difference of their peaks if there is one mode. If there are
several, it is still zero for the true model, so no mode has to be named.
"""

from __future__ import annotations

from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.jit import kernel
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.misfits import Measured
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.numerics.spectra import Complexes


class _Windows(NamedTuple):
    """One entry per datum: its frequency's index, and its run of traces."""

    row: NDArray[np.intp]
    first: NDArray[np.intp]
    stop: NDArray[np.intp]

    def select(self, kept: NDArray[np.bool_]) -> _Windows:
        return _Windows(*(each[kept] for each in self))


@kernel
def _best_wavenumbers(values: Any, distance: Any, windows: Any, ranges: Any, slopes: Any) -> Any:
    """Where the beam of each window peaks, and its power there.

    `values` is (frequency, trace), and `ranges` holds rows of (lowest, highest, usual size).
    A row of `slopes` gets g, for which the peak moves by Re(g . change of the values).
    """
    found = np.zeros((len(ranges), 2))
    for datum in range(len(ranges)):
        row, first, stop = windows.row[datum], windows.first[datum], windows.stop[datum]
        lowest, highest, usual = ranges[datum]
        turn = 2 * np.pi * (distance[first:stop] - (distance[first] + distance[stop - 1]) / 2)
        count = int(10 * (highest - lowest) * abs(turn[0]) / (2 * np.pi)) + 4
        step, beams = (highest - lowest) / (count - 1), np.zeros(count, np.complex128)
        for n in range(len(turn)):
            term = values[row, first + n] * np.exp(1j * turn[n] * lowest)
            advance = np.exp(1j * turn[n] * step)
            for place in range(count):
                beams[place] += term
                term *= advance
        best, score = 0, -1.0
        for place in range(count):
            height = abs(beams[place])
            if height >= max(abs(beams[max(place - 1, 0)]), abs(beams[min(place + 1, count - 1)])):
                height /= 1 + ((lowest + place * step) / usual) ** 2
                if height > score:
                    best, score = place, height
        peak = lowest + best * step
        for _ in range(12):
            beam, rise, bend = 0j, 0j, 0j
            for n in range(len(turn)):
                slopes[datum, n] = np.exp(1j * turn[n] * peak)
                term = values[row, first + n] * slopes[datum, n]
                beam, rise, bend = (
                    beam + term,
                    rise + 1j * turn[n] * term,
                    bend - turn[n] ** 2 * term,
                )
            curve = min(abs(rise) ** 2 + (beam.conjugate() * bend).real, -1e-300)
            move = min(max(-(beam.conjugate() * rise).real / curve, -step / 2), step / 2)
            peak += move
            if abs(move) < 1e-6 * step:
                break
        is_top = lowest < peak < highest and abs(move) < step / 2
        for n in range(len(turn)):
            change = rise.conjugate() + 1j * turn[n] * beam.conjugate()
            slopes[datum, n] *= -change / curve if is_top else 0.0
        found[datum, 0], found[datum, 1] = min(max(peak, lowest), highest), abs(beam) ** 2
    return found


def _runs(offsets: Floats, length: float) -> set[tuple[int, int]]:
    """Runs of traces on one side of the source that overlap by half or more."""
    runs = set()
    for side in (offsets < 0, offsets > 0):
        along, before = offsets[side], int(side.argmax())
        if len(along) < c.FEWEST_IN_WINDOW:
            continue
        spare = max(float(np.ptp(along)) - length, 0.0)
        for start in along[0] + np.linspace(0, spare, int(np.ceil(2 * spare / length - 0.2)) + 1):
            first, stop = np.searchsorted(along, [start - 0.02 * length, start + 1.02 * length])
            if stop - first >= c.FEWEST_IN_WINDOW:
                runs.add((before + int(first), before + int(stop)))
    return runs


def _on_lowest_ridge(velocities: Floats) -> NDArray[np.bool_]:
    """Of (window, frequency), NaN where there is none: those before any jump to a faster wave.

    Where a higher mode takes over, a model seldom has it as strong, and the shift would be
    that between two different modes.
    """
    kept = np.zeros(velocities.shape, bool)
    for curve, marks in zip(velocities.tolist(), kept, strict=True):
        recent: list[float] = []
        for index, velocity in enumerate(curve):
            if velocity < (c.OTHER_WAVE * median(recent[-3:]) if recent else np.inf):
                marks[index] = True
                recent.append(velocity)
    return kept


def usual_window(wavelength: float, spacing: float) -> float:
    """The shortest run of traces that measures a velocity well, in m."""
    return max(1.5 * wavelength, 8 * spacing)


class PhaseVelocities:
    """One velocity per window and frequency at which the record has a clear ridge."""

    spans, independent = False, c.INDEPENDENT["velocities"]

    def __init__(self, record: Record, frequency: Complexes, lengths: list[float]) -> None:
        """Windows have these `lengths` at most, in m."""
        frequencies = frequency.real
        self._distance = np.abs(record.offsets)
        near = np.abs(np.subtract.outer(*2 * [np.arange(len(record))])) <= 2
        self._levelling = np.eye(len(record)) + c.SOFTENING * near / near.sum(axis=1)[:, None]
        spectra, noise = record.spectra(frequency)
        self._phases = spectra / np.sqrt(np.abs(spectra) ** 2 + noise + 1e-300)

        runs = sorted({run for length in lengths for run in _runs(record.offsets, length)})
        listed = [(row, *run) for run in runs for row in range(len(frequencies))]
        windows = _Windows(*np.array(listed, np.intp).reshape(-1, 3).T.copy())
        count, hertz = windows.stop - windows.first, frequencies[windows.row]
        left, right = record.receivers[windows.first, 0], record.receivers[windows.stop - 1, 0]
        length = np.maximum(right - left, 1e-9)
        # Waves run one way, so only those shorter than the trace spacing are aliased.
        aliased = 0.9 * (count - 1) / length
        lowest = np.minimum(hertz / record.velocity / c.PHASE_PER_GROUP[1], aliased / 2)
        most = np.minimum(hertz / record.velocity / c.PHASE_PER_GROUP[0], aliased)
        ranges = np.column_stack([lowest, most, np.full(len(most), np.inf)])
        wavenumber, power, _ = self._search(self._phases, windows, ranges)
        semblance = power / count**2
        kept = (semblance > np.maximum(c.COHERENT, c.FALSE_ALARM / (count + 2))) & (
            (wavenumber > np.maximum(lowest, 0.8 / length)) & (wavenumber < most)
        )
        velocities = np.where(kept, hertz / wavenumber, np.nan)
        kept = _on_lowest_ridge(velocities.reshape(len(runs), len(frequencies))).ravel()
        scatter = np.sqrt(-np.log(np.clip(semblance, 1e-9, 1)) * 12 / count) / (2 * np.pi * length)

        self._windows, self._wavenumber = windows.select(kept), wavenumber[kept]
        shifts = np.outer(self._wavenumber, (*c.SHIFTS, c.USUAL_SHIFTS[len(lengths) > 1]))
        shifts[:, :2] = np.clip(shifts[:, :2], -aliased[kept, None] / 2, aliased[kept, None] / 2)
        self._ranges = shifts
        self.observed = hertz[kept] / self._wavenumber
        shares = np.hypot(c.LEAST_VELOCITY_ERROR, scatter[kept] / self._wavenumber / 2)
        self.errors = self.observed * shares
        self.columns: dict[str, Floats] = {
            "frequency": hertz[kept],
            "left": left[kept],
            "right": right[kept],
        }

    def _search(self, values: Any, windows: _Windows, ranges: Floats) -> tuple[Floats, Floats, Any]:
        widest = int((windows.stop - windows.first).max(initial=1))
        slopes = np.zeros((len(ranges), widest), complex)
        by_frequency = np.ascontiguousarray(values.T)
        found = _best_wavenumbers(by_frequency, self._distance, windows, ranges, slopes)
        return found[:, 0], found[:, 1], slopes

    def __call__(self, spectra: Complexes) -> Measured:
        spectra, windows = spectra[:, : self._phases.shape[1]], self._windows
        power = self._levelling @ (spectra.real**2 + spectra.imag**2) + 1e-300
        weights = self._phases.conj() / np.sqrt(power)
        shift, _, slopes = self._search(weights * spectra, windows, self._ranges)
        values = self.observed * self._wavenumber / (self._wavenumber + shift)
        slopes *= (-values / (self._wavenumber + shift))[:, None]

        def push(column: int, by_unknowns: Complexes) -> tuple[NDArray[np.intp], Floats]:
            data, own = np.flatnonzero(windows.row == column), spectra[:, column]
            factor = np.zeros((len(data), len(own) + slopes.shape[1]), complex)
            places = windows.first[data, None] + np.arange(slopes.shape[1])
            np.put_along_axis(factor, places, slopes[data], axis=1)
            factor = factor[:, : len(own)] * weights[:, column]
            factor -= (factor * own).real / power[:, column] @ self._levelling * own.conj()
            return data, (factor.astype(by_unknowns.dtype) @ by_unknowns).real

        return Measured(values, push)
