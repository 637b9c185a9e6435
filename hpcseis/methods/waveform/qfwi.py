"""`qfwi`: Qs, and optionally Vs, from the waveforms of Rayleigh waves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from hpcseis.data import Layers, Model, Survey
from hpcseis.methods.context import Context
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.shots import ShotInversion, Stage, section_for
from hpcseis.methods.waveform.verdict import WaveResult
from hpcseis.methods.waveform.waveform_fit import Waveforms
from hpcseis.methods.waveform.wd import velocity_stages, window_lengths
from hpcseis.options.qfwi import QfwiOptions


def invert_waveforms(
    context: Context, options: QfwiOptions, survey: Survey, given: Model | Layers
) -> WaveResult:
    """Collective. The model for which W(f) U(f) - D(f) is least, in units of each trace's RMS.

    U and D are the simulated and the recorded spectra, and W is the best wavelet of their shot.
    """
    waves = WaveRecords(context, options, survey, given, amplitudes=True)
    section = section_for(context, options, waves)
    if options.update != "qs":
        section.solve_for_vs(options, tied=bool(options.tie_vp))
    if options.update == "vs":
        section.assume_q(waves.mean_dissipation)
    else:
        section.solve_for_qs(options, waves.mean_dissipation)
    low, _, top = waves.band
    stages = [Stage(Waveforms, low + rise * (top - low), share) for rise, share in c.VS_PASSES]
    if options.update != "qs":  # a Vs that is sought may be far off, and waveforms skip cycles
        guides = velocity_stages(waves, window_lengths(waves))
        stages = [
            each._replace(share=c.GUIDED_SHARE * each.share, shown=Waveforms) for each in guides
        ]
        stages.append(Stage(Waveforms, title=f"Pass {len(guides) + 1}: waveforms."))
    result = ShotInversion(context, options, waves, section).invert(stages, ("%", 100.0))
    return replace(result, table=_by_trace(result.table))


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
