"""`statics`: vertical times through the near surface, and the shifts that replace it by rock."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Layers, Line, Model, Pairs, Topography
from hpcseis.data.grid import fractional_index
from hpcseis.data.model import continued_upward, coverage_of
from hpcseis.geometry.extent import covering
from hpcseis.geometry.layout import lay_out_under
from hpcseis.geometry.line import station_spacing
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.statics import constants as c
from hpcseis.options.statics import StaticsOptions


class StationStatics(NamedTuple):
    table: pd.DataFrame  # statics.csv
    ground: Floats  # m, the elevation over each row
    datum: Floats
    base_depth: float
    line: Line | None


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


def base_depth(medium: Model | Layers, given: float | None) -> float:
    """By default the top of the half-space, or the usual depth to which data cover the model."""
    if isinstance(medium, Layers):
        return float(medium.thickness.sum()) if given is None else given
    depths = [float(medium.surface.min() - medium.z[-1])]
    if given is not None:
        if given > depths[0] + 1e-6:
            warn(
                f"{medium.origin} is in places only {depths[0]:.3g} m deep, so its deepest values "
                f"are continued down to the base at {given:g} m."
            )
        return given
    depth = -np.subtract.outer(medium.z, medium.surface)
    for name in {"vp", "vs"} & medium.properties.keys():
        if (coverage := coverage_of(medium, name)) is not None and (covered := coverage > 0).any():
            deepest = np.where(covered, depth, 0).max(axis=0)
            depths.append(float(np.median(deepest[covered.any(axis=0)])))
    return min(depths)


def _stations(
    medium: Model | Layers, pairs: Pairs | None, topography: Topography | None
) -> tuple[Floats, Floats, bool, Line | None]:
    """Rows of (x, y, z), the ground over them, whether they cover an area, and their line."""
    if isinstance(medium, Model) and topography:
        warn(f"{topography.origin} is not used: {medium.origin} has its own ground.", Concern.LOW)
    if pairs is not None:
        layout = lay_out_under(pairs, medium, None if isinstance(medium, Model) else topography)
        points = np.unique(layout.stations, axis=0)
        return points, layout.ground(points), layout.is_3d, layout.line
    if isinstance(medium, Model):
        x, y = np.meshgrid(medium.x, 0.0 if medium.y is None else medium.y)
        points = np.column_stack([x.ravel(), y.ravel(), medium.surface.ravel()])
        return points, points[:, 2], medium.y is not None, medium.line
    if topography is None:
        return np.zeros((1, 3)), np.zeros(1), False, None
    points = np.zeros((len(topography.elevation), 3))
    points[:, : topography.positions.shape[1]] = topography.positions
    points[:, 2] = topography.elevation
    return points, points[:, 2], topography.positions.shape[1] == 2, None


def _floating(points: Floats, ground: Floats, length: float) -> Floats:
    """The ground averaged with a bell that is `length` wide at half its height."""
    some = np.random.default_rng(0).permutation(len(points))[: c.DATUM_POINTS]
    result = np.empty(len(points))
    for part in np.array_split(np.arange(len(points)), len(points) // 1000 + 1):
        squares = ((points[part, None, :2] - points[some, :2]) ** 2).sum(axis=-1)
        weights = 0.5 ** ((squares - squares.min(axis=1, keepdims=True)) / (length / 2) ** 2)
        result[part] = weights @ ground[some] / weights.sum(axis=1)
    return result


def _replacement(medium: Model | Layers, name: str, points: Floats, base: float) -> float:
    top = np.full(len(points), base)
    time = vertical_integral(medium, (name,), points, top, base + c.JUST_UNDER_BASE)
    return float(f"{c.JUST_UNDER_BASE / np.median(time):.6g}")


def compute_statics(
    context: Context,
    options: StaticsOptions,
    medium: Model | Layers,
    pairs: Pairs | None,
    topography: Topography | None,
) -> StationStatics:
    """static = (datum - base) / replacement velocity - integral of dz / v from station to base.

    Datum and base are elevations in m. The static is one way, in s, and is added to a trace's
    times, so a negative one removes delay. With no `pairs`, the model's columns are the stations.
    """
    base = base_depth(medium, options.base_depth)
    if pairs:
        noun = "stations" if pairs.sources is pairs.receivers else "traces"
        medium = covering(medium, *pairs.on_ground(), noun=noun)
    points, ground, is_3d, line = _stations(medium, pairs, topography)
    if options.floating_datum:
        datum = _floating(points, ground, options.floating_datum)
        say(f"The datum is the ground smoothed over {options.floating_datum:g} m.")
    else:
        level = round(float(ground.mean()), 2) if options.datum is None else options.datum
        datum = np.full(len(points), level)
        context.resolve(datum=level)
        say(f"The datum is flat, at {level:g} m.")
    context.resolve(base_depth=base)
    say(f"Stations: {len(points)}. The base lies {base:.3g} m below the ground.")

    table = pd.DataFrame(points, columns=list("xyz")).drop(columns=[] if is_3d else ["y"])
    for wave in "ps":
        name, column = f"v{wave}", f"{wave}_static"
        if name not in medium.properties:
            warn(f"{medium.origin} has no {name}, so {column} is left blank.", Concern.LOW)
            table[column] = np.nan
            continue
        seen = coverage_of(medium, name) if isinstance(medium, Model) else None
        if seen is not None and not np.nanmax(seen):
            warn(f"{name} in {medium.origin} is only assumed, and so is {column}.", Concern.HIGH)
        velocity = getattr(options, f"replacement_{name}")
        velocity = velocity or _replacement(medium, name, points, base)
        context.resolve(**{f"replacement_{name}": velocity})
        # A station a little above the model's smoothed ground stands on more of its top layer.
        depth = ground - points[:, 2]
        delay = vertical_integral(medium, (name,), points, np.maximum(depth, 0), base)
        delay += np.maximum(-depth, 0) / _replacement(medium, name, points, 0.0)
        shift = (datum - (ground - base)) / velocity - delay
        table[column] = shift - (shift.mean() if options.relative else 0.0)
        low, high = 1e3 * table[column].min(), 1e3 * table[column].max()
        say(f"{wave.upper()} statics: {low:.1f} to {high:.1f} ms, replacing by {velocity:.0f} m/s.")
    if options.scale_p:
        table["scaled_p_static"] = options.scale_p * table["p_static"]
    if line:
        table[["map_x", "map_y"]] = line.to_map(points[:, 0])
    return StationStatics(table, ground, datum, base, line)


def at_sps_points(found: StationStatics, points: pd.DataFrame) -> pd.DataFrame:
    """The statics by line and point, in ms. Those of a point that no trace uses are blank."""
    table, stations = (
        found.table,
        points[list("xyz")].to_numpy() - np.outer(points["depth"], [0, 0, 1]),
    )
    if found.line:
        stations[:, 0], stations[:, 1] = found.line.project(stations)[0], 0
    places = table.reindex(columns=list("xyz"), fill_value=0.0).to_numpy()
    if not points["z"].any():  # they were put on the model's ground
        places = places - np.outer(found.ground, [0, 0, 1])
    gap, row = cKDTree(places).query(stations)
    used = np.where(gap < c.SAME_POINT * station_spacing(places), 1, np.nan)
    if unused := int(np.isnan(used).sum()):
        say(f"{unused} of {len(points)} SPS points have no traces, and get no static.")
    result = points[["type", "line", "point", "index", *"xyz", "depth"]].assign(
        datum=found.datum[row] * used
    )
    for name in ("p_static", "s_static"):
        result[f"{name} [ms]"] = (1e3 * table[name].to_numpy()[row] * used).round(2)
    return result
