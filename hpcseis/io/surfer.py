"""Surfer's text grids (DSAA), which QGIS, GMT and most contouring programs also open."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hpcseis.data import Floats, Model
from hpcseis.errors import InputError
from hpcseis.geometry.cuts import at_depth, evenly, middle_depth
from hpcseis.io.files import replacing
from hpcseis.messages import say

_BLANK = 1.70141e38


def write_surfer(path: Path, model: Model, name: str, values: Floats, depth: float | None) -> None:
    """A section, or a map of a volume at a depth below the ground. NaN is blanked."""
    if model.y is None:
        y, values = model.z[::-1], values[::-1]
        if model.line:
            say("A grid cannot bend, so its x is the distance along the line.")
    else:
        if depth is None:
            depth = middle_depth(model, values)
            say(f"A grid is flat, so this is a map at {depth:g} m depth. --depth chooses another.")
        y, values = model.y, at_depth(model, values, depth)
    shape = values.shape
    y, values = evenly(y, values)
    x, values = evenly(model.x, values.T)
    values = values.T
    if not (known := np.isfinite(values)).any():
        place = "" if depth is None else f" at {depth:g} m depth. Choose another --depth"
        raise InputError(f"{model.origin}: there is no `{name}` to write{place}.")
    if values.shape != shape:
        steps = f"{x[1] - x[0]:.3g} by {y[1] - y[0]:.3g} m"
        say(f"The model's nodes are uneven, so they are interpolated to {steps}.")
    with replacing(path) as partial, partial.open("w", encoding="ascii") as file:
        file.write(f"DSAA\n{len(x)} {len(y)}\n")
        file.writelines(f"{axis[0]:.12g} {axis[-1]:.12g}\n" for axis in (x, y))
        file.write(f"{values[known].min():.7g} {values[known].max():.7g}\n")
        np.savetxt(file, np.where(known, values, _BLANK), "%.7g")
