"""Vertical traveltime and t* between stations and a base that follows the ground."""

from __future__ import annotations

import itertools

import numpy as np

from hpcseis.data.grid import Floats, fractional_index
from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, continued_upward, coverage_of


def _through_layers(layers: Layers, names: tuple[str, ...], depth: Floats) -> Floats:
    tops = np.concatenate([[0], layers.interfaces])
    inside = np.clip(depth[:, None] - tops, 0, np.append(layers.thickness, np.inf))
    return inside @ (1 / np.prod([layers.properties[name] for name in names], axis=0))


def _down_columns(down: Floats, values: Floats, level: Floats) -> Floats:
    """Integrate each column, which is linear between the nodes `down`, as far as its `level`."""
    steps, columns = np.diff(down), np.arange(len(level))
    total = np.cumsum(steps[:, None] * (values[1:] + values[:-1]) / 2, axis=0)
    cell = np.clip(np.searchsorted(down, level) - 1, 0, len(steps) - 1)
    upper, lower = values[cell, columns], values[cell + 1, columns]
    left = down[cell + 1] - level
    here = lower + (upper - lower) * np.clip(left / steps[cell], 0, 1)
    return total[cell, columns] - left * (here + lower) / 2


def _through_model(model: Model, names: tuple[str, ...], points: Floats, depth: Floats) -> Floats:
    values = 1 / np.prod([continued_upward(model, name) for name in names], axis=0)
    down = -np.concatenate([[2 * model.z[0] - model.z[1]], model.z])
    ground = np.atleast_2d(model.surface)
    sides = []
    for axis, along in ((np.zeros(1) if model.y is None else model.y, 1), (model.x, 0)):
        index = fractional_index(axis, points[:, along])
        share = index % 1
        sides.append([(index.astype(int), 1 - share), (np.ceil(index).astype(int), share)])
    result = np.zeros(len(points))
    for (j, across), (i, onward) in itertools.product(*sides):
        top, base = (_down_columns(down, values[:, j, i], d - ground[j, i]) for d in (0, depth))
        result += across * onward * (base - top)
    return result


def vertical_integral(
    medium: Model | Layers, names: tuple[str, ...], points: Floats, top: Floats, base: float
) -> Floats:
    """The integral of 1 / (the product of these properties) from depth `top` to depth `base`.

    ("vp",) gives the one-way time under rows of (x, y), and ("vp", "qp") gives t*. Below a
    model, its deepest values continue.
    """
    depths = np.concatenate([top, np.full(len(top), base)])
    if isinstance(medium, Layers):
        upper, lower = np.split(_through_layers(medium, names, depths), 2)
    else:
        upper, lower = np.split(_through_model(medium, names, np.vstack([points] * 2), depths), 2)
    return lower - upper


def natural_base(medium: Model | Layers) -> float:
    """The top of the half-space; or the usual depth to which data cover its velocities."""
    if isinstance(medium, Layers):
        return float(medium.thickness.sum())
    depths = [float(medium.surface.min() - medium.z[-1])]
    depth = -np.subtract.outer(medium.z, medium.surface)
    for name in {"vp", "vs"} & medium.properties.keys():
        if (coverage := coverage_of(medium, name)) is not None and (covered := coverage > 0).any():
            deepest = np.where(covered, depth, 0).max(axis=0)
            depths.append(float(np.median(deepest[covered.any(axis=0)])))
    return min(depths)
