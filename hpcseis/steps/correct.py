"""`correct`: statics, residual statics and Q compensation, from records to SEG-Y."""

from __future__ import annotations

from hpcseis.errors import InputError
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.records.loading import GeometrySource, RecordsSource
from hpcseis.methods.statics.correct import as_segy, correct_records
from hpcseis.options.correct import COMMAND, CorrectOptions
from hpcseis.report.statics import stacks_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def correct(
    run: Run,
    options: CorrectOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    statics: TableSource | None,
    model: ModelSource | None,
) -> None:
    if statics is None and model is None and not options.residual_statics:
        raise InputError("correct needs --statics, --model or --residual-statics.")
    if run.output is None:
        raise InputError("correct streams its traces to SEG-Y, so it needs an output folder.")
    medium = None if model is None else load_model(model)
    traces, targets, origin = as_segy(run, options, records, geometry, topography, run.output)
    applied, stacks = correct_records(run, options, traces, targets, origin, statics, medium)
    run.summary |= {"traces": len(traces), "files": [target.name for target in targets]}
    run.keep_table("applied", applied)
    if stacks:
        run.keep_figure("stacks", lambda: stacks_figure(*stacks))
