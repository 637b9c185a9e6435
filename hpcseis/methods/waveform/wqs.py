"""`wqs`: Qs from the peak frequencies of Rayleigh waves (Li, Dutta and Schuster 2017)."""

from __future__ import annotations

import functools
from dataclasses import replace

from hpcseis.data import Layers, Model, Survey
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.inversion import WaveInversion, broad_then_fine
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.spectral_peaks import PeakFrequencies
from hpcseis.methods.waveform.verdict import WaveResult, conclude
from hpcseis.options.wqs import WqsOptions


def invert_peak_frequencies(
    context: Context, options: WqsOptions, survey: Survey, given: Model | Layers
) -> WaveResult:
    """Collective. The 1/Qs for which each simulated trace's spectrum peaks where the record's does.

    A spectrum of variance s² slides down by about pi s² t / Q Hz in t seconds. The peak f solves
    P'(f) = 0 for the power P, which gives the exact adjoint source.
    """
    waves = WaveRecords(context, options, survey, given, amplitudes=True)
    section = Section(context, options, waves)
    section.solve_for_qs(options)
    inversion = WaveInversion(context, options, waves, section, ("Hz", 1.0))
    mixing = c.MIXING * section.wavelength if options.mixing is None else options.mixing
    kind = options.measure or ("peak" if waves.holds_peak else "centroid")
    context.resolve(mixing=mixing, measure=kind)
    if not waves.holds_peak:
        say(f"The records peak outside this band, so the {kind} is that of whitened spectra.")
    measure = functools.partial(
        PeakFrequencies, centroid=kind == "centroid", mixing=mixing, whiten=not waves.holds_peak
    )
    result = conclude(inversion, *inversion.invert(broad_then_fine(measure, waves.band.top)))
    table = result.table.drop(columns=["offset", "frequency", "wavelength", "left", "right"])
    table.insert(2, "receiver_x", table["source_x"] + result.table["offset"])
    return replace(result, table=table)
