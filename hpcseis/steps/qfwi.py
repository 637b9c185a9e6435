"""`qfwi`: Qs, and optionally Vs, from the waveforms of Rayleigh waves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.passes import Fitting, broad_then_fine
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.spectral_peaks import SLACK
from hpcseis.methods.waveform.waveform_fit import Waveforms
from hpcseis.options.qfwi import COMMAND, QfwiOptions
from hpcseis.report import wave_fits
from hpcseis.runtime.run import Run, step


def _by_trace(table: pd.DataFrame) -> pd.DataFrame:
    """The RMS misfit of each trace, in units of its own RMS."""
    squares = {name: (table[name] - table["observed"]) ** 2 for name in ("start", "predicted")}
    rows = table.assign(receiver_x=table["source_x"] + table["offset"], **squares)
    means = rows.groupby(["shot", "source_x", "receiver_x"], sort=False).mean()
    return pd.DataFrame(
        {
            "start_misfit": np.sqrt(means["start"]),
            "misfit": np.sqrt(means["predicted"]),
            "used": (means["used"] > 0.5).astype(int),
            "held_out": means["held_out"].astype(int),
        }
    ).reset_index()


@step(COMMAND)
def qfwi(
    run: Run,
    options: QfwiOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource,
) -> None:
    given = load_model(model, needs=("vp", "vs"))
    survey = load_survey(run, options, records, geometry, topography)
    waves = WaveRecords(run, options, survey, given, slack=SLACK, amplitudes=True)
    section = Section(run, options, waves)
    if options.update != "qs":
        section.solve_for_vs(options, tied=bool(options.tie_vp))
    if options.update == "vs":
        section.assume_loss()
    else:
        section.solve_for_qs(options)
    fitting = Fitting(run, options, waves, section, ("%", 100.0))
    table = _by_trace(fitting.conclude(*fitting.invert(broad_then_fine(Waveforms, waves.band.top))))
    run.keep_table("predicted", table)
    run.keep_figure("misfits", lambda: wave_fits.misfits_figure(table))
