"""`tstar`: the attenuation of first arrivals."""

from __future__ import annotations

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.io.wavelet import read_wavelet
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.tstar.tstar import measure_tstar
from hpcseis.options.tstar import COMMAND, TstarOptions
from hpcseis.report import attenuation
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def tstar(
    run: Run,
    options: TstarOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource,
    wavelet: TableSource | None,
) -> None:
    medium = load_model(model, needs=(f"v{options.wave}",))
    source = None if wavelet is None else read_wavelet(wavelet)
    survey = load_survey(run, options, records, geometry, topography)
    found = measure_tstar(run, options, survey, medium, source)
    run.keep_table("tstar", found.kept)
    run.keep_table("rejected", found.rejected)
    run.keep_figure("tstar", lambda: attenuation.tstar_figure(found.rows))
    if example := found.example:
        run.keep_figure("spectra", lambda: attenuation.spectra_figure(example))
