"""Layered profiles at places along a line, and the section that they make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats, Grid
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, blank_model, sample, with_properties

_FINE = 16  # samples per layer when a model is averaged over layers
_NEIGHBOURS = 3  # on each side
_FADE = 0.25  # of a profile's reach, over which its neighbours take over
_MOST_ROWS, _MOST_COLUMNS = 400, 4000


@dataclass(frozen=True, eq=False)
class Profile:
    """Each property of the layers, uncertainties too, becomes a column of profiles.csv."""

    x: float
    layers: Layers


def profiles_table(profiles: Sequence[Profile]) -> pd.DataFrame:
    """profiles.csv. `depth` is that of a layer's top, and a half-space has thickness 0."""
    parts = [
        {
            "x": profile.x,
            "depth": np.append(0, profile.layers.interfaces),
            "thickness": np.append(profile.layers.thickness, 0),
        }
        | profile.layers.properties
        for profile in profiles
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def layer_values(model: Model | Layers, name: str, x: float, thickness: Floats) -> Floats:
    """A property under x, as its harmonic mean in each layer and at the top of the half-space."""
    tops = np.append(0, np.cumsum(thickness))
    spans = np.append(thickness, thickness[-1] if len(thickness) else 1.0)
    depth = (tops[:, None] + spans[:, None] * (np.arange(_FINE) + 0.5) / _FINE).ravel()
    if isinstance(model, Layers):
        values = model.at(name, depth)
    else:
        ground = np.interp([x], model.x, model.surface)[None]
        values = sample(model, name, Grid(np.array([x]), np.zeros(1), depth, ground))
    with np.errstate(divide="ignore"):
        return 1 / np.mean(1 / values.reshape(-1, _FINE), axis=1)


def _depths(profiles: Sequence[Profile]) -> Floats:
    """Even depths that resolve the thinnest layer and reach into the deepest half-space."""
    thickness = [profile.layers.thickness for profile in profiles]
    bottom = 1.1 * max(float(each.sum()) for each in thickness) or 10.0
    step = min(float(each.min(initial=bottom / 20)) for each in thickness) / 2
    step = float(f"{max(step, bottom / _MOST_ROWS):.1g}")
    return np.arange(np.ceil(bottom / step) + 1) * step


def frame_for(
    profiles: Sequence[Profile], ground: tuple[Floats, Floats] | None = None, margin: float = 0.0
) -> Model:
    """A model with no properties that holds the profiles and the ground, given as (x, z).

    Without a ground, it is flat at z = 0. The model reaches `margin` beyond the profiles.
    """
    depth = _depths(profiles)
    known_x, known_z = ground or (np.array([profiles[0].x]), np.zeros(1))
    places = np.append(known_x, [profiles[0].x - margin, profiles[-1].x + margin])
    margin = 0 if np.ptp(places) else depth[-1]
    left, right = places.min() - margin, places.max() + margin
    columns = int(np.clip((right - left) / (2 * depth[1]), 2 * len(profiles), _MOST_COLUMNS))
    x = np.linspace(left, right, columns + 1)
    surface = np.interp(x, known_x, known_z)
    step = float(max(depth[1], np.ptp(surface) / (4 * _MOST_ROWS)))
    return blank_model(Grid(x, np.zeros(1), depth, surface[None]), step)


def with_profiles(frame: Model, profiles: Sequence[Profile], names: Sequence[str]) -> Model:
    """The section `frame` with these properties of the profiles added or replaced.

    Profiles ascend in x and hang from the ground. Between them, values at one depth are
    interpolated; beyond the first and the last they stay the same.
    """
    bottom = max(1.01 * profile.layers.thickness.sum() for profile in profiles) or 1.0
    depth = np.linspace(0, bottom, 5 * _MOST_ROWS)
    x = np.array([profile.x for profile in profiles])
    grid = Grid(x, np.zeros(1), depth, np.interp(x, frame.x, frame.surface)[None])
    values = {
        name: np.array([[profile.layers.at(name, depth) for profile in profiles]]) for name in names
    }
    return with_properties(frame, grid, values)


def time_average(thickness: Floats, velocity: Floats, depth: float) -> Floats:
    """Depth over the vertical traveltime to it. `velocity` is shaped (..., layer)."""
    edges = np.minimum(np.concatenate([[0], np.cumsum(thickness), [np.inf]]), depth)
    return depth / (np.diff(edges) / velocity).sum(axis=-1)


def graded(profiles: Sequence[Profile], reach: Floats, names: Sequence[str]) -> list[Profile]:
    """Profiles that share their thin layers, made fit for a section.

    Below its `reach` a profile gives way to the median of its neighbours. Steps between layers
    become ramps of the reciprocal, which nearly keeps the vertical time.
    """
    thickness = profiles[0].layers.thickness
    fine = np.repeat(np.append(thickness, thickness[-1]) / _FINE, _FINE)
    depth = np.cumsum(fine) - fine / 2
    middles = depth.reshape(-1, _FINE).mean(axis=1)
    lent = np.clip((middles / reach[:, None] - 1) / _FADE, 0, 1)
    properties: list[dict[str, Floats]] = [{} for _ in profiles]
    for name in names:
        own = np.array([profile.layers.properties[name] for profile in profiles])
        for n, values in enumerate(own):
            around = np.median(own[max(n - _NEIGHBOURS, 0) : n + _NEIGHBOURS + 1], axis=0)
            properties[n][name] = 1 / np.interp(
                depth, middles, (1 - lent[n]) / values + lent[n] / around
            )
    return [
        Profile(profile.x, Layers(fine[:-1], each))
        for profile, each in zip(profiles, properties, strict=True)
    ]
