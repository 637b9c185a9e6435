"""Fitting a section that was made from part of a line to the whole of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.data.model import Model, grid_under, sample, with_properties
from hpcseis.geometry.line import fit_line
from hpcseis.messages import warn

PHYSICAL = ("vp", "vs", "rho", "qp", "qs")
_FARTHEST = 1.5  # lengths of the model; beyond this it is in the wrong place


def _hung(model: Model, x: Floats, surface: Floats) -> Model:
    """The properties at the same depths under another ground, and continued sideways."""
    rise, surface = model.z[0] - model.z[1], np.maximum(surface, model.z[-1])
    above = rise * np.arange(np.ceil((surface.max() - model.z[0]) / rise), 0, -1)
    z = np.append(model.z[0] + above, model.z)
    frame = replace(model, x=x, z=z, surface=surface, properties={})
    grid = grid_under(model, np.arange(0, model.surface.max() - model.z[-1] + rise / 2, rise / 2))
    hung = {name: sample(model, name, grid) for name in PHYSICAL if name in model}
    continued, properties = with_properties(frame, grid, hung).properties, {}
    columns = np.searchsorted(x, model.x)
    same = surface[columns] == model.surface
    for name, values in model.properties.items():
        blank = np.full((len(z), len(x)), 0 if name.endswith("coverage") else np.nan, float)
        properties[name] = continued.get(name, blank)
        properties[name][len(above) :, columns[same]] = values[:, same]
    return replace(frame, properties=properties)


def under_stations(model: Model, sources: Floats, receivers: Floats) -> Model:
    """Stations are rows of (x, y, elevation) on the map.

    A section from 1-D profiles ends, and knows its ground, only where they do. It is widened,
    and takes the ground of the stations where it misses them. A model that is far off is left
    alone, as that is a mistake to be refused.
    """
    if model.y is not None:
        return model
    stations = np.vstack([receivers, sources])
    line = (model.line or fit_line(stations)) if np.ptp(stations[:, 1]) else None
    along = line.project(stations)[0] if line else stations[:, 0]
    gaps = np.array([model.x[0] - along.min(), along.max() - model.x[-1]])
    step = float(np.diff(model.x).mean())
    left, right = (
        step * np.arange(1, np.ceil(min(gap, 1e4 * step) / step - 1e-6) + 1) for gap in gaps
    )
    x = np.concatenate([model.x[0] - left[::-1], model.x, model.x[-1] + right])
    surface, spread = np.interp(x, model.x, model.surface), along[: len(receivers)]
    # A source among the receivers may be buried.
    on_ground = (
        (np.arange(len(along)) < len(spread)) | (along < spread.min()) | (along > spread.max())
    )
    places, first = np.unique(along[on_ground], return_index=True)
    heights = stations[on_ground, 2][first]
    missed = np.abs(heights - np.interp(places, x, surface))
    wrong = (missed > -np.diff(model.z).min()) & heights.any()
    if gaps.max() > _FARTHEST * np.ptp(model.x) or wrong.mean() > 0.5:
        return model
    if len(x) > len(model.x):
        warn(f"{model.origin} ends {gaps.max():.3g} m short of the stations; it is continued.")
    if wrong.any():
        warn(
            f"the ground of {model.origin} misses stations by up to {missed.max():.2g} m; there "
            "the model is hung from the stations."
        )
        surface = np.where(np.interp(x, places, wrong) > 0, np.interp(x, places, heights), surface)
    return _hung(model, x, surface) if wrong.any() or len(x) > len(model.x) else model
