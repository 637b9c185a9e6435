"""`qrayleigh`: layered Q from the attenuation of Rayleigh waves."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data import Attenuation
from hpcseis.errors import InputError
from hpcseis.io.curves import read_attenuation
from hpcseis.io.files import is_text_or_workbook
from hpcseis.io.matrix import looks_like_gather
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.messages import say, warn
from hpcseis.methods.profiles.qrayleigh import invert_attenuation, invert_records
from hpcseis.methods.profiles.section import ground_of
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.qrayleigh import COMMAND, QrayleighOptions
from hpcseis.report.attenuation import q_figure
from hpcseis.report.profiles import damping_figure, q_profiles_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def qrayleigh(
    run: Run,
    options: QrayleighOptions,
    records: RecordsSource | TableSource,
    model: ModelSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    limits = (options.min_frequency or 0.0, options.max_frequency or np.inf)
    given = load_model(model, needs=("vs", "vp"))
    if (table := _as_table(records)) is not None:
        data = _within(read_attenuation(table), limits)
        ground = ground_of(data.table, given, topography)
        found = invert_attenuation(run, options, data, given, ground)
    else:
        survey = load_survey(run, options, records, geometry, topography)  # type: ignore[arg-type]
        found = invert_records(run, options, survey, given)
    run.keep_model(found.model)
    run.keep_table("attenuation", found.attenuation)
    run.keep_table("profiles", found.profiles)
    if len(found.profiles):
        run.keep_figure("model", lambda: q_figure(found.model, "qs", found.stations))
        run.keep_figure("damping", lambda: damping_figure(found.places))
    if found.places:
        run.keep_figure("profiles", lambda: q_profiles_figure(found.places))


def _as_table(records: Any) -> TableSource | None:
    if isinstance(records, list | tuple) and len(records) == 1:
        records = records[0]
    if isinstance(records, pd.DataFrame | Mapping):
        return records
    if not isinstance(records, str | os.PathLike) or not (path := Path(records)).is_file():
        return None
    return records if is_text_or_workbook(path) and not looks_like_gather(path) else None


def _within(data: Attenuation, limits: tuple[float, float]) -> Attenuation:
    rows = data.table[data.table["frequency"].between(*limits)]
    if rows.empty:
        raise InputError(f"{data.origin}: no row lies between --min-frequency and --max-frequency.")
    if rows["error"].isna().any():
        warn(f"{data.origin}: some or all rows have no error; it is estimated from the misfit.")
    say(f"{len(rows)} coefficients at {rows['x'].nunique()} x.")
    return Attenuation(rows, data.origin)
