"""`wqs`: Qs from the peak frequencies of Rayleigh waves."""

from __future__ import annotations

import functools

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.messages import say
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.passes import Fitting, broad_then_fine
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.spectral_peaks import SLACK, PeakFrequencies
from hpcseis.options.wqs import COMMAND, WqsOptions
from hpcseis.report import wave_fits
from hpcseis.runtime.run import Run, step

_MIXING = 0.7  # dominant wavelengths


@step(COMMAND)
def wqs(
    run: Run,
    options: WqsOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource,
) -> None:
    given = load_model(model, needs=("vp", "vs"))
    survey = load_survey(run, options, records, geometry, topography)
    waves = WaveRecords(run, options, survey, given, slack=SLACK, amplitudes=True)
    section = Section(run, options, waves)
    section.solve_for_qs(options)
    fitting = Fitting(run, options, waves, section, ("Hz", 1.0))
    mixing = _MIXING * section.wavelength if options.mixing is None else options.mixing
    kind = options.measure or ("peak" if waves.holds_peak else "centroid")
    run.resolve(mixing=mixing, measure=kind)
    if not waves.holds_peak:
        say(f"The records peak outside this band, so the {kind} is that of whitened spectra.")
    measure = functools.partial(
        PeakFrequencies, centroid=kind == "centroid", mixing=mixing, whiten=not waves.holds_peak
    )
    table = fitting.conclude(*fitting.invert(broad_then_fine(measure, waves.band.top)))
    table.insert(2, "receiver_x", table["source_x"] + table["offset"])
    table = table.drop(columns=["offset", "frequency", "wavelength", "left", "right"])
    run.keep_table("predicted", table)
    run.keep_figure("frequencies", lambda: wave_fits.frequencies_figure(table, kind))
