"""`qrayleigh`: layered Q from the attenuation of Rayleigh waves."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Attenuation, Layers, Model, Profile, Survey
from hpcseis.data.curves import Place
from hpcseis.data.layers import profiles_table
from hpcseis.errors import InputError
from hpcseis.geometry.corridors import Area
from hpcseis.geometry.extent import covering
from hpcseis.geometry.layout import Layout
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles import section as sections
from hpcseis.methods.profiles.attenuation import measure_attenuation, measure_over_area
from hpcseis.methods.profiles.q_profiles import QSite, invert_place
from hpcseis.methods.profiles.volume import Between, column_at, volume_frame
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.options.qrayleigh import QrayleighOptions
from hpcseis.parallel.shots import across

_PROFILE_COLUMNS = ["x", "depth", "thickness", "vp", "vs", "qp", "qs", "qs_error"]


class QSection(NamedTuple):
    model: Model
    places: list[QSite]
    attenuation: pd.DataFrame  # with `predicted`
    profiles: pd.DataFrame
    stations: Layout | None  # in the x of the model, if there were records


def invert_records(
    context: Context, options: QrayleighOptions, survey: Survey, model: Model | Layers
) -> QSection:
    """Collective. As `invert_attenuation`, with alpha measured in windows along the line."""
    if survey.components[0] == "y":
        raise InputError(f"{survey.origin}: Rayleigh waves need --component z or x, not y.")
    if isinstance(model, Layers) or model.y is not None:
        area = Area(survey)
        if (area.is_covered or isinstance(model, Model)) and (
            table := measure_over_area(context, options, area, model)
        ) is not None:
            return invert_attenuation(
                context, options, Attenuation(table, survey.origin), model, area.stations
            )
        if isinstance(model, Model):
            raise InputError(
                f"{model.origin} is a volume, but no shot sends its wave along a row of "
                "receivers. Give a layers table."
            )
    line = model.line if isinstance(model, Model) else None
    waves = SurfaceWaves(survey, line)
    spreads, layout = waves.spreads, waves.spreads.layout
    if layout.is_3d and isinstance(model, Model):
        raise InputError(
            f"{model.origin} is a section, but the stations cover an area and hold no line. Give "
            "a layers table."
        )
    shots, receivers, kept = layout.shots.copy(), layout.receivers.copy(), ~np.isnan(spreads.source)
    shots[layout.shot, 0], receivers[:, 0] = spreads.source[kept], spreads.receiver[kept]
    layout = replace(layout, shots=shots, receivers=receivers, line=line or layout.line)
    model = covering(model, layout.sources, receivers, on_ground=True)
    x = np.unique(layout.stations[:, 0])
    z = 0 * x + spreads.elevation(0) if layout.is_3d else layout.ground(np.outer(x, [1, 0, 0]))
    data = Attenuation(measure_attenuation(context, options, waves, model), survey.origin)
    return invert_attenuation(context, options, data, model, np.column_stack([x, 0 * x, z]), layout)


def invert_attenuation(
    context: Context,
    options: QrayleighOptions,
    data: Attenuation,
    model: Model | Layers,
    ground: sections.Elevations | None,
    stations: Layout | None = None,
) -> QSection:
    """Collective. At each x, the Q of layers that explains the fundamental mode's attenuation.

    Amplitude falls as exp(-alpha r) with the distance r in m, and for the phase velocity c,
    alpha = pi f / c² sum(vp dc/dvp / Qp + vs dc/dvs / Qs), over the layers.
    """
    data, is_volume = sections.on_their_model(data, model)
    model = model if stations or data.table.empty else sections.under_places(model, data.table)

    def invert(given: tuple[Place, pd.DataFrame]) -> QSite:
        (x, y), rows = given
        site = invert_place(options, column_at(model, x, y), x, rows)
        return replace(site, y=y, profile=site.profile and replace(site.profile, y=y))

    places = across(context.world, invert, data.places())
    profiles = [place.profile for place in places if place.profile]
    if not stations and profiles and min(p.mean for p in places if p.profile) > 2 / c.LEAST_Q:
        raise InputError(
            f"{data.origin}: such an alpha means a Q under 1. Give it in 1/m, or state the unit "
            "as in `alpha [1/km]`."
        )
    rows = pd.concat([data.table[:0].assign(predicted=0.0), *(place.rows for place in places)])
    rows = rows.sort_index()
    _judge(context, places, rows)

    # With no place at all, the layers still need a frame.
    known = np.zeros((1, 3)) if ground is None else ground
    at = [Place(place.x, place.y) for place in places] or [Place(float(known[:, 0].mean()))]
    columns = [Profile(x, model, y) for x, y in at] if isinstance(model, Layers) else []
    frame = (
        volume_frame(model, columns, known, 0.0)
        if is_volume
        else sections.section_frame(model, columns, ground, 0.0)
    )
    frame = replace(frame, line=stations.line) if stations else frame
    if profiles:
        return QSection(_with_q(frame, places), places, rows, profiles_table(profiles), stations)
    empty = pd.DataFrame(columns=_PROFILE_COLUMNS, dtype=float)
    return QSection(frame, places, rows, empty, stations)


def _with_q(frame: Model, places: list[QSite]) -> Model:
    """It is 1/Q that varies smoothly between profiles."""
    names = ["qs"] if "qp" in frame else ["qp", "qs"]
    inverse = []
    for place in places:
        if place.profile:
            held = place.profile.layers.properties
            values = {name: 1 / held[name] for name in names}
            values["qs_error"] = held["qs_error"] / held["qs"]
            values["qs_coverage"] = 1.0 * (held["qs_error"] < c.RESOLVED * held["qs"])
            if "qp" in names:
                values["qp_coverage"] = 1.0 * (held["qp_resolution"] >= c.RESOLVED)
            inverse.append(
                Profile(place.x, Layers(place.profile.layers.thickness, values), place.y)
            )
    if frame.y is None:
        found = sections.with_profiles(
            frame, inverse, list(inverse[0].layers.properties)
        ).properties
        reach = np.interp(frame.x, [place.x for place in places], [place.reach for place in places])
        seen = 1.0 * (frame.surface - frame.z[:, None] < reach)
    else:
        between = Between(frame, inverse)
        found = between.with_profiles(inverse, list(inverse[0].layers.properties)).properties
        seen = between.seen(np.array([place.reach for place in places if place.profile]))
    found |= {name: 1 / found[name] for name in names}
    found["qs_error"] *= found["qs"]
    for name in names:
        found[f"{name}_coverage"] *= seen
    return replace(frame, properties=found)


def _judge(context: Context, places: list[QSite], rows: pd.DataFrame) -> None:
    """Tell how far the profiles can be trusted."""
    profiles = [place.profile for place in places if place.profile]
    fitted, told = rows.dropna(subset="predicted"), [p for p in places if np.isfinite(p.mean)]
    left = fitted["alpha"] - fitted["predicted"]
    chi2 = ((left / fitted["error"]) ** 2).mean()
    mean, error = np.median([(p.mean, p.mean_error) for p in told] or [(np.nan, np.nan)], axis=0)
    context.summary |= {
        "optimiser": "nnls",
        "iterations": int(bool(profiles)),
        "rms": float(np.sqrt((left**2).mean())) if profiles else None,
        "chi2": float(chi2) if np.isfinite(chi2) else None,
        "used": len(fitted),
        "rejected": len(rows) - len(fitted),
        "stop_reason": "solved" if profiles else "no measurable attenuation",
        "measurable": bool(profiles),
        "mean_inverse_q": float(mean) if told else None,
        "mean_inverse_q_error": float(error) if told else None,
    }
    if not profiles:
        why = "the fundamental Rayleigh mode of the model shows at too few frequencies"
        if mean < -2 * error:
            why = "alpha is negative, as when traces have had a gain or spread less than assumed"
        elif told:
            least = 1 / (max(mean, 0) + 2 * error)
            bound = f"Qs is above {least:.3g}, or " if least > c.LEAST_Q else ""
            why = f"alpha is within its errors of zero, so {bound}the data are too poor to tell Q"
        warn(f"no measurable attenuation: {why}. The model is written without a new Q.")
        return
    if silent := [Place(place.x, place.y) for place in places if not place.profile]:
        warn(
            f"the data cannot tell Q at {len(silent)} of {len(places)} places (first: "
            f"{silent[0]}). The model takes Q there from the nearest profiles."
        )
    table, told = profiles_table(profiles), [place for place in places if place.profile]
    seen = table["qs_share"]
    usual = float((seen / table["qs_low"]).sum() / (seen / table["qs"]).sum() - 1)
    resolved = int(table["resolved"].sum())
    context.resolve(damping=float(np.median([place.damping for place in told])))
    context.summary.update(profiles=len(profiles), resolved_layers=resolved, q_relative_error=usual)
    means = [1 / place.mean for place in told]
    span = f" ({min(means):.3g} to {max(means):.3g} from place to place)" if len(means) > 1 else ""
    doubt = np.median([place.mean_error / place.mean for place in told])
    say(
        f"Uniform ground would have Qs = {np.median(means):.3g}{span}, to within {doubt:.0%}. The "
        f"data resolve {resolved} of {len(table)} layers; a layer's error is about {usual:.0%}."
    )
    if not resolved:
        warn("no layer is resolved on its own: trust the mean Qs, and not its change with depth.")
    if usual > c.LOOSE_Q:
        warn(f"a layer's Qs has an error of about {usual:.0%}: take the detail as a rough guide.")
    if chi2 > c.POOR_ALPHA_FIT:
        warn(
            f"layered Q fits alpha poorly (chi² {chi2:.3g}). Other modes, scattering or wrong "
            "velocities are likely; try a narrower band.",
            Concern.HIGH,
        )
