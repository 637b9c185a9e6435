"""A column of a model as a few layers, with the same vertical traveltimes.

The layers' NAME_coverage is the share of their thickness in which the data see that property.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hpcseis.data import Floats, Layers, Model
from hpcseis.data.layers import VS30_DEPTH
from hpcseis.data.model import PHYSICAL, continued_upward, coverage_of
from hpcseis.data.seen import is_seen

_SPAN = {"vs": 0.15, "vp": 0.3}  # the most that log velocity changes within one layer
_LEAST_JUMP = 0.02  # of log velocity, at an interface
_SHARP = 4.0  # times the change between the nodes above, and those below
_AROUND = 16  # columns; what is seen in one depends on none further off
_THINNEST = 1e-3  # m


def _column(model: Model, index: tuple[int, ...]) -> Layers:
    """A layer for each node in the ground. The last node is the half-space too."""
    near = tuple(slice(max(n - _AROUND, 0), n + _AROUND + 1) for n in index)
    model = replace(
        model,
        x=model.x[near[-1]],
        y=None if model.y is None else model.y[near[0]],
        surface=model.surface[near],
        properties={name: values[:, *near] for name, values in model.properties.items()},
    )
    index = tuple(n - part.start for n, part in zip(index, near, strict=True))
    depth = model.surface[index] - model.z
    rows = np.flatnonzero(depth > -1e-6)
    rows, found = np.append(rows, rows[-1]), {}
    for name in (each for each in PHYSICAL if each in model):
        found[name] = continued_upward(model, name)[1:].reshape(model[name].shape)[rows, *index]
        if name != "rho" and coverage_of(model, name) is not None:
            found[f"{name}_coverage"] = 1.0 * is_seen(model, name)[rows, *index]
    edges = np.r_[0, (depth[rows[1:]] + depth[rows[:-1]]) / 2]
    return Layers(np.diff(edges), found, model.origin)


def _steps(velocity: Floats) -> Floats:
    """Of log velocity into each layer, and none beyond the last."""
    return np.diff(np.log(velocity), prepend=np.log(velocity[0]), append=np.log(velocity[-1]))


def _upper_share(velocity: Floats, n: int) -> float:
    """How much of cell `n` has the velocity above it, if the rest has that below."""
    above, own, below = 1 / velocity[n - 1 : n + 2]
    return float((own - below) / (above - below)) if above != below else np.nan


def _blurred(cells: Layers) -> dict[int, float]:
    """The cells that a grid left between two layers' velocities, and their upper shares."""
    found = []
    for name in _SPAN.keys() & cells.properties.keys():
        steps = _steps(cells.properties[name])
        for n in range(1, len(cells.thickness) - 1):
            before, into, out, after = steps[n - 1 : n + 3]
            least = max(_LEAST_JUMP, 2 * _SHARP * max(abs(before), abs(after)))
            if into * out > 0 and abs(into + out) > least:
                found.append((abs(into + out), n, _upper_share(cells.properties[name], n)))
    return {n: share for _, n, share in sorted(found)}  # the larger jump decides


def _halves(velocity: Floats, n: int, share: float) -> Floats:
    """Velocities for two parts of a cell that keep its time, and are nearest its neighbours'."""
    if not 0 < (own := _upper_share(velocity, n)) < 1:
        return velocity[[n, n]]
    upper = np.array([min(own / share, 1), max(own - share, 0) / (1 - share)])
    return 1 / (upper / velocity[n - 1] + (1 - upper) / velocity[n + 1])


def _sharpened(cells: Layers) -> Layers:
    """With each blurred interface back inside its cell, where the traveltime puts it."""
    for n, share in sorted(_blurred(cells).items(), reverse=True):
        parts = cells.thickness[n] * np.array([share, 1 - share])
        if parts.min() < _THINNEST:
            continue
        found = {}
        for name, values in cells.properties.items():
            pair = _halves(values, n, share) if name in _SPAN else values[[n, n]]
            found[name] = np.r_[values[:n], pair, values[n + 1 :]]
        thickness = np.r_[cells.thickness[:n], parts, cells.thickness[n + 1 :]]
        cells = replace(cells, thickness=thickness, properties=found)
    return cells


