"""The one rule for a model that ends short of the stations: its edges are continued.

A model made from picks or curves ends where they do, so the next step often needs more of it.
The new part hangs from the stations and has no coverage. A model that is far off is left alone,
to be refused, and so is any model whose times or records are asked for.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.model import PHYSICAL, Model, grid_under, sample, with_properties
from hpcseis.data.points import numbered_points
from hpcseis.geometry.ground import ground_from_stations
from hpcseis.geometry.line import fit_line
from hpcseis.messages import warn

M = TypeVar("M", bound=Model | Layers)
_FARTHEST = 1.5  # lengths of the model; beyond this it is in the wrong place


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
    return np.asarray((gaps.reshape(2, -1) > 1e-6).any(axis=0))


def _lengthened(axis: Floats, reached: Floats) -> Floats:
    step = float(np.diff(axis).mean())
    gaps = axis[0] - reached.min(), reached.max() - axis[-1]
    left, right = (step * np.arange(1, np.ceil(gap / step - 1e-6) + 1) for gap in gaps)
    return np.concatenate([axis[0] - left[::-1], axis, axis[-1] + right])


def _hung(model: Model, axes: list[Floats], surface: Floats, same: NDArray[np.bool_]) -> Model:
    """The properties at the same depths under another ground. Columns that are `same` are kept."""
    rise = model.z[0] - model.z[1]
    above = rise * np.arange(np.ceil((surface.max() - model.z[0]) / rise), 0, -1)
    below = rise * np.arange(1, np.ceil((model.surface.min() - surface.min()) / rise) + 1)
    z = np.concatenate([model.z[0] + above, model.z, model.z[-1] - below])
    frame = replace(
        model, z=z, surface=surface, properties={}, **dict(zip("xy", axes, strict=False))
    )  # type: ignore[arg-type]
    grid = grid_under(model, np.arange(0, model.surface.max() - model.z[-1] + rise / 2, rise / 2))
    hung = {name: sample(model, name, grid) for name in PHYSICAL if name in model}
    continued, properties = with_properties(frame, grid, hung).properties, {}
    own = np.ix_(*map(np.searchsorted, [-z, *axes[::-1]], [-model.z, *_axes(model)[::-1]]))
    for name, values in model.properties.items():
        blank = np.full((len(z), *surface.shape), 0.0 if name.endswith("coverage") else np.nan)
        new = properties[name] = continued.get(name, blank)
        new[own] = np.where(same[own[1:]], values, new[own])
    return replace(frame, properties=properties)


def covering(
    model: M, sources: Floats, receivers: Floats, *, on_ground: bool = False, noun: str = "traces"
) -> M:
    """The model, continued under these pairs, which are rows of (x, y, elevation) on the map.

    A section of profiles knows its ground only between them, so its level margins are hung from
    the stations too. So is the rest, if the receivers are known to stand `on_ground`.
    """
    if not isinstance(model, Model):
        return model
    ends = np.split(_in_model(model, np.vstack([sources, receivers])), 2)
    stations = np.vstack([numbered_points(end)[0] for end in ends])
    if (gap := _gaps(model, stations).max()) > _FARTHEST:
        return model
    axes = [_lengthened(*each) for each in zip(_axes(model), stations.T, strict=False)]
    plan = np.stack(np.meshgrid(axes[0], axes[1] if axes[1:] else 0.0), axis=-1).reshape(-1, 2)
    old_ground = grid_under(model, np.zeros(1)).ground_at
    surface, moved = old_ground(plan), _gaps(model, plan) > 1e-9
    same = ~moved
    if stations[:, 2].any() and (gap > 1e-6 or model.y is None):
        ground = ground_from_stations(ends[0], ends[1], model.y is not None)
        if model.y is None:
            x = np.unique(stations[:, 0])
            level = surface == surface[0], surface[::-1] == surface[-1]
            margin = np.cumprod(level[0]) | np.cumprod(level[1])[::-1]
            free = on_ground | (np.interp(x, axes[0], margin) > 0) & (not level[0].all())
            missed = np.abs(ground(x[:, None]) - np.interp(x, axes[0], surface))
            wrong = missed > -np.diff(model.z).min()
            if wrong[(x >= model.x[0]) & (x <= model.x[-1])].sum() > len(x) / 2:
                return model  # they have another datum
            moved |= np.interp(axes[0], x, wrong & free) > 0
            if (moved & same).any():
                warn(
                    f"the ground of {model.origin} misses stations by up to {missed.max():.2g} m; "
                    "there the model is hung from the stations."
                )
        surface, same = np.where(moved, ground(plan), surface), ~moved
    if gap > 1e-6:
        warn(
            f"{outside(model, sources, receivers).sum()} of {len(sources)} {noun} lie outside "
            f"{model.origin}. Its edge is continued under them, and has no coverage there."
        )
    shape = [len(axis) for axis in axes[::-1]]
    return model if same.all() else _hung(model, axes, surface.reshape(shape), same.reshape(shape))  # type: ignore[return-value]
