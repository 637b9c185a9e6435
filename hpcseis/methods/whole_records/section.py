"""Fitted places as tables and as a section."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Floats, Grid, Layers, Model, Profile, rock
from hpcseis.data.layers import VS30_DEPTH
from hpcseis.data.model import blank_model, coverage_of, sample, with_properties
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records.errors import NAMES
from hpcseis.methods.whole_records.stretch import FittedPlace

SEEN = 0.3  # the coverage from which figures show a property in full


def measured(place: FittedPlace, love: bool) -> tuple[str, ...]:
    """The properties that are not assumed."""
    return ("vs", "qs") if love else ("vp", "vs", "qs", *["qp"] * place.qp_resolved)


def column(place: FittedPlace, depth: Floats, love: bool) -> dict[str, Floats]:
    """Each property at these depths, with its relative error and its coverage."""
    found = {}
    for name in NAMES:
        error, coverage = place.doubt.at(name, depth)
        if name not in measured(place, love):
            error, coverage = np.hypot(error, c.ASSUMED_ERRORS[name]), 0 * coverage
        found[name] = place.fit.strata.at(name, depth)
        found |= {f"{name}_error": error, f"{name}_coverage": coverage}
    return found


def profile(place: FittedPlace, love: bool) -> Profile:
    """Errors and coverage are the medians over each layer, or over the top of the half-space."""
    strata, fine = place.fit.strata, place.doubt.strata["depth"]
    edges = np.concatenate([[0], strata["depth"], [1.5 * strata["depth"][-1]]])
    # None is at a layer's middle, where the errors change and rounding would choose the side.
    inside = np.linspace(edges[:-1], edges[1:], 17)[1::2]
    held = {
        name: np.median(values.reshape(inside.shape), axis=0)
        for name, values in column(place, inside.ravel(), love).items()
    }
    found = {name: strata[name] for name in ("vp", "vs")} | {"rho": rock.density_from(strata["vs"])}
    found |= {name: strata[name] for name in ("qp", "qs")}
    errors = np.interp(strata["depth"], fine, place.doubt.depth_errors)
    found["depth_error"] = np.append(0, errors * strata["depth"])
    found |= {f"{name}_error": held[f"{name}_error"] * strata[name] for name in NAMES}
    found |= {f"{name}_coverage": held[f"{name}_coverage"] for name in NAMES}
    return Profile(place.x, Layers(strata.thickness, found))


def reach(place: FittedPlace) -> float:
    """The depth of investigation: where the coverage of Vs ends."""
    depth = np.linspace(0, place.doubt.strata["depth"][-1], 500)
    return float(depth[place.doubt.at("vs", depth)[1] >= SEEN].max(initial=0))


def site_row(place: FittedPlace, mean_depth: float, love: bool) -> dict[str, float]:
    slowness, error = place.doubt.mean("vs", VS30_DEPTH, -1)
    row = {
        "depth_of_investigation": reach(place),
        "vs30": 1 / slowness,
        "vs30_error": error / slowness,
        "vs30_extrapolated": int(reach(place) < VS30_DEPTH),
        "mean_depth": mean_depth,
    }
    for name in NAMES:
        power = -1 if name[0] == "q" else 1
        mean, error = place.doubt.mean(name, mean_depth, power)
        value = mean**power if name in measured(place, love) else np.nan
        row |= {f"mean_{name}": value, f"mean_{name}_error": error * value}
    return row | {"explained": float(place.explained.sum() / place.weights.sum())}


def _with_detail(
    found: dict[str, Floats], given: dict[str, Floats], share: Floats, columns: float
) -> None:
    """Statics need the changes of Vp within an aperture of so many `columns`, which rays see."""
    logs = np.log(given["vp"])
    detail = logs - gaussian_filter1d(logs, columns / 2.35, axis=0, mode="nearest")
    detail *= share[:, None]
    found["vp"] *= np.exp(detail)
    found["vp_error"] = np.hypot(found["vp_error"], detail)


def _with_given(found: dict[str, Floats], given: dict[str, Floats], name: str) -> None:
    """Where the records do not tell a property and the given model does, that is kept."""
    own, theirs = (np.minimum(each[f"{name}_coverage"] / SEEN, 1) for each in (found, given))
    lent = (1 - own) * theirs
    values = found[name] * (given[name] / found[name]) ** lent
    if name == "vp":
        values = np.maximum(values, rock.LEAST_VP_OVER_VS * found["vs"])
    found[name] = values
    found[f"{name}_coverage"] = np.maximum(found[f"{name}_coverage"], lent)


def section(
    places: list[FittedPlace],
    ground: Grid,
    given: Model | Layers | None,
    aperture: float,
    spacing: float,
    love: bool,
) -> Model:
    """`ground` has the columns. Rows are fine, so that an interface stays where it was found."""
    bottom = max(1.2 * max(map(reach, places)), *(1.05 * p.fit.strata["depth"][-2] for p in places))
    if isinstance(given, Model):
        bottom = max(bottom, float(given.surface.min() - given.z[-1]))
    step = max(spacing / c.ROWS_PER_SPACING, (bottom + np.ptp(ground.surface)) / c.MOST_ROWS)
    step = float(f"{step:.1g}")
    depth = step * np.arange((bottom + np.ptp(ground.surface)) // step + 2)
    grid, x = replace(ground, depth=depth), np.array([place.x for place in places])
    columns = [column(place, depth, love) for place in places]
    blend = np.array([np.interp(grid.x, x, row) for row in np.eye(len(x))]).T
    aside = np.abs(grid.x[:, None] - x).min(axis=1, keepdims=True) / aperture
    found: dict[str, Floats] = {}
    for name in NAMES:
        logs = np.log([each[name] for each in columns])
        mean = blend @ logs
        # Profiles blur the ground, so where they change it changes more.
        steps = np.pad(np.diff(logs, axis=0) ** 2, ((1, 1), (0, 0)))
        apart = blend @ (steps[1:] + steps[:-1]) / 2
        error, coverage = (
            blend @ [each[f"{name}_{part}"] for each in columns] for part in ("error", "coverage")
        )
        found |= {name: np.exp(mean), f"{name}_error": np.sqrt(error**2 + apart)}
        found[f"{name}_coverage"] = coverage * np.interp(aside, (0.75, 1.25), (1, 0))
    if given and "vp" in given.properties:
        theirs = _on_grid(given, "vp", grid)
        uneven = np.interp(blend @ [place.early_fit for place in places], c.LAYERED, (1, 0))
        _with_detail(found, theirs, uneven * (not love), aperture / np.diff(grid.x).mean())
        _with_given(found, theirs, "vp")
    if given and love and "qp" in given.properties:
        _with_given(found, _on_grid(given, "qp", grid), "qp")
    found["rho"] = rock.density_from(found["vs"])
    if given and "rho" in given.properties:
        found["rho"] = _on_grid(given, "rho", grid)["rho"]
    for name in NAMES:
        found[f"{name}_error"] *= found[name]
    frame = blank_model(replace(grid, depth=np.array([0, bottom])), step)
    return with_properties(frame, grid, {name: values[None] for name, values in found.items()})


def _on_grid(model: Model | Layers, name: str, grid: Grid) -> dict[str, Floats]:
    if isinstance(model, Layers):
        values = model.on_grid(name, grid)[0]
        return {name: values, f"{name}_coverage": np.ones_like(values)}
    coverage = coverage_of(model, name)
    coverage = np.ones_like(model[name]) if coverage is None else coverage
    model = replace(model, properties={name: model[name], f"{name}_coverage": coverage})
    return {key: sample(model, key, grid)[0] for key in model.properties}


def sites_table(
    places: list[FittedPlace], model: Model, mean_depth: float, love: bool
) -> pd.DataFrame:
    return pd.DataFrame(
        {"x": place.x, "z": float(np.interp(place.x, model.x, model.surface))}
        | site_row(place, mean_depth, love)
        for place in places
    )
