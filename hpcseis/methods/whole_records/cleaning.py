"""What a first fit shows to be no wave in the ground: the air wave, and bad traces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Floats
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.spectra import RecordSpectra
from hpcseis.methods.whole_records.term import RecordTerm, SegmentFit, binned_sums
from hpcseis.numerics.spectra import Complexes


def _air_wave(
    term: RecordTerm, match: SegmentFit, gains: Floats, speed: float
) -> tuple[float, Complexes]:
    """The energy that sound explains, and its cells. Each side has a free spectrum.

    Only what the source factors cannot take up counts, so ground roll of that speed stays.
    """
    spectra, own, group = term.spectra, term.segment, term.group[term.segment]
    distance = spectra.distance[term.trace]
    delay = np.exp(-2j * np.pi * spectra.sampling.frequency[term.column] * distance / speed)
    wave = delay / distance * np.exp(gains)[term.station]
    whole = wave * term.moved * term.weight / term.size[own]
    apart = whole - match.predicted * term.sums(match.predicted.conj() * whole)[own]
    left = term.observed - match.factor[own] * match.predicted
    product = apart.conj() * left
    overlap = binned_sums(product, group)
    norm = np.bincount(group, np.abs(apart) ** 2 + 0.05 * np.abs(whole) ** 2) + 1e-300
    explained = np.abs(overlap) ** 2 / norm
    by_chance = np.bincount(group, np.abs(product) ** 2) / norm
    sure = np.clip(1 - 3 * by_chance / (explained + 1e-300), 0, 1)
    return float(sure @ explained), (sure * overlap / norm)[group] * wave


def without_air_wave(term: RecordTerm, match: SegmentFit, gains: Floats) -> RecordSpectra:
    """The speed of sound is the one that explains most."""
    speeds = np.arange(*c.SOUND_SPEEDS, 2.0)
    speed = max(speeds, key=lambda each: _air_wave(term, match, gains, each)[0])
    values = term.spectra.values.copy()
    values[term.trace, term.column] -= _air_wave(term, match, gains, speed)[1]
    return replace(term.spectra, values=values)


def trace_trust(term: RecordTerm, match: SegmentFit) -> Floats:
    """Factors for the weights: under 1 where a trace fits worse than those beside it."""
    own = term.segment
    left = np.abs(term.observed - match.factor[own] * match.predicted) ** 2
    excess, counted = np.zeros((2, *term.spectra.weight.shape))
    usual = np.exp(term.sums(np.log(left + 1e-12)) / term.count + np.euler_gamma)
    excess[term.trace, term.column] = left / (usual + c.FLOOR / term.count)[own]
    counted[term.trace, term.column] = 1
    excess, counted = (gaussian_filter1d(each, c.PER_OCTAVE, axis=1) for each in (excess, counted))
    return np.asarray(np.maximum(excess / (counted + 1e-9) / 1.5, 1) ** -0.5)
