"""`wqs`: Qs from the peak frequencies of Rayleigh waves (Li, Dutta and Schuster 2017)."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from hpcseis.data import Layers, Model, Survey
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.shots import ShotInversion, Stage, section_for
from hpcseis.methods.waveform.spectral_peaks import PeakFrequencies
from hpcseis.methods.waveform.verdict import WaveResult
from hpcseis.options.wqs import WqsOptions


def invert_peak_frequencies(
    context: Context, options: WqsOptions, survey: Survey, given: Model | Layers
) -> WaveResult:
    """Collective. The 1/Qs for which each simulated trace's spectrum peaks where the record's does.

    A spectrum of variance s² slides down by about pi s² t / Q Hz in t seconds. The peak f solves
    P'(f) = 0 for the power P, which gives the exact derivative. A wrong mix of modes moves a peak
    as much as Q does, so the velocities and Qp are solved for too, from the shapes of the records.
    """
    waves = WaveRecords(context, options, survey, given, amplitudes=True)
    section = section_for(context, options, waves)
    section.solve_for_qs(options, waves.mean_dissipation)
    wavelength = (
        float(section.phase_velocity(np.array([waves.band.dominant]), 0.5)[0]) / waves.band.dominant
    )
    mixing = c.MIXING * wavelength if options.mixing is None else options.mixing
    kind = options.measure or ("peak" if waves.holds_peak else "centroid")
    context.resolve(mixing=mixing, measure=kind)
    if not waves.holds_peak:
        say(f"The records peak outside this band, so the {kind} is that of whitened spectra.")
    measure = functools.partial(
        PeakFrequencies, centroid=kind == "centroid", mixing=mixing, whiten=not waves.holds_peak
    )
    stages = [Stage(measure, share=share, shapes=True) for share in c.Q_PASSES]
    result = ShotInversion(context, options, waves, section).invert(stages, ("Hz", 1.0))
    table = result.table.drop(columns=["offset", "left", "right"])
    table.insert(2, "receiver_x", table["source_x"] + result.table["offset"])
    return replace(result, table=table)
