"""A survey and an elastic model on one section, ready for the wave solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid, Layers, Model, Pairs, Topography
from hpcseis.data.model import grid_under, sample
from hpcseis.data.rock import QP_OVER_QS, UNSTABLE_VP_OVER_VS, USUAL_DENSITY
from hpcseis.errors import InputError
from hpcseis.geometry.gridding import check_size
from hpcseis.geometry.layout import Layout, lay_out_under
from hpcseis.messages import say, warn
from hpcseis.physics.waves.attenuation import LOWEST_Q
from hpcseis.physics.waves.medium import Medium

_ELASTIC = 1e9  # stands for an infinite Q, which cannot be interpolated
_SKIN = 1e-6  # m between the rows on either side of an interface
_MOST_COLUMNS = 20_000


def lay_out_section(pairs: Pairs, model: Model | Layers, topography: Topography | None) -> Layout:
    layout = lay_out_under(pairs, model, topography)
    if layout.is_3d:
        origin = pairs.origin if isinstance(model, Layers) else model.origin
        raise InputError(f"{origin} is 3-D, and waves are computed in 2-D. Give a single line.")
    return layout


def below_ground(layout: Layout, points: Floats) -> Floats:
    """Rows of (x, y, elevation) as (x, depth)."""
    return np.column_stack([points[:, 0], np.maximum(layout.ground(points) - points[:, 2], 0)])


def natural_grid(model: Model | Layers, layout: Layout) -> Grid:
    """A grid that loses nothing of the model."""
    if isinstance(model, Model):
        step = -float(np.diff(model.z).max()) / (2 if np.ptp(model.surface) else 1)
        rows = max(2, np.ceil((model.surface.max() - model.z[-1]) / step - 1e-9) + 1)
        check_size(len(model.x) * rows)
        return grid_under(model, step * np.arange(rows))
    along, reach = layout.stations[:, 0], max(float(layout.distance.max()), 1.0)
    ends = along.min() - reach, along.max() + reach
    count = int(min(4 * (ends[1] - ends[0]) / layout.spacing + 2, _MOST_COLUMNS))
    x = np.unique(np.concatenate([np.linspace(*ends, count), along]).round(6))
    surface = layout.ground(np.column_stack([x, 0 * x, 0 * x]))
    levels = model.interfaces
    depth = np.unique([0, *(levels - _SKIN), *(levels + _SKIN), levels.max(initial=0) + reach])
    return Grid(x, np.zeros(1), depth, surface[None])


def on_grid(model: Model | Layers, name: str, grid: Grid) -> Floats:
    """Shaped (x, depth)."""
    finite = np.minimum(model.properties[name], _ELASTIC) if name[0] == "q" else None
    if finite is not None:
        model = replace(model, properties={name: finite})
    return (sample(model, name, grid) if isinstance(model, Model) else model.on_grid(name, grid))[0]


def _refuse(model: Model | Layers, grid: Grid, wrong: NDArray[np.bool_], complaint: str) -> None:
    if wrong.any():
        column, row = np.argwhere(wrong)[0]
        place = f"x = {grid.x[column]:g}, " if isinstance(model, Model) else ""
        raise InputError(f"{model.origin}: at {place}{grid.depth[row]:.3g} m deep, {complaint}.")


def refuse_unstable(model: Model | Layers, grid: Grid, vp: Floats, vs: Floats) -> None:
    complaint = (
        f"vp is under {UNSTABLE_VP_OVER_VS:.3g} times vs, as in no solid. Raise vp or lower vs"
    )
    _refuse(model, grid, vp <= UNSTABLE_VP_OVER_VS * vs, complaint)


def medium_on(model: Model | Layers, grid: Grid, lowest_q: float = LOWEST_Q) -> Medium:
    """The model needs vp and vs. With neither qp nor qs it is elastic."""
    held = {
        name: on_grid(model, name, grid)
        for name in ("vp", "vs", "rho", "qp", "qs")
        if name in model.properties
    }
    vp, vs = held["vp"], held["vs"]
    refuse_unstable(model, grid, vp, vs)
    if "rho" not in held:
        warn(f"{model.origin} has no rho, so the density is {USUAL_DENSITY:g} kg/m3 everywhere.")
    for name in ("qp", "qs"):
        if name in held:
            _refuse(model, grid, held[name] < lowest_q, f"{name} is under {lowest_q:g}. Raise it")
    if ("qp" in held) != ("qs" in held):
        say(f"{model.origin} has only one Q; Qp is taken as {QP_OVER_QS:g} times Qs.")
    qp = held.get("qp", QP_OVER_QS * held.get("qs", np.full(vp.shape, _ELASTIC)))
    qs = held.get("qs", qp / QP_OVER_QS)
    inverse_qp, inverse_qs = (np.where(q < _ELASTIC / 4, 1 / q, 0) for q in (qp, qs))
    return Medium(
        grid, vp, vs, held.get("rho", np.full(vp.shape, USUAL_DENSITY)), inverse_qp, inverse_qs
    )
