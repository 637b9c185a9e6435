"""The section that profiles take their given properties from, and that they are joined into."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from hpcseis.data import Attenuation, Curves, Floats, Grid, Layers, Model, Profile
from hpcseis.data.model import blank_model, sample, with_properties
from hpcseis.errors import InputError
from hpcseis.geometry.extent import covering, outside
from hpcseis.geometry.ground import ground_through
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.messages import say, warn
from hpcseis.methods.profiles import constants as c
from hpcseis.methods.profiles.volume import plan_of

Elevations = Floats  # rows of (x, y, z) on the ground, by ascending x
T = TypeVar("T", Curves, Attenuation)


def section_or_layers(source: ModelSource, needs: tuple[str, ...] = ()) -> Model | Layers:
    model = load_model(source, needs)
    if isinstance(model, Model) and model.y is not None:
        raise InputError(f"{model.origin}: this is a volume. Give a 2-D section or a layers table.")
    return model


def on_their_model(data: T, model: Model | Layers | None) -> tuple[T, bool]:
    """The places in the model's coordinates, and whether they make a volume."""
    table = data.table
    if isinstance(model, Model) and model.y is not None:
        if "y" not in table:
            raise InputError(
                f"{model.origin}: this is a volume, and {data.origin} has no column y. Give a 2-D "
                "section or a layers table."
            )
        return data, True
    if "y" not in table or not isinstance(model, Model):
        return data, "y" in table and bool(np.ptp(table["y"]))
    if not model.line and np.ptp(table["y"]):
        raise InputError(
            f"{data.origin}: its places cover an area, and {model.origin} is a section. Give a "
            "volume or a layers table."
        )
    if model.line:
        x, aside = model.line.project(table[["x", "y"]].to_numpy())
        tell = warn if aside.max() > 0.1 * np.ptp(model.x) else say
        tell(
            f"The places of {data.origin} are laid on the line of {model.origin}, from up to "
            f"{aside.max():.3g} m beside it."
        )
        table = table.assign(x=x.round(3))
    return replace(data, table=table.drop(columns="y")), False


def check_places(model: Model | Layers, x: Floats) -> None:
    """A model that `covering` has left alone will do if some of the places `x` lie in it."""
    if isinstance(model, Layers) or model.y is not None:
        return
    outside = np.abs(x - x.clip(model.x[0], model.x[-1])) > 1e-6 * np.ptp(model.x)
    extent = f"{model.origin} has x from {model.x[0]:.10g} to {model.x[-1]:.10g}"
    if outside.all():
        raise InputError(
            f"{extent}, but the curves lie from x = {x.min():.10g} to {x.max():.10g}. "
            "Give both the same x."
        )
    if outside.any():
        warn(f"{extent}; {outside.sum()} profiles lie outside it, and use the values at its edge.")


def _places(table: pd.DataFrame) -> Floats:
    """Rows of (x, y, z). A z that is not given is NaN."""
    points = table.reindex(columns=list("xyz")).fillna({"y": 0.0})
    return np.array(points.groupby(["x", "y"], as_index=False).mean(), float)


def under_places(model: Model | Layers, table: pd.DataFrame) -> Model | Layers:
    """The model, continued under each x of a table. It hangs from their z, if all have one."""
    places = _places(table)
    places[:, 2] = np.nan_to_num(places[:, 2]) * np.isfinite(places[:, 2]).all()
    model = covering(model, places, places, noun="places")
    if isinstance(model, Model) and model.y is not None and outside(model, places, places).all():
        raise InputError(f"no place lies in {model.origin}. Give both the same x and y.")
    check_places(model, places[:, 0])
    return model


def ground_of(
    table: pd.DataFrame, model: Model | Layers | None, topography: TableSource | None
) -> Elevations | None:
    """From the topography, or from a column z. A gridded model has its own."""
    if isinstance(model, Model):
        if topography is not None:
            say(f"The ground is that of {model.origin}; the topography is not needed.")
        return None
    if topography is None:
        if not len(known := (places := _places(table))[np.isfinite(places[:, 2])]):
            say("There are no elevations, so the ground is flat at z = 0. See --topography.")
            return None
        return known
    points = read_topography(topography)
    if "y" in table and (np.ptp(table["y"]) or points.positions.shape[1] == 2):
        if points.positions.shape[1] < 2:
            raise InputError(f"{points.origin}: places on a map need the columns x, y and z.")
        if (gap := cKDTree(points.positions).query(_places(table)[:, :2])[0].min()) > np.ptp(
            points.positions, axis=0
        ).max():
            raise InputError(
                f"{points.origin}: every place lies {gap:.4g} m or more from these points. Give "
                "both the same x and y."
            )
        known = np.column_stack([points.positions, points.elevation])
        if np.ptp(table["y"]):
            return known
        return np.column_stack(
            [(places := _places(table))[:, :2], ground_through(known, True)(places)]
        )
    if points.positions.shape[1] == 2 and np.ptp(points.positions[:, 1]):
        raise InputError(
            f"{points.origin}: these are points on a map, and curves have only a distance along "
            "the line. Give the ground as x, z, or leave it to a column z or to --model."
        )
    order = np.argsort(points.positions[:, 0], kind="stable")
    x, z = points.positions[order, 0], points.elevation[order]
    if (gap := max(x[0] - table["x"].max(), table["x"].min() - x[-1])) > 0:
        raise InputError(
            f"{points.origin}: every curve lies {gap:.4g} m or more outside these points. "
            "Give the topography in the x of the curves."
        )
    return np.column_stack([x, 0 * x, z])


