"""`qrayleigh`: layered Q from the attenuation of Rayleigh waves."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcseis.data.curves import Attenuation
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model
from hpcseis.data.profiles import Profile, profiles_table, with_profiles
from hpcseis.errors import InputError
from hpcseis.geometry.layout import Layout, lay_out
from hpcseis.io.curves import read_attenuation
from hpcseis.io.files import opening_binary
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.messages import say, warn
from hpcseis.methods.profiles.attenuation import measure_attenuation
from hpcseis.methods.profiles.q_profiles import LEAST_Q, Place, Rules, invert_place
from hpcseis.methods.profiles.section import (
    Ground,
    ground_of,
    over_places,
    section_frame,
    section_or_layers,
)
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.qrayleigh import COMMAND, QrayleighOptions
from hpcseis.report import attenuation, q_profiles
from hpcseis.runtime.run import Run, step

_LOOSE = 0.3  # a relative error of Q that calls for a warning
_SEEN = 0.5  # the largest relative error of Qs, and the least resolution of Qp, that count as seen
_POOR_FIT = 4.0  # chi2
_PROFILE_COLUMNS = ["x", "depth", "thickness", "vp", "vs", "qp", "qs", "qs_error"]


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
    if limits[0] >= limits[1]:
        raise InputError(f"--min-frequency {limits[0]:g} must be below --max-frequency.")
    medium = load_model(model, needs=("vs", "vp"))
    layout: Layout | None = None
    if (table := _as_table(records)) is not None:
        data = _within(read_attenuation(table), limits)
        if isinstance(medium, Model):
            section_or_layers(medium, np.unique(data.table["x"]))
        ground = ground_of(data.table, medium, topography)
    else:
        if isinstance(medium, Model) and medium.y is not None:
            raise InputError(f"{medium.origin} is a volume. Give a 2-D section or a layers table.")
        survey = load_survey(run, options, records, geometry, topography)  # type: ignore[arg-type]
        if survey.components[0] == "y":
            raise InputError(f"{survey.origin}: Rayleigh waves need --component z or x, not y.")
        layout = _on_line_of(medium, lay_out(survey.pairs(), survey.topography))
        data = Attenuation(measure_attenuation(run, options, survey, layout, medium), survey.origin)
        ground = _ground_of_survey(layout)

    rules = Rules(options.damping, options.rule, options.max_q)
    places = over_places(run, lambda each: invert_place(*each, medium, rules), list(data.places()))
    profiles = [place.profile for place in places if place.profile]
    if layout is None and profiles and min(p.mean for p in places if p.profile) > 2 / LEAST_Q:
        raise InputError(
            f"{data.origin}: such an alpha means a Q under 1. Give it in 1/m, or state the unit "
            "as in `alpha [1/km]`."
        )
    rows = pd.concat([data.table[:0].assign(predicted=0.0), *(place.rows for place in places)])
    rows = rows.sort_index()
    _judge(run, places, rows)

    # With no place at all, the layers still need a frame.
    at = [place.x for place in places] or [float(ground[0].mean()) if ground else 0.0]
    columns = [Profile(x, medium) for x in at] if isinstance(medium, Layers) else []
    result = section_frame(medium, columns, ground, 0.0)
    result = replace(result, line=layout.line) if layout else result
    if profiles:
        result = _with_q(result, places)
        run.keep_figure("model", lambda: attenuation.q_figure(result, "qs", layout))
        run.keep_figure("damping", lambda: q_profiles.damping_figure(places))
    if places:
        run.keep_figure("profiles", lambda: q_profiles.profiles_figure(places))
    run.keep_model(result)
    run.keep_table("attenuation", rows)
    empty = pd.DataFrame(columns=_PROFILE_COLUMNS, dtype=float)
    run.keep_table("profiles", profiles_table(profiles) if profiles else empty)


def _as_table(records: Any) -> TableSource | None:
    """Records are binary, and a table is text, which holds no zero byte unless it is UTF-16."""
    if isinstance(records, list | tuple) and len(records) == 1:
        records = records[0]
    if isinstance(records, pd.DataFrame | Mapping):
        return records
    if not isinstance(records, str | os.PathLike) or not Path(records).is_file():
        return None
    with opening_binary(Path(records)) as (file, _):
        start = file.read(4096)
    return records if b"\0" not in start or start[:2] in (b"\xff\xfe", b"\xfe\xff") else None


def _within(data: Attenuation, limits: tuple[float, float]) -> Attenuation:
    rows = data.table[data.table["frequency"].between(*limits)]
    if rows.empty:
        raise InputError(f"{data.origin}: no row lies between --min-frequency and --max-frequency.")
    if rows["error"].isna().any():
        warn(f"{data.origin}: some or all rows have no error; it is estimated from the misfit.")
    say(f"{len(rows)} coefficients at {rows['x'].nunique()} x.")
    return Attenuation(rows, data.origin)


def _on_line_of(model: Model | Layers, layout: Layout) -> Layout:
    """With the x of the model. Profiles need it only under the receivers, and not at the shots."""
    if isinstance(model, Layers):
        return layout
    if layout.is_3d:
        raise InputError(
            f"{model.origin} is a section, but the stations cover an area. Choose one line with "
            "--channels, or give a layers table."
        )
    if (own := layout.line) and (line := model.line):
        shots, receivers = layout.shots.copy(), layout.receivers.copy()
        for points in (shots, receivers):
            points[:, 0] = line.project(own.to_map(points[:, 0]))[0]
        layout = replace(layout, shots=shots, receivers=receivers)
    return replace(layout, line=model.line or layout.line)


def _ground_of_survey(layout: Layout) -> Ground:
    stations = layout.stations
    x = np.unique(stations[:, 0])
    y = np.full(len(x), stations[:, 1].mean())
    return x, layout.ground(np.column_stack([x, y, 0 * x]))


def _with_q(frame: Model, places: list[Place]) -> Model:
    """It is 1/Q that varies smoothly between profiles."""
    names = ["qs"] if "qp" in frame else ["qp", "qs"]
    inverse, reach = [], []
    for place in places:
        if place.profile:
            held = place.profile.layers.properties
            values = {name: 1 / held[name] for name in names}
            values["qs_error"] = held["qs_error"] / held["qs"]
            values["qs_coverage"] = 1.0 * (held["qs_error"] < _SEEN * held["qs"])
            if "qp" in names:
                values["qp_coverage"] = 1.0 * (held["qp_resolution"] >= _SEEN)
            inverse.append(Profile(place.x, Layers(place.profile.layers.thickness, values)))
        reach.append(place.reach)
    found = with_profiles(frame, inverse, list(inverse[0].layers.properties)).properties
    found |= {name: 1 / found[name] for name in names}
    found["qs_error"] *= found["qs"]
    seen = np.interp(frame.x, [place.x for place in places], reach)
    for name in names:
        found[f"{name}_coverage"] *= frame.surface - frame.z[:, None] < seen
    return replace(frame, properties=found)


def _judge(run: Run, places: list[Place], rows: pd.DataFrame) -> None:
    """Tell how far the profiles can be trusted."""
    profiles = [place.profile for place in places if place.profile]
    fitted, told = rows.dropna(subset="predicted"), [p for p in places if np.isfinite(p.mean)]
    left = fitted["alpha"] - fitted["predicted"]
    chi2 = ((left / fitted["error"]) ** 2).mean()
    mean = float(np.median([place.mean for place in told])) if told else None
    error = float(np.median([place.mean_error for place in told])) if told else None
    run.summary |= {
        "optimiser": "nnls",
        "iterations": int(bool(profiles)),
        "rms": float(np.sqrt((left**2).mean())) if profiles else None,
        "chi2": float(chi2) if np.isfinite(chi2) else None,
        "used": len(fitted),
        "rejected": len(rows) - len(fitted),
        "stop_reason": "solved" if profiles else "no measurable attenuation",
        "measurable": bool(profiles),
        "mean_inverse_q": mean,
        "mean_inverse_q_error": error,
    }
    if not profiles or mean is None or error is None:
        why = "the fundamental Rayleigh mode of the model shows at too few frequencies"
        if mean is not None and error is not None and mean < -2 * error:
            why = (
                "alpha is negative, as when the traces have had a gain or spread less than assumed"
            )
        elif mean is not None and error is not None:
            least = 1 / (max(mean, 0) + 2 * error)
            bound = f"Qs is above {least:.3g}, or " if least > LEAST_Q else ""
            why = f"alpha is within its errors of zero, so {bound}the data are too poor to tell Q"
        warn(f"no measurable attenuation: {why}. The model is written without a new Q.")
        return
    if silent := [f"{place.x:.5g}" for place in places if not place.profile]:
        warn(
            f"the data cannot tell Q at {len(silent)} of {len(places)} places (first: x = "
            f"{silent[0]}). The section takes Q there from the nearest profiles."
        )
    table, told = profiles_table(profiles), [place for place in places if place.profile]
    seen = table["qs_share"]
    usual = float((seen / table["qs_low"]).sum() / (seen / table["qs"]).sum() - 1)
    resolved = int(table["resolved"].sum())
    run.resolve(damping=float(np.median([place.damping for place in told])))
    run.summary |= {
        "profiles": len(profiles),
        "resolved_layers": resolved,
        "q_relative_error": usual,
    }
    means = [1 / place.mean for place in told]
    span = f" ({min(means):.3g} to {max(means):.3g} along the line)" if len(means) > 1 else ""
    doubt = np.median([place.mean_error / place.mean for place in told])
    say(
        f"Uniform ground would have Qs = {np.median(means):.3g}{span}, to within {doubt:.0%}. The "
        f"data resolve {resolved} of {len(table)} layers; a layer's error is about {usual:.0%}."
    )
    if not resolved:
        warn("no layer is resolved on its own: trust the mean Qs, and not its change with depth.")
    if usual > _LOOSE:
        warn(f"a layer's Qs has an error of about {usual:.0%}: take the detail as a rough guide.")
    if chi2 > _POOR_FIT:
        warn(
            f"layered Q fits alpha poorly (chi² {chi2:.3g}). Other modes, scattering or wrong "
            "velocities are likely; try a narrower band."
        )
