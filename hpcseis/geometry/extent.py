"""The one rule for a model that ends short of the stations: its edges are continued.

A model made from picks or curves ends where they do, so the next step often needs more of it.
The new part hangs from the stations and has no coverage. A model that is far off is left alone,
to be refused, and so is any model whose times or records are asked for.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Layers, Model
from hpcseis.data.model import PHYSICAL, grid_under, sample, with_properties
from hpcseis.data.points import distinct_points, numbered_points
from hpcseis.data.rock import ELASTIC_Q
from hpcseis.geometry.ground import ground_from_stations
from hpcseis.geometry.line import fit_line
from hpcseis.messages import Concern, warn

M = TypeVar("M", bound=Model | Layers)
_FARTHEST = 1.5  # lengths of the model; beyond this it is in the wrong place
_AT_EDGE = 1e-6  # lengths of the model; `lay_out_in` allows as much for rounding


def _in_model(model: Model, points: Floats) -> Floats:
    """Rows of (x, y, elevation) on the map, in the model's own coordinates."""
    if model.y is not None:
        return points
    stations, number = numbered_points(points)
    line = model.line if stations[:, 1].any() else None
    line = line or (fit_line(stations) if np.ptp(stations[:, 1]) else None)
    x = line.project(stations)[0].round(6) if line else stations[:, 0]
    return np.column_stack([x, 0 * x, stations[:, 2]])[number]


def _axes(model: Model) -> list[Floats]:
    return [model.x] if model.y is None else [model.x, model.y]


def _gaps(model: Model, points: Floats) -> Floats:
    """How far each point lies outside, in lengths of the model."""
    pairs = zip(_axes(model), points.T, strict=False)
    return np.max([np.abs(at - at.clip(a[0], a[-1])) / np.ptp(a) for a, at in pairs], axis=0)


def outside(model: Model, sources: Floats, receivers: Floats) -> NDArray[np.bool_]:
    """Which of these pairs on the map have an end beyond the model's edges."""
    gaps = _gaps(model, _in_model(model, np.vstack([sources, receivers])))
    return np.asarray((gaps.reshape(2, -1) > _AT_EDGE).any(axis=0))


def _lengthened(axis: Floats, reached: Floats) -> Floats:
    step = float(np.diff(axis).mean())
    gaps = axis[0] - reached.min(), reached.max() - axis[-1]
    left, right = (step * np.arange(1, np.ceil(gap / step - 1e-6) + 1) for gap in gaps)
    return np.concatenate([axis[0] - left[::-1], axis, axis[-1] + right])


def _hung(model: Model, axes: list[Floats], surface: Floats, kept: NDArray[np.bool_]) -> Model:
    """The properties at the same depths under another ground. `kept` columns stay as they are."""
    rise = model.z[0] - model.z[1]
    above = rise * np.arange(np.ceil((surface.max() - model.z[0]) / rise), 0, -1)
    below = rise * np.arange(1, np.ceil((model.surface.min() - surface.min()) / rise) + 1)
    z = np.concatenate([model.z[0] + above, model.z, model.z[-1] - below])
    y = None if model.y is None else axes[1]
    frame = replace(model, x=axes[0], y=y, z=z, surface=surface, properties={})
    grid = grid_under(model, np.arange(0, model.surface.max() - model.z[-1] + rise / 2, rise / 2))
    finite = {name: np.minimum(model[name], ELASTIC_Q) for name in PHYSICAL if name in model}
    hung = {name: sample(replace(model, properties=finite), name, grid) for name in finite}
    continued, properties = with_properties(frame, grid, hung).properties, {}
    own = np.ix_(*map(np.searchsorted, [-z, *axes[::-1]], [-model.z, *_axes(model)[::-1]]))
    for name, values in model.properties.items():
        blank = np.full((len(z), *surface.shape), 0.0 if name.endswith("coverage") else np.nan)
        new = properties[name] = continued.get(name, blank)
        new[own] = np.where(kept[own[1:]], values, new[own])
    return replace(frame, properties=properties)


def _level_margins(surface: Floats) -> NDArray[np.bool_]:
    """The flat runs at either end of a section's ground, unless all of it is flat."""
    left, right = (np.cumprod(side == side[0]) > 0 for side in (surface, surface[::-1]))
    return np.asarray((left | right[::-1]) & ~left.all())


def covering(
    model: M, sources: Floats, receivers: Floats, *, on_ground: bool = False, noun: str = "traces"
) -> M:
    """The model, continued under these pairs, which are rows of (x, y, elevation) on the map.

    A section of profiles knows its ground only between them, so its level margins are then hung
    from the stations too. If the receivers stand `on_ground`, so is any ground that misses them.
    """
    if not isinstance(model, Model):
        return model
    shots, geophones = np.split(_in_model(model, np.vstack([sources, receivers])), 2)
    stations = np.vstack([distinct_points(shots), distinct_points(geophones)])
    if (gap := _gaps(model, stations).max()) > _FARTHEST or not (gap > _AT_EDGE or on_ground):
        return model
    axes = [_lengthened(*each) for each in zip(_axes(model), stations.T, strict=False)]
    plan = np.stack(np.meshgrid(axes[0], axes[1] if axes[1:] else 0.0), axis=-1).reshape(-1, 2)
    surface, moved = grid_under(model, np.zeros(1)).ground_at(plan), _gaps(model, plan) > 1e-9
    if stations[:, 2].any() and (gap > _AT_EDGE or model.y is None):
        ground = ground_from_stations(shots, geophones, model.y is not None)
        if model.y is None:
            x = np.unique(stations[:, 0])
            missed = np.abs(ground(x[:, None]) - np.interp(x, axes[0], surface))
            wrong = missed > -np.diff(model.z).min()
            inside = (x >= model.x[0]) & (x <= model.x[-1])
            if wrong[inside].sum() > inside.sum() / 2:
                return model  # they have another datum
            wrong &= on_ground | (np.interp(x, axes[0], _level_margins(surface)) > 0)
            if (rehung := (np.interp(axes[0], x, wrong) > 0) & ~moved).any():
                warn(
                    f"the ground of {model.origin} misses stations by up to {missed.max():.2g} m; "
                    "there the model is hung from the stations."
                )
            moved |= rehung
        surface = np.where(moved, ground(plan), surface)
    if gap > _AT_EDGE:
        warn(
            f"{outside(model, sources, receivers).sum()} of {len(sources)} {noun} lie outside "
            f"{model.origin}. Its edge is continued under them, and has no coverage there.",
            Concern.LOW,
        )
    if not moved.any():
        return model
    shape = [len(axis) for axis in axes[::-1]]
    return cast(M, _hung(model, axes, surface.reshape(shape), ~moved.reshape(shape)))
