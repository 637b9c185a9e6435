"""One shot in time, as the start and the result predict it, for the eye."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Floats
from hpcseis.methods.waveform.line import LineFit
from hpcseis.methods.waveform.modelling import Tone
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.methods.waveform.verdict import Finished
from hpcseis.methods.whole_records.synthetics import source_spectrum
from hpcseis.numerics.spectra import Fourier
from hpcseis.numerics.tapers import window

_TRACES = 24  # the nearest; each frequency takes a solution, and far traces need many
_DAMPING = 1.5  # over the length shown


class ShownShot(NamedTuple):
    record: Record
    simulated: list[Floats]  # by the start and by the result
    name: str


def shown_shot(line: LineFit, table: pd.DataFrame) -> int:
    """The number of the shot with most data; a held-out one, if there is any."""
    shot = table[table["held_out"] == table["held_out"].max()]["shot"].mode()[0]
    return int(np.searchsorted(line.section.line.waves.numbers, shot - 1))


def shot_in_time(line: LineFit, finished: Finished, number: int, record: Record) -> ShownShot:
    """The record's nearest traces, and the two predictions, each with its best wavelet."""
    section = line.section
    stretch, done = max(finished, key=lambda each: each[0].say(record.source[:1])[0])
    order = np.argsort(np.where(stretch.holds(record.receivers[:, 0]), abs(record.offsets), np.inf))
    record = record.select(np.sort(order[:_TRACES])).shortened(0)
    (low, _, top), length = record.band, float(np.ptp(record.times))
    hertz = np.arange(0.6 * low, 1.15 * top, 1 / length)
    frequency = hertz - 0.5j * _DAMPING / length / np.pi
    traces = section.traces(
        np.zeros(len(record), int),
        np.tile(record.source, (len(record), 1)),
        record.receivers,
        frequency,
    )
    start, room = section.under(traces)
    observed = Fourier(record.times, frequency)(record.traces)
    back = np.exp(2j * np.pi * np.outer(frequency, record.times)) * 2 / len(record.times)
    back *= window(hertz, 0.9 * low, top, 0.3 * low, 0.15 * top)[:, None]
    found = []
    for ground, unknowns in (
        (start, np.zeros(len(start.basis))),
        *[(done.ground, done.standing.unknowns)] * done.changed,
    ):
        tones = (Tone(ground, traces, column, room) for column in range(len(hertz)))
        spectra = np.array(
            [t.scale * t.records(t.factorised(unknowns))[traces.pairs] for t in tones]
        )
        found.append((spectra.T * source_spectrum(observed.T, spectra) @ back).real)
    name = section.line.waves.survey.shots[number].name + " (held out)" * bool(line.held[number])
    return ShownShot(record, [found[0], found[-1]], name)
