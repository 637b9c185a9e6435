"""The ground and the contours of a property as a CAD drawing, in metres."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Floats, Model
from hpcseis.data.seen import round_levels
from hpcseis.geometry.cuts import top_of
from hpcseis.io.files import replacing
from hpcseis.messages import listing, say, warn

MOST_FACES = 100  # along each side of a surface
_COLOURS = (5, 4, 3, 2, 30, 1, 6)  # AutoCAD's blue to magenta
_WHITE, _GREY = 7, 8
_LETTERS = 100  # that would fill the width of a section


def _layer(drawing: Any, name: str, colour: int) -> dict[str, str]:
    name = re.sub(r"[^A-Z0-9_.-]", "_", name.upper())[-255:]
    if name not in drawing.layers:
        drawing.layers.add(name, color=colour)
    return {"layer": name}


def _lines(model: Model, values: Floats, level: float) -> list[Any]:
    from contourpy import contour_generator

    found: Any = contour_generator(model.x, model.z, np.ma.masked_invalid(values)).lines(level)
    return [line for line in found if np.ptp(line, axis=0).any()]


def _draw_line(space: Any, model: Model, points: Floats, flat: bool, layer: dict[str, str]) -> None:
    """`points` are rows of (x, elevation)."""
    if model.line and not flat:
        space.add_polyline3d(np.c_[model.line.to_map(points[:, 0]), points[:, 1]], dxfattribs=layer)
    else:
        space.add_lwpolyline(points, "xy", dxfattribs=layer)


def _draw_section(
    drawing: Any, model: Model, name: str, values: Floats, layers: dict[float, Any], flat: bool
) -> None:
    space = drawing.modelspace()
    _draw_line(space, model, np.c_[model.x, model.surface], flat, _layer(drawing, "GROUND", _WHITE))
    for n, (level, layer) in enumerate(layers.items(), 1):
        lines = _lines(model, values, level)
        for line in lines:
            _draw_line(space, model, line, flat, layer)
        if lines and (flat or not model.line):
            longest = max(lines, key=len)
            label = space.add_text(
                f"{level:g}", height=np.ptp(model.x) / _LETTERS, dxfattribs=layer
            )
            # Staggered, as contours crowd together at an interface.
            along = longest[:, 0].argsort()[len(longest) * n // (len(layers) + 1)]
            label.set_placement(tuple(longest[along]))
    seen = np.where(np.isnan(model[name]), np.nan, ~np.isnan(values))
    for line in _lines(model, seen, 0.5):
        _draw_line(space, model, line, flat, _layer(drawing, f"{name}_LIMIT", _GREY))


def _draw_volume(drawing: Any, model: Model, values: Floats, layers: dict[float, Any]) -> None:
    """As 3-D faces, from which CAD programs build their surfaces."""
    assert model.y is not None
    rows, columns = (
        np.linspace(0, len(axis) - 1, min(len(axis), MOST_FACES + 1)).round().astype(int)
        for axis in (model.y, model.x)
    )
    if (len(rows), len(columns)) != model.surface.shape:
        say(f"The surfaces are thinned to {len(columns)} by {len(rows)} of the model's columns.")
    surfaces = [(model.surface, _layer(drawing, "GROUND", _WHITE))]
    surfaces += [(top_of(model, values, level), layer) for level, layer in layers.items()]
    space, plan = drawing.modelspace(), np.meshgrid(model.x[columns], model.y[rows])
    for elevation, layer in surfaces:
        nodes = np.stack([*plan, elevation[np.ix_(rows, columns)]], axis=-1)
        faces = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2)
        for corners in faces[np.isfinite(faces).all(axis=(2, 3))]:
            space.add_3dface(corners.tolist(), dxfattribs=layer)


def write_dxf(
    path: Path, model: Model, name: str, values: Floats, levels: Sequence[float], flat: bool
) -> None:
    """No contour passes through NaN. A section keeps its place on the map, unless it is `flat`."""
    import ezdxf
    from ezdxf import bbox, zoom

    least, low, high, most = np.quantile(values[np.isfinite(values)], [0, 0.01, 0.99, 1])
    if not levels:
        levels = round_levels(low, high).tolist()
        chosen = ", ".join(f"{level:g}" for level in levels) or "none"
        say(f"The contours of {name} are {chosen}. --contours chooses others.")
    drawing = ezdxf.new("R2000", units=ezdxf.units.M)
    layers = {
        level: _layer(drawing, f"{name}_{level:.12g}", colour)
        for level, colour in zip(sorted(levels), itertools.cycle(_COLOURS))
    }
    if model.y is not None:
        _draw_volume(drawing, model, values, layers)
    else:
        _draw_section(drawing, model, name, values, layers, flat)
        if model.line and not flat:
            say("The section stands in 3-D at its place on the map. --flat draws it on a sheet.")
    space = drawing.modelspace()
    drawn = {entity.dxf.layer for entity in space}
    if absent := [f"{level:g}" for level, layer in layers.items() if layer["layer"] not in drawn]:
        warn(
            f"{path}: there is no contour at {listing(absent)}. Where it is drawn, {name} runs "
            f"from {least:.4g} to {most:.4g}."
        )
    # Otherwise a drawing at map coordinates opens on an empty view of the origin.
    box = bbox.extents((each for each in space if each.dxf.layer == "GROUND"), fast=True)
    zoom.center(space, box.center, 1.1 * np.maximum(box.size.xyz[:2], 2 * np.ptp(model.z)))
    with replacing(path) as partial:
        drawing.saveas(partial)
