"""`statics`: the time shifts that replace the near surface and move stations to a datum."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis.data.grid import Floats
from hpcseis.data.layers import Layers
from hpcseis.data.line import Line
from hpcseis.data.model import Model
from hpcseis.data.survey import Survey
from hpcseis.data.topography import Topography
from hpcseis.errors import InputError
from hpcseis.geometry.layout import lay_out, lay_out_in
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.statics import read_stations
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.messages import say, warn
from hpcseis.methods.statics.vertical import natural_base, vertical_integral
from hpcseis.options.statics import COMMAND, StaticsOptions
from hpcseis.report.statics import statics_figure
from hpcseis.runtime.run import Run, step

_JUST_UNDER = 0.01  # m
_MOST_SMOOTHED = 4000  # points of the ground that a floating datum is made from


def _stations(
    medium: Model | Layers, geometry: Survey | TableSource | None, topography: Topography | None
) -> tuple[Floats, Floats, bool, Line | None]:
    """Rows of (x, y, z), the ground over them, whether they cover an area, and their line."""
    if isinstance(medium, Model) and topography:
        warn(f"{topography.origin} is not used: {medium.origin} has its own ground.")
    if geometry is not None:
        pairs = read_stations(geometry)
        if isinstance(medium, Model):
            layout = lay_out_in(pairs, medium)
        else:
            layout = lay_out(pairs, topography)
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
    some = np.random.default_rng(0).permutation(len(points))[:_MOST_SMOOTHED]
    result = np.empty(len(points))
    for part in np.array_split(np.arange(len(points)), len(points) // 1000 + 1):
        squares = ((points[part, None, :2] - points[some, :2]) ** 2).sum(axis=-1)
        weights = 0.5 ** ((squares - squares.min(axis=1, keepdims=True)) / (length / 2) ** 2)
        result[part] = weights @ ground[some] / weights.sum(axis=1)
    return result


def _replacement(medium: Model | Layers, name: str, points: Floats, base: float) -> float:
    top = np.full(len(points), base)
    time = vertical_integral(medium, (name,), points, top, base + _JUST_UNDER)
    return float(f"{_JUST_UNDER / np.median(time):.6g}")


def base_depth(medium: Model | Layers, given: float | None) -> float:
    base = natural_base(medium) if given is None else given
    if isinstance(medium, Model) and base > (depth := medium.surface.min() - medium.z[-1]) + 1e-6:
        warn(
            f"{medium.origin} is in places only {depth:.3g} m deep, so its deepest values are "
            f"continued down to the base at {base:g} m."
        )
    return base


@step(COMMAND)
def statics(
    run: Run,
    options: StaticsOptions,
    model: ModelSource,
    geometry: Survey | TableSource | None,
    topography: TableSource | None,
) -> None:
    if options.datum is not None and options.floating_datum:
        raise InputError("give --datum or --floating-datum, not both.")
    medium = load_model(model)
    if options.scale_p or "vs" not in medium.properties:
        load_model(model, needs=("vp",))
    surveyed = None if topography is None else read_topography(topography)
    points, ground, is_3d, line = _stations(medium, geometry, surveyed)
    base = base_depth(medium, options.base_depth)
    if options.floating_datum:
        datum = _floating(points, ground, options.floating_datum)
        say(f"The datum is the ground smoothed over {options.floating_datum:g} m.")
    else:
        level = round(float(ground.mean()), 2) if options.datum is None else options.datum
        datum = np.full(len(points), level)
        run.resolve(datum=level)
        say(f"The datum is flat, at {level:g} m.")
    run.resolve(base_depth=base)
    say(f"Stations: {len(points)}. The base lies {base:.3g} m below the ground.")

    table = pd.DataFrame(points, columns=list("xyz")).drop(columns=[] if is_3d else ["y"])
    for wave in "ps":
        name, column = f"v{wave}", f"{wave}_static"
        if name not in medium.properties:
            warn(f"{medium.origin} has no {name}, so {column} is left blank.")
            table[column] = np.nan
            continue
        velocity = getattr(options, f"replacement_{name}")
        velocity = velocity or _replacement(medium, name, points, base)
        run.resolve(**{f"replacement_{name}": velocity})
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
    run.keep_table("statics", table)
    run.keep_figure("statics", lambda: statics_figure(table, ground, datum, base))