def section_frame(
    model: Model | Layers | None, profiles: list[Profile], ground: Elevations | None, margin: float
) -> Model:
    """The section that the profiles go into, with all properties of the given model.

    A new one resolves the thinnest layer, and reaches into the deepest half-space and `margin`
    beyond the profiles. Without a ground, it is flat at z = 0.
    """
    if isinstance(model, Model):
        return model
    thickness = [profile.layers.thickness for profile in profiles]
    bottom = 1.1 * max(float(each.sum()) for each in thickness) or 10.0
    step = min(float(each.min(initial=bottom / 20)) for each in thickness) / 2
    step = float(f"{max(step, bottom / c.MOST_ROWS):.1g}")
    depth = np.arange(np.ceil(bottom / step) + 1) * step
    known_x, _, known_z = (np.array([[profiles[0].x, 0, 0]]) if ground is None else ground).T
    places = np.append(known_x, [profiles[0].x - margin, profiles[-1].x + margin])
    margin = 0 if np.ptp(places) else depth[-1]
    left, right = places.min() - margin, places.max() + margin
    columns = int(np.clip((right - left) / (2 * step), 2 * len(profiles), c.MOST_COLUMNS))
    x = np.linspace(left, right, columns + 1)
    surface = np.interp(x, known_x, known_z)
    step = max(step, float(np.ptp(surface)) / (4 * c.MOST_ROWS))
    frame = blank_model(Grid(x, np.zeros(1), depth, surface[None]), step)
    return model.added_to(frame) if model else frame


def layer_values(model: Model | Layers, name: str, x: float, thickness: Floats) -> Floats:
    """A property under x, as its harmonic mean in each layer and at the top of the half-space."""
    tops = np.append(0, np.cumsum(thickness))
    spans = np.append(thickness, thickness[-1] if len(thickness) else 1.0)
    depth = (
        tops[:, None] + spans[:, None] * (np.arange(c.LAYER_SAMPLES) + 0.5) / c.LAYER_SAMPLES
    ).ravel()
    if isinstance(model, Layers):
        values = model.at(name, depth)
    else:
        ground = np.interp([x], model.x, model.surface)[None]
        values = sample(model, name, Grid(np.array([x]), np.zeros(1), depth, ground))
    with np.errstate(divide="ignore"):
        return 1 / np.mean(1 / values.reshape(-1, c.LAYER_SAMPLES), axis=1)


def with_profiles(frame: Model, profiles: Sequence[Profile], names: Sequence[str]) -> Model:
    """The section `frame` with these properties of the profiles added or replaced.

    Profiles ascend in x and hang from the ground. Between them, values at one depth are
    interpolated; beyond the first and the last they stay the same.
    """
    bottom = max(1.01 * profile.layers.thickness.sum() for profile in profiles) or 1.0
    depth = np.linspace(0, bottom, 5 * c.MOST_ROWS)
    x = np.array([profile.x for profile in profiles])
    grid = Grid(x, np.zeros(1), depth, np.interp(x, frame.x, frame.surface)[None])
    values = {
        name: np.array([[profile.layers.at(name, depth) for profile in profiles]]) for name in names
    }
    return with_properties(frame, grid, values)


def graded(profiles: Sequence[Profile], reach: Floats, names: Sequence[str]) -> list[Profile]:
    """Profiles that share their thin layers, made fit for a section.

    Below its `reach` a profile gives way to the median of its neighbours. Steps between layers
    become ramps of the reciprocal, which nearly keeps the vertical time.
    """
    thickness = profiles[0].layers.thickness
    fine = np.repeat(np.append(thickness, thickness[-1]) / c.LAYER_SAMPLES, c.LAYER_SAMPLES)
    depth = np.cumsum(fine) - fine / 2
    middles = depth.reshape(-1, c.LAYER_SAMPLES).mean(axis=1)
    lent = np.clip((middles / reach[:, None] - 1) / c.FADE, 0, 1)
    found = [Profile(profile.x, Layers(fine[:-1], {}), profile.y) for profile in profiles]
    near: Any = [slice(max(n - c.NEIGHBOURS, 0), n + c.NEIGHBOURS + 1) for n in range(len(found))]
    if np.ptp((plan := plan_of(profiles))[:, 1]):
        near = cKDTree(plan).query(plan, range(1, min(2 * c.NEIGHBOURS + 1, len(plan)) + 1))[1]
    for name in names:
        own = np.array([profile.layers.properties[name] for profile in profiles])
        for n, values in enumerate(own):
            around = np.median(own[near[n]], axis=0)
            reciprocal = (1 - lent[n]) / values + lent[n] / around
            found[n].layers.properties[name] = 1 / np.interp(depth, middles, reciprocal)
    return found
