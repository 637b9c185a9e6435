"""A survey and a velocity on one grid, ready for the eikonal solver."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats, Grid, Layers, Model, Pairs, Topography
from hpcseis.data.model import grid_under, sample
from hpcseis.data.rock import ELASTIC_Q
from hpcseis.geometry.gridding import (
    check_scale,
    check_size,
    deepest_station,
    grid_for,
    growing_depths,
)
from hpcseis.geometry.layout import Layout, lay_out_under

_CELLS_PER_OFFSET = {False: (300, 4000), True: (60, 200)}  # fewest and most, by is_3d
_CELLS_PER_LAYER = 8
_SKIN = 0.02  # of a cell: the gap between the rows on either side of an interface


class Placement(NamedTuple):
    layout: Layout
    grid: Grid
    velocity: Floats


def _depths_through(interfaces: Floats, bottom: float, spacing: float) -> Floats:
    """Rows on both sides of each interface, so that head waves need no finer grid."""
    edges = [0.0, *interfaces[interfaces < bottom - spacing], bottom]
    rows = []
    for top, base in pairwise(edges):
        # Deep layers take wider rows: their rays are long and nearly straight.
        count = max(2, int(np.ceil((base - top) / max(spacing, top / 20, (base - top) / 60))))
        rows.append(np.linspace(top, base - _SKIN * (base - top) / count, count + 1))
    return np.concatenate(rows)


def _in_layers(layout: Layout, layers: Layers, name: str, spacing: float | None) -> Placement:
    reach = max(float(layout.distance.max()), 1e-3)
    if spacing is None:
        fewest, most = _CELLS_PER_OFFSET[layout.is_3d]
        thinnest = layers.thickness.min(initial=reach) / _CELLS_PER_LAYER
        spacing = float(np.clip(thinnest, reach / most, reach / fewest))
    # No first arrival comes from more than half its offset below its stations.
    deepest = deepest_station(layout)
    relief = float(np.ptp(layout.stations[:, 2]))
    reached = layers.interfaces[layers.interfaces < deepest + relief + reach / 2]
    bottom = max(deepest, reached.max(initial=0)) + min(relief, reach / 2) + 4 * spacing
    depth = _depths_through(layers.interfaces, bottom, spacing)
    grid = grid_for(layout, spacing, depth, margin=min(relief, bottom))
    return Placement(layout, grid, layers.on_grid(name, grid))


def place_in_medium(
    pairs: Pairs,
    model: Model | Layers,
    name: str,
    topography: Topography | None = None,
    spacing: float | None = None,
    growth: float | None = None,
) -> Placement:
    """With `growth`, each row through a gridded model is that many times as thick as the last."""
    layout = lay_out_under(pairs, model, topography)
    check_scale(layout, spacing)
    if isinstance(model, Layers):
        return _in_layers(layout, model, name, spacing)
    step = min(spacing or np.inf, -float(np.diff(model.z).max()))
    bottom = float(model.surface.max() - model.z[-1])
    growing = growing_depths(step, bottom, growth) if growth else None
    rows = max(2, np.ceil(bottom / step - 1e-9) + 1) if growing is None else len(growing)
    finer = np.diff(model.x).mean() / spacing if spacing else 1
    check_size(model.surface.size * finer**model.surface.ndim * rows)
    grid = grid_under(model, step * np.arange(rows) if growing is None else growing, spacing)
    return Placement(layout, grid, sample(model, name, grid))


def dissipation_on(grid: Grid, model: Model | Layers, name: str) -> Floats:
    """1/Q at the nodes. It is 1/Q that adds up along a ray, so that is what is interpolated."""
    if isinstance(model, Layers):
        return 1 / model.on_grid(name, grid)
    values = np.minimum(model[name], ELASTIC_Q)
    np.reciprocal(values, out=values, where=values > 0)  # `sample` refuses the others
    return sample(replace(model, properties={name: values}), name, grid)