def _tops(cells: Layers) -> list[int]:
    """The cells that begin a layer: at each interface, and in even steps of a gradient."""
    count = len(cells.thickness)
    is_jump, change = np.zeros(count, bool), np.zeros(count)
    for name in _SPAN.keys() & cells.properties.keys():
        steps = np.abs(_steps(cells.properties[name]))
        beside = np.maximum(np.r_[0, steps[: count - 1]], steps[1 : count + 1])
        is_jump |= steps[:count] > np.maximum(_LEAST_JUMP, _SHARP * beside)
        change = np.maximum(change, steps[:count] / _SPAN[name])
    tops = []
    for first, end in pairwise([0, *np.flatnonzero(is_jump), count]):
        total = np.r_[0, np.cumsum(change[first + 1 : end])]
        parts = max(int(np.ceil(total[-1])), 1)
        tops += list(first + np.searchsorted(total, total[-1] * np.arange(parts) / parts))
    return sorted(set(tops))


def _split(layers: Layers, depth: float) -> Layers:
    """The same ground, with an interface at this depth."""
    tops = np.r_[0, layers.interfaces]
    if np.abs(tops - depth).min() < _THINNEST:
        return layers
    tops = np.sort(np.r_[tops, depth])
    found = {name: layers.at(name, tops) for name in layers.properties}
    return replace(layers, thickness=np.diff(tops), properties=found)


def _merged(cells: Layers, tops: list[int]) -> Layers:
    """Velocities keep the traveltime, Q keeps t*, and density keeps the mass."""
    found = {}
    for name, values in cells.properties.items():
        weights, power = cells.thickness, -1 if name in ("vp", "vs", "qp", "qs") else 1
        if name in ("qp", "qs") and f"v{name[1]}" in cells.properties:
            weights = weights / cells.properties[f"v{name[1]}"][:-1]
        sums = np.add.reduceat(weights * values[:-1] ** power, tops)
        with np.errstate(divide="ignore"):
            found[name] = np.r_[(sums / np.add.reduceat(weights, tops)) ** power, values[-1]]
    return replace(cells, thickness=np.add.reduceat(cells.thickness, tops), properties=found)


def ending_at(layers: Layers, reach: float, keep_unseen: bool) -> Layers:
    """With no coverage below `reach`, where the half-space goes on with the last values above."""
    layers = _split(layers, reach)
    first = int(np.searchsorted(np.r_[0, layers.interfaces], reach - _THINNEST))
    rows = np.arange(len(layers.thickness) + 1)
    if not keep_unseen:
        rows = np.r_[rows[:first], first - 1]
    found = {name: values[rows] for name, values in layers.properties.items()}
    for name in (each for each in found if each.endswith("_coverage")):
        found[name][first:] = 0
    return replace(layers, thickness=layers.thickness[: len(rows) - 1], properties=found)


def blocked(
    model: Model, index: tuple[int, ...], name: str, keep_unseen: bool
) -> tuple[Layers | None, float]:
    """The layers of one column, and the depth to which the data see the velocity `name` there.

    There are none if they see nothing, or if the column has no depth.
    """
    cells = _column(model, index)
    seen = cells.properties.get(f"{name}_coverage", np.ones(len(cells.thickness) + 1))[:-1] > 0
    reach = float(cells.interfaces[seen].max(initial=0))
    if (cells.interfaces[-1] if keep_unseen else reach) < _THINNEST:
        return None, reach
    cells = ending_at(_sharpened(cells), reach, keep_unseen)
    edges = [*np.r_[0, cells.interfaces][_tops(cells)], reach]
    # A layer that straddles 30 m would change Vs30, unless it is uniform.
    if cells.interfaces[-1] > VS30_DEPTH:
        top = max(each for each in edges if each <= VS30_DEPTH)
        base = min([cells.interfaces[-1], *(each for each in edges if each > VS30_DEPTH)])
        starts = np.r_[0, cells.interfaces]
        inside = cells.properties[name][(starts >= top) & (starts < base)]
        if np.ptp(np.log(inside)) > 1e-4:
            cells, edges = _split(cells, VS30_DEPTH), [*edges, VS30_DEPTH]
    starts = np.r_[0, cells.interfaces]
    tops = {int(np.abs(starts - each).argmin()) for each in edges} - {len(cells.thickness)}
    return _merged(cells, sorted(tops)), reach
